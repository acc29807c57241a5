"""Poisson sampling within short blocks of units, by going down the list.

Arrays are (units, blocks), so that each step works on one unit of every block. `prob` is a unit's
Poisson probability, and `miss` is 1 - prob.

Sampford's design weights each sample by Σ(1 - π) over its units. A number that is summed over the
sample in this way is called the unit's mark.

A count table is (layers, counts, blocks). Its first layer holds P(count), the probability of
drawing that many units of the block. If there are marks, its second layer holds P(count) · E[Σ
marks | count].
"""

import numpy as np

from .arrays import BoolArray, FloatArray, IntArray


def as_blocks(values: FloatArray, length: int, padding: float = 0.0) -> FloatArray:
    """Cut (strata, units) into blocks of `length` units, and return them as (length, blocks).

    Block b of stratum h is column b · strata + h. A stratum's last block is filled up with
    `padding`.
    """
    strata, width = values.shape
    if width % length:
        values = np.hstack([values, np.full((strata, -width % length), padding)])
    return np.ascontiguousarray(values.reshape(strata, -1, length).T).reshape(length, -1)


def without_padding(prob: FloatArray) -> FloatArray:
    """Return (units, blocks) without the last units that have probability 0 in every block.

    If all have, none is left out.
    """
    return prob[: len(prob) - int(prob[::-1].any(axis=1).argmax())]


def count_table(
    prob: FloatArray,
    miss: FloatArray,
    counts: int,
    mark: FloatArray | None = None,
    mark_missed: bool = False,
    least: int = 0,
) -> FloatArray:
    """Return the count table of the blocks, as (layers, counts, blocks).

    It adds one unit at a time: P_k(c) = P_{k-1}(c)·(1 - p_k) + P_{k-1}(c - 1)·p_k. With
    `mark_missed`, the marks are summed over the units that are not drawn. The entries for counts
    below `least` are not computed, and hold any number.
    """
    table = np.zeros((1 if mark is None else 2, counts, prob.shape[1]))
    table[0, 0] = 1
    for k in range(len(prob)):
        # Only the counts from `low` can still reach `least`, and none can be `top` or more yet.
        low, top = max(least - (len(prob) - k), 0), min(k + 2, counts)
        drawn = table[:, low : top - 1] * prob[k]
        table[:, low : k + 1] *= miss[k]
        if mark is not None:
            marked = table[:, low : k + 1] if mark_missed else drawn
            marked[1] += marked[0] * mark[k]
        table[:, low + 1 : top] += drawn
    return table


def listed_pairs(prob: FloatArray, n: IntArray, listed: IntArray) -> FloatArray:
    """Return Sampford's π_ij among a few units of each stratum, as (strata, k, k).

    `prob` is (strata, units), and `listed` holds the k units' columns, as (strata, k). Sampford's
    p(s) is proportional to the Poisson probability of s, times Σ(1 - π) over s. That is summed for
    each of the 2^k subsets of the listed units, with the other units making up n. π_ij is the share
    of the subsets that hold both i and j.
    """
    strata, k = np.arange(len(prob)), listed.shape[1]
    first_listing = (listed.T[:, None] == listed.T).argmax(axis=0)  # a unit may be listed twice
    listed_prob = prob[strata, listed.T] * (first_listing == np.arange(k)[:, None])
    others = prob.T.copy()
    others[listed.T, strata] = 0
    miss = 1 - (others := without_padding(others))
    table = count_table(others, miss, int(n.max()) + 1, miss, least=int(n.min()) - k)
    # `member` is (subsets, k). `rest` is the count table's entry for what each leaves to draw.
    member = (np.arange(2**k)[:, None] >> np.arange(k)) & 1
    still_to_draw = n - member.sum(axis=1, keepdims=True)
    rest = table.reshape(len(table), -1).take(still_to_draw.clip(0) * len(prob) + strata, axis=1)
    weight = (rest[0] * (member @ (1 - listed_prob)) + rest[1]) * (still_to_draw >= 0)
    for drawn, p in zip(member.T, listed_prob, strict=True):
        weight *= np.stack([1 - p, p])[drawn]
    holds_pair = (member.T[:, None] * member.T).reshape(k * k, -1).astype(np.float64)
    joint = holds_pair @ weight / weight.sum(axis=0)
    return joint[
        first_listing.T[:, :, None] * k + first_listing.T[:, None, :], strata[:, None, None]
    ]


def draw_in_blocks(
    prob: FloatArray,
    count: IntArray,
    uniform: FloatArray,
    mark: FloatArray | None,
    carried: FloatArray,
) -> BoolArray:
    """Draw a Poisson sample of exactly `count` units from each block, as a (units, blocks) mask.

    Each unit in turn is taken or skipped, in proportion to the probability that the later units
    then complete the count. With `mark`, a sample is also weighted by the sum of its units' marks,
    plus `carried`, which is (blocks,).
    """
    miss = 1 - prob
    blocks = prob.shape[1]
    cell = count * blocks + np.arange(blocks)  # of the count still to draw, in a flat count table
    drawn = np.empty(prob.shape, dtype=bool)
    for k, (low, table) in enumerate(_tables_of_later_units(prob, miss, count, mark)):
        rest, position = table.reshape(len(table), -1), cell - low * blocks
        take = rest.take(position - blocks, 1, mode="clip")
        skip = rest.take(position, 1, mode="clip")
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


def _tables_of_later_units(
    prob: FloatArray, miss: FloatArray, count: IntArray, mark: FloatArray | None
) -> list[tuple[int, FloatArray]]:
    """Return for each unit the count table of the units after it, and the table's lowest count.

    A table holds only the counts that can occur, with a row of zeros before and after them.
    """
    (units, blocks), layers = prob.shape, 1 if mark is None else 2
    least, most = int(count.min()), int(count.max())
    # After the last unit the count is surely 0. That table has the rows for -1, 0 and 1.
    first, table = -1, np.zeros((layers, 3, blocks))
    table[0, 1] = 1
    tables = [(first, table)]
    storage = np.empty((units, layers * (most + 3), blocks))
    for k in range(units - 1, 0, -1):
        low, high = max(least - k, 0), min(units - k, most) + 1
        later = table[:, low - 1 - first : high - first]
        table = storage[k, : layers * (high - low + 2)].reshape(layers, -1, blocks)
        drawn = later[:, :-1] * prob[k]
        if mark is not None:
            drawn[1] += drawn[0] * mark[k]
        np.multiply(later[:, 1:], miss[k], out=table[:, 1:-1])
        table[:, 1:-1] += drawn
        table[:, 0] = table[:, -1] = 0
        tables.append((first := low - 1, table))
    return tables[::-1]
