"""A later stage rotates, grows and is redrawn within the units above it."""

from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from definitions import design_of, joint_of
from pandas.testing import assert_frame_equal
from scipy import stats
from support import copies, figures, may_warn, through_csv

from pandas_pips import DesignError, FrameError

AREAS = pd.DataFrame({"area": list("abcd"), "x": [3, 4, 5, 4], "census": [5, 3, 4, 5]})
HOMES = pd.DataFrame(product("abcd", range(5)), columns=["area", "home"]).assign(
    rooms=lambda f: 2 + f.index * 3 % 4, y=lambda f: f.index % 7.0
)
FIRST, NEW = HOMES.query("home < 4"), HOMES.query("home > 0").eval("rooms = 7 - rooms")


def listed(areas, homes, size, n=2, **options):
    rows = areas.query("selected").merge(homes, on="area")
    return rows.pips.subsample(size, n, unit="home", keep="all", random_state=1, **options)


def waves(size, times):
    """Yield each wave's master, with the areas' size and the listing that it should follow."""
    design = {"strata": "rep", "unit": "area", "keep": "all", "random_state": 1}
    areas = copies(AREAS, times).pips.select("x", 2, **design)
    homes = listed(areas, FIRST, size)
    for _ in range(3):
        homes = homes.pips.rotate(1, refill=True)
    yield homes, "x", FIRST
    areas = areas.pips.rotate(1, refill=True)
    yield (homes := listed(areas, FIRST, size, overlap_with=homes)), "x", FIRST
    yield (homes := homes.pips.rotate(1, refill=True)), "x", FIRST
    areas = copies(AREAS, times).pips.select("census", 2, overlap_with=areas, **design)
    yield (homes := listed(areas, NEW, size, overlap_with=homes)), "census", NEW
    yield homes.pips.rotate(2, refill=True), "census", NEW


def fresh_design(x, listing, size):
    """Enumerate a fresh two-stage draw: each sample of (area, home) pairs with its chance."""
    method, within = "rejective" if size else "srs", {}
    for area, own in listing.groupby("area"):
        samples = design_of(method, own["rooms"].tolist(), 2).items()
        within[area] = [([(area, own["home"].iloc[k]) for k in s], p) for s, p in samples]
    return {
        (*a, *b): chance * p * q
        for pair, chance in design_of("rejective", AREAS[x].tolist(), 2).items()
        for (a, p), (b, q) in product(*(within[AREAS["area"][k]] for k in pair))
    }


@pytest.mark.parametrize("size", [None, "rooms"])
def test_every_wave_is_a_fresh_two_stage_draw(size, times=3000):
    for master, x, listing in waves(size, times):
        expected, sample = fresh_design(x, listing, size), master.query("selected")
        pairs = zip(sample["area"], sample["home"], strict=True)
        drawn = pd.Series(list(pairs)).groupby(sample["rep"].to_numpy()).agg(sorted)
        seen = Counter(map(tuple, drawn))
        assert set(seen) <= set(expected)
        counts = [seen[s] for s in expected]
        assert stats.chisquare(counts, times * np.array([*expected.values()])).pvalue > 0.001
        number = {
            unit: k for k, unit in enumerate(zip(listing["area"], listing["home"], strict=True))
        }
        joint = joint_of({tuple(map(number.get, s)): p for s, p in expected.items()}, len(number))
        some = master.query("rep < 30").drop(columns=["design_call", "stage1_design_call"])
        ours = some.pips.joint_probs()
        for _, own in some.query("selected").groupby("rep"):
            at = [number[unit] for unit in zip(own["area"], own["home"], strict=True)]
            np.testing.assert_allclose(ours.loc[own.index, own.index], joint[np.ix_(at, at)])
            np.testing.assert_allclose(own["inclusion_prob"], joint[at, at])


def homes_of(master):
    return set(master.query("selected")[["rep", "area", "home"]].itertuples(index=False))


@pytest.fixture
def areas():
    return copies(AREAS, 6).pips.select(
        "x", 2, strata="rep", unit="area", keep="all", random_state=1
    )


