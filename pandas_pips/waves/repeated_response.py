"""What nonresponse adds to the variances of two waves, and to their covariance.

A unit that refuses in one wave often refuses in the other. The correlation of response is estimated
from the shared units, and `variance/associated_response.py` turns it into a covariance.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..errors import warn
from ..numerics.arrays import BoolArray, FloatArray, IntArray, sums
from ..numerics.tolerances import ROUNDING
from ..variance.associated_response import ENOUGH, joint_fraction, shrunk_correlation
from ..variance.scores import ResponseUnits, ScoreMatrix
from .moments import Moments
from .shared_units import Overlap, WaveStage


@dataclass(frozen=True)
class _ByUnit:
    """One level of a wave's response. Arrays are by unit of its stage."""

    row: IntArray  # the row that holds the unit's error of response; -1 if it was not asked
    is_whole: BoolArray  # whether it responds as one, and not row by row
    responded: FloatArray  # the share of its rows that did
    rate: FloatArray
    classes: IntArray

    @classmethod
    def of(cls, asked: ResponseUnits, stage: WaveStage, rows: int) -> "_ByUnit":
        count, unit_of_row = len(stage.prob), np.full(rows, -1)
        unit_of_row[stage.rows] = stage.unit
        kept = asked.reached & (unit_of_row[asked.rows] >= 0)
        unit, row = unit_of_row[asked.rows[kept]], np.full(count, -1)
        row[unit] = asked.first[kept]
        is_whole = np.bincount(unit, row[unit] != asked.first[kept], count) == 0
        rate, responded = (
            sums(unit, values[kept].astype(float), count) / np.bincount(unit, None, count).clip(1)
            for values in (asked.rate, asked.responded)
        )
        classes = np.zeros(count, dtype=np.int64)
        np.maximum.at(classes, unit, asked.classes[kept])
        return cls(row, is_whole, responded, rate, classes)


@dataclass(frozen=True)
class _Link:
    """The units that two levels of response share: their rows in each wave, and their factor."""

    old: IntArray
    new: IntArray
    factor: FloatArray


class RepeatedResponse:
    """`factors` are, for each wave by depth and row, those with which response counts."""

    def __init__(self, stages: list[Overlap], factors: list[dict[int, FloatArray]]) -> None:
        self.stages, self.factors = stages, factors
        #: By the places of two levels in `ScoreMatrix.response`. They are alike for all variables.
        self._links: dict[tuple[int, int], _Link] = {}
        self._has_warned = False

    def moments(self, old: ScoreMatrix, new: ScoreMatrix, full: bool) -> Moments:
        result = Moments.zeros(old.score[1].b.shape[1], full)
        for scores, factors, moment in zip(
            (old, new), self.factors, (result.old, result.new), strict=True
        ):
            for depth, level in scores.response:
                weighted = level.residual.times(factors[depth] * level.weight)
                moment += level.residual.cross(weighted, full)
        for i, j in product(range(len(old.response)), range(len(new.response))):
            (depth, earlier), (other_depth, later) = old.response[i], new.response[j]
            if depth != other_depth:
                continue
            if (i, j) not in self._links:
                self._links[i, j] = self._link(depth, earlier.units, later.units)
            if len((link := self._links[i, j]).old):
                factor = link.factor * np.sqrt(earlier.weight[link.old] * later.weight[link.new])
                weighted = later.residual.at(link.new).times(factor)
                result.across += earlier.residual.at(link.old).cross(weighted, full)
        return result

    def _link(self, depth: int, earlier: ResponseUnits, later: ResponseUnits) -> _Link:
        overlap = self.stages[max(depth, 1) - 1]  # Depth 0 joins the hits of a first-stage unit.
        factors = [by_depth[depth] for by_depth in self.factors]
        old = _ByUnit.of(earlier, overlap.old, len(factors[0]))
        new = _ByUnit.of(later, overlap.new, len(factors[1]))
        i = np.flatnonzero((overlap.old.partner >= 0) & (old.row >= 0))
        i = i[new.row[overlap.old.partner[i]] >= 0]
        i = i[np.unique(old.row[i], return_index=True)[1]]
        j = overlap.old.partner[i]
        factor = np.sqrt(factors[0][old.row[i]] * factors[1][new.row[j]])
        whole = old.is_whole[i] & new.is_whole[j]
        unmatched = ~whole & (factor > 0)
        if _correlation_between(old, new, i[unmatched], j[unmatched]).any():
            self._warn_of_unmatched_rows()
        i, j, factor = i[whole], j[whole], factor[whole]
        correlation = _correlation_between(old, new, i, j)
        factor = factor * joint_fraction(correlation, old.rate[i], new.rate[j])
        counts = factor > 0
        return _Link(old.row[i[counts]], new.row[j[counts]], factor[counts])

    def _warn_of_unmatched_rows(self) -> None:
        if not self._has_warned:
            warn(
                "The same rows seem to refuse in both waves, but nothing tells which row of a "
                "cluster is which. So their response counts as independent, which makes the "
                "variance of a change too large and that of an average too small. Before you "
                "adjust the weights, name the rows with subsample(frac=1, unit=...), or declare "
                'their identifier as a last stage, as in cluster=[..., "person"] and fpc=[..., 1].'
            )
        self._has_warned = True


def _correlation_between(old: _ByUnit, new: _ByUnit, i: IntArray, j: IntArray) -> FloatArray:
    """Return the correlation of response between the waves, for each pair of units i and j.

    It is estimated over all pairs, and then for each class in which it clearly differs from that.
    """
    if len(i) < 3:  # Any two pairs are perfectly correlated.
        return np.zeros(len(i))
    x, y = old.responded[i] - old.rate[i], new.responded[j] - new.rate[j]
    overall = shrunk_correlation(_pearson(x, y, np.zeros(len(i), dtype=np.int64)), len(i) - 2)[0]
    key = old.classes[i] * (new.classes.max() + 1) + new.classes[j]
    classes = np.unique(key, return_inverse=True)[1]
    pairs = np.bincount(classes).astype(float)
    by_class = shrunk_correlation(_pearson(x, y, classes), pairs - 2, overall)
    responses = [sums(classes, responded, 0) for responded in (old.responded[i], new.responded[j])]
    fewest = np.min([*responses, *(pairs - count for count in responses)], axis=0)
    return np.where(fewest >= ENOUGH, by_class, overall)[classes]


def _pearson(x: FloatArray, y: FloatArray, group: IntArray) -> FloatArray:
    """Return the correlation in each group; 0 where either variable is constant."""
    x, y = (values - (sums(group, values, 0) / np.bincount(group))[group] for values in (x, y))
    xx, yy, xy = (sums(group, values, 0) for values in (x * x, y * y, x * y))
    return xy / np.where(np.minimum(xx, yy) > ROUNDING, np.sqrt(xx * yy), np.inf)
