"""The matrix e_ij = π_i·π_j/π_ij - 1, of which the exact variances are made.

It is gone through in blocks. Where a stratum is large and e is a smooth function of π_i and π_j,
e is factored instead, so that a sum over pairs takes linear time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..numerics.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    group_of_each,
    offsets,
    positions_by_key,
    tiles,
)
from ..numerics.chebyshev import factored
from ..numerics.tolerances import TINY

#: A stratum with fewer random units is quicker pair by pair.
_LARGE = 600


@dataclass(frozen=True)
class PairWeights:
    """Arguments `units` and `length` give groups of random units, each within one stratum."""

    prob: FloatArray
    stratum: IntArray
    random: BoolArray
    smooth: BoolArray  # by stratum
    joint: Callable[[IntArray, IntArray], FloatArray]

    def _block(self, left: IntArray, right: IntArray) -> FloatArray:
        product = self.prob[left][:, :, None] * self.prob[right][:, None, :]
        return product / np.maximum(self.joint(left, right), TINY) - 1

    def blocks(
        self, units: IntArray, length: IntArray
    ) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
        """Yield places in `units`, as (groups, i) and (groups, j), with their e; 0 where i = j."""
        first = offsets(length)
        for size, groups in positions_by_key(length):
            for some, down, across in tiles(len(groups), size, size):
                place = first[groups[some], None] + np.arange(size)
                i, j = place[:, down], place[:, across]
                left = units[i]
                e = self._block(left, left if down == across else units[j])
                if down == across:
                    np.einsum("gii->gi", e)[:] = 0
                yield i, j, e

    @cached_property
    def _factors(self) -> dict[int, tuple[IntArray, FloatArray, FloatArray] | None]:
        """By stratum, once it has been tried: its random units, and their lines of L and R."""
        return {}

    def factored(self, strata: IntArray) -> BoolArray:
        """Return which of these strata, whose π_ij must be known, have e = L·R'."""
        large = self.smooth & (np.bincount(self.stratum, self.random, len(self.smooth)) >= _LARGE)
        for h in set(strata[large[strata]].tolist()) - set(self._factors):
            units = np.flatnonzero((self.stratum == h) & self.random)
            found = factored(self.prob[units], partial(self._among, units))
            self._factors[h] = found and (units, *found)
        return np.isin(strata, [h for h, found in self._factors.items() if found])

    def _among(self, units: IntArray, i: IntArray, j: IntArray) -> FloatArray:
        return self._block(units[None, i], units[None, j])[0]

    def times(self, units: IntArray, length: IntArray, t: FloatArray) -> FloatArray:
        """Return Σ_j e_ij·t_j over the other units of i's group, for each column of t."""
        result, stratum = np.zeros(t.shape), self.stratum[units]
        quick = self.factored(stratum[offsets(length)])
        in_quick = np.repeat(quick, length)
        at = np.flatnonzero(~in_quick)
        for i, j, e in self.blocks(units[at], length[~quick]):
            result[at[i]] += e @ t[at[j]]
        places, group = np.flatnonzero(in_quick), group_of_each(length)
        for h, among in positions_by_key(stratum[places]):
            at = places[among]
            result[at] = self._by_factors(h, units[at], group[at], t[at])
        return result

    def _by_factors(self, h: int, units: IntArray, group: IntArray, t: FloatArray) -> FloatArray:
        found = self._factors[h]
        assert found is not None
        listed, left, right = found
        line, result = np.searchsorted(listed, units), np.zeros(t.shape)
        _, first, own = np.unique(group, return_index=True, return_inverse=True)
        for l_k, r_k in zip(left[line].T, right[line].T, strict=True):
            term = r_k[:, None] * t
            result += l_k[:, None] * (np.add.reduceat(term, first)[own] - term)
        return result
