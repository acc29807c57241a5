"""`adjust_weights`: factors of the user's own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import figures

import pandas_pips
from pandas_pips import DesignError, FrameError

C = pandas_pips.datasets.counties().assign(
    f=lambda f: 1 / (1 + f["id"] % 3), area=lambda f: f.index // 5
)
S = C.pips.select("adults", 12, strata="stratum", random_state=1)


@pytest.mark.parametrize("sample", [S, S.pips.replicate(random_state=1)])
@pytest.mark.parametrize("factor", ["f", S["f"][::-1], S["f"].to_numpy(), lambda rows: rows["f"]])
def test_a_total_is_that_of_the_factor_times_y(sample, factor):
    found = sample.pips.adjust_weights(factor).pips.total("poor")
    expected = sample.eval("poor = poor * f").pips.total("poor")
    assert_allclose(figures(found), figures(expected))
    assert found["variance_method"].equals(expected["variance_method"])


@pytest.mark.parametrize("factor", [1e-3, len(S) / S["design_weight"].sum(), 50])
def test_a_common_factor_changes_nothing_in_a_mean(factor):
    columns = ["estimate", "variance", "dof", "deff"]
    found = S.pips.adjust_weights(factor).pips.mean("poor")
    assert_allclose(found[columns], S.pips.mean("poor")[columns])


def test_weights_that_add_up_to_n_in_each_stratum_have_a_deff():
    scaled = S.pips.adjust_weights(12 / S.groupby("stratum")["design_weight"].transform("sum"))
    assert 0.1 < scaled.pips.mean("f")["deff"][0] < 10


def test_an_outlier_keeps_its_weight_of_1_in_a_calibration():
    outlier = S["design_weight"] == S["design_weight"].max()
    sample = S.pips.adjust_weights((1 / S["design_weight"]).where(outlier, 1))
    sample = sample.pips.calibrate({"pop": C["pop"].sum()}, fixed=outlier)
    assert sample["adjusted_weight"][outlier].item() == pytest.approx(1)
    assert sample["adjusted_weight"] @ sample["pop"] == pytest.approx(C["pop"].sum())
    assert sample.pips.summary()["own_factors"].sum() == 1
    assert (
        f"The weights of 1 of 60 rows were multiplied by {1 / S['design_weight'].max():.3g}."
        in str(sample.pips)
    )


def test_between_stages():
    areas = C.assign(f=1 + C["area"] % 2).pips.select(n=20, cluster="area", random_state=1)
    options = {"n": 2, "unit": "id", "random_state": 1}
    before = areas.pips.adjust_weights("f").pips.subsample(**options)
    after = areas.pips.subsample(**options).pips.adjust_weights("f")
    assert_allclose(figures(before.pips.total("id")), figures(after.pips.total("id")))
    assert before.pips.summary()["own_factors"][0] == (areas.groupby("area")["f"].max() > 1).sum()


def test_rows_without_a_weight_need_no_factor():
    answered = S.pips.adjust_nonresponse("id % 4 > 0")
    sample = answered.pips.adjust_weights(S["f"].where(S["id"] % 4 > 0))
    assert_allclose(sample["adjusted_weight"], answered["adjusted_weight"] * S["f"])


@pytest.mark.parametrize("factor", [0, -1, np.inf, np.nan, S["f"].where(S["metro"]), "county"])
def test_bad_values(factor):
    with pytest.raises(FrameError, match=r"factor is missing|number"):
        S.pips.adjust_weights(factor)


@pytest.mark.parametrize("factor", [None, True, pd.Series([1, 2]), {"IL": 2}, 1j])
def test_bad_arguments(factor):
    with pytest.raises(DesignError, match="factor="):
        S.pips.adjust_weights(factor)
