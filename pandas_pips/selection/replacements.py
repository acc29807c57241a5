"""List for each selected unit its neighbours in the frame, which can replace it in the field."""

from collections.abc import Hashable

import numpy as np

from ..errors import DesignError, shown
from ..frames.table import Table
from ..numerics.arrays import BoolArray, IntArray
from ..population.stratified import StratifiedDesign
from ..stored import columns as col
from ..stored.stages.writing import Written

#: The first replacement is the next unit, and the second the one before.
_DIRECTIONS = (1, -1)


def require_replaceable(count: object, label: Hashable, table: Table) -> None:
    """Refuse `replacements=` other than 0, 1 or 2, and any that could not be written."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 0 <= count <= 2:
        raise DesignError(f"replacements= takes 0, 1 or 2, not {shown(count)}.")
    if count and label is None:
        raise DesignError(
            "replacements= lists units by their labels. Pass unit= or cluster= with the column "
            "that holds them."
        )
    names = map(col.replacement_name, range(1, int(count) + 1))
    col.refuse_clash([name for name in names if table.has(name)])


def with_replacements(
    written: Written,
    design: StratifiedDesign,
    units: IntArray,
    label: Hashable,
    count: int,
    by_size: bool,
) -> Written:
    """Return a sample or master with the `label`s of `count` replacements for the selected `units`.

    The neighbours are those in the order of size if `by_size`, and else in the design's own.
    """
    population = design.population
    order = np.arange(len(population.row))
    if by_size:
        order = np.lexsort((population.size, population.stratum))
    order = order[(design.set_aside | design.at_random)[order]]  # A unit of size 0 cannot serve.
    is_selected = np.isin(order, units)
    selected, is_free = np.flatnonzero(is_selected), ~is_selected
    labels = population.table.column(label, "unit").take(population.row)
    if labels.dtype.kind in "iu":  # A gap would turn identifiers into floats.
        labels = labels.convert_dtypes()
    columns = {}
    for number, direction in enumerate(_DIRECTIONS[:count], 1):
        found = _nearest_free(selected, is_free, population.stratum[order], direction)
        is_free[found[found >= 0]] = False
        replacement = np.full(len(population.row), -1)
        replacement[order[selected]] = np.where(found >= 0, order[found], -1)
        by_row = replacement[population.unit[written.rows]]
        columns[col.replacement_name(number)] = labels.array.take(by_row, allow_fill=True)
    return Written(col.with_columns(written.frame, columns), written.rows)


def _nearest_free(
    selected: IntArray, is_free: BoolArray, stratum: IntArray, direction: int
) -> IntArray:
    """Return a distinct free place in the same stratum for each `selected` place, or else -1.

    Each first gets its neighbour in `direction`, if that is free. The others then take the nearest
    that is left, in turn. Of two that are equally near, they take the one in `direction`.
    """
    beside = (selected + direction).clip(0, len(stratum) - 1)
    found = np.where(is_free[beside] & (stratum[beside] == stratum[selected]), beside, -1)
    is_left = is_free.copy()
    is_left[found[found >= 0]] = False
    left, waiting = np.flatnonzero(is_left), np.flatnonzero(found < 0)
    # For each direction: from a position in `left` that has been taken, where to look next.
    skips: dict[int, dict[int, int]] = {1: {}, -1: {}}
    for k, above in zip(
        waiting.tolist(), np.searchsorted(left, selected[waiting]).tolist(), strict=True
    ):
        place, starts = selected[k], {1: above, -1: above - 1}
        nearest = (_not_taken(starts[way], skips[way]) for way in (direction, -direction))
        usable = [j for j in nearest if 0 <= j < len(left) and stratum[left[j]] == stratum[place]]
        if usable:
            j = usable[int(np.argmin(np.abs(left[usable] - place)))]
            found[k], skips[1][j], skips[-1][j] = left[j], j + 1, j - 1
    return found


def _not_taken(start: int, skips: dict[int, int]) -> int:
    """Return the first position from `start` on that has no skip, and shorten the way to it."""
    passed, position = [], start
    while position in skips:
        passed.append(position)
        position = skips[position]
    skips.update(dict.fromkeys(passed, position))
    return position
