"""Response is a further phase of sampling, at the weighted rate of each class."""

from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray
from ...numerics.regression import Regression
from .adjustment import Adjustment, shared_out


class Nonresponse(Adjustment):
    keeps_answers = False
    classes = 1

    @property
    def response_rate(self) -> FloatArray:
        return 1 / np.maximum(self.factor, 1)

    @cached_property
    def regression(self) -> Regression:
        return Regression(self.step.used.classes[:1], [], self.step.after)

    def repeat(self, weight: FloatArray) -> FloatArray:
        responding = weight * (self.step.after != 0)
        problem = "a response class has no respondent. Merge small classes"
        return shared_out(self.step.used.classes[0], weight, responding, problem)
