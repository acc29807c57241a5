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
from ..variance.associated_response import has_enough_of_both, joint_fraction, shrunk_correlation
from ..variance.scores import ResponseUnits, ResponseVariance
from ..variance.variables import LinearisedVariables
from .adjustment import Adjustment

#: Above this correlation, a unit's rows behave more like one respondent than like several.
_MOSTLY = 0.5


@dataclass(frozen=True)
class ResponseLevel:
    """The units of one level, such as schools or pupils, and their share of a step's variance.

    Arrays have an entry for each of `units.rows`.
    """

    units: ResponseUnits
    #: The stage whose estimator holds the rest of the variance from response; 0 for none.
    depth: int
    #: What each row's squared error of response is multiplied by at this level.
    share: FloatArray
    #: The correlation of response within a unit; None where each row is a unit.
    correlation: FloatArray | None
    #: The chance that each row's unit responds, given that the units above it do.
    rate: FloatArray

    @property
    def is_partial(self) -> bool:
        """Whether response at this level is less than all or nothing.

        That is so if its rows' `share` of the variance is not 1 or, for the repeated hits of a unit
        (depth 0), if their responses are not perfectly correlated.
        """
        if self.depth == 0:
            return bool((np.asarray(self.correlation) < 1).any())
        return not np.allclose(self.share, 1)

    @property
    def is_mostly_as_one(self) -> BoolArray:
        """A mask of the rows that mostly respond or refuse together with the rest of their unit."""
        if self.correlation is None:
            return np.zeros(len(self.share), dtype=bool)
        return self.correlation > _MOSTLY

    def variance_term(self, error: LinearisedVariables) -> ResponseVariance:
        """Return this level's term in the variance, given each row's error from response.

        The errors of a unit's rows are added up before they are squared.
        """
        units, count = self.units, error.direct.shape[0]
        weight = np.zeros(count)
        if self.correlation is None:
            weight[units.rows] = self.share
            return ResponseVariance(weight, error, units)
        first, root = np.arange(count), np.zeros(count)
        first[units.rows], root[units.rows] = units.first, np.sqrt(self.share)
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
        """Return these rows grouped into units that respond or refuse as a whole.

        `unit` is each row's unit, and `rate` is that unit's chance to respond. A unit counts as
        having refused if all its rows did, unless its rate is 1.
        """
        first = self.rows[first_positions(unit, int(unit.max()) + 1)][unit]
        mean_rate = sums(unit, rate, 0)[unit] / np.bincount(unit)[unit]
        responded = (np.bincount(unit, ~self.refused)[unit] > 0) | (mean_rate == 1)
        return ResponseUnits(self.rows, first, responded, mean_rate, self.classes, self.order)


def response_levels(design: StoredDesign, steps: list[Adjustment]) -> list[list[ResponseLevel]]:
    """Return the levels of response of each step for nonresponse after the last stage.

    A level is a kind of unit that may refuse: schools, say, and then pupils. `_levels_of_step`
    shares a step's variance among its levels as if there were no other step. With several steps, a
    level's term should be weighted by the chance of having passed the earlier steps at that level.
    But a row's squared error comes weighted by its chance of having passed them at all levels. So
    each level's `share` is multiplied by the first chance over the second.
    """
    by_step = [_levels_of_step(design, step) for step in steps]
    if len(steps) == 1:
        return by_step
    count = len(design.table)
    # Each row's chance of having passed the steps so far: at one level, and at all levels.
    passed: dict[tuple[int, bool], FloatArray] = defaultdict(lambda: np.ones(count))
    passed_all = np.ones(count)
    ratios_by_step: list[list[FloatArray]] = []
    for adjustment, levels in zip(steps, by_step, strict=True):
        ratios_by_step.append([])
        for level in levels:
            rows, key = level.units.rows, (level.depth, level.units.by_row)
            ratios_by_step[-1].append(passed[key][rows] / passed_all[rows])
            passed[key][rows] *= level.rate
        passed_all[adjustment.step.rows] *= np.asarray(adjustment.response_rate)
    for levels, ratios in zip(by_step, ratios_by_step, strict=True):
        # Single rows respond only after their unit has passed all steps. Their share holds the
        # unit's rate in this step already, so that rate is replaced by the one over all steps.
        rate_of_unit = np.ones(count)
        for k, (level, ratio) in enumerate(zip(levels, ratios, strict=True)):
            rows = level.units.rows
            if level.units.by_row:
                ratio = ratio * passed[level.depth, False][rows] / rate_of_unit[rows]
            elif any(last.depth == level.depth for last in design.last_stages):
                rate_of_unit[rows] = level.rate
            if level.depth > 0:
                levels[k] = replace(level, share=level.share * ratio)
    return by_step