@pytest.mark.parametrize("size", [None, "rooms"])
def test_homes_stay_when_the_areas_rotate(areas, size):
    before, later = listed(areas, HOMES, size), areas.pips.rotate(1, refill=True)
    after = listed(later, HOMES[::-1], size, overlap_with=through_csv(before))
    both = {home[:2] for home in homes_of(before)} & {home[:2] for home in homes_of(after)}
    stayed = {home for home in homes_of(before) if home[:2] in both}
    assert homes_of(before) & homes_of(after) == stayed
    assert after["design_carried_over"].sum() == len(stayed) >= 12


def test_a_home_waits_its_turn_through_redraws(areas):
    homes, seen = listed(areas, HOMES, None, 2), Counter()
    for _ in range(5):
        seen.update(homes_of(homes))
        homes = listed(areas, HOMES, None, overlap_with=homes.pips.rotate(1, refill=True))
    assert set(seen.values()) == {2} and len(seen) == 60


def test_a_moved_stage_is_whole_through_a_file(areas):
    homes = listed(areas, HOMES, None)
    grown = through_csv(homes).pips.resize(3)
    assert homes_of(homes) < homes_of(grown)
    assert_frame_equal(through_csv(grown.pips.resize(2)), through_csv(homes))
    rows = grown.query("selected")
    np.testing.assert_allclose(rows["design_weight"], rows["stage1_design_weight"] * 5 / 3)
    assert len(homes_of(homes) & homes_of(homes.pips.rotate())) == 12
    grown.pips.total("y")


@may_warn("small classes")
def test_areas_that_refused_or_are_empty_stay_as_they_are(areas):
    answered = areas.pips.adjust_nonresponse("rep > 0 or design_draw == 1")
    rows = answered.query("selected").merge(HOMES, on="area")
    homes = rows.pips.subsample(
        n=2, unit="home", keep="all", eligible="rep != 1 or design_draw == 1", random_state=1
    )
    later = through_csv(homes).pips.rotate(1, refill=True)
    assert len(later) == len(homes) and len(homes_of(homes) & homes_of(later)) == 10
    totals = (figures(wave.pips.total("x")) for wave in (homes, later))
    np.testing.assert_allclose(*totals)


def test_a_third_stage_rotates_too(areas):
    people = pd.DataFrame(product(range(5), range(3)), columns=["home", "person"])

    def third(areas, homes, **options):
        rows = listed(areas, HOMES, None, overlap_with=homes).query("selected").merge(people)
        return rows.pips.subsample(n=2, unit="person", keep="all", random_state=2, **options)

    homes = listed(areas, HOMES, None)
    before = third(areas, homes).pips.rotate()
    after = third(areas.pips.rotate(1, refill=True), homes, overlap_with=before)
    both = before.merge(after, on=["rep", "area", "home", "person"])
    assert len(both) >= 36 and (both["selected_x"] == both["selected_y"]).all()


def test_what_is_refused(areas):
    homes = listed(areas, HOMES, None)
    with pytest.raises(DesignError, match="master of stage 2"):
        listed(areas, HOMES, None, overlap_with=areas)
    with pytest.raises(FrameError, match="lost units"):
        homes.query("selected").pips.rotate()
    with pytest.raises(FrameError, match='keep="all"'):
        areas.merge(HOMES).pips.subsample(n=2).pips.rotate()
    with pytest.raises(DesignError, match="before any second phase or weighting"):
        homes.pips.calibrate({"x": 480}).pips.rotate()
    with pytest.raises(DesignError, match="before subsample"):
        homes.pips.ad_hoc(1)
    nameless = copies(AREAS, 6).pips.select("x", 2, strata="rep", keep="all")
    with pytest.raises(DesignError, match="stage 1 by their identifier"):
        listed(nameless, HOMES, None, overlap_with=homes)


def test_a_mapping_is_keyed_as_in_subsample(areas):
    n = dict(zip("abcd", [2, 3, 4, 3], strict=True))
    counts = listed(areas, HOMES, None).pips.resize(n).query("selected").groupby(["rep", "area"])
    assert all(len(rows) == n[area] for (_, area), rows in counts)
    split = listed(areas, HOMES.eval("big = home > 2"), None, strata="big")
    before, after = (m.query("selected") for m in (split, split.pips.rotate({False: 1, True: 0})))
    assert len(before.index.difference(after.index)) == 12
