"""Ohlsson's sequential Poisson sampling: the n smallest u/π."""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, smallest
from ...numerics.streams import Streams
from ..scheme import Picks, picks_of
from .poisson import OnRandomNumbers


class SequentialPoisson(OnRandomNumbers):
    description = "Ohlsson's sequential Poisson sampling; reports its target probabilities"
    exact_joint = "none"
    proportional = exact_inclusion = always_joint = False
    estimator = "deville"

    @staticmethod
    def score(number: FloatArray, target: FloatArray) -> FloatArray:
        return number / target

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        score = self.score(self.numbers(rows, streams), self.inclusion[rows])
        return picks_of(smallest(score, self.draws))

    def joint_cost(self) -> FloatArray:
        return np.full(self.strata, np.inf)
