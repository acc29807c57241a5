"""Scores: weighted linearised variables, whose totals have the variances of the estimates."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..numerics.arrays import BLOCK, BoolArray, FloatArray, IntArray, chunks
from ..numerics.least_squares import dense, gram, grouping
from .effective import ShareTally, Variance
from .lonely import about_zero
from .parts import Parts
from .terms import StageTerm, response_factors
from .variables import LinearisedVariables

#: Below this share of its parts, a variance that is their difference has lost too many digits.
_CANCELLED = 1e-5


@dataclass(frozen=True)
class Scores:
    """Arrays by row, for each depth from 1. They differ after adjustments between stages."""

    score: dict[int, FloatArray]
    #: The variance that response adds after a stage. The stage's own estimator holds most of it.
    response: dict[int, FloatArray]

    @classmethod
    def plain(cls, score: FloatArray, depth: int) -> "Scores":
        return cls(dict.fromkeys(range(1, depth + 1), score), {})

    def response_shares(self, factors: dict[int, FloatArray]) -> FloatArray:
        """Return each row's share of the part that the stages' own estimators leave out."""
        shares = (factors[depth] * variance for depth, variance in self.response.items())
        return sum(shares, np.zeros(len(self.score[1])))


@dataclass(frozen=True)
class ResponseUnits:
    """Some rows of a table, grouped into units that respond or refuse. Arrays are by those rows."""

    rows: IntArray
    first: IntArray  # the row that stands for each row's unit
    responded: BoolArray
    rate: FloatArray  # the unit's chance to respond, given that the units above it do
    classes: IntArray  # of the adjustment
    order: tuple[int, int]  # the stage after which the adjustment was made, and its number there
    by_row: bool = False  # whether each row responds on its own, and not with a stage's unit


@dataclass(frozen=True)
class Response:
    """The variance that response adds after one stage is Σ weight·residual²."""

    weight: FloatArray
    residual: LinearisedVariables  # each unit's, in the row that stands for it
    units: ResponseUnits


@dataclass(frozen=True)
class ScoreMatrix:
    """The scores of many estimates, a column for each, by depth."""

    score: dict[int, LinearisedVariables]
    response: list[tuple[int, Response]]

    def column(self, k: int) -> Scores:
        scores = Scores({depth: own.column(k) for depth, own in self.score.items()}, {})
        for depth, part in self.response:
            variance = part.weight * part.residual.column(k) ** 2
            scores.response[depth] = scores.response.get(depth, 0) + variance
        return scores

    def _totals(self, term: StageTerm) -> LinearisedVariables:
        """Return the units' totals, times the root of the factor with which they count."""
        stage = term.stage
        root = np.sqrt(term.factor)[stage.stratum[stage.unit]]
        by_unit = grouping(stage.unit, len(stage.prob), root).tocsr()
        return self.score[stage.depth].take(stage.rows).premultiplied(by_unit)

    def _responses(self, terms: list[StageTerm]) -> list[tuple[FloatArray, LinearisedVariables]]:
        factors = response_factors(terms, self.score[1].direct.shape[0]) if self.response else {}
        return [(factors[depth] * part.weight, part.residual) for depth, part in self.response]

    def variances(self, terms: list[StageTerm]) -> Variance:
        """Return those of sparse scores without lonely strata, and NaN where that is unsure.

        With a and A the units' totals of `own` and of X, each is a'Σa + 2·a'ΣA·b + b'A'ΣA·b.
        The degrees of freedom are those of the first term, where that is most of the variance.
        """
        count = self.score[1].b.shape[1]
        tally, added = ShareTally(count), np.zeros(count)
        for term in (term for term in terms if term.forms):
            totals = self._totals(term)
            for form in term.forms:
                t = totals.take(form.units)
                a, x = t.direct.tocsc().sorted_indices(), t.x.tocsc()
                domain = np.repeat(np.arange(count), np.diff(a.indptr))
                parts = Parts.of(form.stage, form.units[a.indices], domain, count)
                if a.nnz:
                    share, other = form.part_shares(parts, a.data), form.by_unit
                    tally.add(
                        parts, share, share if other is form else other.part_shares(parts, a.data)
                    )
                for block in chunks(x.shape[1], len(form.units), BLOCK):
                    spread = form.times(dense(x[:, block]))
                    products = 2 * (a.T @ spread) + t.b.T @ (x.T @ spread)
                    added += (products * t.b[block].T).sum(axis=1)
        own, dof = tally.result()
        variance = own + added + sum(z.squares(weight) for weight, z in self._responses(terms))
        size = np.abs(own) + self.score[1].direct.power(2).sum(axis=0)
        unsure = (np.abs(variance) < _CANCELLED * size) | ((variance < own / 2) & (dof < 30))
        return Variance(np.where(unsure, np.nan, variance), dof)

    def covariance(
        self, terms: list[StageTerm], lonely: str, inflation: list[FloatArray]
    ) -> FloatArray:
        """`inflation` is what the remedy for lonely strata multiplies each term's variances by."""
        covariance = np.zeros((len(inflation[0]),) * 2)
        for term, by in zip(terms, inflation, strict=True):
            if term.contributes.any():
                totals, root = self._totals(term), np.sqrt(by)
                for form in term.forms:
                    covariance += np.outer(root, root) * totals.take(form.units).products(
                        form.products
                    )
                if lonely == "adjust" and term.lonely.any():
                    c = about_zero(term)
                    covariance += totals.products(partial(gram, weight=c))
        for weight, residual in self._responses(terms):
            covariance += residual.products(partial(gram, weight=weight))
        return covariance
