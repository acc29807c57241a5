"""The base class of the selection algorithms: what a scheme is given, and what it must supply.

A scheme works on a batch of strata at once. Its arrays are (strata, units), so `rows` are strata of
the batch, and a unit is a column. A stream is one sequence of random numbers, and gives one sample
from one stratum. In `joint`, `first` and `second` hold some units of each of the `rows`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import DesignError
from ..numerics.arrays import BLOCK, BoolArray, FloatArray, IntArray, chunks
from ..numerics.expansions import hajek_variance
from ..numerics.streams import Streams
from ..numerics.tolerances import LAST_BITS
from .promise import Promise

#: Most units of a stratum whose pairs are gone through one by one.
PAIRWISE_LIMIT = 10_000
#: Most draws of a stratum whose units can be drawn again.
DRAW_LIMIT = 10_000_000


class Picks(NamedTuple):
    """The units that were drawn, sorted by stream and then in draw order. Both are (draws,)."""

    stream: IntArray
    unit: IntArray  # in a scheme, its column


@dataclass(frozen=True)
class Inputs:
    """What some methods are given besides sizes. In a batch, units are (strata, units)."""

    start: FloatArray | None = None  # by stratum
    prn: FloatArray | None = None  # by unit
    balance: FloatArray | None = None  # (units, columns)
    #: The columns of `balance` that hold classes, numbered from 0 within each stratum.
    classes: tuple[int, ...] = ()
    spread: FloatArray | None = None  # (units, columns)

    def for_strata(
        self, strata: IntArray | slice, units: Callable[[FloatArray], FloatArray]
    ) -> "Inputs":
        """Return the inputs of some strata. `units` takes those strata's units out of an array."""
        by_unit = (self.prn, self.balance, self.spread)
        prn, balance, spread = (None if values is None else units(values) for values in by_unit)
        start = None if self.start is None else self.start[strata]
        return Inputs(start, prn, balance, self.classes, spread)


@dataclass(frozen=True)
class Batch:
    """Strata of like size, without their certainty units and their units of size 0."""

    size: FloatArray  # (strata, units); zeros pad the rows only for a `padded` scheme
    n: IntArray  # at least 1; the same in every row unless the scheme is `padded`
    describe: Callable[[IntArray], str]  # names some rows, for a message
    inputs: Inputs
    promise: Promise
    inner: object = None  # the method that does a part of the work, where there is one


