"""The designs that are a Sampford sample of n* units in random order, cut off after n."""

import numpy as np

from ...algorithms.method import Method
from ...algorithms.methods.sampford import SAMPFORD
from ...numerics.capping import proportional_probs
from ...numerics.tolerances import ROUNDING
from ...population.stratified import StratifiedDesign
from .keyfitz import RetentionProbs


def is_sampford_in_random_order(method: Method) -> bool:
    """Return whether a method gives such a design, as it must to be redrawn or refilled."""
    return "overlap_with" in method.options and method.inner in (None, SAMPFORD)


def retention(design: StratifiedDesign) -> RetentionProbs:
    """Return π* by unit, with 0 for certainty units, and n* by stratum."""
    population, n_star = design.population, design.batches.capacity()
    size = np.where(
        design.at_random, population.size if design.method.promise.uses_size else 1.0, 0.0
    )
    prob = proportional_probs(size, population.stratum, n_star)
    nothing_rejected = (n_star == design.batches.count)[population.stratum] & design.at_random
    return RetentionProbs(np.where(nothing_rejected | (prob >= 1 - ROUNDING), 1.0, prob), n_star)
