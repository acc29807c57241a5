"""`flag`: NCHS's standard, and conditions of the user's."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import may_warn, pinned, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning, combine_imputations

S = pd.DataFrame(pinned("r_tables.json")["data"]).pips.declare("w", strata="h", cluster="psu")
MEANS = S.pips.mean("y", by="a")


def by_the_standard(p, variance, n, dof):
    """Apply the standard to one share, with Korn and Graubard's bounds in their form with F."""
    is_extreme = p in (0, 1)
    effective = n if is_extreme else p * (1 - p) / variance
    ratio = (stats.t.ppf(0.975, n - 1) / stats.t.ppf(0.975, dof)) ** 2
    size = n if is_extreme else min(n, effective * ratio)
    x, low, high = size * p, 0, 1
    if p > 0:
        f = stats.f.ppf(0.025, 2 * x, 2 * (size - x + 1))
        low = x * f / (size - x + 1 + x * f)
    if p < 1:
        f = stats.f.ppf(0.975, 2 * (x + 1), 2 * (size - x))
        high = (x + 1) * f / (size - x + (x + 1) * f)
    width = high - low
    if min(n, effective) < 30 or width >= 0.3 or (width > 0.05 and width > 1.3 * p):
        return "suppress"
    return "caution" if dof < 8 or is_extreme or width > max(0.05, 1.3 * (1 - p)) else "ok"


def test_nchs_on_a_grid_of_shares():
    shares = [0, 0.004, 0.03, 0.08, 0.2, 0.5, 0.9, 0.97, 0.996, 1]
    grid = itertools.product(shares, [20, 31, 45, 80, 200, 900], [0.7, 1.1, 2.6], [3, 7, 8, 40])
    result = pd.DataFrame(grid, columns=["estimate", "n", "deff", "dof"])
    result = result.eval("se = (deff * estimate * (1 - estimate) / n) ** 0.5")
    flagged = result.assign(ci_low=0.0, ci_high=1.0).pips.flag("nchs")
    expected = [by_the_standard(r.estimate, r.se**2, r.n, r.dof) for r in result.itertuples()]
    assert flagged["flag"].tolist() == expected
    assert flagged["flag_reason"].nunique() == 7


@pytest.mark.parametrize("options", [{"interval": "wilson"}, {"confidence": 0.5}])
def test_nchs_does_not_depend_on_the_interval_that_is_shown(options):
    usual, other = (S.pips.proportion("hit", by=["a", "b"], **o) for o in ({}, options))
    flags = usual.pips.flag("nchs")["flag"]
    assert set(flags) >= {"ok", "suppress"}
    assert flags.equals(through_csv(other).pips.flag("nchs")["flag"])


@pytest.mark.parametrize(
    "result",
    [
        MEANS,
        S.pips.proportion("hit", by="a", contrast="a"),
        S.pips.proportion("hit", by="a", contrast={"gap": {"a": 1, "b": -1}}).query("estimate > 0"),
        S.pips.regress("hit ~ 1"),
        S.pips.proportion("hit").eval("estimate = 100 * estimate"),
    ],
)
def test_nchs_refuses_what_is_no_proportion(result):
    with pytest.raises(FrameError, match="is for proportions"):
        result.pips.flag("nchs")


def test_nchs_refuses_rounded_figures():
    with pytest.raises(FrameError, match="Call flag before you edit"):
        S.pips.proportion("hit", by="a").round(3).pips.flag("nchs")


def test_nchs_goes_by_figures_and_not_by_names():
    standard = {"20 - 59": {"a": 0.5, "b": 0.3, "d": 0.2}}
    options = {"by": ["term", "a"], "contrast": standard, "interval": "korn_graubard"}
    shares = S.assign(term=S["b"]).pips.proportion("hit", **options)
    expected = [by_the_standard(r.estimate, r.variance, r.n, r.dof) for r in shares.itertuples()]
    assert shares.pips.flag("nchs")["flag"].tolist() == expected


@may_warn("no variation")
def test_a_standardised_share_of_one_is_one():
    def shares(*standard):
        contrast = {"standard": dict(zip("abd", standard, strict=True))}
        return S.assign(y=True).pips.proportion("y", by="a", contrast=contrast, interval="wilson")

    assert set(shares(0.7, 0.2, 0.1).pips.flag("nchs")["flag_reason"]) == {"estimate of 0 or 100%"}
    with pytest.raises(DesignError, match="divide them by their sum"):
        shares(0.333, 0.333, 0.333)


def test_a_mean_of_one_unit_is_suppressed():
    with pytest.warns(PipsWarning):
        result = S.assign(first=S.index == 0).pips.mean("y", by="first")
    assert result.pips.flag(suppress="cv > 0.3")["flag_reason"].tolist() == [
        "",
        "no standard error",
    ]


