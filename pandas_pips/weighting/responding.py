"""Find how far the rows of a unit respond as one, since that decides the variance of response.

Whole schools may refuse, and single pupils in the others. Each stage's units then take a share of
the variance from response, by the correlation of response within them. The rows take the rest.

This decomposition is ours. `_levels` derives it, and `variance/associated_response.py` has the
model of correlated response.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray, compact, first_positions, sums
from ..numerics.least_squares import grouping
from ..numerics.tolerances import TINY
from ..stored import columns as col
from ..stored.stages.reading import StoredDesign
from ..stored.stages.stored_stage import StoredStage
from ..variance.associated_response import LEAST_PER_CLASS, joint_fraction, shrunk_correlation
from ..variance.scores import ResponseUnits, ResponseVariance
from ..variance.variables import LinearisedVariables
from .adjustment import Adjustment


@dataclass(frozen=True)
class ResponseLevel:
    """The units of one level, such as schools or pupils, and their share of a step's variance.

    Arrays have an entry for each of `units.rows`.
    """

    units: ResponseUnits
    #: The stage whose estimator holds the rest of the variance from response; 0 for none.
    depth: int
    #: What each row's squared error of response is multiplied by at this level.
    part: FloatArray
    #: The correlation of response within a unit; None where each row is a unit.
    correlation: FloatArray | None
    #: The chance that each row's unit responds, given that the units above it do.
    rate: FloatArray

    @property
    def is_partial(self) -> bool:
        """Whether this level shares the step's variance with another, or with another step's."""
        if self.depth == 0:
            return bool((np.asarray(self.correlation) < 1).any())
        return not np.allclose(self.part, 1)

    @property
    def is_mostly_as_one(self) -> BoolArray:
        """A mask of the rows whose response is correlated above 0.5 within their unit."""
        if self.correlation is None:
            return np.zeros(len(self.part), dtype=bool)
        return self.correlation > 0.5

    def variance_term(self, error: LinearisedVariables) -> ResponseVariance:
        """Return this level's term in the variance, given each row's error from response.

        The errors of a unit's rows are added up before they are squared.
        """
        units, count = self.units, error.direct.shape[0]
        weight = np.zeros(count)
        if self.correlation is None:
            weight[units.rows] = self.part
            return ResponseVariance(weight, error, units)
        first, root = np.arange(count), np.zeros(count)
        first[units.rows], root[units.rows] = units.first, np.sqrt(self.part)
        weight[units.first] = 1
        return ResponseVariance(
            weight, error.premultiplied(grouping(first, count, root).tocsr()), units
        )


@dataclass(frozen=True)
class _AskedRows:
    """The rows that had a weight before a step for nonresponse, and whether each refused."""

    rows: IntArray  # of the table
    refused: BoolArray
    rate: FloatArray
    classes: IntArray
    order: tuple[int, int]

    def units(self, unit: IntArray, rate: FloatArray) -> ResponseUnits:
        """Return the rows grouped by `unit`.

        A unit refused if all its rows did and its rate is below 1.
        """
        first = self.rows[first_positions(unit, int(unit.max()) + 1)][unit]
        mean_rate = sums(unit, rate, 0)[unit] / np.bincount(unit)[unit]
        responded = (np.bincount(unit, ~self.refused)[unit] > 0) | (mean_rate == 1)
        return ResponseUnits(self.rows, first, responded, mean_rate, self.classes, self.order)


def response_levels(design: StoredDesign, steps: list[Adjustment]) -> list[list[ResponseLevel]]:
    """Return the levels of response of each step for nonresponse after the last stage.

    Think of response as happening level by level (schools, then pupils), and within a level step by
    step. A step's errors hold each row's probability of having passed all earlier steps. At one
    level, only the earlier steps at that level should count, so each level's `part` is multiplied
    by the ratio of the two.
    """
    by_step, count = [_levels_of_step(design, step) for step in steps], len(design.table)
    if len(steps) == 1:
        return by_step
    passed: dict[tuple[int, bool], FloatArray] = defaultdict(lambda: np.ones(count))
    passed_all = np.ones(count)
    earlier: list[list[FloatArray]] = []
    for step, levels in zip(steps, by_step, strict=True):
        earlier.append([])
        for level in levels:
            rows, key = level.units.rows, (level.depth, level.units.by_row)
            earlier[-1].append(passed[key][rows] / passed_all[rows])
            passed[key][rows] *= level.rate
        passed_all[step.step.rows] *= np.asarray(step.response_rate)
    for levels, factors in zip(by_step, earlier, strict=True):
        in_step = np.ones(count)  # the rate of the last stage's units, which the rows' part holds
        for k, (level, factor) in enumerate(zip(levels, factors, strict=True)):
            rows = level.units.rows
            if level.units.by_row:
                factor = factor * passed[level.depth, False][rows] / in_step[rows]
            elif any(last.depth == level.depth for last in design.last_stages):
                in_step[rows] = level.rate
            if level.depth > 0:
                levels[k] = replace(level, part=level.part * factor)
    return by_step


def class_rates(adjustment: Adjustment) -> FloatArray:
    """Return the response rate of each row's class. `response_rate` has it for respondents only."""
    classes = adjustment.step.used.classes[0]
    rate = np.ones(int(classes.max()) + 1)
    np.minimum.at(rate, classes, np.asarray(adjustment.response_rate))
    return rate[classes]


