"""Adjust weights for nonresponse, taken as a further phase of sampling at each class's rate.

The usual reference is Särndal, Swensson and Wretman (1992), on response homogeneity groups.
"""

from functools import cached_property

import numpy as np

from ..errors import FrameError, counted, listing, warn
from ..frames.conditions import Condition, read_condition, read_flag
from ..frames.table import Table
from ..numerics.arrays import FloatArray, sums
from ..numerics.least_squares import Regression
from ..stored.steps.stored_step import NONRESPONSE, SCOPE, Auxiliaries
from .adjustment import Adjustment, NewStep, scaled_to_class_totals
from .classes import read_classes


def for_nonresponse(table: Table, weight: FloatArray, responded: Condition, by: object) -> NewStep:
    """Return the step that divides a respondent's weight by its class's response rate."""
    answer = read_flag(table, responded, "responded")
    classes = read_classes(table, by, "by")
    sampled, answered = (sums(classes.codes, w, classes.count) for w in (weight, weight * answer))
    if len(empty := np.flatnonzero(answered <= 0)):
        raise FrameError(
            f"There is no respondent in {counted(len(empty), 'class', 'classes')}: "
            f"{listing((repr(classes.texts[c]) for c in empty), len(empty))}. "
            "Merge each with a similar class."
        )
    after = weight * answer * (sampled / answered)[classes.codes]
    return NewStep(NONRESPONSE, after, Auxiliaries([classes.codes], []))


def for_scope(table: Table, weight: FloatArray, eligible: Condition) -> NewStep | None:
    """Return the step that gives ineligible rows the weight 0, or None if all are eligible."""
    inside = read_condition(table, eligible, "eligible", None)
    if np.isnan(inside).any():
        warn(
            f"eligible= is neither true nor false in {table.name_rows(np.isnan(inside))}. Those "
            "rows count as in scope. To say so, fill it with True."
        )
    return None if inside.all() else NewStep(SCOPE, weight * (inside != 0), Auxiliaries([], []))


class OutOfScope(Adjustment):
    """Rows outside the population lose their weight, and nobody gets it."""

    keeps_answers = False


class Nonresponse(Adjustment):
    """A stored adjustment for nonresponse."""

    keeps_answers = False
    classes = 1

    @property
    def response_rate(self) -> FloatArray:
        """Each respondent's response rate; 1 for the other rows."""
        return 1 / np.maximum(self.factor, 1)

    @cached_property
    def regression(self) -> Regression:
        """The regression that gives the respondents' weighted mean in each class."""
        return Regression(self.step.used.classes[:1], [], self.step.after)

    def repeat(self, weight: FloatArray, response: FloatArray | float = 1) -> FloatArray:
        """Return a replicate's weights, with each class's total moved onto its respondents."""
        responding = weight * (self.step.after != 0) * response
        problem = "a response class has no respondent. Merge small classes"
        return scaled_to_class_totals(self.step.used.classes[0], weight, responding, problem)
