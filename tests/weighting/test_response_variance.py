"""The variance that nonresponse adds, where few units respond or many were taken."""

import numpy as np
import pandas as pd
import pytest
from support import copies, declared, through_csv

from pandas_pips import PipsWarning

Y = np.append(np.arange(20) * 100, np.random.default_rng(0).normal(5, 1, 20))
TWO_STRATA = pd.DataFrame({"N": [20] * 20 + [200] * 20, "y": Y, "answers": [True, False] * 20})


def se(sample, call="total"):
    return getattr(sample.pips, call)("y")["se"].item()


@pytest.mark.parametrize("method", ["generalized", "bootstrap", "jackknife", "sdr", "fay"])
@pytest.mark.parametrize("first", [True, False])
def test_replicates_have_it_in_a_stratum_that_was_taken_whole(method, first):
    def adjust(sample):
        return through_csv(sample).pips.adjust_nonresponse("answers", by="N")

    def replicate(sample):
        order = "N" if method in ("sdr", "fay") else None
        return sample.pips.replicate(method, sort_by=order, random_state=1)

    sample = TWO_STRATA.pips.declare(strata="N", fpc="N")
    both = adjust(replicate(sample)) if first else replicate(adjust(sample))
    # 10 of 20 at random: 20²·(1 - ½)·s²/10.
    by_hand = np.sqrt(400 * 0.5 * Y[:20:2].var() / 10)
    assert se(adjust(sample)) == pytest.approx(by_hand, rel=0.01)
    assert se(through_csv(both)) == pytest.approx(by_hand, rel=0.12)


def test_replicates_stored_without_it_are_loud():
    sample = TWO_STRATA.pips.declare(strata="N", fpc="N").pips.adjust_nonresponse("answers", by="N")
    old = sample.pips.replicate(random_state=1).drop(columns="design_replicate_notes")
    with pytest.warns(PipsWarning, match="leave out part of the variance from nonresponse"):
        se(old)
    assert se(old.pips.replicate(random_state=1)) == pytest.approx(se(sample), rel=0.1)


def test_whole_clusters_that_refuse_count_as_a_row_each_would():
    rows = pd.DataFrame({"y": np.arange(160) // 10, "N": 20})
    by_cluster, by_row = (
        own.pips.adjust_nonresponse("y % 2 == 0")
        for own in (
            rows.pips.declare(cluster="y", fpc="N"),
            rows.drop_duplicates().pips.declare(fpc="N"),
        )
    )
    assert se(by_cluster, "mean") == pytest.approx(se(by_row, "mean"))
    replicated = [se(by_cluster.pips.replicate(random_state=k), "mean") ** 2 for k in range(40)]
    assert np.mean(replicated) == pytest.approx(se(by_row, "mean") ** 2, rel=0.15)


def test_a_unit_that_was_hit_twice_answers_once():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": range(40), "x": rng.uniform(1, 2, 40), "y": rng.normal(size=40)})
    answers = copies(frame, 400).assign(answers=rng.random(16_000) < 0.6)
    sample = answers.pips.select("x", 100, method="pps_wr", strata="rep", random_state=1)
    results = sample.pips.adjust_nonresponse("answers", by="rep").pips.mean("y", by="rep")
    assert results["variance"].mean() / results["estimate"].var() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("rows", [2, 3, 4])
def test_small_classes_are_loud_and_a_jackknife_is_not_too_small(rows):
    y, classes = np.random.default_rng(0).normal(size=240), np.arange(240) // rows
    sample = declared(y=y, k=classes).pips.calibrate({"k": dict.fromkeys(set(classes), 10 * rows)})
    with pytest.warns(PipsWarning, match=r"small classes.*about \d\d%") as caught:
        assert se(sample) < 10 * np.sqrt(240)
    said = int(str(caught[-1].message).split("%")[0][-2:]) / 100
    assert said == pytest.approx(1 - 1 / rows, abs=0.06)
    assert 1 < se(sample.pips.replicate("jackknife", random_state=1)) / (10 * np.sqrt(240)) < 1.6


def test_a_lone_respondent_is_loud_until_its_class_is_merged():
    sample = declared(h=[1, 1, 1, 2, 2, 2], y=[3, 4, 5, 500, None, None])
    with pytest.warns(PipsWarning, match="only one responding unit.*1 row: 3"):
        se(sample.pips.adjust_nonresponse("y.notna()", by="h"))
    assert se(sample.pips.adjust_nonresponse("y.notna()")) > 5_000
