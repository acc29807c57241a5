"""What every adjustment of weights supplies.

A total Σ w·z under the weights after a step is, to first order, a total of another z under the
weights before it. So a variance needs each step to `linearise`, from the last to the first, or
else to `repeat` itself on replicate weights.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray, first_positions, sums
from ..numerics.least_squares import Regression
from ..numerics.tolerances import ROUNDING
from ..stored.steps.stored_step import Auxiliaries, StoredStep
from ..variance.variables import LinearisedVariables


class UnrepeatableError(Exception):
    """A step fails on a replicate's weights. The text says why, and gives a way out."""


@dataclass(frozen=True)
class NewStep:
    """What a call has made of the weights that are not 0, with all that is needed to repeat it."""

    kind: str
    after: FloatArray
    used: Auxiliaries
    settings: dict[str, float] = field(default_factory=dict)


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

    @cached_property
    def regression(self) -> Regression | None:
        """The fit of z, such as a class mean, whose residual alone is multiplied by the factor."""
        return None

    def verify(self) -> None:
        """Warn of damage that the step's checksums cannot show."""

    def linearise(self, z: LinearisedVariables) -> LinearisedVariables:
        """Return z for the weights before the step: factor·(z - fit) + fit."""
        if (fit := self.regression) is None:
            return z.times(self.factor)
        # Calibration fixes the total of the fit. Other steps leave it as it was.
        of_fit = (0 if self.sets_scale else 1) - self.factor
        return z.times(self.factor).plus(of_fit, fit.x, z.coefficients(fit))

    def residual(self, z: LinearisedVariables) -> LinearisedVariables:
        """Return z - fit."""
        fit = self.regression
        return z if fit is None else z.plus(-np.ones(len(self.factor)), fit.x, z.coefficients(fit))

    def alone(self, unit: IntArray) -> BoolArray:
        """Return the rows whose unit is the only one of a class, and stands for others."""
        step, alone = self.step, np.zeros(len(unit), dtype=bool)
        weighted = np.flatnonzero(step.after)
        for classes in (
            [*step.used.classes, *step.used.domains] if self.regression is not None else ()
        ):
            own, units, count = classes[weighted], unit[weighted], int(classes.max()) + 1
            others = np.bincount(own, units != units[first_positions(own, count)][own], count)
            alone[weighted] |= others[own] == 0
        return alone & ((step.after if self.sets_scale else self.factor) > 1.001)

    def repeat(self, weight: FloatArray, response: FloatArray | float = 1) -> FloatArray:
        """Return what the step makes of a replicate's weights, and of its factors of response."""
        return self.factor * weight


def shared_out(
    classes: IntArray, amount: FloatArray, weight: FloatArray, problem: str
) -> FloatArray:
    """Scale the weights of each class to add up to its `amount`, which is by row."""
    wanted, held = sums(classes, amount, 0), sums(classes, weight, 0)
    scale = sums(classes, np.abs(amount), 0)
    if ((held <= ROUNDING * scale) & (np.abs(wanted) > ROUNDING * scale)).any():
        raise UnrepeatableError(problem)
    return weight * (wanted / np.where(held != 0, held, 1))[classes]
