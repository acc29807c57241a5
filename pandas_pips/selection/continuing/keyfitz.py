"""Draw a new retained order that keeps as much of the old sample as it can.

Keyfitz's rule is applied at every draw. The usual reference for one draw is Keyfitz (1951); its use
draw by draw is ours. The old sample is read in its own order. Given the units read so far, its next
unit has known probabilities, `old`. The next new draw must have the probabilities `new`. The old
unit is kept with the probability min(1, new/old), and otherwise a unit is drawn in proportion to
(new - old)₊. So each draw has exactly the probabilities `new`, whatever is kept.

Strata are rows, and a stratum's old and new units share its columns.
"""

from dataclasses import dataclass

import numpy as np

from ...algorithms.methods.rejective import first_at_random
from ...numerics.arrays import BoolArray, FloatArray, IntArray, ranks, weighted_choice
from ...numerics.next_draw import NextDraw
from ...numerics.streams import Streams
from ...numerics.tolerances import TINY


@dataclass(frozen=True)
class RetentionProbs:
    """A rejective design: each unit's probability π* of being retained, and each stratum's n*."""

    prob: FloatArray
    n_star: IntArray


class Redraw:
    """The state of one redraw.

    `old_sample` is (strata, draws), in draw order and padded with -1. `read` and `drawn` count each
    stratum's old units read and new units drawn.
    """

    def __init__(
        self, old: RetentionProbs, new: RetentionProbs, old_sample: IntArray, streams: Streams
    ) -> None:
        shared = (old.prob > 0) & (new.prob > 0)
        self.old = NextDraw(old.prob, old.n_star, shared.copy())
        self.new = NextDraw(new.prob, new.n_star, shared)
        self.old_sample = np.pad(old_sample, ((0, 0), (0, 1)), constant_values=-1)
        self.read, self.drawn = np.zeros((2, len(shared)), dtype=np.int64)
        self.streams = streams
        self.numbers = {
            name: streams.branch(name).uniform(int(new.n_star.max()))
            for name in ("shared", "keep", "other")
        }

    @property
    def shared(self) -> BoolArray:
        """A mask of the units that could still come next under both designs."""
        return self.new.watched

    def order(self) -> IntArray:
        """Draw the new retained order, and return it as (strata, places), padded with -1."""
        order = np.full((len(self.read), int(self.new.left.max())), -1)
        every = np.arange(len(order))
        while len(rows := every[(self._next_old_unit(every) >= 0) & (self.new.left > 0)]):
            order[rows, self.drawn[rows]] = unit = self._draw_next(rows)
            self.old.unwatch(rows, unit)  # It is no longer a shared unit.
            self.new.take(rows, unit)
            self.drawn[rows] += 1
        # The old sample has been read, so the rest is drawn by `new` alone.
        rest, left = self.new.rest(self.streams.branch("rest")), self.new.left
        row, unit = first_at_random(rest, left, self.streams.branch("order"))
        order[row, self.drawn[row] + ranks(left)] = unit
        return order

    def _next_old_unit(self, rows: IntArray) -> IntArray:
        """Return the first unread unit of the old sample in each of the strata `rows`, or -1."""
        return self.old_sample[rows, self.read[rows]]

    def _happens(self, purpose: str, rows: IntArray, chance: FloatArray) -> BoolArray:
        """Return whether an event with this probability happens at the current draw."""
        return self.numbers[purpose][rows, self.drawn[rows]] < chance

    def _draw_next(self, rows: IntArray) -> IntArray:
        """Return the next new unit in each of the strata `rows`.

        First decide whether it is a shared unit, and then which.
        """
        unit = np.empty(len(rows), dtype=np.int64)
        shared_chance = self.new.of_watched(rows)
        shared = self._happens("shared", rows, shared_chance)
        if not shared.all():
            unit[~shared] = self._draw_outside_shared(rows[~shared])
        if shared.any():
            unit[shared] = self._keep_or_replace(rows[shared], shared_chance[shared])
        return unit

    def _draw_outside_shared(self, rows: IntArray) -> IntArray:
        """Draw one of the units that the old design rules out.

        That uses up no old unit. They are births, former certainty units, and old units that have
        been read.
        """
        possible = ~self.shared[rows] & (self.new.retained[rows] > 0)
        if not possible.any(axis=1).all():  # only rounding can have led here
            return self._pick(rows, self.new.of_all(rows))
        units = np.flatnonzero(possible.any(axis=0))
        return units[self._pick(rows, self.new.of_all(rows, units) * possible[:, units])]

    def _keep_or_replace(self, rows: IntArray, shared_chance: FloatArray) -> IntArray:
        """Return a shared unit by Keyfitz's rule, in each of the strata `rows`.

        Both designs' probabilities are taken given that the unit is shared. `shared_chance` is the
        new design's probability of that.
        """
        self._pass_over_ruled_out(rows)
        unit = self._next_old_unit(rows)
        found = unit >= 0
        with_candidate, candidate = rows[found], unit[found]
        new = self.new.of_unit(with_candidate, candidate) / shared_chance[found]
        old = self.old.of_unit(with_candidate, candidate) / self.old.of_watched(
            with_candidate
        ).clip(TINY)
        kept = np.zeros(len(rows), dtype=bool)
        kept[found] = self._happens("keep", with_candidate, new / old.clip(TINY))
        if len(others := rows[~kept]):  # Draw these in proportion to (new - old)₊.
            gain = self._among_shared(self.new, others)
            excess = gain.copy()
            excess[found[~kept]] -= self._among_shared(self.old, rows[found & ~kept])
            # Only rounding can leave no excess at all.
            excess = np.where((excess > 0).any(axis=1, keepdims=True), excess.clip(0), gain)
            unit[~kept] = self._pick(others, excess)
            self.new.unwatch(with_candidate, candidate)
        self._mark_as_read(with_candidate, candidate)
        return unit

    def _pass_over_ruled_out(self, rows: IntArray) -> None:
        """Read on past the old units that the new design cannot draw."""
        while True:
            unit = self._next_old_unit(rows)
            is_ruled_out = (unit >= 0) & ~self.shared[rows, unit]
            if not is_ruled_out.any():
                return
            rows = rows[is_ruled_out]
            self._mark_as_read(rows, unit[is_ruled_out])

    def _mark_as_read(self, rows: IntArray, unit: IntArray) -> None:
        """Record that one more unit of the old sample has been read."""
        self.old.take(rows, unit)
        self.read[rows] += 1

    def _among_shared(self, design: NextDraw, rows: IntArray) -> FloatArray:
        """Return each unit's chance to come next, given that it is shared, as (rows, units)."""
        chance = design.of_all(rows) * self.shared[rows]
        return chance / chance.sum(axis=1, keepdims=True).clip(TINY)

    def _pick(self, rows: IntArray, weight: FloatArray) -> IntArray:
        """Draw one unit in each of the strata `rows`, in proportion to `weight`."""
        return weighted_choice(weight, self.numbers["other"][rows, self.drawn[rows]])
