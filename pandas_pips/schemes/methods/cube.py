"""Balanced sampling by the cube method: the estimated totals of `balance` are nearly the true."""

from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, IntArray
from ...numerics.cube import cube, with_indicators
from ...numerics.streams import Streams
from ..method import NO_JOINT, Method
from ..scheme import Picks, picks_where
from .without_pairs import WithoutPairs

_LANE = 512  # Every seed's sample depends on it.


class Cube(WithoutPairs):
    @cached_property
    def balancing(self) -> FloatArray:
        """1, which fixes n, and then x/π, centred and scaled. It is (strata, units, columns)."""
        inputs, prob = self.batch.inputs, self.inclusion
        assert inputs.balance is not None
        x = with_indicators(inputs.balance, inputs.classes)
        a = np.ones((*prob.shape, 1 + x.shape[2]))
        own = np.divide(x, np.where(prob > 0, prob, np.inf)[..., None], out=a[..., 1:])
        share = (prob / self.n[:, None])[:, None, :]
        mean = share @ own
        own -= mean
        # A column that is constant is left with rounding, which must not be blown up.
        scale = np.maximum(share @ np.abs(own), 1e-5 * np.abs(mean))
        own /= np.where(scale > 0, scale, 1)
        return a

    def order(self, rows: IntArray, streams: Streams) -> IntArray:
        """Return each stream's units in the order in which they enter the lanes."""
        return np.argsort(streams.uniform(self.width), axis=1)

    def lane(self) -> IntArray:
        """Return the length of each stratum's lanes."""
        return np.full(self.strata, _LANE)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        order = self.order(rows, streams.branch("order"))
        unit = rows[:, None] * self.width + order
        a = self.balancing.reshape(self.size.size, -1)
        drawn = np.empty(order.shape, dtype=bool)
        found = cube(self.inclusion.take(unit), a, unit, self.lane()[rows], streams)
        np.put_along_axis(drawn, order, found, axis=1)
        return picks_where(drawn)


CUBE = Method(
    Cube,
    "Balanced by the cube method (Deville and Tillé)",
    joint=NO_JOINT,
    estimator="deville_tille",
    options=("balance",),
    size_optional=True,
)
