"""Scores: weighted linearised variables, whose totals have the variances of the estimates.

`ScoreMatrix` holds those of many estimates, and is what the weighting steps work on. `Scores` is
one column of it as plain arrays, which is all that an unadjusted sample needs.
"""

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
#: If the fit takes away over half of a variance, fewer degrees of freedom than this are not
#: trusted.
_LEAST_DOF_AFTER_FIT = 30


@dataclass(frozen=True)
class Scores:
    """The scores of one estimate, by row, for each stage's depth from 1.

    The stages' scores differ only if the weights were adjusted between stages.
    """

    score: dict[int, FloatArray]
    #: The variance that response adds after a stage. The stage's own estimator holds most of it.
    response: dict[int, FloatArray]

    @classmethod
    def plain(cls, score: FloatArray, depth: int) -> "Scores":
        """Return the scores of an unadjusted sample, which are the same at all `depth` stages."""
        return cls(dict.fromkeys(range(1, depth + 1), score), {})

    def response_shares(self, factors: dict[int, FloatArray]) -> FloatArray:
        """Return each row's share of the variance from response that the stages' estimators miss.

        `factors` are those of `response_factors`.
        """
        shares = (factors[depth] * variance for depth, variance in self.response.items())
        return sum(shares, np.zeros(len(self.score[1])))


@dataclass(frozen=True)
class ResponseUnits:
    """The rows that a step for nonresponse acted on, grouped into units that respond or refuse.

    Arrays have an entry for each of `rows`.
    """

    rows: IntArray
    first: IntArray  # the row that stands for each row's unit
    responded: BoolArray
    rate: FloatArray  # the unit's chance to respond, given that the units above it do
    classes: IntArray  # of the adjustment
    order: tuple[int, int]  # the stage after which the adjustment was made, and its number there
    by_row: bool = False  # whether each row responds on its own, and not with a stage's unit


@dataclass(frozen=True)
class ResponseVariance:
    """The variance that response adds after one stage is Σ weight·residual²."""

    weight: FloatArray
    residual: LinearisedVariables  # each unit's, in the row that stands for it
    units: ResponseUnits


@dataclass(frozen=True)
class ScoreMatrix:
    """The scores of many estimates, with a column for each, by depth.

    `response` lists the terms from nonresponse, each with the depth of the stage that it follows.
    """

    score: dict[int, LinearisedVariables]
    response: list[tuple[int, ResponseVariance]]

    def column(self, k: int) -> Scores:
        """Return the scores of estimate k."""
        scores = Scores({depth: matrix.column(k) for depth, matrix in self.score.items()}, {})
        for depth, part in self.response:
            variance = part.weight * part.residual.column(k) ** 2
            scores.response[depth] = scores.response.get(depth, 0) + variance
        return scores

    def _unit_totals(self, term: StageTerm) -> LinearisedVariables:
        """Return each unit's total of the scores, times the root of its stratum's factor."""
        stage = term.stage
        root = np.sqrt(term.factor)[stage.stratum[stage.unit]]
        by_unit = grouping(stage.unit, len(stage.prob), root).tocsr()
        return self.score[stage.depth].take(stage.rows).premultiplied(by_unit)

    def _responses(self, terms: list[StageTerm]) -> list[tuple[FloatArray, LinearisedVariables]]:
        """Return the weights and residuals of each term Σ weight·residual² from nonresponse."""
        factors = response_factors(terms, self.score[1].direct.shape[0]) if self.response else {}
        return [(factors[depth] * part.weight, part.residual) for depth, part in self.response]

    def variances(self, terms: list[StageTerm]) -> Variance:
        """Return the variances of all columns at once, with NaN where that is not accurate enough.

        It is a short cut for many domains of an adjusted sample, and needs sparse scores and no
        lonely stratum. Let a and A be the units' totals of `direct` and of X. Each variance is then
        a'Σa + 2·a'ΣA·b + b'A'ΣA·b. The degrees of freedom are those of the first term, if that is
        most of the variance.
        """
        count = self.score[1].b.shape[1]
        tally, added = ShareTally(count), np.zeros(count)
        for term in (term for term in terms if term.forms):
            totals = self._unit_totals(term)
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
                    sigma_x = form.times(dense(x[:, block]))
                    products = 2 * (a.T @ sigma_x) + t.b.T @ (x.T @ sigma_x)
                    added += (products * t.b[block].T).sum(axis=1)
        of_direct, dof = tally.result()
        variance = (
            of_direct + added + sum(z.squares(weight) for weight, z in self._responses(terms))
        )
        # Leave a variance empty if its terms cancel, or if the fit has made its dof unreliable.
        size = np.abs(of_direct) + self.score[1].direct.power(2).sum(axis=0)
        unsure = (np.abs(variance) < _CANCELLED * size) | (
            (variance < of_direct / 2) & (dof < _LEAST_DOF_AFTER_FIT)
        )
        return Variance(np.where(unsure, np.nan, variance), dof)

    def covariance(
        self, terms: list[StageTerm], lonely: str, inflation: list[FloatArray]
    ) -> FloatArray:
        """Return the covariance matrix of the estimates, as (estimates, estimates).

        `inflation` has, for each term, what the remedy for lonely strata multiplies each estimate's
        variance by.
        """
        covariance = np.zeros((len(inflation[0]),) * 2)
        for term, factor in zip(terms, inflation, strict=True):
            if term.contributes.any():
                totals, root = self._unit_totals(term), np.sqrt(factor)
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
