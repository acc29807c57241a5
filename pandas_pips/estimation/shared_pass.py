"""Let several variables share one pass over the replicate weights."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ..numerics.cell_values import CellValues
from ..variance.replicated import Replicates
from .statistic import OfTotals, Statistic

#: Each variable in a pass holds a few arrays as long as the sample, which limits their number.
_VARIABLES_AT_ONCE = 6


def in_shared_passes(
    statistics: Iterable[Statistic], replicates: Replicates | None
) -> Iterator[Statistic]:
    """Yield the statistics, with the replicates of a few at a time worked out together."""
    if replicates is None:
        yield from statistics
        return
    remaining = iter(statistics)
    while batch := list(islice(remaining, _VARIABLES_AT_ONCE)):
        with_same_cells = defaultdict(list)
        for statistic in batch:
            if isinstance(statistic, OfTotals):
                cells = statistic.summands
                with_same_cells[id(cells.cell) if cells.count > 1 else None].append(statistic)
        for sharing in with_same_cells.values():
            _replicate_together(sharing, replicates)
        yield from batch


def _replicate_together(statistics: list[OfTotals], replicates: Replicates) -> None:
    """Give each statistic its totals. What several need, as means do their sizes, is added once."""
    if len(statistics) == 1:
        return
    first = statistics[0].summands
    distinct = {id(value): value for each in statistics for value in each.summands.values}
    totals = replicates.totals(CellValues(first.cell, first.count, list(distinct.values())))
    place = {key: k for k, key in enumerate(distinct)}
    for statistic in statistics:
        own = np.array([place[id(value)] for value in statistic.summands.values])
        statistic.replicate_totals = totals[:, own]
