"""Ohlsson's sequential Poisson sampling: the n smallest u/π.

The usual reference is Ohlsson (1998).
"""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, smallest
from ...numerics.streams import Streams
from ..method import NO_JOINT, Method, Order
from ..promise import TARGETED
from ..scheme import Picks, picks_of
from .poisson import OnRandomNumbers


class SequentialPoisson(OnRandomNumbers):
    @staticmethod
    def score(number: FloatArray, target: FloatArray) -> FloatArray:
        """Return u/π, by which the units are ranked."""
        return number / target

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Return the n units with the smallest scores, in that order."""
        score = self.score(self.numbers(rows, streams), self.inclusion[rows])
        return picks_of(smallest(score, self.draws))

    def joint_cost(self) -> FloatArray:
        """Return infinity, since the π_ij are unknown."""
        return np.full(self.n_strata, np.inf)


SEQUENTIAL_POISSON = Method(
    SequentialPoisson,
    "Ohlsson's sequential Poisson sampling; reports its target probabilities",
    TARGETED,
    NO_JOINT,
    estimator="deville",
    options=("prn",),
    order=Order.SHUFFLED,
)
