"""Replicate weights: each method against its formula, and with the other calls."""

import io

import numpy as np
import pandas as pd
import pytest
from releases import promises
from support import METHODS, figures, frame_of, may_warn, no_warnings, size_for, through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError, PipsWarning
from pandas_pips.numerics.hadamard import hadamard, has_hadamard
from pandas_pips.variance.estimators import ESTIMATORS
from pandas_pips.weighting.sample.sample import Sample

C = pandas_pips.datasets.counties().eval("district = id // 15")
S = C.pips.select("pop", 7, strata="stratum", random_state=1)
PAIRS = C.assign(w=C["id"] / 100).groupby("stratum").head(2).pips.declare("w", strata="stratum")
KINDS = ["generalized", "bootstrap", "jackknife", "jk2", "brr", "fay", "sdr"]
KNOWN = {"adults": 26e6, "metro": {True: 150, False: 287}}


def replicates(sample):
    return sample.filter(like="replicate_weight").to_numpy()


def variance(sample, y="poor", **options):
    return sample.pips.total(y, **options)["variance"].to_numpy()


def test_hadamard_matrices():
    orders = [order for order in range(4, 204, 4) if has_hadamard(order)]
    assert {12, 28, 36, 80, 160, 200} <= set(orders)
    for order in orders:
        h = hadamard(order).astype(int)
        np.testing.assert_array_equal(h @ h.T, order * np.eye(order))
        assert (h[0] == 1).all()


@may_warn("dominant unit", "fixed size", "not spread")
@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("method", ["sampford", "srs", "poisson"])
def test_each_matrix_is_its_formula(name, method):
    sample = C.pips.select(
        size_for(method) and "pop", 7, method=method, strata="stratum", random_state=1
    )
    if name in ("deville_tille", "local_mean", "local_residual"):
        columns = {"balance": ["adults", "metro"], "spread": "college"}
        size = size_for(method) and "pop"
        sample = C.pips.select(
            size, 9, method="local_cube", strata="stratum", random_state=1, **columns
        )
    if (name, method) == ("yates_grundy", "poisson"):
        name = "auto"
    (term,) = Sample(sample).terms(name)
    t = np.bincount(term.stage.unit, sample.eval("poor * design_weight"))[:, None]
    by_matrix = sum((t[form.units] * form.times(t[form.units])).sum() for form in term.forms)
    assert by_matrix == pytest.approx(variance(sample, variance=name).item())


