"""The variance formulas of balanced and spatial samples. Each is a sum of squares |A·t|²."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..numerics.arrays import (
    BLOCK,
    FloatArray,
    chunks,
    inverse_permutation,
    offsets,
    ranks,
    stable_order,
)
from ..numerics.space import tree_of, with_groups_apart
from ..numerics.tolerances import ROUNDING, TINY
from .parts import Parts
from .quadratic_forms import Form

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: The neighbours that are looked up at first. More are sought only where all these are tied.
_NEIGHBOURS = 12


class Squares(Form):
    def deviations(self, t: FloatArray) -> FloatArray:
        """Return A·t. `root` is A'·h."""
        raise NotImplementedError

    def times(self, t: FloatArray) -> FloatArray:
        return self.root(self.deviations(t))

    def shares(self, parts: Parts, total: FloatArray) -> FloatArray:
        """Domains in different strata share a column of t."""
        line = self.lines(parts.unit)
        column = ranks(np.bincount(parts.stratum))[
            inverse_permutation(stable_order(parts.stratum))
        ][parts.group]
        share = np.zeros(len(total))
        for some in chunks(int(column.max()) + 1, len(self.units), BLOCK):
            own = np.flatnonzero((column >= some.start) & (column < some.stop))
            t = np.zeros((len(self.units), some.stop - some.start))
            t[line[own], column[own] - some.start] = total[own]
            # The squares of the units outside a domain are shared among those within.
            square = self.deviations(t) ** 2
            zeros = np.add.reduceat(np.where(t == 0, square, 0), offsets(self.n))
            count = np.maximum(np.add.reduceat((t != 0).astype(np.int64), offsets(self.n)), 1)
            shared = np.where(t != 0, square + (zeros / count)[self.group], 0)
            share[own] = shared[line[own], column[own] - some.start]
        return share


class DevilleTille(Squares):
    """n/(n - q) · Σ (1 - π)·r², where r is the residual of t on x/π, weighted by 1 - π."""

    @cached_property
    def _root_miss(self) -> FloatArray:
        return np.sqrt(1 - self.prob)[:, None]

    def _weighted(self, values: FloatArray) -> FloatArray:
        """Return the terms whose residuals are squared."""
        return self._root_miss * values

    @cached_property
    def _basis(self) -> tuple[list[FloatArray], FloatArray]:
        """Return the columns, made orthonormal in each stratum, and the number q that count.

        The last columns are dropped in landing, so a stratum counts at most n/2 of them.
        """
        x = self.stage.columns.balance
        assert x is not None
        a = np.column_stack([np.ones(len(self.prob)), x[self.units] / self.prob[:, None]])
        basis: list[FloatArray] = []
        q = np.zeros((len(a), 1))
        for column in np.hsplit(a, a.shape[1]):
            rest = self._residual(self._weighted(column), basis)
            rest = self._residual(rest, basis)  # again, against rounding
            square, whole = self.sum(rest**2), self.sum((self._root_miss * column) ** 2)
            counts = (square > ROUNDING * whole) & (q < self.n[self.group, None] // 2)
            if counts.any():
                basis.append(rest * counts / np.sqrt(square + ~counts))
                q += counts
        return basis, q

    def _residual(self, values: FloatArray, basis: list[FloatArray]) -> FloatArray:
        for column in basis:
            values = values - column * self.sum(column * values)
        return values

    def _projected(self, values: FloatArray) -> FloatArray:
        (basis, q), n = self._basis, self.n[self.group, None]
        return self._residual(values, basis) * np.sqrt(n / (n - q))

    def deviations(self, t: FloatArray) -> FloatArray:
        return self._projected(self._weighted(t))

    def root(self, h: FloatArray) -> FloatArray:
        return self._root_miss * self._projected(h)


class LocalMean(Squares):
    """Σ m/(m - 1) · (t - local mean)², over each unit and its nearest neighbours, m in all."""

    @cached_property
    def _neighbourhoods(self) -> tuple["csr_array", "csr_array", FloatArray]:
        """Return which place each unit is at, which places each unit's mean covers, and its m."""
        from scipy.sparse import csr_array

        assert self.stage.columns.spread is not None
        points, first = self.stage.columns.spread[self.units], offsets(self.n)
        points = points - np.minimum.reduceat(points, first)[self.group]
        points /= np.maximum.reduceat(points.max(axis=1), first).clip(TINY)[self.group, None]
        spots, spot = np.unique(with_groups_apart(points, self.group), axis=0, return_inverse=True)
        spot, count = spot.ravel(), np.bincount(spot.ravel())
        tree = tree_of(spots)
        distance, near = tree.query(spots, list(range(1, _NEIGHBOURS + 2)))
        # Units that share a place are each other's nearest.
        reach = np.where(count > 1, 0, distance[:, 1] * (1 + 1e-6))
        tied = distance[:, -1] <= reach
        row, rank = np.nonzero((distance <= reach[:, None]) & ~tied[:, None])
        balls = tree.query_ball_point(spots[tied], reach[tied])
        column = np.concatenate([near[row, rank], *balls])
        row = np.append(row, np.repeat(np.flatnonzero(tied), list(map(len, balls))))
        covers = csr_array((np.ones(len(row)), (row, column)), (len(spots),) * 2)
        at = csr_array((np.ones(len(spot)), (np.arange(len(spot)), spot)))
        return at, covers, (covers @ count)[spot, None]

    def deviations(self, t: FloatArray) -> FloatArray:
        at, covers, m = self._neighbourhoods
        return np.sqrt(m / (m - 1)) * (t - at @ (covers @ (at.T @ t)) / m)

    def root(self, h: FloatArray) -> FloatArray:
        at, covers, m = self._neighbourhoods
        h = np.sqrt(m / (m - 1)) * h
        return h - at @ (covers.T @ (at.T @ (h / m)))


class LocalResidual(LocalMean, DevilleTille):
    """Deville and Tillé's formula, with t and x/π taken about their local means."""

    def _weighted(self, values: FloatArray) -> FloatArray:
        return self._root_miss * LocalMean.deviations(self, values)

    def deviations(self, t: FloatArray) -> FloatArray:
        return DevilleTille.deviations(self, t)

    def root(self, h: FloatArray) -> FloatArray:
        return LocalMean.root(self, DevilleTille.root(self, h))
