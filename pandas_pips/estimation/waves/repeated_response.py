"""What nonresponse adds to the variances of two waves, and to their covariance.

A unit that refuses in one wave often refuses in the other. The waves' response is compared level by
level, as that of schools and then that of the pupils in the schools that responded twice.

`response_covariance.py` derives the factors by which the two waves' errors from response are
multiplied.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray, sums
from ...variance.scores import ResponseUnits, ScoreMatrix
from .moments import Moments
from .response_checks import (
    check_response_by_cluster,
    check_unmatched_rows,
    warn_of_opposed_response,
)
from .response_covariance import are_opposed, step_factors
from .shared_units import StageOverlap, WaveStage

#: A stage's depth, and whether the level is that of single rows within the stage's units.
LevelKey = tuple[int, bool]
#: The level of whole first-stage units. Levels within those sort after it.
_PRIMARY_UNITS: LevelKey = (1, False)
#: Response counts apart from the stages' own estimators in proportion to the sampling fraction.
#: Below this one, a wrong correlation moves a standard error by only a few percent.
_NOTABLE_FRACTION = 0.1


class _LevelResponse:
    """How one wave's units responded at one level, step by step.

    Arrays are by unit of the level's stage, or (steps, units). `passed` says whether a unit has
    passed all steps so far.

    `above` tells, for each row of the wave, whether the units above it responded.
    """

    def __init__(self, steps: dict[int, ResponseUnits], stage: WaveStage, above: BoolArray) -> None:
        """Lay out by unit of the `stage` who was asked at each step, and who responded.

        The `steps` are keyed by their positions in `ScoreMatrix.response`.
        """
        #: Where the steps stand in `ScoreMatrix.response`.
        self.places = sorted(steps, key=lambda place: steps[place].order)
        count, unit_of_row = len(stage.prob), np.full(len(above), -1)
        unit_of_row[stage.rows] = stage.unit
        #: The row that holds a unit's error of response; -1 if it was not asked at that step.
        self.row = np.full((len(steps), count), -1)
        self.passed = np.ones((len(steps), count), dtype=bool)
        #: Its response class at each step.
        self.classes = np.zeros((len(steps), count), dtype=np.int64)
        #: Whether the units above it responded.
        self.is_reached = sums(stage.unit, above[stage.rows].astype(float), count) > 0
        #: Whether it responds as one, and not row by row.
        self.is_whole = np.ones(count, dtype=bool)
        #: How many more of its rows responded than their rates would have it.
        self.excess = np.zeros(count)
        for k, place in enumerate(self.places):
            asked = steps[place]
            unit = unit_of_row[asked.rows]
            self.row[k, unit] = asked.first
            self.passed[k:, unit[~asked.responded]] = False
            np.maximum.at(self.classes[k], unit, asked.classes)
            # A unit responds as one only if all its rows have the same `first` row.
            self.is_whole[unit[self.row[k, unit] != asked.first]] = False
            self.excess += sums(unit, (asked.responded - asked.rate) * above[asked.rows], count)

    @property
    def first_row(self) -> IntArray:
        """A row of the wave that stands for each unit; -1 for a unit that no step asked."""
        return self.row.max(axis=0)


def _steps_by_level(
    scores: ScoreMatrix, stages: list[WaveStage]
) -> dict[LevelKey, dict[int, ResponseUnits]]:
    """Return the units of each step, by level and by position in `scores.response`."""
    by_level: dict[LevelKey, dict[int, ResponseUnits]] = defaultdict(dict)
    for place, (depth, response) in enumerate(scores.response):
        stage = stages[max(depth, 1) - 1]  # Depth 0 joins the hits of a first-stage unit.
        by_row = response.units.by_row and len(stage.rows) > len(stage.prob)
        by_level[depth, by_row][place] = response.units
    return by_level


def _inferred_levels(by_level: dict[LevelKey, dict[int, ResponseUnits]]) -> set[LevelKey]:
    """Return the levels at which a unit's refusal is only inferred from its rows' refusals.

    That is so where one step adjusted both for this level and for a lower one. A cluster then
    counts as refusing whenever none of its rows responded.
    """
    orders = {key: {step.order for step in steps.values()} for key, steps in by_level.items()}
    return {
        key for key in orders for lower in orders if lower > key and orders[key] & orders[lower]
    }


def _levels(
    by_level: dict[LevelKey, dict[int, ResponseUnits]],
    stages: list[WaveStage],
    rows: int,
    to_infer: set[LevelKey],
) -> dict[LevelKey, _LevelResponse]:
    """Return how one wave responded at each level.

    At the levels `to_infer`, a unit counts as refusing if none of its rows responded. The other
    wave can only be read in that way, and equal response must look equal in both.
    """
    levels, above, responded = {}, *np.ones((2, rows), dtype=bool)
    for steps in by_level.values():
        for step in steps.values():
            responded[step.rows] &= step.responded
    for (depth, by_row), steps in sorted(by_level.items()):
        stage = stages[max(depth, 1) - 1]
        level = levels[depth, by_row] = _LevelResponse(steps, stage, above)
        if depth > 0 and not by_row:
            if (depth, by_row) in to_infer:
                level.passed[-1] &= np.bincount(stage.unit, responded[stage.rows]) > 0
            above = above.copy()
            above[stage.rows] &= level.passed[-1, stage.unit]
    return levels


@dataclass(frozen=True)
class _StepLink:
    """The term that one step of each wave adds to the covariance, over the shared units."""

    places: tuple[int, int]  # of the steps, in each wave's `ScoreMatrix.response`
    old: IntArray  # the units' rows
    new: IntArray
    factor: FloatArray
    #: The mean correlation of the errors that `factor` holds, beside the sampling fraction.
    correlation: float


class RepeatedResponse:
    """The moments that nonresponse adds to two waves.

    `factors` has, for each wave by depth and row, the factor with which response counts.
    """

    def __init__(self, stages: list[StageOverlap], factors: list[dict[int, FloatArray]]) -> None:
        self.stages, self.factors = stages, factors
        #: The links are the same for all variables, so they are found once.
        self._links: list[_StepLink] | None = None

    def moments(self, old: ScoreMatrix, new: ScoreMatrix, full: bool) -> Moments:
        """Return each wave's sum of squared errors from response, and their cross products.

        A cross product joins a shared unit's error at one step of the old wave with its error at
        one step of the new. Each `_StepLink` has the rows and the factors for one such pair of
        steps.
        """
        result = Moments.zeros(old.score[1].b.shape[1], full)
        for scores, factors, moment in zip(
            (old, new), self.factors, (result.old, result.new), strict=True
        ):
            for depth, step in scores.response:
                moment += step.residual.cross(
                    step.residual.times(factors[depth] * step.weight), full
                )
        if self._links is None:
            self._links = list(self._all_links(old, new))
        for link in self._links:
            earlier = old.response[link.places[0]][1]
            later = new.response[link.places[1]][1]
            factor = link.factor * np.sqrt(earlier.weight[link.old] * later.weight[link.new])
            weighted = later.residual.reordered(link.new).times(factor)
            result.across += earlier.residual.reordered(link.old).cross(weighted, full)
        return result

    def _all_links(self, old: ScoreMatrix, new: ScoreMatrix) -> Iterator[_StepLink]:
        """Yield the links of the levels that both waves have, and warn of doubtful ones."""
        stages = [stage.old for stage in self.stages], [stage.new for stage in self.stages]
        steps = list(map(_steps_by_level, (old, new), stages))
        inferred = list(map(_inferred_levels, steps))
        rows = [len(by_depth[0]) for by_depth in self.factors]
        earlier, later = (
            _levels(steps[k], stages[k], rows[k], inferred[1 - k] - inferred[k]) for k in range(2)
        )
        correlation_above = 0.0
        for key in sorted(earlier.keys() & later.keys()):
            links = list(self._links_of_level(key[0], earlier[key], later[key]))
            # The lowest level is that of single rows, unless only whole primary units refuse.
            is_of_rows = key == max(earlier) and key > _PRIMARY_UNITS
            if is_of_rows and any(link.factor.mean() > _NOTABLE_FRACTION for link in links):
                with_clusters = []
                for by_level, (first_stage, *_) in zip(steps, stages, strict=True):
                    cluster = _primary_units(first_stage)
                    with_clusters += [(step, cluster[step.rows]) for step in by_level[key].values()]
                check_response_by_cluster(with_clusters, correlation_above)
            correlation_above = max([correlation_above, *(link.correlation for link in links)])
            yield from links

    def _links_of_level(
        self, depth: int, old: _LevelResponse, new: _LevelResponse
    ) -> Iterator[_StepLink]:
        """Yield a link for each pair of steps at one level, if their errors are correlated.

        `i` and `j` list the shared units, as each wave numbers them. A cell is a combination of
        response classes in both waves, and has a correlation of its own.
        """
        # Keep the units that both waves have, and asked at some step.
        partner = self.stages[max(depth, 1) - 1].old.partner
        i = np.flatnonzero((partner >= 0) & (old.first_row >= 0))
        i = i[new.first_row[partner[i]] >= 0]
        i = i[np.unique(old.first_row[i], return_index=True)[1]]  # one hit of each unit
        j = partner[i]
        factor = np.sqrt(
            self.factors[0][depth][old.first_row[i]] * self.factors[1][depth][new.first_row[j]]
        )
        # A unit whose rows respond one by one cannot be linked, since its rows have no names.
        whole = old.is_whole[i] & new.is_whole[j]
        reached = old.is_reached[i] & new.is_reached[j]
        unmatched = ~whole & reached & (factor > 0)
        is_notable = bool(factor.sum() > _NOTABLE_FRACTION * len(factor))
        check_unmatched_rows(old.excess[i[unmatched]], new.excess[j[unmatched]], is_notable)
        i = i[whole]
        j = j[whole]
        factor = factor[whole]
        reached = reached[whole]
        if not factor.any():
            return
        cell = np.zeros(len(i), dtype=np.int64)
        for classes in (*old.classes[:, i], *new.classes[:, j]):
            cell = np.unique(cell * (classes.max() + 1) + classes, return_inverse=True)[1]
        passed = old.passed[:, i[reached]], new.passed[:, j[reached]]
        if factor.mean() > _NOTABLE_FRACTION and are_opposed(*passed, cell[reached]):
            warn_of_opposed_response()
        by_steps = step_factors(*passed, cell[reached], int(cell.max()) + 1)
        for a, b in np.ndindex(by_steps.shape[:2]):  # the old wave's step, and the new one's
            rows = old.row[a, i]
            other_rows = new.row[b, j]
            product = factor * by_steps[a, b, cell]
            if (counts := (rows >= 0) & (other_rows >= 0) & (product != 0)).any():
                places = old.places[a], new.places[b]
                correlation = float(by_steps[a, b, cell].mean())
                yield _StepLink(
                    places, rows[counts], other_rows[counts], product[counts], correlation
                )


def _primary_units(first_stage: WaveStage) -> IntArray:
    """Return the primary unit of each row of a wave."""
    unit = np.zeros(int(first_stage.rows.max()) + 1, dtype=np.int64)
    unit[first_stage.rows] = first_stage.unit
    return unit
