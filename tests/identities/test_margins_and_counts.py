"""A margin is the call without its columns, and a missing level is a level like any other."""

from functools import cache

import numpy as np
import pytest
from kinds import (
    KINDS,
    STATISTICS,
    alone_and_pooled,
    cells,
    estimate,
    every_kind,
    every_statistic,
    frame_of,
    last_by,
    outcome,
    wave,
)
from numpy.testing import assert_allclose

FIGURES = ["estimate", "variance", "ci_low", "ci_high", "dof", "deff", "n"]
#: A margin over linked waves has their covariance scaled, as a model has; see docs/formulas.md.
SCALED_COVARIANCE = {("unequal", True): 0.02, ("rotated", True): 0.15}


@cache
def with_margin(statistic, kind, is_pool):
    """The two cells and their margin. The label 1 is missing, unless it names a wave."""
    frame = frame_of(kind, is_pool)
    frame = frame.assign(d=frame["d"].where(frame["d"] == 0))
    options = {"margins": True, "counts": True, "missing": "level", "covariance": True}
    return estimate(statistic, kind, frame, by=last_by(is_pool), **options)


@every_statistic
@every_kind
@alone_and_pooled
def test_the_cells_stay_and_the_margin_is_the_call_without_by(statistic, kind, is_pool):
    found, plain = with_margin(statistic, kind, is_pool), cells(statistic, kind, is_pool)
    whole, size = estimate(statistic, kind, frame_of(kind, is_pool)), len(plain.table)
    assert_allclose(found.table[:size][FIGURES], plain.table[FIGURES], rtol=1e-7)
    assert_allclose(found.table[size:][FIGURES], whole.table[FIGURES], rtol=1e-7)
    assert set(found.table[size:][last_by(is_pool)]) == {"All"}
    matrix = found.table.pips.covariance().to_numpy()
    gap = (matrix[:size, :size] - plain.table.pips.covariance()) / np.outer(
        *[plain.table["se"]] * 2
    )
    assert_allclose(gap, 0, atol=SCALED_COVARIANCE.get((kind, is_pool), 1e-7))
    assert found.warnings == plain.warnings | whole.warnings
    counts = found.table[["n", "weighted_n"]].to_numpy()[:: len(whole.table)]
    assert_allclose(counts[0] + counts[1], counts[2])


@pytest.mark.parametrize("statistic", [s for s in STATISTICS if s != "predictive"])
@every_kind
@alone_and_pooled
def test_a_contrast_with_the_margin_is_that_of_the_covariance(statistic, kind, is_pool):
    table, frame = with_margin(statistic, kind, is_pool).table, frame_of(kind, is_pool)
    options = {"by": last_by(is_pool), "margins": True, "contrast": "All"}
    found = estimate(statistic, kind, frame, **options).table
    c = np.kron([[1, 0, -1], [0, 1, -1]], np.eye(len(table) // 3))
    variance = np.diag(c @ table.pips.covariance().to_numpy() @ c.T)
    assert_allclose(found["estimate"], c @ table["estimate"], rtol=1e-7)
    assert_allclose(found["variance"], variance, rtol=SCALED_COVARIANCE.get((kind, is_pool), 1e-7))


@pytest.mark.parametrize("statistic", ["total", "mean"])
@every_kind
def test_the_margin_of_a_change(statistic, kind):
    options = {"statistic": statistic, "independent": KINDS[kind].independent, "counts": True}

    def change(**more):
        call = wave(kind, 1).pips.change
        return outcome(call, "y", wave(kind, 0), **options, **KINDS[kind].options, **more).table

    found, columns = change(by="d", margins=True), [*FIGURES, "weighted_n"]
    assert_allclose(found[:2][columns], change(by="d")[columns], rtol=1e-7)
    assert_allclose(found[2:][columns], change()[columns], rtol=1e-7)
