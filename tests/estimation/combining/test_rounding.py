"""Figures that rounding would swamp: collinear terms, calibrated shares, and tied quantiles."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from support import declared, through_csv

import pandas_pips
from pandas_pips import DesignError, PipsWarning


def years(origin=2018):
    i = np.arange(48)
    return declared(year=origin + i % 4, y=7 * i % 11 + (i % 4) ** 2 / 2, b=7 * i % 11 + i % 4 > 7)


def fit_at(model, year):
    return model.pips.derive(lambda b: b @ float(year) ** np.arange(len(b)))


def test_a_fit_on_a_calendar_year_and_its_square():
    model = years().pips.regress("y ~ year + I(year**2)", covariance=True)
    with pytest.warns(PipsWarning, match=r"lost in rounding.*I\(year - 2020\)"):
        assert fit_at(model, 2020)["se"].isna().all()
    advised = years().pips.regress("y ~ I(year - 2020) + I((year - 2020)**2)", covariance=True)
    assert fit_at(advised, 0)["se"].item() == pytest.approx(0.673, abs=5e-4)


@pytest.mark.parametrize("origin", [2018, 202401])
def test_a_predicted_probability_does_not_depend_on_the_origin(origin):
    def predicted(origin):
        model = years(origin).pips.regress("b ~ year", "binomial", covariance=True)
        return model.pips.derive(lambda b: expit(b["Intercept"] + (origin + 2) * b["year"]))

    columns = ["estimate", "se"]
    assert_allclose(predicted(origin)[columns], predicted(0)[columns], rtol=1e-3)


@pytest.mark.parametrize("saved", ["digits", "single"])
def test_a_file_that_has_cost_the_covariance_too_many_digits(saved):
    model = years().pips.regress("y ~ year", covariance=True)
    if saved == "digits":
        short = through_csv(model, float_format="%.8g")
    else:
        short = model.astype(dict.fromkeys(model.select_dtypes(float), "float32"))
    assert_allclose(fit_at(through_csv(model), 2020)["se"], fit_at(model, 2020)["se"], rtol=1e-6)
    with pytest.warns(PipsWarning, match="lost in rounding"):
        fit_at(short, 2020)


def joint_test(formula, origin):
    i = np.arange(80)
    sample = declared(year=origin + i % 4, m=i // 4 % 2, y=7 * i % 11 + 2 * (i // 4 % 2))
    return sample.pips.regress(formula, by="m", contrast=0, covariance=True).pips.wald_test()


@pytest.mark.parametrize("powers", [2, 3])
def test_a_joint_test_of_powers_of_a_calendar_year(powers):
    formula = "y ~ " + " + ".join(f"I(year**{k + 1})" for k in range(powers))
    with pytest.raises(DesignError, match="lost in rounding.*Subtract|is collinear|collinear with"):
        joint_test(formula, 2018) if powers == 2 else joint_test(formula, 218)
    centred = joint_test(formula, 0)
    assert centred["dof_numerator"].item() == powers + 1
    assert powers == 3 or centred["statistic"].item() == pytest.approx(3.3436, abs=1e-4)


def test_a_joint_test_of_a_year_with_its_month():
    assert_allclose(joint_test("y ~ year", 202401), joint_test("y ~ year", 0), rtol=1e-3)


@pytest.mark.parametrize(("method", "replicated"), [("linear", 0), ("raking", 0), ("raking", 1)])
def test_a_change_in_calibrated_shares_is_0_and_has_no_p_value(method, replicated, counties):
    known = {name: counties[name].value_counts() for name in ("stratum", "metro")}
    waves = {
        seed: counties.pips.select("pop", 90, random_state=seed).pips.calibrate(known, method)
        for seed in (1, 2)
    }
    waves = {seed: wave.eval("ohio = stratum == 'OH'") for seed, wave in waves.items()}
    if replicated:
        waves = {k: w.pips.replicate("fay", random_state=k) for k, w in waves.items()}
    year = pandas_pips.pool(waves).pips
    shares = year.proportion("stratum", by="wave", contrast=1, covariance=True)
    for result in (shares, year.regress("ohio ~ wave")[1:]):
        assert (result[["estimate", "se"]] == 0).all(axis=None) and result["p_value"].isna().all()
    with pytest.raises(DesignError, match="No estimate has any variance"):
        shares.pips.wald_test()
    cells = year.mean("ohio", by="wave", covariance=True)
    for result in (
        cells.pips.derive(lambda share: share[2] - share[1]),
        waves[2].pips.change("ohio", waves[1], statistic="mean"),
    ):
        assert (result[["estimate", "se"]] == 0).all(axis=None)


def test_a_small_change_in_a_census_stays():
    census = pd.DataFrame({"g": [0, 1], "y": [1e12, 1e12 + 1]}).pips.select(n=2)
    assert census.pips.total("y", by="g", contrast=0, dof=1)["estimate"].item() == 1


@pytest.mark.parametrize("replicated", [False, True])
def test_medians_of_tied_values(replicated):
    sample = declared(g=np.repeat(["a", "b"], 100), y=np.repeat([3, 4, 3, 4], [51, 49, 49, 51]))
    sample = sample.pips.replicate(random_state=1) if replicated else sample
    medians = through_csv(sample.pips.quantile("y", by="g", covariance=True))
    for call in (
        lambda: sample.pips.quantile("y", by="g", contrast="a"),
        lambda: medians.pips.derive(lambda median: median["b"] - median["a"]),
        medians.pips.wald_test,
        lambda: pandas_pips.combine_imputations([medians, medians]),
    ):
        with pytest.warns(PipsWarning, match="A t test does not hold.*with proportion"):
            call()
    advised = sample.eval("high = y >= 4").pips.proportion("high", by="g", contrast="a")
    assert (advised["p_value"] > 0.5).all()


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_small_slope_far_from_the_origin_stays(calibrated):
    t = np.arange(200) % 4
    sample = declared(t=t, z=0.01 * t + 0.02 * np.random.default_rng(1).normal(size=200))
    sample = sample.pips.calibrate(population_size=3000) if calibrated else sample
    near, far = (s.pips.regress("z ~ t")[1:] for s in (sample, sample.eval("z = z + 1.7e9")))
    assert_allclose(far[["estimate", "se"]], near[["estimate", "se"]], rtol=1e-3)


def test_a_joint_test_of_all_terms_names_rounding_as_the_cause():
    model = years().eval("y = y + 500").pips.regress("y ~ year + I(year**2)", covariance=True)
    with pytest.raises(DesignError, match="lost in rounding.*Subtract"):
        model.pips.wald_test()
