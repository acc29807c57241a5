"""Every k-th unit around a circle from any start, with k = ⌊N/n⌋. π is n/N.

The usual reference is Cochran (1977), who credits Lahiri.
"""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray
from ...numerics.streams import Streams
from ..method import Method, Order
from ..promise import EQUAL
from ..scheme import Batch, Picks, picks_of
from .systematic import MANY_ZERO, InFrameOrder


class CircularSystematic(InFrameOrder):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.interval = self.width // self.draws
        self.check_start(np.full(self.n_strata, self.width), whole=True)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Return n units, k apart, from the given start or a random one."""
        start = self.whole_start(self.width, rows, streams)
        return picks_of((start[:, None] + self.interval * np.arange(self.draws)) % self.width)

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (rows, first, second): the share of the N starts that draw both units."""
        samples = np.zeros(self.width)  # that hold a unit and the one so many places after it
        samples[self.interval * np.arange(self.draws)] = np.arange(self.draws, 0, -1)
        distance = second[:, None, :] - first[:, :, None]
        return (samples[distance] + samples[-distance]) / self.width

    def variance(self, y: FloatArray) -> FloatArray:
        """Return the variance over the N samples, whose totals are a circular convolution."""
        comb = np.zeros(self.width)
        comb[self.interval * np.arange(self.draws)] = 1
        spectrum = np.fft.rfft(self.centred_expanded(y)) * np.fft.rfft(comb).conj()
        result: FloatArray = np.fft.irfft(spectrum, self.width).var(axis=1)
        return result


CIRCULAR_SYSTEMATIC = Method(
    CircularSystematic,
    "Every k-th unit around a circle, k being N/n rounded down",
    EQUAL,
    joint=MANY_ZERO,
    order=Order.SPREADING,
    estimator="deville",
    options=("start",),
)
