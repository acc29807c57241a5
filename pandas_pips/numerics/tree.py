"""Poisson sampling conditioned on its size, drawn exactly over a binary tree.

The leaves are short blocks of units. Going up, each node gets the distribution of the number of
its units that a Poisson sample holds. Going down, a node's count is split between its two halves
in proportion to those distributions, and each block then draws its count. Nothing is ever
rejected, so the time is bounded and close to linear.

With marks (see `blocks.py`), a sample's weight is a sum over its units. The design is then a
mixture, in which one drawn unit, the anchor, supplies the whole weight. The way down also decides
which half holds the anchor. The algorithm is ours.
"""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import CACHE, BoolArray, FloatArray, IntArray, chunks
from .blocks import as_blocks, count_table, draw_in_blocks, without_padding
from .streams import Streams

_LEAF = 32  # Most units in a block. Every seed's sample depends on it.
#: The most entries of count tables that are held at once.
_TABLE_CELLS = 1 << 21
_DIRECT = 40  # Longer distributions are convolved by FFT.
#: An entry below this share of the largest is the FFT's rounding, and is set to 0.
_FFT_NOISE = 1e-14
#: A count that is less likely than this is dropped from a node's distribution.
_NEGLIGIBLE = 1e-22
#: A distribution of so few counts is not worth trimming.
_SHORT = 8


@dataclass
class _TreeLevel:
    """One level of all the trees. Column `node * strata + row` is a node of stratum `row`."""

    low: IntArray  # the count that the first entry stands for
    chance: FloatArray  # (counts, columns): P(count)
    marked: FloatArray | None  # likewise: E[Σ marks of the units drawn; count]


def conditioned_draw(
    prob: FloatArray, n: IntArray, streams: Streams, marked: bool = False
) -> BoolArray:
    """Draw a Poisson sample given that it has `n` units, and return a (strata, units) mask.

    If `marked`, a sample's probability is also weighted by the sum of its units' marks, 1 - prob.
    Each row of `prob` must sum to about `n`, so that the condition is not a rare event.
    """
    strata, width = prob.shape
    length = math.ceil(width / math.ceil(width / _LEAF))
    blocks = as_blocks(prob, length)
    # The first `strata` entries are the nodes that hold the anchor: the unit whose mark counts.
    column, count = np.arange(strata), n
    if length < width:
        column, count = _descend(_climb(blocks, strata, int(n.max()) + 1, marked), n, streams)
    drawn = np.zeros(blocks.shape, dtype=bool)
    for part in chunks(len(column), length * (count.max() + 2), _TABLE_CELLS):
        block, row = np.divmod(column[part], strata)
        block_prob = without_padding(blocks.take(column[part], axis=1))
        uniform = streams.at(row, block * length + np.arange(len(block_prob))[:, None])
        anchored = np.arange(part.start, part.stop) < strata
        mark = (1 - block_prob) * anchored if marked and anchored[0] else None
        drawn[: len(block_prob), column[part]] = draw_in_blocks(
            block_prob, count[part], uniform, mark, 1.0 - anchored
        )
    return drawn.reshape(length, -1, strata).T.reshape(strata, -1)[:, :width]


def _climb(blocks: FloatArray, strata: int, counts: int, marked: bool) -> list[_TreeLevel]:
    """Return the levels of the trees, from the blocks up to the two halves of each root.

    `blocks` holds the probabilities, as (units, blocks). Counts from 0 to `counts` - 1 are kept.
    """
    length, columns = blocks.shape
    table = np.empty((1 + marked, min(counts, length + 1), columns))
    for part in chunks(columns, length):
        miss = 1 - blocks[:, part]
        table[..., part] = count_table(
            blocks[:, part], miss, table.shape[1], miss if marked else None
        )
    leaves = _TreeLevel(np.zeros(columns, dtype=np.int64), table[0], table[1] if marked else None)
    levels = [_with_even_nodes(_trim(leaves), strata)]
    del table, leaves
    while len(levels[-1].low) > 2 * strata:
        levels.append(_with_even_nodes(_trim(_parent_level(levels[-1], counts)), strata))
    return levels


def _descend(levels: list[_TreeLevel], n: IntArray, streams: Streams) -> tuple[IntArray, IntArray]:
    """Split each stratum's n down its tree, and return the blocks that get units, and how many.

    The first block for each stratum is the one that holds its anchor.
    """
    strata = len(n)
    column, count = np.arange(strata), n
    while levels:
        height, level = len(levels), levels.pop()
        other = column + len(level.low) // 2  # A node's two children are `column` and `other`.
        node, row = np.divmod(column, strata)
        # Each level of the tree reads its streams at counters of its own.
        uniform = streams.at(row, node + (2 * height << 40))
        left = np.empty_like(count)
        for part in chunks(len(column), len(level.chance), 4 * CACHE):
            anchors = np.arange(part.start, min(part.stop, strata))
            side = streams.at(anchors, np.array([(2 * height + 1) << 40]))
            left[part], anchor_right = _split(
                level, column[part], other[part], count[part], uniform[part], side
            )
            swap = anchors[anchor_right]  # The child with the anchor must stay first.
            column[swap], other[swap] = other[swap], column[swap]
            left[swap] = count[swap] - left[swap]
        column = np.concatenate([column, other])
        count = np.concatenate([left, count - left])
        occupied = np.flatnonzero(count)
        column, count = column[occupied], count[occupied]
    return column, count


