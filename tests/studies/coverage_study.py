"""Measure how often 95% intervals cover on real and skewed frames, and what warnings foretell.

    PYTHONPATH=tests python tests/studies/coverage_study.py \
        [--libraries FILE] [--counties FILE] [--samples 300]

A cell is a frame, a plan (design, weighting and kind of variance) and a question (statistic and
domain). The Midwest counties are built in. docs/intervals.md says where the other two frames come
from, and which columns they need. tests/estimation/test_coverage.py runs a slice.
"""

import argparse
import contextlib
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
from support import no_warnings

import pandas_pips

MAY_BE_SHORT = "may well be too short"


def classes(size, shares):
    """Cut a frame, from its smallest unit up, at these shares of the total size."""
    return np.searchsorted(shares, size.sort_values().cumsum()[size.index] / size.sum())


def prepared(stratum, x, y):
    """Return a frame with a size x, a variable y, and the groups that plans and questions use."""
    frame = pd.DataFrame({"stratum": stratum, "x": x, "y": y}).dropna().query("x > 0 and y > 0")
    frame = frame[frame.groupby("stratum")["x"].transform("size") >= 12].reset_index(drop=True)
    chance, place = np.random.default_rng(0).random(len(frame)), frame.groupby("stratum").cumcount()
    rate = frame["y"] / frame["x"]
    return frame.assign(
        root=np.sqrt(frame["x"]),
        log_x=np.log(frame["x"]),
        log_y=np.log(frame["y"]),
        high=rate > rate.median(),
        band=classes(np.sqrt(frame["x"]), [1 / 3, 2 / 3]),
        layer=classes(frame["x"], [0.1, 0.25, 0.45, 0.7]),
        part=frame["stratum"].factorize()[0] % 2,
        area=frame.assign(run=place // 6).groupby(["stratum", "run"]).ngroup(),
        half=chance < 0.5,
        tenth=chance < 0.1,
    )


def frames(libraries=None, counties=None):
    sources = {"midwest": (pandas_pips.datasets.counties(), ["stratum", "pop", "poor"])}
    if libraries:
        sources["libraries"] = pd.read_csv(libraries), ["state", "expenses", "visits"]
    if counties:
        sources["counties"] = pd.read_csv(counties), ["state", "pop2010", "pop2020"]
    return {name: prepared(*(own[c] for c in columns)) for name, (own, columns) in sources.items()}


def three_a_state(frame, rng):
    sample = frame.pips.select("x", 3, method="rejective", strata="stratum", random_state=rng)
    return sample.pips.collapse_strata()  # certainty units leave a state with one random unit


def by_root(frame, rng, method="pareto"):
    return frame.pips.select("root", 60, method=method, strata="part", random_state=rng)


def by_layer(frame, rng):
    n = frame.groupby("layer").size().clip(upper=30).to_dict()
    return frame.pips.select(None, n, method="srs", strata="layer", random_state=rng)


def two_stages(frame, rng):
    areas = frame.pips.select(
        "root", 24, method="pareto", strata="part", cluster="area", random_state=rng
    )
    return areas.pips.subsample(n=3, short_strata="take_all", random_state=rng)


def responding(sample, rng):
    """Larger units answer more often."""
    answers = rng.random(len(sample)) < 0.55 + 0.15 * sample["band"]
    return sample.assign(answers=answers).pips.adjust_nonresponse("answers", by="band")


def calibrated(sample, frame):
    return sample.pips.calibrate({"band": frame["band"].value_counts().to_dict()})


def replicated(sample, rng, method):
    return sample.pips.replicate(method, random_state=rng)


PLANS = {
    "rejective, 3 a state": three_a_state,
    "pareto, jackknife": lambda f, r: replicated(by_root(f, r), r, "jackknife"),
    "systematic, post-stratified": lambda f, r: calibrated(
        by_root(f, r, "randomized_systematic"), f
    ),
    "srs by size, nonresponse": lambda f, r: responding(by_layer(f, r), r),
    "pareto, nonresponse, generalized": lambda f, r: replicated(
        responding(by_root(f, r), r), r, "generalized"
    ),
    "two stages": two_stages,
    "srs of 50": lambda f, r: f.pips.select(n=50, random_state=r),
}


def slope(frame):
    return np.polyfit(frame["log_x"], frame["log_y"], 1)[0]


def gap(frame):
    return frame.groupby("tenth")["log_y"].mean().diff().iloc[-1]


def gini(frame):
    y, count = np.sort(frame["y"]), len(frame)
    return (2 * np.arange(1, count + 1) - count - 1) @ y / (count * y.sum())


#: Each question's call, and its true value.
QUESTIONS = {
    "total": (lambda s, **k: s.pips.total("y", **k), lambda f: f["y"].sum()),
    "mean": (lambda s, **k: s.pips.mean("y", **k), lambda f: f["y"].mean()),
    "ratio in a half": (
        lambda s, **k: s.pips.ratio("y", "x", where="half", **k),
        lambda f: f["y"][f["half"]].sum() / f["x"][f["half"]].sum(),
    ),
    "total in a tenth": (
        lambda s, **k: s.pips.total("y", where="tenth", **k),
        lambda f: f["y"][f["tenth"]].sum(),
    ),
    "proportion": (lambda s, **k: s.pips.proportion("high", **k), lambda f: f["high"].mean()),
    "median": (
        lambda s, **k: s.pips.quantile("y", **k),
        lambda f: f["y"].quantile(0.5, interpolation="lower"),
    ),
    "a tenth against the rest": (
        lambda s, **k: s.pips.mean("log_y", by="tenth", contrast=False, **k),
        gap,
    ),
    "slope": (lambda s, **k: s.pips.regress("log_y ~ log_x", **k), slope),
    "slope of skewed values": (
        lambda s, **k: s.pips.regress("y ~ x", **k),
        lambda f: np.polyfit(f["x"], f["y"], 1)[0],
    ),
    "gini": (lambda s, **k: s.pips.gini("y", **k), gini),
    "std": (lambda s, **k: s.pips.std("y", **k), lambda f: f["y"].std()),
}


def answer(call, sample, truth, **options):
    """Return the last row of a call's table as a record, with what the call said.

    `covers` is NaN if the call was refused, or left the interval empty.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pandas_pips.PipsWarning)
        try:
            row = call(sample, **options).iloc[-1]
        except pandas_pips.PipsError:
            return {"covers": np.nan, "said": "refused", "said_short": False}
    said, width = [str(warning.message) for warning in caught], row["ci_high"] - row["ci_low"]
    return {
        "error": row["estimate"] - truth,
        "variance": row["variance"],
        "width": width,
        "covers": float(row["ci_low"] <= truth <= row["ci_high"]) if width >= 0 else np.nan,
        "said": " | ".join(text[:40] for text in said),
        "said_short": any(MAY_BE_SHORT in text for text in said),
    }


def draw(frame, plan, seed):
    with no_warnings("one random unit", "lonely stratum", "none lonely"):
        return PLANS[plan](frame, np.random.default_rng(seed))


def records(frame, plan, samples, questions=QUESTIONS):
    """Return a row for each sample and question, by default and with dof="effective"."""
    truths, found = {name: QUESTIONS[name][1](frame) for name in questions}, []
    for seed in range(samples):
        sample = draw(frame, plan, seed)
        for name, truth in truths.items():
            usual = answer(QUESTIONS[name][0], sample, truth)
            effective = answer(QUESTIONS[name][0], sample, truth, dof="effective")
            effective = {f"{key}_effective": value for key, value in effective.items()}
            found.append({"question": name, **usual, **effective})
    return pd.DataFrame(found)


def summary(cell):
    """`wider` is the median ratio of the widths with and without dof="effective"."""
    short = cell[cell["said_short"]]
    return pd.Series(
        {
            "covers": cell["covers"].mean(),
            "effective": cell["covers_effective"].mean(),
            "wider": (cell["width_effective"] / cell["width"]).median(),
            "warns": (cell["said"] != "").mean(),
            "said_short": len(short) / len(cell),
            "then_covers": short["covers"].mean(),
            "then_effective": short["covers_effective"].mean(),
        }
    )


def cells(found, by=("question",)):
    return found.groupby(list(by), sort=False).apply(summary, include_groups=False)


def joint_tests(frame, plan, samples):
    """Return how often wald_test finds, at the 5% level, that eight equal means differ."""
    group = np.random.default_rng(1).permutation(len(frame)) % 8
    frame = frame.assign(
        g=group, e=frame["log_y"] - frame["log_y"].groupby(group).transform("mean")
    )
    rejects = []
    for seed in range(samples):
        sample = draw(frame, plan, seed)
        with warnings.catch_warnings(record=True), contextlib.suppress(pandas_pips.PipsError):
            warnings.simplefilter("always", pandas_pips.PipsWarning)
            gaps = sample.pips.mean("e", by="g", contrast=0, covariance=True)
            tests = (gaps.pips.wald_test(adjust=adjust) for adjust in (False, True))
            rejects.append([test["p_value"].item() < 0.05 for test in tests])
    rates = pd.DataFrame(rejects, columns=["plain", "adjusted"]).mean()
    return {"tests": len(rejects), **rates}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--libraries")
    parser.add_argument("--counties")
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--save", help="a CSV file for the record of every sample")
    given = parser.parse_args()
    known = frames(given.libraries, given.counties)
    with ProcessPoolExecutor() as pool:
        jobs = {
            (name, plan): pool.submit(records, known[name], plan, given.samples)
            for name, plan in product(known, PLANS)
        }
    found = pd.concat({key: job.result() for key, job in jobs.items()}, names=["frame", "plan"])
    found = found.reset_index(["frame", "plan"])
    if given.save:
        found.to_csv(given.save, index=False)
    table = cells(found, ["frame", "plan", "question"])
    worst = table.groupby("question", sort=False)[["covers", "effective"]].min()
    for part in (
        table,
        cells(found, ["frame", "question"]),
        cells(found).join(worst.add_suffix("_worst")),
    ):
        print(part.round(3).to_string(), end="\n\n")
    short = found[found["said_short"]]
    print("Intervals that were said to be too short:")
    print(cells(short, ["frame"])[["covers", "effective"]].round(3).to_string())
    print(short[["covers", "covers_effective"]].mean().round(3).to_string())
    print(f'Left empty by dof="effective": {short["covers_effective"].isna().mean():.1%}\n')
    tests = {plan: joint_tests(known["midwest"], plan, given.samples) for plan in PLANS}
    print(pd.DataFrame(tests).T.round(3).to_string())


if __name__ == "__main__":
    main()
