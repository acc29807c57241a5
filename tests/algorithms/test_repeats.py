"""`repeats=True`: a large unit is hit several times."""

from collections import Counter

import definitions
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import copies, figures, frame_of, may_warn, no_warnings, samples_by_copy, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning

X = [1, 2, 3, 4, 30]
FRAME = frame_of(X, y=[4.0, 1, 9, 5, 70])
pytestmark = pytest.mark.parametrize("method", ["systematic", "chromy"])


def select(frame, method, n=3, seed=1, **options):
    return frame.pips.select("x", n, method=method, repeats=True, random_state=seed, **options)


def test_expected_hits(method):
    sample = select(copies(FRAME, 500), method, strata="rep")
    hits = 1 / sample.groupby("id")["design_weight"].first()
    np.testing.assert_allclose(hits, [0.075, 0.15, 0.225, 0.3, 2.25])
    assert set(sample.query("id == 4").groupby("rep").size()) == {2, 3}


@pytest.mark.parametrize(("x", "n"), [(X, 3), ([5, 14, 2, 9, 10], 6), ([3, 1, 4], 8)])
def test_draws_follow_the_enumeration_and_totals_are_unbiased(method, x, n):
    truth, times = getattr(definitions, method)(x, n), 6000
    frame = frame_of(x, y=FRAME["y"][: len(x)])
    sample = select(copies(frame, times), method, n, strata="rep")
    drawn = samples_by_copy(sample, times)
    counts = Counter(drawn)
    assert set(counts) == set(truth)
    chances = np.array(list(truth.values()))
    if len(truth) > 1:
        assert stats.chisquare([counts[s] for s in truth], times * chances).pvalue > 1e-4
    totals = sample.pips.total("y", by="rep")["estimate"].to_numpy()[
        [drawn.index(s) for s in truth]
    ]
    assert chances @ totals == pytest.approx(frame["y"].sum())
    design = frame.pips.design("x", n, method=method, repeats=True)
    assert design.variance("y") == pytest.approx(
        chances @ (totals - frame["y"].sum()) ** 2, abs=1e-8
    )
    np.testing.assert_allclose(
        design.joint_probs(), definitions.joint_of(truth, len(x)), atol=1e-12
    )


@may_warn("one random unit")
def test_each_hit_of_a_cluster_has_its_own_subsample(method):
    people = copies(FRAME, 3000).merge(pd.DataFrame({"person": range(4)}), how="cross")
    people = people.eval("x = x / 4").eval("y = y + person")
    first = select(people, method, strata="rep", cluster="id")
    sample = first.pips.subsample(n=1, random_state=1)
    large = sample.query("id == 4").sort_values("stage1_design_draw").groupby("rep")["person"]
    table = pd.crosstab(large.first(), large.last())
    assert table.shape == (4, 4)
    assert stats.chisquare(table.to_numpy().ravel()).pvalue > 1e-4
    totals = sample.pips.total("y", by="rep")["estimate"]
    assert abs(totals.mean() - people["y"].sum() / 3000) < 4 * totals.sem()


def test_through_a_file_and_by_replicates(method, counties):
    sample = select(counties.eval("x = pop"), method, 12, strata="stratum")
    assert sample["id"].duplicated().any()
    with no_warnings():
        results = [
            s.pips.total("poor") for s in (sample, through_csv(sample), sample.pips.replicate())
        ]
    assert results[1]["variance_method"].item() == "with_replacement"
    for other in results[1:]:
        np.testing.assert_allclose(figures(other), figures(results[0]), rtol=1e-9)


def test_a_lost_hit_is_loud(method):
    with pytest.raises((FrameError, PipsWarning)), no_warnings():
        select(FRAME, method).drop_duplicates("id").pips.total("y")


def test_it_takes_true_or_false(method):
    with pytest.raises(DesignError, match="True or False"):
        FRAME.pips.select("x", 3, method=method, repeats=2)


@may_warn("one random unit")
def test_the_chance_to_be_drawn_under_any_hit(method):
    """The large cluster has 2 or 3 hits, and each takes a given row of its 4 with chance ¼."""
    frame = frame_of(np.repeat([1, 2, 3, 4, 30], 4), c=np.arange(20) // 4, h=0)
    once = frame.assign(h=1, x=1).pips.select(n=2, strata="h", cluster="c", random_state=1)
    hits = select(frame, method, strata="h", cluster="c")
    sample = pd.concat([hits, once]).pips.subsample(n=1, random_state=1)
    ever = np.array([0.075 / 4, 0.15 / 4, 0.225 / 4, 0.3 / 4, 1 - 0.75**3 - 0.25 * 0.75**3])
    expected = np.where(sample["h"] == 0, ever[sample["c"]], 0.4 / 4)
    np.testing.assert_allclose(sample["inclusion_prob"], expected)
