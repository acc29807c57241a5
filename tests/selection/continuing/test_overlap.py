"""overlap_with= and refill=True leave the design as it is, and keep what they can."""

from collections import Counter, defaultdict
from itertools import permutations
from math import factorial

import numpy as np
import pandas as pd
import pytest
from definitions import capped, design_of, joint_of, retained_sets
from releases import promises
from scipy import stats
from support import copies, frame_of, may_warn, no_warnings, samples_by_copy, through_csv

from pandas_pips import DesignError, FrameError, PipsWarning
from pandas_pips.numerics.next_draw import NextDraw
from pandas_pips.numerics.streams import Streams
from pandas_pips.selection.continuing.keyfitz import Redraw, RetentionProbs
from pandas_pips.selection.continuing.refill import _last_unit_weights

#: Old sizes and n, and new ones. A size of 0 is a unit that is not in that frame.
CHANGES = {
    "sizes": ((3, 7, 4, 6, 5), 2, (6, 4, 4, 7, 3), 2),
    "births and deaths": ((3, 7, 4, 6, 0, 0), 2, (0, 5, 4, 7, 3, 6), 2),
    "certainty units": ((30, 4, 5, 6, 3), 3, (4, 5, 40, 3, 6), 3),
    "growth": ((2, 9, 4, 5, 3), 2, (2, 9, 4, 5, 3), 4),
    "fewer": ((4, 5, 6, 5, 4), 3, (9, 2, 6, 3, 4), 1),
    "retained for sure": ((1, 2, 1, 2), 2, (2, 1, 1, 2), 2),
    "equal": ((1, 1, 1, 1, 0), 2, (0, 1, 1, 1, 1), 3),
}


def orders(x, n):
    """Return the chance of every retained order, each unit's π*, and the draws at random."""
    pi = capped(x, n)
    free = np.flatnonzero((pi > 0) & (pi < 1))
    chances = {
        tuple(free[list(order)]): chance / factorial(len(kept))
        for kept, chance in retained_sets([x[k] for k in free]).items()
        for order in permutations(kept)
    }
    prob = np.diag(joint_of(chances, len(x))).round(14)
    retention = RetentionProbs(prob[None], np.array([round(prob.sum())]))
    return chances, retention, n - (pi == 1).sum()


class Scripted(Redraw):
    """Takes given branches at its first choices, and lists the others for later runs."""

    def run(self, script, waiting):
        self.script, self.waiting, self.made, self.chance = script, waiting, [], 1.0
        order = self.order()[0]
        return tuple(order[: self.drawn[0]]), self.chance

    def choose(self, chances):
        possible = np.flatnonzero(chances > 1e-13)
        if len(self.made) < len(self.script):
            choice = self.script[len(self.made)]
        else:
            choice = possible[0]
            self.waiting += [[*self.made, other] for other in possible[1:]]
        self.made.append(choice)
        self.chance *= chances[choice]
        return np.array([choice])

    def _happens(self, purpose, rows, chance):
        chance = chance.clip(0, 1)
        return self.choose(np.append(1 - chance, chance)) == 1 if len(rows) else chance > 0

    def _pick(self, rows, weight):
        return self.choose(weight[0] / weight.sum())


@pytest.mark.parametrize(("old_x", "old_n", "new_x", "new_n"), CHANGES.values(), ids=CHANGES)
def test_every_path_of_a_redraw(old_x, old_n, new_x, new_n):
    (old_orders, old, draws), (new_orders, new, _) = orders(old_x, old_n), orders(new_x, new_n)
    samples, begun = defaultdict(float), defaultdict(float)
    for order, chance in old_orders.items():
        samples[order[:draws]] += chance
    for sample, chance in samples.items():
        waiting = [[]]
        while waiting:
            redraw = Scripted(old, new, np.array([sample]), Streams(np.ones(1, dtype=np.uint64)))
            start, own = redraw.run(waiting.pop(), waiting)
            begun[start] += chance * own
    found = dict.fromkeys(new_orders, 0.0)
    for start, chance in begun.items():
        ends = {o: p for o, p in new_orders.items() if o[: len(start)] == start}
        for order, p in ends.items():
            found[order] += chance * p / sum(ends.values())
    assert found == pytest.approx(new_orders, abs=1e-12)


def many(x, times):
    return copies(frame_of(x).query("x > 0"), times)


def assert_follows(drawn, truth):
    counts = Counter(drawn)
    assert set(counts) <= set(truth)
    expected = [len(drawn) * p for p in truth.values()]
    assert len(truth) == 1 or stats.chisquare([counts[s] for s in truth], expected).pvalue > 1e-4


