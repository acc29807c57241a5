"""What every adjustment of weights supplies.

A total Σ w·z under the weights after a step is, to first order, a total of another z under the
weights before it. So a variance needs each step to `linearise`, from the last to the first, or
else to `repeat` itself on replicate weights.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray, sums
from ...stored.adjustments import StoredStep


class UnrepeatableError(Exception):
    """A step fails on a replicate's weights. The text says why, and gives a way out."""


@dataclass(frozen=True)
class Adjustment:
    """A step that multiplies each weight by a fixed factor. The other kinds build on it."""

    step: StoredStep
    #: The step's rows whose z is known: all but those that it dropped, unless it is the last.
    known: BoolArray

    #: Whether it gives the weights their scale, whatever scale they had before.
    sets_scale: ClassVar[bool] = False
    #: Whether a row whose weight it turns to 0 still has its answers.
    keeps_answers: ClassVar[bool] = True
    #: The columns of classes that it needs.
    classes: ClassVar[int] = 0

    @cached_property
    def factor(self) -> FloatArray:
        return self.step.after / np.where(self.step.before != 0, self.step.before, 1)

    @property
    def response_rate(self) -> FloatArray | None:
        """Each row's chance to go on, if the step stands for a further phase of sampling."""
        return None

    def linearise(self, z: FloatArray) -> FloatArray:
        """Return z for the weights before the step."""
        return self.factor * z

    def response_variance(self, z: FloatArray, later: FloatArray) -> FloatArray:
        """Return each row's variance from response, given that from the `later` steps."""
        return later

    def repeat(self, weight: FloatArray) -> FloatArray:
        """Return what the step makes of a replicate's weights."""
        return self.factor * weight


class OutOfScope(Adjustment):
    """Rows outside the population lose their weight, and nobody gets it."""

    keeps_answers = False


def class_mean(classes: IntArray, weight: FloatArray, z: FloatArray) -> FloatArray:
    """Return the weighted mean of each row's class."""
    mass = sums(classes, weight, 0)
    return (sums(classes, weight * z, 0) / np.where(mass != 0, mass, 1))[classes]


def shared_out(
    classes: IntArray, amount: FloatArray, weight: FloatArray, problem: str
) -> FloatArray:
    """Scale the weights of each class to add up to its `amount`, which is by row."""
    wanted, held = sums(classes, amount, 0), sums(classes, weight, 0)
    scale = sums(classes, np.abs(amount), 0)
    if ((held <= 1e-12 * scale) & (np.abs(wanted) > 1e-12 * scale)).any():
        raise UnrepeatableError(problem)
    return weight * (wanted / np.where(held != 0, held, 1))[classes]
