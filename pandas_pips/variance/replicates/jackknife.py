"""The stratified jackknife: each replicate leaves one primary unit out.

The rest of its stratum get the factor n/(n - 1). The scale is (1 - f)(n - 1)/n, where f is the
stratum's mean π.
"""

import numpy as np

from ...algorithms.method import Pairs
from ...numerics.arrays import FloatArray, inverse_permutation, sums
from .replicate_design import Deviations, ReplicateDesign


def jackknife(design: ReplicateDesign) -> Deviations:
    primaries = design.primaries()
    number = inverse_permutation(
        np.argsort(np.concatenate([own.tickets("replicate") for own in primaries]))
    )
    count = design.require_count(len(number), "there is one for each primary unit")
    by_stage: list[FloatArray | None] = []
    scale, unequal = np.zeros(count), False
    for own in primaries:
        mine, number = np.split(number, [len(own.units)])
        stage, group, n = own.stage, own.group, own.n[own.group]
        if len(mine) == 0:
            by_stage.append(None)
            continue
        deviation = np.zeros((len(stage.prob), count))
        deviation[own.units[:, None], mine] = (group[:, None] == group) / (n - 1)
        deviation[own.units, mine] = -1
        by_stage.append(deviation)
        prob = (stage.prob * ~stage.with_pairs(Pairs.REPLACEMENT)[stage.stratum])[own.units]
        mean = sums(group, prob, 0)[group] / n
        scale[mine] = (1 - mean) * (n - 1) / n
        unequal |= bool((np.abs(prob - mean) > 0.02 * (1 - mean)).any())
    return Deviations(by_stage, scale, drops_later_stages=True, by_mean_prob=unequal)
