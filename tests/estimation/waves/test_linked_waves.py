"""Linked waves that are balanced, spread or ordered, or in which the same units refuse."""

from functools import reduce

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import figures, may_warn, through_csv

import pandas_pips
from pandas_pips import DesignError, PipsWarning, pool

C = pandas_pips.datasets.counties()
SMALL = C.query("pop < 100_000")
ARRANGED = {
    "deville_tille": ({"method": "cube", "balance": "pop"}, {}),
    "local_mean": ({"method": "local_pivotal", "spread": "pop"}, {}),
    "local_residual": ({"method": "local_cube", "balance": "pop", "spread": "adults"}, {}),
    "successive_difference": (
        {"method": "systematic", "sort_by": "pop"},
        {"variance": "successive_difference"},
    ),
}
HOMES = pd.DataFrame({"home": range(6)})


def panel(sample, first="pop + college", second="pop + poor"):
    return {1: sample.eval(f"y = {first}"), 2: sample.eval(f"y = {second}")}


def assert_all_routes_give(expected, waves, **options):
    year = pool(waves).pips
    cells = year.mean("y", by="wave", covariance=True, **options)
    for result in (
        year.mean("y", by="wave", contrast=1, **options),
        waves[2].pips.change("y", waves[1], statistic="mean", **options),
        cells.pips.derive(lambda mean: mean[2] - mean[1]),
        year.regress("y ~ wave", **options)[1:],
    ):
        assert_allclose(figures(result), figures(expected), rtol=1e-6)


@pytest.mark.parametrize("name", ARRANGED)
@pytest.mark.parametrize("stages", [1, 2])
def test_the_change_of_an_arranged_panel(name, stages):
    design, options = ARRANGED[name]
    sample = SMALL.pips.select(n=60, random_state=1, **design)
    if stages == 2:
        listing = sample.merge(HOMES, how="cross").eval("poor = poor * (1 + home)")
        sample = listing.pips.subsample(n=3, random_state=1)
    expected = sample.eval("y = poor - college").pips.mean("y", **options)
    assert_all_routes_give(expected, panel(sample), **options)
    found = pool(panel(sample)).pips.mean("y", by="wave", contrast=1, **options)
    assert found["variance_method"].item().startswith(name)


def test_a_stratum_that_one_balanced_wave_lacks():
    design = {"n": 20, "strata": "stratum", "unit": "id", "random_state": 1}
    new = SMALL.pips.select(method="cube", balance="pop", **design)
    old = SMALL.query("stratum != 'OH'").pips.select(method="cube", balance="pop", **design)
    expected = new.eval("y = pop + poor - (pop + college) * (stratum != 'OH')").pips.total("y")
    found = new.eval("y = pop + poor").pips.change("y", old.eval("y = pop + college"))
    assert_allclose(figures(found), figures(expected))


def test_balanced_waves_that_share_only_some_units():
    design = {"method": "cube", "balance": "pop", "unit": "id", "random_state": 1}
    waves = {n: SMALL.pips.select(n=n, **design).eval("y = pop + poor") for n in (60, 90)}
    year = pool(waves).pips
    alone = pd.concat(wave.pips.mean("y") for wave in waves.values())
    assert_allclose(figures(year.mean("y", by="wave")), figures(alone))
    for options in ({}, {"by": "wave", "contrast": 60}, {"by": "wave", "covariance": True}):
        with pytest.warns(PipsWarning, match='no covariance is known.*variance="deville"'):
            found = year.mean("y", **options)
        assert_allclose(figures(found), figures(year.mean("y", variance="deville", **options)))
        assert found["se"].min() > alone["se"].max()


def test_the_same_units_refuse_twice():
    sample = C.pips.select(n=200, random_state=1).pips.adjust_nonresponse("id % 3 > 0")
    expected = sample.eval("y = college / pop / 10").pips.mean("y")
    assert expected["se"].item() == pytest.approx(0.00024, rel=0.05)
    assert_all_routes_give(expected, panel(sample, "poor / pop", "poor / pop + college / pop / 10"))


def test_a_unit_that_was_hit_twice_refuses_in_both_waves():
    sample = C.pips.select("pop", 80, method="pps_wr", unit="id", random_state=1)
    sample = sample.pips.adjust_nonresponse("id % 3 > 0")
    assert_all_routes_give(sample.eval("y = poor - college").pips.mean("y"), panel(sample))


