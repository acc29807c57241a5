"""Contrasts, counts, intervals, tests and models. test_against_r.py holds R's figures."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import copies, figures, may_warn, no_warnings, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning

C = pandas_pips.datasets.counties().eval("band = id % 3").eval("rate = poor / pop")
S = C.pips.select("pop", 15, strata="stratum", random_state=1)


class TestContrasts:
    def test_a_difference_of_totals_is_the_total_of_a_signed_variable(self):
        result = S.pips.total("poor", by=["metro", "band"], contrast=1)
        assert result.columns[:3].tolist() == ["metro", "contrast", "variable"]
        assert result["contrast"].tolist() == ["0 - 1", "2 - 1"] * 2
        for other in (0, 2):
            signed = S.assign(y=S["poor"] * S["band"].map({other: 1, 1: -1}))
            expected = signed.pips.total("y", by="metro", missing="drop")
            own = result.query(f"contrast == '{other} - 1'")
            np.testing.assert_allclose(figures(own), figures(expected))
            assert own["dof"].tolist() == expected["dof"].tolist()
        t = result["estimate"] / result["se"]
        np.testing.assert_allclose(result["p_value"], 2 * stats.t.sf(t.abs(), result["dof"]))

    @may_warn("dominant unit")
    def test_a_standardised_share_over_independent_strata(self):
        standard = pd.Series([0.1, 0.2, 0.3, 0.15, 0.25], ["IL", "IN", "MI", "OH", "WI"])
        result = S.pips.proportion(
            "metro", by="stratum", contrast={"std": standard, "IL": {"IL": 1}}
        )
        assert result[["contrast", "level"]].values.tolist() == [
            [c, k] for c in ("std", "IL") for k in (False, True)
        ]
        plain = S.pips.mean("metro", by="stratum")
        expected = [standard.values @ plain["estimate"], standard.values**2 @ plain["variance"]]
        np.testing.assert_allclose(figures(result)[[1, 3]], [expected, figures(plain)[0]])

    @may_warn("undefined")
    def test_a_cell_without_rows(self):
        with pytest.warns(PipsWarning, match="band=2 in metro=False"):
            result = S.pips.total(
                "poor", by=["metro", "band"], contrast=0, where="metro or band < 2"
            )
        assert result["estimate"].isna().tolist() == [False, True, False, False]

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"by": "band", "contrast": 7}, "names 7, which no domain"),
            ({"by": "band", "contrast": {"c": {0: 1, "x": -1}}}, "names 'x'"),
            ({"by": "band", "contrast": {0: 1, 1: -1}}, "name: {label"),
            ({"contrast": 1}, "Pass by="),
            ({"by": "band", "contrast": 1, "where": "band == 1"}, "nothing to compare"),
        ],
    )
    def test_what_is_refused(self, options, message):
        with pytest.raises(DesignError, match=message):
            S.pips.mean("poor", **options)

    def test_a_true_null_is_rejected_at_the_level_asked_for(self):
        rng = np.random.default_rng(0)
        frame = pd.DataFrame({"x": rng.lognormal(0, 0.5, 400), "g": [0, 1] * 200})
        frame["y"] = rng.normal(size=400) + frame["x"]
        frame["y"] -= frame.groupby("g")["y"].transform("mean")
        sample = copies(frame, 4000).pips.select("x", 60, strata="rep", random_state=1)
        result = sample.pips.mean("y", by=["rep", "g"], contrast=0)
        assert 0.04 < (result["p_value"] < 0.05).mean() < 0.065


def test_counts():
    result = S.pips.count("band", by="metro")
    expected = S.assign(one=1).pips.total("one", by=["metro", "band"])
    np.testing.assert_allclose(figures(result), figures(expected))


class TestIntervals:
    @staticmethod
    def bounds(hits, interval, **options):
        sample = pd.DataFrame({"y": np.arange(40) < hits, "w": 9}).pips.declare("w")
        with no_warnings():
            result = sample.pips.proportion("y", interval=interval, **options)
        return result.loc[1, ["ci_low", "ci_high"]].tolist()

    @pytest.mark.parametrize("hits", [0, 40])
    def test_at_0_and_1_they_are_the_binomials(self, hits):
        test = stats.binomtest(hits, 40)
        assert self.bounds(hits, "korn_graubard") == pytest.approx(list(test.proportion_ci()))
        wilson = test.proportion_ci(method="wilson")
        assert self.bounds(hits, "wilson", dof=np.inf) == pytest.approx(list(wilson))

    def test_the_effective_size_is_at_most_n(self):
        exact = stats.binomtest(9, 40).proportion_ci()
        assert self.bounds(9, "korn_graubard", dof=np.inf) == pytest.approx(list(exact))

    def test_wilsons_bounds_solve_its_equation(self):
        for bound in self.bounds(9, "wilson"):
            square = stats.t.ppf(0.975, 39) ** 2 * bound * (1 - bound) / 39
            assert (9 / 40 - bound) ** 2 == pytest.approx(square)


class TestIndependence:
    def test_in_a_simple_sample_it_is_close_to_pearsons(self):
        sample = C.assign(w=9).pips.declare("w")
        result = sample.pips.test_independence("band", "metro", dof=np.inf).iloc[0]
        pearson = stats.chi2_contingency(pd.crosstab(C["band"], C["metro"]))
        assert result["p_value"] == pytest.approx(pearson.pvalue, rel=0.01)

    def test_what_is_loud(self):
        with pytest.warns(PipsWarning, match="band=2 with metro=False"):
            S.pips.test_independence("band", "metro", where="metro or band < 2")
        with pytest.raises(FrameError, match="'metro' has fewer than two levels"):
            S.pips.test_independence("band", "metro", where="metro")
        with pytest.raises(DesignError, match="limit of 200"):
            S.pips.test_independence("id", "county")
        gappy = S.assign(band=S["band"].where(S["band"] > 0))
        with pytest.raises(FrameError, match='missing="drop"'):
            gappy.pips.test_independence("metro", "band")
        dropped = gappy.pips.test_independence("metro", "band", missing="drop")
        pd.testing.assert_frame_equal(
            dropped, S.pips.test_independence("metro", "band", where="band > 0")
        )


class TestRegress:
    @pytest.mark.parametrize(
        "then",
        [
            lambda s: s,
            lambda s: through_csv(
                s.pips.adjust_nonresponse("id % 7 > 0").pips.calibrate({"pop": 4e7})
            ),
            lambda s: s.pips.replicate("jackknife"),
            lambda s: s.convert_dtypes(dtype_backend="pyarrow"),
        ],
    )
    def test_the_coefficient_of_a_factor_is_a_difference_of_means(self, then):
        sample = then(S)
        model = sample.pips.regress("rate ~ C(band)", where="pop > 20000")
        means = sample.pips.mean("rate", by="band", contrast=0, where="pop > 20000")
        assert model["term"].tolist() == ["Intercept", "C(band)[T.1]", "C(band)[T.2]"]
        np.testing.assert_allclose(figures(model)[1:], figures(means))
        assert set(model["dof"]) == {
            sample.pips.mean("rate", where="pop > 20000")["dof"].item() - 2
        }

    @pytest.mark.parametrize(
        ("family", "link", "slope"),
        [
            ("binomial", lambda m: np.log(m / (1 - m)), lambda m: 1 / (m - m * m)),
            ("poisson", np.log, lambda m: 1 / m),
        ],
    )
    def test_an_intercept_is_the_link_of_a_mean(self, family, link, slope):
        mean, variance = figures(S.pips.mean("metro"))[0]
        model = S.assign(y=S["metro"].map({True: "yes", False: "no"})).pips.regress("y ~ 1", family)
        np.testing.assert_allclose(figures(model), [[link(mean), variance * slope(mean) ** 2]])

    @pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
    def test_many_copies_of_each_row_change_nothing(self, family, counties):
        few = counties.assign(w=counties["id"] % 3 + 1.0, x=np.log(counties["pop"]))
        ours, theirs = (
            frame.pips.declare("w", strata="stratum", cluster="id").pips.regress(
                "metro ~ x", family
            )
            for frame in (pd.concat([few] * 100), few)
        )
        np.testing.assert_allclose(ours[["estimate", "se"]], theirs[["estimate", "se"]], rtol=1e-8)

    @may_warn("few bearing units")
    def test_scales_cost_no_digits(self):
        near, far = (
            S.assign(t=S["band"] + shift).pips.regress("rate ~ t + I(t**2)") for shift in (0, 2000)
        )
        np.testing.assert_allclose(figures(near)[2], figures(far)[2], 1e-6)

    def test_missing_values_and_the_levels_that_go_with_them(self):
        gappy = S.assign(
            rate=S["rate"].where(S["stratum"] != "IL"), state=S["stratum"].astype("category")
        )
        with pytest.raises(FrameError, match="'rate' is missing in 15 rows"):
            gappy.pips.regress("rate ~ state")
        ours = gappy.pips.regress("rate ~ state", missing="drop")
        np.testing.assert_allclose(
            figures(ours), figures(S.pips.regress("rate ~ stratum", where="stratum != 'IL'"))
        )

    @pytest.mark.parametrize(
        ("formula", "family", "message"),
        [
            (
                "rate ~ pop + band + I(2 * pop)",
                "gaussian",
                r"'I\(2 \* pop\)' is collinear with 'pop',",
            ),
            (
                "rate ~ C(band) * I(metro | (band == 2))",
                "gaussian",
                r"C\(band\)\[T.2\].* is collinear",
            ),
            ("I(pop > 1e5) ~ pop", "binomial", "perfect separation.*'pop'"),
            ("I(metro & (band < 2)) ~ rate + C(band)", "binomial", r"drives 'C\(band\)\[T.2\]' to"),
            ("I(poor * (band > 0)) ~ C(band)", "poisson", "separation"),
            ("poor ~ band", "binomial", "'poor' is not from 0 to 1"),
            ("rate ~ popp", "gaussian", "nearest names are: 'pop'"),
            ("stratum ~ pop", "gaussian", "not one column"),
            ("rate ~ np.log(band)", "gaussian", "is infinite"),
            ("pop", "gaussian", "y ~ x"),
        ],
    )
    def test_what_is_refused(self, formula, family, message):
        with pytest.raises(pandas_pips.PipsError, match=message):
            S.pips.regress(formula, family)

    def test_no_degrees_of_freedom_left(self):
        sample = C.assign(w=2).pips.declare("w", cluster="band")
        with pytest.warns(PipsWarning, match="no degrees of freedom.*'adults'"):
            model = sample.pips.regress("rate ~ pop + adults")
        assert model["p_value"].isna().all()
        assert sample.pips.regress("rate ~ pop + adults", dof=2)["p_value"].notna().all()


class TestPlots:
    def test_labels_are_shown_as_they_were_given(self):
        frame = C.assign(h=np.where(C["metro"], "_town", "country"))
        legend = frame.pips.design("pop", 3, strata="h").plot().get_legend()
        assert [text.get_text() for text in legend.get_texts()] == ["country", "_town"]

    def test_a_design_without_sizes(self):
        ax = C.pips.design(n=9, strata="stratum").plot()
        np.testing.assert_allclose(
            [bar.get_width() for bar in ax.patches], 9 / C.groupby("stratum").size()
        )
