"""Covariances, tests, the delta method and Rubin's rules against R's survey and mitools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import pinned

from pandas_pips import combine_imputations

R = pinned("r_combining.json")
DECLARED = pd.DataFrame(R["data"]).pips.declare("w", strata="h", cluster="psu")
SAMPLES = {
    "linearised": DECLARED,
    "jackknife": DECLARED.pips.replicate("jackknife", random_state=1),
}
VALUES = [f"pv{m}" for m in range(1, 5)]


@pytest.fixture(params=SAMPLES)
def case(request):
    return SAMPLES[request.param], R["results"][request.param]


def agree(result, theirs):
    assert_allclose(result["estimate"], theirs["estimate"], rtol=1e-6)
    assert_allclose(result.pips.covariance(), theirs["covariance"], rtol=1e-6)
    for name in theirs.keys() & {"dof", "missing_information"}:
        assert_allclose(result[name], theirs[name], rtol=1e-6)


def test_domain_means(case):
    sample, theirs = case
    agree(sample.pips.mean(["y", "x"], by="a", covariance=True), theirs["means"])


def test_the_delta_method(case):
    sample, theirs = case
    derived = sample.pips.total("y", by="a", covariance=True).pips.derive(
        lambda t: {"r": t["b"] / t["a"], "s": np.log(t["d"]) - np.sqrt(t["a"] * t["b"]) / 1000}
    )
    agree(derived, theirs["derived"])


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("gaussian", "y ~ x + a"),
        ("binomial", "hit ~ x + a"),
        ("gaussian_offset", "y ~ a"),
        ("poisson_offset", "k ~ a"),
    ],
)
def test_models_and_their_terms(case, name, formula):
    sample, theirs = case
    family, _, offset = name.partition("_")
    options = {"offset": "x" if offset else None, "covariance": True}
    agree(sample.pips.regress(formula, family, **options), theirs[name])
    for exponentiate in (False, True):
        model = sample.pips.regress(formula, family, exponentiate=exponentiate, **options)
        test = model.pips.wald_test(by="effect").set_index("effect").loc["a"]
        assert_allclose(test, theirs[name]["test"], rtol=1e-6)


@pytest.mark.parametrize(("name", "dof"), [("imputed", 40), ("imputed_normal", np.inf)])
def test_plausible_values(case, name, dof):
    sample, theirs = case
    options = {"by": "a", "dof": dof, "covariance": True}
    agree(combine_imputations(sample.pips.mean(v, **options) for v in VALUES), theirs[name])
    agree(combine_imputations(sample.pips.mean(VALUES, **options)), theirs[name])


def test_odds_ratios_are_combined_as_logarithms(case):
    sample, theirs = case
    options = {"family": "binomial", "exponentiate": True, "covariance": True}
    odds = combine_imputations(
        sample.pips.regress(f"I({value} > 13) ~ x + a", **options) for value in VALUES
    )
    expected = theirs["imputed_odds"]
    assert_allclose(odds["dof"], expected["dof"], rtol=1e-6)
    assert_allclose(odds["ci_low"] * odds["ci_high"], odds["estimate"] ** 2)
    assert_allclose(np.log(odds["estimate"]), expected["estimate"], rtol=1e-6)
    slope = np.outer(odds["estimate"], odds["estimate"])
    assert_allclose(odds.pips.covariance() / slope, expected["covariance"], rtol=1e-6)
    assert odds.pips.wald_test(by="effect")["effect"].tolist() == ["Intercept", "x", "a"]
    assert set(odds["variable"]) == {"I(pv* > 13)"}
