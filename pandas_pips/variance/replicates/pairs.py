"""Replicates from pairs of primary units: the paired jackknife, BRR and Fay's variant.

One unit of a pair gains what the other loses. There is no finite-population correction.

A stratum with an odd number of units ends in a triplet. Where a pair's units move by ±1, one of the
three moves by √2 and the other two by -1/√2. That one is chosen at random, so on average a triplet
gives a total the variance 3/2·Σ (t - mean)², as a stratum of three drawn with replacement does.

The usual references are Wolter (2007) and, for Fay's variant, Judkins (1990).
"""

import numpy as np

from ...errors import DesignError
from ...numerics.arrays import BoolArray, FloatArray, IntArray, inverse_permutation, ranks
from ...numerics.hadamard import hadamard_order, has_hadamard
from .replicate_design import Deviations, PrimaryUnits, ReplicateDesign, stratum_sort_keys


def jk2(design: ReplicateDesign) -> Deviations:
    """Return one replicate for each pair, whose factors are 0 and 2. The scale is 1."""
    primaries = design.primaries()
    pairs = list(map(_pairs, primaries))
    sort_keys, coins = (
        np.concatenate(
            [primary.random_keys(purpose)[_begins_pair(primary)] for primary in primaries]
        )
        for purpose in ("replicate", "sign")
    )
    count = design.require_count(len(sort_keys), "there is one for each pair of primary units")
    signs = np.where(coins < 0.5, 1, -1)
    h = np.zeros((count, count))
    h[np.arange(count), inverse_permutation(np.argsort(sort_keys))] = signs
    rows = np.split(h, np.cumsum(list(map(len, pairs)))[:-1])
    return Deviations(list(map(_opposed, primaries, pairs, rows)), np.ones(count))


def brr(design: ReplicateDesign) -> Deviations:
    """Return balanced repeated replicates, in which a pair has the factors 0 and 2."""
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
    # A triplet whose loss is cut short has a mean deviation above 0, so two are not orthogonal.
    triplets = sum(int((units[:, 2] >= 0).sum()) for units in pairs)
    is_unbalanced = needed > count or (triplets > 1 and np.sqrt(2) * (1 - rho) > 1)
    return Deviations(by_stage, scale, approximate=bool(is_unbalanced))


def hadamard_count(design: ReplicateDesign, default: int) -> int:
    """Return the caller's number of replicates, or `default`. It must be a Hadamard order."""
    count = design.checked_count(design.count or default)
    if not has_hadamard(count):
        raise DesignError(
            f"That method needs a Hadamard matrix, and there is none of order {count} here. Pass "
            f"replicates={hadamard_order(count)}."
        )
    return count


def _begins_pair(primary: PrimaryUnits) -> BoolArray:
    """Return a mask of the places in the strata at which a pair or a triplet begins."""
    place = ranks(primary.n)
    return (place % 2 == 0) & (place + 1 < primary.n[primary.group])


def _pairs(primary: PrimaryUnits) -> IntArray:
    """Return the primary units as (pairs, 3). The third is -1, except in a triplet.

    A triplet is in random order. With its middle unit first, a trend along a systematic sample
    would cancel, although the random start makes that trend a variance.
    """
    units, first = primary.units[primary.in_fair_order()], np.flatnonzero(_begins_pair(primary))
    pairs = np.column_stack([units[first], units[first + 1], np.full(len(first), -1)])
    is_triplet = (primary.n[primary.group] - ranks(primary.n))[first] == 3
    places = first[is_triplet, None] + np.arange(3)
    shuffled = np.argsort(primary.random_keys("triplet")[places], axis=1)
    pairs[is_triplet] = units[np.take_along_axis(places, shuffled, axis=1)]
    return pairs


def _opposed(primary: PrimaryUnits, pairs: IntArray, gain: FloatArray) -> FloatArray | None:
    """Return the deviations: `gain` for each pair's first unit, and -gain for its second."""
    if len(pairs) == 0:
        return None
    deviation = np.zeros((len(primary.stage.prob), gain.shape[1]))
    deviation[pairs[:, 0]], deviation[pairs[:, 1]] = gain, -gain
    if (is_triplet := pairs[:, 2] >= 0).any():
        first, second, third = pairs[is_triplet].T
        deviation[first] = _gain_in_triplet(gain[is_triplet])
        deviation[second] = deviation[third] = -deviation[first] / 2
    return deviation


def _gain_in_triplet(gain: FloatArray) -> FloatArray:
    """Return the deviation of a triplet's first unit, which is √2·gain, as (triplets, replicates).

    With ρ below 1 - 1/√2, a loss of that size would make a factor negative. The loss then stops at
    1, and the gains are raised so that the sum of squares stays. This remedy is ours.
    """
    only_loses = (gain <= 0).all(axis=1, keepdims=True)  # Then there is no gain to raise.
    wanted = np.sqrt(2) * np.where(only_loses, -gain, gain)
    losses, gains = wanted.clip(-1, 0), wanted.clip(0)
    of_all, of_losses, of_gains = (
        (d**2).sum(axis=1, keepdims=True) for d in (wanted, losses, gains)
    )
    return losses + gains * np.sqrt((of_all - of_losses) / of_gains)
