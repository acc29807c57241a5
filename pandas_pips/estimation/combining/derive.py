"""The delta method: f(θ) has the covariance J·V·J', where J holds the slopes ∂f/∂θ.

The usual reference is Wolter (2007).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DesignError, warn
from ...numerics.arrays import BoolArray, FloatArray
from ...numerics.tolerances import CALIBRATED, FILE_DIGITS, LAST_BITS, RELATIVE_TOLERANCE, ROUNDING
from ...schemas.estimate import EstimateModel
from ...stored.covariances import with_covariance
from ..check_messages import NEGATIVE_ACROSS_WAVES_ADVICE, NEGATIVE_ADVICE, STEPPED_WARNING
from ..checks import spans_linked_waves
from ..options import Options
from ..results import validated
from .function import UserFunction, move_of_one
from .result import ADVICE_TO_CENTRE, LEAST_OVER_ROUNDING, SUPPRESSED_WARNING, Combined, Result

#: Over a short step, the slopes on both sides of a smooth function differ by far less.
_KINK = 0.02
#: The slope across a whole standard error may change the result's se by this factor.
_CURVED = 1.5


def derive(
    frame: pd.DataFrame, function: Callable[[pd.Series], Any], confidence: float
) -> pd.DataFrame:
    """Return the table of a function of some estimates, with its covariance.

    It refuses a function that is not smooth at the estimates, and warns of one that is far from
    linear.
    """
    Options(confidence=confidence)  # This checks it.
    result = Result(frame, "derive")
    matrix, f = result.stored.matrix, UserFunction(function, result)
    slope, bend = f.slopes(np.diag(matrix))
    used = slope != 0
    result.require_variance(used.any(axis=0))
    if (used & result.is_suppressed).any():
        warn(SUPPRESSED_WARNING)
    known = np.diag(matrix) >= 0
    matrix = np.where(np.outer(known, known), np.nan_to_num(matrix), 0)
    if (rough := ~(bend <= _KINK) | _is_flat_step(f, used, matrix)).any():
        raise DesignError(
            f"The function is not smooth at the estimate, for {f.name(rough)}: it has a corner, a "
            "jump, a flat step or a turning point there, as abs, max and round have. The delta "
            "method does not apply. Derive a smooth quantity, or use estimate with bootstrap "
            "replicates."
        )
    covariance = _covariance(f, slope, matrix, result)
    variance = np.diag(covariance)
    if (variance < 0).any():
        is_across_waves = spans_linked_waves("+".join(result.methods))
        advice = NEGATIVE_ACROSS_WAVES_ADVICE if is_across_waves else NEGATIVE_ADVICE
        warn(
            f"The variance is negative for {f.name(variance < 0)}. Their se and interval are "
            f"empty. {advice}"
        )
    if (curved := _is_curved(f, slope, matrix, variance)).any():
        warn(
            "The function bends sharply within one standard error of the estimates, for "
            f"{f.name(curved)}, as a ratio does whose denominator may be near 0. So that se and "
            "interval cannot be trusted. Derive it on another scale, or widen the domains."
        )
    if (stepped := (used & result.stepped).any(axis=1)).any():
        warn(STEPPED_WARNING.format(f.name(stepped)))
    # A figure has the least dof and n of the estimates that it uses, or of all if it uses none.
    used[~used.any(axis=1)] = True
    dof, n = (
        np.where(used, by_estimate, np.inf).min(axis=1)
        for by_estimate in (result.dof, result.numbers("n"))
    )
    estimate = np.where(_is_rounded_zero(f, variance), 0.0, f.value)
    derived = Combined(
        estimate, variance, dof, variance * np.nan, n, result.method_with("delta_method")
    )
    table = validated(derived.table(f.labels(), confidence), EstimateModel)
    return with_covariance(table, covariance)


def _covariance(
    f: UserFunction, slope: FloatArray, matrix: FloatArray, result: Result
) -> FloatArray:
    """Return J·V·J', where `slope` is J and `matrix` is V.

    A figure whose terms cancel gets the variance 0. For a model's coefficients the variance may
    instead be real, but smaller than the rounding error of V. It is then left NaN, with a warning.
    """
    product = slope @ matrix @ slope.T
    variance = np.abs(np.diag(product))
    of_terms = slope**2 @ np.diag(matrix)
    # Terms that cancel, as in the sum of all shares, leave only rounding.
    kept = (variance > ROUNDING * of_terms).astype(float)
    if result.has_coefficients:
        rounding = LEAST_OVER_ROUNDING * result.stored.precision * of_terms
        # It matters only if that error is visible beside the figure, and the figure is not 0.
        lost = (variance < rounding) & (np.sqrt(rounding) > FILE_DIGITS * np.abs(f.value))
        lost &= np.abs(f.value) > CALIBRATED * (np.abs(slope) @ np.abs(f.theta))
        if lost.any():
            warn(
                f"The variance is lost in rounding for {f.name(lost)}, so their se and interval "
                f"are empty. {ADVICE_TO_CENTRE}"
            )
        kept[lost] = np.nan
    return (product + product.T) / 2 * np.outer(kept, kept)


def _is_flat_step(f: UserFunction, used: BoolArray, matrix: FloatArray) -> BoolArray:
    """Return a mask of the figures that have no slope, yet change within one standard error.

    A function with round() does that. `used` is (figures, estimates), and true where a slope is not
    0. `matrix` is the estimates' covariance.
    """
    flat, se = ~used.any(axis=1), np.sqrt(np.diag(matrix))
    moved = np.zeros(len(used))
    for k in np.flatnonzero(se > 0).tolist() if flat.any() else ():
        move = move_of_one(k, se)
        moved += np.abs(f.change(move)) + np.abs(f.change(-move))
    return flat & (moved > RELATIVE_TOLERANCE * np.abs(f.value))


def _is_curved(
    f: UserFunction, slope: FloatArray, matrix: FloatArray, variance: FloatArray
) -> BoolArray:
    """Return a mask of the figures that are far from linear within one standard error.

    Each estimate, and each figure, is moved by one standard error. The other estimates go with it
    as their covariances say, since correlated coefficients cannot move far alone.

    The variance by the secant across that move is compared with the one by the tangent.
    """
    se, varies = np.sqrt(np.diag(matrix)), variance > 0
    used = np.flatnonzero((se > 0) & slope.any(axis=0))
    of_estimates = (matrix[used] / se[used, None]).clip(-se, se)
    of_figures = slope[varies] @ matrix / np.sqrt(variance[varies, None])
    straight = np.ones(len(variance), dtype=bool)
    for move in (*of_estimates, *of_figures):
        with np.errstate(invalid="ignore", over="ignore"):
            secant = (f.change(move) - f.change(-move)) / 2
            across = variance - (slope @ move) ** 2 + secant**2
        straight &= (across < _CURVED**2 * variance) & (variance < _CURVED**2 * across)
    return varies & ~straight


def _is_rounded_zero(f: UserFunction, variance: FloatArray) -> BoolArray:
    """Return a mask of the figures that have no variance, and differ from 0 only by rounding.

    Such a figure is no larger than what a change in the estimates' last digits would move it by.
    """
    suspect = (variance == 0) & (f.value != 0)
    reach = np.zeros(len(variance))
    for k in range(len(f.theta)) if suspect.any() else ():
        move = move_of_one(k, LAST_BITS * f.theta)
        reach += np.minimum(np.abs(f.change(move)), np.abs(f.change(-move)))
    return suspect & (np.abs(f.value) <= reach)