class Scheme:
    """A way to draw a sample, set up for one batch.

    A fixed-size πPS scheme supplies only `draw` and `joint`.
    """

    #: Whether a batch may mix sample sizes and pad its rows with zeros.
    padded: ClassVar[bool] = False
    #: Whether rejecting with 1 - π is the same design as selecting with π.
    symmetric: ClassVar[bool] = False
    #: Whether π_ij is a smooth function of π_i and π_j, within a stratum.
    smooth: ClassVar[bool] = False

    def __init__(self, batch: Batch) -> None:
        self.batch, self.promise = batch, batch.promise
        self.size, self.n = batch.size, batch.n
        self.n_strata, self.width = batch.size.shape
        #: The largest n in the batch. It is every stratum's, unless the scheme is `padded`.
        self.draws = int(batch.n.max())
        if self.promise.replacement:
            problem = f"n passes the limit of {DRAW_LIMIT:,} draws"
            self.refuse(self.n > DRAW_LIMIT, problem, "Lower n for them.")

    @cached_property
    def total(self) -> FloatArray:
        """The total size Σx of each stratum, as (strata, 1)."""
        return self.size.sum(axis=1, keepdims=True)

    @cached_property
    def share(self) -> FloatArray:
        """Each unit's share p = x/Σx of its stratum's size, as (strata, units)."""
        return self.size / self.total

    @cached_property
    def inclusion(self) -> FloatArray:
        """The inclusion probabilities π_i, as (strata, units)."""
        return self.scaled_to(self.n)

    @property
    def expected(self) -> FloatArray:
        """Each unit's expected number of hits, the inverse of its weight, as (strata, units)."""
        return self.n[:, None] * self.share if self.promise.replacement else self.inclusion

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw one sample for each stream. Stream k draws from the stratum `rows[k]`."""
        raise NotImplementedError

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (rows, first, second). Entries with i = j may hold any number."""
        raise NotImplementedError

    def joint_cost(self) -> FloatArray:
        """Return the steps that `joint` needs for each stratum; infinite if it cannot run."""
        return np.zeros(self.n_strata)

    def matrix_cost(self) -> FloatArray:
        """Return the steps that `joint` needs for all pairs of each stratum's units."""
        return self.joint_cost()

    def pairs_positive(self) -> BoolArray:
        """Return whether every π_ij of a stratum is above 0, as an unbiased variance needs."""
        return np.ones(self.n_strata, dtype=bool)

    def expansion_constant(self) -> FloatArray | None:
        """Return each stratum's constant in Asok and Sukhatme's expansions, if they apply."""
        return None

    def variance(self, y: FloatArray) -> FloatArray:
        """Return the true variance of each stratum's Horvitz–Thompson total, as (strata,).

        `y` is (strata, units). By default all π_ij are summed, and the result is NaN where they are
        unknown or too many.
        """
        result = np.full(self.n_strata, np.nan)
        if self.width > PAIRWISE_LIMIT:
            return result
        value = self.centred_expanded(y)
        for rows in self.rows_with_joint():
            pair_sum = np.zeros(len(rows))
            for part in chunks(self.width, len(rows) * self.width, BLOCK):
                block = self.joint_rows(rows, part, 0.0) @ value[rows, :, None]
                pair_sum += (block[..., 0] * value[rows, part]).sum(axis=1)
            result[rows] = pair_sum
        return self.variance_from_pair_sum(result, value)

    def approximate_variance(self, y: FloatArray) -> FloatArray:
        """Return an approximation to `variance`, for the strata where that is NaN."""
        return hajek_variance(self.inclusion, y)

    # What follows is for the schemes' own use.

    def scaled_to(self, n: IntArray) -> FloatArray:
        """Return n·x/Σx, as (strata, units). Rounding above 1 is cut off."""
        prob: FloatArray = self.size * n[:, None]
        prob /= self.total
        return np.minimum(prob, 1.0, out=prob)

    def centred_expanded(self, y: FloatArray) -> FloatArray:
        """Return y/π - Y/n, as (strata, units), or y/π if the sample size is random.

        With a fixed size, the constant does not change the variance, and taking it away keeps more
        digits.
        """
        value = y / np.where(self.size > 0, self.expected, 1)
        if self.promise.fixed_size:
            value -= y.sum(axis=1, keepdims=True) / self.n[:, None]
        return value

    def variance_from_pair_sum(self, pair_sum: FloatArray, value: FloatArray) -> FloatArray:
        """Return the variance of Σ v over the sample, as (strata,), where v is `value`.

        It is Σ_{i≠j} π_ij·v_i·v_j + Σ π_i·v_i² - (Σ π_i·v_i)², and `pair_sum` is the first term.
        """
        mean = self.inclusion * value
        return np.maximum(pair_sum + (mean * value).sum(axis=1) - mean.sum(axis=1) ** 2, 0)

    def rows_with_joint(self) -> list[IntArray]:
        """Return the strata whose π_ij can be computed, in chunks whose matrices fit in memory."""
        known = np.flatnonzero(np.isfinite(self.joint_cost()))
        return [known[part] for part in chunks(len(known), self.width**2, BLOCK)]

    def joint_rows(self, rows: IntArray, part: slice, diagonal: float) -> FloatArray:
        """Return π_ij of the units `part` with all units, as (rows, part, units).

        Entries with i = j hold `diagonal`.
        """
        every = np.broadcast_to(np.arange(self.width), (len(rows), self.width))
        block = self.joint(rows, every[:, part], every)
        return np.where(every[0, part, None] == every[0], diagonal, block)

    def every_pair_positive(self) -> BoolArray:
        """Return whether all π_ij of each stratum are above 0, by looking at every pair.

        It is False for a stratum whose pairs are unknown or too many.
        """
        positive = np.zeros(self.n_strata, dtype=bool)
        for rows in self.rows_with_joint() if self.width <= PAIRWISE_LIMIT else []:
            positive[rows] = True
            padding = self.size[rows] == 0
            for part in chunks(self.width, len(rows) * self.width, BLOCK):
                fine = self.joint_rows(rows, part, 1.0) > LAST_BITS
                fine |= padding[:, part, None] | padding[:, None, :]
                positive[rows] &= fine.all(axis=(1, 2))
        return positive

    def refuse(self, where: BoolArray | bool, problem: str, remedy: str) -> None:
        """Raise a `DesignError` that names the strata where the scheme cannot run."""
        rows = np.flatnonzero(np.broadcast_to(where, self.n_strata))
        if len(rows):
            raise DesignError(f"{problem} in {self.batch.describe(rows)}. {remedy}")


class Reserving(Scheme):
    """A scheme that puts units in a random order, of which the first n are the sample.

    Any other stretch of the order is a valid sample too, so the rest are a reserve.
    """

    def capacity(self) -> IntArray:
        """Return the length of each stratum's order, which is its largest possible sample."""
        raise NotImplementedError

    def first_in_order(self, count: IntArray, rows: IntArray, streams: Streams) -> Picks:
        """Draw the order for each stream, and return its first `count` units."""
        raise NotImplementedError

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Return the first n units of each stream's order."""
        return self.first_in_order(self.n[rows], rows, streams)

    def reserve(self, rows: IntArray, streams: Streams) -> Picks:
        """Return the whole of each stream's order: the sample, and then its reserve."""
        return self.first_in_order(self.capacity()[rows], rows, streams)


def picks_of(columns: IntArray) -> Picks:
    """Return the picks for a (streams, n) matrix of the columns drawn."""
    return Picks(np.repeat(np.arange(len(columns)), columns.shape[1]), columns.ravel())


def picks_where(drawn: BoolArray) -> Picks:
    """Return the picks for a (streams, units) mask."""
    cell = np.flatnonzero(drawn)
    stream = cell // drawn.shape[1]  # several times quicker than divmod
    return Picks(stream, cell - stream * drawn.shape[1])


def at_pairs(
    values: FloatArray, rows: IntArray, first: IntArray, second: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Return `values` at the units i, as (rows, first, 1), and at j, as (rows, 1, second)."""
    return values[rows[:, None], first][:, :, None], values[rows[:, None], second][:, None, :]


def from_matrices(
    matrices: FloatArray, rows: IntArray, first: IntArray, second: IntArray
) -> FloatArray:
    """Return the (rows, first, second) entries of matrices that are (strata, units, units)."""
    return matrices[rows[:, None, None], first[:, :, None], second[:, None, :]]
