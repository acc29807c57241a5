"""Systematic sampling in frame order, with a fractional interval.

The usual reference is Madow (1949).
"""

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray, search_rows
from ...numerics.streams import Streams
from ...numerics.tolerances import LAST_BITS, ROUNDING
from ..method import JointRange, Method, Order
from ..scheme import Batch, Picks, Scheme, at_pairs, picks_of

MANY_ZERO = JointRange("yes, but many are 0", everywhere=True)


def systematic_hits(size: FloatArray, n: int, fraction: FloatArray) -> IntArray:
    """Return the units hit by n equally spaced points on the cumulated sizes, as (strata, n).

    The first point lies at `fraction` of the interval.
    """
    ends = np.cumsum(size, axis=1)
    points = (fraction[:, None] + np.arange(n)) * (ends[:, -1:] / n)
    # A point on a boundary belongs to the unit that ends there, even after rounding.
    points -= 4e-16 * ends[:, -1:]
    hit = search_rows(ends, np.arange(len(size))[:, None], points)
    return np.minimum(hit, size.shape[1] - 1)


def arc_overlap(first: FloatArray, second: FloatArray, distance: FloatArray) -> FloatArray:
    """Return the overlap of two arcs of a circle of length 1 that begin `distance` apart."""
    begin = distance - np.floor(distance)
    end = begin + second
    ahead = np.minimum(first, end) - begin
    around = np.minimum(first, end - 1)
    return np.maximum(ahead, 0) + np.maximum(around, 0)


class InFrameOrder(Scheme):
    """What the systematic schemes share."""

    def pairs_positive(self) -> BoolArray:
        """Return False for every stratum, since a systematic design keeps some pairs apart."""
        return np.zeros(self.n_strata, dtype=bool)

    def check_start(self, limit: FloatArray, whole: bool) -> None:
        """Refuse a `start=` outside (0, limit], or one that is not a whole number if it must be."""
        start = self.batch.inputs.start
        if start is None:
            return
        wrong = (start <= 0) | (start > limit * (1 + ROUNDING)) | (whole & (start % 1 != 0))
        first = int(wrong.argmax())
        kind = "a whole number from 1" if whole else "above 0 and up"
        self.refuse(
            wrong,
            f"start={start[first]:g} is out of range",
            f"It must be {kind} to {limit[first]:g} there.",
        )

    def whole_start(self, limit: int, rows: IntArray, streams: Streams) -> IntArray:
        """Return the first unit, counted from 0: the given one, or one of `limit` at random."""
        if self.batch.inputs.start is not None:
            return self.batch.inputs.start[rows].astype(np.int64) - 1
        return (streams.uniform(1)[:, 0] * limit).astype(np.int64)


class Systematic(InFrameOrder):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.interval = self.size.sum(axis=1) / self.n
        self.check_start(self.interval, whole=False)
        self.begin = (np.cumsum(self.size, axis=1) - self.size) / self.interval[:, None]

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Return the units hit from the given start, or from a random one."""
        start = self.batch.inputs.start
        fraction = streams.uniform(1)[:, 0] if start is None else (start / self.interval)[rows]
        return picks_of(systematic_hits(self.size[rows], self.draws, np.minimum(fraction, 1)))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (rows, first, second): the share of the starts that hit both units."""
        p, q = at_pairs(self.inclusion, rows, first, second)
        here, there = at_pairs(self.begin, rows, first, second)
        overlap = arc_overlap(p, q, there - here)
        return np.where(overlap > LAST_BITS * self.draws, overlap, 0.0)

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, over all possible starts."""
        # As the start moves through the interval, the estimate changes at each boundary.
        value = self.centred_expanded(y)
        turn = self.begin[:, 1:] % 1
        order = np.argsort(turn, axis=1)
        jump = np.take_along_axis(np.diff(value, axis=1), order, axis=1)
        estimate = np.cumsum(np.pad(jump, ((0, 0), (1, 0))), axis=1)
        chance = np.diff(np.take_along_axis(turn, order, axis=1), axis=1, prepend=0, append=1)
        estimate -= (chance * estimate).sum(axis=1, keepdims=True)
        result: FloatArray = (chance * estimate**2).sum(axis=1)
        return result


SYSTEMATIC = Method(
    Systematic,
    "Systematic in frame order with a fractional interval, with or without a size",
    joint=MANY_ZERO,
    order=Order.SPREADING,
    estimator="deville",
    options=("start", "repeats"),
    size_optional=True,
)
