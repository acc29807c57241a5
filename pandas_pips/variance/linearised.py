"""The variance of a total, from the design's own formulas, for many domains at once."""

from collections.abc import Iterator

import numpy as np

from ..numerics.arrays import FloatArray, IntArray, quotient, sums
from ..numerics.tolerances import LAST_BITS
from .effective import Tally, Variance, among_units
from .lonely import REMEDIES, LonelyParts
from .parts import RowsInParts
from .scores import Scores
from .stage import Stage
from .terms import Term, response_factors


class DomainVariance:
    """Sums of scores over given domains. `domain` is each row's, and -1 for a row in none."""

    def __init__(self, domain: IntArray, domains: int) -> None:
        self.domain, self.domains = domain, domains
        self._layouts: dict[Stage, RowsInParts] = {}

    def _parts(self, stage: Stage) -> RowsInParts:
        if stage not in self._layouts:
            self._layouts[stage] = RowsInParts.of(stage, self.domain, self.domains)
        return self._layouts[stage]

    def dof(self, stages: list[Stage]) -> IntArray:
        """Return each domain's units less its strata, at the first stage that is random."""
        dof = np.zeros(self.domains)
        for stage in stages:
            if stage.first_random.any():
                layout = self._parts(stage)
                free = (layout.parts.length - 1.0) * stage.first_random[layout.parts.stratum]
                dof += sums(layout.parts.domain, free, self.domains)
        return dof.astype(np.int64)

    def of(self, scores: Scores, terms: list[Term], lonely: str) -> Variance:
        """Return the variance of each domain's Σ score. Response counts in a single domain only."""
        tally, scale = Tally(self.domains), np.zeros(self.domains)
        for layout, total, share, spread in self._shares(scores, terms, lonely):
            tally.add(layout.parts, share, spread)
            scale += layout.parts.by_domain(total**2, self.domains)
        variance = tally.variance
        variance[(variance > -LAST_BITS * scale) & (variance < 1e-27 * scale)] = 0  # mere rounding
        if scores.response:
            tally.add_rows(scores.response_shares(response_factors(terms, len(self.domain))))
        return tally.result()

    def by_row(
        self, scores: Scores, terms: list[Term], lonely: str, by_unit: bool = False
    ) -> FloatArray:
        """Return each row's share of the variance; the rows of a unit share equally.

        With `by_unit`, a stratum's variance goes to its units in proportion to their squared
        deviations, also under an estimator whose terms belong to pairs.
        """
        result = scores.response_shares(response_factors(terms, len(self.domain)))
        for layout, _, share, spread in self._shares(scores, terms, lonely):
            if by_unit:
                share = among_units(layout.parts, share, spread)
            result[layout.rows] += (share / np.bincount(layout.part))[layout.part]
        return result

    def averaging(self, term: Term) -> FloatArray:
        """Return what `lonely="average"` multiplies a term by, in each domain."""
        lonely = LonelyParts(term, self._parts(term.stage).parts, self.domain, self.domains)
        return 1 + np.nan_to_num(quotient(lonely.count(lonely.groups), lonely.others))

    def _shares(
        self, scores: Scores, terms: list[Term], remedy: str
    ) -> Iterator[tuple[RowsInParts, FloatArray, FloatArray, FloatArray]]:
        """Yield each stage's parts, their totals, their shares of the variance, and `by_unit`'s."""
        for term in (term for term in terms if term.counts.any()):
            layout = self._parts(term.stage)
            parts, total = layout.parts, layout.totals(scores.score[term.stage.depth])
            share = spread = np.zeros(len(total))
            if any(form.by_unit is not form for form in term.forms):
                spread = np.ones(len(total))
            for form in term.forms:
                if (groups := form.covers[parts.stratum]).any():
                    among = slice(None) if groups.all() else groups[parts.group]
                    share[among] = form.shares(parts.only(groups), total[among])
                    if spread is not share:
                        spread[among] = form.by_unit.shares(parts.only(groups), total[among])
            share *= term.factor[parts.stratum][parts.group]
            if (lonely := LonelyParts(term, parts, self.domain, self.domains)).groups.any():
                share[lonely.alone] = REMEDIES[remedy](lonely, total, share)
            yield layout, total, share, spread
