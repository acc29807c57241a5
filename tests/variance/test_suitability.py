"""Each estimator and remedy is used only where it holds."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from by_hand import ByHand, Response, simple_form
from support import copies, figures, frame_of, may_warn, no_warnings, through_csv

from pandas_pips import DesignError, PipsWarning

FIXED_SIZE = ["deville", "hajek", "brewer", "successive_difference"]
PROB, Y = np.array([0.1, 0.3, 0.5, 0.2, 0.6]), np.array([3, 8, 12, 4, 20])


class TestPoissonStages:
    @pytest.fixture
    def frame(self):
        return frame_of(np.arange(40) % 7 + 3).assign(y=lambda f: 10 * f["x"] + f["id"] % 3)

    @pytest.mark.parametrize("variance", FIXED_SIZE)
    def test_the_first(self, frame, variance):
        sample = frame.pips.select("x", 12, method="poisson", random_state=1)
        pi = sample["inclusion_prob"]
        with pytest.warns(PipsWarning, match="needs a fixed sample size"):
            result = sample.pips.total("y", variance=variance)
        assert result["variance"].item() == pytest.approx(
            ((1 - pi) * (sample["y"] / pi) ** 2).sum()
        )
        assert result["variance_method"].item() == "horvitz_thompson"

    def test_without_the_correction(self, frame):
        sample = frame.pips.select("x", 12, method="poisson", random_state=1)
        result = sample.pips.total("y", variance="with_replacement")
        assert result["variance"].item() == pytest.approx(
            sample.eval("(y * design_weight)**2").sum()
        )

    @pytest.mark.parametrize("variance", FIXED_SIZE[:3])
    def test_a_later_one(self, frame, variance):
        clusters = frame.assign(c=frame["id"] // 10).pips.select(n=3, cluster="c", random_state=1)
        sample = clusters.pips.subsample("x", 6, method="poisson", random_state=1)
        result = sample.pips.total("y", variance=variance)
        np.testing.assert_allclose(figures(result), figures(sample.pips.total("y")))
        assert result["variance_method"].item() == f"{variance}+horvitz_thompson"

    @pytest.mark.parametrize("trip", [lambda s: s, through_csv])
    @pytest.mark.parametrize("dtype", [np.float64, np.float32])
    def test_declared(self, trip, dtype):
        joint = (np.outer(PROB, PROB) + np.diag(PROB * (1 - PROB))).astype(dtype)
        sample = trip(pd.DataFrame({"p": PROB, "y": Y}).pips.declare(prob="p", joint=joint))
        assert sample.pips.total("y")["se"].item() == pytest.approx(48.582118)
        with pytest.raises(DesignError, match="fixed sample size"):
            sample.pips.total("y", variance="yates_grundy")

    def test_declared_in_strata_of_one_and_two(self):
        frame = pd.DataFrame({"p": PROB, "y": Y, "h": [1, 1, 2, 2, 3]})
        joint = np.outer(PROB, PROB) + np.diag(PROB * (1 - PROB))
        sample = frame.pips.declare(prob="p", strata="h", joint=joint)
        assert sample.pips.total("y")["se"].item() == pytest.approx(48.582118)

    @may_warn("rounded pairs")
    def test_one_pair_that_is_independent_by_chance(self):
        frame = pd.DataFrame(
            {"p": 0.5, "y": Y[:4], "h": [1, 1, 2, 2], "pair": [0.25] * 2 + [0.2] * 2}
        )
        result = frame.pips.declare(prob="p", strata="h", joint="pair").pips.total("y")
        assert result["variance"].item() == pytest.approx(0.25 * 16**2)


@pytest.mark.parametrize(
    ("method", "loud"),
    [("sampford", True), ("chao", True), ("systematic", False), ("rejective", False)],
)
def test_successive_differences_need_a_spread_or_a_random_order(counties, method, loud):
    sample = counties.sort_values("poor").pips.select("pop", 9, method=method, random_state=1)
    with pytest.warns(PipsWarning, match="not spread") if loud else no_warnings():
        sample.pips.total("poor", variance="successive_difference")


@pytest.mark.parametrize(
    "given", [{"method": "pareto", "prn": "u"}, {"method": "systematic", "start": 1}]
)
def test_given_numbers_under_a_cluster_that_was_hit_twice(given):
    frame = frame_of([1] * 12, c=np.arange(12) // 6, u=np.linspace(0.1, 0.9, 12))
    hits = frame.pips.select("x", 3, cluster="c", method="pps_wr", random_state=1)
    with pytest.raises(DesignError, match="same subsample to each hit"):
        hits.pips.subsample("x", 2, **given)
    assert len(hits.pips.subsample("x", 2, method=given["method"], random_state=1)) == 6


class TestLonelyStrata:
    @pytest.fixture
    def people(self):
        adults = [1, 2, 3, 2, 1, 4, 2, 3] * 2
        frame = pd.DataFrame({"home": np.repeat(range(16), adults)}).assign(y=lambda f: f.index % 5)
        homes = frame.pips.select(n=8, cluster="home", random_state=3)
        return homes.pips.subsample(n=1, random_state=1)

    @may_warn("one random unit")
    @pytest.mark.parametrize("lonely", ["raise", "average"])
    def test_one_person_in_each_household(self, people, lonely):
        with pytest.raises(DesignError, match='variance="with_replacement"'):
            people.pips.total("y", lonely=lonely)
        with no_warnings():
            result = people.pips.total("y", variance="with_replacement")
        assert result["variance"].item() == pytest.approx(
            8 * people.eval("y * design_weight").var()
        )

    @may_warn("one random unit")
    def test_adjust_counts_with_its_stages_factor(self, people):
        within = 2 / people["design_weight"]
        added = (0.5 * (1 - within) * people.eval("y * design_weight") ** 2).sum()
        adjust, remove = (people.pips.total("y", lonely=how) for how in ("adjust", "remove"))
        assert adjust["variance"].item() - remove["variance"].item() == pytest.approx(added)
        assert added > 0

    @may_warn("lost strata", "one random unit")
    def test_an_average_of_strata_that_were_taken_whole(self):
        frame = frame_of([1] * 14, h=np.repeat([1, 2, 3], [2, 6, 6]), y=np.arange(14.0))
        sample = frame.pips.select(n={1: 2, 2: 1, 3: 3}, strata="h", random_state=1)
        with pytest.warns(PipsWarning, match="finds no variance in that domain"):
            sample.pips.total("y", where="h < 3", lonely="average", dof=1)
        with pytest.raises(DesignError, match='no other has a variance.*lonely="adjust"'):
            sample.query("h < 3").pips.total("y", lonely="average")


class TestNoVariation:
    @pytest.mark.parametrize(
        "call",
        [
            lambda s: s.assign(y=0).pips.total("y"),
            lambda s: s.assign(y=s["certainty"] * 5).pips.total("y"),
            lambda s: s.assign(y=0.1).pips.mean("y"),
            lambda s: s.assign(y=s["pop"] * 0.3).pips.ratio("y", "pop"),
            lambda s: s.assign(y=s["poor"] * (s["stratum"] != "OH")).pips.total("y", by="stratum"),
        ],
    )
    def test_it_is_loud(self, sample, call):
        with pytest.warns(PipsWarning, match="no variation for 1 estimate"):
            call(sample)

    def test_a_variance_that_is_truly_0_is_not(self, sample):
        with no_warnings():
            assert sample.pips.total("pop")["se"].item() < 1e-6
            assert sample.pips.calibrate({"adults": 26e6}).pips.total("adults")["se"].item() < 1e-6


def test_the_stage_within_certainty_units_gives_degrees_of_freedom():
    frame = frame_of([1] * 50, c=np.repeat(range(5), [30, 5, 5, 5, 5]), y=np.arange(50.0) % 7)
    sample = frame.pips.select("x", 3, cluster="c", random_state=1).pips.subsample(n=4)
    assert sample.pips.total("y")["dof"].item() == (2 - 1) + (4 - 1)


def test_two_steps_of_nonresponse():
    sample = frame_of([1] * 40, y=np.arange(40.0) ** 2 % 13).pips.select(n=20, random_state=1)
    rng = np.random.default_rng(1)
    truth = ByHand(sample, np.full(20, 2.0), simple_form(20, 0.5), np.full(20, 0.5))
    for classes in (np.arange(20) % 2, np.arange(20) // 10):
        responded = rng.uniform(size=20) < 0.75
        sample = sample.assign(k=classes).pips.adjust_nonresponse(responded, by="k")
        truth = truth.then(Response(classes, responded))
    expected = truth.figures(lambda w: w @ sample["y"].to_numpy())
    np.testing.assert_allclose(figures(sample.pips.total("y"))[0], expected)


@may_warn("lone respondent", "empty bound")
def test_weights_that_a_bound_has_turned_to_0(counties):
    totals = {"pop": counties["pop"].sum(), "stratum": counties["stratum"].value_counts()}
    sample = counties.pips.select(n=40, random_state=8).pips.calibrate(totals, bounds=(0, None))
    assert (sample["adjusted_weight"] == 0).any()
    result = through_csv(sample).pips.total(["pop", "poor"])
    assert result["se"].round().tolist() == [0, 477_051]
    assert result["dof"].tolist() == [39, 39]
    least = sample.query("adjusted_weight > 0")["pop"].min()
    assert sample.pips.quantile("pop", 0)["estimate"].item() == least > sample["pop"].min()


@pytest.mark.parametrize("scale", [1, 1 - 1e-9, 1 + 1e-9, 0.01])
def test_the_design_effect_of_weights_that_average_1(scale):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"w": rng.lognormal(15, 1, 60), "y": rng.normal(size=60)})
    right = frame.pips.declare("w").pips.mean("y")["deff"].item()
    scaled = frame.assign(w=scale * frame["w"] / frame["w"].mean()).pips.declare("w")
    assert scaled.pips.mean("y")["deff"].item() == pytest.approx(right, rel=1e-5)


@may_warn("one random unit")
def test_probabilities_after_a_stage_with_replacement():
    frame = frame_of([1] * 6, c=[0, 0, 1, 1, 1, 1])
    hits = frame.pips.select("x", 2, cluster="c", method="pps_wr", random_state=1)
    sample = hits.pips.subsample(n=1, random_state=1)
    ever = sum(0 in draws for draws in product(range(6), repeat=2)) / 36
    np.testing.assert_allclose(sample["inclusion_prob"], ever)


def test_certainty_needs_every_stage():
    frame = copies(frame_of([1] * 3), 4).assign(x=lambda f: np.where(f["rep"] == 0, 50, 1))
    sample = frame.pips.select("x", 3, cluster="rep", random_state=1).pips.subsample(frac=1)
    assert sample["certainty"].equals(sample["rep"] == 0)
    assert sample["design_stage_certainty"].all()


@may_warn("empty bound", "negative weights")
def test_a_quantile_is_where_the_distribution_first_reaches_it():
    frame = pd.DataFrame({"y": range(8), "x": [0, 0, 9, 9, 9, 0, 0, 0], "w": 1.0, "one": 1})
    sample = frame.pips.declare("w").pips.calibrate({"x": -9, "one": 8})
    running = sample["adjusted_weight"].cumsum() / 8
    assert not running.is_monotonic_increasing
    assert sample.pips.quantile("y", 0.4)["estimate"].item() == running.ge(0.4).idxmax() == 1


@pytest.mark.parametrize(
    ("weights", "tell_the_size"),
    [([0.5, 3, 4, 4.5] * 10, False), ([0.5, *[3] * 39], True), ([0, 3, 4, 5] * 10, True)],
)
def test_many_weights_below_1_do_not_tell_the_populations_size(weights, tell_the_size):
    frame = pd.DataFrame({"w": weights, "y": np.arange(40.0) ** 2 % 7})
    small, large = (
        frame.assign(w=frame["w"] * k).pips.declare("w").pips.mean("y") for k in (1, 1e9)
    )
    unsampled = 1 - tell_the_size * np.count_nonzero(weights) / sum(weights)
    assert small["deff"].item() == pytest.approx(large["deff"].item() / unsampled)


@may_warn("lone respondent")
def test_rows_that_a_bound_turned_to_0_need_no_answer_after_a_further_step(counties):
    totals = {"pop": counties["pop"].sum(), "stratum": counties["stratum"].value_counts()}
    sample = counties.pips.select(n=40, random_state=8).pips.calibrate(totals, bounds=(0, None))
    sample = sample.pips.trim(upper=1e6)
    factor = sample["adjusted_weight"] / sample["design_weight"]
    x, known = pd.get_dummies(sample[["stratum", "pop"]], dtype=float), factor > 0
    residual = sample["poor"] - x @ np.linalg.lstsq(x[known], sample["poor"][known], rcond=None)[0]
    expected = 437**2 * (1 - 40 / 437) * (factor * residual).var() / 40
    result = sample.assign(poor=sample["poor"].where(known)).pips.total("poor")
    assert result["variance"].item() == pytest.approx(expected)


@pytest.mark.parametrize(("n", "estimator"), [(25, "yates_grundy"), (26, "deville")])
def test_joint_columns_are_written_for_up_to_25_units(counties, n, estimator):
    result = counties.pips.select("id", n, random_state=1).pips.total("poor")
    assert result["variance_method"].item() == estimator


@pytest.mark.parametrize("method", ["sampford", "poisson"])
def test_a_master_knows_the_units_that_were_taken_by_their_size(counties, method):
    columns, master = (
        counties.pips.select("pop", 20, method=method, certainty=7e5, random_state=1, **stored)
        for stored in ({"joint": True}, {"joint": False, "keep": "all"})
    )
    np.testing.assert_allclose(master.pips.joint_probs(), columns.pips.joint_probs())


def test_pairs_that_can_never_be_drawn_rule_out_yates_grundy_by_default():
    frame = frame_of([1, 1, 1, 10, 10, 10], y=np.arange(6.0) ** 2)
    master = frame.pips.select("x", 3, method="tille", keep="all", random_state=1)
    assert (frame.pips.design("x", 3, method="tille").joint_probs() == 0).any(axis=None)
    assert master.pips.total("y")["variance_method"].item() == "deville"


def weighted(weights, **options):
    rows = pd.DataFrame({"w": weights, "h": "declared"}).assign(y=lambda f: f.index**2 % 7)
    return rows.assign(f=np.where(rows.index == 0, 1, 0.5)).pips.declare("w", strata="h", **options)


NEARLY_ALL = frame_of([1] * 5, y=[1, 5, 2, 8, 3], h="drawn").pips.select(
    n=4, strata="h", random_state=1
)


@pytest.mark.parametrize(
    ("sample", "tell_the_size"),
    [
        (weighted([0.5, 0.5, 50, 70]), True),
        (weighted([1, 0.5, 0.5, 2], fpc="f"), False),
        (pd.concat([weighted([0.5, 0.5, 1, 2]), NEARLY_ALL]), False),
    ],
    ids=["large on average", "one certain", "joined"],
)
def test_the_design_effect_corrects_only_for_a_population_that_the_weights_tell(
    sample, tell_the_size
):
    weight, n = sample["design_weight"], len(sample)
    square = np.cov(sample["y"], aweights=weight, ddof=0) / (n - 1)
    simple = square * (1 - tell_the_size * n / weight.sum())
    result = sample.pips.mean("y")
    assert result["deff"].item() == pytest.approx(result["variance"].item() / simple)


@may_warn("no dof")
def test_a_declared_census_has_no_design_effect():
    census = pd.DataFrame({"y": [1, 5, 2]}).pips.declare(fpc=3)
    assert np.isnan(census.pips.mean("y")["deff"].item())
