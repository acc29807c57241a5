"""Trimmed rows keep a fixed share of their weight, and the rest of their class takes the other."""

from functools import cached_property

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray
from ...numerics.regression import Regression
from .adjustment import Adjustment, shared_out


class Trimming(Adjustment):
    """The step's one column of values is 1 for the rows that it put at a bound."""

    classes = 1

    @cached_property
    def _takes_part(self) -> BoolArray:
        """The rows that share the difference: all of a class in which every row is at a bound."""
        classes, weighted = self.step.used.classes[0], self.step.after != 0
        free = weighted & ~np.any(self.step.used.values, axis=0)
        return free | (weighted & (np.bincount(classes, free) == 0)[classes])

    @cached_property
    def regression(self) -> Regression:
        return Regression(self.step.used.classes[:1], [], self.step.after * self._takes_part)

    def repeat(self, weight: FloatArray) -> FloatArray:
        # A replicate's factor counts how often a row is in it, so its bound is multiplied too.
        bounded = weight * self.factor * ~self._takes_part
        free = weight * self.factor * self._takes_part
        problem = "a class has only trimmed rows. Widen the bounds, or merge small classes"
        return bounded + shared_out(self.step.used.classes[0], weight - bounded, free, problem)
