"""What every adjustment of weights supplies.

A total Σ w·z under the weights after a step is, to first order, a total of another z under the
weights before it. So a variance needs each step to `linearise`, from the last to the first, or
else to `repeat` itself on replicate weights.

The usual reference is Särndal, Swensson and Wretman (1992).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray, first_positions, sums
from ..numerics.least_squares import Regression
from ..numerics.tolerances import ROUNDING
from ..stored.steps.stored_step import Auxiliaries, StoredStep
from ..variance.variables import LinearisedVariables

#: A unit stands for others if its weight, or its factor, is above this.
_RAISED = 1.001


class UnrepeatableError(Exception):
    """A step fails on a replicate's weights. The text says why, and gives a way out."""


@dataclass(frozen=True)
class NewStep:
    """A step that a call has just made. Its arrays cover the rows that had a weight."""

    kind: str
    after: FloatArray
    used: Auxiliaries
    settings: dict[str, float] = field(default_factory=dict)

    def among(self, has_weight: BoolArray) -> "NewStep":
        """Return the step for more rows, with 0 in those outside the mask `has_weight`."""

        def padded(values: np.ndarray) -> np.ndarray:
            full = np.zeros(len(has_weight), dtype=values.dtype)
            full[has_weight] = values
            return full

        return replace(self, after=padded(self.after), used=self.used.mapped(padded))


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
    #: The columns of classes and of numbers that it needs.
    classes: ClassVar[int] = 0
    values: ClassVar[int] = 0

    @cached_property
    def factor(self) -> FloatArray:
        """Each row's new weight divided by its old one."""
        return self.step.after / np.where(self.step.before != 0, self.step.before, 1)

    @property
    def response_rate(self) -> FloatArray | None:
        """Each row's chance to respond, or to be in a second phase; None for other steps."""
        return None

    @property
    def known_chance(self) -> FloatArray | None:
        """Each row's chance to be kept, if the step drew them one by one; else None."""
        return None

    @cached_property
    def regression(self) -> Regression | None:
        """The regression whose residual alone is multiplied by the factor, such as on class means.

        It is None if the whole of z is.
        """
        return None

    def verify(self) -> None:
        """Warn of damage that the step's checksums cannot show."""

    def linearise(self, z: LinearisedVariables) -> LinearisedVariables:
        """Return the z whose total under the old weights varies as Σ w·z does under the new ones.

        It is factor·(z - fit) + fit. Calibration fixes the total of the fit, and so drops the last
        term.
        """
        if (fit := self.regression) is None:
            return z.times(self.factor)
        of_fit = (0 if self.sets_scale else 1) - self.factor
        return z.times(self.factor).plus(of_fit, fit.x, z.coefficients(fit))

    def residual(self, z: LinearisedVariables) -> LinearisedVariables:
        """Return z less its fit under the step's regression."""
        fit = self.regression
        return z if fit is None else z.plus(-np.ones(len(self.factor)), fit.x, z.coefficients(fit))

    def lone_rows(self, unit: IntArray) -> BoolArray:
        """Return a mask of the rows whose unit is alone in its class, and stands for other units.

        Such a unit equals its class's mean, so it has no residual and adds no variance. `unit` is
        each of the step's rows' unit.
        """
        step, alone = self.step, np.zeros(len(unit), dtype=bool)
        weighted = np.flatnonzero(step.after)
        for classes in (
            [*step.used.classes, *step.used.domains] if self.regression is not None else ()
        ):
            row_class = classes[weighted]
            units = unit[weighted]
            count = int(classes.max()) + 1
            # Count each class's rows that belong to another unit than its first row does.
            others = np.bincount(
                row_class, units != units[first_positions(row_class, count)][row_class], count
            )
            alone[weighted] |= others[row_class] == 0
        return alone & ((step.after if self.sets_scale else self.factor) > _RAISED)

    def repeat(self, weight: FloatArray, response: FloatArray | float = 1) -> FloatArray:
        """Return a replicate's weights after the step, given those before it.

        `response` holds the further factors of `response_variance.py`, which only a step for
        nonresponse or a second phase uses.
        """
        return self.factor * weight


def scaled_to_class_totals(
    classes: IntArray, amount: FloatArray, weight: FloatArray, problem: str
) -> FloatArray:
    """Return `weight`, scaled so that each class adds up to its total of `amount`.

    Both are by row. A class that has no weight to scale raises `UnrepeatableError` with `problem`.
    """
    wanted, held = sums(classes, amount, 0), sums(classes, weight, 0)
    scale = sums(classes, np.abs(amount), 0)
    if ((held <= ROUNDING * scale) & (np.abs(wanted) > ROUNDING * scale)).any():
        raise UnrepeatableError(problem)
    return weight * (wanted / np.where(held != 0, held, 1))[classes]
