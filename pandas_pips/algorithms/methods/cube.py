"""Balanced sampling by the cube method. The usual reference is Deville and Tillé (2004).

The estimated totals of the `balance` columns are nearly the true ones. `numerics/flight.py` has the
algorithm, and explains lanes.
"""

from functools import cached_property, partial

import numpy as np

from ...numerics.arrays import FloatArray, IntArray
from ...numerics.flight import cube, with_indicators
from ...numerics.streams import Streams
from ..method import NO_JOINT, Method
from ..scheme import Picks, picks_where
from .without_pairs import WithoutPairs

#: The units that are left for the last lane, and the most in any earlier one. Every seed's sample
#: depends on them.
_LAST_LANE, _LONGEST_LANE = 2048, 512


class Cube(WithoutPairs):
    @cached_property
    def balancing(self) -> FloatArray:
        """The balancing variables, as (strata, units, columns).

        The first column is 1, which fixes n. The others are x/π, centred and scaled.
        """
        inputs, prob = self.batch.inputs, self.inclusion
        assert inputs.balance is not None
        x = with_indicators(inputs.balance, inputs.classes)
        a = np.ones((*prob.shape, 1 + x.shape[2]))
        expanded = np.divide(x, np.where(prob > 0, prob, np.inf)[..., None], out=a[..., 1:])
        share = (prob / self.n[:, None])[:, None, :]
        mean = share @ expanded
        expanded -= mean
        # A column that is constant is left with rounding, which must not be blown up.
        scale = np.maximum(share @ np.abs(expanded), 1e-5 * np.abs(mean))
        expanded /= np.where(scale > 0, scale, 1)
        return a

    def order(self, rows: IntArray, streams: Streams) -> IntArray:
        """Return each stream's units in the order in which they enter the lanes.

        The units that are left to land spoil the balance, so the most unusual go first. A random
        factor of up to 2 keeps the design from depending on their exact ranks.
        """
        # The sum of a unit's standardised |x/π|, without the column of ones, and kept above 0.
        unusual = np.abs(self.balancing) @ np.ones(self.balancing.shape[2]) - 1 + 1e-6
        return np.argsort(-unusual[rows] * (1 + streams.uniform(self.width)), axis=1)

    @cached_property
    def q(self) -> IntArray:
        """Each stratum's number of balancing equations. Classes that it lacks are not counted."""
        inputs = self.batch.inputs
        assert inputs.balance is not None
        further_labels = inputs.balance[..., list(inputs.classes)].max(axis=1).sum(axis=1)
        return 1 + inputs.balance.shape[2] + further_labels.astype(np.int64)

    def lane_length(self, q: IntArray, count: IntArray) -> IntArray:
        """Return the length of each stream's lanes, given its `count` of undecided units.

        Many units are left for one last lane, where they can make up for the unusual ones.
        """
        # A lane leaves q units undecided, so this length leaves about `_LAST_LANE` in all.
        thinning = np.clip(-(-q * count // _LAST_LANE), 2 * q, _LONGEST_LANE)
        return np.where(count <= _LAST_LANE + q, _LAST_LANE + q, thinning)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Put each stream's units in order, run the cube method on them, and return those drawn."""
        order = self.order(rows, streams.branch("order"))
        unit = rows[:, None] * self.width + order
        a = self.balancing.reshape(self.size.size, -1)
        drawn = np.empty(order.shape, dtype=bool)
        length = partial(self.lane_length, self.q[rows])
        found = cube(self.inclusion.take(unit), a, unit, length, streams)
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
