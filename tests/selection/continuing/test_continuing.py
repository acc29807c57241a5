"""Resize, rotate, ad hoc samples and change, over every order in which units can be retained."""

from functools import cache
from itertools import permutations
from math import factorial

import numpy as np
import pandas as pd
import pytest
from definitions import collect, joint_of, retained_sets
from support import copies, figures, frame_of, may_warn, samples_by_copy, through_csv

from pandas_pips import DesignError, FrameError

SIZES = (6, 7, 8, 9, 10)  # four are retained
OLD, NEW = np.array([3.0, 9, 4, 12, 7]), np.array([5.0, 8, 9, 11, 6])


@cache
def every_order(reject_with="sampford"):
    """Return a master with a stratum for each retained order, and each order's chance."""
    chances = {
        order: chance / factorial(len(kept))
        for kept, chance in retained_sets(SIZES, reject_with).items()
        for order in permutations(kept)
    }
    frame = frame_of(SIZES, old=OLD, new=NEW)
    master = copies(frame, 4000).pips.select(
        "x", 2, strata="rep", keep="all", reject_with=reject_with, random_state=1
    )
    ranked = master.dropna(subset="design_rank").sort_values(["rep", "design_rank"])
    rep_of = {tuple(ids): rep for rep, ids in enumerate(ranked["id"].to_numpy().reshape(-1, 4))}
    assert set(rep_of) == set(chances)
    master = master[master["rep"].isin(rep_of.values())]
    number = {rep_of[order]: k for k, order in enumerate(chances)}
    return master.assign(rep=master["rep"].map(number)), np.array(list(chances.values()))


STEPS = {
    "grow": lambda m: m.pips.resize(3),
    "grow to the limit": lambda m: m.pips.resize(4),
    "shrink": lambda m: m.pips.resize(4).pips.resize(2),
    "rotate": lambda m: m.pips.rotate(),
    "rotate all": lambda m: m.pips.rotate(2),
    "rotate, store, grow": lambda m: through_csv(m.pips.rotate()).pips.resize(3),
    "grow, rotate": lambda m: m.pips.resize(3).pips.rotate(),
    "come round": lambda m: m.pips.rotate(2).pips.rotate(reuse=True),
    "ad hoc": lambda m: m.pips.ad_hoc(2),
}


@may_warn("lost strata")
@pytest.mark.parametrize("reject_with", ["sampford", "fellegi"])
@pytest.mark.parametrize("step", STEPS)
def test_each_step_has_the_probabilities_that_it_reports(step, reject_with):
    master, chances = every_order(reject_with)
    result = STEPS[step](master)
    sample = result.dropna(subset="design_draw").sort_values(["rep", "design_draw"])
    drawn = samples_by_copy(sample, len(chances))
    joint, n = joint_of(collect(zip(drawn, chances, strict=True)), 5), len(drawn[0])
    np.testing.assert_allclose(np.diag(joint), n * np.array(SIZES) / 40)
    np.testing.assert_allclose(sample["inclusion_prob"], np.diag(joint)[sample["id"]])
    np.testing.assert_allclose(sample["design_weight"] * sample["inclusion_prob"], 1)
    ids = sample["id"].to_numpy().reshape(-1, n)
    expected = joint[ids[:, :, None], ids[:, None, :]].reshape(-1, n)
    np.testing.assert_allclose(sample.filter(like="joint_prob_"), expected)


@may_warn("lost strata")
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda m: m, STEPS["rotate"]),
        (lambda m: m, STEPS["grow"]),
        (STEPS["grow"], STEPS["grow, rotate"]),
        (lambda m: m, STEPS["rotate, store, grow"]),
        (STEPS["grow"], lambda m: m),
        (lambda m: m, STEPS["rotate all"]),
    ],
)
def test_change_and_its_variance_are_unbiased(first, second):
    master, chances = every_order()
    earlier, later = first(master), second(master)

    def change(scale):
        """Strata add up, so scaling each order's values weights its estimate and its variance."""
        old = earlier.assign(y=earlier["old"] * scale[earlier["rep"]])
        return later.assign(y=later["new"] * scale[later["rep"]]).pips.change("y", since=old)

    def totals(wave, y):
        return (wave[y] * wave["design_weight"] * wave["selected"]).groupby(wave["rep"]).sum()

    truth = (NEW - OLD).sum()
    assert change(chances)["estimate"].item() == pytest.approx(truth)
    variance = chances @ (totals(later, "new") - totals(earlier, "old") - truth) ** 2
    expected = change(np.sqrt(chances)).iloc[0]
    apart = second is STEPS["rotate all"]
    assert expected["variance_method"] == "yates_grundy" + "+no_overlap" * apart
    assert expected["variance"] == pytest.approx(variance + apart * ((NEW - OLD) ** 2).sum())


