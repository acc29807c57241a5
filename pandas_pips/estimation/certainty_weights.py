"""Find the rows whose weights an adjustment has moved, so that a warning can give fit advice.

Each public function returns a mask of the sample's rows.
"""

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray
from ..numerics.tolerances import FILE_DIGITS
from ..stored.steps.stored_step import StoredStep
from ..weighting.adjustment import Adjustment
from ..weighting.calibration.calibrate import Calibration
from ..weighting.nonresponse import Nonresponse
from ..weighting.sample.sample import Sample
from ..weighting.sequence import StepSequence
from ..weighting.trimming import Trimming

#: Takes an adjustment, and a mask of its rows that have a weight and were drawn at random.
#: Says for each of its rows, or for all, whether a change of weight matters.
_Matters = Callable[[Adjustment, BoolArray], BoolArray | bool]


def weight_is_not_1(sample: Sample) -> BoolArray:
    """Return the rows whose final weight differs from 1."""
    return np.abs(sample.weight - 1) > FILE_DIGITS


def moved_by_trimming(sample: Sample) -> BoolArray:
    """Return the rows that trimming moved, unless it had only certainty units to work with."""

    def matters(adjustment: Adjustment, is_random: BoolArray) -> BoolArray | bool:
        return isinstance(adjustment, Trimming) and bool(is_random.any())

    return _moved_where(matters, sample)


def moved_in_shared_class(sample: Sample) -> BoolArray:
    """Return the rows that were adjusted for nonresponse in a class with randomly drawn rows."""

    def matters(adjustment: Adjustment, is_random: BoolArray) -> BoolArray | bool:
        if not isinstance(adjustment, Nonresponse):
            return False
        return _class_has(is_random, adjustment.step.used.classes[0])

    return _moved_where(matters, sample)


def moved_needlessly_by_calibration(sample: Sample) -> BoolArray:
    """Return the rows that a calibration moved, if it could have kept the certainty units fixed.

    It could not if it has changed a total that only certainty units contribute to, as in a census.
    """

    def matters(adjustment: Adjustment, is_random: BoolArray) -> BoolArray | bool:
        if not isinstance(adjustment, Calibration):
            return False
        step, used = adjustment.step, adjustment.step.used
        # Each known total is that of some x within some classes. For a count, x is 1.
        ones = np.ones(len(step.rows))
        one_class = np.zeros(len(step.rows), dtype=np.int64)
        totals = [(classes, ones) for classes in used.classes]
        totals += zip(used.domains or [one_class] * len(used.values), used.values, strict=True)
        return not any(_needs_certainty_units(classes, x, is_random, step) for classes, x in totals)

    return _moved_where(matters, sample)


def _moved_where(matters: _Matters, sample: Sample) -> BoolArray:
    """Return the rows whose weight a step at any stage has changed, if that change `matters`."""

    def moved_by(steps: StepSequence, random_rows: BoolArray) -> BoolArray:
        """Return which rows these steps changed. Both masks cover the rows of their stage."""
        moved = np.zeros(len(random_rows), dtype=bool)
        for adjustment in steps.adjustments:
            step = adjustment.step
            is_random = random_rows[step.rows] & (step.before != 0)
            is_changed = np.abs(adjustment.factor - 1) > FILE_DIGITS
            moved[step.rows] |= is_changed & matters(adjustment, is_random)
        return moved

    moved = moved_by(sample.weights.last, sample.random_rows)
    for earlier in sample.weights.earlier:
        # These steps adjusted the rows that the sample had then, and knew of no later stage.
        random_units = sample.random_rows_until(earlier.stage.depth)[earlier.first_row]
        of_units = moved_by(earlier.steps, random_units[earlier.unit])
        moved[earlier.stage.rows] |= np.isin(earlier.stage.unit, earlier.unit[of_units])
    return moved


def _class_has(mask: BoolArray, classes: IntArray) -> BoolArray:
    """Return for each row whether its class has any row that is in the `mask`."""
    return (np.bincount(classes, mask) > 0)[classes]


def _needs_certainty_units(
    classes: IntArray, x: FloatArray, is_random: BoolArray, step: StoredStep
) -> bool:
    """Return whether the step changed a class's total of x, to which only certainty units add."""
    x = x * ~_class_has(is_random & (x != 0), classes)
    before = np.bincount(classes, step.before * x)
    after = np.bincount(classes, step.after * x)
    return not np.allclose(before, after, rtol=FILE_DIGITS, atol=0)
