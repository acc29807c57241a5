"""The unbiased variance estimators, which take each pair's e_ij = π_i·π_j/π_ij - 1.

The usual references are Horvitz and Thompson (1952), and Yates and Grundy (1953).

A part is what one unit has in one domain, and a group is the parts of one stratum and domain.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..errors import DesignError, warn
from ..numerics.arrays import (
    BLOCK,
    BoolArray,
    FloatArray,
    IntArray,
    chunks,
    offsets,
    positions_by_key,
)
from ..numerics.least_squares import Matrix, dense, scaled
from ..numerics.tolerances import LAST_BITS, RELATIVE_TOLERANCE, SMALL
from .parts import Parts
from .quadratic_forms import Hajek, QuadraticForm

#: Most units of a stratum whose Σ is decomposed. That takes n³ operations, and 200 MB at this n.
ROOT_LIMIT = 5_000
#: Σ is written out only if a unit's stratum has on average no more units than this, and than the
#: second share of T's columns. Beyond, multiplying by blocks takes less memory or time.
_MOST_MEAN_UNITS, _SHARE_OF_COLUMNS = 50, 0.25


class HorvitzThompson(QuadraticForm):
    """Σ (1 - π_i)·t_i² - Σ Σ e_ij·t_i·t_j."""

    @cached_property
    def by_unit(self) -> QuadraticForm:
        """Hájek's form. A pair's term is shared by two units, which would hide a dominant one."""
        return Hajek(self.stage, self.covers)

    def _within(self, units: IntArray, length: IntArray, t: FloatArray) -> FloatArray:
        """Return Σ·t within each group of units. `units` and `length` are as for `PairWeights`."""
        miss = 1 - self.stage.prob[units, None]
        return miss * t - self.stage.pair_weights.times(units, length, t)

    def times(self, t: FloatArray) -> FloatArray:
        """Return Σ·t, over whole strata."""
        return self._within(self.units, self.n, t)

    def part_shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        """Return t_i·(Σ·t)_i for each part.

        Units outside the domain have t = 0, and add nothing.
        """
        return t * self._within(parts.unit, parts.length, t[:, None])[:, 0]

    def _diagonal(self, e: Matrix) -> FloatArray:
        """Return the diagonal of Σ, given the sparse matrix e."""
        return 1 - self.prob

    def products(self, t: Matrix) -> FloatArray:
        """Return T'·Σ·T. For a sparse T in small strata, Σ is written out as a sparse matrix."""
        from scipy.sparse import csr_array

        most_cells = len(self.units) * min(_SHARE_OF_COLUMNS * t.shape[1], _MOST_MEAN_UNITS)
        if isinstance(t, np.ndarray) or self.n @ self.n > most_cells:
            return super().products(t)
        blocks = self.stage.pair_weights.blocks(self.units, self.n)
        # Gather all blocks' rows, columns and values into one sparse e.
        cells = [np.broadcast_arrays(i[:, :, None], j[:, None, :], e) for i, j, e in blocks]
        i, j, value = (np.concatenate([block[k].ravel() for block in cells]) for k in range(3))
        e = csr_array((value, (i, j)), (len(self.units),) * 2)
        return dense(t.T.tocsr() @ (scaled(t, self._diagonal(e)) - e @ t))


