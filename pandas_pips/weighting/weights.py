"""The weights of a sample, through the adjustments of all its stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import warn
from ..numerics.arrays import BoolArray, FloatArray, IntArray, offsets
from ..numerics.least_squares import grouping
from ..numerics.tolerances import FILE_DIGITS
from ..stored import columns as col
from ..stored.stages.reading import StoredDesign
from ..stored.stages.stored_stage import StoredStage
from ..stored.steps.adjusted_rows import AdjustedRows, carried_units
from ..stored.steps.stored_step import is_adjusted
from ..variance.scores import Response, ResponseUnits, ScoreMatrix, Scores
from ..variance.variables import LinearisedVariables
from .adjustment import Adjustment
from .responding import Responding, class_rates, responding
from .sequence import Repeat, StepSequence


@dataclass(frozen=True)
class AdjustedStage:
    """A stage whose units were adjusted before the next was drawn."""

    stage: StoredStage
    steps: StepSequence
    unit: IntArray  # of each row that was adjusted

    @classmethod
    def read(cls, stage: StoredStage, carried: FloatArray, whole: bool) -> "AdjustedStage":
        """`carried` is each row's factor from the adjustments of the stages before."""
        unit = carried_units(stage)
        start = (stage.weight * carried[stage.rows])[stage.unit_row][unit]
        return cls(stage, StepSequence(AdjustedRows.of_units(stage, whole), start), unit)

    @cached_property
    def rows_of_unit(self) -> IntArray:
        return np.bincount(self.unit)

    @cached_property
    def first_row(self) -> IntArray:
        """Each unit's first row in the table."""
        return self.stage.rows[self.stage.unit_row]

    def by_unit(self, values: FloatArray) -> FloatArray:
        return values[offsets(self.rows_of_unit)]

    def by_row(self, values: FloatArray) -> FloatArray:
        """Return a value for each of the stage's rows in the table."""
        return self.by_unit(values)[self.stage.unit]

    @property
    def factor(self) -> FloatArray:
        return self.by_row(_ratio(self.steps.final, self.steps.start))

    def linearise(self, score: LinearisedVariables) -> tuple[LinearisedVariables, list[Response]]:
        """Turn the later stages' scores into this one's. A unit's rows respond as one."""
        stage, count, rows = self.stage, self.rows_of_unit, score.direct.shape[0]
        units, responses = len(count), []
        to_adjusted = grouping(self.unit, units, _ratio(1 / count[self.unit], self.steps.final)).T
        to_units = grouping(self.unit, units).tocsr()

        def linearised(own: LinearisedVariables) -> LinearisedVariables:
            z = own.premultiplied(to_adjusted @ grouping(stage.unit, units))
            z, found = self.steps.linearise(z)
            in_table = grouping(self.first_row, rows).tocsr()
            for adjustment, error in found:
                residual = error.premultiplied(in_table @ to_units)
                responses.append(Response(np.ones(rows), residual, self._asked(adjustment)))
            return z.premultiplied(grouping(stage.unit_row, len(stage.rows)).tocsr() @ to_units)

        return score.with_rows_changed(stage.rows, linearised), responses

    def _asked(self, adjustment: Adjustment) -> ResponseUnits:
        """Return the units that a step for nonresponse acted on."""
        step = adjustment.step
        asked = np.flatnonzero(step.before != 0)
        units, at = np.unique(self.unit[step.rows[asked]], return_index=True)
        rows, at, order = self.first_row[units], asked[at], (self.stage.depth, step.number)
        rate, classes = class_rates(adjustment)[at], step.used.classes[0][at]
        return ResponseUnits(rows, rows, step.after[at] != 0, rate, classes, order)

    def repeat(self, ratio: FloatArray, repeat: Repeat) -> None:
        """Adjust a replicate, given as the ratio of its weights to the sample's own."""
        steps = self.steps
        final = steps.repeat(steps.start * ratio[self.first_row][self.unit], repeat)
        ratio[self.stage.rows] = self.by_row(_ratio(final, steps.final))


def _ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator != 0)


def _rate_of_units(stage: StoredStage, asked: ResponseUnits) -> FloatArray:
    """Return the response rate of each of a stage's units; 1 for those that did not respond."""
    rate, is_here = np.ones(len(stage.stratum)), np.isin(asked.rows, stage.rows) & asked.responded
    rate[stage.unit[np.searchsorted(stage.rows, asked.rows[is_here])]] = asked.rate[is_here]
    return rate


def adjusted_stages(
    design: StoredDesign, stages: list[StoredStage]
) -> tuple[list[AdjustedStage], FloatArray]:
    """Return those of the stages that were adjusted, and each row's factor from them."""
    found, carried = [], np.ones(len(design.table))
    for stage in stages:
        if is_adjusted(design.table, stage.prefix):
            found.append(AdjustedStage.read(stage, carried, design.whole))
            carried[stage.rows] *= found[-1].factor
    return found, carried


