"""After calibration, only the residual of z's regression on its columns is left to chance."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from ...errors import FrameError
from ...numerics.arrays import FloatArray
from ...numerics.calibration import Calibrator
from ...numerics.regression import Regression
from .adjustment import Adjustment, UnrepeatableError


class Calibration(Adjustment):
    sets_scale = True
    raking: ClassVar[bool] = False

    @cached_property
    def regression(self) -> Regression:
        used = self.step.used
        return Regression(used.classes, used.values, self.step.before * self.known)

    @cached_property
    def _calibrator(self) -> Calibrator:
        return Calibrator(self.step.used.classes, self.step.used.values)

    @cached_property
    def _target(self) -> FloatArray:
        return self.regression.x.T @ self.step.after

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        """The recorded bounds or, in a table that records none, those that the factors show."""
        step, factor = self.step, self.factor[self.step.before != 0]
        low, high = step.settings.get("low", -np.inf), step.settings.get("high", np.inf)
        if step.recorded is not None:
            return low, high
        least, most = float(factor.min()), float(factor.max())
        for bounds in ((low, high), (least, high), (low, most), (least, most)):
            again = self._calibrator.solve(step.before, self._target, self.raking, bounds)
            if np.allclose(again.factor * step.before, step.after, 1e-4, 1e-6):
                return bounds
        raise FrameError("The calibration cannot be repeated from its columns. Calibrate again.")

    def repeat(self, weight: FloatArray) -> FloatArray:
        if self._calibrator.contradicted(weight, self._target).any():
            raise UnrepeatableError("a level to calibrate on is empty. Merge small levels")
        solution = self._calibrator.solve(weight, self._target, self.raking, self._bounds)
        if solution.unmet.any():
            raise UnrepeatableError("calibration does not converge. Merge levels, or widen bounds=")
        return weight * solution.factor


class Raking(Calibration):
    raking = True
