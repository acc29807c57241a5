"""Paired replicates of strata with an odd number of primary units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pandas_pips

C = pandas_pips.datasets.counties()
METHODS = [("jk2", 0.5), ("brr", 0.5), ("fay", 0.5), ("fay", 0.2)]


def factors(sample, method, rho, **options):
    replicated = sample.pips.replicate(method, rho=rho, random_state=1, **options)
    ratio = replicated.filter(like="replicate_weight_").div(sample["design_weight"], axis=0)
    return ratio.to_numpy(), replicated.pips.replicate_scales().to_numpy()


@pytest.mark.parametrize(("method", "rho"), METHODS)
def test_the_variance_of_a_total_is_unbiased(method, rho):
    """It is t'Σt. For independent t with one mean in each stratum, its expectation is tr Σ = n."""
    n = {"IL": 3, "IN": 4, "MI": 5, "OH": 7, "WI": 3}
    sample = C.pips.select(n=n, strata="stratum", random_state=1)
    f, scale = factors(sample, method, rho)
    assert f.min() >= -1e-12
    assert_allclose(pd.DataFrame(f - 1).groupby(sample["stratum"].to_numpy()).sum(), 0, atol=1e-12)
    assert_allclose(
        np.bincount(pd.factorize(sample["stratum"])[0], (f - 1) ** 2 @ scale), list(n.values())
    )


def test_fays_factors_are_those_of_pisa():
    f, _ = factors(C.pips.select(n=3, random_state=1), "fay", 0.5)
    assert {tuple(sorted(column.round(4))) for column in f.T} == {
        (0.6464, 0.6464, 1.7071),
        (0.2929, 1.3536, 1.3536),
    }


@pytest.mark.parametrize("seed", range(4))
def test_as_many_triplets_as_replicates(seed):
    sample = C.query("stratum != 'WI'").pips.select(n=3, strata="stratum", random_state=seed)
    replicated = sample.pips.replicate("brr", replicates=4, random_state=seed)
    assert replicated.filter(like="replicate_weight_").ge(-1e-9).all(axis=None)


@pytest.mark.parametrize(("method", "rho"), METHODS)
def test_a_trend_along_a_systematic_sample_counts(method, rho):
    """On average, triplets give the variance with replacement, even where all strata are alike."""
    frame = pd.DataFrame({"h": np.arange(900) // 30, "x": np.arange(900) % 30})
    sample = frame.pips.select(n=3, strata="h", method="systematic", sort_by="x", random_state=1)
    found = [
        sample.pips.replicate(method, rho=rho, random_state=seed).pips.total("x")["variance"][0]
        for seed in range(12)
    ]
    expected = sample.pips.total("x", variance="with_replacement")["variance"][0]
    assert np.mean(found) == pytest.approx(expected, rel=0.12)


def test_triplets_that_are_not_balanced_say_so():
    sample = C.pips.select(n=3, strata="stratum", random_state=1)
    labels = [
        sample.pips.replicate(method, random_state=1).pips.mean("pop", dof=9)["variance_method"][0]
        for method in ("brr", "fay")
    ]
    assert labels == ["brr_approximate", "fay"]


@pytest.mark.parametrize(("method", "rho"), METHODS)
def test_a_triplet_has_one_degree_of_freedom(method, rho):
    sample = C.pips.select(
        n={"IL": 3, "IN": 3, "MI": 5, "OH": 2, "WI": 4}, strata="stratum", random_state=1
    )
    replicated = sample.pips.replicate(method, rho=rho, random_state=1)
    assert replicated.pips.total("id", by="stratum")["dof"].tolist() == [1, 1, 2, 1, 2]
    assert replicated.pips.total("id")["dof"][0] == np.linalg.matrix_rank(
        factors(sample, method, rho)[0] - 1
    )


@pytest.mark.parametrize(("method", "rho"), METHODS)
def test_a_file_of_triplets_is_declared_without_a_warning(method, rho):
    file = C[:90].assign(h=np.arange(90) // 3, w=10).pips.declare("w", strata="h")
    replicated = file.pips.replicate(method, rho=rho, random_state=1)
    options = {"replicates": "replicate_weight_", "replicate_method": method}
    of_fay = {"rho": rho} if method == "fay" else {}
    again = replicated.pips.drop_design().pips.declare("weight", **of_fay, **options)
    assert_allclose(again.pips.total("id")["se"], replicated.pips.total("id")["se"])
    if method == "fay":
        with pytest.warns(pandas_pips.PipsWarning, match=f"with rho={rho} or near it"):
            replicated.pips.drop_design().pips.declare("weight", rho=0.8, **options)
