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
from ..variance.scores import ResponseUnits, ResponseVariance, ScoreMatrix, Scores
from ..variance.variables import LinearisedVariables
from .adjustment import Adjustment
from .calibration.to_sample import CalibrationToSample
from .factors import OwnFactors
from .responding import ResponseLevel, class_rates, response_levels
from .second_phase import SecondPhase
from .sequence import Repeat, StepSequence


@dataclass(frozen=True)
class AdjustedStage:
    """A stage whose units were adjusted before the next was drawn."""

    stage: StoredStage
    steps: StepSequence
    unit: IntArray  # of each row that was adjusted

    @classmethod
    def read(cls, stage: StoredStage, carried: FloatArray, whole: bool) -> "AdjustedStage":
        """Read a stage's steps. `carried` is each row's factor from the stages before."""
        unit = carried_units(stage)
        start = (stage.weight * carried[stage.rows])[stage.unit_row][unit]
        return cls(stage, StepSequence(AdjustedRows.of_units(stage, whole), start), unit)

    @cached_property
    def rows_of_unit(self) -> IntArray:
        """The number of rows that each unit had when it was adjusted."""
        return np.bincount(self.unit)

    @cached_property
    def first_row(self) -> IntArray:
        """Each unit's first row in the table."""
        return self.stage.rows[self.stage.unit_row]

    def by_unit(self, values: FloatArray) -> FloatArray:
        """Return each unit's value, from values for the rows that were adjusted."""
        return values[offsets(self.rows_of_unit)]

    def by_row(self, values: FloatArray) -> FloatArray:
        """Return a value for each of the stage's rows, from values for the rows that were adjusted.

        The two sets of rows differ, since later stages have been drawn. But a unit has one value.
        """
        return self.by_unit(values)[self.stage.unit]

    @property
    def factor(self) -> FloatArray:
        """The ratio of adjusted weight to design weight, for each of the stage's rows."""
        return self.by_row(_ratio(self.steps.final, self.steps.start))

    def linearise(
        self, score: LinearisedVariables
    ) -> tuple[LinearisedVariables, list[ResponseVariance]]:
        """Return this stage's scores, given the next stage's, and its terms from nonresponse.

        The scores are added up within each unit, taken back through the unit's steps, and put in
        its first row.
        """
        stage = self.stage
        count = self.rows_of_unit
        rows = score.direct.shape[0]
        units, responses = len(count), []
        # These spread a unit's total of w·z over its adjusted rows as z, and add those rows up.
        to_adjusted = grouping(self.unit, units, _ratio(1 / count[self.unit], self.steps.final)).T
        to_units = grouping(self.unit, units).tocsr()

        def linearised(later: LinearisedVariables) -> LinearisedVariables:
            """Return the scores of the stage's rows, and add its terms to `responses`."""
            z = later.premultiplied(to_adjusted @ grouping(stage.unit, units))
            z, found = self.steps.linearise(z)
            in_table = grouping(self.first_row, rows).tocsr()
            for adjustment, error in found:
                residual = error.premultiplied(in_table @ to_units)
                responses.append(ResponseVariance(np.ones(rows), residual, self._asked(adjustment)))
            return z.premultiplied(grouping(stage.unit_row, len(stage.rows)).tocsr() @ to_units)

        return score.with_rows_changed(stage.rows, linearised), responses

    def _asked(self, adjustment: Adjustment) -> ResponseUnits:
        """Return the units that a step for nonresponse acted on, each with its response and rate.

        A unit is represented by its first row in the table.
        """
        step = adjustment.step
        asked = np.flatnonzero(step.before != 0)
        units, position = np.unique(self.unit[step.rows[asked]], return_index=True)
        rows = self.first_row[units]
        position = asked[position]
        order = (self.stage.depth, step.number)
        rate = class_rates(adjustment)[position]
        classes = step.used.classes[0][position]
        return ResponseUnits(rows, rows, step.after[position] != 0, rate, classes, order)

    def repeat(self, ratio: FloatArray, repeat: Repeat) -> None:
        """Repeat the steps in a replicate.

        `ratio` is its weights over the sample's, changed in place.
        """
        steps = self.steps
        final = steps.repeat(steps.start * ratio[self.first_row][self.unit], repeat)
        ratio[self.stage.rows] = self.by_row(_ratio(final, steps.final))


def _ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """Divide, with 0 where the denominator is 0."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator != 0)


def _rate_of_units(stage: StoredStage, asked: ResponseUnits) -> FloatArray:
    """Return the response rate of each of a stage's units; 1 for those that did not respond."""
    rate = np.ones(len(stage.stratum))
    is_here = np.isin(asked.rows, stage.rows) & asked.responded
    rate[stage.unit[np.searchsorted(stage.rows, asked.rows[is_here])]] = asked.rate[is_here]
    return rate


def adjusted_stages(
    design: StoredDesign, stages: list[StoredStage]
) -> tuple[list[AdjustedStage], FloatArray]:
    """Return the `stages` that were adjusted, and the product of their factors for each row."""
    found, carried = [], np.ones(len(design.table))
    for stage in stages:
        if is_adjusted(design.table, stage.prefix):
            found.append(AdjustedStage.read(stage, carried, design.whole))
            carried[stage.rows] *= found[-1].factor
    return found, carried