class Weights:
    """Arrays are by row."""

    def __init__(self, design: StoredDesign) -> None:
        self._design, self.design = design, design.weight
        self.earlier: list[AdjustedStage] = []
        start = design.weight
        if earlier := [stage for stage in design.stages if stage.prefix]:
            self.earlier, carried = adjusted_stages(design, earlier)
            start = start * carried
        self.last = StepSequence(
            AdjustedRows.of_rows(design) if is_adjusted(design.table) else None, start
        )
        self.final, self.answering = self.last.final, self.last.answering
        self.adjusted = bool(self.earlier or self.last.adjustments)
        self.depth = max(stage.depth for stage in design.stages)
        self.rescaled = self._rescaled()
        if (
            self.rescaled is not None
            and np.ptp(np.log(self.rescaled[self.answering])) > FILE_DIGITS
        ):
            warn(
                f"'{col.ADJUSTED}' has been rescaled, and not alike in all parts of the sample. "
                f"It is used as it is. {col.RESTORE}"
            )

    def _rescaled(self) -> FloatArray | None:
        """Return by how much the user has multiplied the weights, if at all."""
        rescaled = self.last.rescaled
        if any(adjustment.sets_scale for adjustment in self.last.adjustments):
            return rescaled
        for earlier in self.earlier:
            if earlier.steps.rescaled is not None:
                rescaled = np.ones(len(self.final)) if rescaled is None else rescaled.copy()
                rescaled[earlier.stage.rows] *= earlier.by_row(earlier.steps.rescaled)
        return rescaled

    def warn_if_rescaled(self) -> None:
        """Warn before a total, which depends on the scale of the weights as a mean does not."""
        if self.rescaled is not None:
            warn(
                f"'{col.ADJUSTED}' has been multiplied by {self.rescaled[self.answering][0]:.6g} "
                f"since it was written, and so is every total. {col.RESTORE}"
            )

    @cached_property
    def response_rates(self) -> dict[int, FloatArray]:
        """By depth: each row's chance that its unit responded, and so went on to the next stage."""
        rates: dict[int, FloatArray] = {}
        for earlier in self.earlier:
            rate = rates.setdefault(earlier.stage.depth, np.ones(len(self.final)))
            rate[earlier.stage.rows] = earlier.by_row(earlier.steps.response_rate)
        for adjustment, _ in self.last.responses():  # whole units may have refused at the end
            for level in self.responding(adjustment):
                for stage in self._design.stages:
                    if stage.prefix and stage.depth == level.depth:
                        rate = rates.setdefault(level.depth, np.ones(len(self.final)))
                        rate[stage.rows] *= _rate_of_units(stage, level.units)[stage.unit]
        return rates

    def responding(self, adjustment: Adjustment) -> list[Responding]:
        """Return the levels at which units or rows responded to one of the last steps."""
        return self._responding[id(adjustment)]

    @cached_property
    def _responding(self) -> dict[int, list[Responding]]:
        steps = [adjustment for adjustment, _ in self.last.responses()]
        return dict(zip(map(id, steps), responding(self._design, steps), strict=True))

    @property
    def responds_in_part(self) -> bool:
        """Whether response is partly that of whole units, and partly that of their rows."""
        steps = (adjustment for adjustment, _ in self.last.responses())
        return any(level.is_partial for step in steps for level in self.responding(step))

    @cached_property
    def lone_respondents(self) -> BoolArray:
        """The rows of a unit that stands alone for others of its class, and so has no residual."""
        lone = np.zeros(len(self.final), dtype=bool)
        for earlier in self.earlier:
            for own in earlier.steps.adjustments:
                unit = earlier.unit[own.step.rows]
                lone[earlier.stage.rows] |= np.isin(earlier.stage.unit, unit[own.alone(unit)])
        for own in self.last.adjustments:
            unit = np.arange(len(lone))
            for level in self.responding(own) if own.response_rate is not None else ():
                as_one = level.is_mostly_as_one
                np.minimum.at(unit, level.units.rows[as_one], level.units.first[as_one])
            lone[own.step.rows] |= own.alone(unit[own.step.rows])
        return lone

    @property
    def adjustments(self) -> list[Adjustment]:
        """Those of all stages, in order."""
        sequences = [*(earlier.steps for earlier in self.earlier), self.last]
        return [adjustment for steps in sequences for adjustment in steps.adjustments]

    def score_matrix(self, z: LinearisedVariables) -> ScoreMatrix:
        """Return the scores of each Σ w·z at each stage."""
        score, last = self.last.linearise(z)
        matrix = ScoreMatrix({}, [])
        for adjustment, error in last:
            for level in self.responding(adjustment):
                matrix.response.append((level.depth, level.response(error)))
        for depth in range(self.depth, 0, -1):
            for earlier in (own for own in self.earlier if own.stage.depth == depth):
                score, found = earlier.linearise(score)
                matrix.response.extend((depth, response) for response in found)
            matrix.score[depth] = score
        return matrix

    def scores(self, z: FloatArray) -> Scores:
        """The same, for one variable."""
        if not self.adjusted:
            return Scores.plain(self.final * z, self.depth)
        return self.score_matrix(LinearisedVariables.of(z[:, None])).column(0)
