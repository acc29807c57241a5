"""What the second release added to the promises: its tables, seeds, figures and signatures.

    PYTHONPATH=tests python tests/releases/second_release.py

wrote tests/pinned/second_release/, under commit cefe420. It never overwrites a file.
"""

import json
from functools import partial

import numpy as np
import pandas as pd
from releases import promises
from releases.promises import COUNTIES, SMALL, small
from support import HERE

PINS = HERE / "pinned" / "second_release"

NUMBERED = SMALL.assign(u=lambda f: (f["id"] * 0.6180339887) % 1, text=lambda f: f["x"].map(str))


def numbered(method, **options):
    return NUMBERED.pips.select("x", 3, method=method, strata="stratum", **options)


DRAWS = {
    **{
        f"{name}, given numbers": partial(numbered, name, prn="u")
        for name in ("pareto", "poisson", "sequential_poisson")
    },
    "systematic, given start": partial(numbered, "systematic", start=2.5),
    "balanced on numbers as text": partial(numbered, "cube", balance=["text", "poor"]),
    "balanced on text": partial(numbered, "cube", balance=["county"]),
    "certainty by size": partial(small, "sampford", certainty=15),
    "a fraction": partial(COUNTIES.pips.select, "x", frac=0.03, strata="stratum"),
    "second stage by size": lambda **seed: COUNTIES.pips.select(
        "adults", 2, strata="stratum", cluster="district", **seed
    ).pips.subsample("x", 2, method="sampford", unit="id", **seed),
    "rotated with reuse": lambda **seed: (
        promises.master(**seed).pips.rotate(reuse=True).pips.rotate(reuse=True).pips.resize(2)
    ),
}


def units_drawn(name):
    sample = DRAWS[name](random_state=1979).dropna(subset="design_draw")
    return sample.sort_values(["design_stratum", "design_draw"])["id"].tolist()


def wide(method="sampford", **options):
    return COUNTIES.pips.select("x", 8, method=method, strata="stratum", random_state=1, **options)


def calibrated_six_times():
    sample = wide(joint=False)
    for k in range(6):
        sample = sample.pips.calibrate({"adults": 26_500_000 + k}, bounds=(0.1, 5.5))
    return sample


def adjusted_apart():
    parts = (
        part.pips.select("x", 8, strata="stratum", joint=False, random_state=1)
        for _, part in COUNTIES.groupby("stratum")
    )
    return pd.concat(part.pips.adjust_nonresponse("id % 5 > 0") for part in parts)


TABLES = promises.TABLES | {
    "wide": wide,
    "poisson": partial(wide, "poisson", joint=False),
    "systematic": partial(wide, "systematic", sort_by="pop"),
    "cube": partial(wide, "cube", balance="adults"),
    "spread": partial(wide, "local_pivotal", spread=["college", "adults"]),
    "six_steps": calibrated_six_times,
    "adjusted_apart": adjusted_apart,
    "bootstrap": lambda: (
        wide(joint=False)
        .pips.replicate("bootstrap", replicates=12, random_state=1)
        .pips.calibrate({"metro": {True: 150, False: 287}})
    ),
}

#: The calls whose figures are pinned, on each of the tables with enough rows for them.
CALLS = {
    "totals": lambda s: s.pips.total(["poor", "college"], by="metro", lonely="adjust"),
    "mean": lambda s: s.pips.mean("poor", where="pop > 20000", lonely="remove"),
    "gap": lambda s: s.pips.ratio("poor", "pop", by="metro", contrast=False, lonely="adjust"),
    "shares": lambda s: s.pips.proportion("metro", by="stratum", lonely="adjust"),
    "counts": lambda s: s.pips.count("stratum", lonely="adjust"),
    "median": lambda s: s.pips.quantile("poor", lonely="adjust"),
    "linear": lambda s: s.pips.regress("np.log(poor) ~ np.log(pop) + metro", lonely="adjust"),
    "rate": lambda s: s.pips.regress("x ~ np.log(adults)", "poisson", lonely="adjust"),
    "test": lambda s: s.eval("odd = id % 2").pips.test_independence(
        "odd", "metro", lonely="adjust"
    ),
}
ANALYSED = ["wide", "poisson", "systematic", "cube", "spread", "six_steps", "bootstrap", "adjusted"]


def stored(name):
    return pd.read_csv(PINS / f"{name}.csv")


def figures_of(table, call):
    result = CALLS[call](stored(table))
    names = ["statistic", "dof_numerator"] if call == "test" else ["estimate", "variance"]
    return result[names].to_numpy(np.float64).ravel().tolist()


def pin():
    PINS.mkdir()
    for name, make in TABLES.items():
        make().to_csv(PINS / f"{name}.csv", index=False)
    pins = {
        "seeds": {name: units_drawn(name) for name in DRAWS},
        "estimates": {name: promises.estimates(stored(name)) for name in TABLES},
        "figures": {f"{t}, {call}": figures_of(t, call) for t in ANALYSED for call in CALLS},
        "signatures": promises.signatures(),
    }
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in own.items())
        + "\n }"
        for part, own in pins.items()
    )
    (PINS / "pins.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    pin()
