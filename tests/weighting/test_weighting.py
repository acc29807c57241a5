"""Nonresponse and calibration. test_against_r.py holds the comparisons with R."""

import numpy as np
import pandas as pd
import pytest
from support import copies, figures, may_warn, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning


@pytest.fixture
def returned(counties):
    sample = counties.pips.select("pop", 12, strata="stratum", random_state=2)
    ok = np.random.default_rng(2).uniform(size=len(sample)) < 0.75
    return sample.assign(ok=ok, y=sample["poor"].where(ok))


def test_nonresponse_moves_weight_within_classes(returned):
    adjusted = returned.pips.adjust_nonresponse("ok", by="metro")
    pd.testing.assert_frame_equal(adjusted[returned.columns], returned)
    sums = adjusted.groupby("metro")[["design_weight", "adjusted_weight"]].sum()
    np.testing.assert_allclose(sums["adjusted_weight"], sums["design_weight"])
    assert (adjusted["adjusted_weight"] > 0).equals(adjusted["ok"])
    estimate = (adjusted["adjusted_weight"] * adjusted["y"]).sum()
    assert adjusted.pips.total("y")["estimate"].item() == pytest.approx(estimate)


def nonresponse_runs(n, calibrated, batches=20, reps=100):
    """Return the true total, and the estimate and variance from each of many samples.

    The samples of a batch are the strata of one frame, each with classes and margins of its own.
    """
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"x": rng.uniform(1, 3, 400), "c": rng.integers(2, size=400)})
    frame["y"] = 5 * frame["x"] + 8 * frame["c"] + rng.normal(0, 4, 400)
    many = copies(frame, reps).eval("kind = 2 * rep + c").eval("band = 2 * rep + x // 2")
    totals = {name: many[name].value_counts() for name in ("kind", "band")}
    design, runs = many.pips.design("x", n, method="sampford", strata="rep"), []
    for batch in range(batches):
        sample = design.select(random_state=batch, joint=False)
        responded = rng.uniform(size=len(sample)) < np.where(sample["c"] == 1, 0.55, 0.85)
        sample = sample.pips.adjust_nonresponse(responded, by="kind")
        if calibrated:
            sample = sample.pips.calibrate(totals)
        runs.append(figures(sample.pips.total("y", by="rep")))
    return frame["y"].sum(), *np.concatenate(runs).T


@pytest.mark.parametrize(("n", "calibrated"), [(80, False), (200, True)])
def test_nonresponse_in_a_simulation(n, calibrated):
    truth, estimate, variance = nonresponse_runs(n, calibrated)
    assert abs(estimate.mean() - truth) < 3.5 * estimate.std() / np.sqrt(len(estimate))
    assert variance.mean() == pytest.approx(estimate.var(), rel=0.1)


@may_warn("small classes", "negative weights")
@pytest.mark.parametrize("method", ["linear", "raking"])
def test_steps_compose_and_survive_a_file(counties, returned, method):
    totals = {"stratum": counties["stratum"].value_counts(), "adults": counties["adults"].sum()}
    adjusted = returned.pips.adjust_nonresponse("y.notna()", by="metro")
    result = adjusted.pips.calibrate(totals, method)
    pd.testing.assert_series_equal(result["design_weight"], returned["design_weight"])
    counts = result.groupby("stratum")["adjusted_weight"].sum()
    np.testing.assert_allclose(counts, totals["stratum"].sort_index())
    known = result.pips.total("adults")
    assert known["estimate"].item() == pytest.approx(totals["adults"])
    assert known["cv"].item() < 1e-9
    stored = through_csv(through_csv(adjusted).pips.calibrate(totals, method))
    stored = stored.drop(columns=["stratum", "adults", "ok"]).sample(frac=1, random_state=0)
    np.testing.assert_allclose(
        figures(stored.pips.mean("y", by="metro")), figures(result.pips.mean("y", by="metro"))
    )


@may_warn("negative weights")
def test_bounds_hold(counties, returned):
    totals = {"adults": counties["adults"].sum(), "metro": counties["metro"].value_counts()}
    ratio = "adjusted_weight / design_weight"
    free = returned.pips.calibrate(totals).eval(ratio)
    low, high = 1 + 0.9 * (free.min() - 1), 1 + 2 * (free.max() - 1)
    bounded = returned.pips.calibrate(totals, bounds=(low, high))
    assert bounded.eval(ratio).min() == pytest.approx(low)
    assert bounded["adjusted_weight"] @ bounded["adults"] == pytest.approx(totals["adults"])


@may_warn("lost strata")
def test_parts_that_were_adjusted_apart_can_be_joined(returned):
    parts = [p.pips.adjust_nonresponse("ok") for _, p in returned.groupby("stratum")]
    expected = sum(figures(part.pips.total("y")) for part in parts)
    np.testing.assert_allclose(figures(pd.concat(parts).pips.total("y")), expected)


def test_a_class_without_respondents(returned):
    with pytest.raises(FrameError, match="no respondent in 1 class: 'stratum=OH'"):
        returned.pips.adjust_nonresponse("stratum != 'OH'", by="stratum")


SMALL = pd.DataFrame({"a": list("ppqq"), "b": list("uuvv"), "x": [1, 2, 3, 4], "w": 5.0})


@pytest.mark.parametrize(
    ("totals", "options", "message"),
    [
        ({"a": {"p": 9, "q": 9}, "b": {"u": 9, "v": 10}}, {}, "contradict.*'a' gives 18"),
        ({"a": {"p": 9, "q": 9}, "b": {"u": 8, "v": 10}}, {}, "contradict.*follow from"),
        ({"a": {"p": 9}}, {}, "no positive count.*'q'"),
        ({"a": {"p": 30, "q": 9}}, {"bounds": (0.5, 2)}, "not converge.*'p'.*Widen bounds"),
        ({"a": {"p": 9, "q": 9}, "x": 500}, {"method": "raking"}, "not converge.*No positive"),
        ({"x": 50}, {"bounds": (2, 3)}, "either side of 1"),
        ([50], {}, "totals= maps"),
    ],
)
def test_totals_that_cannot_be_met(totals, options, message):
    with pytest.raises(DesignError, match=message):
        SMALL.pips.declare(weight="w").pips.calibrate(totals, **options)


def test_a_level_that_the_sample_lacks_and_negative_weights():
    sample = SMALL.pips.declare(weight="w")
    with pytest.raises(FrameError, match="'r'"):
        sample.pips.calibrate({"a": {"p": 9, "q": 9, "r": 2}})
    with pytest.warns(PipsWarning, match="negative"):
        sample.pips.calibrate({"a": {"p": 9, "q": 9}, "x": 60})
