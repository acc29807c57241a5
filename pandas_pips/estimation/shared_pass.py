"""Let several variables share one pass over the replicate weights."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ..numerics.cell_values import CellValues
from ..variance.replicated import Replicates
from .statistic import OfTotals, Statistic

#: Each variable in a pass holds up to four arrays as long as the sample. So this many hold a
#: quarter of what 80 replicates do.
_VARIABLES_AT_ONCE = 5


def in_shared_passes(
    statistics: Iterable[Statistic], replicates: Replicates | None
) -> Iterator[Statistic]:
    """Yield the statistics, with the replicates of a few at a time worked out together."""
    if replicates is None:
        yield from statistics
        return
    remaining = iter(statistics)
    while batch := list(islice(remaining, _VARIABLES_AT_ONCE)):
        _share_passes(batch, replicates)
        while batch:  # Each is let go in turn, with the arrays that its variance leaves behind.
            yield batch.pop(0)


def _share_passes(statistics: list[Statistic], replicates: Replicates) -> None:
    """Make one pass for each set of statistics whose rows lie in the same cells."""
    with_same_cells = defaultdict(list)
    for statistic in statistics:
        if isinstance(statistic, OfTotals):
            cells = statistic.summands
            with_same_cells[id(cells.cell) if cells.count > 1 else None].append(statistic)
    for sharing in with_same_cells.values():
        _replicate_together(sharing, replicates)


def _replicate_together(statistics: list[OfTotals], replicates: Replicates) -> None:
    """Give each statistic its totals. A summand that several share is totalled once."""
    if len(statistics) == 1:
        return
    first = statistics[0].summands
    distinct = {id(value): value for each in statistics for value in each.summands.values}
    totals = replicates.totals(CellValues(first.cell, first.count, list(distinct.values())))
    place = {key: k for k, key in enumerate(distinct)}
    for statistic in statistics:
        own = np.array([place[id(value)] for value in statistic.summands.values])
        statistic.replicate_totals = totals[:, own]
