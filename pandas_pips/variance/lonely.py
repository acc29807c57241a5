"""Remedies for strata in which only one unit was drawn at random.

These are the choices that R's survey package offers for lonely PSUs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import DesignError, warn
from ..numerics.arrays import BoolArray, FloatArray, IntArray, quotient, sums
from .parts import Parts
from .terms import StageTerm


@dataclass(frozen=True)
class LonelyParts:
    """A stage's parts, with those marked whose unit is the only random one of its stratum.

    A part is what one unit has in one domain, and a group is one stratum within one domain.
    """

    term: StageTerm
    parts: Parts
    row_domain: IntArray
    domains: int

    @cached_property
    def groups(self) -> BoolArray:
        """A mask of the groups whose stratum is lonely."""
        return self.term.lonely[self.parts.stratum]

    @cached_property
    def alone(self) -> BoolArray:
        """A mask of the parts whose stratum is lonely."""
        return self.groups[self.parts.group]

    def count(self, groups: BoolArray) -> FloatArray:
        """Return each domain's number of strata, among the stratum-by-domain `groups` in a mask."""
        return sums(self.parts.domain, groups.astype(np.float64), self.domains)

    @cached_property
    def others(self) -> FloatArray:
        """Each domain's number of strata that are not lonely. Strata taken whole count too."""
        stage, domain = self.term.stage, self.row_domain[self.term.stage.rows]
        keys = np.unique((stage.stratum[stage.unit] * self.domains + domain)[domain >= 0])
        return np.bincount(keys % self.domains, minlength=self.domains) - self.count(self.groups)

    def problem(self) -> str:
        """Return the sentence that names the lonely strata which the domains reach."""
        strata = np.isin(np.arange(len(self.term.lonely)), self.parts.stratum[self.groups])
        return lonely_problem(self.term, strata)


def lonely_problem(term: StageTerm, strata: BoolArray) -> str:
    """Return the sentence that names some lonely strata, without its full stop."""
    return f"Only one unit was drawn at random in {term.stage.describe(strata)}"


def safe_advice(term: StageTerm, strata: BoolArray) -> str:
    """Return the advice that suits the stage of some lonely strata, as a sentence or nothing."""
    if term.stage.parent is None:
        return (
            "Call collapse_strata(), which joins each with a neighbour and errs on the safe side. "
        )
    if (in_certainty := term.stage.is_primary[strata]).all():
        return ""
    # Within a certainty unit, the next stage's units are the primary ones.
    also = ' together with lonely="adjust"' if in_certainty.any() else ""
    return (
        f'Pass variance="with_replacement"{also}, which takes the variance from the primary units '
        "alone and errs on the safe side. "
    )


def _refuse(lonely: LonelyParts, total: FloatArray, share: FloatArray) -> FloatArray:
    """Raise the error that names the lonely strata, and the remedies."""
    raise DesignError(
        f"{lonely.problem()}, and one gives no variance. "
        f"{safe_advice(lonely.term, lonely.term.lonely)}"
        'lonely="adjust" takes its deviation from 0, "average" gives it the mean variance of the '
        'other strata, and "remove" counts none.'
    )


def about_zero(term: StageTerm) -> FloatArray:
    """Return each unit's coefficient of t² under `lonely="adjust"`: 1 - π if lonely, else 0."""
    return term.lonely[term.stage.stratum] * (1 - term.fraction)


def _adjust(lonely: LonelyParts, total: FloatArray, share: FloatArray) -> FloatArray:
    """Return (1 - π)·t² for each lonely part: its squared deviation from 0."""
    term, unit = lonely.term, lonely.parts.unit
    return (term.factor[term.stage.stratum[unit]] * about_zero(term)[unit] * total**2)[lonely.alone]


def _average(lonely: LonelyParts, total: FloatArray, share: FloatArray) -> FloatArray:
    """Return for each lonely part the mean variance of its domain's other strata."""
    term = lonely.term
    others = lonely.others
    lonely_domains = lonely.parts.domain[lonely.groups]
    advice = safe_advice(term, term.lonely) + 'lonely="adjust" is a remedy that works.'
    if not others.any() or not (term.contributes & ~term.lonely).any():
        raise DesignError(f"{lonely.problem()}, and no other has a variance to average. {advice}")
    has_only_whole_strata = (lonely.count(~lonely.groups) == 0) & (others > 0)
    # Lonely primary units get a warning that names the estimates, from `estimation/checks.py`.
    if term.stage.parent is not None and has_only_whole_strata[lonely_domains].any():
        warn(
            f"{lonely.problem()}. In some domain all other strata were taken whole, so their "
            f"average variance is 0. {advice}"
        )
    return quotient(lonely.parts.by_domain(share, lonely.domains), others)[lonely_domains]


#: Each takes all parts' totals and their shares of the variance, and returns the lonely parts'.
REMEDIES: dict[str, Callable[[LonelyParts, FloatArray, FloatArray], FloatArray]] = {
    "raise": _refuse,
    "adjust": _adjust,
    "average": _average,
    "remove": lambda lonely, total, share: np.zeros(lonely.alone.sum()),
}
