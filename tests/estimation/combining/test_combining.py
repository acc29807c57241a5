"""What users do to a result between estimating and combining, and what must be refused."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from support import copies, declared, figures, may_warn, no_warnings, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning, combine_imputations

C = pandas_pips.datasets.counties().eval("rate = poor / pop").eval("d = id // 2 % 3")
SAMPLE = C.assign(x=np.log(C["pop"])).pips.select("x", 30, strata="stratum", random_state=1)
with no_warnings():
    MEANS = SAMPLE.pips.mean("rate", by="stratum", covariance=True)
    OTHER = SAMPLE.pips.mean("x", by="stratum", covariance=True)
    GAPS = SAMPLE.pips.mean("rate", by="stratum", contrast="IL", covariance=True)


def through(write, read):
    def passed(frame):
        write(frame, file := io.BytesIO())
        file.seek(0)
        return read(file)

    return passed


HARMLESS = {
    "sorted": lambda r: r.sort_values("estimate"),
    "CSV": through_csv,
    "CSV with its index": through(pd.DataFrame.to_csv, pd.read_csv),
    "Excel": through(pd.DataFrame.to_excel, pd.read_excel),
    "Parquet": through(pd.DataFrame.to_parquet, pd.read_parquet),
    "Stata": through(pd.DataFrame.to_stata, pd.read_stata),
    "reset_index": lambda r: r[::-1].reset_index(),
    "set_index": lambda r: r.set_index(r.columns[0]),
    "a column more": lambda r: r.assign(percent=100 * r["estimate"]),
    "cut and joined": lambda r: pd.concat([r[2:], r[:2]]),
    "nullable": lambda r: r.convert_dtypes(),
}


@pytest.mark.parametrize("change", HARMLESS.values(), ids=HARMLESS)
def test_a_result_combines_as_before(change):
    assert_frame_equal(change(GAPS).pips.wald_test(), GAPS.pips.wald_test())
    ratio = change(MEANS).pips.derive(lambda t: t["OH"] / t["WI"])
    assert_allclose(figures(ratio), figures(MEANS.pips.derive(lambda t: t["OH"] / t["WI"])))
    other = SAMPLE.eval("rate = rate + d / 100").pips.mean("rate", by="stratum", covariance=True)
    combined = combine_imputations([other, change(MEANS)])
    assert_allclose(figures(combined), figures(combine_imputations([other, MEANS])))


def test_a_filtered_result_has_its_part_of_the_covariance():
    result = SAMPLE.pips.mean(["rate", "x"], by="d", covariance=True)
    part = result.query("variable == 'x' and d != 1").drop(columns="covariance_1")
    expected = result.pips.covariance().to_numpy()[np.ix_([3, 5], [3, 5])]
    assert_frame_equal(
        part.pips.covariance(), pd.DataFrame(expected, *[pd.Index([0, 2], name="d")] * 2)
    )
    assert_allclose(GAPS[:1].pips.wald_test()["p_value"], GAPS["p_value"][:1])
    assert_allclose(figures(MEANS[1:2].pips.derive(lambda t: t["IN"])), figures(MEANS[1:2]))


HARMFUL = {
    "different calls": lambda r: pd.concat([r[:2], OTHER[2:]]),
    "Leave out rows of other calls": lambda r: pd.concat([r, SAMPLE.pips.mean("x")]),
    "is repeated": lambda r: pd.concat([r, r[:1]]),
    "'estimate' has been edited": lambda r: r.assign(estimate=r["estimate"] * 100),
    "'estimate' has been edited or": lambda r: r.assign(estimate=r["estimate"].to_numpy()[::-1]),
    "rounded": lambda r: r.round(4),
    "covariances or": lambda r: r.assign(covariance_2=r["covariance_2"] + 1e-6),
    "'estimate_number' have": lambda r: r.assign(estimate_number=[2, 1, 3, 4, 5]),
    "lacks the column 'covariance_3'": lambda r: r.drop(columns="covariance_3"),
    "no covariance.*covariance=True": lambda r: SAMPLE.pips.mean("rate", by="stratum"),
    "takes a table of estimates": lambda r: SAMPLE,
    "no rows": lambda r: r[:0],
}


@pytest.mark.parametrize("cause", HARMFUL)
def test_a_damaged_result_is_refused(cause):
    pips = HARMFUL[cause](MEANS).pips
    for call in (pips.covariance, pips.wald_test, lambda: pips.derive(np.sum)):
        with pytest.raises(FrameError, match=cause):
            call()


def test_redundant_rows_count_once():
    shares = SAMPLE.pips.proportion("d", by="metro", contrast=False, covariance=True)
    whole = shares.pips.wald_test()
    assert whole["dof_numerator"].item() == 2
    assert_frame_equal(whole, shares[1:].pips.wald_test())
    scaled = shares.pips.derive(lambda t: t * [1e-9, 1, 1e9])
    assert_frame_equal(whole, scaled.pips.wald_test())


def test_a_constraint_without_variance_must_hold():
    shares = SAMPLE.pips.proportion("d", covariance=True)
    with pytest.raises(DesignError, match="no variance and is not 0"):
        shares.pips.wald_test()
    assert shares.pips.derive(lambda p: p - 1 / 3).pips.wald_test()["dof_numerator"].item() == 2
    assert shares.pips.derive(np.sum)["se"].item() == 0


def test_more_constraints_than_degrees_of_freedom():
    sample = C.assign(w=2.0, psu=C["id"] % 4).pips.declare("w", cluster="psu")
    gaps = sample.pips.mean("rate", by="stratum", contrast="IL", covariance=True)
    with pytest.raises(DesignError, match="4 constraints but only 3 degrees"):
        gaps.pips.wald_test()
    assert_allclose(gaps.pips.wald_test(by="contrast")["p_value"], gaps["p_value"])


@may_warn("undefined")
def test_an_empty_estimate_matters_only_where_it_is_used():
    result = SAMPLE.eval("z = d * 1.0").pips.ratio("rate", "z", by="d", covariance=True)
    with pytest.raises(FrameError, match="empty or negative for 1 estimate: 0"):
        result.pips.wald_test()
    assert result.dropna(subset="se").pips.wald_test()["dof_numerator"].item() == 2
    assert_allclose(figures(result.pips.derive(lambda t: t[2])), figures(result[2:]))
    with pytest.raises(DesignError, match="empty or infinite"):
        result.pips.derive(lambda t: t / t[1])
    assert len(result.pips.derive(lambda t: (t / t[1]).dropna())) == 2


AT = MEANS["estimate"][0]


@pytest.mark.parametrize(
    "function",
    [
        lambda t: abs(t["IL"] - AT),
        lambda t: max(t["IL"], AT) + t["OH"],
        lambda t: float(t["IL"] > AT),
        lambda t: (t["IL"] - AT) ** 2,
        lambda t: np.sqrt(t["IL"] - AT),
        lambda t: round(t["IL"], 3),
    ],
)
def test_a_function_that_is_not_smooth(function):
    with pytest.raises(DesignError, match="not smooth"):
        MEANS.pips.derive(function)


def test_a_function_that_bends_near_the_estimate():
    with pytest.warns(PipsWarning, match="bends sharply"):
        MEANS.pips.derive(lambda t: 1 / (t["IL"] - AT + 0.8 * MEANS["se"][0]))
    with no_warnings():
        MEANS.pips.derive(lambda t: np.log(t / (1 - t)))


@may_warn("dominant unit")
def test_a_derived_series_keeps_its_labels_and_combines_again():
    totals = SAMPLE.pips.total(["poor", "pop"], by="d", covariance=True)

    def rate(t):
        return t.xs("poor", level="variable") / t.xs("pop", level="variable")

    rates = totals.pips.derive(rate, confidence=0.9)
    direct = SAMPLE.pips.ratio("poor", "pop", by="d", covariance=True, confidence=0.9)
    assert_frame_equal(rates.pips.covariance(), direct.pips.covariance(), atol=0, rtol=1e-7)
    assert_allclose(rates[["ci_low", "dof", "n"]], direct[["ci_low", "dof", "n"]])
    assert set(pandas_pips.schemas.estimate_schema().validate(rates)["variable"]) == {"rate"}
    with pytest.raises(DesignError, match="asks for 'poor'.*labelled \\(0, 'poor'\\)"):
        totals.pips.derive(lambda t: t["poor"])


@may_warn("dominant unit")
def test_a_statistic_of_ones_own_has_a_covariance():
    sample = SAMPLE.pips.replicate(random_state=1)
    own = sample.pips.estimate(lambda f, w: w @ f[["poor", "pop"]], by="d", covariance=True)
    totals = SAMPLE.pips.total(["poor", "pop"], by="d", covariance=True)
    assert_frame_equal(own.pips.covariance(), totals.pips.covariance())


def test_too_many_estimates():
    sample = declared(d=np.arange(6000), g=np.arange(6000) // 2, y=1.0, z=2.0)
    for y, by in (("y", "d"), (["y", "z"], "g")):
        with pytest.raises(DesignError, match="6,000 or more estimates.*limit of 5,000"):
            sample.pips.total(y, by=by, covariance=True)


def test_imputations_must_match():
    plain = SAMPLE.pips.mean("x", by="stratum")
    assert "estimate_number" not in combine_imputations([MEANS, plain])
    for results, cause in (
        ([MEANS, plain[1:]], "imputation 2 do not match.*'IL'"),
        ([MEANS[1:], plain], "imputation 2 do not match.*'IL'"),
        ([MEANS, SAMPLE.pips.mean("x", by="d")], "labelled by"),
        ([plain, pd.concat([plain, plain])], "same labels twice"),
        ([plain, plain.eval("estimate = 100 * estimate")], "edited or rounded"),
    ):
        with pytest.raises(FrameError, match=cause):
            combine_imputations(results)
    for results in (MEANS, [MEANS], 3):
        with pytest.raises(DesignError, match="two or more"):
            combine_imputations(results)


def test_like_imputations_add_nothing():
    both = SAMPLE.pips.mean(["rate", "x"], by="d")
    combined = combine_imputations([both, both[::-1]])
    assert_frame_equal(combined.iloc[:, :5], both.iloc[:, :5])


@may_warn("dominant unit")
def test_an_offset_follows_missing_and_domains():
    sample = SAMPLE.assign(exposure=SAMPLE["x"].where(SAMPLE["id"] % 7 > 0))
    with pytest.raises(FrameError, match="'exposure' is missing"):
        sample.pips.regress("poor ~ 1", "poisson", offset="exposure")
    options = {"by": "d", "missing": "drop"}
    rates = sample.pips.regress(
        "poor ~ 1", "poisson", offset="exposure", exponentiate=True, **options
    )
    expected = sample.pips.ratio("poor", "pop", by="d", where="exposure.notna()")
    assert_allclose(figures(rates), figures(expected), rtol=1e-7)
    with pytest.raises(DesignError, match="pass its name as offset="):
        sample.pips.regress("poor ~ offset(x)", "poisson")


def test_odds_ratios_keep_their_p_value_and_plot_about_1():
    options = {"formula": "metro ~ x", "family": "binomial"}
    logs, odds = (SAMPLE.pips.regress(**options, exponentiate=e) for e in (False, True))
    same = ["estimate", "ci_low", "ci_high"]
    assert_allclose(odds[same], np.exp(logs[same]))
    assert_allclose(odds["p_value"], logs["p_value"])
    assert odds.pips.plot().lines[0].get_xdata()[0] == 1
    with pytest.raises(DesignError, match="too far from 0"):
        SAMPLE.pips.regress("metro ~ I(x + 2000)", "binomial", exponentiate=True)
    SAMPLE.pips.regress("metro ~ center(x + 2000)", "binomial", exponentiate=True)


def test_a_finding_that_rests_on_too_few_degrees_of_freedom():
    data = np.random.default_rng(1).normal(size=(10, 5))
    data -= data.mean(axis=0)
    unit = np.linalg.inv(np.linalg.cholesky(np.cov(data.T) / 10)) @ data.T  # V = I, so F = 4
    sample = declared(**dict(zip("abcde", unit + 2, strict=True)))
    hotelling = stats.f.sf(5 * 4 * (10 - 5) / (5 * 9), 5, 10 - 5)
    with pytest.warns(PipsWarning, match=f"rejects too often.*{hotelling:.2g}"):
        test = sample.pips.mean(list("abcde"), covariance=True).pips.wald_test()
    assert_allclose(test.iloc[0], [4, 5, 9, stats.f.sf(4, 5, 9)])


def test_a_true_joint_null_is_rejected_at_its_level():
    """Three normal variables whose means over the counties are 0, on 45 degrees of freedom."""
    values = pd.DataFrame(np.random.default_rng(1).normal(size=(len(C), 3)), columns=list("abc"))
    frame = C.join(values - values.mean()).assign(size=np.log(C["pop"]) - 6)
    design, p_values = copies(frame, 100).pips.design("size", 10, strata=["rep", "stratum"]), []
    for seed in range(10):
        means = design.select(random_state=seed).pips.mean(list("abc"), by="rep", covariance=True)
        p_values.append(means.pips.wald_test(by="rep")["p_value"])
    assert 0.035 <= np.mean(np.less(p_values, 0.05)) <= 0.075
