"""Whole clusters and single rows that refuse in one survey."""

import numpy as np
import pandas as pd
import pytest

from pandas_pips import PipsWarning

PUPILS = pd.DataFrame({"row": range(1000)}).eval(
    "school = row // 10\ny = 7 * school % 11 + row % 2"
)
CENSUS = PUPILS.pips.select(n=100, cluster="school")
SCHOOLS, BOTH = "school % 3 > 0", "school % 3 > 0 and row != 15"


def se(sample):
    return sample.pips.mean("y", dof=60)["se"].item()  # A census has no degrees of freedom.


def test_one_more_pupil_changes_little():
    for responds in (SCHOOLS, BOTH):
        assert se(CENSUS.pips.adjust_nonresponse(responds)) == pytest.approx(0.227, abs=0.002)


def test_replicates_follow_in_either_order():
    after = CENSUS.pips.adjust_nonresponse(BOTH).pips.replicate(replicates=200, random_state=1)
    assert se(after) == pytest.approx(0.227, rel=0.05)
    most = PUPILS.pips.select(n=90, cluster="school", random_state=1)
    before = most.pips.replicate(random_state=1).pips.adjust_nonresponse(BOTH)
    assert se(before) == pytest.approx(se(most.pips.adjust_nonresponse(BOTH)), rel=0.15)


def test_replicates_of_a_release_that_took_all_rows_as_independent_warn():
    sample = CENSUS.pips.adjust_nonresponse(BOTH).pips.replicate(replicates=40, random_state=1)
    old = sample.assign(design_replicate_notes="response")
    with pytest.warns(PipsWarning, match="Call replicate again"):
        se(old)
    assert se(old.pips.replicate(replicates=40, random_state=1)) == pytest.approx(se(sample))


def test_rows_that_refuse_independently_count_alone():
    responds = pd.Series(np.random.default_rng(1).random(1000) < 0.7)
    answers = PUPILS["y"][responds]
    expected = np.sqrt((1 - responds.mean()) * answers.var(ddof=0) / len(answers))
    assert se(CENSUS.pips.adjust_nonresponse(responds)) == pytest.approx(expected)


def test_classes_that_cut_across_clusters_in_any_order_of_the_rows():
    sample = PUPILS.pips.select(n=80, cluster="school", random_state=1).pips.subsample(
        n=5, random_state=1
    )
    sample = sample.eval("odd = row % 2 * (school > 50)").pips.adjust_nonresponse(
        "school % 3 > 0 and (school < 60 or school % 2 > 0)", by="odd"
    )
    assert se(sample) == pytest.approx(se(sample[::-1]), rel=1e-12)


def test_a_cluster_that_was_hit_twice_refuses_once():
    sample = PUPILS.pips.select(n=150, cluster="school", method="srs_wr", random_state=1)
    once = sample["row"][sample.groupby("row")["row"].transform("size") == 1]
    pupil = once[once // 10 % 3 > 0].iloc[0]
    twice = sample["row"][sample["row"].duplicated() & (sample["school"] % 3 > 0)].iloc[0]
    whole = se(sample.pips.adjust_nonresponse(SCHOOLS))
    for row in (pupil, twice):
        more = sample.pips.adjust_nonresponse(f"{SCHOOLS} and row != {row}")
        assert se(more) == pytest.approx(whole, rel=0.02)


def test_schools_refuse_in_one_class_and_pupils_in_the_other():
    pupils = pd.Series(np.random.default_rng(1).random(1000) < 0.7)
    census, schools = CENSUS.eval("north = school < 50"), CENSUS.eval(SCHOOLS)

    def variance(responds, where):
        sample = census.pips.adjust_nonresponse(responds, by="north")
        return sample.pips.mean("y", where=where, dof=30)["variance"].item()

    mixed = schools.where(census["north"], pupils)
    assert variance(mixed, "north") == pytest.approx(variance(schools, "north"))
    assert variance(mixed, "not north") == pytest.approx(variance(pupils, "not north"), rel=0.1)
