"""What later releases must keep: seeds' samples, stored designs and public signatures.

    PYTHONPATH=tests python tests/releases/promises.py

pins whatever is not pinned yet, such as a new method or call. It never changes a pin.
"""

import inspect
import json
from functools import partial

import numpy as np
import pandas as pd
from support import HERE, INNER, METHODS, columns_for, figures, frame_of, n_for, size_for

import pandas_pips

PINS = HERE / "pinned" / "promises.json"
STORED = HERE / "pinned" / "format1"

COUNTIES = pandas_pips.datasets.counties().assign(
    x=lambda f: f["pop"] // 10_000 + 3, district=lambda f: f["id"] % 7
)
SMALL = COUNTIES.groupby("stratum").head(9)
LARGE = frame_of(1 + np.arange(5000) ** 2 % 97).eval("east = id % 71").eval("north = id // 71")


def small(method, **options):
    n, options = n_for(method, 3), columns_for(method, "adults", "college") | options
    size = "id" if method == "singh" else size_for(method)  # which refuses skewed sizes
    return SMALL.pips.select(size, n, method=method, strata="stratum", **options)


def large(method, **options):
    options |= columns_for(method, "east", "north")
    return LARGE.pips.select(size_for(method), n_for(method, 12), method=method, **options)


def master(**options):
    rural = COUNTIES.query("not metro").groupby("stratum").head(16)
    return rural.pips.select("x", 3, strata="stratum", unit="id", keep="all", **options)


def stages(**options):
    districts = COUNTIES.pips.select("adults", 3, strata="stratum", cluster="district", **options)
    return districts.pips.subsample(n=2, **options)


def redrawn(method="rejective", **options):
    census = COUNTIES.query("id % 9 > 0").eval("x = x + id % 3")
    design = {"strata": "stratum", "unit": "id", "keep": "all", "method": method}
    old = COUNTIES.query("id % 7 > 0").pips.select(size_for(method), 3, **design, **options)
    return census.pips.select(size_for(method), 4, overlap_with=old, **design, **options)


def refilled(**options):
    return redrawn(**options).pips.rotate(3, refill=True).pips.rotate(4, refill=True)


def rotated_stages(size, frame=COUNTIES, **options):
    """The areas rotate, and their counties rotate and are listed anew."""
    areas = frame[["stratum", "district"]].drop_duplicates()
    areas = areas.pips.select(n=2, strata="stratum", unit="district", keep="all", **options)

    def listed(master, counties, old=None):
        listing = master.query("selected").merge(counties)
        design = {"unit": "id", "keep": "all", "overlap_with": old, "joint": False}
        return listing.pips.subsample(size, 3, **design, **options)

    first = listed(areas, frame).pips.rotate(refill=True)
    second = listed(areas.pips.rotate(), frame.query("id % 23 > 0"), first)
    return second.pips.rotate(refill=True, joint=False)


def repeating(method, **options):
    return SMALL.pips.select("pop", 5, method=method, strata="stratum", repeats=True, **options)


ANY_REJECTIONS = INNER.drop(["durbin", "singh"])
AT_ANY_SIZE = METHODS.index.drop("fellegi")
DRAWS = {
    **{f"{method}, small strata": partial(small, method) for method in METHODS.index},
    **{f"{method}, one large stratum": partial(large, method) for method in AT_ANY_SIZE},
    **{
        f"rejecting with {name}": partial(small, "rejective", reject_with=name)
        for name in ANY_REJECTIONS
    },
    "text units, two stratum columns": partial(
        COUNTIES.pips.select, "pop", 2, strata=["stratum", "metro"], unit="county"
    ),
    "serpentine": partial(small, "systematic", sort_by=["metro", "pop"], serpentine=True),
    "two stages": stages,
    "continued": lambda **seed: master(**seed).pips.resize(4).pips.rotate(),
    "ad hoc": lambda **seed: master(**seed).pips.ad_hoc(2),
    **{f"{name}, redrawn": partial(redrawn, name) for name in ("rejective", "sampford", "srs")},
    **{f"{name}, repeats": partial(repeating, name) for name in ("systematic", "chromy")},
    "refilled": refilled,
    "two stages rotated, srs": partial(rotated_stages, None),
    "two stages rotated, rejective": partial(rotated_stages, "id"),
    "balanced on labels": partial(small, "cube", balance=["metro", "stratum", "poor"]),
}


def units_drawn(name):
    sample = DRAWS[name](random_state=1979).dropna(subset="design_draw")
    return sample.sort_values(["design_stratum", "design_draw"])["id"].tolist()


def adjusted():
    sample = stages(random_state=1).pips.adjust_nonresponse("id % 5 > 0", by="metro")
    return sample.pips.calibrate({"adults": 26_500_000, "metro": {True: 150, False: 287}})


def households():
    sample = stages(random_state=1)
    sums = sample.eval("adults = 1.05 * adults * design_weight").groupby("metro")["adults"].sum()
    return sample.pips.calibrate(sums=sums.round(-4), cluster="district", fixed="id % 9 == 0")