def _with_even_nodes(level: _TreeLevel, strata: int) -> _TreeLevel:
    """Give each tree an even number of nodes, by adding an empty one."""
    if len(level.low) // strata % 2 == 0:
        return level
    nothing = np.zeros((len(level.chance), strata))
    marked = None if level.marked is None else np.hstack([level.marked, nothing])
    nothing[0] = 1
    low = np.concatenate([level.low, np.zeros(strata, dtype=np.int64)])
    return _TreeLevel(low, np.hstack([level.chance, nothing]), marked)


def _parent_level(level: _TreeLevel, counts: int) -> _TreeLevel:
    """Return the level above.

    A node's count is the sum of two children's, so convolve theirs. The children are a node in the
    first half of the columns, and its twin in the second.
    """
    half, length = len(level.low) // 2, len(level.chance)
    chance = np.empty((min(counts, 2 * length - 1), half))
    marked = None if level.marked is None else np.empty(chance.shape)
    for part in chunks(half, length):
        twin = slice(part.start + half, part.stop + half)
        left, right = level.chance[:, part], level.chance[:, twin]
        chance[:, part] = _convolve(left, right, len(chance))
        if marked is not None and level.marked is not None:
            marked[:, part] = _convolve(level.marked[:, part], right, len(chance))
            marked[:, part] += _convolve(left, level.marked[:, twin], len(chance))
    return _TreeLevel(level.low[:half] + level.low[half:], chance, marked)


def _convolve(left: FloatArray, right: FloatArray, counts: int) -> FloatArray:
    """Return the first `counts` entries of the convolution of each pair of columns."""
    length = len(left)
    if length > _DIRECT:
        points = 1 << (2 * length - 2).bit_length()
        product = np.fft.rfft(left.T, points) * np.fft.rfft(right.T, points)
        both = np.fft.irfft(product, points)
        both[both < _FFT_NOISE * both.max(axis=1, keepdims=True)] = 0
        return np.ascontiguousarray(both[:, :counts].T)
    result = np.zeros((counts, left.shape[1]))
    for k in range(min(length, counts)):
        result[k : k + length] += left[k] * right[: counts - k]
    return result


def _trim(level: _TreeLevel) -> _TreeLevel:
    """Return the level with only the window of counts that each node can plausibly hold."""
    length = len(level.chance)
    if length <= _SHORT:
        return level
    plausible = level.chance > _NEGLIGIBLE
    if plausible[0].all():  # Every window begins where it did, so only its end is cut.
        width = int(np.flatnonzero(plausible.any(axis=1))[-1]) + 1
        marked = None if level.marked is None else level.marked[:width].copy()
        return _TreeLevel(level.low, level.chance[:width].copy(), marked)
    first = plausible.argmax(axis=0)
    width = int((length - plausible[::-1].argmax(axis=0) - first).max())
    first = np.minimum(first, length - width)
    window = first + np.arange(width)[:, None]
    marked = None if level.marked is None else np.take_along_axis(level.marked, window, 0)
    return _TreeLevel(level.low + first, np.take_along_axis(level.chance, window, 0), marked)


def _split(
    level: _TreeLevel,
    left: IntArray,
    right: IntArray,
    count: IntArray,
    uniform: FloatArray,
    side: FloatArray,
) -> tuple[IntArray, BoolArray]:
    """Draw how many of each node's `count` units fall in its left child.

    The probability of k is in proportion to P_left(k)·P_right(count - k). `left` and `right` are
    the children's columns. The first nodes hold the anchors, and have a further uniform in `side`.
    Return the left counts, and whether each anchor goes to the right.
    """
    length, columns = level.chance.shape
    low = level.low[left]
    rest = count - low - level.low[right] - np.arange(length)[:, None]
    possible = (rest >= 0) & (rest < length)
    cell = rest * possible * columns + right
    on_left = level.chance.take(left, axis=1)
    on_right = level.chance.take(cell) * possible
    weight = on_left * on_right
    strata = len(side)
    if level.marked is not None:  # The anchor goes left or right in proportion to the marks there.
        stays = level.marked.take(left[:strata], axis=1) * on_right[:, :strata]
        moves = level.marked.take(cell[:, :strata]) * (on_left * possible)[:, :strata]
        staying = stays.sum(axis=0)
        anchor_right = side * (staying + moves.sum(axis=0)) > staying
        weight[:, :strata] = np.where(anchor_right, moves, stays)
    cumulative = np.cumsum(weight, axis=0)
    chosen = low + (cumulative < uniform * cumulative[-1]).sum(axis=0)
    if level.marked is None:
        anchor_right = chosen[:strata] == 0  # any occupied half will do
    return chosen, anchor_right
