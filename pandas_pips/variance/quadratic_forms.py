"""The variance estimators of one stage. Each is a quadratic form t'·Σ·t in the units' totals t.

A form gives the variances of many domains at once, covariances, and a root L of Σ = L·L' for
replicate weights. Arrays have a line for each randomly drawn unit of the form's strata.
"""

from functools import cached_property
from typing import Any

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
from ..numerics.least_squares import dense, gram, grouping
from ..numerics.tolerances import SMALL
from .parts import Parts
from .stage import Stage

#: A matrix with more than this share of its cells filled is quicker dense.
_FULL = 0.1


class Form:
    """Σ in some strata of a stage, none of which is lonely."""

    #: Whether `root` has had to leave out a part of Σ that is negative.
    clipped = False

    def __init__(self, stage: Stage, strata: BoolArray) -> None:
        self.stage, self.covers, self.strata = stage, strata, np.flatnonzero(strata)
        self._drawn = strata[stage.stratum] & ~stage.certain
        self.units, self.n = np.flatnonzero(self._drawn), stage.random_count[strata]
        self.group, self.prob = group_of_each(self.n), stage.prob[self.units]

    def lines(self, units: IntArray) -> IntArray:
        """Return where some of the stage's units stand in this form's arrays."""
        return units if self._drawn.all() else (np.cumsum(self._drawn) - 1)[units]

    @property
    def columns(self) -> IntArray:
        """The columns of L in each stratum."""
        return self.n

    def times(self, t: FloatArray) -> FloatArray:
        """Return Σ·t, for each column of t."""
        raise NotImplementedError

    def shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        """Return each part's share of t'·Σ·t, where t is 0 outside the part's domain."""
        raise NotImplementedError

    @property
    def by_unit(self) -> "Form":
        """A form whose shares tell which units the variance is due to."""
        return self

    def root(self, h: FloatArray) -> FloatArray:
        """Return L·h, where h has a line for each column of L."""
        raise NotImplementedError

    def products(self, t: Any) -> FloatArray:
        """Return T'·Σ·T, for a dense or a sparse T."""
        blocks = chunks(t.shape[1], len(self.units), 8 * BLOCK)
        return np.hstack([t.T @ self.times(dense(t[:, block])) for block in blocks])

    def sum(self, values: FloatArray) -> FloatArray:
        """Return the sum over each unit's stratum."""
        return np.add.reduceat(values, offsets(self.n))[self.group]

    def orthogonal_to(self, direction: FloatArray, h: FloatArray) -> FloatArray:
        """Turn each stratum's n - 1 lines of h into n, by a reflection that avoids `direction`."""
        first = ranks(self.n) == 0
        full = np.zeros((len(first), h.shape[1]))
        full[~first] = h
        mirror = direction / np.sqrt(self.sum(direction**2)) + first
        full -= (2 * mirror / self.sum(mirror**2))[:, None] * self.sum(mirror[:, None] * full)
        return full


class Poisson(Form):
    """Σ c·t², with c = 1 - π: Horvitz and Thompson's estimator for independent units."""

    @cached_property
    def c(self) -> FloatArray:
        return 1 - self.prob

    def times(self, t: FloatArray) -> FloatArray:
        return self.c[:, None] * t

    def shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        return self.c[self.lines(parts.unit)] * t**2

    def root(self, h: FloatArray) -> FloatArray:
        return np.sqrt(self.c)[:, None] * h

    def products(self, t: Any) -> FloatArray:
        return gram(t, self.c)


class UncorrectedPoisson(Poisson):
    """Σ t²: for independent units, what Hansen and Hurwitz's is for a fixed n."""

    @cached_property
    def c(self) -> FloatArray:
        return np.ones(len(self.prob))


class HansenHurwitz(Form):
    """Σ c·(t - Σ a·t)², with c = n/(n - 1) and a = 1/n. The next three only change c and a."""

    @cached_property
    def c(self) -> FloatArray:
        return (self.n / (self.n - 1))[self.group]

    @cached_property
    def mass(self) -> FloatArray:
        """What a is in proportion to."""
        return np.ones(len(self.prob))

    @cached_property
    def a(self) -> FloatArray:
        return self.mass / self.sum(self.mass)

    @property
    def columns(self) -> IntArray:
        return self.n - 1

    def _uncentred(self, values: FloatArray) -> FloatArray:
        return values - self.a[:, None] * self.sum(values)

    def times(self, t: FloatArray) -> FloatArray:
        return self._uncentred(self.c[:, None] * (t - self.sum(self.a[:, None] * t)))

    def shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        line, first = self.lines(parts.unit), offsets(self.n)
        h = (np.cumsum(self.covers) - 1)[parts.stratum]
        c, centre = (
            self.c[line],
            parts.sum(self.mass[line] * t) / np.add.reduceat(self.mass, first)[h],
        )
        # The units outside a domain have t = 0, and their squares are shared among those within.
        outside = (np.add.reduceat(self.c, first)[h] - parts.sum(c)) * (parts.length < parts.n)
        of_zeros = outside.clip(0) * centre**2 / parts.length
        return c * (t - centre[parts.group]) ** 2 + of_zeros[parts.group]

    def root(self, h: FloatArray) -> FloatArray:
        root = np.sqrt(self.c.clip(SMALL))
        return self._uncentred(root[:, None] * self.orthogonal_to(self.a / root, h))

    def products(self, t: Any) -> FloatArray:
        """Multiply the squares out for a sparse T, which centring would fill."""
        if isinstance(t, np.ndarray) or t.nnz > _FULL * np.prod(t.shape):
            return super().products(t)
        centre, weighted = (grouping(self.group, len(self.n), w) @ t for w in (self.a, self.c))
        across = dense(weighted.T @ centre)
        of_centres = gram(centre, np.add.reduceat(self.c, offsets(self.n)))
        return gram(t, self.c) + of_centres - across - across.T


class Brewer(HansenHurwitz):
    """c = (1 - π)·n/(n - 1). It is exact for simple random sampling."""

    @cached_property
    def c(self) -> FloatArray:
        return (1 - self.prob) * (self.n / (self.n - 1))[self.group]


class Hajek(Brewer):
    """Brewer's c, with a in proportion to 1 - π."""

    @cached_property
    def mass(self) -> FloatArray:
        return (1 - self.prob).clip(SMALL)


class Deville(Hajek):
    """Hájek's a, with c = (1 - π)/(1 - Σ a²)."""

    @cached_property
    def c(self) -> FloatArray:
        return (1 - self.prob) / np.maximum(1 - self.sum(self.a**2), 1e-15)


class SuccessiveDifference(Form):
    """Σ c·(t_k - t_{k-1})² in draw order, with c = (1 - their mean π)·n/(2(n - 1))."""

    @cached_property
    def c(self) -> FloatArray:
        miss, has_previous = 1 - self.prob, ranks(self.n) > 0
        return (miss + np.roll(miss, 1)) * (self.n / (4 * (self.n - 1)))[self.group] * has_previous

    def times(self, t: FloatArray) -> FloatArray:
        step = self.c[:, None] * (t - np.roll(t, 1, axis=0))
        return step - np.roll(step, -1, axis=0)

    def shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        line = self.lines(parts.unit)
        follows = np.append(False, (np.diff(line) == 1) & (np.diff(parts.group) == 0))
        before_zero = np.roll(self.c, -1)[line] * ~np.roll(follows, -1)
        return self.c[line] * (t - follows * np.roll(t, 1)) ** 2 + before_zero * t**2
