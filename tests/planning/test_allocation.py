"""Sharing a sample among strata and stages, against exhaustive searches."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from pandas_pips import DesignError, two_stage_sizes


def frame_with(counts, seed=0):
    rng = np.random.default_rng(seed)
    h = np.repeat(range(len(counts)), counts)
    return pd.DataFrame({"h": h, "y": 50 + rng.normal(size=len(h)) * rng.lognormal(1, 1, 9)[h]})


def variance(frame, n):
    groups = frame.groupby("h")["y"]
    units = groups.size().to_numpy()
    return (units * (units / np.asarray(n) - 1) * groups.var().to_numpy()).sum(axis=-1)


@pytest.mark.parametrize(
    ("counts", "options", "expected"),
    [
        ([10, 10, 10], {"n": 10}, [4, 3, 3]),
        ([10, 30, 60], {"n": 20}, [2, 6, 12]),
        ([2, 30, 68], {"n": 12}, [2, 3, 7]),
        ([10, 30, 60], {"n": 20, "max_n": 8}, [4, 8, 8]),
        ([3, 30, 60], {"n": 21, "method": "equal"}, [3, 9, 9]),
        ([16, 64, 144], {"n": 18, "method": "power"}, [3, 6, 9]),
        ([1, 50], {"n": 5}, [1, 4]),
        ([10, 30], {"budget": 41, "cost": {0: 4, 1: 2}}, [4, 12]),
    ],
)
def test_shares(counts, options, expected):
    n = frame_with(counts).pips.allocate("h", **options)
    assert n.tolist() == expected
    assert len(frame_with(counts).pips.select(n=n, strata="h")) == sum(expected)


@pytest.mark.parametrize("seed", range(25))
def test_neyman_equals_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    counts, low, high = rng.integers(3, 12, 4), rng.integers(1, 3), rng.integers(4, 12)
    frame = frame_with(counts, seed)
    every = np.array(list(product(*[range(low, min(high, count) + 1) for count in counts])))
    for total in np.unique(every.sum(axis=1))[::3]:
        n = frame.pips.allocate("h", total, method="neyman", y="y", min_n=low, max_n=high)
        best = every[every.sum(axis=1) == total]
        assert n.tolist() == best[variance(frame, best).argmin()].tolist()


@pytest.mark.parametrize("seed", range(5))
def test_a_target_cv_takes_the_fewest_units(seed):
    frame = frame_with([12, 15, 9], seed)
    every = np.array(list(product(range(2, 13), range(2, 16), range(2, 10))))
    enough = every[np.sqrt(variance(frame, every)) / frame["y"].sum() <= 0.01]
    n = frame.pips.allocate("h", method="neyman", y="y", cv=0.01)
    assert n.sum() == enough.sum(axis=1).min()
    assert np.sqrt(frame.pips.design(n=n, strata="h").variance("y")) <= 0.01 * frame["y"].sum()


@pytest.mark.parametrize("seed", range(5))
def test_cost_optimal_is_within_the_budget_and_near_the_best(seed):
    frame, cost = frame_with([40, 50, 30], seed), np.array([1, 4, 9])
    every = np.array(list(product(range(2, 41), range(2, 51), range(2, 31))))
    n = frame.pips.allocate("h", method="optimal", y="y", cost=pd.Series(cost), budget=150)
    assert n @ cost <= 150
    assert variance(frame, n) <= 1.02 * variance(frame, every[every @ cost <= 150]).min()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 5}, "below the 6 units that min_n needs"),
        ({"n": 31}, "more than the 30 units"),
        ({"n": 9, "max_n": 1}, "max_n is below min_n"),
        ({"n": 9, "cv": 0.1}, "exactly one"),
        ({"n": 9, "method": "neyman"}, "need y="),
        ({"budget": 9}, "need cost="),
        ({"budget": 9, "cost": 2}, "below the 12"),
        ({"cv": 1e-6, "y": "y", "max_n": 5}, "cannot be reached"),
    ],
)
def test_impossible_allocations(options, message):
    with pytest.raises(DesignError, match=message):
        frame_with([10, 10, 10]).pips.allocate("h", **options)


def test_variance_components():
    rng = np.random.default_rng(1)
    y = rng.normal(size=(12, 5)) + rng.normal(size=(12, 1))
    frame = pd.DataFrame({"c": np.repeat(range(12), 5), "y": y.ravel()})
    parts = frame.pips.variance_components("y", "c")
    centred = y - y.mean()
    pairs = (centred.sum(axis=1) ** 2).sum() - (centred**2).sum()
    icc = pairs / (4 * (centred**2).sum())  # the correlation of two units of one cluster
    assert parts[["between", "within", "icc", "deff"]].tolist() == pytest.approx(
        [y.mean(axis=1).var(ddof=1), y.var(axis=1, ddof=1).mean(), icc, 1 + 4 * icc]
    )
    assert frame.pips.design(n=3, cluster="c").variance("y") == pytest.approx(
        60**2 * (1 / 3 - 1 / 12) * parts["between"]
    )


@pytest.mark.parametrize("goal", [{"budget": 900}, {"variance": 0.4}])
def test_two_stage_sizes_equal_an_exhaustive_search(goal):
    n, m = np.array(list(product(range(1, 61), range(1, 41)))).T
    cost, reached = 50 + n * (30 + 2 * m), (1 / n - 1 / 60) * 4 + (1 / m - 1 / 40) * 36 / n
    best = two_stage_sizes(4, 36, 30, 2, overhead=50, clusters=60, cluster_size=40, **goal)
    if "budget" in goal:
        assert best["variance"] == pytest.approx(reached[cost <= 900].min())
    else:
        assert best["cost"] == cost[reached <= 0.4].min()
