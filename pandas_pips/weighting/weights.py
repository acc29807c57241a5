"""The adjustments of a sample's weights, and how each enters a variance.

A total Σ w·y under adjusted weights is, to first order, a total Σ d·z under the design weights.
Going from the last step to the first, each step turns the z of the weights after it into the z
of the weights before it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..errors import FrameError, warn
from ..numerics.arrays import BoolArray, FloatArray, sums
from ..numerics.regression import generalized_inverse, gram, model_matrix
from ..stored import columns as col
from ..stored.adjustments import NONRESPONSE, StoredStep, read_steps
from ..stored.reading import StoredDesign
from ..stored.verify_adjustments import verify_step

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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

    @cached_property
    def factor(self) -> FloatArray:
        return self.step.after / np.where(self.step.before != 0, self.step.before, 1)

    def linearise(self, z: FloatArray) -> FloatArray:
        """Return z for the weights before the step."""
        return self.factor * z

    def response_variance(self, z: FloatArray, later: FloatArray) -> FloatArray:
        """Return each row's variance from response, given that from the `later` steps."""
        return later


class Nonresponse(Adjustment):
    """Response is a further phase of sampling, at the weighted rate of each class."""

    keeps_answers = False

    def _class_mean(self, z: FloatArray) -> FloatArray:
        codes, weight = self.step.used.classes[0], self.step.after
        mass = sums(codes, weight, 0)
        return (sums(codes, weight * z, 0) / np.where(mass != 0, mass, 1))[codes]

    def linearise(self, z: FloatArray) -> FloatArray:
        mean = self._class_mean(z)
        return mean + self.factor * (z - mean)

    def response_variance(self, z: FloatArray, later: FloatArray) -> FloatArray:
        rate = 1 / np.maximum(self.factor, 1)
        return (1 - rate) * (self.step.after * (z - self._class_mean(z))) ** 2 + rate * later


class Calibration(Adjustment):
    """Only the residual of z's regression on the calibration columns is left to chance."""

    sets_scale = True

    @cached_property
    def _regression(self) -> tuple["csr_array", FloatArray, FloatArray]:
        x = model_matrix(self.step.used.classes, self.step.used.values)
        weight = self.step.before * self.known
        return x, weight, generalized_inverse(gram(x, weight))

    def linearise(self, z: FloatArray) -> FloatArray:
        x, weight, inverse = self._regression
        coefficients = inverse @ (x.T @ (weight * z))
        return self.factor * (z - x @ coefficients)


KINDS: dict[str, type[Adjustment]] = {
    NONRESPONSE: Nonresponse,
    "linear": Calibration,
    "raking": Calibration,
}


class Weights:
    """The weights of a sample, and the adjustments that led to them. Arrays are by row."""

    def __init__(self, design: StoredDesign) -> None:
        self.design = self.final = design.weight
        self.adjustments: list[Adjustment] = []
        #: The rows whose answers count: those with a weight, or whose weight a bound turned to 0.
        self.answering: BoolArray = self.final != 0
        #: By how much the user has multiplied the final weights.
        self.rescaled: FloatArray | None = None
        if steps := read_steps(design):
            self._follow(steps, design)

    def _follow(self, steps: list[StoredStep], design: StoredDesign) -> None:
        self.final, rescaled = self.design.copy(), np.ones(len(self.design))
        for step in steps:
            kind = _kind_of(step)
            self.final[step.rows] = step.after
            self.answering[step.rows] = (step.before if kind.keeps_answers else step.after) != 0
        for step in steps:
            kind, scale = _kind_of(step), verify_step(step, design)
            known = (step.after != 0) | self.answering[step.rows]
            self.adjustments.append(kind(replace(step, after=step.after / scale), known))
            if scale != 1:
                self.adjustments.append(Adjustment(replace(step, before=step.after / scale), known))
            rescaled[step.rows] = scale * (1 if kind.sets_scale else rescaled[step.rows])
        if (rescaled != 1).any():
            self.rescaled = rescaled
            if np.ptp(np.log(rescaled[self.answering])) > 1e-6:
                warn(
                    f"'{col.ADJUSTED}' has been rescaled, and not alike in all parts of the "
                    f"sample. It is used as it is. {col.RESTORE}"
                )

    def warn_if_rescaled(self) -> None:
        """Warn before a total, which depends on the scale of the weights as a mean does not."""
        if self.rescaled is not None:
            warn(
                f"'{col.ADJUSTED}' has been multiplied by {self.rescaled[self.answering][0]:.6g} "
                f"since it was written, and so is every total. {col.RESTORE}"
            )

    def scores(self, y: FloatArray, left_over: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the scores d·z of Σ w·y, and each row's further variance from response.

        The design's estimator holds all of the variance from response but the part `left_over`.
        """
        z, response = y.copy(), np.zeros(len(y))
        for adjustment in reversed(self.adjustments):
            rows = adjustment.step.rows
            response[rows] = adjustment.response_variance(z[rows], response[rows])
            z[rows] = adjustment.linearise(z[rows])
        return self.design * z, left_over * response


def _kind_of(step: StoredStep) -> type[Adjustment]:
    if step.kind not in KINDS or not (step.used.classes or step.used.values):
        raise FrameError(
            f"'{col.STEPS}' names the step {step.kind!r}, which this release does not know. "
            f"{col.RESTORE} If a later release wrote it, upgrade pandas_pips."
        )
    return KINDS[step.kind]
