"""A second phase of sampling: a subsample of the rows, with chances q that the first one decided.

With w for the weights before it and I for its indicator, Σ I·w·z/q estimates Σ w·z. A fixed number
of rows in each stratum acts like a calibration on q/w. So with sums over a stratum's chosen rows,

    a = (1 - q)/Σ (1 - q)     A = Σ a·w·z/q     fit = A·q/w     e = (z - fit)/√(1 - Σ a²)

    V = V₁(fit + I·e/q) + Σ π·(1 - q)·(w·e/q)²

V₁ is the first phase's own estimator, over all its rows. It holds the share 1 - π of the second
phase's variance, and the last term adds the rest. That is the form of nonresponse, so the second
phase is treated as a response whose rates are known. Σ (1 - q)·(w·e/q)² is Deville's estimator.

This arrangement is ours. The usual reference for two phases is Särndal, Swensson and Wretman
(1992), section 9.3.
"""

from functools import cached_property

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray, sums
from ..numerics.least_squares import Regression
from ..stored.steps.stored_step import Auxiliaries
from ..variance.variables import LinearisedVariables
from .adjustment import Adjustment, NewStep

FIXED_SIZE_PHASE, POISSON_PHASE = "phase", "poissonphase"


def phase_step(
    weight: FloatArray,
    chosen: BoolArray,
    chance: FloatArray,
    stratum: IntArray,
    has_fixed_size: bool,
    settings: dict[str, float],
) -> NewStep:
    """Return the step that divides the weights of the `chosen` rows by their `chance`."""
    after = np.divide(weight, chance, out=np.zeros(len(weight)), where=chosen)
    kind = FIXED_SIZE_PHASE if has_fixed_size else POISSON_PHASE
    return NewStep(kind, after, Auxiliaries([stratum], [chance]), settings)


class SecondPhase(Adjustment):
    """A stored second phase in which each row was drawn on its own, so that there is no fit.

    The step's classes are the strata, and its values are q.
    """

    keeps_answers = False
    classes = values = 1

    @property
    def stratum(self) -> IntArray:
        return self.step.used.classes[0]

    @cached_property
    def known_chance(self) -> FloatArray:
        """q; 1 for the rows that had no weight."""
        return np.where(self.step.before != 0, self.step.used.values[0], 1)

    @cached_property
    def response_rate(self) -> FloatArray:
        """q for the chosen rows, and 1 for the others."""
        return np.where(self.step.after != 0, self.known_chance, 1)

    def repeat(self, weight: FloatArray, response: FloatArray | float = 1) -> FloatArray:
        return self.factor * weight * response


class FixedSizePhase(SecondPhase):
    """A stored second phase with a fixed number of rows in each stratum."""

    def _by_stratum(self, values: FloatArray) -> FloatArray:
        """Return for each row the sum of `values` over its stratum."""
        return sums(self.stratum, values, 0)[self.stratum]

    @cached_property
    def _x(self) -> FloatArray:
        """q/w; 0 for the rows that were certain to be chosen, which take no part in the draw."""
        q = self.known_chance
        return np.divide(q, self.step.before, out=np.zeros(len(q)), where=q < 1)

    @cached_property
    def _a(self) -> FloatArray:
        """a, which is 0 in the rows that were not chosen at random."""
        room = 1 - self.response_rate
        return np.divide(room, self._by_stratum(room), out=np.zeros(len(room)), where=room > 0)

    @cached_property
    def _correction(self) -> FloatArray:
        """1/√(1 - Σ a²) in the rows that were chosen at random, and else 1.

        With equal q, its square is n/(n - 1).
        """
        return 1 / np.sqrt(1 - self._by_stratum(self._a**2) * (self._a > 0))

    @cached_property
    def regression(self) -> Regression:
        """The regression on q/w in each stratum, whose coefficient is A."""
        return Regression.in_each_class(self.stratum, self._x, self._a * self.step.after**2)

    def residual(self, z: LinearisedVariables) -> LinearisedVariables:
        """Return e."""
        return super().residual(z).times(self._correction)

    def linearise(self, z: LinearisedVariables) -> LinearisedVariables:
        """Return fit + I·e/q."""
        of_residual = self.factor * self._correction
        fit = self.regression
        return z.times(of_residual).plus(1 - of_residual, fit.x, z.coefficients(fit))

    def repeat(self, weight: FloatArray, response: FloatArray | float = 1) -> FloatArray:
        """Return the weights under which any total moves by Σ (weight - w)·(fit + I·e/q).

        So the replicates give the variance above, even those that leave a stratum no chosen row.
        """
        before, after = self.step.before, self.step.after
        of_residual = (weight * response - before) * self.factor * self._correction
        of_fit = self._by_stratum((weight - before - of_residual) * self._x)
        return after + of_residual + self._a * after * of_fit
