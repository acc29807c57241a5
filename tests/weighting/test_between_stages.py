"""Adjustments that come between stages, and rows that are out of scope."""

import numpy as np
import pandas as pd
import pytest
from studies import households
from support import figures, may_warn, no_warnings, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning

HOMES = pd.DataFrame({"home": range(40)})
ADULTS = pd.DataFrame({"home": np.repeat(range(40), 3), "one": 1, "y": np.arange(120) % 7})


@pytest.fixture
def visited():
    return HOMES.pips.select(n=8, unit="home", random_state=1).assign(opened=[True, False] * 4)


def interviews(adjusted, n=1):
    listing = ADULTS[ADULTS["home"].isin(adjusted.query("opened")["home"])]
    return adjusted.merge(listing, on="home", how="left").pips.subsample(n=n, random_state=1)


@may_warn("one random unit")
@pytest.mark.parametrize("trip", [lambda s: s, lambda s: through_csv(s)[::-1]])
def test_households_that_refuse_need_no_listing(visited, trip):
    sample = trip(interviews(trip(visited.pips.adjust_nonresponse("opened"))))
    assert sample["adjusted_weight"].sum() == pytest.approx(120)
    assert sample.groupby("selected").size().tolist() == [4, 4]
    assert sample.pips.total("one", variance="with_replacement")[
        "estimate"
    ].item() == pytest.approx(120)


def test_the_advice_for_a_household_without_a_listing(visited):
    with pytest.raises(FrameError, match="adjust_nonresponse before the listings"):
        interviews(visited)
    with pytest.raises(FrameError, match="adjust the units' weights before that merge"):
        visited.merge(ADULTS).pips.adjust_nonresponse("opened")


def test_the_variance_is_that_of_three_phases(visited):
    """4 of 8 of 40 is a simple random sample of 4, but for the divisors n - 1 and r."""
    sample = interviews(visited.pips.adjust_nonresponse("opened"), n=2)
    by_home = sample.query("selected").groupby("home")["y"]
    squares = ((3 * by_home.mean() - 3 * by_home.mean().mean()) ** 2).sum()
    homes = 100 * squares * (0.8 * 8 / 7 + 0.2 * 0.5)
    adults = 0.1 * 100 * (9 * (1 - 2 / 3) * by_home.var() / 2).sum()
    with no_warnings():
        assert sample.pips.total("y")["variance"].item() == pytest.approx(homes + adults)


def test_taking_all_rows_equals_an_adjustment_of_their_totals(counties):
    sample = counties.pips.select("pop", 8, strata="stratum", random_state=1)
    adjusted = sample.pips.adjust_nonresponse("id % 4 > 0", by="metro").pips.calibrate(
        {"adults": 26e6}
    )
    adjusted = adjusted.pips.trim(upper=adjusted["adjusted_weight"].max() * 0.8)
    halves = adjusted.merge(pd.DataFrame({"part": [0.25, 0.75]}), how="cross").eval(
        "poor = poor * part"
    )
    for later in (
        whole := halves.pips.subsample(frac=1, random_state=1),
        whole.pips.subsample(frac=1, random_state=1),
    ):
        ours, theirs = (s.pips.total("poor", by="metro") for s in (later, adjusted))
        np.testing.assert_allclose(figures(ours), figures(theirs), rtol=1e-7)
        # The factors that replicates give to respondents fall differently in the two tables. One
        # seed's variance has a cv of 12%, so two means of ten differ by about 5%.
        ours, theirs = (
            [
                figures(
                    s.pips.replicate("jackknife", random_state=k).pips.total("poor", by="metro")
                )
                for k in range(10)
            ]
            for s in (later, adjusted)
        )
        np.testing.assert_allclose(np.mean(ours, axis=0), np.mean(theirs, axis=0), rtol=0.15)


def test_clusters_respond_as_one(visited):
    clusters = ADULTS.pips.select(n=8, cluster="home", method="srs", random_state=1)
    adjusted = clusters.merge(visited[["home", "opened"]]).pips.adjust_nonresponse("opened")
    ours = adjusted.pips.subsample(n=2, random_state=1)
    theirs = interviews(visited.pips.adjust_nonresponse("opened"), n=2)
    np.testing.assert_allclose(figures(ours.pips.total("y")), figures(theirs.pips.total("y")))
    with pytest.raises(DesignError, match="row by row.*after subsample"):
        clusters.pips.adjust_nonresponse("y > 1").pips.subsample(n=2)


@pytest.mark.parametrize(
    "damage",
    [
        lambda s: s.query("selected"),
        lambda s: s.assign(stage1_adjusted_weight=s["stage1_adjusted_weight"].clip(lower=1)),
        lambda s: s.assign(adjusted_weight=s["adjusted_weight"] + s["y"]),
        lambda s: s.drop(columns="stage1_design_steps"),
        lambda s: s.drop(columns=s.filter(regex="stage1_(adjusted|design_step)").columns),
    ],
)
def test_damage_is_loud(visited, damage):
    damaged = damage(interviews(visited.pips.adjust_nonresponse("opened"), n=2))
    with no_warnings(), pytest.raises((FrameError, PipsWarning)):
        damaged.pips.total("y")


