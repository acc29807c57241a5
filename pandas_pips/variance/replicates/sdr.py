"""Successive-difference replicates. The usual reference is Fay and Train (1995).

Each stratum's units form a ring in draw order, and each link has a row h of a Hadamard matrix. A
unit between the links a and b has the factors 1 + 2^(-3/2)·(h_a - h_b). The scale is 4/R, and there
is no finite-population correction.
"""

import numpy as np

from ...numerics.arrays import FloatArray, offsets, ranks
from .pairs import hadamard_count
from .replicate_design import Deviations, ReplicateDesign, stratum_sort_keys

DEFAULT = 80


def sdr(design: ReplicateDesign) -> Deviations:
    """Return the deviations 2^(-3/2)·(h_a - h_b) of the primary units."""
    primaries, count = design.primaries(), hadamard_count(design, DEFAULT)
    sort_keys = [stratum_sort_keys(primary.streams, primary.n) for primary in primaries]
    by_stage: list[FloatArray | None] = []
    for primary, h in zip(primaries, design.balanced_rows(count, sort_keys), strict=True):
        # Each unit's next one on its stratum's ring.
        following = (
            offsets(primary.n)[primary.group] + (ranks(primary.n) + 1) % primary.n[primary.group]
        )
        deviation = np.zeros((len(primary.stage.prob), count)) if len(h) else None
        if deviation is not None:
            deviation[primary.units[primary.in_fair_order()]] = (h - h[following]) / 8**0.5
        by_stage.append(deviation)
    return Deviations(by_stage, np.full(count, 4 / count))
