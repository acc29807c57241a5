"""The variance estimators of one stage. Each is a quadratic form t'·Σ·t in the units' totals t.

A form gives the variances of many domains at once, and covariances. Those that replicate weights
are made from also give a root L of Σ = L·L'. Σ is block-diagonal by stratum, and is seldom written
out. A matrix t is (units, columns), with a row for each randomly drawn unit of the form's strata.
"""

from functools import cached_property

import numpy as np

from ..numerics.arrays import (
    BLOCK,
    BoolArray,
    FloatArray,
    IntArray,
    chunks,
    group_of_each,
    offsets,
    ranks,
)
from ..numerics.least_squares import Matrix, dense, gram, grouping
from ..numerics.tolerances import SMALL
from .parts import Parts
from .stage import Stage

#: A matrix with more than this share of its cells filled is quicker dense.
_DENSE_SHARE = 0.1
#: 1 - Σ a² is 0 where all units but one are all but certain. This keeps it from that.
_LEAST_DIVISOR = 1e-15


class QuadraticForm:
    """Σ in some strata of a stage, each of which has enough random units for a variance.

    `covers` is the mask of those strata, and `strata` lists them. `n` is their number of random
    units. `units` lists those units, `prob` has their π, and `group` their positions in `strata`.
    """

    def __init__(self, stage: Stage, strata: BoolArray) -> None:
        self.stage = stage
        self.covers = strata
        self.strata = np.flatnonzero(strata)
        self._drawn = strata[stage.stratum] & ~stage.certain
        self.units = np.flatnonzero(self._drawn)
        self.n = stage.random_count[strata]
        self.group, self.prob = group_of_each(self.n), stage.prob[self.units]

    def positions(self, units: IntArray) -> IntArray:
        """Return the rows of t that hold these units of the stage."""
        return units if self._drawn.all() else (np.cumsum(self._drawn) - 1)[units]

    @property
    def root_columns(self) -> IntArray:
        """The number of columns of L in each stratum."""
        return self.n

    def times(self, t: FloatArray) -> FloatArray:
        """Return Σ·t, as (units, columns)."""
        raise NotImplementedError

    def part_shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        """Return each part's share of its domain's variance, as (parts,).

        `t` is by part. A domain's variance is t'·Σ·t with t = 0 for the units outside it, and its
        parts' shares add up to that.
        """
        raise NotImplementedError

    @property
    def by_unit(self) -> "QuadraticForm":
        """The form whose shares best tell which single units a variance is due to."""
        return self

    def root(self, h: FloatArray) -> FloatArray:
        """Return L·h, as (units, replicates). `h` has a row for each column of L."""
        raise NotImplementedError

    def clipped_root(self, h: FloatArray) -> tuple[FloatArray, bool]:
        """Return `root`, and whether it had to leave out a part of Σ that is negative."""
        return self.root(h), False

    def products(self, t: Matrix) -> FloatArray:
        """Return T'·Σ·T, as (columns, columns), for a dense or a sparse T."""
        blocks = chunks(t.shape[1], len(self.units), 8 * BLOCK)
        return np.hstack([t.T @ self.times(dense(t[:, block])) for block in blocks])

    def stratum_sum(self, values: FloatArray) -> FloatArray:
        """Return for each unit the sum of `values` over its stratum."""
        return np.add.reduceat(values, offsets(self.n))[self.group]

    def orthogonal_to(self, direction: FloatArray, h: FloatArray) -> FloatArray:
        """Map each stratum's n - 1 rows of `h` to n rows that are orthogonal to `direction`.

        A Householder reflection does it, so the columns keep their lengths and angles.
        """
        first = ranks(self.n) == 0
        full = np.zeros((len(first), h.shape[1]))
        full[~first] = h
        mirror = direction / np.sqrt(self.stratum_sum(direction**2)) + first
        full -= (2 * mirror / self.stratum_sum(mirror**2))[:, None] * self.stratum_sum(
            mirror[:, None] * full
        )
        return full


class Poisson(QuadraticForm):
    """Σ c·t², with c = 1 - π: Horvitz and Thompson's estimator under Poisson sampling.

    The usual reference is Särndal, Swensson and Wretman (1992).
    """

    @cached_property
    def c(self) -> FloatArray:
        """Each unit's coefficient, 1 - π."""
        return 1 - self.prob

    def times(self, t: FloatArray) -> FloatArray:
        """Return Σ·t. Σ is diagonal."""
        return self.c[:, None] * t

    def part_shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        """Return c·t² of each part."""
        return self.c[self.positions(parts.unit)] * t**2

    def root(self, h: FloatArray) -> FloatArray:
        """Return L·h, where L is the diagonal matrix of √c."""
        return np.sqrt(self.c)[:, None] * h

    def products(self, t: Matrix) -> FloatArray:
        """Return T'·diag(c)·T."""
        return gram(t, self.c)


class UncorrectedPoisson(Poisson):
    """Σ t²: the estimator for Poisson sampling, without the finite-population correction."""

    @cached_property
    def c(self) -> FloatArray:
        return np.ones(len(self.prob))


