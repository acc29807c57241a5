"""Systematic sampling of the units in random order (Goodman and Kish; Hartley and Rao)."""

from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np

from ...numerics.arrays import BLOCK, BoolArray, FloatArray, IntArray, by_value, chunks
from ...numerics.expansions import expanded_variance
from ...numerics.streams import Streams
from ...numerics.tolerances import LAST_BITS
from ..method import JointRange, Method, Order
from ..scheme import Picks, Scheme, from_matrices, picks_of
from .systematic import arc_overlap, systematic_hits

SUBSET_LIMIT = 20
FOURIER_LIMIT = 400_000_000


class RandomizedSystematic(Scheme):
    symmetric = True

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        order = np.argsort(streams.branch("shuffle").uniform(self.width), axis=1)
        shuffled = self.size[rows[:, None], order]
        hits = systematic_hits(shuffled, self.draws, streams.uniform(1)[:, 0])
        return picks_of(np.take_along_axis(order, hits, axis=1))

    @cached_property
    def points(self) -> IntArray:
        """The fewest points of a circle on which every π is a whole arc; 0 if there are none."""
        usable = (self.size % 1 == 0).all(axis=1) & (self.size.sum(axis=1) * self.draws < 2**53)
        whole = np.where(usable[:, None], self.size, 1).astype(np.int64)
        total = whole.sum(axis=1)
        points: IntArray = (
            usable * total // np.gcd(self.draws * np.gcd.reduce(whole, axis=1), total)
        )
        return points

    @cached_property
    def costs(self) -> tuple[FloatArray, float]:
        """The steps of the Fourier sum for each stratum, and of Connor's sum for any."""
        work = self.points * float(self.width) ** 2
        fourier = np.where((work > 0) & (work <= FOURIER_LIMIT), work, np.inf)
        subsets = comb(self.width, 2) * 2.0 ** (self.width - 2) if self.small else np.inf
        return fourier, subsets

    @property
    def small(self) -> bool:
        return self.width <= SUBSET_LIMIT

    def joint_cost(self) -> FloatArray:
        return np.minimum(*self.costs)

    @cached_property
    def matrices(self) -> FloatArray:
        fourier, subsets = self.costs
        result = np.zeros((self.strata, self.width, self.width))
        quicker = np.flatnonzero(fourier < subsets)
        for points, among in by_value(self.points[quicker]):
            for part in chunks(len(among), points * self.width, BLOCK):
                rows = quicker[among[part]]
                result[rows] = _fourier(np.rint(self.inclusion[rows] * points), points)
        if self.small:
            rest = np.flatnonzero(fourier >= subsets)
            for part in chunks(len(rest), 2**self.width):
                result[rest[part]] = _connor(self.inclusion[rest[part]])
        result[result < LAST_BITS] = 0
        return result

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        return from_matrices(self.matrices, rows, first, second)

    def pairs_positive(self) -> BoolArray:
        return self.every_pair_positive()

    def expansion(self) -> FloatArray:
        return np.full(self.strata, 2.0)

    def approximate_variance(self, y: FloatArray) -> FloatArray:
        return expanded_variance(self.share, self.n, self.expansion(), y, order=0)


def _connor(prob: FloatArray) -> FloatArray:
    """Return π_ij by Connor's sum over the sets of units that can lie between i and j."""
    strata, units = prob.shape
    between = np.zeros(1, dtype=np.int64)
    for _ in range(units - 2):
        between = np.concatenate([between, between + 1])
    chance = np.array([1 / ((units - 1) * comb(units - 2, k)) for k in range(units - 1)])[between]
    result = np.zeros((strata, units, units))
    distance = np.empty((strata, len(between)))
    for i, j in combinations(range(units), 2):
        distance[:, 0] = prob[:, i]
        for bit, k in enumerate(k for k in range(units) if k not in (i, j)):
            distance[:, 1 << bit : 2 << bit] = distance[:, : 1 << bit] + prob[:, k, None]
        overlap = arc_overlap(prob[:, i, None], prob[:, j, None], distance)
        result[:, i, j] = result[:, j, i] = overlap @ chance
    return result


def _fourier(length: FloatArray, points: int) -> FloatArray:
    """Return π_ij for arcs of whole `length` on a circle of `points`, by a Fourier sum."""
    strata, units = length.shape
    # An even number of nodes avoids u = 1/2, where a factor can vanish.
    nodes, weights = np.polynomial.legendre.leggauss(2 * (units // 4 + 1))
    total = length[:, :, None] * length[:, None, :]
    frequencies = np.arange(1, points // 2 + 1)
    for part in chunks(len(frequencies), strata * units):
        k = frequencies[part]
        turn = np.exp(2j * np.pi / points * (length[..., None] * k % points))
        arc = (turn - 1) / (np.exp(2j * np.pi / points * k) - 1)
        front = turn * arc.conj() * np.where(2 * k == points, 1, 2)
        for u, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
            factor = 1 - u + u * turn
            inverse = 1 / factor
            left = front * inverse * (weight * factor.prod(axis=1, keepdims=True))
            total += (left @ (arc * inverse).transpose(0, 2, 1)).real
    return total / points**2


RANDOMIZED_SYSTEMATIC = Method(
    RandomizedSystematic,
    "Systematic in random order (Goodman and Kish; Hartley and Rao)",
    joint=JointRange(f"N ≤ {SUBSET_LIMIT}, or whole-number sizes with N² × Σx ≤ {FOURIER_LIMIT:,}"),
    order=Order.SHUFFLED,
)