class YatesGrundy(HorvitzThompson):
    """½ Σ Σ e_ij·(t_i - t_j)².

    Off its diagonal Σ is Horvitz and Thompson's, and its rows sum to 0.
    """

    @property
    def root_columns(self) -> IntArray:
        """n - 1 for each stratum, since Σ maps a constant to 0."""
        return self.n - 1

    def _diagonal(self, e: Matrix) -> FloatArray:
        """Return the diagonal of the matrix Σ, whose entry i is the sum of e_ij over j."""
        return e.sum(axis=1)

    def times(self, t: FloatArray) -> FloatArray:
        """Return Σ·t, from Horvitz and Thompson's matrix H: it is H·t - (H·1)·t."""
        both = super().times(np.column_stack([t, np.ones(len(t))]))
        return both[:, :-1] - both[:, -1:] * t

    def part_shares(self, parts: Parts, t: FloatArray) -> FloatArray:
        """Return ½ Σ_j e_ij·(t_i - t_j)² for each part, over the other parts j of its group.

        A pair with a unit outside the domain adds its whole term e_ij·t_i² to the part within.
        """
        e, share, within = self.stage.pair_weights, *np.zeros((2, len(t)))
        factored = e.factored(parts.stratum)
        for groups, pair_sums in (
            (~factored, _sums_pair_by_pair),
            (factored, _sums_multiplied_out),
        ):
            if groups.any():
                among = groups[parts.group]
                share[among], within[among] = pair_sums(parts.only(groups), t[among])
        if (partial := parts.length < parts.n).any():  # add the pairs that reach outside the domain
            partial_strata = QuadraticForm(
                self.stage, np.isin(np.arange(len(self.covers)), parts.stratum[partial])
            )
            over_all_units = np.zeros(len(self.stage.prob))
            over_all_units[partial_strata.units] = e.times(
                partial_strata.units, partial_strata.n, np.ones((len(partial_strata.units), 1))
            )[:, 0]
            share += partial[parts.group] * (over_all_units[parts.unit] - within) * t**2
        return share

    def clipped_root(self, h: FloatArray) -> tuple[FloatArray, bool]:
        """Return L·h, where L·L' = Σ, and whether Σ has negative eigenvalues.

        L comes from the symmetric root of Σ, which is the same on every platform. Negative
        eigenvalues have no root, and are left out with a warning.
        """
        result = self.orthogonal_to(np.ones(len(self.prob)), h)
        negative = np.zeros(len(self.n), bool)
        for groups, place, matrix in self._matrices():
            value, vector = np.linalg.eigh(matrix)
            scale = np.abs(value).max(axis=1, keepdims=True)
            negative[groups] = (value < -RELATIVE_TOLERANCE * scale).any(axis=1)
            root = np.sqrt(np.where(value > LAST_BITS * scale, value, 0))
            result[place] = vector @ (root[..., None] * (vector.transpose(0, 2, 1) @ result[place]))
        if negative.any():
            warn(
                f"The Yates–Grundy variance can be negative in {self._describe(negative)}, which "
                "no replicates can reproduce. They leave that part out, and so err upward."
            )
        return result, bool(negative.any())

    def _matrices(self) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
        """Yield Σ written out, for some strata of one size n at a time.

        Each item has those strata, their units' rows of t as (strata, n), and Σ as (strata, n, n).
        """
        if (large := self.n > ROOT_LIMIT).any():
            raise DesignError(
                f"Generalized replicates of exact π_ij pass their limit of {ROOT_LIMIT:,} units in "
                f'{self._describe(large)}. Use method="bootstrap".'
            )
        for n, alike in positions_by_key(self.n):
            for part in chunks(len(alike), n * n, BLOCK):
                place = offsets(self.n)[alike[part], None] + np.arange(n)
                matrix = np.empty((len(place), n, n))
                for i, j, e in self.stage.pair_weights.blocks(
                    self.units[place].ravel(), self.n[alike[part]]
                ):
                    matrix[i[:, :, None] // n, i[:, :, None] % n, j[:, None, :] % n] = -e
                matrix[:, np.arange(n), np.arange(n)] -= matrix.sum(axis=2)
                yield alike[part], place, matrix

    def _describe(self, groups: BoolArray) -> str:
        """Name the strata in a mask of this form's strata, for a message."""
        return self.stage.describe(np.isin(np.arange(len(self.stage.count)), self.strata[groups]))


def _sums_pair_by_pair(parts: Parts, t: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return ½ Σ_j e_ij·(t_i - t_j)² and Σ_j e_ij, over the other parts of i's group."""
    squares, within = np.zeros((2, len(t)))
    for i, j, e in parts.stage.pair_weights.blocks(parts.unit, parts.length):
        gap = t[i][:, :, None] - t[j][:, None, :]
        squares[i] += np.einsum("gij,gij,gij->gi", e, gap, gap) / 2
        within[i] += e.sum(axis=2)
    return squares, within


def _sums_multiplied_out(parts: Parts, t: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the same two sums as `_sums_pair_by_pair`, in linear time.

    The square is multiplied out, which needs only Σ_j e_ij times 1, t_j and t_j². Centring t keeps
    those from cancelling.
    """
    miss = 1 - parts.stage.prob[parts.unit]
    t = t - (parts.sum(miss * t) / parts.sum(miss).clip(SMALL))[parts.group]
    powers = np.vander(t, 3, increasing=True)
    within, first, second = parts.stage.pair_weights.times(parts.unit, parts.length, powers).T
    return (t**2 * within - 2 * t * first + second) / 2, within
