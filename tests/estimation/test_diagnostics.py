"""Estimates warn of what is true, and routine tables are silent. Any other warning fails a test."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import declared, through_csv

import pandas_pips
from pandas_pips import DesignError, PipsWarning

C = pandas_pips.datasets.counties()
DOMINANT = "One sampled unit carries over 80% of the variance"


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def said(call, *arguments, **options):
    with pytest.warns(PipsWarning) as caught:
        call(*arguments, **options)
    assert len(caught) == 1
    return str(caught[0].message)


def with_outlier(rows=40, size=40, **columns):
    frame = pd.DataFrame({"y": noise(rows), "w": 10.0, **columns}).rename("r{}".format)
    frame.loc["r7", "y"] = size
    return frame


class TestDominantUnit:
    def test_its_row_and_its_share_are_named(self):
        frame = with_outlier()
        squares = (frame["y"] - frame["y"].mean()) ** 2
        for call in ("total", "mean"):
            text = said(getattr(frame.pips.declare("w").pips, call), "y")
            assert f"{squares['r7'] / squares.sum():.0%} from row 'r7'" in text

    @pytest.mark.parametrize("size", np.arange(8, 16))
    def test_it_is_named_exactly_above_80_percent(self, size, recwarn):
        frame = with_outlier(size=size)
        squares = (frame["y"] - frame["y"].mean()) ** 2
        frame.pips.declare("w").pips.total("y")
        assert len(recwarn) == (squares.max() / squares.sum() > 0.8)

    def test_it_needs_10_degrees_of_freedom(self):
        with_outlier(10).pips.declare("w").pips.total("y")
        assert DOMINANT in said(with_outlier(11).pips.declare("w").pips.total, "y")

    def test_an_interval_that_allows_for_it_is_silent(self):
        assert with_outlier().pips.declare("w").pips.total("y", dof="effective")["dof"].item() < 2

    SAMPLES = (
        lambda f: f.pips.select("x", 24, method="sampford", random_state=1),
        lambda f: f.pips.select("x", 24, method="pps_wr", random_state=1),
        lambda f: f.pips.select("x", 24, method="poisson", random_state=1),
        lambda f: f.pips.select(n=40, random_state=1).pips.calibrate({"x": f["x"].sum()}),
        lambda f: f.pips.select(n=60, random_state=1).pips.adjust_nonresponse("id % 4 > 0"),
        lambda f: f.pips.select(n=14, cluster="area", random_state=1).pips.subsample(n=3),
    )

    @pytest.mark.parametrize("select", SAMPLES)
    def test_assign_estimates_shows_the_same_share(self, select):
        sample = select(C.assign(x=np.log(C["pop"]), area=C.index // 6)).reset_index()
        row = sample.query("id % 4 > 0").index[5]
        sample["y"] = noise(len(sample)) + 30 * (sample.index == row)
        with pytest.warns(PipsWarning, match=r'assign_estimates\(y, variance="auto"\)') as caught:
            variance = sample.pips.total("y")["variance"].item()
        share, named = re.search(r"(\d+)% from .*?row (\d+)", str(caught[0].message)).groups()
        shares = through_csv(sample).pips.assign_estimates("y", variance="auto")["y_variance"]
        unit = sample["area"] if "stage1_design_draw" in sample else sample.index.to_series()
        assert shares.sum() == pytest.approx(variance)
        assert unit[int(named)] == unit[row]
        assert shares[unit == unit[row]].sum() / variance == pytest.approx(int(share) / 100, 0.01)

    def test_a_cluster_is_named_by_its_weightiest_row(self):
        sample = with_outlier(60, c=np.arange(60) // 3).pips.declare("w", cluster="c")
        assert "from the cluster of row 'r7'" in said(sample.pips.total, "y")

    def test_a_repeated_index_is_told_apart(self):
        sample = with_outlier().set_axis([*range(5)] * 8).pips.declare("w")
        assert "row 2 (at position 7)" in said(sample.pips.total, "y")

    def test_the_advice_for_a_mean_leads_to_its_unit(self):
        frame = with_outlier(size=-40).eval("y = y + 1000").assign(w=[80] + [10] * 39)
        sample = frame.pips.declare("w")
        assert "pass the residuals as y" in said(sample.pips.mean, "y")
        residuals = sample.assign(e=frame["y"] - np.average(frame["y"], weights=frame["w"]))
        assert residuals.pips.assign_estimates("e", variance="auto")["e_variance"].idxmax() == "r7"

    def test_one_of_two_units_in_a_stratum_has_only_half_though_the_other_is_outside(self):
        sample = with_outlier(h=np.arange(40) // 2, k=np.arange(40)).pips.declare("w", strata="h")
        assert sample.pips.total("y", where="k != 6")["dof"].item() == 19

    def test_the_estimate_is_named_among_variables_domains_and_contrasts(self):
        frame = with_outlier(120, g=list("cab") * 40, d=np.arange(120) // 60 * -1, x=noise(120, 1))
        sample = frame.pips.declare("w")
        assert ": (0, 'a', 'y') has" in said(sample.pips.mean, ["x", "y"], by=["d", "g"])
        text = said(sample.pips.mean, ["x", "y"], by=["d", "g"], contrast="c")
        assert ": (0, 'a - c', 'y') has" in text

    def test_a_lonely_stratum_outside_the_domain_is_no_obstacle(self):
        sample = with_outlier(h=np.arange(40) // 39).pips.declare("w", strata="h")
        assert DOMINANT in said(sample.pips.total, "y", where="h == 0")

    def test_independent_waves_name_the_wave(self):
        old, new = (with_outlier(size=size).pips.declare("w") for size in (0, 60))
        assert "row 'r7' in wave 'now'" in said(new.pips.change, "y", old, independent=True)
        pooled = pandas_pips.pool({"May": old, "June": new}, independent=True)
        for options in ({}, {"by": "wave"}, {"by": "wave", "contrast": "May"}):
            text = said(pooled.pips.mean, "y", **options)
            row = re.search(r"row '?(\w+)'? in wave 'June'", text)[1]
            assert 60 in pooled.rename(str).loc[[row], "y"].tolist()

    def test_a_thousand_domains_give_one_warning(self):
        sample = declared(d=np.arange(40_000) // 40, y=np.exp(3 * noise(40_000)))
        text = said(sample.pips.total, "y", by="d")
        assert text.count("from row") == 5 and "other estimates may too" in text


def test_skewed_data_get_no_forecast():
    """Two like outliers leave about two effective degrees of freedom, and no dominant unit."""
    sample = declared(y=np.append(10 + noise(200), [900, 910]), x=1)
    assert sample.pips.total("y", dof="effective")["dof"].item() < 3
    for sample_or_replicated in (sample, sample.pips.replicate(random_state=1)):
        for call in ("total", "mean", "quantile", "std", "gini"):
            assert getattr(sample_or_replicated.pips, call)("y")["se"].item() > 0


def test_normal_data_are_not_warned_of(recwarn):
    for seed in range(20):
        sample = declared(y=10 + noise(64, seed), x=noise(64, seed + 100), g=np.arange(64) % 2)
        sample.pips.regress("y ~ x"), sample.pips.mean("y", by="g", contrast=0)
    assert len(recwarn) == 0


def test_a_comparison_of_few_units_is_silent_if_its_dof_allow_for_them():
    sample = declared(y=noise(12), g=np.arange(12) % 2)
    assert sample.pips.mean("y", by="g", contrast=0)["dof"].item() == 11


def test_a_file_of_replicates_shows_a_compared_domain_of_few_clusters():
    frame = pd.DataFrame({"c": np.arange(1200) // 20, "y": noise(1200), "w": 10})
    file = frame.pips.declare("w", cluster="c").pips.replicate(random_state=1)
    sample = file.pips.drop_design().pips.declare(
        "weight", replicates="replicate", replicate_method="generalized"
    )
    sample.assign(g=frame["c"] < 30).pips.mean("y", by="g", contrast=False)
    text = said(sample.assign(g=frame["c"] < 3).pips.mean, "y", by="g", contrast=False)
    assert text.startswith("A compared domain has fewer than 10")


class TestNoSamplingError:
    FRAME = C.assign(state=C["stratum"].mask(C.index < 3, "small"), large=C["pop"] > 1e6)
    SAMPLE = FRAME.pips.select(n=3, strata="state", random_state=1)

    @pytest.mark.parametrize("call", ["total", "mean", "quantile", "gini", "std"])
    @pytest.mark.parametrize("domain", [{"by": "state"}, {"where": "state == 'small'"}])
    def test_a_stratum_that_was_taken_whole(self, call, domain):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A confidence bound is empty for [1-5] ")
            row = getattr(through_csv(self.SAMPLE).pips, call)("poor", **domain).iloc[-1]
        assert row["se"] == 0 and row["ci_low"] == row["estimate"] == row["ci_high"]

    def test_its_change_and_what_is_derived_from_it(self):
        later = self.SAMPLE.eval("poor = poor + 1")
        row = later.pips.change("poor", self.SAMPLE, where="state == 'small'").iloc[0]
        assert row[["estimate", "ci_low", "ci_high"]].tolist() == [3, 3, 3]
        totals = self.SAMPLE.pips.total("poor", by="state", covariance=True)
        assert totals.pips.derive(lambda t: t["small"] + t["IL"])["dof"].item() == 2

    def test_certainty_units_need_not_be_all_of_their_domain(self):
        sample = self.FRAME.pips.select("pop", 15, random_state=1)
        text = said(sample.pips.total, "poor", where="pop > 3e6")
        assert "rows with a value are certainty units" in text

    BUSINESSES = pd.DataFrame(
        {"h": ["large"] * 5 + ["small"] * 200, "exporter": np.arange(205) < 6, "y": 9 + noise(205)}
    ).pips.select(n={"large": 5, "small": 12}, strata="h", random_state=1)

    @pytest.mark.parametrize(
        "domain", [{"by": "exporter"}, {"where": "exporter"}, {"where": "h == 'large' | exporter"}]
    )
    def test_nor_does_a_column_that_agrees_with_the_strata_in_this_sample_show_it(self, domain):
        assert self.BUSINESSES["exporter"].sum() == 5
        assert "are certainty units" in said(self.BUSINESSES.pips.total, "y", **domain)

    @pytest.mark.parametrize("domain", [{"by": "exporter"}, {"where": "exporter"}])
    @pytest.mark.parametrize("responded", ["y > 0", "design_draw > 1"])
    def test_no_dof_hides_that(self, domain, responded):
        total = self.BUSINESSES.pips.adjust_nonresponse(responded, by="h").pips.total
        assert "not drawn" in said(total, "y", dof=15, **domain)

    def test_nor_in_a_contrast_of_two_such_domains(self):
        sample = self.BUSINESSES.assign(g=["a", "a", "b", "b", "b"] + ["c"] * 12)
        gap = {"b - a": {"b": 1, "a": -1}}
        assert "not drawn" in said(sample.pips.mean, "y", by="g", contrast=gap, dof=15)

    @pytest.mark.parametrize("call", ["total", "mean"])
    def test_nor_does_a_contrast_or_a_change_with_a_sampled_domain(self, call):
        sample = self.BUSINESSES
        assert "not drawn" in said(getattr(sample.pips, call), "y", by="exporter", contrast=False)
        later = sample.assign(y=9 + noise(17, 1))
        text = said(later.pips.change, "y", sample, statistic=call, by="exporter", contrast=False)
        assert "not drawn" in text

    def test_a_take_all_stratum_with_gaps_is_told_to_adjust_for_them(self):
        sample = self.BUSINESSES.assign(y=self.BUSINESSES["y"].drop(0))
        gap = {"by": "h", "contrast": "large"}
        assert "adjust_nonresponse" in said(sample.pips.mean, "y", missing="drop", **gap)
        assert (
            sample.pips.adjust_nonresponse("y.notna()", by="h").pips.mean("y", **gap)["se"][0] > 0
        )

    def test_nor_values_that_were_dropped_after_nonresponse(self):
        sample = self.BUSINESSES.pips.adjust_nonresponse("design_draw > 1", by="h")
        total = sample.assign(y=sample["y"].mask(sample["design_draw"] == 2)).pips.total
        assert "have no value" in said(total, "y", where="h == 'large'", missing="drop", dof=2)

    def test_the_certainty_units_themselves_are_a_whole_domain(self):
        sample = self.FRAME.pips.select("pop", 15, keep="all", random_state=1)
        exact = sample.query("certainty")["poor"].sum()
        for domain in ({"where": "certainty"}, {"by": "certainty"}):
            row = through_csv(sample).pips.total("poor", **domain).iloc[-1]
            assert row["ci_low"] == row["ci_high"] == exact

    @pytest.mark.parametrize("dof", [None, np.inf])
    def test_certainty_units_that_were_given_trimmed_weight(self, dof):
        frame = pd.DataFrame({"h": np.repeat([0, 1, 2], [5, 40, 400]), "y": 9 + noise(445)})
        sample = frame.pips.select(n={0: 5, 1: 20, 2: 20}, strata="h", random_state=1)
        text = said(sample.pips.trim(upper=15).pips.total, "y", by="h", dof=dof)
        assert 'fixed="certainty"' in text
        kept = sample.pips.trim(upper=15, fixed="certainty").pips.total("y", by="h", dof=dof)
        assert kept["estimate"][0] == pytest.approx(frame["y"][:5].sum())

    def test_certainty_units_that_agree_may_stand_for_one_that_does_not(self):
        sample = self.BUSINESSES.assign(rare=self.BUSINESSES.index == 0).pips.adjust_nonresponse(
            "not rare", by="h"
        )
        for call in (sample.pips.total, sample.pips.mean):
            assert "may well differ" in said(call, "rare", where="h == 'large'", dof=3)

    @pytest.mark.parametrize("dof", [None, 50])
    def test_certainty_units_that_share_a_response_class(self, dof):
        sample = self.BUSINESSES.assign(answered=np.arange(17) < 14)
        shared = sample.pips.adjust_nonresponse("answered").pips.total
        assert "a response class of their own" in said(shared, "y", by="h", dof=dof)
        apart = sample.pips.adjust_nonresponse("answered", by="h").pips.total("y", by="h", dof=dof)
        assert apart["estimate"][0] == pytest.approx(sample["y"][:5].sum())

    @pytest.mark.parametrize("options", [{}, {"dof": 15}, {"contrast": "small"}])
    def test_certainty_units_that_calibration_moved(self, options):
        calibrate = self.BUSINESSES.pips.calibrate
        moved = calibrate(population_size=220).pips.total
        assert 'fixed="certainty"' in said(moved, "y", by="h", **options)
        kept = calibrate(population_size=220, fixed="certainty").pips.total("y", by="h", **options)
        assert kept["ci_low"].notna().all()

    def test_a_take_all_stratum_with_nonresponse_has_no_effective_dof(self):
        mean = self.BUSINESSES.pips.adjust_nonresponse("design_draw > 1", by="h").pips.mean
        assert "leave dof= out" in said(mean, "y", by="h", contrast="small", dof="effective")
        assert mean("y", by="h", contrast="small")["ci_low"].notna().all()

    def test_fixed_is_not_advised_where_only_certainty_units_can_meet_a_total(self):
        sample = self.BUSINESSES.pips.calibrate({"h": {"large": 6, "small": 200}})
        assert "fixed=" not in said(sample.pips.total, "y", by="h")

    @pytest.mark.parametrize(
        "domain",
        [
            {"by": ["h", "g"]},
            {"by": "h", "where": "g == 'a'"},
            {"by": "g", "where": "h == 'large'", "dof": 3},
        ],
    )
    def test_a_stratum_is_not_whole_if_a_row_lacks_its_domain(self, domain):
        sample = self.BUSINESSES.assign(g=[None] + ["a"] * 16)
        assert "have no value" in said(sample.pips.total, "y", missing="drop", **domain)

    def test_a_calibrated_census_is_not_told_to_fix_all_its_weights(self):
        census = C.pips.select(frac=1, random_state=1)
        text = said(census.pips.calibrate({"adults": 2.8e7}).pips.total, "poor")
        assert "no longer 1" in text and "fixed=" not in text
        with pytest.raises(DesignError, match="fixed= holds in every row"):
            census.pips.calibrate({"adults": 2.8e7}, fixed="certainty")

    def test_a_share_that_agrees_with_the_strata_in_this_sample(self):
        assert "units agree within each stratum" in said(
            self.BUSINESSES.pips.proportion, "exporter"
        )
        assert self.BUSINESSES.pips.proportion("h")["se"].tolist() == [0, 0]

    def test_a_count_of_the_strata(self):
        result = self.BUSINESSES.pips.count("h")
        assert result["ci_low"].tolist() == pytest.approx([5, 200])

    def test_a_region_of_strata_is_silent_but_a_flag_may_agree_with_them_by_chance(self):
        sample = C.pips.select(n=30, strata="stratum").eval("east = stratum in ['OH', 'MI']")
        assert (
            sample.assign(region=sample["stratum"].str[0]).pips.count("region")["se"] == 0
        ).all()
        for call in (sample.pips.mean, sample.pips.total):
            assert "units agree within each stratum" in said(call, "east")

    def test_clusters_that_agree_by_chance(self):
        frame = pd.DataFrame({"w": 20, "c": np.arange(40) // 10, "y": np.arange(40) % 10 < 2})
        proportion = frame.pips.declare("w", cluster="c").pips.proportion
        assert 'interval="korn_graubard"' in said(proportion, "y")
        assert proportion("y", interval="korn_graubard")["ci_low"].iloc[-1] < 0.1

    def test_nor_is_a_stratum_whole_that_lacks_values(self):
        sample = self.BUSINESSES.assign(y=self.BUSINESSES["y"].drop(0))
        assert "have no value" in said(sample.pips.total, "y", by="h", missing="drop")

    @pytest.mark.parametrize("interval", ["logit", "korn_graubard", "wilson"])
    def test_every_interval_of_a_share(self, interval):
        result = self.BUSINESSES.pips.proportion(
            "exporter", where="h == 'large'", interval=interval
        )
        assert result["ci_low"].tolist() == result["ci_high"].tolist() == [0, 1]

    def test_a_whole_stratum_does_not_limit_the_effective_dof_of_a_contrast(self):
        mean = self.BUSINESSES.pips.mean
        gap = mean("y", by="h", contrast="large", dof="effective")
        assert gap["dof"].item() == pytest.approx(
            mean("y", where="h == 'small'", dof="effective")["dof"].item()
        )

    def test_a_poisson_stratum_of_certainty_units_may_have_others(self):
        frame = pd.DataFrame({"h": [1] * 3 + [2] * 30, "x": [1e6] + [1] * 32, "y": 1})
        draws = (
            frame.pips.select("x", 2, method="poisson", strata="h", random_state=seed)
            for seed in range(50)
        )
        sample = next(sample for sample in draws if (sample["h"] == 1).sum() == 1)
        assert "are certainty units" in said(sample.pips.total, "y", where="h == 1")

    URBAN = C.assign(
        is_urban=C["metro"], residence=C["metro"].map({True: "urban", False: "rural"})
    ).pips.select(n=130, random_state=1)

    @pytest.mark.parametrize("y", ["is_urban", "residence"])
    def test_a_share_that_is_so_by_definition(self, y):
        for sample in (self.URBAN, self.URBAN.pips.replicate(random_state=1)):
            result = sample.pips.proportion(y, by="residence")
            for column in ("estimate", "ci_low", "ci_high"):
                assert result[column].tolist() == [1, 0, 0, 1]
        assert self.URBAN.pips.mean("is_urban", where="residence == 'urban'")["se"].item() == 0

    def test_a_flag_must_be_named_after_a_label_however_many_rows_agree(self):
        sample = declared(residence=["Urban", "Rural"] * 99, urban=[1, 0] * 99, owner=[1, 0] * 99)
        assert sample.pips.mean("urban", by="residence")["ci_low"].tolist() == [0, 1]
        assert "show no variation" in said(sample.pips.mean, "owner", by="residence")

    @pytest.mark.parametrize("y", [[0] * 20 + [1] * 3, [0] * 23, [0] * 20 + [0, 1, 1]])
    def test_one_that_may_be_so_by_chance(self, y):
        sample = declared(y=y, g=[0] * 20 + [1] * 3)
        assert "show no variation" in said(sample.pips.mean, "y", by="g")


def test_a_mean_in_one_cluster_is_loud_whatever_its_dof():
    sample = with_outlier(60, 0, c=np.arange(60) // 3).pips.declare("w", cluster="c")
    for dof in (None, 19):
        assert "lie in one primary unit" in said(sample.pips.mean, "y", where="c == 0", dof=dof)


def test_a_panel_in_which_no_sampled_unit_changed():
    old = C.pips.select(n=50, unit="id", random_state=1)
    assert "show no variation" in said(old.pips.change, "metro", old, statistic="mean")
    pooled = pandas_pips.pool({1: old, 2: old})
    assert "show no variation" in said(pooled.pips.mean, "metro", by="wave", contrast=1)


def test_a_calibrated_panel_warns_of_that_unless_the_calibration_fixes_the_figure():
    old = C.pips.select(n=50, unit="id", random_state=1).pips.calibrate({"pop": C["pop"].sum()})
    assert "no variation in their change" in said(old.pips.change, "poor", old)
    assert old.pips.change("pop", old)["se"].item() == 0


def test_so_do_a_term_for_the_wave_and_a_census_with_nonresponse():
    old = C.pips.select(n=50, unit="id", random_state=1)
    regress = pandas_pips.pool({"a": old, "b": old}).pips.regress
    assert "no variation in their change" in said(regress, "np.log(poor) ~ wave")
    census = C.pips.select(n=437, unit="id").pips.adjust_nonresponse("id % 7 > 0")
    assert "no variation in their change" in said(census.pips.change, "poor", census, dof=300)


def test_a_panel_has_no_more_units_than_one_of_its_waves():
    wave = pd.DataFrame({"id": range(40), "y": noise(40), "w": 9}).pips.declare("w", cluster="id")
    waves = {k: wave.eval(f"y = y + {k}").eval("few = id < 5") for k in range(2)}
    mean = pandas_pips.pool(waves, independent=False).pips.mean
    assert "10 primary units in each linked wave" in said(mean, "y", by="few", contrast=False)
    assert "one primary unit in each linked wave" in said(mean, "y", where="id == 3", dof=10)


def test_the_advice_for_a_domain_with_one_unit_in_each_stratum_covers():
    row = np.arange(3 * 6 * 2_000)
    frame = pd.DataFrame({"h": row // 3, "d": row // 18, "y": noise(len(row)), "w": 10})
    mean = frame.assign(first=row % 3 == 0).pips.declare("w", strata="h").pips.mean
    assert "pass their number less 1 as dof=" in said(mean, "y", by="d", where="first")
    assert mean("y", by="d", where="first", dof=5).eval("ci_low < 0 < ci_high").mean() > 0.92


def test_weights_that_were_scaled_by_hand_are_told_how_to_pool_in_silence():
    cycles = {year: pd.DataFrame({"y": 5 + noise(30, year), "w": 9.0}) for year in (1999, 2003)}
    shares = {1999: 4 / 6, 2003: 2 / 6}
    scaled = {k: f.assign(w=f["w"] * shares[k]).pips.declare("w") for k, f in cycles.items()}
    with pytest.warns(PipsWarning, match=r"average=\{label: share\}.*the total is right"):
        by_hand = pandas_pips.pool(scaled, independent=True).pips.total("y")
    plain = {year: frame.pips.declare("w") for year, frame in cycles.items()}
    advised = pandas_pips.pool(plain, independent=True, average=shares).pips.total("y")
    assert_allclose(advised[["estimate", "se"]], by_hand[["estimate", "se"]])


def test_a_column_can_be_added_to_a_declared_file_of_80_replicates():
    factors = pd.DataFrame(np.where(noise((100, 80)) > 0, 1.5, 0.5)).add_prefix("r")
    file = pd.read_csv(io.StringIO((10 * factors).assign(w=10.0).to_csv(index=False)))
    sample = file.pips.declare("w", replicates=r"r\d+", replicate_method="fay")
    with pytest.raises(DesignError, match="no row's share of a variance. Use total"):
        sample.pips.assign_estimates("w", variance="auto")
    with warnings.catch_warnings(action="error"):
        sample["z"] = 1
    assert sample.pips.total("z")["estimate"].item() == 1000


def test_one_unit_is_enough_after_a_stage_with_replacement():
    areas = C.assign(area=C.index // 8).pips.select("pop", 8, method="pps_wr", cluster="area")
    assert areas.pips.subsample(n=1).pips.total("poor")["dof"].item() == 7


class TestAdjustedWaldTest:
    @staticmethod
    def means(y, **options):
        return declared(**dict(zip("abcdef", y.T, strict=False))).pips.mean(
            list("abcdef"[: y.shape[1]]), covariance=True, **options
        )

    def test_it_is_hotellings_test(self):
        y = 0.5 + noise((12, 5))
        t_squared = 12 * y.mean(axis=0) @ np.linalg.solve(np.cov(y.T), y.mean(axis=0))
        f = (12 - 5) / (5 * 11) * t_squared
        test = self.means(y).pips.wald_test(adjust=True)
        assert test.iloc[0].tolist() == pytest.approx([f, 5, 7, stats.f.sf(f, 5, 7)])

    @pytest.mark.parametrize(("variables", "dof"), [(1, None), (3, np.inf)])
    def test_it_changes_nothing_for_one_constraint_or_infinite_dof(self, variables, dof):
        test = self.means(noise((12, variables)), dof=dof).pips.wald_test
        assert test(adjust=True).equals(test())

    def test_it_is_advised_where_it_undoes_a_finding(self):
        test = self.means(0.45 + noise((12, 6))).pips.wald_test
        assert f"p-value is {test(adjust=True)['p_value'].item():.2g}." in said(test)

    def test_adjust_is_a_flag(self):
        with pytest.raises(DesignError, match="True or False"):
            self.means(noise((12, 2))).pips.wald_test(adjust="yes")


class TestADomainOfRemovedStrata:
    WHERE = "stratum in ['IN', 'MI']"

    @pytest.fixture
    def sample(self, counties):
        n = {"IL": 3, "IN": 1, "MI": 1, "OH": 3, "WI": 3}
        with pytest.warns(PipsWarning, match="Only one unit is drawn"):
            return counties.pips.select("pop", n, strata="stratum", random_state=1)

    @pytest.mark.parametrize("statistic", ["total", "mean"])
    @pytest.mark.parametrize("dof", [None, 1])
    def test_is_warned_of(self, sample, statistic, dof):
        with pytest.warns(PipsWarning, match="counts no variance for such units"):
            getattr(sample.pips, statistic)("poor", where=self.WHERE, lonely="remove", dof=dof)

    def test_the_advice_gives_an_interval_that_covers(self, sample, counties):
        truth = counties.query(self.WHERE)["poor"].sum()
        for result in (
            sample.pips.collapse_strata().pips.total("poor", where=self.WHERE),
            sample.pips.total("poor", where=self.WHERE, lonely="adjust", dof=1),
        ):
            assert result["ci_low"].item() < truth < result["ci_high"].item()

    def test_so_is_one_with_nothing_to_average_in_a_contrast_or_a_change(self):
        file = pd.DataFrame({"h": list("AAABCC"), "y": [1, 4, 9, 30, 50, 70], "g": list("nnnwww")})
        file = file.assign(N=[30, 30, 30, 20, 2, 2], id=range(6))
        old = file.pips.declare(strata="h", cluster="id", fpc="N")
        new = old.assign(y=old["y"] + [1, 2, 3, 4, 5, 9])
        options = {"by": "g", "lonely": "average", "dof": 2}
        for call in (
            lambda: old.pips.mean("y", **options),
            lambda: old.pips.total("y", contrast="n", **options),
            lambda: new.pips.change("y", old, independent=False, **options),
        ):
            with pytest.warns(PipsWarning, match="finds no variance in that domain") as given:
                call()
            assert len(given) == 1

    def test_a_subsampled_certainty_cluster_does_not_hide_it(self):
        file = pd.DataFrame({"h": list("AAAABBCC"), "y": [1, 2, 5, 7, 20, 21, 3, 4]})
        file = file.assign(c=file.index // 2, id=file.index, N=[10] * 6 + [1] * 2, M=4)
        sample = file.pips.declare(strata="h", cluster=["c", "id"], fpc=["N", "M"])
        with pytest.warns(PipsWarning, match="counts no variance for such units"):
            sample.pips.total("y", where="h != 'A'", lonely="remove")

    def test_a_domain_with_other_strata_is_not(self, sample):
        assert sample.pips.total("poor", where="stratum != 'IL'", lonely="remove")["se"].item() > 0


def test_a_level_of_a_two_way_table_in_few_units():
    file = pd.DataFrame({"psu": np.arange(600) // 15, "y": np.arange(600) % 7 < 2, "w": 10})
    sample = file.eval("few = psu < 2").eval("many = psu < 5").pips.declare("w", cluster="psu")
    with pytest.warns(PipsWarning, match="lies in 4 primary units or fewer: few=True"):
        sample.pips.test_independence("few", "y")
    assert sample.pips.test_independence("many", "y")["p_value"][0] > 0


@pytest.mark.parametrize("lonely", ["remove", "average"])
def test_a_level_of_a_two_way_table_in_lonely_strata(lonely):
    file = pd.DataFrame({"psu": np.arange(500) // 10, "y": np.arange(500) % 7 < 2, "w": 10})
    file = file.assign(alone=file["psu"] < 10)
    file["h"] = np.where(file["alone"], -1 - file["psu"], file["psu"] // 2)
    sample = file.pips.declare("w", strata="h", cluster="psu")
    with pytest.warns(PipsWarning, match="lies in lonely strata alone: alone=True"):
        sample.pips.test_independence("alone", "y", lonely=lonely)
    assert sample.pips.test_independence("alone", "y", lonely="adjust")["p_value"][0] > 0