def selected(frame):
    return set(frame.dropna(subset="design_draw")["id"])


@pytest.mark.parametrize("size", ["pop", None])
def test_resize_gives_what_select_would(counties, size):
    options = {"size": size, "strata": "stratum", "keep": "all", "random_state": 4}
    small, large = (counties.pips.select(n=n, **options) for n in (3, 4))
    pd.testing.assert_frame_equal(small.pips.resize(4), large)
    pd.testing.assert_frame_equal(large.pips.resize(3), small)
    assert selected(small) < selected(large)


def test_a_stored_and_shuffled_master_continues_alike(master):
    stored = through_csv(master).sample(frac=1, random_state=0)
    n = {"IL": 5, "IN": 2, "MI": 3, "OH": 4, "WI": 4}
    ours, theirs = (m.pips.rotate().pips.resize(n) for m in (master, stored))
    assert selected(ours) == selected(theirs)
    np.testing.assert_allclose(figures(ours.pips.total("poor")), figures(theirs.pips.total("poor")))


def test_rotation_replaces_the_longest_serving_and_keeps_certainties(master):
    left = selected(master) - selected(master.pips.rotate())
    assert left == set(master.query("design_rank == 1")["id"])
    assert master.pips.rotate().query("county == 'COOK'")["selected"].all()


def test_ad_hoc_samples_stay_apart(counties):
    frame = counties.assign(x=np.log(counties["pop"]))
    master = frame.pips.select("x", 3, strata="stratum", keep="all", random_state=1)
    rotated = master.pips.rotate(2)
    parts = [selected(master) | selected(rotated)]
    parts += [selected(rotated.pips.ad_hoc(4, skip=skip)) for skip in (0, 4)]
    assert [len(part) for part in parts] == [25, 20, 20]
    assert len(set().union(*parts)) == 65


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda m: m.pips.resize(5), r"capacity in 1 stratum: 'a' \(4\)"),
        (lambda m: m.pips.rotate().pips.resize(4), r"'a' \(3\).*reuse=True"),
        (lambda m: m.pips.rotate(2).pips.rotate(), r"left in the reserve.*'a' \(0\).*reuse=True"),
        (lambda m: m.pips.ad_hoc(2, skip=1), r"capacity in 1 stratum: 'a' \(1\)"),
    ],
)
def test_past_the_reserve(step, message):
    with pytest.raises(DesignError, match=message):
        step(frame_of(SIZES, h="a").pips.select("x", 2, strata="h", keep="all"))


def test_what_cannot_be_continued(counties, sample, master):
    with pytest.raises(DesignError, match="'sampford' keeps no reserve"):
        counties.pips.select("pop", 3, method="sampford", keep="all").pips.rotate()
    with pytest.raises(FrameError, match='keep="all"'):
        sample.pips.resize(5)
    with pytest.raises(FrameError, match="lost units"):
        master.query("selected").pips.rotate()
    with pytest.raises(FrameError, match="contradicts"):
        master.assign(selected=True).pips.rotate()
    other = counties.pips.select("pop", 3, strata="stratum", unit="id", keep="all", random_state=8)
    with pytest.raises(FrameError, match="one master"):
        other.pips.change("poor", since=master, independent=False)


def test_a_change_has_the_degrees_of_freedom_of_the_smaller_wave(counties):
    earlier = counties.pips.select(n=4, strata="stratum", keep="all", random_state=1)
    assert earlier.pips.resize(6).pips.change("poor", since=earlier)["dof"].item() == 15


def test_an_ad_hoc_sample_may_take_units_that_a_resize_gave_up():
    first = pd.DataFrame({"id": range(20)}).pips.select(n=10, keep="all", random_state=1)
    smaller = first.pips.resize(4)
    lent = set(smaller.pips.ad_hoc(13)["id"])
    assert not lent & set(smaller.query("selected")["id"])
    assert len(lent & set(first.query("selected")["id"])) == 3
