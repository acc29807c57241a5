"""Chao's method: go down the list, and let each unit replace one of a sample that stays πPS.

After step k (from 0), unit i ≤ k is in the sample with probability min(1, scale_k · x_i). The
scale falls as the list grows, so a unit is certain from its arrival until its `release`.

The usual reference is Chao (1982).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    positions_by_key,
    ranks,
    search_rows,
    sums,
    weighted_choice,
)
from ...numerics.streams import Streams
from ...numerics.tolerances import LAST_BITS, ROUNDING
from ..method import SOME_ZERO, Method, Order
from ..scheme import Batch, Picks, Scheme, at_pairs, picks_of

#: The most draws. Each unit that enters takes a pass over the sample.
DRAW_LIMIT = 10_000


class _History(NamedTuple):
    """The course of the method down the list. Both arrays are (strata, units)."""

    scale: FloatArray  # after each step
    release: IntArray  # of each unit


class Chao(Scheme):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.refuse(
            self.n > DRAW_LIMIT,
            f"Chao's method passes its limit of {DRAW_LIMIT:,} draws",
            'Use "sampford", which works at any N and n.',
        )

    @cached_property
    def history(self) -> _History:
        """The scale after each step, and the step at which each unit stops being certain.

        The capping is done for all steps at once: a unit whose scale · x is still above 1 at its
        release is released later, until there is none.
        """
        step = np.arange(self.width)
        base = np.arange(self.n_strata)[:, None] * self.width
        release = np.tile(np.maximum(step, self.draws), (self.n_strata, 1))
        while True:
            # After each step: `free` is the size of the released units, and `count` their number.
            # They share the places that the certain units leave, which gives the scale.
            cell = (base + release).ravel()
            free = sums(cell, self.size.ravel(), cell.size).reshape(release.shape).cumsum(axis=1)
            count = np.bincount(cell, minlength=cell.size).reshape(release.shape).cumsum(axis=1)
            places = np.maximum(self.draws - (step + 1 - count), 0)
            scale = places / np.where(free > 0, free, np.inf)
            scale[:, : self.draws] = np.inf
            scale = np.maximum.accumulate(scale[:, ::-1], axis=1)[:, ::-1]
            over = np.take_along_axis(scale, release, axis=1) * self.size > 1 + ROUNDING / 10
            row, unit = np.nonzero(over & (release < self.width - 1))
            if len(row) == 0:
                return _History(scale, release)
            later = search_rows(-scale, row, -(1 + ROUNDING / 10) / self.size[row, unit])
            release[row, unit] = np.clip(later, release[row, unit] + 1, self.width - 1)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Start from the first n units, and let each later unit enter with its current π.

        It replaces unit i in proportion to 1 - (π_i after the step)/(π_i before it).
        """
        scale, size = self.history.scale[rows], self.size[rows]
        enters = streams.uniform(self.width) < scale * size
        enters[:, : self.draws] = False
        stream, unit = np.nonzero(enters)
        uniform = streams.branch("replace").at(stream, unit)
        sample = np.tile(np.arange(self.draws), (len(rows), 1))
        # Take every stream's first entrant at once, then every stream's second, and so on.
        for _, entrants in positions_by_key(ranks(np.bincount(stream, minlength=1))):
            s, k = stream[entrants], unit[entrants]
            held = size[s[:, None], sample[s]]
            before, after = (np.minimum(scale[s, t, None] * held, 1) for t in (k - 1, k))
            sample[s, weighted_choice(1 - after / before, uniform[entrants])] = k
        return picks_of(np.sort(sample, axis=1))

    @cached_property
    def survival(self) -> FloatArray:
        """The probability that two sampled units stay in through all steps after each step.

        It holds for units that are no longer certain, and is (strata, steps).
        """
        scale = self.history.scale[:, self.draws :]
        result = np.ones(self.size.shape)
        factor = _snapped(2 * scale[:, 1:] / scale[:, :-1] - 1)
        result[:, self.draws : -1] = np.cumprod(factor[:, ::-1], axis=1)[:, ::-1]
        return result

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (rows, first, second).

        It is the probability that both units are in before the later of their releases, that both
        stay at that step, and that both survive the rest.
        """
        scale, release = self.history
        x, y = at_pairs(self.size, rows, first, second)
        i = release[rows[:, None], first][:, :, None]
        j = release[rows[:, None], second][:, None, :]
        # Up to the later release the two are independent, since one of them is certain.
        row, step = rows[:, None, None], np.maximum(i, j)
        p = np.where(i == step, 1, scale[row, step - 1] * x)
        q = np.where(j == step, 1, scale[row, step - 1] * y)
        both_stay = _snapped(scale[row, step] * (x / p + y / q) - 1)
        result: FloatArray = p * q * both_stay * self.survival[row, step]
        return result

    def pairs_positive(self) -> BoolArray:
        """Return whether all π_ij of each stratum are above 0."""
        # If any pair is impossible, so is one with the first unit released or two neighbours.
        order = np.lexsort((self.size, self.history.release), axis=1)
        rows = np.repeat(np.arange(self.n_strata), self.width - 1)
        partners = np.column_stack([order[rows, 0], order[:, :-1].ravel()])
        joint = self.joint(rows, order[:, 1:].reshape(-1, 1), partners)
        return np.asarray((joint.reshape(self.n_strata, -1) > 0).all(axis=1))


def _snapped(chance: FloatArray) -> FloatArray:
    """Return the probabilities, with 0 for those that are only rounding."""
    return np.where(chance > LAST_BITS, chance, 0.0)


CHAO = Method(Chao, "Chao (1982), in frame order", joint=SOME_ZERO, order=Order.DEFINING)
