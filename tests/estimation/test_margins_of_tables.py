"""`margins=`, `counts=`, `missing="level"`, and the intervals of standardised shares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import figures, may_warn, pinned, through_csv

from pandas_pips import DesignError, FrameError, combine_imputations

R = pinned("r_tables.json")
S = pd.DataFrame(R["data"]).pips.declare("w", strata="h", cluster="psu")
GAPPY = S.assign(a=S["a"].where(S["a"] != "b"), hit=S["hit"].where(S["k"] % 4 > 0))
STANDARD = {"standard": {"a": 0.5, "b": 0.3, "d": 0.2}}


def agree(result, theirs):
    assert_allclose(result[["estimate", "se"]].T, [theirs["estimate"], theirs["se"]], rtol=1e-7)


def test_margins_against_r():
    options = {"by": ["a", "b"], "margins": True}
    agree(totals := S.pips.total("y", **options), R["totals"])
    agree(S.pips.mean("y", **options), R["means"])
    agree(S.pips.replicate("jackknife", random_state=1).pips.mean("y", **options), R["replicated"])
    assert " ".join(totals["a"]) == "a a b b d d a b d All All All"
    assert " ".join(totals["b"][6:]) == "All All All metro rural All"


def test_a_domain_against_the_whole_against_r():
    gaps = S.pips.mean("y", by="a", margins=True, contrast="All")
    assert gaps["contrast"].tolist() == ["a - All", "b - All", "d - All"]
    agree(gaps[:1], R["against"])
    with pytest.raises(DesignError, match="pass margins=True"):
        S.pips.mean("y", by="a", contrast="All")


def test_each_variable_has_its_margins_after_its_cells():
    result = S.pips.mean(["y", "x"], by="b", margins="Total", covariance=True)
    assert list(result["variable"] + result["b"]) == [
        name + label for name in "yx" for label in ("metro", "rural", "Total")
    ]
    whole = S.pips.mean(["y", "x"], covariance=True).pips.covariance()
    assert_allclose(result.query("b == 'Total'").pips.covariance(), whole)


def test_a_contrasted_column_stays_in_every_margin():
    result = S.pips.mean("y", by=["a", "b"], contrast="metro", margins=True)
    assert result["a"].tolist() == ["a", "b", "d", "All"]
    assert_allclose(figures(result[3:]), figures(S.pips.mean("y", by="b", contrast="metro")))


def test_without_by_there_is_no_margin():
    assert S.pips.mean("y", margins=True).equals(S.pips.mean("y"))


@pytest.mark.parametrize(
    "labels",
    [
        [2021, 2020],
        [True, False],
        [0.5, 1.5],
        pd.to_datetime(["2020-01-01", "2021-01-01"]),
        pd.Categorical(["low", "high"], ["low", "high"], ordered=True),
        pd.array([1, 2], "Int64"),
    ],
)
def test_labels_keep_their_values_beside_a_margin_and_a_missing_level(labels):
    sample = S.assign(g=pd.Series(labels).take(S["hit"]).to_numpy()).astype(
        {"g": pd.Series(labels).dtype}
    )
    plain = sample.pips.mean("y", by="g")["g"].tolist()
    assert sample.pips.mean("y", by="g", margins=True)["g"].tolist() == [*plain, "All"]
    gappy = sample.assign(g=sample["g"].where(sample["a"] != "a"))
    found = gappy.pips.mean("y", by="g", margins=True, missing="level")["g"]
    assert found.tolist()[:2] == plain and found.isna().tolist() == [False, False, True, False]


def test_a_real_label_may_not_be_that_of_the_margin():
    sample = S.replace({"b": {"metro": "All"}})
    with pytest.raises(DesignError, match='has the label .All.*margins="Whole sample"'):
        sample.pips.mean("y", by="b", margins=True)
    assert len(sample.pips.mean("y", by="b", margins="Whole sample")) == 3


@pytest.mark.parametrize(
    "bad", [{"margins": 1}, {"margins": " "}, {"margins": ["a"]}, {"counts": "n"}]
)
def test_bad_arguments(bad):
    with pytest.raises(DesignError, match="takes True"):
        S.pips.mean("y", by="a", **bad)


def test_known_sizes_of_domains_do_not_give_a_margin():
    with pytest.raises(DesignError, match="margin"):
        S.pips.mean("y", by="b", population_size={"metro": 400, "rural": 600}, margins=True)


def test_a_margin_keeps_the_rows_that_lack_a_label():
    result = GAPPY.pips.total("y", by="a", margins=True, missing="drop")
    assert_allclose(figures(result[2:]), figures(S.pips.total("y")))
    with pytest.raises(FrameError, match="is missing"):
        GAPPY.pips.total("y", by="a", margins=True)


def test_counts():
    result = S.pips.proportion("b", by="a", where="x > 9.5", counts=True)
    inside = S.query("x > 9.5")
    assert_allclose(result["weighted_n"], inside.groupby("a")["w"].sum().repeat(2))
    assert result["cases"].tolist() == inside.groupby(["a", "b"]).size().tolist()
    assert list(result)[-4:] == ["n", "weighted_n", "cases", "variance_method"]
    assert "cases" not in S.pips.mean("y", counts=True)
    assert not {"cases", "weighted_n"} & set(S.pips.proportion("b"))


def test_a_missing_level_is_the_level_that_filling_in_would_give():
    filled = GAPPY.fillna({"a": "z", "hit": 9})
    for call in ("proportion", "count"):
        found = getattr(GAPPY.pips, call)("hit", by="a", missing="level", counts=True)
        expected = getattr(filled.pips, call)("hit", by="a", counts=True)
        pd.testing.assert_frame_equal(found.fillna({"a": "z", "level": 9}), expected)


def test_a_missing_number_is_still_dropped():
    found = GAPPY.pips.mean("hit", by="b", missing="level")
    assert found.equals(GAPPY.pips.mean("hit", by="b", missing="drop"))


def test_a_missing_label_can_be_contrasted():
    found = GAPPY.pips.mean("y", by="a", missing="level", contrast="a")
    assert found["contrast"].tolist() == ["d - a", "(missing) - a"]
    assert_allclose(figures(found), figures(S.pips.mean("y", by="a", contrast="a")[::-1]))


def test_a_test_of_independence_with_margins():
    sample = S.rename(columns={"a": "first", "b": "kind"})
    found = sample.pips.test_independence("first", "hit", by="kind", margins=True, counts=True)
    assert found["kind"].tolist() == ["metro", "rural", "All"]
    assert found["weighted_n"][2] == S["w"].sum()
    assert found["p_value"][2] == S.pips.test_independence("a", "hit")["p_value"].item()


class TestStandardisedShares:
    def test_against_r(self):
        options = {"contrast": STANDARD, "interval": "korn_graubard"}
        agree(
            S.pips.proportion("hit", by=["b", "a"], **options).query("level == 1"),
            R["standardised"],
        )
        whole = S.pips.proportion("hit", by="a", **options).iloc[1]
        assert_allclose(whole[["ci_low", "ci_high"]].tolist(), R["korn_graubard"], rtol=1e-7)

    @pytest.mark.parametrize("interval", ["korn_graubard", "wilson"])
    def test_one_domain_with_the_coefficient_1_is_that_domain(self, interval):
        found = S.pips.proportion("hit", by="a", contrast={"only": {"b": 1}}, interval=interval)
        expected = S.pips.proportion("hit", where="a == 'b'", interval=interval)
        assert_allclose(found[["ci_low", "ci_high"]], expected[["ci_low", "ci_high"]])

    @pytest.mark.parametrize(
        "contrast", ["a", {"x": {"a": 0.5, "b": 0.4}}, {"x": {"a": 2, "b": -1}}]
    )
    def test_no_other_contrast_is_a_share(self, contrast):
        with pytest.raises(DesignError, match="not negative and add up to 1"):
            S.pips.proportion("hit", by="a", contrast=contrast, interval="wilson")


class TestCombining:
    OPTIONS = (("by", "a"), ("margins", True), ("counts", True), ("covariance", True))

    def test_derive_sees_the_margin_as_a_row_and_the_counts_not_at_all(self):
        totals = through_csv(S.pips.total("y", **dict(self.OPTIONS)))
        share = totals.pips.derive(lambda t: t["a"] / t["All"])
        expected = S.eval("part = y * (a == 'a')").pips.ratio("part", "y")
        assert_allclose(figures(share), figures(expected), rtol=1e-6)

    def test_a_margin_is_no_further_constraint(self):
        options = {"by": ["a", "b"], "contrast": "metro", "covariance": True}
        totals = S.pips.total("y", margins=True, **options).pips.wald_test()
        assert_allclose(totals, S.pips.total("y", **options).pips.wald_test())
        means = through_csv(S.pips.mean("y", margins=True, **options))
        with pytest.raises(DesignError, match="both a margin and the domains"):
            means.pips.wald_test()
        cells = means.query("a != 'All'").pips.wald_test()
        assert_allclose(cells, S.pips.mean("y", **options).pips.wald_test())
        assert len(means.pips.wald_test(by="a")) == 4

    def test_contrasts_with_the_margin_are_tested_one_by_one(self):
        gaps = S.pips.mean("y", contrast="All", **dict(self.OPTIONS))
        with pytest.raises(DesignError, match="depend on one another"):
            gaps.pips.wald_test()
        assert_allclose(gaps.pips.wald_test(by="contrast")["p_value"], gaps["p_value"])

    def test_imputations(self):
        files = [S.assign(hit=(S["y"] + np.sin(S["k"] * m) > 12)) for m in range(3)]
        results = [file.pips.proportion("hit", **dict(self.OPTIONS)) for file in files]
        combined = combine_imputations(results)
        alone = combine_imputations(file.pips.proportion("hit") for file in files)
        assert_allclose(figures(combined.query("a == 'All'")), figures(alone))
        assert_allclose(combined["cases"], np.mean([r["cases"] for r in results], axis=0))
        assert_allclose(combined["weighted_n"], results[0]["weighted_n"])
        assert combined["design_result"].str.contains("margin=1").tolist() == [0] * 6 + [1] * 2


@may_warn("dominant unit")
@pytest.mark.parametrize("interval", ["korn_graubard", "wilson"])
def test_a_thin_cell_widens_the_interval_of_a_standardised_share(interval):
    """Half of the share rests on 20 rows. By all 1,020 rows, about 63% would cover."""
    rate = np.repeat([0.01, 0.05], [1000, 20])
    hits = pd.DataFrame(np.random.default_rng(1).random((1020, 100)) < rate[:, None])
    hits = hits.add_prefix("y")
    sample = hits.assign(old=rate > 0.02, w=1).pips.declare("w")
    standard = {"standardised": {False: 0.5, True: 0.5}}
    result = sample.pips.proportion(
        list(hits), by="old", contrast=standard, interval=interval
    ).query("level == True")
    assert ((result["ci_low"] < 0.03) & (result["ci_high"] > 0.03)).mean() >= 0.93
