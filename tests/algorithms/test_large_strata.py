"""The kernels at sizes that enumeration cannot reach."""

from collections import Counter

import numpy as np
import pytest
from definitions import design_of, joint_of
from scipy import stats
from support import copies, frame_of, may_warn, samples_by_copy

from pandas_pips.algorithms.methods import randomized_systematic
from pandas_pips.numerics import tree
from pandas_pips.numerics.streams import Streams, splitmix64, text_keys


def lognormal(units, sigma=0.7, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, sigma, units)
    return frame_of(x, y=x * rng.uniform(0.5, 1.5, units))


@may_warn("unused size")
@pytest.mark.parametrize(
    ("method", "units", "n"),
    [
        *[(m, 1500, n) for m in ("sampford", "rejective", "conditional_poisson") for n in (3, 750)],
        ("sampford", 400, 398),
        ("successive", 300, 40),
        ("successive", 60, 58),
        ("hanurav_vijayan", 200, 30),
        ("chao", 400, 60),
        ("systematic", 400, 60),
        ("circular_systematic", 400, 70),
        ("brewer", 30, 4),
        ("fellegi", 30, 4),
        ("durbin", 300, 2),
        ("tiwari_chilwal", 300, 2),
    ],
)
def test_row_sums_and_variance_agree_with_the_matrix(method, units, n):
    frame = lognormal(units)
    design = frame.pips.design("x", n, method=method)
    joint, pi = design.joint_probs().to_numpy(), design.inclusion_probs().to_numpy()
    assert pi.sum() == pytest.approx(n, 1e-11)
    np.testing.assert_allclose(joint.sum(axis=1), n * pi, rtol=1e-10)
    t = frame["y"].to_numpy() / pi
    variance = ((np.outer(pi, pi) - joint) * (t[:, None] - t) ** 2).sum() / 2
    assert design.variance("y") == pytest.approx(variance, 1e-7)


@pytest.mark.parametrize("method", ["sampford", "conditional_poisson", "rejective", "chao"])
@pytest.mark.parametrize(("units", "n"), [(700, 5), (700, 300)])
def test_draws_from_deep_trees_have_the_designs_moments(method, units, n):
    frame, times = lognormal(units, 0.4), 1500
    # The total of every other block is sensitive to how counts are split at the root.
    frame["y"] = (frame["id"] // 32 % 2 == 0) * frame["x"]
    design = frame.pips.design("x", n, method=method)
    sample = copies(frame, times).pips.select(
        "x", n, method=method, strata="rep", joint=False, random_state=2
    )
    assert (sample.groupby("rep")["id"].nunique() == n).all()
    pi = design.inclusion_probs().to_numpy()
    seen = np.bincount(sample["id"], minlength=units)
    tail = np.minimum(stats.binom.cdf(seen, times, pi), stats.binom.sf(seen - 1, times, pi))
    assert tail.min() > 1e-6
    totals = (sample["y"] * sample["design_weight"]).groupby(sample["rep"]).sum()
    assert totals.var() / design.variance("y") == pytest.approx(1, abs=4 * np.sqrt(2 / times))


@pytest.mark.parametrize("method", ["sampford", "conditional_poisson"])
@pytest.mark.parametrize("leaf", [1, 2, 3])
def test_the_tree_draws_each_sample_with_its_chance(monkeypatch, method, leaf):
    """With short blocks, a stratum that can be enumerated goes through the whole tree."""
    monkeypatch.setattr(tree, "_LEAF", leaf)
    monkeypatch.setattr(tree, "CACHE", 1000)
    x, times = [2, 9, 3, 8, 4, 9, 2], 40_000
    truth = design_of(method, x, 4)
    sample = copies(frame_of(x), times).pips.select(
        "x", 4, method=method, strata="rep", joint=False, random_state=1
    )
    counts = Counter(samples_by_copy(sample, times))
    fit = stats.chisquare([counts[s] for s in truth], [times * p for p in truth.values()])
    assert fit.pvalue > 1e-4


@pytest.mark.parametrize("method", ["sampford", "rejective", "conditional_poisson"])
@pytest.mark.parametrize(("units", "n"), [(10_000, 500), (50_000, 30_000)])
def test_large_samples_end(method, units, n):
    sample = lognormal(units, 1).pips.select("x", n, method=method, random_state=1)
    assert sample["id"].nunique() == len(sample) == n


@pytest.mark.parametrize("method", ["sampford", "rejective", "conditional_poisson", "successive"])
def test_tiny_units_keep_their_relative_precision(method):
    x = [1e-9, 2e-9, 3, 4, 5, 6, 7]
    joint = frame_of(x).pips.design("x", 3, method=method).joint_probs().to_numpy()
    np.testing.assert_allclose(joint.sum(axis=1), 3 * np.diag(joint), rtol=1e-10)
    assert joint[0, 1] > 0
    assert joint[1, 2] / joint[0, 2] == pytest.approx(2, 1e-7)


def test_fellegi_converges_near_a_probability_of_one():
    x = [1, 2, 3, 5.9]
    joint = frame_of(x).pips.design("x", 2, method="fellegi").joint_probs()
    np.testing.assert_allclose(joint, joint_of(design_of("fellegi", x, 2), 4), atol=1e-11)


def test_the_fourier_sum_equals_connors():
    x = np.array([[3.0, 8, 5, 7, 4, 6, 9, 2, 6, 10]])
    off = ~np.eye(10, dtype=bool)
    fourier = randomized_systematic._fourier(4 * x, 60)[0]
    np.testing.assert_allclose(
        fourier[off], randomized_systematic._connor(x / 15)[0][off], atol=1e-14
    )


def test_splitmix64_gives_the_published_vector():
    words = splitmix64(np.array([1234567], dtype=np.uint64), np.arange(5))
    assert words.tolist() == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
        16408922859458223821,
    ]


def test_neighbouring_seeds_labels_stages_and_purposes_are_independent():
    labels = text_keys(map(str, range(20_000)))
    base = Streams.seeded(1, 1, labels)
    others = [Streams.seeded(2, 1, labels), Streams.seeded(1, 2, labels), base.branch("order")]
    first = base.uniform(2)
    columns = [*first.T, np.roll(first[:, 0], 1), *(other.uniform(1)[:, 0] for other in others)]
    assert np.abs(np.corrcoef(columns) - np.eye(6)).max() < 4 / np.sqrt(20_000)
    assert all(stats.kstest(column, "uniform").pvalue > 1e-4 for column in columns)
