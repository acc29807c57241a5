"""The numbers and scales of replicates, and what happens to them in corners."""

import numpy as np
import pandas as pd
import pytest
from support import figures, frame_of, may_warn, no_warnings

from pandas_pips import DesignError, FrameError, PipsWarning

FRAME = frame_of(np.arange(48) % 5 + 2, c=np.arange(48) // 6, y=np.arange(48.0) ** 2 % 23 + 1)


def pairs(count):
    return FRAME.head(2 * count).eval("h = id // 2").pips.declare("x", strata="h")


def factors(sample):
    return sample.filter(like="replicate_weight").div(sample["design_weight"], axis=0)


@pytest.mark.parametrize("method", ["generalized", "brr"])
def test_the_fewest_replicates_that_are_exact(method):
    assert [factors(pairs(k).pips.replicate(method)).shape[1] for k in (7, 8)] == [8, 12]
    result = pairs(8).pips.replicate(method, replicates=8).pips.total("y")
    assert result["variance_method"].item() == method
    np.testing.assert_allclose(figures(result), figures(pairs(8).pips.total("y")))


def test_too_many_cells():
    sample = pd.DataFrame({"w": np.ones(20_001)}).pips.declare("w")
    with pytest.raises(DesignError, match="10,000 replicates of 20,001 rows pass the limit"):
        sample.pips.replicate("bootstrap", replicates=10_000)


@pytest.mark.parametrize(
    ("method", "kind", "count"), [("pps_wr", "jackknife", None), ("poisson", "generalized", 23)]
)
def test_designs_without_a_fixed_set_of_distinct_units(method, kind, count):
    sample = FRAME.pips.select("x", 9, method=method, random_state=1)
    replicated = sample.pips.replicate(kind, replicates=count)
    np.testing.assert_allclose(figures(replicated.pips.total("y")), figures(sample.pips.total("y")))


def test_the_bootstrap_multiplies_the_stages_factors():
    first = FRAME.pips.select(n=4, cluster="c", random_state=1)
    both = first.pips.subsample(n=3, random_state=1)
    outer, whole = (
        factors(s.pips.replicate("bootstrap", replicates=20, random_state=1)) for s in (first, both)
    )
    inner = (whole / outer.loc[whole.index] - 1) / np.sqrt(0.5 / 1.5) / np.sqrt(0.5)
    assert set(((inner + 1) / 1.5).round(9).to_numpy().ravel()) == {0, 1, 2}


def test_a_class_of_trimmed_rows_keeps_their_ratios():
    frame = pd.DataFrame({"w": [1, 9, 2, 8, 4, 5, 6], "k": [0] * 4 + [1] * 3})
    sample = frame.pips.declare("w").pips.trim(7, 3, by="k").pips.replicate("jackknife")
    times = (sample.filter(like="replicate_weight") > 0).to_numpy()[:4] * 7 / 6
    final = sample["adjusted_weight"].to_numpy()[:4]
    expected = final[:, None] * times * (frame["w"][:4] @ times) / (final @ times)
    np.testing.assert_allclose(sample.filter(like="replicate_weight")[:4], expected)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_class_that_a_replicate_leaves_out_whole(unit):
    frame = FRAME.assign(w=unit * FRAME["x"])
    sample = frame.pips.declare("w", cluster="c").pips.adjust_nonresponse("id % 6 > 0", by="c")
    with no_warnings():
        ours = sample.pips.replicate("jackknife").pips.total("y")
    np.testing.assert_allclose(figures(ours), figures(sample.pips.total("y")))


def test_a_row_without_a_weight_has_none_in_any_replicate():
    file = pd.DataFrame({"w": [2, 2, 2, 0], "r1": [1, 3, 2, 1], "r2": [3, 1, 2, np.nan], "y": 1})
    sample = file.pips.declare("w", replicates=r"r\d", scale=1).pips.calibrate({"y": 12})
    np.testing.assert_allclose(
        sample.filter(like="replicate_weight").T, [[2, 6, 4, 0], [6, 2, 4, 0]]
    )
    with pytest.raises(FrameError, match="'r2' is missing or infinite in 1 row"):
        file.assign(w=2).pips.declare("w", replicates=r"r\d", scale=1)


def test_a_replicate_without_a_scale_does_not_move_the_centre():
    file = pd.DataFrame({"w": 2.0, "r1": [1, 3], "r2": [3, 1], "r3": [0, 4], "y": [1, 2]})
    sample = file.pips.declare("w", replicates=r"r\d", scale=[1, 1, 0], center="mean")
    assert sample.pips.total("y")["variance"].item() == pytest.approx(2)
    with pytest.raises(DesignError, match="above 0"):
        file.pips.declare("w", replicates=r"r\d", scale=[1, 1, -1])


def test_strata_beside_declared_replicates_give_the_degrees_of_freedom():
    file = pairs(5).pips.replicate("brr").pips.drop_design()
    sample = file.pips.declare("weight", strata="h", replicates="replicate", replicate_method="brr")
    assert sample.pips.total("y")["dof"].item() == 5


@may_warn("rescaled")
def test_replicates_follow_weights_that_were_scaled_up():
    sample = pairs(8).pips.calibrate({"id": 900}).pips.replicate()
    scaled = sample.eval("adjusted_weight = adjusted_weight * 3")
    np.testing.assert_allclose(
        figures(scaled.pips.total("y")), figures(sample.pips.total("y")) * [3, 9]
    )


@may_warn("no dof")
def test_what_fails_in_a_replicate_is_named():
    sample = pairs(3).pips.replicate("jackknife", random_state=1)
    number = (factors(sample).iloc[0] == 0).argmax() + 1
    with pytest.warns(PipsWarning, match=r"undefined in some replicates.*: \(True, 'y'\)"):
        sample.assign(d=sample["id"] == 0).pips.mean("y", by="d")
    with pytest.raises(DesignError, match=rf"1 replicate of 6 \({number}\), a level"):
        sample.assign(d=sample["id"] == 0).pips.calibrate({"d": {True: 2, False: 20}})


@pytest.mark.parametrize("keep", ["sample", "all"])
@pytest.mark.parametrize("n", [4, 48])
def test_only_a_masters_selected_column_is_part_of_the_design(keep, n):
    sample = FRAME.pips.select(n=n, keep=keep, random_state=1)
    sample = sample if keep == "all" else sample.assign(selected="by the interviewer")
    assert ("selected" in sample.pips.drop_design()) == (keep == "sample")


def test_a_replicate_that_meets_only_some_totals_is_loud():
    sample = FRAME.head(8).eval("k = id // 4").pips.declare("x")
    totals = {"k": sample.groupby("k")["x"].sum()}
    sample = sample.pips.calibrate(totals, bounds=(0.85, 1.3))
    with pytest.raises(DesignError, match="calibration does not converge"):
        sample.pips.replicate("jackknife")


def test_a_jackknife_of_unequal_probabilities_is_labelled_approximate(counties):
    for size, label in (("pop", "jackknife_approximate"), (None, "jackknife")):
        sample = counties.pips.select(size, 4, strata="stratum", random_state=1)
        result = sample.pips.replicate("jackknife").pips.mean("id", dof=9)
        assert result["variance_method"].item() == label


def test_and_says_which_way_it_errs():
    """Only the units that are all but certain vary, so their own 1 - π is what counts."""
    frame = pd.DataFrame({"x": np.repeat([9.0, 1], [60, 300]), "sign": np.tile([1, -1], 180)})
    for varying, way in ((9, "large"), (1, "small")):
        sample = frame.eval(f"y = sign * (x == {varying})").pips.select("x", 84, random_state=1)
        with pytest.warns(PipsWarning, match=f"too {way}. Call replicate"):
            sample.pips.replicate("jackknife").pips.total("y")
        advised = sample.pips.replicate("generalized").pips.total("y")
        np.testing.assert_allclose(figures(advised), figures(sample.pips.total("y")))
