"""A stored sample, with the weights that estimates use."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..numerics.arrays import FloatArray
from ..stored.reading import read_design
from ..stored.variance_stages import variance_stages
from ..tables.table import Table
from ..variance.terms import Term, terms_of
from .weights import Weights


class Sample:
    """A frame with a whole design. Arrays have an entry for each row of `table`."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.table = Table(frame)
        self.design = read_design(self.table)
        self.stored, self.drawn = self.design.stages, self.design.drawn
        self.stages = variance_stages(self.design)
        self._terms: dict[str, list[Term]] = {}

    def terms(self, variance: str) -> list[Term]:
        """Return each stage's term in the variance, under the estimator of that name."""
        if variance not in self._terms:
            self._terms[variance] = terms_of(self.stages, variance)
        return self._terms[variance]

    @cached_property
    def weights(self) -> Weights:
        return Weights(self.design)

    @property
    def weight(self) -> FloatArray:
        """The weight that estimates use; 0 for rows that were not drawn."""
        return self.weights.final

    @cached_property
    def weight_of_one(self) -> float:
        """The weight of a row that stands for itself alone; 0 if the weights do not tell.

        Public files often scale their weights to average 1, and so lose the population's size.
        """
        weights = self.weights
        one = 1.0 if weights.rescaled is None else float(weights.rescaled[weights.answering][0])
        declared = any(stage.declared.any() for stage in self.stored)
        if not (declared or weights.adjustments) or all(s.certain.all() for s in self.stages):
            return one
        rows = np.count_nonzero(self.weight)
        mean = self.weight.sum() / (one * rows)
        if mean < 10 and declared:
            below_one = np.count_nonzero((weights.design > 0) & (weights.design < 0.999))
            return 0.0 if mean < 1.001 or below_one > 0.05 * rows else one
        return 0.0 if mean < 0.999 else one

    def validate(self) -> None:
        """Read what is otherwise read only when it is needed."""
        _ = [stage.joint for stage in self.stages]
        self.weights.warn_if_rescaled()