class Weights:
    """A sample's weights, by row: the `design` weights, and the `final` ones.

    `earlier` holds the steps that were made between stages, and `last` those after the last stage.
    """

    def __init__(self, design: StoredDesign) -> None:
        """Read and verify the steps of all stages, and warn of an uneven rescaling."""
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
        """Return the factor by which the user has multiplied each row's weight, or None.

        A factor on an earlier stage's weights carries through, unless a calibration has set their
        scale since.
        """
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
            factors = self.rescaled[self.answering]
            by = " to ".join(dict.fromkeys(f"{end:.7g}" for end in (factors.min(), factors.max())))
            warn(
                f"'{col.ADJUSTED}' has been multiplied by {by} since it was written, and so is "
                f"every total. {col.RESTORE}"
            )

    @cached_property
    def response_rates(self) -> dict[int, FloatArray]:
        """For each stage's depth: the response rate of each row's unit at that stage.

        It comes from the steps that were made right after that stage, and from the last stage's
        steps where whole units refused in those.
        """
        rates: dict[int, FloatArray] = {}
        for earlier in self.earlier:
            rate = rates.setdefault(earlier.stage.depth, np.ones(len(self.final)))
            rate[earlier.stage.rows] = earlier.by_row(earlier.steps.response_rate)
        for adjustment, _ in self.last.responses():  # whole units may have refused at the end
            for level in self.response_levels_of(adjustment):
                for stage in self._design.stages:
                    if stage.prefix and stage.depth == level.depth:
                        rate = rates.setdefault(level.depth, np.ones(len(self.final)))
                        rate[stage.rows] *= _rate_of_units(stage, level.units)[stage.unit]
        return rates

    def response_levels_of(self, adjustment: Adjustment) -> list[ResponseLevel]:
        """Return the levels at which units or rows responded to a step after the last stage."""
        return self._response_levels[id(adjustment)]

    @cached_property
    def _response_levels(self) -> dict[int, list[ResponseLevel]]:
        """The levels of response of each step after the last stage, by the step's id."""
        steps = [adjustment for adjustment, _ in self.last.responses()]
        return dict(zip(map(id, steps), response_levels(self._design, steps), strict=True))

    @property
    def responds_in_part(self) -> bool:
        """Whether response is partly that of whole units, and partly that of their rows."""
        steps = (adjustment for adjustment, _ in self.last.responses())
        return any(level.is_partial for step in steps for level in self.response_levels_of(step))

    @cached_property
    def lone_respondents(self) -> BoolArray:
        """A mask of the rows whose unit stands alone for its class, and has no residual."""
        lone = np.zeros(len(self.final), dtype=bool)
        for earlier in self.earlier:
            for adjustment in earlier.steps.adjustments:
                unit = earlier.unit[adjustment.step.rows]
                lone[earlier.stage.rows] |= np.isin(
                    earlier.stage.unit, unit[adjustment.lone_rows(unit)]
                )
        for adjustment in self.last.adjustments:
            # Each row is a unit, except that rows which respond together count as one.
            unit = np.arange(len(lone))
            for level in (
                self.response_levels_of(adjustment) if adjustment.response_rate is not None else ()
            ):
                as_one = level.is_mostly_as_one
                np.minimum.at(unit, level.units.rows[as_one], level.units.first[as_one])
            lone[adjustment.step.rows] |= adjustment.lone_rows(unit[adjustment.step.rows])
        return lone

    @property
    def adjustments(self) -> list[Adjustment]:
        """The adjustments of all stages, in order."""
        sequences = [*(earlier.steps for earlier in self.earlier), self.last]
        return [adjustment for steps in sequences for adjustment in steps.adjustments]

    @property
    def second_phases(self) -> list[SecondPhase]:
        """The second phase, or one for each part of a sample that was joined."""
        return [step for step in self.last.adjustments if isinstance(step, SecondPhase)]

    @cached_property
    def scale(self) -> float:
        """What the user has multiplied all weights by, after the last step that set their scale."""
        scale = 1.0 if self.rescaled is None else float(self.rescaled[self.answering][0])
        # By stage and number: parts that were joined have a step each, of one number.
        factors: dict[tuple[int, int], float] = {}
        stages = [(earlier.stage.depth, earlier.steps) for earlier in self.earlier]
        for depth, steps in [*stages, (self.depth, self.last)]:
            for adjustment in steps.adjustments:
                if isinstance(adjustment, OwnFactors):
                    factors[depth, adjustment.step.number] = adjustment.common_factor
                elif isinstance(adjustment, CalibrationToSample) and not adjustment.has_known_size:
                    continue
                elif adjustment.sets_scale:
                    factors.clear()
        return scale * float(np.prod(list(factors.values())))

    def score_matrix(self, z: LinearisedVariables) -> ScoreMatrix:
        """Return the scores of Σ w·z at each stage, for each column of z."""
        score, last = self.last.linearise(z)
        matrix = ScoreMatrix({}, [])
        for adjustment, error in last:
            for level in self.response_levels_of(adjustment):
                matrix.response.append((level.depth, level.variance_term(error)))
        for depth in range(self.depth, 0, -1):
            for earlier in (adjusted for adjusted in self.earlier if adjusted.stage.depth == depth):
                score, found = earlier.linearise(score)
                matrix.response.extend((depth, response) for response in found)
            matrix.score[depth] = score
        return matrix

    def scores(self, z: FloatArray) -> Scores:
        """Return the scores of Σ w·z for one variable z. Without adjustments they are just w·z."""
        if not self.adjusted:
            return Scores.plain(self.final * z, self.depth)
        return self.score_matrix(LinearisedVariables.of(z[:, None])).column(0)