def _levels_of_step(design: StoredDesign, adjustment: Adjustment) -> list[ResponseLevel]:
    """Return one step's levels of response from the top down, as if it were the only step."""
    step, rate, found = adjustment.step, class_rates(adjustment), []
    place = np.full(len(design.table), -1)
    place[step.rows] = np.where(step.before != 0, np.arange(len(step.rows)), -1)
    for last in design.last_stages:
        if len(rows := last.rows[place[last.rows] >= 0]):
            position, order = place[rows], (last.depth, step.number)
            asked = _AskedRows(
                rows,
                step.after[position] == 0,
                rate[position],
                step.used.classes[0][position],
                order,
            )
            found += _levels(last, asked)
    return found


def _levels(last: StoredStage, asked: _AskedRows) -> list[ResponseLevel]:
    """Share the variance from response among the stages down to `last`, and the rows.

    With the correlation ρ_d within the units of stage d, a unit and all above it respond with the
    chance P_d = 1 - κ_d·(1 - rate), where κ is `joint_fraction`. That stage's share of the variance
    is κ_d - κ_(d-1), and the rows have the rest. `terms_of` multiplies the factor of each stage by
    the P of the stage before, so the shares are divided by that here.
    """
    stages = [last]
    while (parent := stages[0].parent) is not None:
        stages.insert(0, parent)
    units = [stage.unit[np.searchsorted(stage.rows, asked.rows)] for stage in stages]
    subunits = [*units[1:], np.arange(len(asked.rows))]
    found: list[ResponseLevel] = []
    rho, kappa, kappa_of_first = np.zeros((3, len(asked.rows)))
    chance = np.ones(len(rho))
    for stage, unit, subunit in zip(stages, units, subunits, strict=True):
        chance_before, kappa_before = chance, kappa
        within = _correlation_within(unit, subunit, asked.refused, asked.classes)
        if (within > rho).any():
            rho = np.maximum(rho, within)
            kappa = np.maximum(joint_fraction(rho, asked.rate), kappa_before)
            chance = 1 - kappa * (1 - asked.rate)
            level = asked.units(unit, chance / chance_before)
            part = (kappa - kappa_before) / chance_before
            found.append(ResponseLevel(level, stage.depth, part, rho, chance / chance_before))
        if stage.parent is None:
            kappa_of_first = kappa
    if (rho < 1).any():
        rate = (asked.rate / chance).clip(max=1)
        rows = ResponseUnits(
            asked.rows, asked.rows, ~asked.refused, rate, asked.classes, asked.order, by_row=True
        )
        found.append(
            ResponseLevel(rows, last.depth, (1 - kappa).clip(0) / chance_before, None, rate)
        )
    return found + _repeated_hits(stages[0], units[0], asked, kappa_of_first)


