"""`calibrate(to_sample=)`: totals that the sample itself gave."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import figures

import pandas_pips
from pandas_pips import DesignError, FrameError

C = pandas_pips.datasets.counties().assign(
    x=lambda f: np.log(f["pop"]), y=lambda f: np.log(f["poor"]), area=lambda f: f.index // 5
)
FIRST = C.pips.select("x", 160, unit="id", random_state=1)
ANSWERED = FIRST.pips.adjust_nonresponse("id % 3 > 0")
BY_STATE = C.groupby("stratum")[["college"]].sum()


@pytest.mark.parametrize("method", ["linear", "raking"])
@pytest.mark.parametrize("dropped", [ANSWERED, FIRST.pips.second_phase("x", 60, random_state=1)])
def test_a_calibrated_column_has_the_estimate_and_variance_of_before(dropped, method):
    sample = dropped.pips.calibrate(method=method, to_sample=["x", "stratum", "metro"])
    for call, column in (("total", "x"), ("mean", "x"), ("count", "stratum"), ("mean", "metro")):
        found, before = (getattr(s.pips, call)(column) for s in (sample, FIRST))
        assert_allclose(figures(found), figures(before), rtol=1e-7)


def test_that_holds_in_each_replicate_too():
    before = FIRST.pips.replicate("fay", rho=0.3, random_state=1)
    sample = before.pips.adjust_nonresponse("id % 3 > 0").pips.calibrate(to_sample="x")
    assert_allclose(figures(sample.pips.total("x")), figures(before.pips.total("x")), rtol=1e-7)


def test_on_one_column_of_classes_it_is_the_adjustment_for_nonresponse():
    found = ANSWERED.pips.calibrate(to_sample="stratum").pips.mean("y", by="metro")
    expected = FIRST.pips.adjust_nonresponse("id % 3 > 0", by="stratum").pips.mean("y", by="metro")
    assert_allclose(found["estimate"], expected["estimate"])
    assert_allclose(found["variance"], expected["variance"], rtol=0.03)


def test_beside_a_known_margin_the_sample_gives_shares_and_means():
    sample = ANSWERED.pips.calibrate(
        {"metro": C["metro"].value_counts()}, to_sample=["stratum", "x"]
    )
    assert_allclose(sample.pips.count("metro")["estimate"], C["metro"].value_counts(sort=False))
    for call, column in (("proportion", "stratum"), ("mean", "x")):
        found, before = (getattr(s.pips, call)(column) for s in (sample, FIRST))
        assert_allclose(figures(found), figures(before), rtol=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"population_size": len(C), "to_sample": ["stratum", "x"]},
        {"sums": BY_STATE, "to_sample": "x"},
        {"to_sample": [("metro", "stratum")], "method": "raking", "bounds": (0.2, 4)},
        {"to_sample": "x", "fixed": "id % 10 == 1", "cluster": "area"},
    ],
)
def test_replicates_agree_with_the_formula(options):
    sample = ANSWERED.pips.calibrate(**options)
    replicated = sample.pips.replicate(replicates=256, random_state=1)
    assert_allclose(figures(replicated.pips.mean("y")), figures(sample.pips.mean("y")), rtol=0.2)


def test_between_stages():
    areas = C.assign(big=C.groupby("area")["x"].transform("mean"))
    areas = areas.pips.select(n=60, cluster="area", random_state=1)
    adjusted = areas.pips.adjust_nonresponse("area % 4 > 0").pips.calibrate(to_sample="big")
    sample = adjusted.pips.subsample(frac=1, unit="id", random_state=1)
    assert_allclose(figures(sample.pips.total("big")), figures(areas.pips.total("big")), rtol=1e-7)


def test_called_after_each_loss_it_keeps_the_first_phases_totals():
    second = FIRST.pips.second_phase(n=80, random_state=1).pips.calibrate(to_sample="x")
    sample = second.pips.adjust_nonresponse("id % 5 > 0").pips.calibrate(to_sample="x")
    assert_allclose(figures(sample.pips.total("x")), figures(FIRST.pips.total("x")), rtol=1e-7)


def test_many_domains_at_once_and_one_by_one():
    sample = ANSWERED.pips.calibrate(to_sample=["x", "metro"])
    alone = [
        sample.pips.total("y", where=sample["stratum"] == h) for h in sorted(set(C["stratum"]))
    ]
    assert_allclose(figures(sample.pips.total("y", by="stratum")), figures(pd.concat(alone)))


@pytest.mark.parametrize(
    ("sample", "options", "error", "message"),
    [
        (FIRST, {"to_sample": "x"}, DesignError, "has had neither"),
        (ANSWERED, {"to_sample": []}, DesignError, "names no column"),
        (ANSWERED, {"to_sample": "z"}, FrameError, "'z'"),
        (
            ANSWERED.eval("z = x.where(id % 3 > 0)", engine="python"),
            {"to_sample": "z"},
            FrameError,
            "before the second",
        ),
        (ANSWERED.eval("z = id % 3 > 0"), {"to_sample": "z"}, FrameError, "levels of 'z'"),
        (
            ANSWERED,
            {"to_sample": "x", "totals": {"x": C["x"].sum() + 9}},
            DesignError,
            "contradict",
        ),
    ],
)
def test_errors(sample, options, error, message):
    with pytest.raises(error, match=message):
        sample.pips.calibrate(**options)


class TestStepsInBetween:
    """The totals are those of an earlier state, and must not undo what was done since."""

    FIRST = pd.DataFrame({"w": 10, "g": list("ab") * 20, "one": 1, "phones": [1, 1, 2, 2] * 10})
    FIRST = FIRST.pips.declare("w")
    SECOND = FIRST.pips.second_phase(selected=FIRST.index < 20)

    def size(self, sample):
        return sample["adjusted_weight"].sum()

    @pytest.mark.parametrize("refusing", [[], [19]])
    def test_rows_out_of_scope_stay_out(self, refusing):
        rows = self.SECOND.index
        sample = self.SECOND.pips.adjust_nonresponse(~rows.isin(refusing), eligible=rows >= 5)
        assert self.size(sample.pips.calibrate(to_sample="g")) == pytest.approx(300)

    def test_factors(self):
        with pytest.raises(DesignError, match="would undo those factors"):
            self.SECOND.pips.adjust_weights(1 / self.SECOND["phones"]).pips.calibrate(to_sample="g")
        after = self.SECOND.pips.calibrate(to_sample="g")
        assert self.size(after.pips.adjust_weights(1 / after["phones"])) == pytest.approx(300)

    def test_an_outlier(self):
        is_outlier = self.SECOND.index == 0
        treated = self.SECOND.pips.adjust_weights(np.where(is_outlier, 1 / 20, 1))
        treated = treated.pips.calibrate(to_sample="g", fixed=is_outlier)
        assert [treated["adjusted_weight"][0], self.size(treated)] == pytest.approx([1, 400])

    def test_known_totals(self):
        known = {"g": {"a": 300, "b": 300}}
        calibrated = self.SECOND.pips.calibrate(known)
        with pytest.raises(DesignError, match="pass its totals in this call"):
            calibrated.pips.calibrate(population_size=600, to_sample="phones")
        both = self.SECOND.pips.calibrate(known, to_sample="phones")
        assert self.size(both) == pytest.approx(600)


@pytest.mark.parametrize("method", ["linear", "raking"])
def test_a_known_size_keeps_the_first_phases_means(method):
    frame = pandas_pips.datasets.counties().eval("graduates = college / adults")
    first = frame[::2].assign(w=1).pips.declare("w")
    second = first.pips.second_phase(n=40, strata="metro", random_state=1)
    calibrated = second.pips.calibrate(to_sample="graduates", population_size=437, method=method)
    expected = figures(first.pips.mean("graduates"))
    assert_allclose(figures(calibrated.pips.mean("graduates")), expected, rtol=1e-6)
    replicated = calibrated.pips.replicate(replicates=256, random_state=1)
    assert_allclose(figures(replicated.pips.mean("graduates")), expected, rtol=0.05)