def class_rates(adjustment: Adjustment) -> FloatArray:
    """Return the response rate of each row's class. `response_rate` has it for respondents only."""
    if adjustment.known_chance is not None:
        return adjustment.known_chance
    classes = adjustment.step.used.classes[0]
    rate = np.ones(int(classes.max()) + 1)
    np.minimum.at(rate, classes, np.asarray(adjustment.response_rate))
    return rate[classes]


def _levels_of_step(design: StoredDesign, adjustment: Adjustment) -> list[ResponseLevel]:
    """Return one step's levels of response from the top down, as if it were the only step."""
    step, rate, found = adjustment.step, class_rates(adjustment), []
    # Each row's position among the step's rows; -1 if it had no weight, and so was not asked.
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
            if adjustment.known_chance is None:
                found += _levels(last, asked)
            else:  # A second phase draws single rows, whatever their clusters.
                found.append(_level_of_rows(last, asked, np.ones(len(rows)), asked.rate))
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
    # All of these are by row, and belong to the stage that the loop has reached.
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
            share = (kappa - kappa_before) / chance_before
            found.append(ResponseLevel(level, stage.depth, share, rho, chance / chance_before))
        if stage.parent is None:
            kappa_of_first = kappa
    if (rho < 1).any():  # What the stages have left is the level of single rows.
        rate = (asked.rate / chance).clip(max=1)
        found.append(_level_of_rows(last, asked, (1 - kappa).clip(0) / chance_before, rate))
    return found + _repeated_hits(stages[0], units[0], asked, kappa_of_first)


def _level_of_rows(
    last: StoredStage, asked: _AskedRows, share: FloatArray, rate: FloatArray
) -> ResponseLevel:
    """Return the level at which each row responds on its own."""
    rows = ResponseUnits(
        asked.rows, asked.rows, ~asked.refused, rate, asked.classes, asked.order, by_row=True
    )
    return ResponseLevel(rows, last.depth, share, None, rate)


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
    rows = sums(classes, (others > 0).astype(float), 0)
    refusing = sums(classes, refusals, 0)
    # `rows` and `refusing` count, by class, the rows that have others in their unit.
    # The next two are b and b₀ times the number of refusals, by class.
    b, b_0 = (
        sums(classes, refusals * over_others(values) / others.clip(1), 0)
        for values in (refused.astype(float), (refusing / rows.clip(1))[classes])
    )
    if b.sum() == refusing.sum():
        return np.ones(len(unit))
    # The number of independent pairs that the estimate is worth, for its standard error. Each of
    # a unit's m subunits counts once, so each of its pairs has the weight 1/(m - 1).
    m = np.bincount(unit[np.unique(subunit, return_index=True)[1]])
    m = m[m > 1]
    pairs = m.sum() ** 2 / (2 * (m / (m - 1)).sum())
    overall = float(shrunk_correlation((b - b_0).sum() / max((refusing - b_0).sum(), TINY), pairs))
    by_class = (b - b_0) / (refusing - b_0).clip(TINY)
    by_class = shrunk_correlation(by_class, pairs * rows / rows.sum(), overall)
    is_large = has_enough_of_both(np.minimum(refusing, rows - refusing))
    return np.where(is_large, by_class, overall)[classes]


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
    # Hits are of one unit if they have the same position in the same stratum of the frame.
    key = stage.stratum * (position.max() + 1) + position
    unit = compact(key, int(key.max()) + 1)[1]
    hits, unit = np.bincount(unit)[unit[hit]], unit[hit]
    share = (1 - 1 / hits) * np.where(np.bincount(hit)[hit] == 1, 1, kappa)
    if not (again := (share > 0) & (position[hit] > 0)).any():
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
    share = share[again] * joint_fraction(rho, repeated.rate)
    level = repeated.units(unit, repeated.rate)
    return [ResponseLevel(level, 0, share, rho, repeated.rate)]
