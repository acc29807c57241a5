"""Rosén's Pareto sampling: the n smallest ratios of the odds of u to the odds of π."""

import numpy as np

from ...numerics.arrays import FloatArray
from .sequential_poisson import SequentialPoisson


class Pareto(SequentialPoisson):
    description = "Rosén's Pareto sampling; reports its target probabilities"

    @staticmethod
    def score(number: FloatArray, target: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return number * (1 - target) / ((1 - number) * target)
