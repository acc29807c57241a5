"""Poisson sampling within short blocks of units, by going down the list.

Arrays are (units, blocks), so that each step works on one unit of every block. A table holds,
for each count, the chance of drawing that many units. Its second layer, if there are marks,
holds E[Σ marks of the units drawn; count].
"""

import numpy as np

from .arrays import BoolArray, FloatArray, IntArray


def as_blocks(values: FloatArray, length: int, padding: float = 0.0) -> FloatArray:
    """Cut (strata, units) into blocks. Column `block * strata + row` is a block of `row`."""
    strata, width = values.shape
    if width % length:
        values = np.hstack([values, np.full((strata, -width % length), padding)])
    return np.ascontiguousarray(values.reshape(strata, -1, length).T).reshape(length, -1)


def without_padding(prob: FloatArray) -> FloatArray:
    """Leave out the last units, as far as they have the probability 0 in every block."""
    return prob[: len(prob) - int(prob[::-1].any(axis=1).argmax())]


def count_table(
    prob: FloatArray,
    miss: FloatArray,
    counts: int,
    mark: FloatArray | None = None,
    mark_missed: bool = False,
    least: int = 0,
) -> FloatArray:
    """Return the blocks' table, as (layers, counts, blocks).

    With `mark_missed`, the marks are summed over the units that are not drawn. Counts below
    `least` are not wanted, and hold any number.
    """
    table = np.zeros((1 if mark is None else 2, counts, prob.shape[1]))
    table[0, 0] = 1
    for k in range(len(prob)):
        low, top = max(least - (len(prob) - k), 0), min(k + 2, counts)
        drawn = table[:, low : top - 1] * prob[k]
        table[:, low : k + 1] *= miss[k]
        if mark is not None:
            marked = table[:, low : k + 1] if mark_missed else drawn
            marked[1] += marked[0] * mark[k]
        table[:, low + 1 : top] += drawn
    return table


def listed_pairs(prob: FloatArray, n: IntArray, listed: IntArray) -> FloatArray:
    """Return Sampford's π_ij of a few units of each short stratum, as (strata, listed, listed).

    A subset of them has its own Poisson chance, times that of the other units to make up n, and
    samples are weighted by Σ(1 - prob). `prob` is (strata, units).
    """
    strata, k = np.arange(len(prob)), listed.shape[1]
    first = (listed.T[:, None] == listed.T).argmax(axis=0)  # a unit may be listed twice
    own = prob[strata, listed.T] * (first == np.arange(k)[:, None])
    others = prob.T.copy()
    others[listed.T, strata] = 0
    miss = 1 - (others := without_padding(others))
    table = count_table(others, miss, int(n.max()) + 1, miss, least=int(n.min()) - k)
    member = (np.arange(2**k)[:, None] >> np.arange(k)) & 1
    lacking = n - member.sum(axis=1, keepdims=True)
    rest = table.reshape(len(table), -1).take(lacking.clip(0) * len(prob) + strata, axis=1)
    weight = (rest[0] * (member @ (1 - own)) + rest[1]) * (lacking >= 0)
    for drawn, p in zip(member.T, own, strict=True):
        weight *= np.stack([1 - p, p])[drawn]
    holds = (member.T[:, None] * member.T).reshape(k * k, -1).astype(np.float64)
    both = holds @ weight / weight.sum(axis=0)
    return both[first.T[:, :, None] * k + first.T[:, None, :], strata[:, None, None]]


def walk(
    prob: FloatArray,
    count: IntArray,
    uniform: FloatArray,
    mark: FloatArray | None,
    carried: FloatArray,
) -> BoolArray:
    """Draw `count` units from each block, by Poisson sampling given that count.

    With `mark`, a sample is also weighted by `carried` plus the sum of its units' marks.
    """
    miss = 1 - prob
    blocks = prob.shape[1]
    cell = count * blocks + np.arange(blocks)
    drawn = np.empty(prob.shape, dtype=bool)
    for k, (low, table) in enumerate(_tables_of_the_rest(prob, miss, count, mark)):
        rest, at = table.reshape(len(table), -1), cell - low * blocks
        take, skip = rest.take(at - blocks, 1, mode="clip"), rest.take(at, 1, mode="clip")
        if mark is not None:
            take[0] = take[0] * (carried + mark[k]) + take[1]
            skip[0] = skip[0] * carried + skip[1]
        np.less(
            skip[0] * miss[k] * uniform[k], take[0] * (prob[k] * (1 - uniform[k])), out=drawn[k]
        )
        cell -= drawn[k] * blocks
        if mark is not None:
            carried = carried + drawn[k] * mark[k]
    return drawn


def _tables_of_the_rest(
    prob: FloatArray, miss: FloatArray, count: IntArray, mark: FloatArray | None
) -> list[tuple[int, FloatArray]]:
    """Return the table of the units after each unit, with the count of its first line.

    A table has the counts that can occur, between two lines of zeros.
    """
    (units, blocks), layers = prob.shape, 1 if mark is None else 2
    least, most = int(count.min()), int(count.max())
    first, table = -1, np.zeros((layers, 3, blocks))
    table[0, 1] = 1
    tables, room = [(first, table)], np.empty((units, layers * (most + 3), blocks))
    for k in range(units - 1, 0, -1):
        low, high = max(least - k, 0), min(units - k, most) + 1
        later = table[:, low - 1 - first : high - first]
        table = room[k, : layers * (high - low + 2)].reshape(layers, -1, blocks)
        drawn = later[:, :-1] * prob[k]
        if mark is not None:
            drawn[1] += drawn[0] * mark[k]
        np.multiply(later[:, 1:], miss[k], out=table[:, 1:-1])
        table[:, 1:-1] += drawn
        table[:, 0] = table[:, -1] = 0
        tables.append((first := low - 1, table))
    return tables[::-1]
