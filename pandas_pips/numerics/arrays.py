"""Array types, and helpers for groups that lie one after another in a flat array."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
KeyArray = NDArray[np.uint64]

#: Elements in a temporary array that should stay in the processor's cache.
CACHE = 1 << 16
#: Elements in a block of pairs.
BLOCK = 1 << 19
#: A table of all possible keys is quicker than a sort while it has at most so many entries per key.
_TABLE_PER_KEY, _SMALL_TABLE = 4, 1024
#: A full sort is quicker than a partition while a row has at most so many columns per pick.
_COLUMNS_PER_PICK, _FEW_COLUMNS = 8, 64


def offsets(count: IntArray) -> IntArray:
    """Return where each group begins, given the groups' lengths."""
    return np.cumsum(count) - count


def group_of_each(count: IntArray) -> IntArray:
    """Return each element's group, given the groups' lengths."""
    return np.repeat(np.arange(len(count)), count)


def ranks(count: IntArray) -> IntArray:
    """Return each element's position in its group, from 0, given the groups' lengths."""
    return np.arange(count.sum()) - np.repeat(offsets(count), count)


def sums(group: IntArray, values: FloatArray, groups: int) -> FloatArray:
    """Return the sum of `values` in each group."""
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def first_positions(group: IntArray, groups: int) -> IntArray:
    """Return the position of each group's first element; 0 for an empty group."""
    first = np.zeros(groups, dtype=np.int64)
    if groups == 1:
        return first
    first[group[::-1]] = np.arange(len(group) - 1, -1, -1)
    return first


def is_constant_within(values: IntArray, group: IntArray) -> bool:
    """Return whether all elements of each group have the same value."""
    first = first_positions(group, int(group.max(initial=0)) + 1)
    return bool((values == values[first[group]]).all())


def stable_order(key: IntArray) -> IntArray:
    """Return the stable argsort of non-negative integers, in linear time."""
    if len(key) < 2 or (key[1:] >= key[:-1]).all():
        return np.arange(len(key))
    # NumPy sorts 16-bit keys by radix, and wider ones by comparison.
    order = np.argsort(key.astype(np.uint16), kind="stable")
    for shift in range(16, int(key.max()).bit_length(), 16):
        order = order[np.argsort((key >> shift).astype(np.uint16)[order], kind="stable")]
    return order


def inverse_permutation(order: IntArray) -> IntArray:
    """Return the position at which each element stands in `order`."""
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.arange(len(order))
    return position


def compact(key: IntArray, bound: int) -> tuple[IntArray, IntArray]:
    """Return the sorted distinct keys, and each key's position among them.

    All keys are below `bound`. This is `np.unique` without a sort, where `bound` is small enough.
    """
    if bound > _TABLE_PER_KEY * len(key) + _SMALL_TABLE:
        return np.unique(key, return_inverse=True)
    seen = np.zeros(bound, dtype=bool)
    seen[key] = True
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[key]


def positions_by_key(key: IntArray) -> Iterator[tuple[int, IntArray]]:
    """Yield each distinct non-negative key with the positions that hold it."""
    if len(key) == 0:
        return
    order = stable_order(key)
    ordered = key[order]
    for part in np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1):
        yield int(key[part[0]]), part


def chunks(length: int, width: float, elements: int = CACHE) -> Iterator[slice]:
    """Yield slices that cut `length` items into chunks of about `elements` array elements.

    Each item takes `width` elements. Working in chunks bounds the size of temporary arrays.
    """
    step = max(1, int(elements // max(width, 1)))
    for begin in range(0, length, step):
        yield slice(begin, min(begin + step, length))


def tiles(groups: int, rows: int, columns: int) -> Iterator[tuple[slice, slice, slice]]:
    """Yield the slices that cut a (groups, rows, columns) array into blocks of about `BLOCK`."""
    side = math.isqrt(BLOCK)
    for group_slice in chunks(groups, rows * max(columns, 32), BLOCK):
        for row_slice in chunks(rows, 1, side):
            for column_slice in chunks(columns, 1, side):
                yield group_slice, row_slice, column_slice


def rows_of(values: FloatArray, rows: IntArray) -> FloatArray:
    """Return `values[rows]`, which must not be changed.

    A single row is a view, as it may be huge.
    """
    return values[rows[0], None] if len(rows) == 1 else values[rows]


def tail_sums(values: FloatArray) -> FloatArray:
    """Return the sum of each element and those after it, along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def search_rows(table: FloatArray, row: IntArray, value: FloatArray) -> IntArray:
    """Return how many entries of the ascending `table[row]` lie below `value`.

    This is `np.searchsorted` in many rows at once, by bisection. The result has the shape of
    `value`.
    """
    if len(table) == 1:
        return np.searchsorted(table[0], value)
    width = table.shape[1]
    below = np.zeros(value.shape, dtype=np.int64)
    for bit in reversed(range(width.bit_length())):
        trial = np.minimum(below + (1 << bit), width)
        below = np.where(table[row, trial - 1] < value, trial, below)
    return below


def search_groups(ascending: FloatArray, count: IntArray, value: FloatArray) -> IntArray:
    """Return how many of each group's entries lie below the group's `value`, as (groups,).

    `ascending` holds the groups one after another, each sorted, and `count` their lengths.
    """
    first, below = offsets(count), np.zeros(len(count), dtype=np.int64)
    for bit in reversed(range(int(count.max(initial=0)).bit_length())):
        trial = np.minimum(below + (1 << bit), count)
        below = np.where(ascending[first + trial - 1] < value, trial, below)
    return below


def weighted_choice(weight: FloatArray, uniform: FloatArray) -> IntArray:
    """Draw one column in each row of `weight`, in proportion to it, and return them as (rows,)."""
    cumulative = np.cumsum(weight, axis=1)
    column: IntArray = (cumulative < uniform[:, None] * cumulative[:, -1:]).sum(axis=1)
    return column


def smallest(score: FloatArray, n: int) -> IntArray:
    """Return the columns of each row's `n` smallest scores, as (rows, n).

    They are in ascending order of score, and ties go to the left.
    """
    if score.shape[1] < _COLUMNS_PER_PICK * n + _FEW_COLUMNS:
        return np.argsort(score, axis=1, kind="stable")[:, :n]
    cut = np.partition(score, n - 1, axis=1)[:, n - 1 : n]
    row, column = np.nonzero(score <= cut)
    order = np.lexsort((score[row, column], row))
    return column[order][ranks(np.bincount(row)) < n].reshape(-1, n)


def quotient(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """Divide, with NaN where the denominator is 0."""
    return numerator / np.where(denominator != 0, denominator, np.nan)
