"""Two routes to one figure give the same figure, and the same warnings."""

import inspect

import numpy as np
import pandas as pd
import pytest
from kinds import (
    KINDS,
    STATISTICS,
    alone_and_pooled,
    cells,
    difference,
    estimate,
    every_kind,
    every_statistic,
    frame_of,
    outcome,
    wave,
)
from numpy.testing import assert_allclose

from pandas_pips import PipsAccessor

FIGURES = ["estimate", "variance"]
UNUSED_REPLICATES = "The replicate weights go unused"
#: These warnings are about one estimate's interval, and a function of it does not inherit them.
OF_ONE_ESTIMATE = {"One sampled unit carries over", "A compared domain has fewer"}


def assert_same(one, other, columns=(*FIGURES, "dof"), rtol=1e-7):
    assert_allclose(one[list(columns)], other[list(columns)], rtol=rtol)


@every_statistic
@every_kind
@alone_and_pooled
def test_a_contrast_is_that_of_the_covariance_and_of_derive(statistic, kind, is_pool):
    both, contrast = cells(statistic, kind, is_pool), difference(statistic, kind, is_pool)
    c = np.kron([-1, 1], np.eye(len(contrast.table)))
    if statistic == "predictive":  # Its contrasts are between the levels, within each domain.
        c = np.kron(np.eye(2), [-1, 1])
    matrix = both.table.pips.covariance().to_numpy()
    assert_allclose(contrast.table["estimate"], c @ both.table["estimate"], rtol=1e-7)
    assert_allclose(contrast.table["variance"], np.diag(c @ matrix @ c.T), rtol=1e-7)
    derived = outcome(both.table.pips.derive, lambda theta: pd.Series(c @ theta.to_numpy()))
    assert_same(derived.table, contrast.table, FIGURES, rtol=1e-5)
    assert (
        both.warnings | derived.warnings
    ) - OF_ONE_ESTIMATE == contrast.warnings - OF_ONE_ESTIMATE


@every_statistic
@every_kind
def test_a_domain_is_where(statistic, kind):
    both = cells(statistic, kind, False)
    one = estimate(statistic, kind, wave(kind, 1), where="d == 1")
    assert_same(one.table, both.table.query("d == 1"), [*FIGURES, "dof", "ci_low", "deff", "n"])
    assert one.warnings <= both.warnings


@every_statistic
@every_kind
def test_a_wave_of_a_pool_is_that_wave_alone(statistic, kind):
    both, alone = cells(statistic, kind, True), estimate(statistic, kind, wave(kind, 1))
    if kind == "replicated":  # The replicates of linked samples are not made together.
        assert UNUSED_REPLICATES in both.warnings
    else:
        assert_same(alone.table, both.table.query("wave == 1"), [*FIGURES, "dof", "ci_low", "n"])
        assert alone.warnings <= both.warnings


def change(kind, statistic, **options):
    options |= KINDS[kind].options | ({"denominator": "x"} if statistic == "ratio" else {})
    if KINDS[kind].independent is not None:
        options["independent"] = KINDS[kind].independent
    return outcome(wave(kind, 1).pips.change, "y", wave(kind, 0), statistic=statistic, **options)


@pytest.mark.parametrize("statistic", ["total", "mean", "ratio"])
@every_kind
def test_change_is_a_pooled_contrast(statistic, kind):
    ours, theirs = change(kind, statistic), difference(statistic, kind, True)
    assert_same(ours.table, theirs.table, [*FIGURES, "dof", "ci_low"])
    assert ours.table["variance_method"].item() == theirs.table["variance_method"].item()
    assert ours.warnings == theirs.warnings


#: The change's formula is Brewer's, and not the one in π_ij; `variance_method` says "approximate".
APPROXIMATE_PANELS = {"unequal": 0.02}


@pytest.mark.parametrize("statistic", ["total", "mean", "ratio"])
@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.panel])
def test_the_change_of_a_panel_is_the_estimate_of_the_difference(statistic, kind):
    pooled = difference(statistic, kind, True)
    gap = wave(kind, 1).assign(y=wave(kind, 1)["y"] - wave(kind, 0)["y"])
    direct = estimate(statistic, kind, gap)
    if kind == "replicated":
        assert UNUSED_REPLICATES in pooled.warnings
    else:
        assert_same(pooled.table, direct.table, rtol=APPROXIMATE_PANELS.get(kind, 1e-7))
        assert pooled.warnings == direct.warnings


#: A model over several waves scales their covariance to their own variances; see docs/formulas.md.
APPROXIMATE_MODELS = {"unequal": 0.02, "rotated": 0.1}


@every_kind
def test_a_term_for_the_wave_is_the_change_of_the_mean(kind):
    frame, options = frame_of(kind, True), KINDS[kind].options
    model, contrast = (
        outcome(frame.pips.regress, "y ~ wave", **options),
        difference("mean", kind, True),
    )
    assert_same(model.table[1:], contrast.table, FIGURES, APPROXIMATE_MODELS.get(kind, 1e-7))
    assert model.warnings == contrast.warnings


@every_kind
def test_a_contrast_of_one_domain_is_that_domain(kind):
    regress, options = frame_of(kind, True).pips.regress, {"by": "d"} | KINDS[kind].options
    both = outcome(regress, "y ~ wave", **options)
    first = outcome(regress, "y ~ wave", contrast={"first": {0: 1}}, **options)
    assert_same(first.table, both.table.query("d == 0"))
    assert first.warnings <= both.warnings


def test_every_estimator_is_in_the_suite():
    estimators = {
        name
        for name, call in inspect.getmembers(PipsAccessor, inspect.isfunction)
        if "contrast" in inspect.signature(call).parameters
    }
    others = {"change", "estimate"}  # The first is a route here. The second has the user's formula.
    assert estimators - others == {statistic.call for statistic in STATISTICS.values()}
