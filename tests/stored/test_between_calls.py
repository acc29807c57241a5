"""What users do to a sample between two calls: the figure is right, or the call is loud."""

import io

import numpy as np
import pandas as pd
import pytest
from releases import promises
from support import copies, figures, frame_of, may_warn, no_warnings, through_csv

import pandas_pips
from pandas_pips import FrameError, PipsWarning

C = pandas_pips.datasets.counties()
S = C.pips.select(n=15, strata="stratum", random_state=1)
KNOWN = {"metro": C["metro"].value_counts(), "adults": C["adults"].sum()}
UNEVEN = {"IL": 3, "IN": 4, "MI": 2, "OH": 4, "WI": 3}


def se(result):
    return result["se"].item()


def as_first_released(table):
    return table.drop(columns=table.filter(like="design_call").columns)


class TestLostStrata:
    @pytest.mark.parametrize(
        "lose",
        [
            lambda s: s.dropna(),
            lambda s: s.merge(pd.DataFrame({"stratum": ["IN", "OH"]})),
            lambda s: through_csv(s).query("design_n == 4"),
        ],
    )
    def test_they_are_counted_and_the_figure_is_kept(self, lose):
        sample = C.pips.select("pop", UNEVEN, strata="stratum", random_state=1)
        with no_warnings():
            right = sample.pips.total("poor", where="stratum in ['IN', 'OH']")
        with pytest.warns(PipsWarning, match="3 of the sample's 5 strata are missing"):
            np.testing.assert_allclose(figures(lose(sample).pips.total("poor")), figures(right))
        with no_warnings():
            accepted = lose(sample).drop(columns="design_call").pips.total("poor")
        np.testing.assert_allclose(figures(accepted), figures(right))

    @may_warn("lost strata")
    @pytest.mark.parametrize(
        "then",
        [
            lambda m: m.pips.rotate(),
            lambda m: m.pips.resize(2),
            lambda m: m.pips.ad_hoc(2),
            lambda m: m.pips.subsample(frac=1),
            lambda m: m.pips.adjust_nonresponse("id > 0"),
        ],
    )
    def test_a_later_call_does_not_hide_it(self, then):
        master = C.pips.select(n=3, strata="stratum", keep="all", random_state=1)
        later = then(master.query("stratum != 'OH'"))
        with pytest.warns(PipsWarning, match="1 of the sample's 5 strata is missing"):
            later.pips.total("poor")

    @may_warn("lost strata")
    @pytest.mark.parametrize(
        "then",
        [lambda m: m.pips.rotate(), lambda m: m.pips.ad_hoc(2), lambda m: m.pips.subsample(frac=1)],
    )
    def test_parts_that_are_joined_again_are_whole(self, then):
        master = C.pips.select(n=3, strata="stratum", keep="all", random_state=1)
        joined = pd.concat(then(part) for _, part in master.groupby("stratum"))
        with no_warnings():
            result = joined.pips.total("poor")
        np.testing.assert_allclose(figures(result), figures(then(master).pips.total("poor")))

    def test_at_a_later_stage(self):
        states = C.pips.select(n=3, cluster="stratum", random_state=1)
        sample = states.pips.subsample(n=2, strata="metro", random_state=1)
        with pytest.warns(PipsWarning, match="3 of the sample's 6 strata"):
            sample.query("metro").pips.total("poor")

    def test_in_a_declared_sample(self):
        sample = C.assign(w=2).pips.declare(weight="w", strata="stratum")
        with pytest.warns(PipsWarning, match="4 of the sample's 5 strata"):
            sample.query("stratum == 'OH'").pips.total("poor")

    def test_a_stratum_that_drew_nothing_is_not_missed(self):
        many = copies(frame_of([1] * 4, y=1.0), 30)
        for keep in ("sample", "all"):
            sample = many.pips.select(
                "x", 1, method="poisson", strata="rep", keep=keep, random_state=1
            )
            assert sample.dropna(subset="design_draw")["rep"].nunique() < 30
            with no_warnings():
                sample.dropna(subset="design_draw").pips.validate()

    @pytest.mark.parametrize("states", [["OH"], ["OH", "WI"]])
    def test_strata_that_were_drawn_again(self, states):
        again = C.query("stratum in @states").pips.select(n=9, strata="stratum", random_state=2)
        with no_warnings():
            pd.concat([S.query("stratum not in @states"), again]).pips.validate()
        with pytest.warns(PipsWarning, match="strata are missing"):
            pd.concat(
                [S.query("stratum not in @states and stratum != 'IL'"), again]
            ).pips.validate()

    def test_the_record_of_a_dropped_design_is_replaced(self):
        rest = S[[*C.columns, "design_call"]]
        with no_warnings():
            rest.pips.select(n=5, random_state=1).pips.validate()
            rest.assign(w=2).pips.declare(weight="w").pips.validate()
        with pytest.raises(FrameError, match="already has.*design_call"):
            C.assign(design_call="mine").pips.select(n=5)
        with pytest.warns(PipsWarning, match="'design_call' cannot be read"):
            S.assign(design_call="mine").pips.validate()


