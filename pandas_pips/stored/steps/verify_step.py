"""Verify that an adjustment still has the rows and the weights that it was made with."""

from dataclasses import replace

import numpy as np

from ...errors import FrameError, warn
from ...numerics.arrays import FloatArray, sums
from ...numerics.rounding import SINGLE_PRECISION, VISIBLE_CHANGE, rounding_error
from .. import columns as col
from ..checksums import Match, match
from ..columns import RESTORE
from .adjusted_rows import AdjustedRows
from .stored_step import NONRESPONSE, StoredStep

_WHERE = (
    "The variance needs every row that was adjusted together. Keep them all, and pass where= to "
    "estimate for a part."
)
_BY_HAND = (
    f"{RESTORE} To limit weights, calibrate with bounds=. To use weights of your own, drop the "
    "design columns and declare them."
)
#: Weights that were all multiplied by one factor keep their checksum's ratio to this precision.
_IN_PROPORTION = 1e-8
#: The checksum of the columns that were calibrated on may move by this much without harm.
_SAME_VALUES = 1e-4


def verify_step(step: StoredStep, target: AdjustedRows) -> float:
    """Refuse a step whose rows or weights have changed since it was made.

    Return the factor by which the user has rescaled all its weights, which is usually 1.
    """
    if step.recorded is None:
        return _verify_unrecorded(step)
    written = int(step.recorded.get("n", 0))
    if len(step.rows) == written:
        return _verify_whole(step, step.recorded, target)
    name = target.prefix + col.step_name(step.number, "rows")
    step_table = target.table.subset(step.rows)
    if (
        not step_table.has(name)
        or (step_table.numbers(name, "column") != step.block_rows(target)).any()
    ):
        raise FrameError(
            f"The weights were adjusted on {written:,} rows, and {len(step.rows):,} of them are "
            f"here. {_WHERE}"
        )
    if target.whole:
        warn(
            f"The weights were adjusted on {written:,} rows, and {len(step.rows):,} of them are "
            "here, so estimates cover only some strata. Pass where= on the whole sample instead."
        )
    return _verify_balance(step)


def _verify_whole(step: StoredStep, recorded: dict[str, float], target: AdjustedRows) -> float:
    """Verify a step that has all its rows against its record, and return its rescaling."""
    found = step.figures(target)
    weight = recorded.get("w", np.nan)
    signature = recorded.get("s", np.nan)
    scale = found["w"] / weight if weight > 0 else np.nan
    # A factor can leave round numbers, but rounding seldom keeps all weights in proportion.
    in_proportion = abs(found["s"] - scale * signature) <= _IN_PROPORTION * found["w"]
    moved = match(found["w"] - weight, step.after)
    if moved is Match.SAME or (moved is Match.ROUNDED and not in_proportion):
        scale = 1.0
    gap = max(abs(found["w"] - scale * weight), abs(found["s"] - scale * signature))
    _report(match(gap, step.after) if scale > 0 else Match.CHANGED, step)
    if abs(found.get("x", 0) - recorded.get("x", 0)) > _SAME_VALUES:
        name = target.prefix + col.step_name(step.number, "value*")
        warn(f"{name} have been rounded or changed, which moves the variance. {RESTORE}")
    return scale


def _report(found: Match, step: StoredStep) -> None:
    """Refuse a step whose weights were changed, and warn of one whose weights were rounded."""
    what = f"The weights that step {step.number} ({step.kind}) gave, in '{col.ADJUSTED}' or a later"
    what += " step's base,"
    if found is Match.CHANGED:
        raise FrameError(f"{what} or its classes have been changed since. {_BY_HAND}")
    if found is Match.ROUNDED:
        warn(f"{what} seem to have been rounded. They are used as they are. {RESTORE}")


def _verify_balance(step: StoredStep) -> float:
    """Check that each response class's respondents carry its whole weight.

    Return the factor by which the user has rescaled all weights since, which is usually 1.
    """
    if step.kind != NONRESPONSE or not step.used.classes or not step.before.any():
        return 1.0
    codes = step.used.classes[0]
    sampled, carried = (sums(codes, weight, 0) for weight in (step.before, step.after))
    responding = sums(codes, step.before * (step.after != 0), 0)
    scale = 1.0
    if _match_both(carried.sum() - sampled.sum(), step, 1) is Match.CHANGED:
        scale = carried.sum() / sampled.sum()
    factor = scale * sampled / np.where(responding != 0, responding, np.inf)
    gap = np.abs(step.after - factor[codes] * step.before * (step.after != 0)).sum()
    gap += np.abs(sampled[responding == 0]).sum()
    found = _match_both(gap, step, np.abs(factor).max()) if scale > 0 else Match.CHANGED
    if found is Match.CHANGED:
        raise FrameError(
            f"'{col.ADJUSTED}' does not follow from the response classes. If rows were dropped: "
            f"{_WHERE} If weights were edited: {_BY_HAND}"
        )
    _report(found, step)
    return float(scale)


def _match_both(gap: float, step: StoredStep, factor: float) -> Match:
    """Return whether a `gap` in the step's weights is nothing, rounding or a change.

    Rounding of the weights after the step could explain it, or of those before it, which the step
    multiplied by up to `factor`. The milder of the two verdicts counts.
    """
    found = match(gap, step.after), match(gap / (2 * factor or 1), step.before)
    return next((best for best in (Match.SAME, Match.ROUNDED) if best in found), Match.CHANGED)


def _verify_unrecorded(step: StoredStep) -> float:
    """Verify a step of the first release by its digest, and return the user's rescaling."""
    scale = _verify_balance(step)
    restored = replace(step, after=step.after / scale)
    if restored.weights_digest() != step.digest and not (
        _may_round_otherwise(step.before) or _may_round_otherwise(step.after, scale)
    ):
        warn(
            f"The rows or weights of step {step.number} ({step.kind}) are not those that it was "
            f"made with, so the variance may be wrong. If rows were dropped: {_WHERE} If parts "
            f"were joined, adjust each again. If weights were edited: {_BY_HAND}"
        )
    return scale


def _may_round_otherwise(weight: FloatArray, scale: float = 1) -> bool:
    """Return whether a harmless rounding could have changed the digest of these weights.

    The digest is of the weights over `scale`, as float32. So it changes if some weight lies within
    its rounding error of the border between two such numbers.
    """
    error = rounding_error(weight) / scale
    weight = weight / scale
    if error.sum() > VISIBLE_CHANGE / 2 * np.abs(weight).sum():
        return False
    error = np.maximum(error, SINGLE_PRECISION**2 * np.abs(weight)) * (weight != 0)
    low, high = ((weight + side * error).astype(np.float32) for side in (-1, 1))
    return bool((low != high).any() or np.signbit(weight).any())
