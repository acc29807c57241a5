"""One more refusal, or one changed answer, moves a standard error and a p-value by little."""

from functools import cache

import numpy as np
import pytest
from kinds import (
    KINDS,
    C,
    alone_and_pooled,
    answered,
    difference,
    estimate,
    every_kind,
    every_statistic,
    last_by,
    pooled,
    wave,
)
from numpy.testing import assert_allclose

import pandas_pips


def assert_near(before, after, statistic):
    # A quantile's interval moves from one observed value to the next.
    assert_allclose(after["se"], before["se"], rtol=0.3 if statistic == "quantile" else 0.15)
    if "p_value" in before:
        t_before, t_after = (table["estimate"] / table["se"] for table in (before, after))
        assert_allclose(t_after, t_before, rtol=0.3, atol=0.75)


def middling_row(sample):
    """The row with a weight whose y is next to the median."""
    drawn = sample[sample.get("adjusted_weight", sample["design_weight"]) > 0]
    drawn = drawn.dropna(subset="design_draw")
    return drawn["y"].sort_values().index[len(drawn) // 2]


@cache
def with_one_more_refusal(kind, is_pool):
    later = wave(kind, 1)
    later = later.pips.adjust_nonresponse(later.index.to_series() != middling_row(later))
    return pooled(kind, [wave(kind, 0), later]) if is_pool else later


@every_statistic
@every_kind
@alone_and_pooled
def test_one_more_refusal(statistic, kind, is_pool):
    frame = with_one_more_refusal(kind, is_pool)
    after = estimate(statistic, kind, frame, by=last_by(is_pool), contrast=0)
    assert_near(difference(statistic, kind, is_pool).table, after.table, statistic)


AREAS = {
    "all areas": lambda: C.pips.select(frac=1, cluster="area"),
    "most areas": lambda: C.pips.select(frac=0.8, cluster="area", random_state=1),
    "two stages": lambda: C.pips.select(frac=0.8, cluster="area", random_state=1).pips.subsample(
        frac=0.8, random_state=1
    ),
}


@cache
def areas_refusing(design, replicated, one_more):
    sample = answered(AREAS[design](), 0)
    sample = sample.assign(y=sample["y"] + 3 * np.sin(sample["area"]), band=sample["area"] % 5 > 1)
    responds = sample["area"] % 3 > 0
    responds[middling_row(sample[responds])] = not one_more
    sample = sample.pips.adjust_nonresponse(responds)
    return sample.pips.replicate(replicates=100, random_state=1) if replicated else sample


@every_statistic
@pytest.mark.parametrize(
    ("design", "replicated"), [*((name, False) for name in AREAS), ("all areas", True)]
)
def test_a_row_that_refuses_beside_whole_areas(statistic, design, replicated):
    before, after = (
        estimate(statistic, "simple", areas_refusing(design, replicated, one_more)).table
        for one_more in (False, True)
    )
    assert_near(before, after, statistic)


@pytest.mark.parametrize("kind", KINDS)
def test_one_changed_answer_on_a_five_point_scale(kind):
    """A median of tied values does jump. The exception is loud."""
    sample = wave(kind, 1)
    middle = sample.dropna(subset="design_draw").groupby("d")["y"].median()
    scale = sample.assign(y=3 + (sample["y"] > sample["d"].map(middle)))
    contrast = estimate("quantile", kind, scale, by="d", contrast=0)
    assert "A t test does not" in contrast.warnings
    both = estimate("quantile", kind, scale, by="d", covariance=True).table
    with pytest.warns(pandas_pips.PipsWarning, match="A t test does not hold"):
        both.pips.derive(lambda median: median[1] - median[0])
