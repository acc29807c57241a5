"""Every k-th unit, with k the whole number nearest to N/n. π is 1/k; it is n that varies.

The usual reference is Cochran (1977).
"""

from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, IntArray
from ...numerics.streams import Streams
from ..method import Method, Order
from ..promise import EQUAL_ON_AVERAGE
from ..scheme import Batch, Picks, picks_where
from .systematic import MANY_ZERO, InFrameOrder


class LinearSystematic(InFrameOrder):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.interval = (2 * self.width + self.draws) // (2 * self.draws)
        self.check_start(np.full(self.n_strata, self.interval), whole=True)

    @cached_property
    def inclusion(self) -> FloatArray:
        """π = 1/k for every unit, as (strata, units)."""
        return np.full(self.size.shape, 1 / self.interval)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Return every k-th unit, from the given start or a random one among the first k."""
        start = self.whole_start(self.interval, rows, streams)
        return picks_where(np.arange(self.width) % self.interval == start[:, None])

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (rows, first, second): 1/k for units a multiple of k apart, and else 0."""
        together = (first[:, :, None] - second[:, None, :]) % self.interval == 0
        result: FloatArray = together / self.interval
        return result

    def variance(self, y: FloatArray) -> FloatArray:
        """Return the variance of the estimated total over each stratum's k possible samples."""
        laid_out = np.pad(y, ((0, 0), (0, -self.width % self.interval)))
        totals = laid_out.reshape(self.n_strata, -1, self.interval).sum(axis=1)
        result: FloatArray = (self.interval * totals).var(axis=1)
        return result


LINEAR_SYSTEMATIC = Method(
    LinearSystematic,
    "Every k-th unit, k being the whole number nearest to N/n",
    EQUAL_ON_AVERAGE,
    joint=MANY_ZERO,
    order=Order.SPREADING,
    estimator="deville",
    options=("start",),
)
