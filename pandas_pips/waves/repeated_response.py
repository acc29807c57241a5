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
from ..variance.associated_response import common_share, evident
from ..variance.scores import ResponseUnits, ScoreMatrix
from .moments import Moments
from .shared_units import Overlap, WaveStage


@dataclass(frozen=True)
class _ByUnit:
    """One level of a wave's response. Arrays are by unit of its stage."""

    row: IntArray  # the row that holds the unit's error of response; -1 if it was not asked
    is_whole: BoolArray  # whether it responds as one, and not row by row
    rate: FloatArray
    surprise: FloatArray  # its mean of (responded - rate)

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
        return cls(row, is_whole, rate, responded - rate)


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
        #: By the places of two levels in their waves' `ScoreMatrix.response`, which no score moves.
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
        if _correlation(old.surprise[i[unmatched]], new.surprise[j[unmatched]]) > 0:
            self._warn_of_unmatched_rows()
        i, j, factor = i[whole], j[whole], factor[whole]
        correlation = _correlation(old.surprise[i], new.surprise[j])
        factor = factor * common_share(correlation, old.rate[i], new.rate[j])
        counts = factor > 0
        return _Link(old.row[i[counts]], new.row[j[counts]], factor[counts])

    def _warn_of_unmatched_rows(self) -> None:
        if not self._has_warned:
            warn(
                "The same rows seem to refuse in both waves, but nothing tells which row of a "
                "cluster is which. So their response counts as independent, which makes the "
                "variance of a change too large and that of an average too small. Before you "
                "adjust the weights, name the rows with subsample(frac=1, unit=...), or declare "
                "them as a last stage with an fpc of 1."
            )
        self._has_warned = True


def _correlation(old: FloatArray, new: FloatArray) -> float:
    """Return Pearson's correlation, as far as it is evident; 0 if either does not vary."""
    if len(old) < 3 or min(np.ptp(old), np.ptp(new)) < ROUNDING:
        return 0.0
    return evident(float(np.corrcoef(old, new)[0, 1]), len(old) - 2)
