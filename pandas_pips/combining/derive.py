"""The delta method: f(θ) has the covariance J·V·J', where J holds the slopes ∂f/∂θ."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, counted, listing, shown, warn
from ..estimation.options import Options
from ..estimation.results import validated
from ..numerics.arrays import BoolArray, FloatArray
from ..numerics.tolerances import LAST_BITS, ROUNDING, UNSEEN
from ..schemas.estimate import EstimateModel
from ..statistics.custom import named_figures
from ..stored.covariances import refuse_too_many, with_covariance
from ..tables.labels import inert
from .result import Combined, Result

#: The step of a central difference, in standard errors and at least relative to the estimate.
_STEP, _LEAST_STEP = 1e-4, 1e-7
#: Over so short a step, the slopes on both sides of a smooth function differ by far less.
_KINK = 0.02
#: The slopes across a whole standard error may change the result's se by this factor.
_CURVED = 1.5


def derive(
    frame: pd.DataFrame, function: Callable[[pd.Series], Any], confidence: float
) -> pd.DataFrame:
    Options(confidence=confidence)
    result = Result(frame, "derive")
    matrix, f = result.stored.matrix, _Function(function, result)
    known = np.diag(matrix) >= 0
    se = np.sqrt(np.where(known, np.diag(matrix), 0))
    # A step in an estimate of unknown variance shows whether the function needs it.
    step = np.maximum(_STEP * se, _LEAST_STEP * np.abs(result.estimate)) * (se > 0)
    step[~known] = _STEP * (np.abs(result.estimate[~known]) + _STEP)
    (up, down), (wide_up, wide_down) = f.changes(step), f.changes(se)
    used = (up != 0) | (down != 0)
    result.require_variance(used.any(axis=0))
    rounding = 100 * LAST_BITS * np.abs(f.value)
    kinked = ~(_length(up + down) <= _KINK * _length(up - down) + rounding)
    flat = ~used.any(axis=1) & (_length(wide_up) + _length(wide_down) > UNSEEN * np.abs(f.value))
    if (rough := kinked | flat).any():
        raise DesignError(
            f"The function is not smooth at the estimate, for {f.name(rough)}: it has a corner, a "
            "jump, a flat step or a turning point there, as abs, max and round have. The delta "
            "method does not apply. Derive a smooth quantity, or use estimate with bootstrap "
            "replicates."
        )

    def carried(change: FloatArray, over: FloatArray) -> FloatArray:
        slope = change / np.where(over > 0, 2 * over, np.inf)
        slope = np.where(known, slope, 0)
        product = slope @ np.nan_to_num(matrix) @ slope.T
        # Terms that cancel, as in the sum of all shares, leave rounding alone.
        varies = np.abs(np.diag(product)) > ROUNDING * _length(slope * se) ** 2
        return (product + product.T) / 2 * np.outer(varies, varies)

    covariance = carried(up - down, step)
    variance = np.diag(covariance)
    if (variance < 0).any():
        warn(
            f"The variance is negative for {f.name(variance < 0)}. Their se and interval are "
            'empty. Estimate with variance="deville" or "with_replacement", which cannot do that.'
        )
    with np.errstate(invalid="ignore", over="ignore"):
        across = np.diag(carried(wide_up - wide_down, se))
    straight = (across < _CURVED**2 * variance) & (variance < _CURVED**2 * across)
    if (curved := ~straight & (variance > 0)).any():
        warn(
            "The function bends sharply within one standard error of the estimates, for "
            f"{f.name(curved)}, as a ratio does whose denominator may be near 0. So that se and "
            "interval cannot be trusted. Derive it on another scale, or widen the domains."
        )
    used[~used.any(axis=1)] = True
    dof, n = (np.where(used, own, np.inf).min(axis=1) for own in (result.dof, result.numbers("n")))
    derived = Combined(f.value, variance, dof, variance * np.nan, n, result.method("delta_method"))
    table = validated(derived.table(f.labels(), confidence), EstimateModel)
    return with_covariance(table, covariance)


def _length(rows: FloatArray) -> FloatArray:
    return np.linalg.norm(rows, axis=1)


class _Function:
    """The user's function, and its figures at the estimates."""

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
        with np.errstate(all="ignore"):
            return named_figures(self.function, self.function(pd.Series(theta.copy(), self.index)))

    def changes(self, step: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return f(θ ± step) - f(θ), for one estimate at a time, as (figures, estimates)."""
        up, down = np.zeros((2, len(self.value), len(step)))
        for k in np.flatnonzero(step > 0).tolist():
            for change, side in ((up, 1), (down, -1)):
                theta = self.theta.copy()
                theta[k] += side * step[k]
                try:
                    change[:, k] = self._at(theta).reindex(self.names).to_numpy() - self.value
                except (ArithmeticError, ValueError):  # beyond its domain, as math.log can be
                    change[:, k] = np.nan
        rounding = np.abs(up) + np.abs(down) <= 8 * np.spacing(np.abs(self.value))[:, None]
        up[rounding] = down[rounding] = 0
        return up, down

    def name(self, where: BoolArray) -> str:
        names = [shown(name) for name in self.names[where]]
        return f"{counted(len(names), 'figure')}: {listing(names, len(names))}"

    def labels(self) -> pd.DataFrame:
        """Named levels of the function's Series keep their names. Other labels are `variable`."""
        if None in self.names.names:
            names = [inert(name if np.ndim(name) == 0 else shown(name)) for name in self.names]
            return pd.DataFrame({"variable": names})
        labels = self.names.to_frame(index=False)
        if "variable" not in labels:
            labels["variable"] = named_figures(self.function, 0).index[0]
        return labels
