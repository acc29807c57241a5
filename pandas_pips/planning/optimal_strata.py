"""The classes of size that are best for stratified simple random sampling.

At a price λ for each sampled unit, a run of N units with the variance S² costs the least of
N²S²(1/n - 1/N) + λ·n. Costs add up, so dynamic programming gives the best cuts at that price.

The problem is the one of Lavallée and Hidiroglou (1988), the usual reference. This way of solving
it is ours. `gross` stands for N²S² throughout.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import FloatArray, IntArray
from ..numerics.tolerances import TINY

#: The cuts that are tried at once.
_CANDIDATES = 300


class Outcome(NamedTuple):
    """What some cuts achieve. The better of two is the smaller."""

    aim: float  # the units that they need, or the variance that they give
    variance: float
    cuts: tuple[int, ...]


def _best_n(gross: FloatArray, units: FloatArray, price: float) -> FloatArray:
    """Return the whole n from 2 to `units` that minimises gross/n + price·n."""
    return np.minimum(np.maximum(np.ceil(np.sqrt(0.25 + gross / price) - 0.5), 2), units)


def _variance(gross: FloatArray, units: FloatArray, n: FloatArray) -> FloatArray:
    """Return N²S²(1/n - 1/N)."""
    return gross * (1 / n - 1 / units)


@dataclass(frozen=True)
class Goal:
    """What is fixed: the sample size `n` or, if that is None, the `variance` that is allowed."""

    n: int | None
    variance: float

    def wants_more(self, n: float, variance: float) -> bool:
        """Return whether a sample of n units with this variance falls short of the goal."""
        return variance > self.variance if self.n is None else n < self.n

    def allocated(self, gross: FloatArray, units: FloatArray) -> tuple[float, float]:
        """Allocate to these strata as well as possible, and return `Outcome`'s aim and variance.

        The log of the price is bisected until the sample only just falls short of the goal. The
        last units are then added one by one. The aim is inf if n is too small for two units in each
        stratum.
        """
        low, high = -80.0, 10.0
        for _ in range(36):
            n = _best_n(gross, units, np.exp(middle := (low + high) / 2))
            wants_more = self.wants_more(n.sum(), _variance(gross, units, n).sum())
            low, high = (low, middle) if wants_more else (middle, high)
        n = _best_n(gross, units, np.exp(high))
        # A unit gains less than the one before it, so the largest gains come first.
        while (
            self.wants_more(n.sum(), variance := _variance(gross, units, n).sum()) and variance > 0
        ):
            n[np.where(n < units, gross / (n * (n + 1)), -1).argmax()] += 1
        if self.n is None:
            return n.sum(), variance
        return variance if n.sum() <= self.n else np.inf, variance


def optimal_cuts(size: FloatArray, y: FloatArray, count: int, n: int | None, cv: float) -> Outcome:
    """Return the best cuts into `count` strata, for a sample of n or else for the `cv`.

    `size` must ascend, and have at least `count` distinct values. The cuts are positions in it,
    from 0. A coarse set of cuts is tried first, and then finer ones around the best.
    """
    scale = np.abs(y).sum() or 1
    z = (y - y[len(y) // 2]) / scale
    moments = np.append(0, np.cumsum(z)), np.append(0, np.cumsum(z * z))
    goal = Goal(n, (cv * y.sum() / scale) ** 2)
    allowed = np.concatenate([[0], np.flatnonzero(np.diff(size)) + 1, [len(size)]])
    tried = _first_candidates(size[allowed[:-1]], allowed)
    best = _search(moments, allowed[tried], count, goal)
    while len(tried) < len(allowed):  # look more closely around the best cuts
        position = np.searchsorted(allowed[tried], best.cuts)
        spans = tried[(position - 2).clip(0)], tried[(position + 2).clip(max=len(tried) - 1)]
        points = max(_CANDIDATES // (count + 1), 9)
        near = np.linspace(*spans, points).round().astype(np.int64)
        tried = np.union1d(near, tried[position])
        best = min(best, _search(moments, allowed[tried], count, goal))
        if (spans[1] - spans[0]).max() < points:
            break
    return best


def _first_candidates(values: FloatArray, allowed: IntArray) -> IntArray:
    """Return the positions in `allowed` to try first: some even in rank, and some in log size."""
    if len(allowed) <= _CANDIDATES:
        return np.arange(len(allowed))
    by_rank = np.linspace(0, len(values), _CANDIDATES // 2).astype(np.int64)
    by_size = np.geomspace(values[values > 0][0], values[-1], _CANDIDATES // 2)
    return np.union1d(by_rank, np.searchsorted(values, by_size))


def _search(
    moments: tuple[FloatArray, FloatArray], cuts: IntArray, count: int, goal: Goal
) -> Outcome:
    """Return the best partition that uses only these `cuts`.

    `moments` are the cumulated y and y². The price is bisected, and each partition that turns up on
    the way is allocated.
    """
    # Entry (i, j) of these matrices belongs to the stratum from cut i to cut j.
    units, total, squares = (
        cumulated - cumulated[:, None] for cumulated in (cuts, *(m[cuts] for m in moments))
    )
    empty = np.where(units > 0, 0, np.inf)
    units = units.clip(1).astype(np.float64)
    gross = (units * squares - total**2).clip(0) * units / np.maximum(units - 1, 1)  # N²S²
    outcomes: dict[tuple[int, ...], Outcome] = {}
    low, high = -60.0, 2.0
    for _ in range(20):
        price = max(float(np.exp(middle := (low + high) / 2)), TINY)
        n = _best_n(gross, units, price)
        variance = _variance(gross, units, n)
        path = _cheapest_path(variance + price * n + empty, count)
        runs, key = (path[:-1], path[1:]), tuple(cuts[path].tolist())
        if key not in outcomes:
            outcomes[key] = Outcome(*goal.allocated(gross[runs], units[runs]), key)
        wants_more = goal.wants_more(n[runs].sum(), variance[runs].sum())
        low, high = (low, middle) if wants_more else (middle, high)
    return min(outcomes.values())


def _cheapest_path(cost: FloatArray, steps: int) -> IntArray:
    """Return the cuts of `steps` runs from the first to the last; run (i, j) has `cost[i, j]`."""
    least, before = cost[0], []
    for _ in range(steps - 1):
        through = least[:, None] + cost
        before.append(through.argmin(axis=0))
        least = through[before[-1], np.arange(len(cost))]
    path = [len(cost) - 1]
    for previous in reversed(before):
        path.append(previous[path[-1]])
    return np.array([0, *path[::-1]])
