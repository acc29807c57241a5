"""Contrasts and domains of the statistics that need more than the conformance suite."""

import numpy as np
import pandas as pd
import pytest
from support import figures, may_warn

import pandas_pips
from pandas_pips import DesignError, PipsWarning

C = pandas_pips.datasets.counties().eval("rate = poor / pop").eval("band = id % 3")
C = C.eval("odd = id % 2 == 1").assign(x=lambda f: np.log(f["pop"]))
S = C.pips.select("x", 30, strata="stratum", random_state=1)
REPLICATED = S.pips.replicate(random_state=1)


def test_a_function_has_the_contrasts_of_the_mean_that_it_imitates():
    def rate(frame, weight):
        return np.average(frame["rate"], weights=weight)

    options = {"by": ["metro", "band"], "contrast": 0}
    ours, theirs = (
        REPLICATED.pips.estimate(rate, **options),
        REPLICATED.pips.mean("rate", **options),
    )
    pd.testing.assert_frame_equal(ours.drop(columns="deff"), theirs.drop(columns="deff"))


@pytest.mark.parametrize("sample", [S, REPLICATED, S.pips.calibrate({"x": C["x"].sum()})])
def test_a_contrast_of_coefficients_is_an_interaction(sample):
    ours = sample.pips.regress("rate ~ x", by="odd", contrast=False)
    theirs = sample.pips.regress("rate ~ x * odd").set_index("term").loc[["odd", "x:odd"]]
    np.testing.assert_allclose(figures(ours), figures(theirs))


def test_a_model_that_fails_in_one_domain_is_fitted_in_the_others():
    sample = S.assign(x=S["x"].where(S["band"] > 0, 1))
    with pytest.warns(PipsWarning) as caught:
        result = sample.pips.regress("rate ~ x", by="band")
    assert "1 domain: band=0. In the first: The term 'x' is collinear" in str(caught[0].message)
    assert result["estimate"].isna().tolist() == [True] * 2 + [False] * 4


@may_warn("undefined")
def test_a_level_that_a_domain_lacks_costs_only_its_own_term():
    where = "band < 2 or odd"
    result = S.pips.regress("rate ~ C(band)", by="odd", where=where)
    assert result["estimate"].isna().tolist() == [False, False, True, False, False, False]
    alone = S.pips.regress("rate ~ C(band)", where="band < 2 and not odd")
    pd.testing.assert_frame_equal(result.drop(columns="odd").head(2), alone)


@pytest.mark.parametrize("sample", [S, REPLICATED, S.pips.adjust_nonresponse("id % 7 > 0")])
def test_independence_by_domain(sample):
    together = sample.pips.test_independence("band", "metro", by="odd")
    apart = [sample.pips.test_independence("band", "metro", where=w) for w in ("~odd", "odd")]
    pd.testing.assert_frame_equal(together.drop(columns="odd"), pd.concat(apart, ignore_index=True))


def test_a_domain_without_a_table():
    with pytest.warns(PipsWarning, match="1 domain: odd=True.*'metro' has fewer than two"):
        result = S.pips.test_independence("band", "metro", by="odd", where="metro or not odd")
    assert result["p_value"].isna().tolist() == [False, True]
    with pytest.raises(DesignError, match="Leave contrast= out"):
        S.pips.test_independence("band", "metro", by="odd", contrast=True)


def test_a_contrast_of_quantiles_covers_in_a_simulation():
    truth = C.groupby("metro")["rate"].quantile(0.5, interpolation="lower").diff().iloc[-1]
    design, covered = C.pips.design(n=120), []
    for seed in range(200):
        gap = design.select(random_state=seed).pips.quantile("rate", by="metro", contrast=False)
        covered.append(gap["ci_low"].item() <= truth <= gap["ci_high"].item())
    assert 0.92 <= np.mean(covered) <= 0.99


def test_a_contrast_of_changes_is_the_change_of_a_contrast():
    old = C.pips.select("x", 10, strata="stratum", keep="all", random_state=1)
    new = old.pips.rotate(2).eval("poor = poor * (1 + band / 10)")
    signed = [wave.eval("poor = poor * (2 * metro - 1)") for wave in (new, old)]
    ours = new.pips.change("poor", old, by="metro", contrast=False)
    np.testing.assert_allclose(figures(ours), figures(signed[0].pips.change("poor", signed[1])))
