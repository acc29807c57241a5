"""The whole-number allocations that no other beats in both cost and variance. Arrays only.

For any price λ, an allocation that beats a known one has a smaller variance + λ·cost. With λ near
the worth of the last unit, that leaves each stratum few sizes to try.

The search is ours: dynamic programming over the strata, pruned by that Lagrangian bound.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import FloatArray, IntArray, group_of_each, offsets, ranks
from ..numerics.tolerances import RELATIVE_TOLERANCE, ROUNDING

#: Most partial allocations that are tried in all. Past it, only the most promising go on.
SEARCH_LIMIT = 5_000_000

#: Takes strata and their sample sizes.
VarianceAt = Callable[[IntArray, IntArray], FloatArray]


@dataclass(frozen=True)
class Frontier:
    """The unbeaten allocations, from the cheapest to the most precise.

    `allocation(k)` is the k-th.
    """

    cost: FloatArray
    variance: FloatArray
    allocation: Callable[[int], IntArray]


def least_variance_for(
    budget: float, n: IntArray, gross: FloatArray, cost: FloatArray, low: IntArray, high: IntArray
) -> IntArray:
    """Return the allocation of least Σ gross/n within a budget, given a good one, `n`."""

    def variance_at(strata: IntArray, n: IntArray) -> FloatArray:
        return gross[strata] / np.maximum(n, RELATIVE_TOLERANCE)

    budget = budget * (1 + ROUNDING)
    price = _price(variance_at, n, cost, high)
    # Spend what is left on the most useful units, for a tighter bound.
    while (affordable := (n < high) & (cost <= budget - n @ cost)).any():
        n[np.where(affordable, _gain(variance_at, n) / cost, -1).argmax()] += 1
    known = variance_at(np.arange(len(n)), n).sum()
    found = _frontier(variance_at, cost, low, high, price, known + price * budget)
    better = np.flatnonzero((found.cost <= budget) & (found.variance < known * (1 - ROUNDING)))
    return found.allocation(better[-1]) if len(better) else n


def least_cost_for(
    variance: float,
    n: IntArray,
    variance_at: VarianceAt,
    cost: FloatArray,
    low: IntArray,
    high: IntArray,
) -> IntArray:
    """Return the cheapest allocation that reaches a variance, given a good one, `n`."""
    # The worth of one more unit or, if there is none to add, of the last one.
    price = _price(variance_at, np.maximum(n - 1, low), cost, high)
    price = _price(variance_at, n, cost, high) or price
    found = _frontier(variance_at, cost, low, high, price, variance + price * float(n @ cost))
    cheaper = found.cost < n @ cost * (1 - ROUNDING)
    better = np.flatnonzero(cheaper & (found.variance <= variance))
    return found.allocation(better[0]) if len(better) else n


def _gain(variance_at: VarianceAt, n: IntArray) -> FloatArray:
    """Return by how much one more unit would lower each stratum's variance."""
    strata = np.arange(len(n))
    return variance_at(strata, n) - variance_at(strata, n + 1)


def _price(variance_at: VarianceAt, n: IntArray, cost: FloatArray, high: IntArray) -> float:
    """Return λ: the most that one more unit in any stratum lowers the variance, per cost."""
    return float(np.where(n < high, _gain(variance_at, n) / cost, 0).max())


def _frontier(
    variance_at: VarianceAt,
    cost: FloatArray,
    low: IntArray,
    high: IntArray,
    price: float,
    bound: float,
) -> Frontier:
    """Return the unbeaten allocations whose variance + price·cost is at most `bound`."""
    # List every size of every stratum. Its `excess` is how far its variance + price·cost lies above
    # the stratum's least, and an allocation's excesses may add up to at most `slack`.
    choices = high - low + 1
    stratum = group_of_each(choices)
    n = low[stratum] + ranks(choices)
    variance, spent = variance_at(stratum, n), cost[stratum] * n
    least = np.minimum.reduceat(variance + price * spent, offsets(choices))
    excess = variance + price * spent - least[stratum]
    slack = max(bound * (1 + ROUNDING) - least.sum(), 0)
    viable = np.flatnonzero(excess <= slack)
    count = np.bincount(stratum[viable])
    first = offsets(count)
    # Strata with one viable size are settled. The others are added one by one to the partial
    # allocations, whose cost, variance and excess are the columns of `sums`.
    settled = viable[first[count == 1]]
    width = max(SEARCH_LIMIT // max(int(count[count > 1].sum()), 1), 16)

    sums = np.array([[spent[settled].sum(), variance[settled].sum(), 0.0]])
    trail = []
    for h in np.flatnonzero(count > 1):
        options = viable[first[h] : first[h] + count[h]]
        added = np.column_stack([spent[options], variance[options], excess[options]])
        sums = (sums[:, None] + added).reshape(-1, 3)
        kept = _unbeaten(sums[:, 0], sums[:, 1], sums[:, 2], slack, width)
        sums = sums[kept]
        trail.append((kept // len(options), options[kept % len(options)]))

    def allocation(place: int) -> IntArray:
        """Return the allocation at this place on the frontier, by following the choices back."""
        result = n[viable[first]]
        for earlier, choice in reversed(trail):
            result[stratum[choice[place]]] = n[choice[place]]
            place = earlier[place]
        return result

    return Frontier(sums[:, 0], sums[:, 1], allocation)


def _unbeaten(
    cost: FloatArray, variance: FloatArray, excess: FloatArray, slack: float, most: int
) -> IntArray:
    """Return the partial allocations that no other beats in both cost and variance, by cost.

    Only those within the `slack` count, and at most `most` of them, with the least `excess`.
    """
    order = np.flatnonzero(excess <= slack)
    order = order[np.lexsort((variance[order], cost[order]))]
    best_so_far = np.minimum.accumulate(variance[order])
    order = order[np.append(True, np.diff(best_so_far) < 0)]
    return order[np.sort(np.argsort(excess[order], kind="stable")[:most])]
