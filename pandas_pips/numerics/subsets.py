"""Follow a draw-by-draw scheme through every set of units that it can have drawn so far."""

from collections.abc import Callable
from functools import cached_property
from math import comb
from typing import TYPE_CHECKING

import numpy as np

from .arrays import FloatArray, IntArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: Most cells, sets times units, that the recursion may hold for one stratum.
CELL_LIMIT = 20_000_000

#: Given the draw's number, the sets' chances (strata, sets) and their members (sets, units),
#: returns weights for the next unit, as (strata, sets, units). They may be (strata, 1, units), and
#: those of the last draw must be.
NextWeights = Callable[[int, FloatArray, FloatArray], FloatArray]


def recursion_cells(units: int, n: int) -> float:
    """Return the number of sets times units that `n` draws need; infinite past `CELL_LIMIT`."""
    cells = 0
    for drawn in range(n):
        cells += comb(units, drawn) * units
        if cells > CELL_LIMIT:
            return np.inf
    return cells


class DrawByDraw:
    """All sets of fewer than n units, for n ≥ 2.

    `sets[k]` lists the members of each set of k units, as (sets, k). `members[k]` has their
    indicators, as (sets, units).
    """

    def __init__(self, units: int, n: int) -> None:
        self.units = units
        self.sets = [np.zeros((1, 0), dtype=np.int64)]
        for _ in range(n - 1):
            self.sets.append(_extend(self.sets[-1], units))
        self.members = [np.zeros((len(sets), units)) for sets in self.sets]
        for member, sets in zip(self.members, self.sets, strict=True):
            np.put_along_axis(member, sets, 1.0, axis=1)
        self._without_each = [_ranks_without_each(sets, units) for sets in self.sets[1:]]

    def joint(self, strata: int, weights: NextWeights) -> FloatArray:
        """Return π_ij as (strata, units, units), with 0 on the diagonal.

        The probability of each set flows on to the sets with one unit more, draw by draw. The sets
        of n units are not listed, since the last draw has a closed form.
        """
        chance = np.ones((strata, 1))
        for draw, member in enumerate(self.members[:-1]):
            flow = weights(draw, chance, member) * (1 - member)
            flow *= (chance / np.einsum("hsu->hs", flow))[..., None]
            cells = self._without_each[draw] * self.units + self.sets[draw + 1]
            chance = flow.reshape(strata, -1).take(cells.T, axis=1).sum(axis=1)
        weight = weights(len(self.sets) - 1, chance, self.members[-1])
        # The last draw adds j to a set with the chance rate·weight_j, unless j is in it already.
        rate = chance / (weight[:, 0] @ (1 - self.members[-1]).T)
        with_both = self._over_sets_with_both(rate)
        half = weight * (np.einsum("hii->hi", with_both)[..., None] - with_both)
        joint = half + half.transpose(0, 2, 1) + self._over_sets_with_both(chance)
        np.einsum("hii->hi", joint)[:] = 0
        return joint

    @cached_property
    def _holds(self) -> "csr_array":
        """Which of the largest sets hold each pair, as (units², sets)."""
        from scipy.sparse import csr_array

        sets = self.sets[-1]
        pair = (sets[:, :, None] * self.units + sets[:, None, :]).ravel()
        number = np.repeat(np.arange(len(sets)), sets.shape[1] ** 2)
        return csr_array((np.ones(len(pair)), (pair, number)), (self.units**2, len(sets)))

    def _over_sets_with_both(self, value: FloatArray) -> FloatArray:
        """Return the sum of `value` over the largest sets that hold both i and j.

        `value` is (strata, sets), and the result (strata, units, units).
        """
        if self.sets[-1].shape[1] ** 2 > self.units:  # the sets are too full for a sparse matrix
            return (self.members[-1].T * value[:, None, :]) @ self.members[-1]
        return (self._holds @ value.T).T.reshape(len(value), self.units, self.units)


def _extend(sets: IntArray, units: int) -> IntArray:
    """Return all sets of k + 1 units, given all of k. Both are in colexicographic order."""
    size = sets.shape[1]
    count = np.array([comb(top, size) for top in range(units)])
    below = np.concatenate([np.arange(c) for c in count])
    return np.column_stack([sets[below], np.repeat(np.arange(units), count)])


def _ranks_without_each(sets: IntArray, units: int) -> IntArray:
    """Return the colexicographic rank of each set with each of its members left out.

    `sets` and the result are (sets, k). The rank of the set c_1 < … < c_k is Σ C(c_i, i).
    """
    size = sets.shape[1]
    binomial = np.array([[comb(u, k) for k in range(size + 1)] for u in range(units)])
    kept = binomial[sets, np.arange(1, size + 1)]
    lowered = binomial[sets, np.arange(size)]
    before = np.cumsum(kept, axis=1) - kept
    after = lowered.sum(axis=1, keepdims=True) - np.cumsum(lowered, axis=1)
    rank: IntArray = before + after
    return rank
