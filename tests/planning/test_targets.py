"""Allocations for many targets, judged by the design's true variance."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from support import may_warn, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError

C = pandas_pips.datasets.counties()
STRATA = ["stratum", "metro"]


def frame_of(seed, counts):
    rng = np.random.default_rng(seed)
    h = np.repeat(range(len(counts)), counts)
    x = rng.lognormal(0, 1.2, len(h))
    a, b = x * rng.lognormal(0, rng.uniform(0.2, 0.9, (2, len(counts)))[:, h])
    return pd.DataFrame({"h": h, "d": h // 2, "x": x, "a": a, "b": b})


def true_cv(frame, n, strata, size, y):
    n = n[n.index.isin(frame.set_index(strata).index)]
    return frame.pips.design(size, n, strata=strata).variance(y) ** 0.5 / frame[y].sum()


@may_warn("one random unit")
@pytest.mark.parametrize("size", [None, "x"])
@pytest.mark.parametrize("seed", range(8))
def test_against_an_exhaustive_search(seed, size):
    counts = [7, 10, 8, 9] if seed % 4 else [45, 12, 8, 6]
    frame, cost = frame_of(seed, counts), np.array([1, 3, 2, 1.5]) ** (seed % 2)
    every = np.array(list(product(*(range(2, k + 1) for k in counts))))
    targets = pd.DataFrame(
        {"variable": list("aabb"), "d": [None, 1, None, 0], "cv": [0.06, 0.1, 0.1, 0.12]}
    )
    tables = {
        (y, h): [own.pips.design(size, n).variance(y) if n > 1 else 0 for n in range(len(own) + 1)]
        for h, own in frame.groupby("h")
        for y in "ab"
    }

    def meets(n):
        met = True
        for y, d, cv in targets.to_numpy():
            rows = frame if pd.isna(d) else frame[frame["d"] == d]
            variance = sum(np.take(tables[y, h], n[..., h]) for h in set(rows["h"]))
            met &= variance <= (cv * rows[y].sum()) ** 2
        return met

    n = frame.pips.allocate(
        "h", cv=through_csv(targets), size=size, cost=pd.Series(cost)
    ).to_numpy()
    least = (every[meets(every)] @ cost).min()
    assert meets(n) and n @ cost <= max(1.01 * least, least + cost.min())


@pytest.mark.parametrize("size", [None, "pop"])
def test_targets_in_each_domain_in_any_order_of_rows(size):
    cv = {"poor": 0.03, "college": 0.05}
    n = C.pips.allocate(STRATA, cv=cv, by="stratum", size=size)
    reached = [
        true_cv(rows, n, STRATA, size, y) / cv[y] for _, rows in C.groupby("stratum") for y in cv
    ]
    assert 0.97 < max(reached) <= 1.002
    shuffled = C.sample(frac=1, random_state=1)
    assert shuffled.pips.allocate(STRATA, cv=cv, by="stratum", size=size).equals(n)
    assert C.pips.allocate(STRATA, cv=0.03, y="poor", by="stratum", size=size).sum() <= n.sum()


@pytest.mark.parametrize("method", ["neyman", "proportional", "equal"])
def test_one_target_on_a_frame_with_many_certainty_units(method):
    frame = frame_of(3, [1500, 900]).eval("x = x ** 1.6").eval("a = a ** 1.3")
    n = frame.pips.allocate("h", cv=0.01, y="a", size="x", method=method)
    assert 0.0098 < true_cv(frame, n, "h", "x", "a") < 0.0102
    assert frame.pips.select("x", n, strata="h")["certainty"].sum() > 100


@may_warn("size of 0")
def test_zeros_and_strata_of_one_unit():
    frame = frame_of(1, [1, 30, 30, 4]).eval("x = x * (h < 3) * (a > 0.2)").eval("b = b * (h != 1)")
    n = frame.pips.allocate("h", cv={"a": 0.05, "b": 0.05}, size="x")
    assert n[3] == 0 and n[0] == (frame["x"][0] > 0)
    covered = frame.query("x > 0")
    assert max(true_cv(covered, n, "h", "x", y) for y in "ab") <= 0.05


def test_targets_that_cannot_be_met_are_named_with_the_best_cv():
    ohio = C.query("stratum == 'OH'")
    best = true_cv(ohio, pd.Series({"OH": 20}), "stratum", None, "poor")
    targets = pd.DataFrame({"variable": "poor", "stratum": ["OH", "WI"], "cv": [0.05, 0.9]})
    with pytest.raises(DesignError, match=rf"1 target.*'poor' in stratum=OH \({best:.4g} for 0.05"):
        C.pips.allocate("stratum", cv=targets, max_n=20)
    assert C.pips.allocate("stratum", cv=targets.replace(0.05, 1.001 * best), max_n=20)["OH"] == 20


@pytest.mark.parametrize(
    ("error", "cause", "options"),
    [
        (DesignError, "'metro' varies.*add 'metro' to strata=", {"by": "metro"}),
        (FrameError, "'gaps' is missing", {"cv": {"gaps": 0.1}}),
        (DesignError, "total of 0.*'none'", {"cv": {"none": 0.1}}),
        (DesignError, "must be above 0", {"cv": {"poor": 0}}),
        (DesignError, "Leave y= out", {"y": "pop"}),
        (DesignError, "leave method= out", {"method": "equal"}),
        (DesignError, "Pass cv=", {"cv": None, "n": 20, "by": "stratum"}),
        (DesignError, "columns 'variable' and 'cv'", {"cv": pd.DataFrame({"poor": [0.1]})}),
        (
            DesignError,
            "stratum=TX, which no unit",
            {"cv": pd.DataFrame({"variable": ["poor"], "stratum": "TX", "cv": 0.1})},
        ),
    ],
)
def test_what_is_refused(error, cause, options):
    frame = C.assign(gaps=C["pop"][1:], none=0)
    with pytest.raises(error, match=cause):
        frame.pips.allocate("stratum", **{"cv": {"poor": 0.1}} | options)
