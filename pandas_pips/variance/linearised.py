"""The variance of a total, from the design's own formulas, for many domains at once."""

from collections.abc import Callable, Iterator

import numpy as np

from ..numerics.arrays import FloatArray, IntArray, quotient
from ..numerics.tolerances import LAST_BITS
from .effective import ShareTally, Variance, among_units
from .lonely import REMEDIES, LonelyParts
from .parts import Parts, RowsInParts
from .scores import Scores
from .stage import Stage
from .terms import StageTerm, response_factors

#: A variance below this share of Σ t² is the square of rounding errors in t, and counts as 0.
_SQUARED_ROUNDING = 1e-27


class DomainVariance:
    """The variances of totals in given domains.

    `domain` is each row's, and -1 for a row in none.
    """

    def __init__(self, domain: IntArray, domains: int) -> None:
        self.domain, self.domains = domain, domains
        self._layouts: dict[Stage, RowsInParts] = {}

    def _parts(self, stage: Stage) -> RowsInParts:
        """Return a stage's rows laid out by domain and unit. Each layout is made only once."""
        if stage not in self._layouts:
            self._layouts[stage] = RowsInParts.of(stage, self.domain, self.domains)
        return self._layouts[stage]

    def _sum_over_strata(self, stages: list[Stage], count: Callable[[Parts], IntArray]) -> IntArray:
        """Return each domain's sum of a `count`, over the strata of primary units that it reaches.

        In each of those, `parts.length` units lie in the domain and `parts.n` were drawn at random.
        """
        total = np.zeros(self.domains)
        for stage in stages:
            if stage.is_primary.any():
                parts = self._parts(stage).parts
                is_primary = stage.is_primary[parts.stratum]
                total += np.bincount(parts.domain, count(parts) * is_primary, self.domains)
        return total.astype(np.int64)

    def dof(self, stages: list[Stage]) -> IntArray:
        """Return each domain's degrees of freedom: its primary units less its strata."""
        return self._sum_over_strata(stages, lambda parts: parts.length - 1)

    def dof_of_strata(self, stages: list[Stage]) -> IntArray:
        """Return the degrees of freedom of the strata that each domain reaches.

        They are at most the number of its primary units less 1. This suits a second phase, whose
        few rows miss many primary units that the domain does have.
        """
        of_strata = self._sum_over_strata(stages, lambda parts: parts.n - 1)
        units = self._sum_over_strata(stages, lambda parts: parts.length)
        return np.minimum(of_strata, (units - 1).clip(0))

    def pairs(self, stages: list[Stage]) -> IntArray:
        """Return the number of pairs and triplets in the strata that each domain reaches."""
        return self._sum_over_strata(stages, lambda parts: parts.n // 2)

    def of_totals(self, scores: Scores, terms: list[StageTerm], lonely: str) -> Variance:
        """Return the variance of each domain's total of the scores.

        `lonely` names the remedy for lonely strata. Scores with a variance from response need a
        single domain.
        """
        tally, scale = ShareTally(self.domains), np.zeros(self.domains)
        for layout, total, share, spread in self._stage_shares(scores, terms, lonely):
            tally.add(layout.parts, share, spread)
            scale += layout.parts.by_domain(total**2, self.domains)
        variance = tally.variance
        variance[(variance > -LAST_BITS * scale) & (variance < _SQUARED_ROUNDING * scale)] = 0
        if scores.response:
            tally.add_rows(scores.response_shares(response_factors(terms, len(self.domain))))
        return tally.result()

    def row_shares(
        self, scores: Scores, terms: list[StageTerm], lonely: str, by_unit: bool = False
    ) -> FloatArray:
        """Return each row's share of the variance; the rows of a unit share equally.

        With `by_unit`, a stratum's variance goes to its units in proportion to their squared
        deviations, also under an estimator whose terms belong to pairs.
        """
        result = scores.response_shares(response_factors(terms, len(self.domain)))
        for layout, _, share, spread in self._stage_shares(scores, terms, lonely):
            if by_unit:
                share = among_units(layout.parts, share, spread)
            result[layout.rows] += (share / np.bincount(layout.part))[layout.part]
        return result

    def lonely_inflation(self, term: StageTerm) -> FloatArray:
        """Return what `lonely="average"` multiplies a stage's variance by, in each domain."""
        lonely = LonelyParts(term, self._parts(term.stage).parts, self.domain, self.domains)
        return 1 + np.nan_to_num(quotient(lonely.count(lonely.groups), lonely.others))

    def _stage_shares(
        self, scores: Scores, terms: list[StageTerm], remedy: str
    ) -> Iterator[tuple[RowsInParts, FloatArray, FloatArray, FloatArray]]:
        """Yield four things for each stage that adds to the variance.

        They are the layout of its parts and, for each part, its total, its term in the variance,
        and its squared deviation (the term of `QuadraticForm.by_unit`). For most estimators the
        last two are one array. `remedy` is that for lonely strata.
        """
        for term in (term for term in terms if term.contributes.any()):
            layout = self._parts(term.stage)
            parts = layout.parts
            total = layout.totals(scores.score[term.stage.depth])
            share = spread = np.zeros(len(total))
            if any(form.by_unit is not form for form in term.forms):
                spread = np.ones(len(total))
            for form in term.forms:
                if (groups := form.covers[parts.stratum]).any():
                    among = slice(None) if groups.all() else groups[parts.group]
                    share[among] = form.part_shares(parts.only(groups), total[among])
                    if spread is not share:
                        spread[among] = form.by_unit.part_shares(parts.only(groups), total[among])
            share *= term.factor[parts.stratum][parts.group]
            if (lonely := LonelyParts(term, parts, self.domain, self.domains)).groups.any():
                share[lonely.alone] = REMEDIES[remedy](lonely, total, share)
            yield layout, total, share, spread
