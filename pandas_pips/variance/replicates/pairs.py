"""Replicates from pairs of primary units: the paired jackknife, BRR and Fay's variant.

One unit of a pair gains what the other loses. There is no finite-population correction.
"""

import numpy as np

from ...errors import DesignError
from ...numerics.arrays import FloatArray, IntArray, inverse_permutation
from ...numerics.hadamard import hadamard_order, has_hadamard
from .replicate_design import Deviations, Primary, ReplicateDesign, stratum_tickets


def jk2(design: ReplicateDesign) -> Deviations:
    """One replicate for each pair, with the factors 0 and 2. The scale is 1."""
    primaries = design.primaries()
    pairs = list(map(_pairs, primaries))
    tickets = np.concatenate([own.tickets("replicate")[::2] for own in primaries])
    count = design.require_count(len(tickets), "there is one for each pair of primary units")
    signs = np.where(np.concatenate([own.tickets("sign")[::2] for own in primaries]) < 0.5, 1, -1)
    h = np.zeros((count, count))
    h[np.arange(count), inverse_permutation(np.argsort(tickets))] = signs
    rows = np.split(h, np.cumsum(list(map(len, pairs)))[:-1])
    return Deviations(list(map(_opposed, primaries, pairs, rows)), np.ones(count))


def brr(design: ReplicateDesign) -> Deviations:
    return _balanced(design, 0)


def fay(design: ReplicateDesign) -> Deviations:
    return _balanced(design, design.rho)


def _balanced(design: ReplicateDesign, rho: float) -> Deviations:
    """The factors are ρ and 2 - ρ, by the rows of a Hadamard matrix. The scale is 1/(R(1 - ρ)²)."""
    primaries = design.primaries()
    pairs = list(map(_pairs, primaries))
    needed = sum(map(len, pairs))
    count = hadamard_count(design, hadamard_order(needed + 1))
    rows = design.balanced_rows(
        count, [stratum_tickets(own.streams, own.n // 2) for own in primaries]
    )
    by_stage = list(map(_opposed, primaries, pairs, ((1 - rho) * h for h in rows)))
    scale = np.full(count, 1 / (count * (1 - rho) ** 2))
    return Deviations(by_stage, scale, approximate=needed > count)


def hadamard_count(design: ReplicateDesign, default: int) -> int:
    count = design.settle(design.count or default)
    if not has_hadamard(count):
        raise DesignError(
            f"That method needs a Hadamard matrix, and there is none of order {count} here. Pass "
            f"replicates={hadamard_order(count)}."
        )
    return count


def _pairs(own: Primary) -> IntArray:
    """Pair neighbours in draw order, or at random where that order would flatter the design."""
    stage = own.stage
    if (odd := own.strata & (stage.random_count % 2 == 1)).any():
        raise DesignError(
            f"That method pairs the primary units, but their number is odd in {stage.describe(odd)}"
            '. Use "generalized", "jackknife" or "sdr".'
        )
    return own.units[own.in_fair_order()].reshape(-1, 2)


def _opposed(own: Primary, pairs: IntArray, gain: FloatArray) -> FloatArray | None:
    if len(pairs) == 0:
        return None
    deviation = np.zeros((len(own.stage.prob), gain.shape[1]))
    deviation[pairs[:, 0]], deviation[pairs[:, 1]] = gain, -gain
    return deviation