class HansenHurwitz(QuadraticForm):
    """Σ c·(t - Σ a·t)², with c = n/(n - 1) and a = 1/n: the estimator with replacement.

    The usual reference is Hansen and Hurwitz (1943). The next three classes only change c and a.
    With the centring matrix C = I - 1·a', Σ is C'·diag(c)·C.
    """

    @cached_property
    def c(self) -> FloatArray:
        """Each unit's coefficient, n/(n - 1)."""
        return (self.n / (self.n - 1))[self.group]

    @cached_property
    def mass(self) -> FloatArray:
        """Each unit's a, before it is scaled to add up to 1 in the stratum."""
        return np.ones(len(self.prob))

    @cached_property
    def a(self) -> FloatArray:
        """Each unit's weight in its stratum's mean of t."""
        return self.mass / self.stratum_sum(self.mass)

    @property
    def root_columns(self) -> IntArray:
        """n - 1 for each stratum, since centring takes one dimension away."""
        return self.n - 1

    def _centring_transposed(self, values: FloatArray) -> FloatArray:
        """Return C'·values, which is values - a·Σ values in each stratum."""
        return values - self.a[:, None] * self.stratum_sum(values)

    def times(self, t: FloatArray) -> FloatArray:
        """Return Σ·t = C'·diag(c)·C·t."""
        return self._centring_transposed(
            self.c[:, None] * (t - self.stratum_sum(self.a[:, None] * t))
        )

    def part_shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        """Return c·(t - mean)² of each part, plus a share of the terms of the units outside."""
        position, first = self.positions(parts.unit), offsets(self.n)
        stratum = (np.cumsum(self.covers) - 1)[parts.stratum]
        c = self.c[position]
        centre = parts.sum(self.mass[position] * t) / np.add.reduceat(self.mass, first)[stratum]
        # The units outside a domain have t = 0, and their squares are shared among those within.
        outside = (np.add.reduceat(self.c, first)[stratum] - parts.sum(c)) * (
            parts.length < parts.n
        )
        of_zeros = outside.clip(0) * centre**2 / parts.length
        return c * (t - centre[parts.group]) ** 2 + of_zeros[parts.group]

    def root(self, h: FloatArray) -> FloatArray:
        """Return L·h, where L = C'·diag(√c), less the one direction that it maps to 0."""
        root = np.sqrt(self.c.clip(SMALL))
        return self._centring_transposed(root[:, None] * self.orthogonal_to(self.a / root, h))

    def products(self, t: Matrix) -> FloatArray:
        """Return T'·Σ·T.

        For a sparse T the squares are multiplied out, as centring would fill it.
        """
        if isinstance(t, np.ndarray) or t.nnz > _DENSE_SHARE * np.prod(t.shape):
            return super().products(t)
        centre, weighted = (grouping(self.group, len(self.n), w) @ t for w in (self.a, self.c))
        across = dense(weighted.T @ centre)
        of_centres = gram(centre, np.add.reduceat(self.c, offsets(self.n)))
        return gram(t, self.c) + of_centres - across - across.T


class Brewer(HansenHurwitz):
    """Hansen and Hurwitz's form with c = (1 - π)·n/(n - 1).

    It is exact for simple random sampling. The usual reference is Brewer (2002).
    """

    @cached_property
    def c(self) -> FloatArray:
        """Each unit's coefficient, (1 - π)·n/(n - 1)."""
        return (1 - self.prob) * (self.n / (self.n - 1))[self.group]


class Hajek(Brewer):
    """Brewer's c, with a in proportion to 1 - π. The usual reference is Hájek (1964)."""

    @cached_property
    def mass(self) -> FloatArray:
        return (1 - self.prob).clip(SMALL)


class Deville(Hajek):
    """Hájek's a, with c = (1 - π)/(1 - Σ a²). The usual reference is Deville (1999)."""

    @cached_property
    def c(self) -> FloatArray:
        """Each unit's coefficient, (1 - π)/(1 - Σ a²)."""
        return (1 - self.prob) / np.maximum(1 - self.stratum_sum(self.a**2), _LEAST_DIVISOR)


class SuccessiveDifference(QuadraticForm):
    """Σ c·(t_k - t_{k-1})² in draw order, with c = (1 - their mean π)·n/(2(n - 1)).

    The usual reference is Wolter (2007), who has equal π. The mean of two neighbours' π is ours.
    """

    @cached_property
    def c(self) -> FloatArray:
        """The coefficient of each unit's difference from the one before, or else 0."""
        miss, has_previous = 1 - self.prob, ranks(self.n) > 0
        return (miss + np.roll(miss, 1)) * (self.n / (4 * (self.n - 1)))[self.group] * has_previous

    def times(self, t: FloatArray) -> FloatArray:
        """Return Σ·t = D'·diag(c)·D·t, where D takes differences between neighbours."""
        step = self.c[:, None] * (t - np.roll(t, 1, axis=0))
        return step - np.roll(step, -1, axis=0)

    def part_shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        """Return each part's squared difference from the unit before it, times c.

        A neighbour outside the domain has t = 0. If the next unit is outside, this part takes that
        difference too.
        """
        position = self.positions(parts.unit)
        follows = np.append(False, (np.diff(position) == 1) & (np.diff(parts.group) == 0))
        # `follows` marks a part whose previous unit is in its domain.
        before_zero = np.roll(self.c, -1)[position] * ~np.roll(follows, -1)
        return self.c[position] * (t - follows * np.roll(t, 1)) ** 2 + before_zero * t**2
