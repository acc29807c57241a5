"""Each stage's term in the variance of a total.

A stage's estimator is applied to its units' estimated totals. That already holds a part 1 - π of
the variance within each unit, so the next stage counts with the factor π (Durbin's rule), and not
at all after draws with replacement. The usual reference is Durbin (1953).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algorithms.method import Pairs
from ..numerics.arrays import BoolArray, FloatArray
from .quadratic_forms import QuadraticForm
from .stage import Stage
from .suitability import Choice, choose_estimators


@dataclass(frozen=True, eq=False)
class StageTerm:
    """One stage's term: its estimators, and the factor with which each stratum counts."""

    stage: Stage
    factor: FloatArray  # by stratum: the product of the earlier stages' π
    choices: list[Choice]

    @cached_property
    def contributes(self) -> BoolArray:
        """A mask of the strata that add to the variance."""
        return (self.factor > 0) & (self.stage.random_count > 0)

    @cached_property
    def lonely(self) -> BoolArray:
        """A mask of the contributing strata that have only one random unit (a lonely PSU)."""
        alone = (self.stage.random_count == 1) & ~self.stage.with_pairs(Pairs.INDEPENDENT)
        return self.contributes & alone

    @cached_property
    def fraction(self) -> FloatArray:
        """Each unit's π in the finite-population correction; 0 if its estimator has none."""
        stage = self.stage
        finite = np.zeros(len(stage.count), dtype=bool)
        for choice in self.choices:
            finite[choice.strata] = choice.estimator.has_fpc
        return np.where(stage.certain, 1, stage.prob * finite[stage.stratum])

    @cached_property
    def forms(self) -> list[QuadraticForm]:
        """The quadratic forms of the contributing strata that are not lonely."""
        usable = self.contributes & ~self.lonely
        return [
            choice.estimator.form_for(choice.pairs)(self.stage, choice.strata & usable)
            for choice in self.choices
            if (choice.strata & usable).any()
        ]

    @cached_property
    def next_factor(self) -> FloatArray:
        """For each unit: the factor with which the variance within it counts."""
        return self.factor[self.stage.stratum] * self.fraction


def terms_of(
    stages: list[Stage], variance: str, response_rates: dict[int, FloatArray] | None = None
) -> list[StageTerm]:
    """Return each stage's term under the estimator that `variance` names.

    Each stage must come after its parent. Response between two stages is a further phase of
    sampling, so its rate enters the later stage's factor. `response_rates` maps a depth to each
    row's rate.
    """
    terms: dict[Stage, StageTerm] = {}
    for stage in stages:
        factor = np.ones(len(stage.count))
        if stage.parent is not None:
            factor = terms[stage.parent].next_factor[stage.parent_unit]
            if response_rates and (rate := response_rates.get(stage.parent.depth)) is not None:
                factor[stage.stratum[stage.unit]] *= rate[stage.rows]
        needed = (factor > 0) & (stage.random_count > 0)
        terms[stage] = StageTerm(stage, factor, choose_estimators(stage, variance, needed))
    return list(terms.values())


def estimator_label(terms: list[StageTerm], lonely: str) -> str:
    """Return `variance_method`: the estimators used, and any remedy for lonely strata."""
    used = [
        choice.estimator.name
        for term in terms
        for choice in term.choices
        if (choice.strata & term.contributes & ~term.lonely).any()
    ]
    # Where nothing adds to the variance, name the first stratum's estimator.
    used = used or [choice.estimator.name for choice in terms[0].choices if choice.strata[:1].any()]
    if any(term.stage.strata_where(lambda design: design.collapsed).any() for term in terms):
        used.append("collapsed")
    if lonely != "raise" and any(term.lonely.any() for term in terms):
        used.append(f"lonely_{lonely}")
    return "+".join(dict.fromkeys(used))


def response_factors(terms: list[StageTerm], rows: int) -> dict[int, FloatArray]:
    """Return the factor with which the variance from response after each stage counts.

    It maps a depth to an array by row.
    """
    factors = {0: np.ones(rows)}
    for term in terms:
        stage = term.stage
        factors.setdefault(stage.depth, np.zeros(rows))[stage.rows] = term.next_factor[stage.unit]
    return factors
