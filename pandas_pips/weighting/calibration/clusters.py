"""Read the clusters, such as households, whose rows calibration gives one factor."""

from collections.abc import Hashable, Iterator
from itertools import count, takewhile

import numpy as np

from ...errors import shown, warn
from ...frames.groups import Groups
from ...frames.headers import as_list
from ...frames.table import Table
from ...numerics.arrays import IntArray, first_positions
from ...stored import columns as col
from ...stored.stages.stored_stage import read_methods


def read_clusters(table: Table, cluster: object) -> IntArray | None:
    """Return each row's cluster as a code, or None without `cluster=`.

    An identifier of sampled units need only be unique within its stratum, so the stratum is added
    to it. A warning says if the clusters cut across sampled units.
    """
    if not (given := as_list(cluster)):
        return None
    positions = {table.header.require(name, "cluster") for name in given}
    identifiers = list(_identifiers(table))
    strata = [stratum for stratum, unit in identifiers if table.header.find(unit) in positions]
    clusters = Groups.read(table, [*given, *strata], "cluster").codes
    for stratum, unit in reversed(identifiers):
        if table.header.find(unit) not in positions and not table.column(unit, "unit").hasnans:
            units = Groups.read(table, [stratum, unit], "column").codes
            if not _is_nested(clusters, units) and not _is_nested(units, clusters):
                warn(
                    f"cluster={shown(cluster)} joins rows of different sampled units of "
                    f"{shown(unit)}. If its labels start again in each of those, pass "
                    f"cluster={[unit, *given]!r}."
                )
                break
    return clusters


def _identifiers(table: Table) -> Iterator[tuple[str, Hashable]]:
    """Yield each stage's column of strata and its column of unit labels, from stage 1 on."""
    earlier = takewhile(lambda prefix: table.has(prefix + col.N), map(col.stage_prefix, count(1)))
    for prefix in [*earlier, ""]:
        if not np.isnan(table.numbers(prefix + col.N, "column")).any():
            units = (record.info.get("unit") for record in read_methods(table, prefix).distinct)
            for unit in dict.fromkeys(units):
                if unit is not None and table.has(unit):
                    yield prefix + col.STRATUM, unit


def _is_nested(inner: IntArray, outer: IntArray) -> bool:
    """Return whether each inner group lies within one outer group."""
    return bool((outer == outer[first_positions(inner, int(inner.max()) + 1)][inner]).all())
