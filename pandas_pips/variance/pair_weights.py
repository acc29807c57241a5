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
_LEAST_UNITS_TO_FACTOR = 600


@dataclass(frozen=True)
class PairWeights:
    """The e_ij of a stage. `prob`, `stratum` and `random` are by unit.

    The methods take groups of random units, each within one stratum. `units` lists the groups'
    units one after another, and `length` has each group's number of them.
    """

    prob: FloatArray
    stratum: IntArray
    random: BoolArray
    smooth: BoolArray  # by stratum
    joint: Callable[[IntArray, IntArray], FloatArray]

    def _block(self, left: IntArray, right: IntArray) -> FloatArray:
        """Return e as (groups, i, j), for units that are (groups, i) and (groups, j)."""
        product = self.prob[left][:, :, None] * self.prob[right][:, None, :]
        return product / np.maximum(self.joint(left, right), TINY) - 1

    def blocks(
        self, units: IntArray, length: IntArray
    ) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
        """Yield all e within the groups, block by block, with 0 where i = j.

        A block is three arrays: positions in `units` as (groups, i) and as (groups, j), and e as
        (groups, i, j).
        """
        first = offsets(length)
        for size, groups in positions_by_key(length):
            for chunk, down, across in tiles(len(groups), size, size):
                place = first[groups[chunk], None] + np.arange(size)
                i, j = place[:, down], place[:, across]
                left = units[i]
                e = self._block(left, left if down == across else units[j])
                if down == across:
                    np.einsum("gii->gi", e)[:] = 0
                yield i, j, e

    @cached_property
    def _factors(self) -> dict[int, tuple[IntArray, FloatArray, FloatArray] | None]:
        """The random units and the factors L and R of each stratum that has been tried.

        A stratum whose e could not be factored has None.
        """
        return {}

    def factored(self, strata: IntArray) -> BoolArray:
        """Return which of these strata have e = L·R', and factor any that were not yet tried."""
        large = self.smooth & (
            np.bincount(self.stratum, self.random, len(self.smooth)) >= _LEAST_UNITS_TO_FACTOR
        )
        for h in set(strata[large[strata]].tolist()) - set(self._factors):
            units = np.flatnonzero((self.stratum == h) & self.random)
            found = factored(self.prob[units], partial(self._among, units))
            self._factors[h] = found and (units, *found)
        return np.isin(strata, [h for h, found in self._factors.items() if found])

    def _among(self, units: IntArray, i: IntArray, j: IntArray) -> FloatArray:
        """Return e between `units[i]` and `units[j]`, as (i, j)."""
        return self._block(units[None, i], units[None, j])[0]

    def times(self, units: IntArray, length: IntArray, t: FloatArray) -> FloatArray:
        """Return Σ_j e_ij·t_j over the other units of i's group, for each column of t.

        Groups in the strata whose e has been factored take the short way, and the others go block
        by block.
        """
        result, stratum = np.zeros(t.shape), self.stratum[units]
        is_factored = self.factored(stratum[offsets(length)])
        in_factored = np.repeat(is_factored, length)
        position = np.flatnonzero(~in_factored)
        for i, j, e in self.blocks(units[position], length[~is_factored]):
            result[position[i]] += e @ t[position[j]]
        places, group = np.flatnonzero(in_factored), group_of_each(length)
        for h, among in positions_by_key(stratum[places]):
            position = places[among]
            result[position] = self._by_factors(h, units[position], group[position], t[position])
        return result

    def _by_factors(self, h: int, units: IntArray, group: IntArray, t: FloatArray) -> FloatArray:
        """Return `times` for groups within the stratum h, as L·(R'·t) less the terms with i = j."""
        found = self._factors[h]
        assert found is not None
        listed, left, right = found
        position, result = np.searchsorted(listed, units), np.zeros(t.shape)
        _, first, group_number = np.unique(group, return_index=True, return_inverse=True)
        for l_k, r_k in zip(left[position].T, right[position].T, strict=True):
            term = r_k[:, None] * t
            result += l_k[:, None] * (np.add.reduceat(term, first)[group_number] - term)
        return result
