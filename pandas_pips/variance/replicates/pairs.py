"""Replicates from pairs of primary units: the paired jackknife, BRR and Fay's variant.

One unit of a pair gains what the other loses. There is no finite-population correction.

The usual references are Wolter (2007) and, for Fay's variant, Judkins (1990).
"""

import numpy as np

from ...errors import DesignError
from ...numerics.arrays import FloatArray, IntArray, inverse_permutation
from ...numerics.hadamard import hadamard_order, has_hadamard
from .replicate_design import Deviations, PrimaryUnits, ReplicateDesign, stratum_sort_keys


def jk2(design: ReplicateDesign) -> Deviations:
    """Return one replicate for each pair, with the factors 0 and 2. The scale is 1."""
    primaries = design.primaries()
    pairs = list(map(_pairs, primaries))
    sort_keys = np.concatenate([primary.random_keys("replicate")[::2] for primary in primaries])
    count = design.require_count(len(sort_keys), "there is one for each pair of primary units")
    signs = np.where(
        np.concatenate([primary.random_keys("sign")[::2] for primary in primaries]) < 0.5, 1, -1
    )
    h = np.zeros((count, count))
    h[np.arange(count), inverse_permutation(np.argsort(sort_keys))] = signs
    rows = np.split(h, np.cumsum(list(map(len, pairs)))[:-1])
    return Deviations(list(map(_opposed, primaries, pairs, rows)), np.ones(count))


def brr(design: ReplicateDesign) -> Deviations:
    """Return balanced repeated replicates, with the factors 0 and 2."""
    return _balanced(design, 0)


def fay(design: ReplicateDesign) -> Deviations:
    """Return Fay's replicates, with the factors ρ and 2 - ρ."""
    return _balanced(design, design.rho)


def _balanced(design: ReplicateDesign, rho: float) -> Deviations:
    """Return replicates with the factors ρ and 2 - ρ, and the scale 1/(R(1 - ρ)²).

    Each pair has a row of a Hadamard matrix, whose signs say which of its units gains.
    """
    primaries = design.primaries()
    pairs = list(map(_pairs, primaries))
    needed = sum(map(len, pairs))
    count = hadamard_count(design, hadamard_order(needed + 1))
    rows = design.balanced_rows(
        count, [stratum_sort_keys(primary.streams, primary.n // 2) for primary in primaries]
    )
    by_stage = list(map(_opposed, primaries, pairs, ((1 - rho) * h for h in rows)))
    scale = np.full(count, 1 / (count * (1 - rho) ** 2))
    return Deviations(by_stage, scale, approximate=needed > count)


def hadamard_count(design: ReplicateDesign, default: int) -> int:
    """Return the caller's number of replicates, or `default`. It must be a Hadamard order."""
    count = design.checked_count(design.count or default)
    if not has_hadamard(count):
        raise DesignError(
            f"That method needs a Hadamard matrix, and there is none of order {count} here. Pass "
            f"replicates={hadamard_order(count)}."
        )
    return count


def _pairs(primary: PrimaryUnits) -> IntArray:
    """Return the primary units in pairs, as (pairs, 2), and refuse a stratum with an odd number."""
    stage = primary.stage
    if (odd := primary.strata & (stage.random_count % 2 == 1)).any():
        raise DesignError(
            f"That method pairs the primary units, but their number is odd in {stage.describe(odd)}"
            '. Use "generalized", "jackknife" or "sdr".'
        )
    return primary.units[primary.in_fair_order()].reshape(-1, 2)


def _opposed(primary: PrimaryUnits, pairs: IntArray, gain: FloatArray) -> FloatArray | None:
    """Return the deviations: `gain` for each pair's first unit, and -gain for its second."""
    if len(pairs) == 0:
        return None
    deviation = np.zeros((len(primary.stage.prob), gain.shape[1]))
    deviation[pairs[:, 0]], deviation[pairs[:, 1]] = gain, -gain
    return deviation
