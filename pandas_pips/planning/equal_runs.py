"""Cut a sequence of sizes into runs whose totals have the least sum of squares.

It is dynamic programming over the cuts. The bound on where each cut can lie is ours.
"""

import numpy as np

from ..numerics.arrays import FloatArray, IntArray, group_of_each, offsets, ranks
from ..numerics.tolerances import RELATIVE_TOLERANCE


def equal_runs(size: FloatArray, count: int) -> IntArray:
    """Return the `count` + 1 cuts, from 0 to the number of units. No run is empty."""
    units, k = len(size), np.arange(count + 1)
    if size.sum() == 0:
        return k * units // count
    reached = np.append(0, np.cumsum(size)) * (count / size.sum())  # so that a run should have 1
    # A first guess puts each cut nearest to its ideal place, and then leaves no run empty.
    guess = np.searchsorted((reached[1:] + reached[:-1]) / 2, k)
    guess[[0, -1]] = 0, units
    guess = np.maximum.accumulate((guess - k).clip(0, units - count)) + k
    # Cut k cannot be farther than this from its ideal place, or the guess would be better.
    slack = (
        np.sqrt(((np.diff(reached[guess]) - 1) ** 2).sum() * k * (count - k) / count)
        + RELATIVE_TOLERANCE
    )
    first = np.minimum(np.searchsorted(reached, k - slack).clip(k), guess)
    last = np.maximum(
        (np.searchsorted(reached, k + slack, "right") - 1).clip(max=units - count + k), guess
    )
    first[[0, -1]] = last[[0, -1]] = 0, units
    cost, places, before = np.zeros(1), np.zeros(1, dtype=np.int64), []
    for low, high in zip(first[1:], last[1:], strict=True):
        ends = np.arange(max(low, places[0] + 1), high + 1)
        cost, start = _best_starts(reached, cost, places, ends)
        before.append((ends[0], start))
        places = ends
    cuts = [units]  # Follow the best starts back from the end.
    for low, start in reversed(before):
        cuts.append(start[cuts[-1] - low])
    return np.array(cuts[::-1])


def _best_starts(
    reached: FloatArray, cost: FloatArray, starts: IntArray, ends: IntArray
) -> tuple[FloatArray, IntArray]:
    """Add one more run, and return for each of its `ends` the least cost and the best start.

    `reached` holds the cumulated sizes, scaled so that the ideal run has the total 1. The cost of a
    run is (its total - 1)², and `cost` is the least sum of those over the runs before each of
    `starts`.

    A later end never has an earlier best start. So the middle end is done first, and bounds the
    search on both its sides. All the ranges of ends (`left` to `right`) that are still open are
    done at once, each with its range of starts (`low` to `high`).
    """
    least, best = np.empty(len(ends)), np.empty(len(ends), dtype=np.int64)
    left, right, low, high = (np.array([bound]) for bound in (0, len(ends) - 1, 0, len(starts) - 1))
    while len(left):
        middle = (left + right) // 2
        tries = np.minimum(high, ends[middle] - 1 - starts[0]) - low + 1
        owner = group_of_each(tries)
        start = low[owner] + ranks(tries)
        value = cost[start] + (reached[ends[middle]][owner] - reached[starts[start]] - 1) ** 2
        least[middle] = np.minimum.reduceat(value, offsets(tries))
        is_least = value == least[middle][owner]
        best[middle] = best_start = np.minimum.reduceat(
            np.where(is_least, start, len(starts)), offsets(tries)
        )
        halves = np.hstack(
            [[left, middle - 1, low, best_start], [middle + 1, right, best_start, high]]
        )
        left, right, low, high = halves[:, halves[0] <= halves[1]]
    return least, starts[best]
