"""A user's function of some estimates, and its slopes by central differences."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, counted, listing, shown
from ...frames.labels import formula_safe
from ...numerics.arrays import BoolArray, FloatArray
from ...numerics.tolerances import LAST_BITS, TINY
from ...stored.covariances import refuse_too_many
from ..statistics.custom import named_figures
from .result import Result

#: The step of a central difference, in standard errors and at least relative to the estimate.
_STEP, _LEAST_STEP = 1e-4, 1e-7
#: The steps are shortened if the slopes on their two sides differ by more than this share.
_STRAIGHT = 2e-4
#: The share that the shorter steps aim at. Much shorter ones would lose digits.
_AIMED = _STRAIGHT / 10
#: A change of so few floating-point steps is rounding, and so is a bend of this share of the
#: figure.
_ROUNDING_STEPS, _ROUNDING_IN_BEND = 8, 100 * LAST_BITS


def move_of_one(k: int, moves: FloatArray) -> FloatArray:
    """Return a vector that has entry k of `moves`, and 0 elsewhere."""
    return moves * (np.arange(len(moves)) == k)


class UserFunction:
    """The user's function f, with the estimates θ and its figures `value` = f(θ)."""

    def __init__(self, function: Callable[[pd.Series], Any], result: Result) -> None:
        if not callable(function):
            raise DesignError(f"derive takes a function of a Series, not {shown(function)}.")
        self.function, self.index, self.theta = function, result.index, result.estimate
        if (repeated := self.index.duplicated()).any():
            raise FrameError(
                f"Other rows have the labels of {result.name_rows(repeated)}. Keep all columns "
                "that stand before 'estimate'."
            )
        try:
            first = self._at(self.theta)
        except KeyError as error:
            raise DesignError(
                f"The function asks for {error}, and the estimates are labelled "
                f"{listing(map(shown, self.index), len(self.index))}."
            ) from error
        refuse_too_many(len(first))
        self.names, self.value = first.index, first.to_numpy()
        if (undefined := ~np.isfinite(self.value)).any():
            raise DesignError(
                f"The function is empty or infinite at the estimates, for {self.name(undefined)}. "
                "Leave those out, as with dropna() on what it returns."
            )

    def _at(self, theta: FloatArray) -> pd.Series:
        """Return f(theta) as a Series of named figures."""
        with np.errstate(all="ignore"):
            return named_figures(self.function, self.function(pd.Series(theta.copy(), self.index)))

    def change(self, move: FloatArray) -> FloatArray:
        """Return f(θ + move) - f(θ); NaN beyond the function's domain, as math.log has one."""
        try:
            return self._at(self.theta + move).reindex(self.names).to_numpy() - self.value
        except (ArithmeticError, ValueError):
            return self.value * np.nan

    def slopes(self, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return ∂f/∂θ as (figures, estimates), and how much each figure bends.

        `variance` is that of each estimate, and each step is a small part of its standard error. If
        f bends even across such steps, all are shortened alike and taken again. That happens when a
        coefficient's standard error is huge and its combination's small, as with an intercept at
        the year 0.
        """
        known, size = variance >= 0, np.abs(self.theta)
        # A step in an estimate of unknown variance shows whether the function needs it.
        se = np.where(known, np.sqrt(np.abs(variance)), size + _STEP)
        least = _LEAST_STEP * size * (se > 0)
        slope, bend = self._differences(np.maximum(_STEP * se, least))
        if not bend.max() <= _STRAIGHT:
            shorter = max(_STEP, _AIMED / np.nan_to_num(bend, nan=np.inf).max())
            slope, bend = self._differences(np.maximum(shorter * _STEP * se, least))
        return slope, bend

    def _differences(self, step: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the central differences as (figures, estimates), and each figure's bend.

        The bend is how far the slopes on the two sides differ, relative to their size.
        """
        up, down = np.zeros((2, len(self.value), len(step)))
        for k in np.flatnonzero(step > 0).tolist():
            move = move_of_one(k, step)
            up[:, k], down[:, k] = self.change(move), self.change(-move)
        rounding = (
            np.abs(up) + np.abs(down) <= _ROUNDING_STEPS * np.spacing(np.abs(self.value))[:, None]
        )
        up[rounding] = down[rounding] = 0
        excess = np.linalg.norm(up + down, axis=1) - _ROUNDING_IN_BEND * np.abs(self.value)
        with np.errstate(over="ignore"):
            bend = excess.clip(0) / np.linalg.norm(up - down, axis=1).clip(TINY)
        return (up - down) / np.where(step > 0, 2 * step, np.inf), bend

    def name(self, where: BoolArray) -> str:
        """Name the figures in a mask, for a message."""
        names = [shown(name) for name in self.names[where]]
        return f"{counted(len(names), 'figure')}: {listing(names, len(names))}"

    def labels(self) -> pd.DataFrame:
        """Return the label columns of the result.

        They are the index levels of the function's Series if those have names, and otherwise a
        column `variable`.
        """
        if None in self.names.names:
            names = [
                formula_safe(name if np.ndim(name) == 0 else shown(name)) for name in self.names
            ]
            return pd.DataFrame({"variable": names})
        labels = self.names.to_frame(index=False)
        if "variable" not in labels:
            labels["variable"] = named_figures(self.function, 0).index[0]
        return labels
