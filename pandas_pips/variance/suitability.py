"""Choose the variance estimator of each stratum, and check that it suits the stratum's design."""

from dataclasses import dataclass

import numpy as np

from ..algorithms.method import Pairs
from ..errors import DesignError, warn
from ..numerics.arrays import BoolArray
from .estimators import DEVILLE, ESTIMATORS, YATES_GRUNDY, Estimator
from .stage import Stage

#: As "auto", but without reading any π_ij. It serves where only degrees of freedom are wanted.
WITHOUT_PAIRS = "without_pairs"
#: As "auto", but with Deville's estimator in place of those for balanced and spatial samples.
WITHOUT_ARRANGEMENT = "without_arrangement"


@dataclass(frozen=True)
class Choice:
    """The estimator of some strata that were drawn alike."""

    estimator: Estimator
    pairs: Pairs
    strata: BoolArray


def choose_estimators(stage: Stage, variance: str, needed: BoolArray) -> list[Choice]:
    """Return the estimators of a stage's strata, for the `variance=` that the user asked for.

    Only the `needed` strata add to the variance. A named estimator must suit the first stage, and
    later stages use it where it suits them. Other strata get their method's default. There, Yates
    and Grundy's gives way to Deville's if some π_ij is unknown or 0.
    """
    pairwise = stage.with_pairs(Pairs.GENERAL) & needed & (stage.random_count > 1)
    strata = {estimator: np.zeros(len(needed), dtype=bool) for estimator in ESTIMATORS.values()}
    by_default = np.ones(len(needed), dtype=bool)
    if variance not in ("auto", WITHOUT_PAIRS, WITHOUT_ARRANGEMENT):
        by_default = _unsuited(stage, ESTIMATORS[variance], needed, pairwise)
        strata[ESTIMATORS[variance]] = ~by_default
    for number, design in enumerate(stage.designs):
        estimator = ESTIMATORS[design.estimator]
        if variance == WITHOUT_ARRANGEMENT and estimator.uses_arrangement:
            estimator = DEVILLE
        strata[estimator] |= by_default & (stage.design_of == number)
    # Yates and Grundy's estimator needs all π_ij to be known and above 0.
    if (doubtful := strata[YATES_GRUNDY] & by_default & pairwise).any():
        without_pairs = doubtful
        if variance != WITHOUT_PAIRS:
            without_pairs = doubtful & ~(stage.joint.known & stage.joint.positive)
        strata[YATES_GRUNDY] &= ~without_pairs
        strata[DEVILLE] |= without_pairs
    choices = (
        Choice(estimator, pairs, assigned & stage.with_pairs(pairs))
        for estimator, assigned in strata.items()
        if assigned.any()
        for pairs in dict.fromkeys(design.pairs for design in stage.designs)
    )
    return [choice for choice in choices if choice.strata.any()]


def _unsuited(
    stage: Stage, estimator: Estimator, needed: BoolArray, pairwise: BoolArray
) -> BoolArray:
    """Return a mask of the strata that cannot have this estimator, and warn where it is biased.

    At the first stage such strata are an error. `pairwise` marks the strata that would need their
    π_ij.
    """
    asked = f"variance={estimator.name!r}"
    unsuited = np.zeros(len(needed), dtype=bool)

    def exclude(strata: BoolArray, reason: str) -> None:
        """Mark the strata as unsuited or, at the first stage, refuse them."""
        if stage.parent is None and (strata & needed).any():
            raise DesignError(f"{asked} does not suit {stage.describe(strata & needed)}. {reason}")
        unsuited[strata] = True

    def caution(strata: BoolArray, message: str) -> None:
        """Warn of the strata, if any of them adds to the variance."""
        if (strata & needed).any():
            warn(message.format(asked=asked, strata=stage.describe(strata & needed)))

    if estimator.columns:
        exclude(
            stage.strata_where(lambda design: not set(estimator.columns) <= set(design.columns)),
            f"It needs a sample that was drawn with {'= and '.join(estimator.columns)}=. Use "
            'variance="auto".',
        )
    if estimator.has_fpc:
        exclude(
            stage.with_pairs(Pairs.REPLACEMENT),
            'They were drawn with replacement, or declared by weights alone. Use variance="auto", '
            "or declare them with prob=, fpc= or joint=.",
        )
    if estimator is YATES_GRUNDY:
        exclude(
            stage.strata_where(lambda design: not design.fixed_size),
            'It needs a fixed sample size. Use variance="auto".',
        )
    if estimator.poisson_form is None:
        independent = stage.with_pairs(Pairs.INDEPENDENT)
        unsuited |= independent
        caution(
            independent & (stage.parent is None),
            "{asked} needs a fixed sample size, so Poisson sampling's own variance is used in "
            '{strata}. Pass variance="auto".',
        )
    if estimator.exact and pairwise.any():
        exclude(
            pairwise & ~stage.joint.known,
            "It needs joint probabilities, and the frame has none there. Select with joint=True "
            'or keep="all", or estimate with variance="deville".',
        )
        caution(
            pairwise & ~unsuited & ~stage.joint.positive,
            "Some pairs can never be drawn together in {strata}, so {asked} is biased there. Use "
            'variance="auto".',
        )
    if estimator.uses_order:
        caution(
            stage.strata_where(lambda design: not design.differences_hold) & ~unsuited,
            "The sample was not spread along the frame's order in {strata}, so {asked} is too "
            'small there if that order follows the study variable. Use variance="auto".',
        )
    return unsuited
