"""The adjustments that were made at one stage, from its weights before them to those after."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..errors import FrameError
from ..numerics.arrays import BoolArray, FloatArray
from ..stored import columns as col
from ..stored.steps.adjusted_rows import AdjustedRows
from ..stored.steps.stored_step import CARRIED, FACTOR, SCOPE, StoredStep, read_steps
from ..stored.steps.verify_step import verify_step
from ..variance.variables import LinearisedVariables
from .adjustment import Adjustment
from .calibration.to_sample import CalibrationToSample
from .kinds import KINDS

#: Repeats a step on one replicate's weights.
Repeat = Callable[[Adjustment, FloatArray], FloatArray]
#: Carried weights may differ from the earlier stages' by this share, through rounding.
_CARRIED_TOLERANCE = 0.01


class StepSequence:
    """The steps of one stage, which lead from the weights `start` to the weights `final`.

    Arrays have an entry for each of the `AdjustedRows`.
    """

    def __init__(self, target: AdjustedRows | None, start: FloatArray) -> None:
        self.start = self.final = start
        self.adjustments: list[Adjustment] = []
        #: The rows whose answers count: those with a weight, or whose weight a bound turned to 0.
        self.answering: BoolArray = start != 0
        #: By how much the user has multiplied the final weights.
        self.rescaled: FloatArray | None = None
        if target is not None and (steps := read_steps(target, start)):
            self._read_adjustments(steps, target)

    def _read_adjustments(self, steps: list[StoredStep], target: AdjustedRows) -> None:
        """Verify the stored steps, and turn each into an `Adjustment`.

        If the user has rescaled a step's weights, that becomes a further adjustment with a fixed
        factor.
        """
        self.final, rescaled = self.start.copy(), np.ones(len(self.start))
        for step in steps:
            kind = _kind_of(step)
            self.final[step.rows] = step.after
            self.answering[step.rows] = (step.before if kind.keeps_answers else step.after) != 0
        for step in steps:
            kind = _kind_of(step)
            scale = verify_step(step, target)  # what the user has multiplied its weights by
            if step.kind == CARRIED and not np.allclose(
                step.before * scale, step.after, _CARRIED_TOLERANCE
            ):
                raise FrameError(
                    f"'{col.ADJUSTED}' does not follow from the earlier stages' adjustments. Keep "
                    "all the stage*_ columns with the sample."
                )
            known = (step.after != 0) | self.answering[step.rows]
            self.adjustments.append(kind(replace(step, after=step.after / scale), known))
            self.adjustments[-1].verify()
            if scale != 1:
                self.adjustments.append(Adjustment(replace(step, before=step.after / scale), known))
            rescaled[step.rows] = scale * (1 if kind.sets_scale else rescaled[step.rows])
        if (rescaled != 1).any():
            self.rescaled = rescaled

    @cached_property
    def response_rate(self) -> FloatArray:
        """Each row's probability of responding at all steps."""
        rate = np.ones(len(self.start))
        for adjustment in self.adjustments:
            if adjustment.response_rate is not None:
                rate[adjustment.step.rows] *= adjustment.response_rate
        return rate

    def responses(self) -> Iterator[tuple[Adjustment, FloatArray]]:
        """Yield each step for nonresponse, with its rows' chance of passing the earlier ones."""
        reached = np.ones(len(self.start))
        for adjustment in self.adjustments:
            if (rate := adjustment.response_rate) is not None:
                yield adjustment, reached[adjustment.step.rows]
                reached[adjustment.step.rows] *= rate

    def _place_of(self, number: int) -> int:
        """Return the place, among the adjustments, of the first whose step has this number."""
        numbers = [adjustment.step.number for adjustment in self.adjustments]
        if number not in numbers:
            raise FrameError(
                f"'{col.STEPS}' refers to a step {number}, and has none. {col.RESTORE}"
            )
        return numbers.index(number)

    def weights_before(self, number: int) -> FloatArray:
        """Return the weights as they were before the step with this number."""
        weight = self.start.copy()
        for adjustment in self.adjustments[: self._place_of(number)]:
            weight[adjustment.step.rows] = adjustment.step.after
        return weight

    def linearise(
        self, z: LinearisedVariables
    ) -> tuple[LinearisedVariables, list[tuple[Adjustment, LinearisedVariables]]]:
        """Return the scores of Σ w·z under the starting weights, and the errors from response.

        The steps are linearised from the last to the first. An error is √(1 - rate)·w·residual,
        times the root of the probability of reaching the step. Response adds the sum of their
        squares to the variance.
        """
        errors = []
        reached = {id(adjustment): chance for adjustment, chance in self.responses()}
        # The terms of estimated totals, which join z at the place where those were estimated.
        waiting = defaultdict(list)
        for place, adjustment in reversed(list(enumerate(self.adjustments))):
            rows = adjustment.step.rows
            if isinstance(adjustment, CalibrationToSample):
                earlier = self.weights_before(adjustment.since)[rows]
                b = adjustment.of_estimated_totals(z.take(rows), earlier)
                term = partial(
                    LinearisedVariables.plus,
                    factor=1.0 * (earlier != 0),
                    x=adjustment.regression.x,
                    b=b,
                )
                waiting[self._place_of(adjustment.since)].append((rows, term))
            if (rate := adjustment.response_rate) is not None:
                root = np.zeros(len(self.start))
                root[rows] = np.sqrt(reached[id(adjustment)] * (1 - rate)) * adjustment.step.after
                errors.append(
                    (adjustment, z.with_rows_changed(rows, adjustment.residual).times(root))
                )
            z = z.with_rows_changed(rows, adjustment.linearise)
            for calibrated_rows, term in waiting[place]:
                z = z.with_rows_changed(calibrated_rows, term)
        return z.times(self.start), errors

    def repeat(self, weight: FloatArray, repeat: Repeat) -> FloatArray:
        """Return a replicate's final weights, given its starting weights, which are overwritten."""
        needed = {a.since for a in self.adjustments if isinstance(a, CalibrationToSample)}
        before: dict[int, FloatArray] = {}
        for adjustment in self.adjustments:
            rows, number = adjustment.step.rows, adjustment.step.number
            if number in needed and number not in before:
                before[number] = weight.copy()
            if isinstance(adjustment, CalibrationToSample):
                weight[rows] = adjustment.repeat_to(weight[rows], before[adjustment.since][rows])
            else:
                weight[rows] = repeat(adjustment, weight[rows])
        return weight


def _kind_of(step: StoredStep) -> type[Adjustment]:
    """Return the class that handles a stored step, and refuse a step that is unknown."""
    used, kind = step.used, KINDS.get(step.kind)
    has_columns = used.classes or used.values or step.kind in (CARRIED, SCOPE, FACTOR)
    if (
        kind is None
        or not has_columns
        or len(used.classes) < kind.classes
        or len(used.values) < kind.values
    ):
        raise FrameError(
            f"'{col.STEPS}' names the step {step.kind!r}, which this release does not know. "
            f"{col.RESTORE} If a later release wrote it, upgrade pandas_pips."
        )
    return kind
