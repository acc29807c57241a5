"""A single draw proportional to size: what most schemes come to when n = 1."""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, pick
from ...numerics.streams import Streams
from ..scheme import Picks, Scheme, picks_of


class OneUnit(Scheme):
    """It stands in for a method's own scheme in the strata that draw one unit."""

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        return picks_of(pick(self.size[rows], streams.uniform(1)[:, 0])[:, None])

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        return np.zeros((len(rows), first.shape[1], second.shape[1]))

    def variance(self, y: FloatArray) -> FloatArray:
        return self.variance_from(np.zeros(self.strata), self.centred(y))

    def expansion(self) -> FloatArray:
        return np.zeros(self.strata)  # every term with the constant has the factor n - 1