def test_what_is_made_of_suppressed_estimates_warns():
    flagged = S.pips.mean("y", by="a", covariance=True).pips.flag(suppress="a == 'd'")
    flagged.pips.derive(lambda t: t["a"] / t["b"])
    with pytest.warns(PipsWarning, match="flagged as suppressed"):
        flagged.pips.derive(lambda t: 1000 * t)
    with pytest.warns(PipsWarning, match="flagged as suppressed"):
        combine_imputations(
            [flagged, S.eval("y = y + hit").pips.mean("y", by="a", covariance=True)]
        )


def test_suppression_goes_before_caution_and_no_figure_changes():
    flagged = MEANS.pips.flag(caution="a != 'a'", suppress=lambda r: r["a"] == "d")
    assert flagged["flag"].tolist() == ["ok", "caution", "suppress"]
    assert flagged["flag_reason"].tolist() == ["", "a != 'a'", "the condition of suppress="]
    pd.testing.assert_frame_equal(flagged.iloc[:, :-2], MEANS)


def test_what_cannot_be_judged_is_flagged():
    gaps = MEANS.assign(se=[np.nan, 1, 1], cv=[0, np.nan, 0])
    flagged = gaps.pips.flag(caution="cv > 0.2")
    assert flagged["flag"].tolist() == ["suppress", "caution", "ok"]
    assert flagged["flag_reason"][1] == "a figure is missing for cv > 0.2"


@may_warn("empty domain")
def test_a_domain_without_an_estimate_is_suppressed():
    result = S.assign(y=S["y"].where(S["a"] != "b")).pips.mean("y", by="a", missing="drop")
    assert result.pips.flag()["flag_reason"].tolist() == ["", "no estimate", ""]


def test_a_condition_can_name_a_variable_of_the_caller():
    least = MEANS["n"].max()  # noqa: F841
    assert (MEANS.pips.flag(suppress="n < @least")["flag"] == "ok").sum() == 1


def test_a_reason_is_no_formula():
    assert not MEANS.pips.flag(caution="-se < 0")["flag_reason"].str.startswith("-").any()


def test_flags_are_not_taken_for_labels():
    gaps = S.pips.mean("y", by="a", contrast="a", covariance=True, counts=True)
    flagged = through_csv(gaps.pips.flag(caution="se > 0"))
    np.testing.assert_allclose(flagged.pips.wald_test(), gaps.pips.wald_test())
    assert flagged.pips.derive(lambda t: t["b - a"])["se"][0] == pytest.approx(gaps["se"][0])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: S.pips.flag(), FrameError, "takes a table of estimates"),
        (lambda: MEANS.pips.flag("cv > 0.3"), DesignError, "as caution= or suppress="),
        (lambda: MEANS.pips.flag(caution="rse > 0.3"), DesignError, "'rse' is not a column"),
        (lambda: MEANS.pips.flag().pips.flag(), DesignError, "has a column 'flag' already"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()


@may_warn("no variation", "few bearing units")
def test_a_predictive_margin_of_one_row_is_suppressed():
    sample = S.assign(g=S["b"].mask(S.index == 5, "one"))
    flagged = sample.pips.predictive_margins("y ~ g", "g").pips.flag()
    assert flagged.set_index("g")["flag"].to_dict() == {
        "metro": "ok",
        "one": "suppress",
        "rural": "ok",
    }


def test_nchs_refuses_what_derive_made():
    shares = S.pips.mean("hit", by="b", covariance=True)
    derived = shares.pips.derive(lambda t: abs(t["metro"] - t["rural"]))
    with pytest.raises(FrameError, match="a result of derive"):
        derived.pips.flag("nchs")


class TestAStandardisedShareWithAThinCell:
    FILE = pd.DataFrame({"psu": np.arange(600) // 15, "w": 10}).eval("old = psu == 0")

    def flagged(self, y, cluster, **options):
        sample = self.FILE.assign(y=y).pips.declare("w", cluster=cluster)
        options |= {"contrast": {"all": {False: 0.5, True: 0.5}}, "interval": "korn_graubard"}
        return sample.pips.proportion("y", by="old", **options).pips.flag("nchs").iloc[1]

    def test_without_cases(self):
        row = self.flagged(self.FILE.index > 540, None)
        assert row["ci_high"] - row["ci_low"] > 1.3 * row["estimate"]
        assert row["flag"] == "suppress"

    @may_warn("small domain")
    def test_in_one_primary_unit(self):
        rows = [self.flagged(y < 0.3, "psu") for y in np.random.default_rng(1).random((20, 600))]
        assert sum(row["ci_low"] < 0.3 < row["ci_high"] for row in rows) >= 18

    @may_warn("no dof")
    def test_without_an_interval(self):
        assert self.flagged(self.FILE.index % 7 == 0, "psu", dof="effective")["flag"] == "suppress"