@may_warn("later stages")
def test_linearised_and_replicated_variances_agree_in_a_whole_survey():
    truth, found = households.runs(range(3), ("generalized", "jackknife"))
    assert found[:, 0].mean() == pytest.approx(truth, rel=0.04)
    np.testing.assert_allclose(found[:, 2:].mean(axis=0), found[:, 1].mean(), 0.15)


class TestScope:
    @pytest.fixture
    def sample(self):
        frame = pd.DataFrame({"w": 10, "y": [1, 2, None, None, 5, None]})
        return frame.assign(ok=[1, 1, 0, None, 1, 0], lives=[1, 1, 1, 0, 1, None]).pips.declare("w")

    def test_they_take_no_part(self, sample):
        with pytest.warns(PipsWarning, match="count as in scope"):
            adjusted = sample.pips.adjust_nonresponse("ok", eligible="lives")
        np.testing.assert_allclose(
            adjusted["adjusted_weight"], np.array([1, 1, 0, 0, 1, 0]) * 50 / 3
        )
        assert adjusted.pips.summary()["response_rate"].item() == 3 / 5

    def test_their_number_is_left_to_chance(self, sample):
        adjusted = sample.fillna({"lives": 1}).pips.adjust_nonresponse("ok", eligible="lives")
        expected = sample.fillna({"lives": 1}).pips.total("lives")
        np.testing.assert_allclose(
            figures(through_csv(adjusted).pips.total("lives")), figures(expected)
        )


def test_summary(visited):
    sample = interviews(visited.pips.adjust_nonresponse("opened"), n=2).pips.adjust_nonresponse(
        "y >= 0"
    )
    table = sample.pips.summary()
    assert table.pop("certainty_weight").isna().all()
    assert table.values.tolist() == [
        [1, "all", "srs", 8, 0, 0.5, 10, 10, 4],
        [2, "all", "srs", 8, 0, 1, 15, 15, 8],
    ]


def test_summary_by_stratum(master):
    table, sample = master[::-1].pips.summary(), master.query("selected").groupby("stratum")
    assert table["stratum"].tolist() == ["IL", "IN", "MI", "OH", "WI"]
    assert table["certainties"].tolist() == sample["certainty"].sum().tolist()
    kish = sample["design_weight"].agg(lambda w: w.sum() ** 2 / (w**2).sum())
    np.testing.assert_allclose(table["effective_n"], kish)


def test_summary_of_unequal_weights(sample):
    weights = sample.groupby("stratum")["design_weight"].agg(["min", "max"])
    np.testing.assert_allclose(sample.pips.summary()[["min_weight", "max_weight"]], weights)


def test_weights_that_were_rescaled_before_and_after_a_further_step(visited):
    def chain(first, second):
        adjusted = visited.pips.adjust_nonresponse("opened")
        adjusted["adjusted_weight"] *= first
        sample = interviews(adjusted, n=2).pips.adjust_nonresponse("y > 0")
        sample["adjusted_weight"] *= second
        sample = sample.pips.adjust_nonresponse("y < 6")
        return sample.assign(adjusted_weight=sample["adjusted_weight"] * second)

    plain, scaled = chain(1, 1), chain(2, 3)
    with pytest.warns(PipsWarning, match="multiplied by 18 "):
        np.testing.assert_allclose(
            figures(scaled.pips.total("y")),
            figures(plain.pips.total("y")) * [18, 18**2],
        )
    pd.testing.assert_frame_equal(scaled.pips.mean("y"), plain.pips.mean("y"))


def test_no_row_out_of_scope_adds_no_step(visited):
    plain = visited.pips.adjust_nonresponse("opened")
    assert visited.pips.adjust_nonresponse("opened", eligible="home >= 0").equals(plain)


def test_nonresponse_at_each_of_three_stages():
    people = pd.DataFrame({"town": np.arange(960) // 48, "home": np.arange(960) // 4, "one": 1})
    sample = people.pips.select(n=6, cluster="town", method="srs", random_state=1)
    for options in ({"n": 6, "cluster": "home"}, {"n": 3}):
        sample = sample.pips.adjust_nonresponse("design_draw > 1")
        sample = sample.pips.subsample(**options, method="srs", random_state=1)
    sample = through_csv(sample.pips.adjust_nonresponse("design_draw > 1"))
    answering = sample.query("adjusted_weight > 0")
    np.testing.assert_allclose(answering["adjusted_weight"], [960 / (5 * 5 * 2)] * 50)
    with no_warnings():
        assert sample.pips.total("one")["estimate"].item() == pytest.approx(960)


def test_means_and_design_effects_do_not_mind_rescaling_at_every_step(visited):
    def result(first, second):
        sample = interviews(visited.pips.adjust_nonresponse("opened"), n=2)
        sample = sample.assign(adjusted_weight=sample["adjusted_weight"] * first)
        sample = sample.pips.adjust_nonresponse("y != 3")
        sample = sample.assign(adjusted_weight=sample["adjusted_weight"] * second)
        return sample.pips.mean("y")[["estimate", "variance", "deff"]]

    np.testing.assert_allclose(result(2, 3), result(1, 1), rtol=1e-6)


@pytest.mark.parametrize("lost", ["design_steps", "adjusted_weight"])
def test_half_of_an_adjustment_is_loud(visited, lost):
    sample = visited.pips.adjust_nonresponse("opened").drop(columns=lost)
    with no_warnings(), pytest.raises((FrameError, PipsWarning), match=lost):
        sample.pips.total("home")
