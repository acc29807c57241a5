"""Measures of spread against R, and their linearised standard errors against a jackknife's."""

import numpy as np
import pandas as pd
import pytest
from support import declared, pinned

import pandas_pips
from pandas_pips import PipsWarning

FRAME = pandas_pips.datasets.counties().eval("w = 1 + id % 7 / 2").eval("psu = id % 9")
FRAME = FRAME.assign(y=FRAME["poor"].round(-3), rate=FRAME["poor"] / FRAME["pop"])
SAMPLE = FRAME.pips.declare("w", strata="stratum", cluster="psu")
R = pd.DataFrame(pinned("r_spread.json")).T
STATISTICS = ["std", "gini"]


def in_rs_domains(name):
    return pd.concat(getattr(SAMPLE.pips, name)("y", by=by) for by in (None, "metro"))


def test_std_is_the_root_of_svyvar():
    ours = in_rs_domains("std")
    np.testing.assert_allclose(ours["estimate"] ** 2, R["variance"], rtol=1e-10)
    np.testing.assert_allclose(2 * ours["estimate"] * ours["se"], R["se_of_variance"], rtol=1e-10)


def test_gini_is_laekens():
    np.testing.assert_allclose(in_rs_domains("gini")["estimate"], R["gini"], rtol=1e-10)


def test_a_gini_beyond_1_is_warned_of():
    sample = declared(y=[-9, 0, 1, 12])
    with pytest.warns(PipsWarning, match="outside 0 to 1. Clip"):
        sample.pips.gini("y")
    assert sample.eval("y = y.clip(0)").pips.gini("y")["estimate"].item() == pytest.approx(37 / 52)


def test_std_keeps_its_digits_far_from_0():
    far = declared(y=1e9 + np.array([1, 2, 6])).pips.std("y")
    assert far["estimate"].item() == pytest.approx(7**0.5, rel=1e-12)


@pytest.mark.parametrize("name", STATISTICS)
def test_linearisation_agrees_with_the_jackknife(name):
    samples = SAMPLE, SAMPLE.pips.replicate("jackknife")
    ours, theirs = (getattr(sample.pips, name)("rate", by="metro")["se"] for sample in samples)
    np.testing.assert_allclose(ours, theirs, rtol=0.05)  # they differ at the second order


@pytest.mark.parametrize("name", STATISTICS)
def test_values_that_do_not_vary(name):
    with pytest.warns(PipsWarning, match="no variation"):
        result = getattr(declared(y=[0.1] * 7).pips, name)("y")
    assert result[["estimate", "se"]].to_numpy().tolist() == [[0, 0]]