def _correlation_within(
    unit: IntArray, subunit: IntArray, refused: BoolArray, classes: IntArray
) -> FloatArray:
    """Return, by row, the correlation of response between a unit's rows in different subunits.

    Take a row that refused, and the other rows of its unit. On average a share b of those refused
    too, and b₀ would by their classes' rates alone. The correlation is (b - b₀)/(1 - b₀). It is
    estimated over all classes, and then for each class in which it clearly differs from that.
    """

    def over_others(values: FloatArray) -> FloatArray:
        """Return for each row the sum of `values` over its unit's other subunits."""
        return sums(unit, values, 0)[unit] - sums(subunit, values, 0)[subunit]

    others = over_others(np.ones(len(unit)))
    if not (refusals := (refused & (others > 0)).astype(float)).any():
        return np.zeros(len(unit))
    rows, refusing = sums(classes, (others > 0).astype(float), 0), sums(classes, refusals, 0)
    # These are b and b₀ times the number of refusals, by class.
    b, b_0 = (
        sums(classes, refusals * over_others(values) / others.clip(1), 0)
        for values in (refused.astype(float), (refusing / rows.clip(1))[classes])
    )
    if b.sum() == refusing.sum():
        return np.ones(len(unit))
    # Each of a unit's m subunits counts once, so each of its pairs has the weight 1/(m - 1).
    m = np.bincount(unit[np.unique(subunit, return_index=True)[1]])
    m = m[m > 1]
    pairs = m.sum() ** 2 / (2 * (m / (m - 1)).sum())
    overall = float(shrunk_correlation((b - b_0).sum() / max((refusing - b_0).sum(), TINY), pairs))
    by_class = (b - b_0) / (refusing - b_0).clip(TINY)
    by_class = shrunk_correlation(by_class, pairs * rows / rows.sum(), overall)
    return np.where(np.minimum(refusing, rows - refusing) >= LEAST_PER_CLASS, by_class, overall)[
        classes
    ]


def _repeated_hits(
    stage: StoredStage, hit: IntArray, asked: _AskedRows, kappa: FloatArray
) -> list[ResponseLevel]:
    """Return a level of response for the units that were hit more than once, if there are any.

    The estimator with replacement treats a unit's m hits as independent. If they respond together,
    that leaves out 1 - 1/m of the unit's variance from response. `hit` is each row's draw, and
    `kappa` is the share of that variance which belongs to whole first-stage units.
    """
    if not stage.has(col.POSITION):
        return []
    position = np.nan_to_num(stage.numbers(col.POSITION, stage.units)).astype(np.int64)
    key = stage.stratum * (position.max() + 1) + position
    unit = compact(key, int(key.max()) + 1)[1]
    hits, unit = np.bincount(unit)[unit[hit]], unit[hit]
    part = (1 - 1 / hits) * np.where(np.bincount(hit)[hit] == 1, 1, kappa)
    if not (again := (part > 0) & (position[hit] > 0)).any():
        return []
    refused = np.bincount(hit, ~asked.refused)[hit] == 0
    repeated = _AskedRows(
        asked.rows[again], refused[again], asked.rate[again], asked.classes[again], asked.order
    )
    unit, rho = unit[again], np.ones(again.sum())
    if repeated.refused.any():
        rho = _correlation_within(unit, hit[again], repeated.refused, repeated.classes)
    if not rho.any():
        return []
    part = part[again] * joint_fraction(rho, repeated.rate)
    level = repeated.units(unit, repeated.rate)
    return [ResponseLevel(level, 0, part, rho, repeated.rate)]
