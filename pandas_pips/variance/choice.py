"""Choose the variance estimator of each stratum."""

import numpy as np

from ..errors import DesignError, warn
from ..numerics.arrays import BoolArray, IntArray
from .formulas import FORMS
from .stage import ESTIMATORS, Stage

_NUMBER = {name: number for number, name in enumerate(FORMS)}
_EXACT = ("yates_grundy", "horvitz_thompson")


def choose(stage: Stage, variance: str, needed: BoolArray) -> tuple[IntArray, IntArray]:
    """Return each stratum's estimator, in `ESTIMATORS`, and the form in `FORMS` that gives it.

    A named estimator must suit the first stage. Later stages use it where it suits them.
    """
    chosen = np.array([_NUMBER[traits.estimator] for traits in stage.traits])[stage.traits_of]
    pairwise = stage.closed("") & needed & (stage.random_count > 1)
    unsuited = np.ones(len(chosen), dtype=bool)
    if variance != "auto":
        unsuited = _unsuited(stage, variance, needed, pairwise)
        chosen[~unsuited] = _NUMBER[variance]
    doubtful = unsuited & pairwise & (chosen == _NUMBER["yates_grundy"])
    if doubtful.any():
        chosen[doubtful & ~(stage.joint.known & stage.joint.positive)] = _NUMBER["deville"]
    form = chosen.copy()
    exact = chosen < len(_EXACT)
    form[exact & stage.closed("srs")] = _NUMBER["brewer"]
    form[exact & stage.closed("poisson")] = _NUMBER["poisson"]
    return chosen, form


def _unsuited(stage: Stage, variance: str, needed: BoolArray, pairwise: BoolArray) -> BoolArray:
    """Return the strata that cannot have this estimator; at the first stage, refuse them."""
    assert variance in ESTIMATORS
    unsuited = np.zeros(len(needed), dtype=bool)

    def exclude(where: BoolArray, reason: str) -> None:
        if stage.parent is None and (where & needed).any():
            raise DesignError(
                f"variance={variance!r} does not suit {stage.describe(where & needed)}. {reason}"
            )
        unsuited[where] = True

    if variance != "with_replacement":
        exclude(
            stage.closed("replacement"),
            'They were drawn with replacement, or declared by weights alone. Use variance="auto", '
            "or declare them with prob=, fpc= or joint=.",
        )
    if variance == "yates_grundy":
        exclude(
            stage.having(lambda traits: not traits.fixed_size),
            'It needs a fixed sample size. Use variance="auto".',
        )
    if variance in _EXACT and pairwise.any():
        exclude(
            pairwise & ~stage.joint.known,
            "It needs joint probabilities, and the frame has none there. Select with joint=True "
            'or keep="all", or estimate with variance="deville".',
        )
        if (zero := pairwise & ~unsuited & ~stage.joint.positive).any():
            warn(
                f"Some pairs can never be drawn together in {stage.describe(zero)}, so "
                f'variance={variance!r} is biased there. Use variance="auto".'
            )
    return unsuited
