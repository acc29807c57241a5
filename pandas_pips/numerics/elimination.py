"""Tillé's elimination: from all N units down to n, one at a time.

The usual reference is Tillé (1996). Let π(m) be the inclusion probabilities for the sample size m,
capped at 1. Step m goes from m + 1 units to m, and removes unit k with the probability r_k(m) = 1 -
π_k(m)/π_k(m + 1).

A unit is safe until the step at which it is `released` from its cap. After that it is in the pool,
whose units all run the same risk.
"""

from functools import cached_property

import numpy as np

from .arrays import BoolArray, FloatArray, IntArray, positions_by_key, ranks, tail_sums
from .tolerances import ROUNDING, SMALL, TINY

#: A product of two odds above this is 1 but for rounding, and the pair cannot both survive.
_NEARLY_ONE = 1 - 1e-11


class Elimination:
    """The elimination in several strata, which are the rows of `size`.

    Units are numbered from the largest down, and steps by the size m that they leave.
    """

    def __init__(self, size: FloatArray, n: int) -> None:
        """Work out each unit's release, and the capped probabilities for every size m."""
        self.order, self.n = np.argsort(-size, axis=1, kind="stable"), n
        self.size = size = np.take_along_axis(size, self.order, axis=1)
        strata, units = size.shape
        tail = tail_sums(size)
        # The least sample size at which each unit's π reaches 1.
        capped_from = np.ceil((np.arange(units) + tail / size) * (1 - ROUNDING)).astype(np.int64)
        self.released = np.maximum.accumulate(np.clip(capped_from - 1, n, units - 1), axis=1)
        cell = (self.released + 1 + np.arange(strata)[:, None] * (units + 1)).ravel()
        #: By size m: the units that are capped, and the constant c in π = c·x of the others.
        self.capped = (
            np.bincount(cell, minlength=strata * (units + 1)).reshape(strata, -1).cumsum(axis=1)
        )
        self.pool = np.arange(units + 1) - self.capped
        rest = np.take_along_axis(np.pad(tail, ((0, 0), (0, 1)), constant_values=1), self.capped, 1)
        self.scale = self.pool / rest
        #: r_k at its release.
        self.risk = (1 - self._at_release(self.scale) * size).clip(0, 1)

    def _at_release(self, by_step: np.ndarray, later: int = 0) -> np.ndarray:
        """Return for each unit the entry of `by_step` at its release, or `later` sizes above that.

        `by_step` is (strata, units + 1), and the result is (strata, units).
        """
        return np.take_along_axis(by_step, self.released + later, axis=1)

    def _first_steps(self, rows: IntArray, uniform: FloatArray) -> tuple[BoolArray, IntArray]:
        """Decide which units are eliminated at the very step that releases them.

        Return those as a mask, and the size of the pool once each of the others has joined it. Both
        are (streams, units). The units of one step are taken to join one by one, from the smallest
        up.
        """
        # The units of one step lay their risks end to end, and the step's uniform hits at most one.
        group = self._at_release(self.capped)[rows]  # the first unit with the same release
        through = np.cumsum(self.risk[rows], axis=1)
        begin = np.take_along_axis(np.pad(through, ((0, 0), (1, 0))), group, axis=1)
        end = np.take_along_axis(through, self._at_release(self.capped, 1)[rows] - 1, axis=1)
        # Without a pool, one of the released must go, whatever rounding has done to their risks.
        length = np.where(self._at_release(self.pool, 1)[rows] == 0, end - begin, 1)
        passed = through - begin > np.take_along_axis(uniform, self.released[rows], axis=1) * length
        place = np.arange(passed.shape[1]) - group
        gone = passed & ~(np.roll(passed, 1, axis=1) & (place > 0))
        return gone, self._at_release(self.pool)[rows] - place + (passed & ~gone)

    def survivors(self, rows: IntArray, steps: FloatArray, units: FloatArray) -> BoolArray:
        """Return the n units that are left, as a (streams, units) mask in frame order.

        `steps` and `units` hold a uniform number for each step and for each unit. The pool loses
        units at random. So going back in time, a unit that joined it survives with the probability
        (survivors yet to be found)/(size of the pool).
        """
        gone, pool = self._first_steps(rows, steps)
        return self._in_frame_order(rows, _sequential(units * pool, np.where(gone, 0, self.n)))

    def eliminated(self, rows: IntArray, steps: FloatArray, units: FloatArray) -> BoolArray:
        """Return the N - n units that are eliminated, as a (streams, units) mask in frame order.

        Where they are few, this is far quicker than `survivors`.
        """
        gone, pool = self._first_steps(rows, steps)
        group = self._at_release(self.capped)[rows]
        gone_later = np.take_along_axis(
            np.pad(gone.cumsum(axis=1), ((0, 0), (1, 0))), group, axis=1
        )
        from_pool = self.released[rows] - self.n - gone_later  # at the steps after its release
        return self._in_frame_order(rows, gone | _sequential(units * pool, from_pool * ~gone))

    def _in_frame_order(self, rows: IntArray, chosen: BoolArray) -> BoolArray:
        """Return a mask of units that are sorted by size, in the order of the frame."""
        result = np.empty_like(chosen)
        np.put_along_axis(result, self.order[rows], chosen, axis=1)
        return result

    @cached_property
    def _pool_odds(self) -> FloatArray:
        """The odds r/(1 - r) that a unit of the pool is eliminated, as (strata, steps)."""
        return self.scale[:, 1:] / self.scale[:, :-1].clip(TINY) - 1

    @cached_property
    def _log_pool_ratio(self) -> FloatArray:
        """For two units of the pool: what the steps after step m add to `log_ratio`, for each m."""
        terms = np.zeros(self.scale.shape)
        terms[:, self.n + 1 :] = _log_both(*[self._pool_odds[:, self.n :]] * 2)
        return np.cumsum(terms, axis=1)

    @cached_property
    def place(self) -> IntArray:
        """Each unit's rank by size, from the largest, as (strata, units) in frame order."""
        return np.argsort(self.order, axis=1)

    def log_ratio(self, rows: IntArray, i: IntArray, j: IntArray) -> FloatArray:
        """Return log(π_ij/(π_i·π_j)), as (rows, i, j), for units numbered from the largest.

        It is Σ_m log((1 - r_i - r_j)/((1 - r_i)(1 - r_j))), from the later release on.
        """
        row, i, j = rows[:, None, None], i[:, :, None], j[:, None, :]
        step = np.minimum(self.released[row, i], self.released[row, j])

        def odds(unit: IntArray) -> FloatArray:
            """Return r/(1 - r) of the units at the first step at which both are at risk."""
            odds_at_release = self.risk[row, unit] / (1 - self.risk[row, unit]).clip(SMALL)
            return np.where(
                self.released[row, unit] == step, odds_at_release, self._pool_odds[row, step]
            )

        return _log_both(odds(i), odds(j)) + self._log_pool_ratio[row, step]


def _log_both(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return log(1 - first·second) for two arrays of odds; -inf where their product is 1."""
    product = first * second
    return np.where(product < _NEARLY_ONE, np.log1p(-product.clip(max=_NEARLY_ONE)), -np.inf)


def _sequential(hurdle: FloatArray, allowed: IntArray) -> BoolArray:
    """Go along each row, and return a mask of the units that are taken.

    A unit is taken if its hurdle is below `allowed`, less the number that the row has taken before
    it.
    """
    row, column = np.nonzero(hurdle < allowed)
    taken = np.zeros(hurdle.shape, dtype=bool)
    count = np.zeros(len(hurdle), dtype=np.int64)
    slack = (allowed - hurdle)[row, column]
    # Take every row's first candidate at once, then every row's second, and so on.
    for _, candidates in positions_by_key(ranks(np.bincount(row, minlength=1))):
        taken[row[candidates], column[candidates]] = passes = (
            count[row[candidates]] < slack[candidates]
        )
        count[row[candidates]] += passes
    return taken
