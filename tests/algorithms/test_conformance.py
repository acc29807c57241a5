"""Every registered method, against its enumerated definition."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from definitions import capped, design_of, joint_of
from scipy import stats
from support import (
    INNER,
    METHODS,
    TWO_UNITS,
    WITH_PAIRS,
    copies,
    frame_of,
    may_warn,
    samples_by_copy,
    size_for,
)

from pandas_pips import DesignError

FRAMES = {
    "plain": ((3, 7, 4, 6, 5, 8), 3),
    "two": ((1, 2, 3, 4), 2),
    "fractions": ((2.5, 0.75, 1.125, 1.75, 2.25), 2),
    "ties": ((2, 2, 3, 3, 3), 2),
    "four": ((5, 9, 6, 8, 7, 10), 4),
    "zero and certain": ((4, 0, 50, 3, 5, 6), 3),
    "retained for sure": ((1, 2, 1, 2), 2),
    "large ones late": ((1, 1, 2, 5, 2, 6), 3),
    "one": ((1, 2, 3, 4), 1),
    "all": ((2, 5), 2),
}
VARIANTS = [(name, None) for name in WITH_PAIRS.index] + [("rejective", name) for name in INNER]


def runs(method, inner, x, n):
    """Return whether a method that draws two units can serve this frame."""
    if (inner or method) not in TWO_UNITS:
        return True
    pi = capped(x, n)
    free, draws = np.array(x)[(pi > 0) & (pi < 1)], n - (pi == 1).sum()
    if inner and len(free):
        keep = int(free.sum() / free.max())
        free, draws = free.sum() - keep * free, len(free) - keep
    if (inner or method) == "singh" and draws == 2:
        return free.max() ** 2 < (free**2).sum() / 2
    return draws <= 2


CASES = [
    pytest.param(method, inner, x, n, id=f"{method}-{inner}-{name}")
    for method, inner in VARIANTS
    for name, (x, n) in FRAMES.items()
    if runs(method, inner, x, n)
]
every_case = pytest.mark.parametrize(("method", "inner", "x", "n"), CASES)


def options(inner):
    return {} if inner is None else {"reject_with": inner}


@cache
def enumerated(method, inner, x, n):
    return design_of(method, list(x), n, **options(inner))


def population(x):
    return frame_of(x, y=[float(7 + 5 * k % 11) for k in range(len(x))])


def estimates(design, y):
    """Return each sample's estimate, with weights that are the inverse of the expected hits."""
    hits = np.zeros(len(y))
    for sample, chance in design.items():
        np.add.at(hits, list(sample), chance)
    return np.array([sum(y[unit] / hits[unit] for unit in sample) for sample in design]), hits


def true_variance(design, y):
    values, chances = estimates(design, y)[0], np.array(list(design.values()))
    return chances @ (values - chances @ values) ** 2


@may_warn("one random unit", "size of 0")
@every_case
def test_probabilities_and_variance_equal_the_enumeration(method, inner, x, n):
    frame, truth = population(x), enumerated(method, inner, x, n)
    design = frame.pips.design(size_for(method), n, method=method, **options(inner))
    expected, joint = joint_of(truth, len(x)), design.joint_probs().to_numpy()
    np.testing.assert_allclose(design.inclusion_probs(), np.diag(expected), atol=1e-11, rtol=0)
    np.testing.assert_allclose(joint, expected, atol=1e-11, rtol=0)
    assert design.variance("y") == pytest.approx(true_variance(truth, frame["y"]), 1e-9, 1e-9)
    traits = METHODS.loc[method]
    if traits["proportional"]:
        np.testing.assert_allclose(np.diag(joint), capped(x, n), atol=1e-13)
    if traits["fixed_size"] and not traits["replacement"]:
        np.testing.assert_allclose(joint.sum(axis=1), n * np.diag(joint), atol=1e-11)


