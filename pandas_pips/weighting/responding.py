"""Find how far the rows of a unit respond as one, since that decides the variance of response.

Whole schools may refuse, and single pupils in the others. Each stage's units then take a share of
the variance from response, by the correlation of response within them. The rows take the rest.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray, compact, firsts, sums
from ..numerics.least_squares import grouping
from ..stored import columns as col
from ..stored.stages.reading import StoredDesign
from ..stored.stages.stored_stage import StoredStage
from ..variance.associated_response import common_share, evident
from ..variance.scores import Response, ResponseUnits
from ..variance.variables import Variables
from .adjustment import Adjustment


@dataclass(frozen=True)
class Responding:
    """The units of one level, such as schools or pupils, and their share of a step's variance."""

    units: ResponseUnits
    #: The stage whose estimator holds the rest of the variance from response; 0 for none.
    depth: int
    #: What each row's squared error of response counts with at this level.
    part: FloatArray | float = 1.0
    #: The correlation of response within a unit.
    correlation: float = 1.0

    @property
    def is_partial(self) -> bool:
        """Whether the rows of a unit respond neither wholly as one nor independently."""
        return self.correlation < 1

    def response(self, error: Variables) -> Response:
        """Return this level's term in the variance, from each row's error of response."""
        units, count = self.units, error.own.shape[0]
        first, weight, root = np.arange(count), np.zeros(count), np.zeros(count)
        if units.first is units.rows:
            weight[units.rows] = self.part
            return Response(weight, error, units)
        first[units.rows], root[units.rows] = units.first, np.sqrt(self.part)
        weight[units.first] = 1
        return Response(weight, error.mapped(grouping(first, count, root).tocsr()), units)


@dataclass(frozen=True)
class _Asked:
    """The rows that had a weight before a step for nonresponse."""

    rows: IntArray  # of the table
    refused: BoolArray
    rate: FloatArray
    classes: IntArray

    def units(self, unit: IntArray, rate: FloatArray, reached: BoolArray) -> ResponseUnits:
        """Group the rows by `unit`. A unit has responded if any of its rows has."""
        first = self.rows[firsts(unit, int(unit.max()) + 1)][unit]
        responded = np.bincount(unit, ~self.refused)[unit] > 0
        mean_rate = sums(unit, rate, 0)[unit] / np.bincount(unit)[unit]
        return ResponseUnits(self.rows, first, reached, responded, mean_rate)


def responding(design: StoredDesign, adjustment: Adjustment) -> list[Responding]:
    """Return the levels of response of a step that follows the last stage, from the top down."""
    step, rate, found = adjustment.step, adjustment.response_rate, []
    assert rate is not None
    place = np.full(len(design.table), -1)
    place[step.rows] = np.where(step.before != 0, np.arange(len(step.rows)), -1)
    for last in design.last_stages:
        if len(rows := last.rows[place[last.rows] >= 0]):
            at = place[rows]
            asked = _Asked(rows, step.after[at] == 0, rate[at], step.used.classes[0][at])
            found += _levels(last, asked)
    return found


def _levels(last: StoredStage, asked: _Asked) -> list[Responding]:
    """A level with the cumulative share κ lets its units go on with the chance 1 - κ·(1 - rate).

    The later stages count with that chance already (`terms_of`), so their parts are divided by it.
    """
    stages = [last]
    while (parent := stages[0].parent) is not None:
        stages.insert(0, parent)
    units = [stage.unit[np.searchsorted(stage.rows, asked.rows)] for stage in stages]
    subunits = [*units[1:], np.arange(len(asked.rows))]
    found: list[Responding] = []
    correlation, reached = 0.0, np.ones(len(asked.rows), dtype=bool)
    share, chance, chance_before_last = np.zeros(len(reached)), *np.ones((2, len(reached)))
    for stage, unit, subunit in zip(stages, units, subunits, strict=True):
        chance_before_last = chance
        if (within := _correlation(unit, subunit, asked.refused, asked.classes)) > correlation:
            new_share = common_share(within, asked.rate, asked.rate)
            new_chance = 1 - new_share * (1 - asked.rate)
            level = asked.units(unit, new_chance / chance, reached)
            found.append(Responding(level, stage.depth, (new_share - share) / chance, within))
            correlation, share, chance, reached = within, new_share, new_chance, level.responded
    if correlation < 1:
        rows = ResponseUnits(asked.rows, asked.rows, reached, ~asked.refused, asked.rate / chance)
        part = (1 - share) / chance_before_last if found else 1.0
        found.append(Responding(rows, last.depth, part))
    of_primary = found[0].part if found[0].depth == 1 and correlation > 0 else 0.0
    return found + _repeated_hits(stages[0], units[0], asked, of_primary)


def _correlation(unit: IntArray, subunit: IntArray, refused: BoolArray, classes: IntArray) -> float:
    """Return the correlation of response between rows of one unit, in different subunits.

    Of the rows beside one that refused, a share b refused too, and their classes' rates of refusal
    alone would give b₀. The correlation is (b - b₀)/(1 - b₀).
    """

    def beside(values: FloatArray) -> FloatArray:
        return sums(unit, values, 0)[unit] - sums(subunit, values, 0)[subunit]

    others = beside(np.ones(len(unit)))
    if not (looked_at := refused & (others > 0)).any():
        return 0.0
    in_class = sums(classes, (others > 0).astype(float), 0).clip(1)
    refusal_rate = (sums(classes, looked_at.astype(float), 0) / in_class)[classes]
    b, b_0 = (
        float(np.mean(beside(values)[looked_at] / others[looked_at]))
        for values in (refused.astype(float), refusal_rate)
    )
    if b == 1 or b <= b_0:
        return float(b == 1)
    # Each of a unit's m subunits counts once, so each of its pairs has the weight 1/(m - 1).
    m = np.bincount(unit[np.unique(subunit, return_index=True)[1]])
    m = m[m > 1]
    return evident((b - b_0) / (1 - b_0), m.sum() ** 2 / (2 * (m / (m - 1)).sum()))


def _repeated_hits(
    stage: StoredStage, hit: IntArray, asked: _Asked, of_primary: FloatArray | float
) -> list[Responding]:
    """The m hits of a unit count as independent, which leaves out 1 - 1/m of its variance.

    `of_primary` is the share of the variance from response that belongs to whole primary units.
    """
    if not stage.has(col.POSITION):
        return []
    position = np.nan_to_num(stage.numbers(col.POSITION, stage.units)).astype(np.int64)
    key = stage.stratum * (position.max() + 1) + position
    unit = compact(key, int(key.max()) + 1)[1]
    hits, unit = np.bincount(unit)[unit[hit]], unit[hit]
    part = (1 - 1 / hits) * np.where(np.bincount(hit)[hit] == 1, 1, of_primary)
    if not (again := (part > 0) & (position[hit] > 0)).any():
        return []
    refused = np.bincount(hit, ~asked.refused)[hit] == 0
    some = _Asked(asked.rows[again], refused[again], asked.rate[again], asked.classes[again])
    unit, correlation = unit[again], 1.0
    if some.refused.any():
        correlation = _correlation(unit, hit[again], some.refused, some.classes)
    if correlation == 0:
        return []
    part = part[again] * common_share(correlation, some.rate, some.rate)
    level = some.units(unit, some.rate, np.ones(len(unit), dtype=bool))
    return [Responding(level, 0, part, correlation)]
