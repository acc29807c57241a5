"""Find the rows whose weights an adjustment has moved, so that a warning can give fit advice.

Each function returns a mask of the sample's rows.
"""

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray
from ..numerics.tolerances import FILE_DIGITS
from ..stored.steps.stored_step import StoredStep
from ..weighting.adjustment import Adjustment
from ..weighting.calibration.calibrate import Calibration
from ..weighting.nonresponse import Nonresponse
from ..weighting.sample.sample import Sample
from ..weighting.trimming import Trimming


def weight_is_not_1(sample: Sample) -> BoolArray:
    """Return the rows whose final weight differs from 1."""
    return np.abs(sample.weight - 1) > FILE_DIGITS


def moved_by_trimming(sample: Sample) -> BoolArray:
    """Return the rows that trimming moved, unless it had only certainty units to work with."""
    moved = np.zeros(len(sample.table), dtype=bool)
    for adjustment in sample.weights.adjustments:
        rows = adjustment.step.rows
        if isinstance(adjustment, Trimming) and sample.random_rows[rows].any():
            moved[rows] |= _is_moved(adjustment)
    return moved


def moved_in_shared_class(sample: Sample) -> BoolArray:
    """Return the rows that were adjusted for nonresponse in a class with randomly drawn rows."""
    moved = np.zeros(len(sample.table), dtype=bool)
    for adjustment in sample.weights.adjustments:
        if isinstance(adjustment, Nonresponse):
            step = adjustment.step
            is_shared = _has_random_rows(step.used.classes[0], sample, step)
            moved[step.rows] |= _is_moved(adjustment) & is_shared
    return moved


def moved_needlessly_by_calibration(sample: Sample) -> BoolArray:
    """Return the rows that a calibration moved, if it could have kept the certainty units fixed.

    It could not if it has changed a total that only certainty units contribute to, as in a census.
    """
    moved = np.zeros(len(sample.table), dtype=bool)
    for adjustment in sample.weights.adjustments:
        step, used = adjustment.step, adjustment.step.used
        if not isinstance(adjustment, Calibration):
            continue
        # Each known total is that of some x within some classes. For a count, x is 1.
        ones = np.ones(len(step.rows))
        one_class = np.zeros(len(step.rows), dtype=np.int64)
        totals = [(classes, ones) for classes in used.classes]
        totals += zip(used.domains or [one_class] * len(used.values), used.values, strict=True)
        if not any(_needs_certainty_units(classes, x, sample, step) for classes, x in totals):
            moved[step.rows] |= _is_moved(adjustment)
    return moved


def _is_moved(adjustment: Adjustment) -> BoolArray:
    """Return a mask of the step's rows whose weight it changed."""
    return np.abs(adjustment.factor - 1) > FILE_DIGITS


def _has_random_rows(
    classes: IntArray, sample: Sample, step: StoredStep, among: BoolArray | bool = True
) -> BoolArray:
    """Return for each of the step's rows whether its class has a weighted, randomly drawn row.

    Only the rows in the mask `among` count as such.
    """
    is_random = sample.random_rows[step.rows] & (step.before != 0) & among
    return (np.bincount(classes, is_random) > 0)[classes]


def _needs_certainty_units(
    classes: IntArray, x: FloatArray, sample: Sample, step: StoredStep
) -> bool:
    """Return whether the step changed a class's total of x, to which only certainty units add."""
    x = x * ~_has_random_rows(classes, sample, step, among=x != 0)
    before = np.bincount(classes, step.before * x)
    after = np.bincount(classes, step.after * x)
    return not np.allclose(before, after, rtol=FILE_DIGITS, atol=0)
