"""The stratified jackknife: each replicate leaves one primary unit out.

The rest of its stratum get the factor n/(n - 1). The scale is (1 - f)(n - 1)/n, where f is the
stratum's mean π.

The usual reference is Wolter (2007).
"""

import numpy as np

from ...algorithms.method import Pairs
from ...numerics.arrays import FloatArray, inverse_permutation, sums
from .replicate_design import Deviations, ReplicateDesign

#: One correction for a stratum is approximate if some unit's 1 - π is off by more than this share.
_UNEQUAL_FPC = 0.02


def jackknife(design: ReplicateDesign) -> Deviations:
    """Return one replicate for each primary unit. The replicates are in random order."""
    primaries = design.primaries()
    number = inverse_permutation(
        np.argsort(np.concatenate([primary.random_keys("replicate") for primary in primaries]))
    )
    count = design.require_count(len(number), "there is one for each primary unit")
    by_stage: list[FloatArray | None] = []
    scale, unequal = np.zeros(count), False
    for primary in primaries:
        replicate, number = np.split(number, [len(primary.units)])
        stage = primary.stage
        group = primary.group
        n = primary.n[primary.group]
        if len(replicate) == 0:
            by_stage.append(None)
            continue
        deviation = np.zeros((len(stage.prob), count))
        # A unit's replicate drops it, and raises the others of its stratum by 1/(n - 1).
        deviation[primary.units[:, None], replicate] = (group[:, None] == group) / (n - 1)
        deviation[primary.units, replicate] = -1
        by_stage.append(deviation)
        prob = (stage.prob * ~stage.with_pairs(Pairs.REPLACEMENT)[stage.stratum])[primary.units]
        mean = sums(group, prob, 0)[group] / n
        scale[replicate] = (1 - mean) * (n - 1) / n
        unequal |= bool((np.abs(prob - mean) > _UNEQUAL_FPC * (1 - mean)).any())
    return Deviations(by_stage, scale, drops_later_stages=True, by_mean_prob=unequal)