@may_warn(
    *("lost strata", "no dof", "only certainty units", "one random unit", "removed strata"),
    *("rounded pairs", "size of 0"),
)
@every_case
def test_draws_follow_the_design_and_estimates_are_unbiased(method, inner, x, n):
    times, frame, truth = 6000, population(x), enumerated(method, inner, x, n)
    sample = copies(frame, times).pips.select(
        size_for(method), n, method=method, strata="rep", random_state=11, **options(inner)
    )
    drawn = samples_by_copy(sample, times)
    counts = Counter(drawn)
    assert set(counts) <= set(truth)
    seen, joint = joint_of(counts, len(x)), joint_of(truth, len(x)).clip(0, 1)
    tail = np.minimum(stats.binom.cdf(seen, times, joint), stats.binom.sf(seen - 1, times, joint))
    assert tail.min() > 1e-6, "a unit or a pair is drawn too often or too seldom"
    if len(truth) > 1:
        fit = stats.chisquare([counts[s] for s in truth], [times * p for p in truth.values()])
        assert fit.pvalue > 1e-5

    values, hits = estimates(truth, frame["y"])
    np.testing.assert_allclose(sample["design_weight"], 1 / hits[sample["id"]], rtol=1e-9)
    np.testing.assert_allclose(sample["inclusion_prob"], np.diag(joint)[sample["id"]], rtol=1e-9)
    if not all(s in counts for s in truth):
        return  # some sample is too rare to have turned up; the other frames cover the rest
    examples = sample[sample["rep"].isin([drawn.index(s) for s in truth])]
    result = examples.pips.total("y", by="rep", lonely="remove").set_index("rep")
    result = result.reindex([drawn.index(s) for s in truth], fill_value=None)
    chances = np.array(list(truth.values()))
    np.testing.assert_allclose(result["estimate"].fillna(0), values, rtol=1e-9)
    assert chances @ values == pytest.approx(frame["y"][hits > 0].sum())
    label = result["variance_method"].dropna().iloc[0]
    every_pair = (joint[np.ix_(hits > 0, hits > 0)] > 1e-13).all()
    if METHODS.loc[inner or method, "variance"] != "deville" and every_pair:
        assert label == METHODS.loc[method, "variance"]
    if label in ("yates_grundy", "horvitz_thompson", "with_replacement"):
        expected = true_variance(truth, frame["y"])
        assert chances @ result["variance"].fillna(0) == pytest.approx(expected, 1e-8, 1e-8)


@pytest.mark.parametrize(("method", "inner"), VARIANTS)
def test_every_sample_of_one_frame_turns_up(method, inner):
    """So the test above does check each method's variance estimator."""
    x, n = FRAMES["ties" if "singh" in (method, inner) else "two"]
    sample = copies(population(x), 6000).pips.select(
        size_for(method), n, method=method, strata="rep", random_state=11, **options(inner)
    )
    assert set(samples_by_copy(sample, 6000)) == set(enumerated(method, inner, x, n))


@may_warn("one random unit", "rounded pairs", "size of 0")
@every_case
def test_a_sample_holds_its_designs_joint_probabilities(method, inner, x, n):
    joint = joint_of(enumerated(method, inner, x, n), len(x))
    design = population(x).pips.design(size_for(method), n, method=method, **options(inner))
    sample = next(s for seed in range(9) if len(s := design.select(random_state=seed, joint=True)))
    in_order = sample.sort_values("design_draw")
    np.testing.assert_allclose(
        in_order.filter(like="joint_prob_"), joint[np.ix_(*[in_order["id"]] * 2)], atol=1e-11
    )
    master = design.select(random_state=int(sample["design_seed"].iloc[0]), keep="all", joint=False)
    for table in (sample, master):
        expected = joint[np.ix_(*[sample["id"]] * 2)]
        np.testing.assert_allclose(table.pips.joint_probs(), expected, atol=1e-11)


@pytest.mark.parametrize("method", METHODS.query("not exact_inclusion").index)
class TestOrderSampling:
    def test_definition(self, method):
        rng = np.random.default_rng(3)
        frame = frame_of(rng.uniform(1, 5, 300), u=rng.uniform(size=300))
        pi, u = 12 * frame["x"] / frame["x"].sum(), frame["u"]
        score = {"pareto": u / (1 - u) / (pi / (1 - pi)), "sequential_poisson": u / pi}[method]
        sample = frame.pips.select("x", 12, method=method, prn="u")
        assert set(sample.index) == set(score.nsmallest(12).index)
        np.testing.assert_allclose(sample["inclusion_prob"], pi[sample.index])

    def test_close_to_the_target(self, method):
        x = np.arange(10, 40)
        sample = copies(frame_of(x), 20_000).pips.select(
            "x", 6, method=method, strata="rep", random_state=5
        )
        assert np.abs(np.bincount(sample["id"]) / 20_000 - 6 * x / x.sum()).max() < 0.012

    @may_warn("one random unit", "size of 0")
    @pytest.mark.parametrize(("x", "n"), FRAMES.values())
    def test_edges(self, method, x, n):
        sample = frame_of(x).pips.select("x", n, method=method, random_state=1)
        pi = capped(x, n)
        assert len(sample) == n
        assert set(np.flatnonzero(pi == 1)) <= set(sample["id"]) <= set(np.flatnonzero(pi))

    def test_has_no_joint_probabilities(self, method):
        with pytest.raises(DesignError, match="no exact joint"):
            frame_of([1, 2, 3, 4]).pips.select("x", 2, method=method, joint=True)