class TestJoinedSamples:
    @pytest.mark.parametrize("stored", [lambda s: s, as_first_released])
    def test_samples_without_strata_are_not_fused(self, stored):
        parts = [part.pips.select("pop", 4, random_state=1) for _, part in C.groupby("stratum")]
        with pytest.raises(FrameError, match="doubled.*'all'.*pass strata="):
            stored(pd.concat(parts)).pips.subsample(frac=1)

    def test_their_way_out(self):
        options = {"strata": "stratum", "random_state": 1}
        parts = [part.pips.select(n=4, **options) for _, part in C.groupby("stratum")]
        with no_warnings():
            assert pd.concat(parts).pips.subsample(frac=1).pips.total("poor")["dof"].item() == 15

    @pytest.mark.parametrize("method", ["pps_wr", "sampford"])
    def test_even_if_their_frames_are_alike(self, method):
        frame = copies(frame_of([1, 2, 3, 4, 3, 2]), 5)
        sample = frame.groupby("rep").apply(
            lambda part: part[["id", "x"]].pips.select("x", 4, method=method, random_state=1)
        )
        listing = pd.DataFrame({"id": np.repeat(range(6), 8)})
        with pytest.raises(FrameError, match="doubled"):
            sample.merge(listing, on="id").pips.subsample(n=5)

    def test_even_if_only_their_values_differ(self):
        parts = [frame_of([1] * 9, y=k).pips.select(n=3, random_state=1) for k in range(2)]
        with pytest.raises(FrameError, match="doubled"):
            pd.concat(parts).pips.subsample(frac=1)

    def test_two_waves_or_an_ad_hoc_sample_are_not_fused(self):
        master = C.pips.select(n=3, strata="stratum", keep="all", random_state=1)
        wave = master.query("selected")
        for other in (master.pips.rotate().query("selected"), master.pips.ad_hoc(3)):
            with pytest.raises(FrameError, match="doubled"):
                pd.concat([wave, other]).pips.subsample(frac=1)

    def test_old_tables_whose_identifiers_give_them_away(self):
        frames = [frame_of([1] * 9).assign(id=range(k, k + 9)) for k in (0, 9)]
        joined = pd.concat(f.pips.select(n=3, unit="id", random_state=1) for f in frames)
        with pytest.warns(PipsWarning, match="'id' varies within 3 units"):
            as_first_released(joined).pips.subsample(frac=1)

    @staticmethod
    def wards_and_districts(seeds, **options):
        frame = frame_of([1] * 24, h=[1, 2] * 12, c=np.arange(24) // 6, y=np.arange(24.0) ** 2)
        return pd.concat(
            frame.rename(columns={"h": name}).pips.select(
                n=2, strata=name, random_state=seed, **options
            )
            for name, seed in zip(("ward", "district"), seeds, strict=True)
        )

    @pytest.mark.parametrize("stored", [lambda s: s, through_csv, as_first_released])
    @pytest.mark.parametrize("seed", [1, 10**20])
    def test_one_seed_under_like_labels(self, stored, seed):
        with pytest.warns(PipsWarning, match="'ward=1' and 'district=1'.*random_state of its own"):
            stored(self.wards_and_districts([seed, seed])).pips.total("y")
        with no_warnings():
            stored(self.wards_and_districts([seed, seed + 1])).pips.total("y")

    def test_one_seed_at_a_later_stage(self):
        sample = self.wards_and_districts([1, 2], cluster="c").pips.subsample(n=2, random_state=3)
        with pytest.warns(PipsWarning, match="same random numbers"):
            sample.pips.total("y")

    def test_parts_that_were_adjusted_alike_stay_apart(self):
        frame = frame_of([1] * 40, h=np.repeat([1, 2], 20), y=np.r_[0:20, 500:520])
        parts = [
            part.pips.select(n=8, strata="h", random_state=1).pips.adjust_nonresponse([1, 0] * 4)
            for _, part in frame.groupby("h")
        ]
        with no_warnings():
            joined = pd.concat(parts).pips.total("y")
        np.testing.assert_allclose(figures(joined), sum(figures(p.pips.total("y")) for p in parts))


class TestAdjustedWeights:
    @may_warn("dominant unit", "lost strata")
    @pytest.mark.parametrize("trip", [lambda s: s, through_csv])
    def test_a_filtered_calibrated_sample(self, trip):
        calibrated = trip(S.pips.calibrate(KNOWN))
        with pytest.raises(FrameError, match="adjusted on 75 rows, and 15.*where="):
            calibrated.query("stratum == 'OH'").pips.total("adults")
        assert round(se(calibrated.pips.total("adults", where="stratum == 'OH'"))) == 2_795_923

    @may_warn("lost strata")
    def test_response_classes_that_cross_the_strata(self):
        adjusted = S.pips.adjust_nonresponse("id % 5 > 0", by="metro")
        with pytest.raises(FrameError, match="where="):
            adjusted.query("stratum != 'OH'").pips.total("poor")

    @pytest.mark.parametrize(
        "adjust",
        [
            lambda s: s.pips.adjust_nonresponse("id % 5 > 0", by="stratum"),
            lambda s: s.pips.adjust_nonresponse("id % 5 > 0", by=["north", "metro"]),
            lambda s: s.pips.calibrate({"north": {True: 160, False: 280}}),
            lambda s: s.eval("x = pop * north").pips.calibrate({"x": 15e6}),
        ],
    )
    def test_strata_that_were_adjusted_among_themselves_keep_their_figure(self, adjust):
        adjusted = adjust(S.assign(north=S["stratum"].isin(["MI", "WI"])))
        right = figures(adjusted.pips.total("poor", where="north"))
        part = through_csv(adjusted).query("north")
        for table in (part, as_first_released(part)):
            with pytest.warns(PipsWarning, match="covers? only"):
                np.testing.assert_allclose(figures(table.pips.total("poor")), right)

    @may_warn("lost strata")
    def test_half_of_such_a_block_is_refused(self):
        adjusted = S.assign(north=S["stratum"].isin(["MI", "WI"])).pips.calibrate(
            {"north": {True: 160, False: 280}}
        )
        with pytest.raises(FrameError, match="where="):
            adjusted.query("stratum != 'MI'").pips.total("poor")

    @may_warn("dominant unit", "lost strata")
    def test_parts_that_are_calibrated_apart_after_a_common_step(self):
        adjusted = S.pips.adjust_nonresponse("id % 5 > 0", by="stratum")
        parts = [p.pips.calibrate({"adults": 5e6}) for _, p in adjusted.groupby("stratum")]
        with no_warnings("dominant unit"):
            joined = pd.concat(parts).pips.total("poor")
        np.testing.assert_allclose(
            figures(joined), sum(figures(p.pips.total("poor")) for p in parts)
        )

    @may_warn("dominant unit")
    @pytest.mark.parametrize("calibrated", [False, True])
    def test_rescaled_weights_leave_a_mean_alone(self, calibrated):
        adjusted = S.pips.adjust_nonresponse("id % 5 > 0", by="metro")
        assert round(se(adjusted.pips.mean("poor"))) == 11_904
        adjusted = adjusted.pips.calibrate(KNOWN) if calibrated else adjusted
        mean = adjusted["adjusted_weight"].mean()
        scaled = adjusted.assign(adjusted_weight=adjusted["adjusted_weight"] / mean)
        with no_warnings("dominant unit"):
            pd.testing.assert_frame_equal(scaled.pips.mean("poor"), adjusted.pips.mean("poor"))
        for call in (
            lambda s: s.pips.total("poor"),
            lambda s: s.pips.mean("poor", population_size=437),
        ):
            with pytest.warns(PipsWarning, match="multiplied by 0.1"):
                result = call(scaled)
            np.testing.assert_allclose(figures(result) * [mean, mean**2], figures(call(adjusted)))
        with no_warnings("dominant unit"):
            again = scaled.pips.calibrate(KNOWN).pips.total("poor")
        np.testing.assert_allclose(
            figures(again), figures(adjusted.pips.calibrate(KNOWN).pips.total("poor"))
        )

    @may_warn("dominant unit", "lost strata")
    def test_parts_that_were_rescaled_apart(self):
        parts = [p.pips.adjust_nonresponse("id % 5 > 0") for _, p in S.groupby("stratum")]
        parts[0] = parts[0].eval("adjusted_weight = adjusted_weight * 2")
        with pytest.warns(PipsWarning, match="not alike"):
            pd.concat(parts).pips.mean("poor")

    @pytest.mark.parametrize(
        "edit",
        [
            lambda w: w.clip(upper=0.95 * w.max()),
            lambda w: w.clip(upper=0.95 * w.max()).pipe(lambda c: c * w.sum() / c.sum()),
            lambda w: w.to_numpy()[::-1],
            lambda w: w.mask(w == w.max(), 0),
            lambda w: -w,
        ],
    )
    @pytest.mark.parametrize(
        "adjust",
        [lambda s: s.pips.calibrate(KNOWN), lambda s: s.pips.adjust_nonresponse("id % 5 > 0")],
    )
    def test_weights_edited_by_hand(self, adjust, edit):
        adjusted = adjust(S)
        edited = adjusted.assign(adjusted_weight=edit(adjusted["adjusted_weight"]))
        with pytest.raises(FrameError, match="changed since.*declare"):
            edited.pips.total("adults")

    def test_classes_or_numbers_edited_by_hand(self):
        calibrated = S.pips.calibrate(KNOWN)
        with pytest.raises(FrameError, match="classes have been changed"):
            calibrated.assign(design_step1_class1=1).pips.total("poor")
        with pytest.warns(PipsWarning, match="value.*rounded or changed"):
            calibrated.assign(design_step1_value1=calibrated["pop"]).pips.total("poor")
        with pytest.raises(FrameError, match="lacks 'design_step1_value1'"):
            calibrated.drop(columns="design_step1_value1").pips.total("poor")

    def test_rounded_weights_are_used(self):
        calibrated = S.pips.calibrate(KNOWN)
        right = figures(calibrated.pips.total("poor"))
        with no_warnings():
            fine = calibrated.round({"adjusted_weight": 3}).pips.total("poor")
        with pytest.warns(PipsWarning, match="rounded"):
            coarse = calibrated.round({"adjusted_weight": 1}).pips.total("poor")
        np.testing.assert_allclose(figures(fine), right, rtol=1e-3)
        np.testing.assert_allclose(figures(coarse), right, rtol=0.02)


class TestDesignWeights:
    @pytest.mark.parametrize(
        "sample",
        [
            C.pips.select("pop", 5, method="pps_wr", strata="stratum", random_state=1),
            C.assign(w=C["id"] / 7).pips.declare(weight="w", strata="stratum", cluster="metro"),
        ],
    )
    @pytest.mark.parametrize(
        "edit", [lambda w: w * 2, lambda w: w.clip(upper=w.median()), lambda w: w.to_numpy()[::-1]]
    )
    def test_weights_that_no_probability_vouches_for(self, sample, edit):
        with pytest.warns(PipsWarning, match="'design_weight' has been changed"):
            sample.assign(design_weight=edit(sample["design_weight"])).pips.total("poor")

    @may_warn("dominant unit")
    def test_weights_edited_along_with_their_probabilities(self):
        edited = S.eval("design_weight = design_weight * 2").eval(
            "inclusion_prob = inclusion_prob / 2"
        )
        with pytest.warns(PipsWarning, match="has been changed"):
            edited.pips.total("poor")

    def test_rows_lost_from_clusters_before_a_further_stage(self):
        frame = pd.DataFrame({"c": np.repeat(range(6), 10), "k": range(60), "y": 1})
        half = frame.pips.select(n=3, cluster="c", random_state=1).query("k % 2 == 0")
        with pytest.warns(PipsWarning, match="Rows are missing from 3 units.*design_rows"):
            half.pips.subsample(n=2)
        with no_warnings():
            even = half.drop(columns="design_rows").pips.subsample(n=2).pips.validate()
        assert even["design_weight"].sum() == pytest.approx(30)

    def test_json_keeps_too_few_decimals_for_a_large_frame(self):
        x = np.random.default_rng(0).uniform(1, 3, 1_000_000)
        sample = frame_of(x, y=x**2).pips.select("x", 25, method="sampford", random_state=1)
        with pytest.warns(PipsWarning, match="rounded.*all their digits"):
            pd.read_json(io.StringIO(sample.to_json())).pips.total("y")
        with no_warnings():
            back = pd.read_json(io.StringIO(sample.to_json(double_precision=15))).pips.total("y")
        np.testing.assert_allclose(figures(back), figures(sample.pips.total("y")), rtol=1e-4)


class TestTablesOfTheFirstRelease:
    TRIPS = (
        lambda t: t,
        lambda t: through_csv(t, float_format="%.15g"),
        lambda t: through_csv(t, float_format="%.8g"),
        lambda t: pd.read_json(io.StringIO(t.to_json())),
        lambda t: t.astype(dict.fromkeys(t.select_dtypes(float), "float32")),
    )

    @pytest.mark.parametrize("name", promises.TABLES)
    @pytest.mark.parametrize("trip", TRIPS)
    def test_they_open_without_a_warning(self, name, trip):
        with no_warnings():
            trip(promises.stored(name)).sample(frac=1, random_state=0).pips.validate()

    def test_filtered(self):
        with pytest.raises(FrameError, match="where="):
            promises.stored("adjusted").query("stratum == 'OH'").pips.total("poor")

    def test_clipped(self):
        table = promises.stored("adjusted")
        with pytest.warns(PipsWarning, match="not those that it was made with"):
            table.assign(adjusted_weight=table["adjusted_weight"].clip(upper=20)).pips.total("poor")

    def test_rescaled(self):
        table = promises.stored("adjusted").drop(columns="adjusted_weight")
        table["design_steps"] = table["design_steps"].str.split().str[0]
        table = table.rename(columns={"design_step2_base": "adjusted_weight"})
        with no_warnings():
            scaled = table.eval("adjusted_weight = adjusted_weight / 17").pips.mean("poor")
            pd.testing.assert_frame_equal(scaled, table.pips.mean("poor"))
