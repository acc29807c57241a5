"""`select(replacements=)`: the neighbours that can replace a selected unit."""

import numpy as np
import pandas as pd
import pytest
from support import through_csv

import pandas_pips
from pandas_pips import DesignError, FrameError

C = pandas_pips.datasets.counties()
NAMES = ["replacement_1", "replacement_2"]
DESIGN = {"size": "pop", "strata": "stratum", "unit": "id", "random_state": 1}


def by_hand(ordered, selected):
    """Follow the manual's rule, for the labels of one stratum in their order."""
    free = {k for k, label in enumerate(ordered) if label not in selected}
    places = [k for k in range(len(ordered)) if k not in free]
    found = {ordered[k]: [None, None] for k in places}
    for column, step in enumerate((1, -1)):
        served = [k for k in places if k + step in free]
        for k in served + [k for k in places if k not in served]:
            if free:
                nearest = min(free, key=lambda j, k=k, step=step: (abs(j - k), (k - j) * step))
                found[ordered[k]][column] = ordered[nearest]
                free.remove(nearest)
    return found


def check(sample, frame=C, order=("pop", "id")):
    listed = sample.set_index("id")[NAMES].astype(object)
    listed = listed.where(listed.notna(), None).T.to_dict("list")
    expected = {}
    for _, stratum in frame.sort_values(list(order), kind="stable").groupby("stratum"):
        expected |= by_hand(stratum["id"].tolist(), listed)
    assert listed == expected


@pytest.mark.parametrize("n", [3, 20, 30, 60, 72])
def test_the_rule_and_the_same_sample(n):
    sample = C.pips.select(n=n, replacements=2, **DESIGN)
    check(sample)
    plain = C.pips.select(n=n, **DESIGN)
    assert sample.drop(columns=[*NAMES, "design_info"]).equals(plain.drop(columns="design_info"))
    one = C.pips.select(n=n, replacements=1, **DESIGN)
    assert one["replacement_1"].equals(sample["replacement_1"])
    assert "replacement_2" not in one


def test_the_order_of_sort_by():
    options = {"method": "systematic", "sort_by": ["metro", "college"], "replacements": 2}
    check(C.pips.select(n=9, **options, **DESIGN), order=("metro", "college"))


def test_a_unit_of_size_0_replaces_nobody():
    frame = C.assign(pop=C["pop"] * (C["id"] % 2))
    with pytest.warns(pandas_pips.PipsWarning, match="size 0"):
        check(frame.pips.select(n=15, replacements=2, **DESIGN), frame.query("pop > 0"))


def test_clusters_and_text_labels():
    pupils = pd.DataFrame({"school": np.repeat(list("abcdefgh"), range(1, 9))})
    sample = pupils.pips.select(n=2, cluster="school", replacements=2, random_state=3)
    found = sample.groupby("school")[NAMES].agg(lambda cells: cells.unique().item())
    assert found.T.to_dict("list") == by_hand(list("abcdefgh"), set(sample["school"]))


@pytest.mark.parametrize(
    "move", [lambda m: m.pips.rotate(2, refill=True), lambda m: m.pips.resize(4)]
)
def test_a_master_that_moves_lists_them_anew(move):
    master = C.pips.select(n=6, keep="all", replacements=2, **DESIGN)
    moved = move(through_csv(master).sample(frac=1, random_state=1))
    check(moved.query("selected"))
    assert moved.query("not selected")[NAMES].isna().all(axis=None)


def test_a_master_without_its_labels_says_that_it_lists_none():
    frame = C.assign(pop=np.log(C["pop"]))
    master = frame.pips.select(n=6, keep="all", replacements=1, **DESIGN)
    with pytest.warns(pandas_pips.PipsWarning, match="No replacements are listed"):
        assert "replacement_1" not in master.rename(columns={"id": "code"}).pips.rotate(1)


def test_a_change_does_not_depend_on_them():
    masters = (
        C.assign(pop=np.log(C["pop"])).pips.select(n=9, keep="all", replacements=k, **DESIGN)
        for k in (0, 2)
    )
    plain, listed = (master.pips.rotate(3).pips.change("id", master) for master in masters)
    assert plain.equals(listed)


def test_only_our_own_columns_are_dropped():
    frame = C.assign(pop=np.log(C["pop"]))
    master = frame.pips.select(n=6, keep="all", replacements=1, **DESIGN).assign(
        replacement_2="mine"
    )
    for result in (master.pips.ad_hoc(3), master.pips.drop_design()):
        assert [name for name in NAMES if name in result] == ["replacement_2"]
    theirs = frame.assign(replacement_1=1).pips.select(n=6, keep="all", **DESIGN)
    assert theirs.pips.rotate(1).pips.drop_design()["replacement_1"].eq(1).all()


@pytest.mark.parametrize(
    ("frame", "options", "error", "message"),
    [
        (C, {"replacements": 1}, DesignError, "unit= or cluster="),
        (C, {"replacements": 3, "unit": "id"}, DesignError, "0, 1 or 2"),
        (C, {"replacements": True, "unit": "id"}, DesignError, "0, 1 or 2"),
        (C.assign(replacement_1=0), {"replacements": 1, "unit": "id"}, FrameError, "replacement_1"),
    ],
)
def test_errors(frame, options, error, message):
    with pytest.raises(error, match=message):
        frame.pips.select("pop", 5, **options)