class TestGeneralized:
    @may_warn("no dof")
    @pytest.mark.parametrize("method", METHODS.index)
    def test_every_method(self, method):
        sample = promises.small(method, random_state=2)
        ours, own = (variance(s, by="metro") for s in (sample.pips.replicate(), sample))
        np.testing.assert_allclose(ours, own, rtol=1e-10)

    @may_warn("emptied units")
    @pytest.mark.parametrize(
        "methods", [("rejective", "srs"), ("pps_wr", "srs"), ("systematic", "poisson")]
    )
    def test_three_stages(self, methods):
        sample = C.pips.select(
            "pop", 3, strata="stratum", cluster="district", method=methods[0], random_state=1
        )
        sample = sample.eval("block = id // 3").pips.subsample(
            n=2, cluster="block", method=methods[1], short_strata="take_all", random_state=1
        )
        sample = sample.pips.subsample(n=2, short_strata="take_all", random_state=1)
        np.testing.assert_allclose(variance(sample.pips.replicate()), variance(sample), rtol=1e-10)

    @pytest.mark.parametrize("count", [29, 30, 50, 64])
    def test_any_number_that_is_enough(self, count):
        needed = S.pips.total("poor")["dof"].item()
        sample = S.pips.replicate(replicates=max(count, needed))
        assert sample.pips.total("poor")["variance_method"].item() == "generalized"
        np.testing.assert_allclose(variance(sample), variance(S), rtol=1e-10)

    def test_too_few_are_unbiased_and_say_so(self):
        large = C.pips.select(n=60, strata="stratum", keep="all", random_state=1)
        assert replicates(large.pips.replicate()).shape == (437, 200)
        np.testing.assert_allclose(variance(large.pips.replicate(replicates=300)), variance(large))
        few = [
            PAIRS.pips.replicate(replicates=4, random_state=k).pips.total("college")
            for k in range(60)
        ]
        assert few[0]["variance_method"].item() == "generalized_approximate"
        found = pd.concat(few)["variance"]
        assert abs(found.mean() - variance(PAIRS, "college").item()) < 3 * found.sem()

    @may_warn("rounded pairs")
    def test_a_variance_that_can_be_negative(self):
        frame = pd.DataFrame({"p": 0.5, "y": [1, 5, 2]})
        joint = np.array([[0.5, 0.4, 0.2], [0.4, 0.5, 0.2], [0.2, 0.2, 0.5]])
        with pytest.warns(PipsWarning, match="can be negative"):
            sample = frame.pips.declare(prob="p", joint=joint).pips.replicate()
        assert sample.pips.total("y")["variance_method"].item() == "generalized_approximate"

    @may_warn("one random unit")
    def test_one_person_in_each_household(self):
        people = S.merge(pd.DataFrame({"k": [1, 2]}), how="cross").query("not certainty or k == 1")
        people = people.pips.subsample(n=1, random_state=1)
        with pytest.warns(PipsWarning, match="taken as drawn with replacement"):
            sample = people.pips.replicate()
        np.testing.assert_allclose(variance(sample), variance(people, variance="with_replacement"))

    def test_the_seed_decides_and_not_the_order_of_the_rows(self):
        first, again, other = (
            s.pips.replicate(random_state=k) for s, k in ((S, 1), (S[::-1], 1), (S, 2))
        )
        np.testing.assert_allclose(replicates(first), replicates(again)[::-1])
        assert not np.allclose(replicates(first), replicates(other))
        np.testing.assert_allclose(replicates(first).mean(axis=1), S["design_weight"])


def test_a_declared_file_does_not_follow_edits_to_its_source():
    file = (
        S.pips.replicate()
        .pips.drop_design()
        .rename(columns=lambda name: name.replace("replicate_weight_", "r"))
    )
    sample = file.pips.declare("weight", replicates=r"r\d+", scale=1)
    file.loc[:, "r1"] = 0.0
    file.iloc[0, -1] = -1.0
    np.testing.assert_allclose(variance(sample), variance(S))


@pytest.mark.parametrize("kind", ["jackknife", "jk2", "brr", "fay", "sdr"])
def test_pairs_have_the_variance_of_their_differences(kind):
    result = PAIRS.pips.replicate(kind, rho=0.3).pips.total("poor").iloc[0]
    assert result["variance"] == pytest.approx(variance(PAIRS).item())
    assert (result["dof"], result["variance_method"]) == (5, kind)


@pytest.mark.parametrize(
    ("kind", "factors"),
    [
        ("brr", [0, 2]),
        ("fay", [0.3, 1.7]),
        ("jk2", [0, 1, 2]),
        ("sdr", [1 - 0.5**0.5, 1, 1 + 0.5**0.5]),
    ],
)
def test_their_factors(kind, factors):
    found = replicates(PAIRS.pips.replicate(kind, rho=0.3)) / PAIRS[["w"]].to_numpy()
    np.testing.assert_allclose(np.unique(found.round(12)), factors)


def test_a_sorted_sample_is_taken_in_draw_order():
    sample = C.pips.select(n=12, method="systematic", sort_by="poor", random_state=1)
    t = sample.sort_values("design_draw").eval("poor * design_weight").to_numpy()
    assert variance(sample.pips.replicate("sdr")) == pytest.approx(
        ((t - np.roll(t, 1)) ** 2).sum() / 2
    )
    assert variance(sample.pips.replicate("brr")) == pytest.approx(((t[::2] - t[1::2]) ** 2).sum())


