"""Each stage's term in the variance of a total.

A stage's estimator is applied to its units' estimated totals. That already holds a part 1 - π of
the variance within each unit, so the next stage counts with the factor π (Durbin's rule), and not
at all after draws with replacement.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algorithms.method import Pairs
from ..numerics.arrays import BoolArray, FloatArray
from .quadratic_forms import Form
from .stage import Stage
from .suitability import Choice, choose


@dataclass(frozen=True, eq=False)
class Term:
    stage: Stage
    factor: FloatArray  # by stratum: the product of the earlier stages' π
    choices: list[Choice]

    @cached_property
    def counts(self) -> BoolArray:
        """The strata that add to the variance."""
        return (self.factor > 0) & (self.stage.random_count > 0)

    @cached_property
    def lonely(self) -> BoolArray:
        """The strata that count, but have no second random unit to compare the first with."""
        alone = (self.stage.random_count == 1) & ~self.stage.with_pairs(Pairs.INDEPENDENT)
        return self.counts & alone

    @cached_property
    def fraction(self) -> FloatArray:
        """Each unit's π as its estimator sees it: 0 without the correction 1 - π."""
        stage = self.stage
        finite = np.zeros(len(stage.count), dtype=bool)
        for choice in self.choices:
            finite[choice.strata] = choice.estimator.finite
        return np.where(stage.certain, 1, stage.prob * finite[stage.stratum])

    @cached_property
    def forms(self) -> list[Form]:
        """The estimators of the strata that count and are not lonely."""
        own = ((c, c.strata & self.counts & ~self.lonely) for c in self.choices)
        return [c.estimator.form_for(c.pairs)(self.stage, at) for c, at in own if at.any()]

    @cached_property
    def next_factor(self) -> FloatArray:
        """The factor of whatever is drawn within each unit."""
        return self.factor[self.stage.stratum] * self.fraction


def terms_of(
    stages: list[Stage], variance: str, response_rates: dict[int, FloatArray] | None = None
) -> list[Term]:
    """Return the terms of stages that each come after their parent.

    Response between stages counts as a stage too. Its rates are by depth, and by row.
    """
    terms: dict[Stage, Term] = {}
    for stage in stages:
        factor = np.ones(len(stage.count))
        if stage.parent is not None:
            factor = terms[stage.parent].next_factor[stage.parent_unit]
            if response_rates and (rate := response_rates.get(stage.parent.depth)) is not None:
                factor[stage.stratum[stage.unit]] *= rate[stage.rows]
        needed = (factor > 0) & (stage.random_count > 0)
        terms[stage] = Term(stage, factor, choose(stage, variance, needed))
    return list(terms.values())


def label(terms: list[Term], lonely: str) -> str:
    """Return the names of the estimators, and of the remedy for lonely strata if it is used."""
    used = [
        choice.estimator.name
        for term in terms
        for choice in term.choices
        if (choice.strata & term.counts & ~term.lonely).any()
    ]
    used = used or [choice.estimator.name for choice in terms[0].choices if choice.strata[:1].any()]
    if any(term.stage.having(lambda design: design.collapsed).any() for term in terms):
        used.append("collapsed")
    if lonely != "raise" and any(term.lonely.any() for term in terms):
        used.append(f"lonely_{lonely}")
    return "+".join(dict.fromkeys(used))


def response_factors(terms: list[Term], rows: int) -> dict[int, FloatArray]:
    """Return, by depth and row, the factor with which response after that stage counts."""
    factors = {0: np.ones(rows)}
    for term in terms:
        stage = term.stage
        factors.setdefault(stage.depth, np.zeros(rows))[stage.rows] = term.next_factor[stage.unit]
    return factors
