"""Response is a further phase of sampling, at the weighted rate of each class."""

import numpy as np

from ...numerics.arrays import FloatArray
from .adjustment import Adjustment, class_mean, shared_out


class Nonresponse(Adjustment):
    keeps_answers = False
    classes = 1

    @property
    def response_rate(self) -> FloatArray:
        return 1 / np.maximum(self.factor, 1)

    def _mean(self, z: FloatArray) -> FloatArray:
        return class_mean(self.step.used.classes[0], self.step.after, z)

    def linearise(self, z: FloatArray) -> FloatArray:
        mean = self._mean(z)
        return mean + self.factor * (z - mean)

    def response_variance(self, z: FloatArray, later: FloatArray) -> FloatArray:
        rate = self.response_rate
        return (1 - rate) * (self.step.after * (z - self._mean(z))) ** 2 + rate * later

    def repeat(self, weight: FloatArray) -> FloatArray:
        responding = weight * (self.step.after != 0)
        problem = "a response class has no respondent. Merge small classes"
        return shared_out(self.step.used.classes[0], weight, responding, problem)
