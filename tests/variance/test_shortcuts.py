"""The quick ways to a variance give what the plain formulas give."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from support import figures, frame_of, may_warn

import pandas_pips
from pandas_pips.numerics.chebyshev import factored
from pandas_pips.variance.scores import ScoreMatrix
from pandas_pips.weighting.sample.sample import Sample

RNG = np.random.default_rng(0)
SIZES = {
    "skewed": RNG.lognormal(0, 1.2, 4000),
    "even": RNG.uniform(1, 2, 4000),
    "three values": RNG.choice([1.0, 2, 4], 4000),
    "two bands": np.append(RNG.uniform(1, 1.01, 3990), RNG.uniform(4, 5, 10)),
}


@pytest.mark.parametrize("method", ["rejective", "sampford", "conditional_poisson"])
@pytest.mark.parametrize("sizes", SIZES)
def test_a_large_stratum_equals_the_sum_over_pairs(method, sizes):
    frame = frame_of(SIZES[sizes]).eval("y = x * (5 + id % 7)").eval("d = id % 3")
    master = frame.pips.select("x", 750, method=method, keep="all", random_state=1)
    assert Sample(master).stages[0].pair_weights.factored(np.array([0])).all()
    joint, sample = master.pips.joint_probs().to_numpy(), master.query("selected")
    pi = np.diag(joint)
    excess = np.outer(pi, pi) / joint - 1
    totals = [(sample["y"] * (sample["d"] == d)).to_numpy() / pi for d in range(3)]
    totals.append(sum(totals))
    by_hand = {
        "yates_grundy": [(excess * np.subtract.outer(t, t) ** 2).sum() / 2 for t in totals],
        "horvitz_thompson": [-t @ excess @ t for t in totals],
    }
    for name, expected in by_hand.items():
        ours = pd.concat(master.pips.total("y", by=by, variance=name) for by in ("d", None))
        np.testing.assert_allclose(ours["variance"], expected, rtol=1e-8)


def test_a_matrix_that_is_not_smooth_is_not_factored():
    x = np.linspace(0, 1, 700)
    smooth = 1 / (5 + x[:, None] + x)
    left, right = factored(x, lambda i, j: smooth[np.ix_(i, j)])
    np.testing.assert_allclose(left @ right.T, smooth, rtol=1e-9)
    smooth[333] = smooth[:, 333] = smooth[333] * (1 + 1e-6)
    assert factored(x, lambda i, j: smooth[np.ix_(i, j)]) is None


C = pandas_pips.datasets.counties().eval("district = id // 6").eval("d = id % 6").eval("k = id % 2")
KNOWN = {"adults": 26e6, "metro": {True: 150, False: 287}, "k": {0: 220, 1: 217}}
DESIGNS = {
    "exact": lambda: C.pips.select("id", 24, strata="stratum", random_state=1),
    "poisson": lambda: C.pips.select("id", 150, method="poisson", random_state=1),
    "spread": lambda: C.pips.select(
        n=150, method="local_pivotal", spread="college", random_state=1
    ),
    "adjusted between stages": lambda: (
        C.pips.select(n=9, strata="stratum", cluster="district", random_state=1)
        .pips.adjust_nonresponse("district % 5 > 0", by="stratum")
        .pips.subsample(n=4, short_strata="take_all", random_state=1)
    ),
    "two stages": lambda: C.pips.select(
        n=9, strata="stratum", cluster="district", random_state=1
    ).pips.subsample(n=3, short_strata="take_all", random_state=1),
}


def twice_responding(sample):
    once = sample.pips.adjust_nonresponse("id % 5 > 0", by="metro", eligible="id % 17 > 0")
    return once.pips.trim(once["adjusted_weight"].quantile(0.9)).pips.adjust_nonresponse(
        "id % 7 > 0", by="k"
    )


ADJUSTMENTS = {
    "raked": lambda s: s.pips.calibrate(KNOWN, "raking"),
    "all steps": lambda s: twice_responding(s).pips.calibrate(KNOWN),
    "calibrated first": lambda s: s.pips.calibrate(KNOWN).pips.adjust_nonresponse("id % 5 > 0"),
}


def assert_the_shortcut_agrees(sample):
    column = ScoreMatrix.column
    for call in (sample.pips.total, sample.pips.mean):
        with patch.object(ScoreMatrix, "column", autospec=True, side_effect=column) as in_turn:
            at_once = call("poor", by="d", where="id % 11 > 0", dof=9)
        assert in_turn.call_count < 3  # only where the shortcut is unsure
        with patch.object(ScoreMatrix, "variances", side_effect=AssertionError("all at once")):
            in_turn = pd.concat(
                call("poor", where=f"id % 11 > 0 and d == {d}", dof=9) for d in range(6)
            )
        np.testing.assert_allclose(figures(at_once), figures(in_turn), rtol=1e-9)


@may_warn("dominant unit")
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("adjustment", ADJUSTMENTS)
def test_many_domains_equal_each_on_its_own(design, adjustment):
    assert_the_shortcut_agrees(ADJUSTMENTS[adjustment](DESIGNS[design]()))


@may_warn("dominant unit")
def test_domains_of_parts_that_were_adjusted_apart():
    north, south = (
        C.query(states).pips.select(n=24, strata="stratum", random_state=seed)
        for seed, states in enumerate(["stratum >= 'MI'", "stratum < 'MI'"])
    )
    parts = [north.pips.calibrate({"adults": 16e6}), twice_responding(south)]
    assert_the_shortcut_agrees(pd.concat(parts).sort_values("pop"))


def test_a_calibrated_total_has_no_variance_in_any_domain():
    sample = DESIGNS["exact"]().pips.calibrate({"d": C["d"].value_counts()}).assign(one=1)
    assert (sample.pips.total("one", by="d")["variance"] == 0).all()


def test_pairs_in_several_blocks(monkeypatch, counties):
    sample = counties.pips.select("id", 20, random_state=1)
    at_once = figures(sample.pips.total("poor"))
    monkeypatch.setattr("pandas_pips.numerics.arrays.BLOCK", 25)
    np.testing.assert_allclose(figures(sample.pips.total("poor")), at_once)
