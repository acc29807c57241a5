"""One factor for a household, sums by domain and fixed weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import figures, pinned, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning

R = pinned("r_calibration.json")
DATA = pd.DataFrame(R["data"])
DECLARED = DATA.pips.declare("w", strata="h", cluster="psu")
TOTALS = {"a": {"a": 900, "b": 840, "c": 880}, "x": 27800}


def agree(sample, theirs):
    assert_allclose(sample["adjusted_weight"], theirs["weight"], rtol=1e-7)
    found = through_csv(sample).pips.total("y")[["estimate", "se"]]
    assert_allclose(found.iloc[0], theirs["estimate"] + theirs["se"], rtol=1e-7)


def agree_in_replicates(calibrated, theirs):
    agree(calibrated(DECLARED.pips.replicate("jackknife")), theirs)
    agree(through_csv(calibrated(DECLARED)).pips.replicate("jackknife"), theirs)


@pytest.mark.parametrize(
    "case", R["cluster"], ids=lambda case: f"{case['method']} {case['bounds']}"
)
def test_households_against_r(case):
    def calibrated(sample):
        return sample.pips.calibrate(TOTALS, case["method"], case["bounds"], cluster="home")

    agree(calibrated(DECLARED), case["linearised"])
    agree_in_replicates(calibrated, case["jackknife"])


def test_members_with_unequal_weights_share_a_factor_and_meet_the_totals():
    before = DECLARED.pips.adjust_nonresponse("y < 19", by="a")
    after = before.pips.calibrate(TOTALS, "raking", cluster="home")
    factor = (after["adjusted_weight"] / before["adjusted_weight"]).groupby(DATA["home"])
    assert (factor.max() - factor.min()).max() < 1e-12
    for sample in (after, after.pips.replicate("jackknife", random_state=1)):
        assert_allclose(figures(sample.pips.count("a")), [[900, 0], [840, 0], [880, 0]], atol=1e-9)


def test_households_that_are_numbered_within_their_areas():
    people = pd.DataFrame({"area": np.arange(600) // 60, "home": np.arange(600) // 3 % 20})
    people["old"] = np.random.default_rng(1).random(600) < 0.4
    areas = people.pips.select(n=5, cluster="area", random_state=1)
    sample = areas.pips.subsample(n=12, cluster="home", random_state=1)
    totals = {"old": people["old"].value_counts()}
    ours, named = (sample.pips.calibrate(totals, cluster=c) for c in ("home", ["area", "home"]))
    assert_allclose(ours["adjusted_weight"], named["adjusted_weight"])


def test_the_households_must_be_known_and_kept():
    with pytest.raises(FrameError, match="'home' is missing"):
        DECLARED.assign(home=DATA["home"][1:]).pips.calibrate(TOTALS, cluster="home")
    sample = DECLARED.pips.calibrate(TOTALS, cluster="home")
    with pytest.raises(FrameError, match="lacks 'design_step1_cluster'"):
        sample.drop(columns="design_step1_cluster").pips.total("y")
    with pytest.raises(FrameError, match="have been changed"):
        sample.assign(design_step1_cluster=1).pips.total("y")


SUMS = pd.Series({"a": 9500, "b": 8900, "c": 9400}, name="x").rename_axis("a")


def test_sums_by_domain_against_r():
    agree(DECLARED.pips.calibrate(sums=SUMS), R["sums"]["linearised"])
    agree_in_replicates(lambda s: s.pips.calibrate(sums=[SUMS.to_frame()]), R["sums"]["jackknife"])


def test_fixed_weights_against_r():
    def calibrated(sample):
        return sample.pips.calibrate({"x": 27800}, "raking", population_size=2620, fixed="x >= 12")

    agree_in_replicates(calibrated, R["fixed"])
    linearised = calibrated(DECLARED).pips.total(["y", "x"])["se"]
    assert_allclose(linearised, [R["fixed"]["se"][0], 0], rtol=0.01, atol=1e-9)


C = pandas_pips.datasets.counties()
SAMPLE = C.pips.select("pop", 12, strata="stratum", random_state=1)


def test_sums_counts_households_and_fixed_rows_together():
    sums = [C.groupby("stratum")[["pop"]].sum(), C.groupby("metro")["college"].sum()]
    sample = SAMPLE.eval("pair = id // 4").pips.calibrate(
        {"adults": C["adults"].sum()},
        "raking",
        sums=sums,
        fixed="inclusion_prob == 1",
        cluster="pair",
    )
    for own in (through_csv(sample), sample.pips.replicate(random_state=1)):
        assert_allclose(own.query("certainty")["adjusted_weight"], 1)
        for y, by in (("pop", "stratum"), ("college", "metro")):
            total = own.pips.total(y, by=by)
            assert_allclose(total["estimate"], C.groupby(by)[y].sum())
            assert (total["cv"] < 1e-7).all()


@pytest.mark.parametrize(
    ("error", "cause", "sums"),
    [
        (DesignError, "index names the domains", SUMS.reset_index()),
        (DesignError, "no sum of 'x' for.*a=c", SUMS[:2]),
        (FrameError, "cannot be met: 'd'", pd.concat([SUMS, SUMS[:1].rename({"a": "d"})])),
        (DesignError, "names a domain twice", pd.concat([SUMS, SUMS[:1]])),
        (FrameError, "'z' is not a column", SUMS.rename("z")),
    ],
)
def test_sums_that_do_not_fit(error, cause, sums):
    with pytest.raises(error, match=cause):
        DECLARED.pips.calibrate(sums=sums)


def test_a_domain_that_is_all_fixed_cannot_be_moved():
    with pytest.raises(DesignError, match="'x' in a=c.*fixed cannot help"):
        DECLARED.pips.calibrate(sums=SUMS, fixed="a == 'c'")


def test_sums_that_were_passed_as_counts():
    sums = C.groupby("stratum")["pop"].sum()
    for given in (sums, sums.to_dict(), sums.reset_index()):
        with pytest.warns(PipsWarning, match="read as counts.*sums of 'pop'.*sums="):
            SAMPLE.pips.calibrate({"stratum": given})
    assert_allclose(SAMPLE.pips.calibrate(sums=sums).pips.total("pop")["estimate"], sums.sum())
    people = SAMPLE[["stratum", "pop"]].assign(w=1).pips.declare("w")
    weighted = people.pips.calibrate({"stratum": sums.to_dict()})
    assert_allclose(weighted["adjusted_weight"].sum(), sums.sum())


@pytest.mark.parametrize(
    "step",
    [
        lambda s, **fixed: s.pips.calibrate({"adults": 1.1 * C["adults"].sum()}, **fixed),
        lambda s, **fixed: s.pips.trim(20, **fixed),
    ],
)
def test_certainty_units_show_in_the_summary_and_can_be_fixed(step):
    moved, kept = step(SAMPLE), step(SAMPLE, fixed="certainty")
    shown = moved.pips.summary()["certainty_weight"].max()
    assert shown == moved.query("certainty")["adjusted_weight"].max() > 1.05
    assert set(kept.pips.summary()["certainty_weight"].dropna()) == {1}
    replicated = kept.pips.replicate(random_state=1)
    assert_allclose(replicated.query("certainty").filter(like="replicate_weight_"), 1)
    assert_allclose(*(s.pips.total("poor")["se"] for s in (kept, replicated)), rtol=0.1)