def retained_orders(master):
    ranked = master.query("design_rank > 0").sort_values(["rep", "design_rank"])
    return list(map(tuple, ranked["id"].to_numpy().reshape(master["rep"].nunique(), -1)))


BY_COPY = {"strata": "rep", "unit": "id", "keep": "all", "joint": False, "random_state": 1}


@may_warn("one random unit")
@pytest.mark.parametrize(("old_x", "old_n", "new_x", "new_n"), CHANGES.values(), ids=CHANGES)
def test_frequencies_of_whole_orders_under_one_seed(old_x, old_n, new_x, new_n):
    master = many(old_x, 6000).pips.select("x", old_n, **BY_COPY).pips.rotate(refill=True)
    for x, n in [(new_x, new_n), (old_x, old_n)]:
        master = many(x, 6000).pips.select("x", n, overlap_with=master, **BY_COPY)
        assert_follows(retained_orders(master), orders(x, n)[0])


@may_warn("unused size")
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("sampford", "sampford"),
        ("sampford", "rejective"),
        ("srs", "sampford"),
        ("rejective", "srs"),
    ],
)
def test_other_methods(first, second):
    old_x, _, new_x, _ = CHANGES["births and deaths"]
    old = many(old_x, 6000).pips.select("x", 2, method=first, **BY_COPY)
    new = many(new_x, 6000).pips.select("x", 3, method=second, overlap_with=old, **BY_COPY)
    truth = design_of(second, new_x[1:], 3)
    drawn = samples_by_copy(new.query("selected").eval("id = id - 1"), 6000)
    assert_follows(drawn, truth)
    assert (
        new["design_carried_over"].sum()
        > 0.85
        * np.minimum(
            *(
                m.groupby("id")["inclusion_prob"].sum().reindex(range(6), fill_value=0)
                for m in (old, new)
            )
        ).sum()
    )


def test_the_chances_after_many_draws_from_a_large_stratum():
    """The identity Σ_j π*(A + j) = (n* - |A|)·π*(A) holds only while no digits are lost."""
    x = np.random.default_rng(0).lognormal(0, 0.7, 3000)
    n_star = int(x.sum() / x.max())
    prob, row = (n_star * x / x.sum())[None], np.zeros(1, dtype=int)
    chain = NextDraw(prob, np.array([n_star]), np.ones(prob.shape, dtype=bool))
    for unit in range(n_star - 2):
        chain.take(row, np.array([unit]))
        assert chain.of_watched(row) == pytest.approx(1, abs=1e-8)
    p, marks = prob[0, n_star - 2 :], (1 - prob[0, : n_star - 2]).sum()
    pairs = np.outer(*[p / (1 - p)] * 2) * (marks + 2 - p[:, None] - p) * (1 - np.eye(len(p)))
    chances = chain.of_all(row)[0, n_star - 2 :]
    np.testing.assert_allclose(chances / chances.sum(), pairs.sum(0) / pairs.sum(), 1e-8)


def selected(master):
    return set(master.dropna(subset="design_draw")["id"])


DESIGN = {"strata": "stratum", "unit": "id", "keep": "all", "random_state": 2}


