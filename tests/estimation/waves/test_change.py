"""A change between waves, beyond the two plain masters of test_continuing.py."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from studies.two_waves import variance_ratios
from support import figures, frame_of, may_warn, no_warnings, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning

DESIGN = {"strata": "stratum", "unit": "id", "keep": "all", "random_state": 1}


@pytest.fixture
def waves(counties):
    old = counties.assign(x=np.log(counties["pop"])).pips.select("x", 6, **DESIGN)
    return old.assign(y=old["poor"]), old.pips.rotate(2).eval("y = poor + college / 9")


@pytest.mark.parametrize(("link", "two_stages"), [("rotate", True), ("births", False)])
def test_in_a_simulation(link, two_stages):
    ratios = variance_ratios(link, two_stages, batches=6, reps=150 - 80 * two_stages)
    assert ratios == pytest.approx([1, 1], abs=0.17)


@may_warn("negative variance")
@pytest.mark.parametrize(
    ("n", "step", "later_n"), [(2, 1, 2), (3, 1, 3), (2, 0, 4), (3, 0, 3), (2, 1, 3)]
)
def test_the_general_form_is_unbiased_for_simple_random_samples(n, step, later_n):
    old, new = np.array([3.0, 9, 4, 12, 7]), np.array([5.0, 8, 9, 17, 6])
    orders = np.array(list(permutations(range(5))))

    def wave(units, y):
        rows = pd.DataFrame({"rep": np.repeat(range(120), units.shape[1]), "id": units.ravel()})
        return rows.assign(y=y[rows["id"]], N=5).pips.declare(strata="rep", cluster="id", fpc="N")

    later = wave(orders[:, step : step + later_n], new)
    result = later.pips.change("y", wave(orders[:, :n], old), by="rep", independent=False)
    assert result["variance"].mean() == pytest.approx(result["estimate"].var(ddof=0))
    assert set(result["variance_method"]) == {"approximate_overlap"}


@pytest.mark.parametrize("statistic", ["total", "mean"])
def test_a_panel_is_the_variance_of_its_differences(counties, statistic):
    towns = counties.eval("c = id // 12").pips.select(
        n=3, strata="stratum", cluster="c", method="srs", random_state=1
    )
    panel = towns.pips.subsample(frac=0.5, random_state=1).eval("d = college - poor")
    result = panel.eval("y = college").pips.change(
        "y", panel.eval("y = poor"), statistic=statistic, by="metro", lonely="remove"
    )
    expected = getattr(panel.pips, statistic)("d", by="metro", lonely="remove")
    np.testing.assert_allclose(figures(result), figures(expected))


def test_poisson_samples_on_permanent_numbers():
    frame = frame_of(np.arange(40) % 5 + 2, u=np.arange(40) * 0.618 % 1, y=np.arange(40.0))
    old, new = (
        frame.assign(y=frame["y"] ** power).pips.select(
            "x", n, method="poisson", prn="u", unit="id"
        )
        for n, power in ((10, 1), (16, 1.1))
    )
    p, q = old["inclusion_prob"], new["inclusion_prob"]
    t, u = old["y"] / p, new["y"] / q
    both = old.index
    expected = ((u.drop(both)) ** 2).sum() + (
        (u[both] - t) ** 2 - (new["y"][both] - old["y"]) ** 2 / p
    ).sum()
    assert new.pips.change("y", old)["variance"].item() == pytest.approx(expected)


def test_a_rate_by_domain_is_a_linearised_total(waves):
    old, new = waves
    result = new.pips.change("y", old, statistic="ratio", denominator="pop", by="metro")
    rates, linearised = [], []
    for wave in waves:
        rates.append(wave.pips.ratio("y", "pop", where="metro")["estimate"].item())
        base = wave.pips.total("pop", where="metro")["estimate"].item()
        linearised.append(
            wave.assign(z=(wave["y"] - rates[-1] * wave["pop"]) * wave["metro"] / base)
        )
    expected = linearised[1].pips.change("z", linearised[0])["variance"].item()
    assert result["metro"].tolist() == [False, True]
    np.testing.assert_allclose(figures(result)[1], [rates[1] - rates[0], expected])
    assert set(result["variance_method"]) == {"yates_grundy"}


def test_units_of_one_master_need_no_identifier(waves):
    old, new = (wave.query("selected") for wave in waves)
    with no_warnings():
        by_place = through_csv(new.drop(columns="id"))[::-1].pips.change(
            "y", old.drop(columns="id")
        )
    pd.testing.assert_frame_equal(by_place, new.pips.change("y", old))
    exact = waves[1].pips.change("y", waves[0])
    assert by_place["estimate"].item() == pytest.approx(exact["estimate"].item())


def test_a_calibrated_total_does_not_change(waves):
    old, new = (w.pips.adjust_nonresponse("id % 7 > 0").pips.calibrate({"pop": 4e7}) for w in waves)
    np.testing.assert_allclose(figures(new.pips.change("pop", old)), [[0, 0]], atol=1e-6)


def test_refilled_waves_are_exact_within_n_star_places():
    old = frame_of([6, 7, 8, 9, 10, 9], y=[3, 9, 4, 12, 7, 1]).pips.select(
        "x", 3, keep="all", random_state=1
    )
    near = old.pips.rotate(refill=True)
    assert near.pips.change("y", old).equals(old.pips.rotate().pips.change("y", old))
    far = near.pips.rotate(refill=True).pips.change("y", old)
    assert far["variance_method"].item().startswith("approximate_overlap")


@may_warn("empty domain")
def test_a_domain_that_only_one_wave_has(waves):
    old, new = (wave.assign(kind=kind) for wave, kind in zip(waves, "ab", strict=True))
    result = new.pips.change("y", old, by="kind")
    expected = [-old.pips.total("y")["estimate"].item(), new.pips.total("y")["estimate"].item()]
    assert result["estimate"].tolist() == pytest.approx(expected)


@may_warn("one random unit")
def test_one_person_in_each_unit(waves):
    people = pd.DataFrame({"k": [1, 2, 3]})
    old, new = (w.merge(people, how="cross").pips.subsample(n=1, random_state=1) for w in waves)
    with pytest.raises(DesignError, match='variance="with_replacement"'):
        new.pips.change("y", old)
    plain = waves[1].pips.change("y", waves[0], variance="with_replacement")
    result = new.pips.change("y", old, variance="with_replacement")
    np.testing.assert_allclose(figures(result), figures(plain) * [3, 9])


@may_warn("one random unit")
def test_lonely_strata(counties):
    n = {"IL": 1, "IN": 3, "MI": 3, "OH": 3, "WI": 3}
    old = counties.pips.select(n=n, **DESIGN)
    new = old.pips.rotate()
    with pytest.raises(DesignError, match="fewer than two.*'stratum=IL'"):
        new.pips.change("poor", old)
    removed, adjusted = (new.pips.change("poor", old, lonely=how) for how in ("remove", "adjust"))
    rest = new.pips.change("poor", old, where="stratum != 'IL'", lonely="adjust")
    alone = [
        w.query("selected and stratum == 'IL'").eval("poor * design_weight") for w in (old, new)
    ]
    assert removed["variance"].item() == pytest.approx(rest["variance"].item())
    assert adjusted["variance"].item() - removed["variance"].item() == pytest.approx(
        sum(t.item() ** 2 for t in alone)
    )


def test_what_is_refused(counties, waves):
    old, new = waves
    with pytest.raises(DesignError, match="go together"):
        new.pips.change("y", old, statistic="ratio")
    first, second = (counties.pips.select(n=9, unit="id", random_state=seed) for seed in (1, 2))
    with pytest.raises(FrameError, match="different seeds"):
        second.pips.change("poor", first, independent=False)
    first, second = (counties.pips.select(n=n, random_state=1) for n in (9, 12))
    with pytest.raises(FrameError, match="which units the waves share.*unit="):
        second.pips.change("poor", first)


def test_a_change_from_0_after_nonresponse_at_both_stages(counties):
    towns = counties.eval("c = id // 12").pips.select(n=20, cluster="c", random_state=1)
    people = towns.pips.adjust_nonresponse("c % 4 > 0").pips.subsample(frac=0.5, random_state=1)
    panel = people.pips.adjust_nonresponse("id % 3 > 0")
    result = panel.pips.change("poor", panel.assign(poor=0), lonely="remove")
    np.testing.assert_allclose(figures(result), figures(panel.pips.total("poor", lonely="remove")))


def declared_waves(*waves):
    """Each wave maps a stratum to its units, and each unit to its y and its π."""
    return [
        pd.DataFrame(
            [(h, unit, *values) for h, units in wave.items() for unit, values in units.items()],
            columns=["h", "id", "y", "p"],
        ).pips.declare(prob="p", strata="h", cluster="id")
        for wave in waves
    ]


def deviations(t):
    return (t - t.mean()) * np.sqrt(len(t) / (len(t) - 1))


def test_the_general_form_where_certainty_changes():
    """Units 1 and 2 are shared. Unit 0 is certain in the old wave only, and 5 in the new one."""
    old, new = declared_waves(
        {"a": {0: (9, 1), 1: (4, 0.2), 2: (7, 0.5), 3: (2, 0.1), 5: (8, 0.6)}},
        {"a": {0: (8, 0.7), 1: (6, 0.3), 2: (5, 0.4), 4: (3, 0.2), 5: (9, 1), 6: (1, 0.3)}},
    )
    t, u = (wave.query("p < 1").set_index("id").eval("y / p") for wave in (old, new))
    alone = deviations(t)[[3, 5]] ** 2 @ [1, 1 - 0.6] + deviations(u)[[0, 4, 6]] ** 2 @ [0.3, 1, 1]
    e, f = deviations(t[[1, 2]]), deviations(u[[1, 2]])
    p, q = np.array([0.2, 0.5]), np.array([0.3, 0.4])
    shared = (f - e) ** 2 - (q * f - p * e) ** 2 / (np.minimum(p, q) * 2 / 3)
    assert new.pips.change("y", old, independent=False)["variance"].item() == pytest.approx(
        alone + shared.sum()
    )


def test_the_general_form_for_a_redrawn_sample(counties):
    frame = counties.head(60).eval("x = id % 5 + 3").eval("z = x + id % 3 * 4")
    design = {"unit": "id", "keep": "all", "random_state": 2}
    old = frame.pips.select("x", 9, **design)
    new = frame.pips.select("z", 9, overlap_with=old, **design)
    p, q = (wave.query("selected")["inclusion_prob"] for wave in (old, new))
    t, u, both = (
        (frame["poor"] / p).dropna(),
        (frame["poor"] / q).dropna(),
        p.index.intersection(q.index),
    )
    assert 1 < len(both) < 9
    alone = sum((deviations(own).drop(both) ** 2).sum() for own in (t, u))
    e, f, p, q = deviations(t[both]), deviations(u[both]), p[both], q[both]
    shared = (f - e) ** 2 - (q * f - p * e) ** 2 / np.minimum(p, q)
    assert new.pips.change("poor", old)["variance"].item() == pytest.approx(alone + shared.sum())


@may_warn("one random unit")
def test_a_lonely_stratum_leaves_the_others_exact(counties):
    frame = counties.query("stratum in ['IN', 'WI']")
    old = frame.pips.select("id", {"IN": 1, "WI": 5}, **DESIGN)
    alone = frame.query("stratum == 'WI'").pips.select("id", 5, **DESIGN)
    result = old.pips.rotate().pips.change("poor", old, lonely="remove")
    exact = alone.pips.rotate().pips.change("poor", alone)
    assert result["variance"].item() == pytest.approx(exact["variance"].item())
    assert result["variance_method"].item().startswith("yates_grundy+approximate_overlap+lonely")


@may_warn("lost strata")
@pytest.mark.parametrize("swap", [False, True])
def test_a_stratum_that_is_lonely_in_one_wave_gets_the_average(swap):
    pair, whole = {1: (4, 0.2), 2: (7, 0.5)}, {1: (5, 1)}
    waves = declared_waves(
        {"a": pair, "b": pair, "c": {1: (3, 0.1)}, "d": whole, "e": {1: (0, 0.1)}},
        {"a": {1: (5, 0.2), 2: (1, 0.5)}, "b": {3: (2, 0.2), 4: (9, 0.1)}, "c": pair, "d": whole}
        | {"e": {2: (0, 0.1)}},
    )
    old, new = waves[:: -1 if swap else 1]
    removed, averaged = (
        new.pips.change("y", old, independent=False, lonely=how) for how in ("remove", "average")
    )
    assert averaged["variance"].item() == pytest.approx(removed["variance"].item() * 3 / 2)
    assert averaged["variance_method"].item() == "approximate_overlap+lonely_average+no_overlap"
    with pytest.raises(DesignError, match="fewer than two.*each. Select a larger"):
        new.query("h > 'b'").pips.change(
            "y", old.query("h > 'b'"), independent=False, lonely="average"
        )


@may_warn("wave lacks strata")
def test_no_overlap_is_said_only_where_there_could_be_some():
    pair = {1: (4, 0.2), 2: (7, 0.5)}
    old, new = declared_waves(
        {"a": pair, "b": {1: (5, 1), 2: (3, 1)}, "c": pair, "d": {1: (5, 1)}},
        {"a": pair, "b": pair, "d": {2: (5, 0.5), 3: (1, 0.5)}},
    )
    assert (
        new.pips.change("y", old, independent=False)["variance_method"].item()
        == "approximate_overlap"
    )


@may_warn("no dof")
def test_one_unit_of_a_poisson_sample_is_not_lonely():
    frame = frame_of([1, 2, 3, 4], u=[0.9, 0.1, 0.8, 0.9], y=6.0)
    old, new = (frame.pips.select("x", n, method="poisson", prn="u", unit="id") for n in (1, 2))
    change = (6 / 0.4 - 6 / 0.2) ** 2
    assert new.pips.change("y", old, independent=False)["variance"].item() == pytest.approx(change)


@may_warn("wave lacks strata")
def test_a_stratum_of_one_wave_counts_in_the_average():
    pair = {1: (4, 0.2), 2: (7, 0.5)}
    old, new = declared_waves(
        {"a": pair, "c": {1: (3, 0.1)}},
        {"a": {1: (5, 0.2), 2: (1, 0.5)}, "born": pair, "c": {2: (9, 0.1)}},
    )
    removed, averaged = (
        new.pips.change("y", old, independent=False, lonely=how) for how in ("remove", "average")
    )
    assert averaged["variance"].item() == pytest.approx(removed["variance"].item() * 3 / 2)


@may_warn("no dof")
def test_poisson_waves_that_share_one_unit():
    frame = frame_of([1, 2, 3, 4], u=[0.9, 0.1, 0.5, 0.9], y=6.0)
    old, new = (frame.pips.select("x", n, method="poisson", prn="u", unit="id") for n in (1, 2))
    change = (6 / 0.4 - 6 / 0.2) ** 2 + (6 / 0.6) ** 2
    assert new.pips.change("y", old, independent=False)["variance"].item() == pytest.approx(change)


def test_a_reserve_that_was_refilled_in_only_one_stratum():
    frame = frame_of([9, 9, 9, 1, 1, 1, 1] + [1] * 12, h=[0] * 7 + [1] * 12, y=np.arange(19.0) ** 2)
    old = frame.pips.select("x", 3, strata="h", unit="id", keep="all", random_state=1)
    new = old.pips.rotate({0: 1, 1: 0}, refill=True).pips.rotate({0: 0, 1: 1})
    assert (new.groupby("h")["design_refilled"].max() > 0).tolist() == [True, False]
    label = new.pips.change("y", old)["variance_method"].item()
    assert label == "yates_grundy+approximate_overlap"


def test_a_wave_that_lost_a_stratum(counties):
    old = counties.pips.select("pop", 4, strata="stratum", keep="all", random_state=1)
    new = old.pips.rotate(1, refill=True)
    rest = "stratum != 'IL'"
    with pytest.warns(PipsWarning, match="strata is missing"):
        with pytest.raises(FrameError, match="keep only the strata that both have"):
            new.query(rest).pips.change("poor", old)
        advised = new.query(rest).pips.change("poor", old.query(rest))
    whole = new.pips.change("poor", old, where=rest)
    assert figures(advised) == pytest.approx(figures(whole))


@may_warn("lost strata")
def test_a_sample_that_lost_a_stratum_is_named(counties):
    old = counties.pips.select("pop", 4, strata="stratum", random_state=1)
    rest = "stratum != 'IL'"
    new = old.assign(poor=old["poor"] * 1.1)
    with pytest.warns(PipsWarning) as given:
        new.query(rest).pips.change("poor", old)
    assert str(given[-1].message).startswith("Wave 'now' lacks 'stratum=IL', which another")
    advised = new.query(rest).pips.change("poor", old, where=rest)
    assert figures(advised) == pytest.approx(figures(new.pips.change("poor", old, where=rest)))


def test_strata_that_a_wave_never_had_are_not_called_lost(counties):
    old = counties.pips.select(n=9, strata="metro", random_state=1)
    new = counties.pips.select(n=4, strata="stratum", random_state=2).query("stratum != 'IL'")
    with pytest.warns(PipsWarning) as given:
        new.pips.change("id", old, where="stratum != 'IL'")
    assert not any("lacks" in str(warning.message) for warning in given)


def test_a_linked_file_that_lacks_a_stratum():
    file = pd.DataFrame({"h": np.arange(12) // 4, "c": np.arange(12) % 4, "y": np.arange(12) ** 2})
    old, new = (
        wave.assign(w=10).pips.declare("w", strata="h", cluster="c")
        for wave in (file, file.query("h < 2").eval("y = 2 * y"))
    )
    with pytest.warns(PipsWarning, match="Wave 'now' lacks 'h=2'"):
        new.pips.change("y", old, independent=False)
    advised = new.pips.change("y", old, independent=False, where="h < 2")
    assert advised["estimate"][0] == pytest.approx(10 * file["y"][:8].sum())