def weighted_between_stages():
    districts = COUNTIES.pips.select(
        "adults", 4, strata="stratum", cluster="district", random_state=1
    )
    answered = districts.pips.adjust_nonresponse("district > 0", eligible="district < 6")
    sample = answered.pips.subsample(n=2, random_state=1)
    return sample.pips.trim(30).pips.calibrate({"metro": {True: 150, False: 287}}, "raking")


def replicated(method, **options):
    return small("sampford", random_state=1).pips.replicate(method, random_state=1979, **options)


def pairs(method):
    sample = SMALL.pips.select(n=2, strata="stratum", random_state=1)
    return sample.pips.replicate(method, random_state=1979)


REPLICATES = {
    **{name: partial(replicated, name) for name in ("generalized", "jackknife", "sdr")},
    **{name: partial(pairs, name) for name in ("jk2", "brr", "fay")},
    "too few": partial(replicated, "generalized", replicates=4),
    "bootstrap": partial(replicated, "bootstrap", replicates=10),
}


def replicate_totals(name):
    sample = REPLICATES[name]()
    return (sample["poor"] @ sample.filter(like="replicate_weight")).round(3).tolist()


TABLES = {
    "sample": lambda: COUNTIES.pips.select("pop", 3, strata="stratum", random_state=1),
    "master": lambda: master(random_state=1, joint=False).pips.rotate(joint=False),
    "with_replacement": lambda: small("pps_wr", random_state=1),
    "adjusted": adjusted,
    "declared": lambda: SMALL.pips.declare(strata="stratum", cluster="metro", fpc=[4, 40]),
    "redrawn": lambda: SMALL.pips.select(
        "adults",
        4,
        strata="stratum",
        unit="id",
        keep="all",
        random_state=1,
        overlap_with=small("rejective", unit="id", keep="all", random_state=1),
    ),
    "refilled": lambda: small("rejective", keep="all", random_state=1).pips.rotate(2, refill=True),
    "repeats": lambda: repeating("chromy", random_state=1),
    "balanced": lambda: SMALL.pips.select(
        "x",
        12,
        method="local_cube",
        balance=["stratum", "adults"],
        spread="college",
        random_state=1,
    ),
    "between_stages": weighted_between_stages,
    "collapsed": lambda: SMALL.pips.select(
        "x", 1, strata="stratum", random_state=1
    ).pips.collapse_strata(),
    "replicated": lambda: replicated("jackknife").pips.calibrate({"adults": 2_000_000}),
    "later_master": lambda: rotated_stages("id", COUNTIES.query("stratum == 'WI'"), random_state=1),
    "households": households,
    "pooled": lambda: pandas_pips.pool(
        {
            k: small("rejective", unit="id", keep="all", random_state=1).pips.rotate(k, refill=True)
            for k in (0, 1)
        },
        average=True,
    ),
    "declared_replicates": lambda: (
        pairs("fay")
        .pips.drop_design()
        .pips.declare("weight", replicates="replicate", replicate_method="fay")
    ),
}


def stored(name):
    return pd.read_csv(STORED / f"{name}.csv")


def estimates(table):
    result = table.pips.total("poor", lonely="remove")
    return [*figures(result)[0], int(result["dof"].item()), result["variance_method"].item()]


def signatures():
    """Return each public call's arguments, as they are written less their annotations."""
    owners = {"pips": pd.DataFrame.pips, "Design": pandas_pips.Design}
    calls = {
        f"{prefix}.{name}": call
        for prefix, owner in owners.items()
        for name, call in inspect.getmembers(owner, inspect.isfunction)
        if not name.startswith("_")
    }
    for module in (pandas_pips, pandas_pips.datasets, pandas_pips.schemas):
        members = {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
        calls |= {name: call for name, call in members.items() if inspect.isfunction(call)}
    return {
        name: [
            f"{'*' * (p.kind is p.KEYWORD_ONLY)}{p.replace(annotation=p.empty)}"
            for p in inspect.signature(call).parameters.values()
        ]
        for name, call in calls.items()
    }


def pin():
    for name, make in TABLES.items():
        if not (STORED / f"{name}.csv").exists():
            make().to_csv(STORED / f"{name}.csv", index=False)
    old = json.loads(PINS.read_text(encoding="utf-8"))
    new = {
        "seeds": {name: units_drawn(name) for name in DRAWS},
        "estimates": {name: estimates(stored(name)) for name in TABLES},
        "signatures": signatures(),
        "replicates": {name: replicate_totals(name) for name in REPLICATES},
    }
    parts = []
    for part, pins in new.items():
        lines = [f'  "{k}": {json.dumps(v)}' for k, v in (pins | old.get(part, {})).items()]
        parts.append(f' "{part}": {{\n' + ",\n".join(lines) + "\n }")
    PINS.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    pin()
