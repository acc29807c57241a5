"""Bound the weights, and keep their sum in each class."""

from functools import cached_property

import numpy as np

from ..errors import DesignError
from ..frames.conditions import Condition, read_flag
from ..frames.strata import Strata
from ..frames.table import Table
from ..numerics.arrays import BoolArray, FloatArray, IntArray, sums
from ..numerics.least_squares import Regression
from ..numerics.tolerances import ROUNDING
from ..stored.steps.stored_step import Auxiliaries
from .adjustment import Adjustment, NewStep, scaled_to_class_totals
from .classes import read_classes

#: The search for log λ starts this far out on both sides, beyond any ratio of two weights.
_WIDEST_LOG = 200.0
#: So many halvings narrow that range down to the last digit.
_BISECTIONS = 64


def trim(
    table: Table, weight: FloatArray, upper: object, lower: object, by: object, fixed: Condition
) -> NewStep:
    """Return the step that bounds the weights, and keeps their sum in each class.

    Each class's weights are multiplied by one factor, and then cut off at the bounds.
    """
    if upper is None and lower is None:
        raise DesignError("Pass upper=, lower= or both: the bounds of a weight.")
    if fixed is not None and (kept := read_flag(table, fixed, "fixed")).any():
        return _with_fixed(table, weight, kept, upper, lower, by)
    classes = Strata.of(read_classes(table, by, "by"))
    low, high = (
        np.full(len(classes), end)
        if given is None or given is end
        else classes.numbers(given, name, table)
        for name, given, end in (("lower", lower, -np.inf), ("upper", upper, np.inf))
    )
    if (low > high).any():
        raise DesignError(
            "lower is above upper. The upper bound comes first: write trim(upper=..., lower=...)."
        )
    mean = sums(classes.codes, weight, len(classes)) / np.bincount(classes.codes)
    if (unreachable := (mean > high * (1 + ROUNDING)) | (mean < low * (1 - ROUNDING))).any():
        raise DesignError(
            "The sum of the weights cannot be kept, since their mean lies outside the bounds in "
            f"{classes.describe(unreachable, mean, ('class', 'classes'))}. The bounds are weights, "
            "not ratios. Widen them."
        )
    low, high = low[classes.codes], high[classes.codes]
    scaled = weight * _common_factors(classes.codes, weight, low, high)[classes.codes]
    after = np.clip(scaled, low, high)
    # Where all rows of a class reach a bound, the last one does so only just.
    at_bound = np.isclose(after, low, ROUNDING, 0) | np.isclose(after, high, ROUNDING, 0)
    at_bound &= (np.bincount(classes.codes, after != weight) > 0)[classes.codes]
    return NewStep("trim", after, Auxiliaries([classes.codes], [at_bound.astype(np.float64)]))


def _with_fixed(
    table: Table, weight: FloatArray, kept: BoolArray, upper: object, lower: object, by: object
) -> NewStep:
    """Return the step that trims all rows but the `kept` ones.

    Those are stored as one more class, in which nothing is at a bound and nothing changes.
    """
    if kept.all():
        raise DesignError("fixed= is true in every row, which leaves nothing to trim.")
    rest = trim(table.subset(~kept), weight[~kept], upper, lower, by, None)
    after, at_bound = weight.copy(), np.zeros(len(weight))
    classes = np.full(len(weight), rest.used.classes[0].max() + 1)
    after[~kept], classes[~kept] = rest.after, rest.used.classes[0]
    at_bound[~kept] = rest.used.values[0]
    return NewStep("trim", after, Auxiliaries([classes], [at_bound]))


def _common_factors(
    classes: IntArray, weight: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Return each class's λ such that its weights, times λ and then bounded, keep their sum.

    log λ is found by bisection. It is 0 for a class whose weights are all within the bounds.
    """
    total = sums(classes, weight, 0)
    below = np.full(len(total), -_WIDEST_LOG)
    above = np.full(len(total), _WIDEST_LOG)
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        short = sums(classes, np.clip(weight * np.exp(middle)[classes], low, high), 0) < total
        below = np.where(short, middle, below)
        above = np.where(short, above, middle)
    within = np.bincount(classes, (weight < low) | (weight > high)) == 0
    return np.where(within, 1, np.exp(above))


class Trimming(Adjustment):
    """A stored trimming. The step's one column of values is 1 for the rows that it put at a bound.

    Those rows keep a fixed share of their weight, and the other rows of their class take up the
    rest. This linearisation is ours: the weight that is cut off counts at the mean of z over those
    other rows.
    """

    classes = 1

    @cached_property
    def _receives(self) -> BoolArray:
        """A mask of the rows that take up the weight that was cut off.

        They are those not at a bound, or the whole of a class in which every row is at one.
        """
        classes, weighted = self.step.used.classes[0], self.step.after != 0
        free = weighted & ~np.any(self.step.used.values, axis=0)
        return free | (weighted & (np.bincount(classes, free) == 0)[classes])

    @cached_property
    def regression(self) -> Regression:
        """The regression that gives the receiving rows' weighted mean in each class."""
        return Regression(self.step.used.classes[:1], [], self.step.after * self._receives)

    def repeat(self, weight: FloatArray, response: FloatArray | float = 1) -> FloatArray:
        """Return a replicate's weights with the same rows trimmed, and each class's sum kept."""
        # A replicate's factor counts how often a row is in it, so its bound is multiplied too.
        bounded = weight * self.factor * ~self._receives
        free = weight * self.factor * self._receives
        problem = "a class has only trimmed rows. Widen the bounds, or merge small classes"
        return bounded + scaled_to_class_totals(
            self.step.used.classes[0], weight - bounded, free, problem
        )