class TestOnTheCounties:
    def test_the_result_is_an_ordinary_master(self, counties, master):
        new = counties.pips.select("adults", 8, overlap_with=through_csv(master), **DESIGN)
        plain = counties.pips.select("adults", 8, **DESIGN)
        same = ["inclusion_prob", "design_weight", "certainty", "design_n"]
        pd.testing.assert_frame_equal(new[same], plain[same])
        carried = set(new.query("design_carried_over")["id"])
        assert carried == selected(new) & selected(master) == selected(master)
        with no_warnings():
            through_csv(new).pips.rotate(refill=True).pips.resize(7).pips.total("poor")
        sample = counties.pips.select(
            "adults", 8, overlap_with=master, **DESIGN | {"keep": "sample"}
        )
        assert set(sample["id"]) == selected(new)

    def test_an_unchanged_design_keeps_every_unit_in_its_order(self, counties, master):
        rotated = master.pips.rotate()
        again = counties[::-1].pips.select("pop", 3, overlap_with=rotated, **DESIGN)
        assert again["design_draw"].sort_index().equals(rotated["design_draw"])

    def test_a_stratum_depends_on_itself_alone(self, counties, master):
        whole, ohio = (
            frame.pips.select("poor", 5, overlap_with=master, **DESIGN).query("stratum == 'OH'")
            for frame in (counties, counties.query("stratum == 'OH'"))
        )
        assert whole["design_rank"].equals(ohio["design_rank"])

    def test_a_master_of_the_first_release(self):
        old = promises.stored("master")
        frame = old[promises.COUNTIES.columns].assign(id=old["id"].map("{:06}".format))
        new = frame.pips.select("x", 3, overlap_with=old, **DESIGN)
        assert set(map(int, selected(new))) == selected(old)

    def test_clusters(self, counties):
        frame = counties.assign(c=counties["id"] // 4)
        design = DESIGN | {"unit": None, "cluster": "c"}
        old = frame.pips.select("pop", 3, **design)
        assert selected(old) < selected(frame.pips.select("pop", 6, overlap_with=old, **design))

    def test_a_unit_that_changes_stratum_is_new(self, counties, master):
        renamed = counties.assign(stratum=counties["stratum"].str.lower())
        with pytest.warns(PipsWarning, match="fresh sample"):
            new = renamed.pips.select("pop", 3, overlap_with=master, **DESIGN)
        assert not new["design_carried_over"].any()

    @pytest.mark.parametrize(
        ("old", "new", "error", "message"),
        [
            ({}, {"method": "brewer"}, DesignError, "option of 'rejective', 'sampford', 'srs'"),
            ({}, {"reject_with": "chao"}, DesignError, "cannot be exact"),
            ({"method": "pareto"}, {}, DesignError, "cannot be exact.*'pareto'"),
            ({"reject_with": "chao"}, {}, DesignError, "cannot be exact.*'chao'"),
            ({}, {"unit": None}, DesignError, "Pass unit= or cluster="),
            ({"keep": "sample"}, {}, FrameError, 'keep="all"'),
        ],
    )
    def test_what_cannot_be_exact(self, counties, old, new, error, message):
        master = counties.pips.select("pop", 3, **DESIGN | old)
        with pytest.raises(error, match=message):
            counties.pips.select("pop", 3, overlap_with=master, **DESIGN | new)

    def test_a_master_that_has_lost_something(self, counties, master):
        with pytest.raises(FrameError, match="lost units"):
            counties.pips.select("pop", 3, overlap_with=master.query("selected or metro"), **DESIGN)
        with pytest.raises(FrameError, match="no identifier"):
            counties.pips.select("pop", 3, overlap_with=master.drop(columns="id"), **DESIGN)

    def test_the_end_of_the_reserve_names_the_ways_on(self, master):
        for call in (lambda: master.pips.resize(9), lambda: master.pips.rotate(2)):
            with pytest.raises(DesignError, match="(?=.*refill=True).*overlap_with="):
                call()


class TestRefill:
    @pytest.mark.parametrize("x", [(3, 7, 4, 6, 5), (1, 2, 1, 2), (1, 5, 2), (1, 9, 2, 5, 3)])
    def test_every_wave_has_the_same_orders(self, x):
        chances, retention, _ = orders(x, 1)
        after = defaultdict(float)
        for (_, *others), chance in chances.items():
            weight = _last_unit_weights(retention.prob, np.isin(range(len(x)), others)[None])[0]
            for unit in np.flatnonzero(weight):
                after[(*others, unit)] += chance * weight[unit] / weight.sum()
        assert after == pytest.approx(chances, abs=1e-14)

    def test_frequencies_among_the_other_moves(self):
        x = (3, 7, 4, 6, 5, 2)
        master = many(x, 6000).pips.select("x", 2, **BY_COPY).pips.rotate()
        for move in (lambda m: m, lambda m: m.pips.rotate(reuse=True).pips.rotate(reuse=True)):
            master = move(master).pips.rotate(2, refill=True, joint=False)
            assert_follows(retained_orders(master), orders(x, 2)[0])

    def test_it_goes_through_the_reserve_first_and_composes(self, master):
        assert selected(master.pips.rotate(refill=True)) == selected(master.pips.rotate())
        stepwise = master.pips.rotate()
        for _ in range(3):
            stepwise = through_csv(stepwise[::-1]).pips.rotate(refill=True)
        at_once = master.pips.rotate(2, refill=True).pips.rotate(2, refill=True)
        ranks = [m.set_index("id")["design_rank"].dropna().to_dict() for m in (stepwise, at_once)]
        assert ranks[0] == ranks[1]

    def test_what_it_refuses(self, counties, master):
        with pytest.raises(DesignError, match="either"):
            master.pips.rotate(reuse=True, refill=True)
        with pytest.raises(DesignError, match="default rejection step"):
            counties.pips.select("pop", 3, reject_with="chao", keep="all").pips.rotate(refill=True)
