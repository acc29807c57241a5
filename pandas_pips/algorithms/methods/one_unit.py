"""A single draw proportional to size: what most schemes come to when n = 1."""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, weighted_choice
from ...numerics.streams import Streams
from ..scheme import Picks, Scheme, picks_of


class OneUnit(Scheme):
    """The scheme that takes the place of a method's usual one in the strata with n = 1."""

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw one unit in proportion to size."""
        return picks_of(weighted_choice(self.size[rows], streams.uniform(1)[:, 0])[:, None])

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij, which are all 0."""
        return np.zeros((len(rows), first.shape[1], second.shape[1]))

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, Σ p·(y/p - Y)²."""
        return self.variance_from_pair_sum(np.zeros(self.n_strata), self.centred_expanded(y))

    def expansion_constant(self) -> FloatArray:
        """Return 0. Any constant would do."""
        return np.zeros(self.n_strata)  # every term with the constant has the factor n - 1