@may_warn("unused size")
@pytest.mark.parametrize(
    "methods", [("srs", "srs"), ("poisson", "srs"), ("srs", "poisson"), ("srs_wr", "srs")]
)
def test_the_bootstrap_tends_to_the_designs_variance(methods):
    frame = frame_of([1] * 96, c=np.arange(96) // 8, y=np.arange(96) ** 2 % 23)
    sample = frame.pips.select(n=7, cluster="c", method=methods[0], random_state=1)
    sample = sample.pips.subsample("x", 4, method=methods[1], random_state=1)
    ours = sample.pips.replicate("bootstrap", replicates=2500, random_state=1)
    assert variance(ours, "y") == pytest.approx(variance(sample, "y"), rel=0.08)
    assert np.nanmin(replicates(ours)) >= 0


class TestWithAdjustments:
    @may_warn("small classes")
    @pytest.mark.parametrize("kind", ["generalized", "jackknife", "sdr"])
    def test_in_either_order(self, kind):
        def adjust(sample):
            sample = sample.pips.adjust_nonresponse(
                "id % 5 > 0", by="metro", eligible="id % 11 > 0"
            )
            return through_csv(sample).pips.trim(90).pips.calibrate(KNOWN, "raking", (0.05, 9))

        first, last = (
            adjust(S.pips.replicate(kind, random_state=1)),
            adjust(S).pips.replicate(kind, random_state=1),
        )
        np.testing.assert_allclose(replicates(first), replicates(last), 1e-7, 1e-9)
        np.testing.assert_allclose(S["adults"] @ replicates(first), 26e6)
        assert variance(first, "adults") == 0

    @may_warn("unrecorded step")
    @pytest.mark.parametrize("upper", [False, True])
    def test_bounds_are_repeated_even_if_the_table_does_not_record_them(self, upper):
        sample = C.pips.select(n=30, strata="stratum", random_state=1)
        free = sample.pips.calibrate(KNOWN)
        unbounded = free["adjusted_weight"] / free["design_weight"]
        bound = 0.999 * unbounded.max() if upper else 1.02 * unbounded.min()
        bounded = sample.pips.calibrate(KNOWN, bounds=(None, bound) if upper else (bound, None))
        old = bounded.assign(design_steps=bounded["design_steps"].str.split(";").str[0])
        ours, theirs = (replicates(s.pips.replicate(random_state=1)) for s in (bounded, old))
        np.testing.assert_allclose(ours, theirs, 1e-6)
        factor = ours / replicates(sample.pips.replicate(random_state=1))
        assert (factor.max() if upper else factor.min()) == pytest.approx(bound)

    def test_generalized_replicates_that_fail_do_not_advise_themselves(self):
        sample = C.pips.select(n=30, strata="stratum", random_state=1)
        free = sample.pips.calibrate(KNOWN)
        high = 0.98 * (free["adjusted_weight"] / free["design_weight"]).max()
        with pytest.raises(DesignError, match="widen bounds=.$"):
            sample.pips.calibrate(KNOWN, bounds=(None, high)).pips.replicate(random_state=1)
        wider = sample.pips.calibrate(KNOWN, bounds=(None, 2 * high)).pips.replicate(random_state=1)
        assert variance(wider) == pytest.approx(variance(free), rel=0.1)

    @may_warn("lone respondent")
    @pytest.mark.parametrize(
        "adjust",
        [
            lambda s: s.pips.adjust_nonresponse(s["id"] != s["id"].iloc[0], by="stratum"),
            lambda s: s.pips.calibrate({"id": dict.fromkeys(s["id"], 9)}),
        ],
    )
    def test_a_replicate_that_fails_is_loud(self, adjust):
        for chain in (
            lambda kind: adjust(PAIRS.pips.replicate(kind)),
            lambda kind: adjust(PAIRS).pips.replicate(kind),
        ):
            with pytest.raises(DesignError, match='In .* of 10 .*"fay"'):
                chain("jackknife")
            assert np.isfinite(variance(chain("fay")))

    @may_warn("no dof")
    def test_a_domain_that_a_replicate_loses(self):
        with pytest.warns(PipsWarning, match="undefined in some replicates"):
            result = PAIRS.pips.replicate("jackknife").pips.mean("poor", where="id == 561")
        assert result["se"].isna().all()

    def test_a_jackknife_that_leaves_out_a_later_stage_is_loud(self):
        sample = C.pips.select(n=4, cluster="stratum").pips.subsample(n=9)
        with pytest.warns(PipsWarning, match="leaves out about"):
            sample.pips.replicate("jackknife")

    @may_warn("rescaled")
    def test_rescaled_weights(self):
        sample = S.pips.calibrate(KNOWN).pips.replicate()
        scaled = sample.eval("adjusted_weight = adjusted_weight / 7")
        np.testing.assert_allclose(variance(scaled) * 49, variance(sample))


class TestStored:
    SAMPLE = C.pips.select("pop", 5, strata="stratum", keep="all", random_state=1).pips.replicate(
        "jackknife"
    )

    def test_through_files(self):
        self.SAMPLE.to_stata(file := io.BytesIO(), write_index=False)
        for back in (through_csv(self.SAMPLE)[::-1], pd.read_stata(io.BytesIO(file.getvalue()))):
            with no_warnings():
                np.testing.assert_allclose(variance(back), variance(self.SAMPLE))

    @pytest.mark.parametrize(
        "damage",
        [
            lambda s: s.drop(columns="replicate_weight_3"),
            lambda s: s.drop(columns="design_replicate_scales"),
            lambda s: s.eval("replicate_weight_2 = replicate_weight_2 * 2"),
            lambda s: s.assign(replicate_weight_2=np.nan),
            lambda s: pd.concat([s.query("stratum != 'OH'"), S.query("stratum == 'OH'")]),
        ],
    )
    def test_damage_is_loud_and_the_way_out_works(self, damage):
        damaged = damage(self.SAMPLE)
        with pytest.raises(FrameError, match="[cC]all replicate"):
            variance(damaged)
        plain = damaged.drop(columns=damaged.filter(like="replicate").columns)
        np.testing.assert_allclose(variance(damaged.pips.replicate()), variance(plain))

    def test_later_calls_that_would_leave_them_behind(self):
        for call in (
            self.SAMPLE.pips.rotate,
            self.SAMPLE.pips.collapse_strata,
            lambda: self.SAMPLE.pips.subsample(frac=1),
        ):
            with pytest.raises(DesignError, match="before replicate"):
                call()

    def test_a_named_estimator_linearises(self):
        assert (
            self.SAMPLE.pips.total("poor", variance="deville")["variance_method"].item()
            == "deville"
        )

    def test_a_users_own_columns_are_safe(self):
        own = S.assign(replicate_weight_1=1.0)
        np.testing.assert_allclose(variance(own), variance(S))
        with pytest.raises(FrameError, match="already has.*replicate_weight_1"):
            own.pips.replicate()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sdr", "replicates": 50}, "replicates=56"),
        ({"method": "jackknife", "replicates": 5}, "one for each"),
        ({"replicates": 10**9}, "limit of 10,000"),
        ({"replicates": 1}, "at least 2"),
        ({"rho": 1}, "below 1"),
    ],
)
def test_what_replicate_refuses(options, message):
    with pytest.raises(DesignError, match=message):
        S.pips.replicate(**options)


