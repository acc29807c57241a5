"""Predictive margins against R's replicates, and against what a saturated model must give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import figures, pinned

from pandas_pips import DesignError, FrameError, PipsWarning

R = pinned("r_tables.json")
S = pd.DataFrame(R["data"]).pips.declare("w", strata="h", cluster="psu")
MODELS = {"gaussian": "y ~ a * x + b", "binomial": "hit ~ a + x + b", "poisson": "k ~ a + b"}


@pytest.mark.parametrize("family", MODELS)
def test_against_models_that_r_fits_in_each_replicate(family):
    arguments, theirs = (MODELS[family], "a", family), R["predictive"][family]
    offset = "x" if family == "poisson" else None
    replicated = S.pips.replicate("jackknife", random_state=1)
    for sample, rtol in ((replicated, 1e-6), (S, 0.1)):
        found = sample.pips.predictive_margins(*arguments, offset=offset)
        assert_allclose(found["estimate"], theirs["estimate"], rtol=1e-7)
        assert_allclose(found["se"], theirs["se"], rtol=rtol)
    assert list(found)[:3] == ["a", "variable", "estimate"]


@pytest.mark.parametrize("family", MODELS)
def test_without_covariates_they_are_the_domains_means(family):
    found = S.pips.predictive_margins("hit ~ a", "a", family)
    assert_allclose(figures(found), figures(S.pips.mean("hit", by="a")), rtol=1e-7)


def test_a_difference_in_a_linear_model_is_its_coefficient():
    gaps = S.pips.predictive_margins("y ~ a + x", "a", contrast="a")
    columns = ["estimate", "se", "dof", "p_value"]
    assert_allclose(gaps[columns], S.pips.regress("y ~ a + x")[1:3][columns])
    assert gaps["contrast"].tolist() == ["b - a", "d - a"]


@pytest.mark.parametrize(
    "term", ["C(g)", "center(g) + I(g ** 2)", "poly(g, 2)", "I(g > 1) + I(g > 2)"]
)
def test_the_coding_of_the_levels_does_not_matter(term):
    sample = S.assign(g=S["a"].map({"a": 1, "b": 2, "d": 4}))
    found = sample.pips.predictive_margins(f"hit ~ {term} + x", "g", "binomial")
    expected = S.pips.predictive_margins("hit ~ a + x", "a", "binomial")
    assert_allclose(figures(found), figures(expected), rtol=1e-6)
    assert found["g"].tolist() == [1, 2, 4]


def test_a_level_that_a_domain_lacks_is_left_empty():
    with pytest.warns(PipsWarning):
        found = S.pips.predictive_margins(
            "y ~ a + x", "a", by="b", where="a != 'd' or b == 'metro'"
        )
    assert np.isnan(found["estimate"]).tolist() == [False] * 5 + [True]


@pytest.mark.parametrize(
    ("formula", "over", "options", "message"),
    [
        ("y ~ x", "a", {}, "must stand on the right"),
        ("hit ~ x", "hit", {}, "must stand on the right"),
        ("y ~ I(hit * x)", "hit", {}, "Write it as an interaction"),
        ("y ~ a", "a", {"by": "a"}, "in both over= and by="),
        ("x ~ y", "y", {}, "the limit is 100"),
        ("y ~ a", "a", {"contrast": "z"}, "which no domain of 'a' has"),
        ("y ~ a", "aa", {}, "not a column"),
        ("y ~ a", ["a", "b"], {}, "takes the name of a column"),
    ],
)
def test_refusals(formula, over, options, message):
    with pytest.raises((DesignError, FrameError), match=message):
        S.pips.predictive_margins(formula, over, **options)


def test_n_counts_the_rows_that_have_the_level():
    for options in ({"by": "b"}, {"contrast": "d"}):
        found = S.pips.predictive_margins("y ~ a + x", "a", counts=True, **options)
        crude = S.pips.mean("y", counts=True, **options | {"by": [*options.get("by", ""), "a"]})
        assert_allclose(found[["n", "weighted_n"]], crude[["n", "weighted_n"]])


def test_an_offset_cannot_be_set_to_a_level():
    with pytest.raises(DesignError, match="both over= and offset="):
        S.pips.predictive_margins("k ~ C(hit)", "hit", "poisson", offset="hit")
