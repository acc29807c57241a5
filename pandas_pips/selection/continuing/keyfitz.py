"""Draw a new retained order so that it keeps the old sample, by Keyfitz's rule at every draw.

Strata are rows, and a stratum's old and new units share its columns. `new` holds the chances of
the next new draw, and `old` those of the next unread unit of the old sample. Each draw has exactly
the chances `new`, whatever is kept.
"""

from dataclasses import dataclass

import numpy as np

from ...algorithms.methods.rejective import first_at_random
from ...numerics.arrays import BoolArray, FloatArray, IntArray, ranks, weighted_choice
from ...numerics.next_draw import NextDraw
from ...numerics.streams import Streams
from ...numerics.tolerances import TINY


@dataclass(frozen=True)
class Retention:
    """A rejective design: each unit's π*, and their sum n*."""

    prob: FloatArray
    n_star: IntArray


class Redraw:
    """`old_sample` is (strata, draws), in draw order, and padded with -1."""

    def __init__(
        self, old: Retention, new: Retention, old_sample: IntArray, streams: Streams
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
        """The units that neither design has ruled out yet."""
        return self.new.watched

    def order(self) -> IntArray:
        """Return the new retained order as (strata, places), padded with -1."""
        order = np.full((len(self.read), int(self.new.left.max())), -1)
        every = np.arange(len(order))
        while len(rows := every[(self._unread(every) >= 0) & (self.new.left > 0)]):
            order[rows, self.drawn[rows]] = unit = self._next(rows)
            self.old.unwatch(rows, unit)
            self.new.take(rows, unit)
            self.drawn[rows] += 1
        # The old sample has been read, so the rest is drawn by `new` alone.
        rest, left = self.new.rest(self.streams.branch("rest")), self.new.left
        row, unit = first_at_random(rest, left, self.streams.branch("order"))
        order[row, self.drawn[row] + ranks(left)] = unit
        return order

    def _unread(self, rows: IntArray) -> IntArray:
        return self.old_sample[rows, self.read[rows]]

    def _happens(self, purpose: str, rows: IntArray, chance: FloatArray) -> BoolArray:
        return self.numbers[purpose][rows, self.drawn[rows]] < chance

    def _next(self, rows: IntArray) -> IntArray:
        unit, shared_chance = np.empty(len(rows), dtype=np.int64), self.new.of_watched(rows)
        shared = self._happens("shared", rows, shared_chance)
        if not shared.all():
            unit[~shared] = self._ruled_out_by_old(rows[~shared])
        if shared.any():
            unit[shared] = self._keep_or_replace(rows[shared], shared_chance[shared])
        return unit

    def _ruled_out_by_old(self, rows: IntArray) -> IntArray:
        """Draw a birth, a former certainty unit or one that was read. That uses up no old unit."""
        possible = ~self.shared[rows] & (self.new.retained[rows] > 0)
        if not possible.any(axis=1).all():  # only rounding can have led here
            return self._pick(rows, self.new.of_all(rows))
        units = np.flatnonzero(possible.any(axis=0))
        return units[self._pick(rows, self.new.of_all(rows, units) * possible[:, units])]

    def _keep_or_replace(self, rows: IntArray, shared_chance: FloatArray) -> IntArray:
        """Keep the next old unit with the chance min(1, new/old), or else draw by (new - old)₊."""
        self._pass_over_ruled_out(rows)
        unit = self._unread(rows)
        found = unit >= 0
        at, candidate = rows[found], unit[found]
        new = self.new.of_unit(at, candidate) / shared_chance[found]
        old = self.old.of_unit(at, candidate) / self.old.of_watched(at).clip(TINY)
        kept = np.zeros(len(rows), dtype=bool)
        kept[found] = self._happens("keep", at, new / old.clip(TINY))
        if len(others := rows[~kept]):
            gain = self._among_shared(self.new, others)
            excess = gain.copy()
            excess[found[~kept]] -= self._among_shared(self.old, rows[found & ~kept])
            # Only rounding can leave no excess at all.
            excess = np.where((excess > 0).any(axis=1, keepdims=True), excess.clip(0), gain)
            unit[~kept] = self._pick(others, excess)
            self.new.unwatch(at, candidate)
        self._read(at, candidate)
        return unit

    def _pass_over_ruled_out(self, rows: IntArray) -> None:
        while len(rows := rows[(self._unread(rows) >= 0) & ~self.shared[rows, self._unread(rows)]]):
            self._read(rows, self._unread(rows))

    def _read(self, rows: IntArray, unit: IntArray) -> None:
        self.old.take(rows, unit)
        self.read[rows] += 1

    def _among_shared(self, design: NextDraw, rows: IntArray) -> FloatArray:
        chance = design.of_all(rows) * self.shared[rows]
        return chance / chance.sum(axis=1, keepdims=True).clip(TINY)

    def _pick(self, rows: IntArray, weight: FloatArray) -> IntArray:
        return weighted_choice(weight, self.numbers["other"][rows, self.drawn[rows]])
