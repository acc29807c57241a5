"""Rosén's Pareto sampling: the n smallest ratios of the odds of u to the odds of π.

The usual reference is Rosén (1997).
"""

import numpy as np

from ...numerics.arrays import FloatArray
from ..method import NO_JOINT, Method, Order
from ..promise import TARGETED
from .sequential_poisson import SequentialPoisson


class Pareto(SequentialPoisson):
    @staticmethod
    def score(number: FloatArray, target: FloatArray) -> FloatArray:
        """Return the odds of the random number u, divided by the odds of the target π."""
        with np.errstate(divide="ignore"):
            return number * (1 - target) / ((1 - number) * target)


PARETO = Method(
    Pareto,
    "Rosén's Pareto sampling; reports its target probabilities",
    TARGETED,
    NO_JOINT,
    estimator="deville",
    options=("prn",),
    order=Order.SHUFFLED,
)
