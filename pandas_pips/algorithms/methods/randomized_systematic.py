"""Systematic sampling of the units in random order.

The usual references are Goodman and Kish (1950) and Hartley and Rao (1962). Each unit is an arc of
length π_i on a circle of length 1, and π_ij is the expected overlap of two arcs. There are two
exact ways to it: a sum over subsets for few units, and a Fourier sum for whole-number sizes.
"""

from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np

from ...numerics.arrays import BLOCK, BoolArray, FloatArray, IntArray, chunks, positions_by_key
from ...numerics.expansions import expanded_variance
from ...numerics.streams import Streams
from ...numerics.tolerances import LAST_BITS, WHOLE_FLOATS
from ..method import JointRange, Method, Order
from ..scheme import Picks, Scheme, from_matrices, picks_of
from .systematic import arc_overlap, systematic_hits

#: The most units for the sum over subsets, whose time doubles with each unit.
SUBSET_LIMIT = 20
#: The most steps for the Fourier sum, which keeps it to seconds.
FOURIER_LIMIT = 400_000_000


class RandomizedSystematic(Scheme):
    symmetric = True

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Shuffle the units, and draw a systematic sample from them."""
        order = np.argsort(streams.branch("shuffle").uniform(self.width), axis=1)
        shuffled = self.size[rows[:, None], order]
        hits = systematic_hits(shuffled, self.draws, streams.uniform(1)[:, 0])
        return picks_of(np.take_along_axis(order, hits, axis=1))

    @cached_property
    def points(self) -> IntArray:
        """For each stratum: the least M for which all M·π_i are whole numbers.

        It is 0 where the sizes are not whole numbers.
        """
        usable = (self.size % 1 == 0).all(axis=1) & (
            self.size.sum(axis=1) * self.draws < WHOLE_FLOATS
        )
        whole = np.where(usable[:, None], self.size, 1).astype(np.int64)
        total = whole.sum(axis=1)
        points: IntArray = (
            usable * total // np.gcd(self.draws * np.gcd.reduce(whole, axis=1), total)
        )
        return points

    @cached_property
    def costs(self) -> tuple[FloatArray, float]:
        """The steps of the Fourier sum, as (strata,), and those of the sum over subsets."""
        work = self.points * float(self.width) ** 2
        fourier = np.where((work > 0) & (work <= FOURIER_LIMIT), work, np.inf)
        subsets = comb(self.width, 2) * 2.0 ** (self.width - 2) if self.small else np.inf
        return fourier, subsets

    @property
    def small(self) -> bool:
        """Whether the strata have few enough units for the sum over subsets."""
        return self.width <= SUBSET_LIMIT

    def joint_cost(self) -> FloatArray:
        """Return the steps of the quicker way to π_ij; infinite if neither can run."""
        return np.minimum(*self.costs)

    @cached_property
    def matrices(self) -> FloatArray:
        """All π_ij, as (strata, units, units), each stratum's by the quicker way."""
        fourier, subsets = self.costs
        result = np.zeros((self.n_strata, self.width, self.width))
        quicker = np.flatnonzero(fourier < subsets)
        for points, among in positions_by_key(self.points[quicker]):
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
        """Return the exact π_ij, as (rows, first, second)."""
        return from_matrices(self.matrices, rows, first, second)

    def pairs_positive(self) -> BoolArray:
        return self.every_pair_positive()

    def expansion_constant(self) -> FloatArray:
        """Return 2, the constant of Goodman and Kish's procedure."""
        return np.full(self.n_strata, 2.0)

    def approximate_variance(self, y: FloatArray) -> FloatArray:
        """Return Asok and Sukhatme's expansion of the variance, to O(N⁰)."""
        return expanded_variance(self.share, self.n, self.expansion_constant(), y, order=0)


def _connor(prob: FloatArray) -> FloatArray:
    """Return all π_ij, as (strata, units, units). The usual reference is Connor (1966).

    The overlap of arcs i and j is averaged over the sets of units that can lie between them. A set
    of k units does so with the probability 1/((N - 1)·C(N - 2, k)).
    """
    strata, units = prob.shape
    # Set s holds the other units whose bits are 1 in s. `between` is each set's number of units.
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
    """Return all π_ij, for arcs of whole `length` on a circle of so many `points`.

    This formula is ours. Given a uniform u, each other unit lies between i and j independently,
    with the probability u. So the distance between the arcs has the transform Π(1 - u +
    u·z^length). The product is a polynomial in u, which Gauss–Legendre quadrature integrates
    exactly.
    """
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
