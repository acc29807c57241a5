"""The variance of each stratum's totals, at any sample size."""

import numpy as np

from ..algorithms.registry import find_method
from ..frames.strata import Strata
from ..frames.table import Table
from ..numerics.arrays import FloatArray, IntArray, group_of_each, offsets, sums
from ..numerics.capping import capped_units
from ..numerics.tolerances import ROUNDING
from ..population.stratified import StratifiedDesign
from ..population.units import Population
from .design.exact import stratum_variances

#: While no stratum has more units than this, the true variance is found at every n.
_SMALL = 40
#: The approximation is scaled by at most this factor, and counts as right within this share.
_MOST_CORRECTION, _SETTLED = 2, 1e-3


class SimpleVariances:
    """N²S²(1/n - 1/N), under simple random sampling. Results are (strata, variables)."""

    def __init__(self, strata: Strata, values: list[FloatArray]) -> None:
        codes, self.units = strata.codes, np.bincount(strata.codes)
        self.total = np.column_stack([sums(codes, y, len(strata)) for y in values])
        deviations = (
            y - mean[codes] for y, mean in zip(values, self.total.T / self.units, strict=True)
        )
        squares = np.column_stack(
            [sums(codes, deviation**2, len(strata)) for deviation in deviations]
        )
        self._s2 = squares / np.maximum(self.units - 1, 1)[:, None]

    def at(self, n: IntArray) -> FloatArray:
        """Return the variances under the allocation n, as (strata, variables)."""
        return self._s2 * (self.units * (self.units / np.maximum(n, 1e-100) - 1))[:, None]

    def correct_at(self, n: IntArray) -> bool:
        """Make `at` true for this allocation, and return whether that has changed anything."""
        return False


class SizeVariances(SimpleVariances):
    """The variances under the rejective method, whose certainty units change with n.

    They start as an approximation, and are made true at each allocation that `correct_at` is given.
    """

    def __init__(
        self, strata: Strata, values: list[FloatArray], size: FloatArray, table: Table
    ) -> None:
        """Tabulate each stratum's approximate variances for every n. Small strata get true ones."""
        order = np.lexsort((*values, size, strata.codes))
        order = order[size[order] > 0]
        stratum, self._y = strata.codes[order], np.column_stack(values)[order]
        self.units = np.bincount(stratum, minlength=len(strata))
        self.total = np.column_stack([sums(stratum, y, len(strata)) for y in self._y.T])
        self._population = Population(table, strata, self.units, order, size[order], None)
        #: Stratum h has the rows of `_table` from `_first[h]` on, for n = 0 to its number of units.
        self._first, cuts = offsets(self.units + 1), np.cumsum(self.units)[:-1]
        pieces = zip(np.split(size[order], cuts), np.split(self._y, cuts), strict=True)
        self._table = np.vstack([_approximate(x, y) for x, y in pieces])
        self._true = np.zeros(len(self._table), dtype=bool)
        if self.units.max() <= _SMALL:
            for n in range(1, self.units.max() + 1):
                self.correct_at(np.minimum(n, self.units))

    def at(self, n: IntArray) -> FloatArray:
        return self._table[self._first + n]

    def correct_at(self, n: IntArray) -> bool:
        """Make `at` true for this allocation, and return whether that has changed anything.

        A stratum's other sizes are scaled alike, since the approximation errs much the same at
        them.
        """
        row, population = self._first + n, self._population
        if (self._true[row] | (n == 0)).all():
            return False
        aside = capped_units(population.size, population.stratum, n)
        design = StratifiedDesign(find_method("rejective", {}), population, n, aside)
        true = np.column_stack([stratum_variances(design, y) for y in self._y.T])
        model = self._table[row]
        true = np.where(np.isnan(true) | (n == 0)[:, None], model, true)
        ratio = np.divide(true, model, out=np.ones(true.shape), where=model > 0).clip(
            1 / _MOST_CORRECTION, _MOST_CORRECTION
        )
        self._table[~self._true] *= ratio[group_of_each(self.units + 1)[~self._true]]
        self._table[row], self._true[row] = true, True
        return bool((np.abs(true - model) > _SETTLED * true).any())


def _approximate(x: FloatArray, y: FloatArray) -> FloatArray:
    """Return one stratum's variances for n = 0, 1, … N, from its units in ascending order of size.

    Without the certainty units, n draws are n of the n* retained ones, so their variance lies on
    the line in 1/n from that of one draw to that of all n*. For that, Hájek's formula is taken.

    The result is (N + 1, variables). This interpolation is ours.
    """
    units, result = len(x), np.zeros((len(x) + 1, y.shape[1]))
    result[0] = 1e200 * (units > 0)  # No sample is worse than any.
    if units < 2:
        return result
    x, n = x / x[-1], np.arange(1, units)
    reach = np.cumsum(x) / x  # n* before rounding down, if this unit is the largest that is left
    limit = np.maximum.accumulate(np.arange(units) + reach[::-1] * (1 - ROUNDING))
    last = (units - 1 - np.searchsorted(limit, n, "right")).clip(1)  # the largest random unit
    drawn, x = (n - (units - 1 - last)).clip(1)[:, None], x[:, None]
    n_star = np.floor(reach[last] * (1 + ROUNDING))[:, None]
    y = y - x * (y.sum(axis=0) / x.sum())  # which changes no variance, and keeps digits
    # The sums of x, x², y, x·y, y² and y²/x over the units that are not certain, for each n.
    sx, sxx, sy, sxy, syy, syy_x = (
        np.cumsum(term, axis=0)[last] for term in (x, x * x, y, x * y, y * y, y * y / x)
    )
    of_one = sx * syy_x - sy**2
    per_size = n_star / sx
    d = (n_star - per_size**2 * sxx).clip(ROUNDING)  # Σ π*(1 - π*)
    of_all = (syy_x / per_size - syy - (sy - per_size * sxy) ** 2 / d) * (1 + 1 / last[:, None])
    share = (1 / drawn - 1 / n_star) / np.maximum(1 - 1 / n_star, ROUNDING)
    result[1:-1] = np.where(drawn == 1, of_one, of_all + share * (of_one - of_all)).clip(0)
    return result
