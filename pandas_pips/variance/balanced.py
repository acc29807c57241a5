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
from .quadratic_forms import QuadraticForm

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: The neighbours that are looked up at first. More are sought only where all these are tied.
_NEIGHBOURS = 12
#: Distances that differ by less than this share are equal.
_TIED = 1e-6


class SumOfSquares(QuadraticForm):
    """A form with Σ = A'·A, whose root L is therefore A'."""

    def deviations(self, t: FloatArray) -> FloatArray:
        """Return A·t, as (units, columns)."""
        raise NotImplementedError

    def times(self, t: FloatArray) -> FloatArray:
        """Return Σ·t = A'·A·t."""
        return self.root(self.deviations(t))

    def part_shares(self, parts: Parts, total: FloatArray) -> FloatArray:
        """Return each part's squared deviation, plus a share of those of the units outside.

        A column of t holds one domain of each stratum, so that few columns serve all domains.
        """
        position = self.positions(parts.unit)
        # Number the groups of each stratum from 0. That is each part's column.
        by_stratum = inverse_permutation(stable_order(parts.stratum))
        column = ranks(np.bincount(parts.stratum))[by_stratum][parts.group]
        share = np.zeros(len(total))
        for chunk in chunks(int(column.max()) + 1, len(self.units), BLOCK):
            in_chunk = np.flatnonzero((column >= chunk.start) & (column < chunk.stop))
            t = np.zeros((len(self.units), chunk.stop - chunk.start))
            t[position[in_chunk], column[in_chunk] - chunk.start] = total[in_chunk]
            # The squares of the units outside a domain are shared among those within.
            square = self.deviations(t) ** 2
            zeros = np.add.reduceat(np.where(t == 0, square, 0), offsets(self.n))
            count = np.maximum(np.add.reduceat((t != 0).astype(np.int64), offsets(self.n)), 1)
            shared = np.where(t != 0, square + (zeros / count)[self.group], 0)
            share[in_chunk] = shared[position[in_chunk], column[in_chunk] - chunk.start]
        return share


class DevilleTille(SumOfSquares):
    """n/(n - q) · Σ (1 - π)·r², where r is the residual of t on x/π, weighted by 1 - π.

    The usual reference is Deville and Tillé (2005).
    """

    @cached_property
    def _root_fpc(self) -> FloatArray:
        """√(1 - π), as (units, 1)."""
        return np.sqrt(1 - self.prob)[:, None]

    def _weighted(self, values: FloatArray) -> FloatArray:
        """Return √(1 - π)·values, which turns the weighted regression into an ordinary one."""
        return self._root_fpc * values

    @cached_property
    def _basis(self) -> tuple[list[FloatArray], FloatArray]:
        """An orthonormal basis of the weighted columns 1 and x/π, and its size q, in each stratum.

        It is found by Gram–Schmidt. A small stratum cannot be balanced on all columns, and the cube
        method gives up the last ones first. So only the first n/2 count, which also leaves half of
        the degrees of freedom to the residuals. That limit is ours. q and each column are (units,
        1).
        """
        x = self.stage.columns.balance
        assert x is not None
        a = np.column_stack([np.ones(len(self.prob)), x[self.units] / self.prob[:, None]])
        basis: list[FloatArray] = []
        q = np.zeros((len(a), 1))
        for column in np.hsplit(a, a.shape[1]):
            rest = self._residual(self._weighted(column), basis)
            rest = self._residual(rest, basis)  # again, against rounding
            square = self.stratum_sum(rest**2)
            whole = self.stratum_sum((self._root_fpc * column) ** 2)
            counts = (square > ROUNDING * whole) & (q < self.n[self.group, None] // 2)
            if counts.any():
                basis.append(rest * counts / np.sqrt(square + ~counts))
                q += counts
        return basis, q

    def _residual(self, values: FloatArray, basis: list[FloatArray]) -> FloatArray:
        """Return `values` less their projection on an orthonormal basis, in each stratum."""
        for column in basis:
            values = values - column * self.stratum_sum(column * values)
        return values

    def _projected(self, values: FloatArray) -> FloatArray:
        """Return the residuals on the balancing columns, times √(n/(n - q))."""
        (basis, q), n = self._basis, self.n[self.group, None]
        return self._residual(values, basis) * np.sqrt(n / (n - q))

    def deviations(self, t: FloatArray) -> FloatArray:
        """Return √(n/(n - q))·√(1 - π)·r, whose squares add up to the variance."""
        return self._projected(self._weighted(t))

    def root(self, h: FloatArray) -> FloatArray:
        """Return A'·h: the two steps of `deviations`, which are symmetric, in the reverse order."""
        return self._root_fpc * self._projected(h)


class LocalMean(SumOfSquares):
    """Σ m/(m - 1) · (t - local mean)², over each unit and its nearest neighbours, m in all.

    The usual reference is Grafström and Schelin (2014).
    """

    @cached_property
    def _neighbourhoods(self) -> tuple["csr_array", "csr_array", FloatArray]:
        """Two sparse matrices that give local sums, and each unit's m, as (units, 1).

        Units may share a point, so the neighbours are found among the distinct points. The first
        matrix is (units, points), and gives each unit's point. The second is (points, points), and
        marks each point's neighbourhood. All neighbours that are equally near count.
        """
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
        reach = np.where(count > 1, 0, distance[:, 1] * (1 + _TIED))
        # Where even the last neighbour that was looked up is tied, search the whole ball.
        tied = distance[:, -1] <= reach
        row, rank = np.nonzero((distance <= reach[:, None]) & ~tied[:, None])
        balls = tree.query_ball_point(spots[tied], reach[tied])
        column = np.concatenate([near[row, rank], *balls])
        row = np.append(row, np.repeat(np.flatnonzero(tied), list(map(len, balls))))
        covers = csr_array((np.ones(len(row)), (row, column)), (len(spots),) * 2)
        point_of = csr_array((np.ones(len(spot)), (np.arange(len(spot)), spot)))
        return point_of, covers, (covers @ count)[spot, None]

    def deviations(self, t: FloatArray) -> FloatArray:
        """Return √(m/(m - 1))·(t - local mean), which is A·t.

        The local sum takes three steps: add the units up by point, add up each point's
        neighbourhood, and give each unit the result of its point.
        """
        point_of, covers, m = self._neighbourhoods
        return np.sqrt(m / (m - 1)) * (t - point_of @ (covers @ (point_of.T @ t)) / m)

    def root(self, h: FloatArray) -> FloatArray:
        """Return A'·h: the steps of `deviations`, each transposed and in the reverse order.

        `point_of` links units to their points, and `covers` links points to their neighbours.
        """
        point_of, covers, m = self._neighbourhoods
        h = np.sqrt(m / (m - 1)) * h
        return h - point_of @ (covers.T @ (point_of.T @ (h / m)))


class LocalResidual(LocalMean, DevilleTille):
    """Deville and Tillé's formula, with t and x/π taken about their local means.

    The local mean removes the spatial trend, and the regression what the balance explains. The
    usual reference is Grafström and Tillé (2013), who take the two steps in the other order.
    """

    def _weighted(self, values: FloatArray) -> FloatArray:
        """Return √(1 - π) times the deviations from the local means."""
        return self._root_fpc * LocalMean.deviations(self, values)

    def deviations(self, t: FloatArray) -> FloatArray:
        """Return the scaled residuals of the local deviations of t on those of x/π."""
        return DevilleTille.deviations(self, t)

    def root(self, h: FloatArray) -> FloatArray:
        """Return A'·h, by taking the two steps of `deviations` in reverse."""
        return LocalMean.root(self, DevilleTille.root(self, h))
