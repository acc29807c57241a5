"""Simple random sampling without replacement: the first n of a random order.

The usual reference is Cochran (1977).
"""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, smallest
from ...numerics.streams import Streams
from ..method import Method, Order, Pairs
from ..promise import EQUAL
from ..scheme import Picks, Reserving


class SimpleRandom(Reserving):
    padded = True

    def capacity(self) -> IntArray:
        """Return each stratum's number of units, N."""
        count: IntArray = np.count_nonzero(self.size, axis=1)
        return count

    def first_in_order(self, count: IntArray, rows: IntArray, streams: Streams) -> Picks:
        """Give each unit a uniform number, and return the `count` lowest of each stream."""
        ticket = streams.uniform(self.width) + (self.size[rows] == 0)  # Padding comes last.
        order = smallest(ticket, int(count.max()))
        stream, place = np.nonzero(np.arange(order.shape[1]) < count[:, None])
        return Picks(stream, order[stream, place])

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij = n(n - 1)/(N(N - 1)), as (rows, first, second)."""
        n, units = self.n[rows], self.capacity()[rows]
        both = n * (n - 1) / np.maximum(units * (units - 1), 1)
        return both[:, None, None] * np.ones((first.shape[1], second.shape[1]))

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, N(N - n)·S²/n."""
        units = self.capacity()
        squares = ((y - self.share * y.sum(axis=1, keepdims=True)) ** 2).sum(axis=1)
        result: FloatArray = units * (units - self.n) / self.n * squares / np.maximum(units - 1, 1)
        return result


SRS = Method(
    SimpleRandom,
    "Simple random sampling without replacement",
    EQUAL,
    pairs=Pairs.EQUAL,
    order=Order.SHUFFLED,
    options=("overlap_with",),
)
