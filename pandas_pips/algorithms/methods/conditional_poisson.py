"""Conditional Poisson sampling, the design of maximum entropy: Poisson sampling given its size n.

The usual references are Hájek (1964) and Tillé (2006).
"""

from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, IntArray
from ...numerics.circle import Circle
from ...numerics.streams import Streams
from ...numerics.tolerances import RELATIVE_TOLERANCE
from ...numerics.tree import conditioned_draw
from ..method import Method
from ..scheme import Picks, Scheme, picks_where

#: The most steps for the working probabilities, and the relative error in π at which they stop.
_ITERATIONS = 300
_TOLERANCE = 1e-13


class ConditionalPoisson(Scheme):
    padded = True
    symmetric = True
    smooth = True

    @cached_property
    def circle(self) -> Circle:
        """The Poisson design that has the wanted π_i once its size is fixed.

        Its working probabilities are found by iteration: `shift` is their logit less that of the
        target, and `gap` the error in logit π.
        """
        target = np.minimum(self.inclusion, 1 - 1e-16)
        indicator_variance = target * (1 - target)
        # Newton's step, nearly: a unit moves the others' odds by its share of Σ π(1 - π).
        step = 1 - np.minimum(
            indicator_variance / indicator_variance.sum(axis=1, keepdims=True), 0.5
        )
        shift = np.zeros(target.shape)
        for _ in range(_ITERATIONS):
            odds = target * np.exp(shift)
            total = odds + (1 - target)
            circle = Circle(odds / total, (1 - target) / total, self.n)
            gap = (circle.odds_shift() + shift) * (target > 0)
            error = np.abs(gap * (1 - target)).max(axis=1)
            if error.max() < _TOLERANCE:
                break
            # A common shift changes nothing. Spend it on keeping the expected size at n.
            slope = circle.prob * circle.miss
            excess = circle.prob.sum(axis=1) - self.n - (slope * step * gap).sum(axis=1)
            shift -= step * gap + np.clip(excess / (slope.sum(axis=1) + 0.1), -1, 1)[:, None]
        self.refuse(
            error > RELATIVE_TOLERANCE,
            "The working probabilities of conditional Poisson sampling did not converge",
            'Use method="sampford", which needs none.',
        )
        return circle

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw a Poisson sample with the working probabilities, given that it has n units."""
        return picks_where(conditioned_draw(self.circle.prob[rows], self.n[rows], streams))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return the exact π_ij, as (rows, first, second)."""
        return self.circle.pairs(rows, first, second) / self.circle.mass[rows, None, None]

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, without forming the matrix of π_ij."""
        value = self.centred_expanded(y)
        return self.variance_from_pair_sum(self.circle.pair_sum(value) / self.circle.mass, value)


CONDITIONAL_POISSON = Method(
    ConditionalPoisson, "Maximum entropy; what Hájek called rejective sampling"
)