class TestPublishedFiles:
    @pytest.mark.parametrize("kind", KINDS)
    def test_a_file_keeps_its_standard_errors(self, kind):
        sample = C.pips.select(n=20, strata="stratum", keep="all", random_state=1)
        sample = sample.pips.calibrate({"metro": KNOWN["metro"]}).pips.replicate(
            kind, random_state=1
        )
        file = through_csv(sample.pips.drop_design("w"))
        scales = sample.pips.replicate_scales()
        assert file.columns.tolist() == [*C.columns, "w", *scales.index]
        ways = [{"scale": scales[::-1]}, {"replicate_method": kind}][: 2 - (kind == "jackknife")]
        for way in ways:
            with no_warnings():
                again = file.pips.declare("w", replicates="replicate_weight", **way)
                ours, theirs = (s.pips.ratio("poor", "pop", by="metro") for s in (again, sample))
            np.testing.assert_allclose(figures(ours), figures(theirs))
            # 200 bootstrap replicates of 100 units in 5 strata, with one further total met.
            assert set(ours["dof"]) == {94 if kind == "bootstrap" else len(scales) - 1}

    FILE = pd.DataFrame(
        {"y": [1, 2, 6], "w": 2, "r1": [0, 3, 3], "r2": [3, 0, 3], "r3": [3, 3, 0], "xr4": 1}
    )

    def declared(self, **options):
        return self.FILE.pips.declare(
            "w", **{"replicates": r"r\d", "replicate_method": "jackknife"} | options
        )

    def test_the_centre(self):
        ratios = np.array([8 / 40, 7 / 37, 3 / 5])
        for center, around in (("estimate", 9 / 41), ("mean", ratios.mean())):
            result = self.declared(center=center).eval("z = y**2").pips.ratio("y", "z")
            assert result["variance"].item() == pytest.approx(
                ((ratios - around) ** 2).sum() * 2 / 3
            )

    def test_without_its_replicates_it_has_no_design(self):
        sample = self.declared()
        for call in (
            lambda: sample.drop(columns="design_replicates").pips.total("y"),
            lambda: sample.pips.total("y", variance="with_replacement"),
            lambda: sample.pips.replicate(),
            lambda: sample.pips.change("y", sample, independent=True, variance="deville"),
        ):
            with pytest.raises(DesignError, match="replicate weights alone"):
                call()

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"replicates": "q"}, "two columns or more"),
            ({"replicates": ["w", "r1", "r2"]}, "without weight="),
            ({"replicate_method": None}, "replicate_method= or scale="),
            ({"scale": [1, 2]}, "each of 3"),
            ({"rho": 0.3}, 'for replicate_method="fay"'),
        ],
    )
    def test_what_declare_refuses(self, options, message):
        with pytest.raises(DesignError, match=message):
            self.declared(**options)

    def test_replicates_that_are_not_what_they_are_said_to_be(self):
        with pytest.raises(FrameError, match="If they are factors"):
            self.FILE.assign(w=50).pips.declare("w", replicates=r"r\d", scale=1)
        for made, said, message in (("fay", "brr", "rho=0.5"), ("jk2", "jackknife", "scale=")):
            file = PAIRS.pips.replicate(made).pips.drop_design()
            with pytest.warns(PipsWarning, match=message):
                file.pips.declare("weight", replicates="replicate", replicate_method=said)


class TestEstimate:
    SAMPLE = S.pips.replicate("bootstrap", replicates=20, random_state=1)

    def test_a_function_equals_the_estimator_that_it_imitates(self):
        def means(frame, weight):
            return frame[["poor", "college"]].mul(weight, axis=0).sum() / weight.sum()

        options = {"by": "metro", "where": "pop > 20000"}
        ours, theirs = (
            self.SAMPLE.pips.estimate(means, **options),
            self.SAMPLE.pips.mean(["poor", "college"], **options),
        )
        pd.testing.assert_frame_equal(ours.drop(columns="deff"), theirs.drop(columns="deff"))

    def test_what_it_refuses(self):
        with pytest.raises(DesignError, match=r"bootstrap.*such as a median"):
            S.pips.estimate(lambda frame, weight: 1)
        with pytest.raises(DesignError, match="must return a number"):
            self.SAMPLE.pips.estimate(lambda frame, weight: frame)