def test_rows_that_refuse_twice_need_an_identifier():
    areas = C.eval("area = id // 8").pips.select(n=40, cluster="area", random_state=1)
    waves = panel(areas.pips.adjust_nonresponse("id % 3 > 0"))
    with pytest.warns(PipsWarning, match=r"same rows seem to refuse.*subsample\(frac=1"):
        waves[2].pips.change("y", waves[1])
    file = areas.pips.drop_design().assign(areas=(C["id"] // 8).nunique())
    for named in (
        areas.pips.subsample(frac=1, unit="id"),
        file.pips.declare("weight", cluster=["area", "id"], fpc=["areas", 1]),
    ):
        named = named.pips.adjust_nonresponse("id % 3 > 0")
        found = panel(named)[2].pips.change("y", panel(named)[1], independent=False)
        expected = named.eval("y = poor - college").pips.total("y")
        assert_allclose(figures(found), figures(expected))


def test_replicates_that_go_unused():
    sample = C.pips.select(n=60, method="systematic", sort_by="pop", random_state=1)
    sample = sample.assign(y=np.log(sample["pop"])).pips.replicate("sdr", random_state=1)
    year = pool({1: sample, 2: sample})
    with pytest.warns(PipsWarning, match='go unused.*variance="successive_difference"'):
        year.pips.mean("y", by="wave")
    advised = year.pips.mean("y", by="wave", variance="successive_difference")
    assert_allclose(advised["se"], sample.pips.mean("y", variance="successive_difference")["se"][0])
    assert "Taylor" in str(year.pips)
    other = C.pips.select(n=60, random_state=2).assign(y=1.0 * np.arange(60))
    with pytest.warns(PipsWarning, match="only some waves have them"):
        pool({1: sample, 2: other}).pips.mean("y")


def test_a_change_warns_of_the_weighting_as_a_contrast_does():
    sample = C.pips.select(n=40, random_state=1)
    sample = sample.assign(kind=sample["id"].rank().clip(upper=2))
    waves = panel(sample.pips.calibrate({"kind": {1: 11, 2: 426}}))
    with pytest.warns(PipsWarning, match="only one responding unit"):
        pool(waves).pips.total("y", by="wave", contrast=1)
    with pytest.warns(PipsWarning, match="only one responding unit"):
        waves[2].pips.change("y", waves[1])


def test_a_change_of_a_variable_that_one_wave_lacks():
    waves = panel(C.pips.select(n=40, random_state=1))
    with pytest.warns(PipsWarning, match="no value in wave 'since'"):
        waves[2].pips.change("y", waves[1].assign(y=np.nan), missing="drop")


class TestAChangeBetweenDeclaredFiles:
    FILE = C.eval("w = 3\npsu = id % 20").pips.declare("w", cluster="psu")

    def test_it_asks_whether_they_are_linked(self):
        old, new = panel(self.FILE).values()
        with pytest.warns(PipsWarning, match="taken to be. Pass independent=True"):
            assumed = new.pips.change("y", old)
        pd.testing.assert_frame_equal(assumed, new.pips.change("y", old, independent=False))
        apart = new.pips.change("y", old, independent=True)
        both = pd.concat(wave.pips.total("y") for wave in (old, new))
        assert_allclose(apart[["variance", "dof"]].iloc[0], both[["variance", "dof"]].sum())
        with pytest.raises(DesignError, match="True or False"):
            new.pips.change("y", old, independent="no")

    @pytest.mark.parametrize("independent", [True, False])
    def test_with_replicates_alone(self, independent):
        file = self.FILE.pips.replicate("jackknife").pips.drop_design()
        file = file.pips.declare("weight", replicates="replicate_w", replicate_method="jackknife")
        old, new = panel(through_csv(file)).values()
        with pytest.raises(DesignError, match="Pass independent=True"):
            new.pips.change("y", old)
        options = {"by": "metro", "covariance": True, "independent": independent}
        found = new.pips.change("y", old, **options)
        expected = panel(self.FILE)[2].pips.change("y", panel(self.FILE)[1], **options)
        assert_allclose(found.pips.covariance(), expected.pips.covariance())


def test_each_class_has_its_own_correlation_of_response():
    sample = C.pips.select(n=420, random_state=1)
    first, anew = np.random.default_rng(1).random((2, 420)) < 0.7
    answers = {1: first, 2: np.where(sample["metro"], anew, first)}

    def change(waves, where):
        adjusted = {
            k: wave.assign(responds=answers[k]).pips.adjust_nonresponse("responds", by="metro")
            for k, wave in waves.items()
        }
        return adjusted[2].pips.change("y", adjusted[1], statistic="mean", where=where)["variance"]

    waves = panel(sample, "poor / pop", "poor / pop + college / pop / 10")
    mixed = [change(waves, where) for where in ("metro", "not metro")]
    for found, where, second in zip(mixed, ("metro", "not metro"), (anew, first), strict=True):
        answers[2] = second  # Both classes now respond as that one did.
        assert_allclose(found, change(waves, where), rtol=0.1)


@pytest.mark.parametrize("homes", [200, 1])
def test_a_last_stage_without_identifiers(homes):
    """An fpc of 1 takes all homes, which then differ between the waves only by their response."""
    file = C.assign(area=np.arange(len(C)) // 20, areas=30)

    def waves(cluster):
        return {
            k: wave.pips.declare(cluster=cluster, fpc=["areas", homes]).pips.adjust_nonresponse(
                "id % 3 > 0"
            )
            for k, wave in panel(file).items()
        }

    unnamed, named = waves("area"), waves(["area", "id"])
    with pytest.warns(PipsWarning, match="which units of stage 2.*last column of declare"):
        unnamed[2].pips.change("y", unnamed[1], independent=False)
    expected = named[1].eval("y = poor - college").pips.total("y")
    assert_allclose(
        figures(named[2].pips.change("y", named[1], independent=False)), figures(expected)
    )


def test_homes_that_were_drawn_anew_need_no_identifiers():
    listing = C.pips.select(n=200, unit="id", random_state=1).merge(HOMES, how="cross")
    old, new = (listing.pips.subsample(n=2, random_state=seed) for seed in (1, 2))
    assert new.eval("poor = poor + home").pips.change("poor", old)["se"].item() > 0


def pupils_in_schools():
    random = np.random.default_rng(1)
    frame = pd.DataFrame({"school": np.repeat(range(200), 10), "pupil": np.tile(range(10), 200)})
    frame["y"] = random.lognormal(0, 0.7, 200)[frame["school"]] * random.lognormal(0, 0.5, 2000)
    schools = frame.pips.select(n=100, cluster="school", random_state=1)
    sample = schools.pips.subsample(n=6, unit="pupil", random_state=1)
    contacted, agreed = random.random((2, len(sample))) < 0.8
    return sample.assign(took_part=sample["school"] % 4 > 0, contacted=contacted, agreed=agreed)


@pytest.mark.parametrize(
    ("steps", "other_steps"),
    [
        (["contacted and agreed"], ["contacted", "agreed"]),
        (["agreed", "contacted"], ["contacted", "agreed"]),
        (["took_part and agreed"], ["took_part", "agreed"]),
        (["agreed", "took_part"], ["took_part", "agreed"]),
    ],
)
def test_it_matters_little_how_the_adjustment_was_split_into_steps(steps, other_steps):
    old, new = (
        reduce(lambda sample, step: sample.pips.adjust_nonresponse(step), own, pupils_in_schools())
        for own in (steps, other_steps)
    )
    assert_allclose(new.pips.total("y")["se"], old.pips.total("y")["se"], rtol=0.02)
    expected = old.eval("y = 0.2 * y").pips.total("y")
    assert_allclose(new.eval("y = 1.2 * y").pips.change("y", old)["se"], expected["se"], rtol=0.1)


def test_attrition_in_one_step_or_in_a_further_one():
    sample = pupils_in_schools()
    old = sample.pips.adjust_nonresponse("took_part and contacted")
    one, two = (
        wave.eval("y = 1.05 * y").pips.change("y", old, statistic="mean")["se"]
        for wave in (
            sample.pips.adjust_nonresponse("took_part and contacted and agreed"),
            old.pips.adjust_nonresponse("agreed"),
        )
    )
    assert_allclose(one, two, rtol=0.1)


@may_warn("few whole refusals")
def test_a_cluster_whose_rows_all_refused_by_chance_in_one_step_and_in_two():
    sample = pupils_in_schools()
    largest = sample.query("took_part").groupby("school")["y"].sum().nlargest(2).index
    sample["agreed"] &= ~sample["school"].isin(largest)
    sample["agreed"] &= ~sample["school"].isin(sample["school"].unique()[::20])
    one = sample.pips.adjust_nonresponse("took_part and agreed").eval("y = 1.2 * y")
    two = sample.pips.adjust_nonresponse("took_part").pips.adjust_nonresponse("agreed")
    alike = one.pips.change("y", one.eval("y = y / 1.2"))["se"]
    assert_allclose(one.pips.change("y", two)["se"], alike, rtol=0.1)
    assert_allclose(two.pips.change("y", one)["se"], alike, rtol=0.1)


def test_units_that_respond_in_one_wave_or_the_other():
    random = np.random.default_rng(1)
    frame = pd.DataFrame({"unit": range(600), "y": random.gamma(4, size=600)})

    def changes(seed):
        sample = frame.pips.select(n=500, unit="unit", random_state=seed).assign(
            u=random.random(500)
        )
        return [sample.pips.adjust_nonresponse(responds) for responds in ("u < 0.6", "u > 0.4")]

    old, new = changes(0)
    with pytest.warns(PipsWarning, match='tend to refuse in the other.*"with_replacement"'):
        short = new.pips.change("y", old)["se"].item()
    advised = new.pips.change("y", old, variance="with_replacement")["se"].item()
    y, u = frame["y"].to_numpy(), random.random((2000, 600))
    drawn = random.random((2000, 600)).argsort(axis=1) < 500
    means = [(drawn & own) @ y / (drawn & own).sum(axis=1) for own in (u < 0.6, u > 0.4)]
    true = 600 * np.std(means[1] - means[0])
    assert short < 0.9 * true
    assert advised == pytest.approx(true, rel=0.15)


def test_a_wave_that_was_declared_without_its_clusters():
    selected = pupils_in_schools()
    file = selected.pips.drop_design().eval("y = 1.2 * y")
    with pytest.raises(pandas_pips.FrameError, match="declare them with cluster="):
        file.pips.declare("weight").pips.change("y", selected, independent=False)
    later = file.pips.declare("weight", cluster=["school", "pupil"], fpc=[200, 10])
    expected = selected.eval("y = 0.2 * y").pips.total("y")
    assert_allclose(figures(later.pips.change("y", selected, independent=False)), figures(expected))


def test_respondents_that_are_rested_in_one_class_and_kept_in_another():
    random = np.random.default_rng(1)
    frame = pd.DataFrame({"id": range(500), "h": np.arange(500) % 2, "y": random.normal(size=500)})
    sample = frame.pips.select(n=400, unit="id", random_state=1).assign(u=random.random(400))
    old, new = (
        sample.pips.adjust_nonresponse(responds, by="h")
        for responds in ("u < 0.5", "(u < 0.5) == (h == 1)")
    )
    with pytest.warns(PipsWarning, match="tend to refuse in the other"):
        new.pips.change("y", old)


def people_in_clusters():
    """60 of 80 clusters of 8, with a number u for each person's response."""
    random, row = np.random.default_rng(1), np.arange(480)
    columns = {"c": row // 8, "p": row % 8, "y": random.normal(size=480), "u": random.random(480)}
    return pd.DataFrame(columns).assign(M=80, m=8)


def test_rested_rows_that_have_no_names():
    sample = people_in_clusters().pips.declare(cluster="c", fpc="M")
    old, new = map(sample.pips.adjust_nonresponse, ("u < 0.5", "u > 0.5"))
    with pytest.warns(PipsWarning, match="tend to refuse in the other"):
        new.pips.change("y", old, independent=False)


def test_a_few_clusters_that_refuse_whole_need_a_step_of_their_own():
    sample = people_in_clusters().pips.declare(cluster=["c", "p"], fpc=["M", "m"])
    agrees = ("c > 3", "c < 56")
    old, new = (sample.pips.adjust_nonresponse(f"{own} and u < 0.6") for own in agrees)
    with pytest.warns(PipsWarning, match="first for the clusters, and then for the rows"):
        new.pips.change("y", old, independent=False)
    old, new = (
        sample.pips.adjust_nonresponse(own).pips.adjust_nonresponse("u < 0.6") for own in agrees
    )
    assert new.pips.change("y", old, independent=False)["se"].item() > 0


def test_units_of_a_panel_that_change_stratum():
    panel = people_in_clusters().assign(id=range(480), h=np.arange(480) % 2, N=2400)
    old = panel.pips.declare(strata="h", cluster="id", fpc="N")
    moved = panel.assign(now=panel["h"].mask(panel["id"] < 10, 1 - panel["h"]))
    new = moved.assign(h=moved["now"]).pips.declare(strata="h", cluster="id", fpc="N")
    with pytest.warns(PipsWarning, match="10 units in common whose stratum differs"):
        assert new.pips.change("y", old, independent=False)["se"].item() > 0
    advised = moved.pips.declare(strata="h", cluster="id", fpc="N")
    found = advised.eval("y = y + u").pips.change("y", old, independent=False)
    assert_allclose(found["se"], old.pips.total("u")["se"])


def test_clusters_whose_response_rates_differ_and_persist():
    people = people_in_clusters().eval("r = p == 0 or u < 0.2 + 0.75 * (c % 2)")
    old = people.pips.declare(cluster=["c", "p"], fpc=["M", "m"]).pips.adjust_nonresponse("r")
    difference = np.random.default_rng(2).normal(0, 0.1, len(old))
    new = old.assign(y=old["y"] + difference)
    with pytest.warns(PipsWarning, match='rates differ between clusters.*"with_replacement"'):
        default = new.pips.change("y", old, independent=False)["se"].item()
    advised = new.pips.change("y", old, independent=False, variance="with_replacement")["se"].item()
    right = old.assign(d=difference).pips.total("d")["se"].item()
    assert right < advised < 1.5 * right < default
