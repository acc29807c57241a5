"""A change between waves, beyond the two plain masters of test_continuing.py."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from support import figures, frame_of, no_warnings, through_csv
from waves import variance_ratios

from pandas_pips import DesignError, FrameError

DESIGN = {"strata": "stratum", "unit": "id", "keep": "all", "random_state": 1}


@pytest.fixture
def waves(counties):
    old = counties.assign(x=np.log(counties["pop"])).pips.select("x", 6, **DESIGN)
    return old.assign(y=old["poor"]), old.pips.rotate(2).eval("y = poor + college / 9")


@pytest.mark.parametrize(("link", "two_stages"), [("rotate", True), ("births", False)])
def test_in_a_simulation(link, two_stages):
    ratios = variance_ratios(link, two_stages, batches=6, reps=150 - 80 * two_stages)
    assert ratios == pytest.approx([1, 1], abs=0.17)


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
    result = later.pips.change("y", wave(orders[:, :n], old), by="rep")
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


def test_a_domain_that_only_one_wave_has(waves):
    old, new = (wave.assign(kind=kind) for wave, kind in zip(waves, "ab", strict=True))
    result = new.pips.change("y", old, by="kind")
    expected = [-old.pips.total("y")["estimate"].item(), new.pips.total("y")["estimate"].item()]
    assert result["estimate"].tolist() == pytest.approx(expected)


def test_one_person_in_each_unit(waves):
    people = pd.DataFrame({"k": [1, 2, 3]})
    old, new = (w.merge(people, how="cross").pips.subsample(n=1, random_state=1) for w in waves)
    with pytest.raises(DesignError, match='variance="with_replacement"'):
        new.pips.change("y", old)
    plain = waves[1].pips.change("y", waves[0], variance="with_replacement")
    result = new.pips.change("y", old, variance="with_replacement")
    np.testing.assert_allclose(figures(result), figures(plain) * [3, 9])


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
    with pytest.raises(FrameError, match="different seeds.*add the variances"):
        second.pips.change("poor", first)
    first, second = (counties.pips.select(n=n, random_state=1) for n in (9, 12))
    with pytest.raises(FrameError, match="which units the waves share.*unit="):
        second.pips.change("poor", first)
