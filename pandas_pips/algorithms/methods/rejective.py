"""Choudhry and Singh (1979): reject m units, and take n of the n* that remain at random.

We put those n* in random order, and the sample is the first n. The rest are a reserve, from which
the sample can grow, rotate and give separate samples while it stays πPS.

1. n* = ⌊Σx / max x⌋ is the largest sample that can be πPS, with π* = n*·x/Σx.
2. Another method rejects m = N - n* units, with the probabilities 1 - π*.
3. The sample is a simple random one from the n* retained units.

These are the paper's equations (2.2) to (2.8). Our π* is its Pr(i ∈ S*), in (2.6).
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray, group_of_each, offsets
from ...numerics.streams import Streams
from ...numerics.tolerances import ROUNDING
from ..batches import Batches
from ..method import JointRange, Method, Order
from ..scheme import Batch, Inputs, Picks, Reserving, picks_where
from .sampford import SAMPFORD


def whole_part(ratio: FloatArray) -> IntArray:
    """Round down, but let six sizes of 0.1 give 6 though their sum falls short of 0.6."""
    return np.floor(ratio * (1 + ROUNDING)).astype(np.int64)


class Rejective(Reserving):
    padded = True

    def __init__(self, batch: Batch) -> None:
        """Find n*, and set up the method that rejects m of the units at risk."""
        super().__init__(batch)
        inner = batch.inner
        assert isinstance(inner, Method)
        listed = self.size > 0
        self.n_star = np.maximum(whole_part(self.total[:, 0] / self.size.max(axis=1)), self.n)
        nothing_rejected = (self.n_star == listed.sum(axis=1))[:, None]
        #: The units with π* = 1, and the others, of which `spared` are retained.
        self.safe = listed & (nothing_rejected | (self.scaled_to(self.n_star) >= 1 - ROUNDING))
        self.at_risk = listed & ~self.safe
        self.spared = self.n_star - self.safe.sum(axis=1)
        #: A symmetric method selects the spared units instead. That is the same design, and
        #: avoids 1 - π*, which cancels for small units.
        self.draws_spared_units = inner.scheme.symmetric
        self.rejection = self._rejection_step(inner)

    def _rejection_step(self, inner: Method) -> Batches:
        """Return the inner method, set up on the units at risk.

        It draws either the units to reject, in proportion to 1 - π* as in (2.3), or those to spare,
        in proportion to size.
        """
        count = self.at_risk.sum(axis=1)
        size, n = self.size, self.spared
        if not self.draws_spared_units:
            size = self.total - self.n_star[:, None] * self.size  # in proportion to 1 - π*
            n = np.where(self.spared > 0, count - self.spared, 0)

        def describe(rows: IntArray) -> str:
            return f"the rejection step of {self.batch.describe(rows)}"

        return Batches(inner, size[self.at_risk], count, n, describe, Inputs())

    @property
    def inclusion(self) -> FloatArray:
        """π_i = n·p_i, as (strata, units). This is (2.8)."""
        return self.scaled_to(self.n)  # It is asked for once, so keeping it would only cost memory.

    def capacity(self) -> IntArray:
        """Return n* of each stratum."""
        return self.n_star

    def first_in_order(self, count: IntArray, rows: IntArray, streams: Streams) -> Picks:
        """Retain n* units, put them in random order, and return the first `count`."""
        retained = self.retain(rows, streams.branch("retain"))
        return first_at_random(retained, count, streams.branch("order"))

    def retain(self, rows: IntArray, streams: Streams) -> BoolArray:
        """Reject m = N - n* units, and return the others as a (streams, units) mask."""
        stream, unit = self.rejection.draw(rows, streams)
        drawn = np.zeros((len(rows), self.width), dtype=bool)
        # The inner method numbers the units at risk through all strata. Find their columns here.
        column = np.flatnonzero(self.at_risk)[unit] - rows[stream] * self.width
        drawn.ravel()[stream * self.width + column] = True
        if self.draws_spared_units:
            return self.safe[rows] | drawn
        return self.safe[rows] | (self.at_risk[rows] & ~drawn & (self.spared[rows, None] > 0))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij = n(n - 1)/(n*(n* - 1)) · π*_ij, as (rows, first, second). This is (3.1)."""
        n, n_star = self.n[rows], self.n_star[rows]
        both_first = n * (n - 1) / np.maximum(n_star * (n_star - 1), 1)
        return self._both_retained(rows, first, second) * both_first[:, None, None]

    def _both_retained(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π*_ij, the probability that both units are retained. This is (3.6)."""
        i, p = self._locate(rows, first)
        j, q = (i, p) if second is first else self._locate(rows, second)
        both = self.rejection.joint(rows, i, j)
        p = p[:, :, None]
        q = q[:, None, :]
        if not self.draws_spared_units:
            both += p + q - 1  # from the chance that both are rejected
        return np.where((p == 1) | (q == 1), p * q, both)

    def _locate(self, rows: IntArray, units: IntArray) -> tuple[IntArray, FloatArray]:
        """Return the units' positions among their stratum's units at risk, and their π*.

        `units` and both results are (rows, k). A unit that is not at risk gets the position 0.
        """
        index = rows[:, None], units
        safe_before = np.searchsorted(self._safe_cells, rows[:, None] * self.width + units, "right")
        safe_before -= np.searchsorted(self._safe_cells, rows * self.width)[:, None]
        retained = self.size[index] * self.n_star[rows, None] / self.total[rows]
        return (units - safe_before) * self.at_risk[index], np.where(self.safe[index], 1, retained)

    @cached_property
    def _safe_cells(self) -> IntArray:
        """The positions of the units with π* = 1, in the flattened (strata, units)."""
        return np.flatnonzero(self.safe)

    def joint_cost(self) -> FloatArray:
        """Return the steps that the inner method needs for its π_ij."""
        return self.rejection.per_stratum(lambda scheme: scheme.joint_cost(), 0.0)

    def pairs_positive(self) -> BoolArray:
        """Return whether all π_ij of each stratum are above 0. Strata with n = 1 count as such."""
        if not self.draws_spared_units:
            return self.every_pair_positive() | (self.n == 1)
        inner = self.rejection.per_stratum(lambda scheme: scheme.pairs_positive(), True)
        # If only one unit at risk is spared, no two of them can be drawn together.
        return (inner & (self.spared != 1)) | (self.n == 1)

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance."""
        return self._variance_from_retained(y, exact=True)

    def approximate_variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's variance, from the inner method's approximation."""
        return self._variance_from_retained(y, exact=False)

    def _variance_from_retained(self, y: FloatArray, exact: bool) -> FloatArray:
        """Return each stratum's variance, from that of the estimate on all n* retained units.

        The estimate is the mean of n exchangeable draws of y/p. If one has the variance V
        (`of_one`) and two the covariance C, that mean has the variance (V + (n - 1)·C)/n. At n = n*
        this is the variance of the rejection step alone (`of_all`), which the inner method gives,
        exactly or not. So C follows from that. This derivation is ours.
        """
        residual = y - self.share * y.sum(axis=1, keepdims=True)
        of_one = (residual**2 / np.where(self.size > 0, self.share, 1)).sum(axis=1)
        # Only the units that can be rejected add to the variance of the rejection step.
        value = residual[self.at_risk]
        if not self.draws_spared_units:
            # The inner method then draws the rejected units, and divides their values by 1 - π*.
            # This makes that residual/π*, which is what the estimate loses with each.
            value = value * (1 / self.scaled_to(self.n_star)[self.at_risk] - 1)
        of_all = self.rejection.of_values(
            lambda scheme, v: scheme.variance(v) if exact else scheme.approximate_variance(v), value
        )
        covariance = (self.n_star * of_all - of_one) / np.maximum(self.n_star - 1, 1)
        return np.maximum(of_one + np.where(self.n > 1, (self.n - 1) * covariance, 0), 0) / self.n


def first_at_random(retained: BoolArray, count: IntArray, streams: Streams) -> Picks:
    """Give each retained unit a random ticket, and return the `count` lowest of each stream."""
    stream, unit = picks_where(retained)
    n_star = np.bincount(stream, minlength=len(retained))
    place = np.arange(n_star.max())
    ticket = np.full((len(retained), len(place)), np.inf)
    ticket[place < n_star[:, None]] = streams.at(stream, unit)
    in_order = np.argsort(ticket, axis=1)[place < count[:, None]]
    stream = group_of_each(count)
    return Picks(stream, unit[offsets(n_star)[stream] + in_order])


REJECTIVE = Method(
    Rejective,
    "Choudhry and Singh (1979); the sample can grow, shrink and rotate",
    joint=JointRange("wherever the method of reject_with= has them", everywhere=True),
    order=Order.SHUFFLED,
    options=("reject_with", "overlap_with"),
    inner=SAMPFORD,
)


def rejecting_with(inner: Method) -> Method:
    """Return the rejective method with another rejection step, whose limits it takes on."""
    return replace(REJECTIVE, inner=inner, joint=inner.joint, estimator=inner.estimator)
