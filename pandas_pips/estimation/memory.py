"""Remember what was read of a design, for as long as its columns are unchanged.

pandas 3 copies a column before it edits one that another object shares. A memory holds such an
object for each design column. So every edit moves the edited column elsewhere, and a design whose
columns are still at their addresses is the one that was read. Under pandas 2 nothing is remembered.

Whatever gave a warning is not remembered either, so each call gives that warning again.
"""

import weakref
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import warnings_so_far
from ..frames.table import Table
from ..stored import columns as col
from ..stored.replicate_weights import StoredReplicates
from ..stored.stages.variance_stages import with_collapsed_strata
from ..variance.stage import Stage
from ..weighting.sample.sample import Sample

_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
#: So many cells of each column are compared too, to notice a write that went past pandas.
_CELLS_COMPARED = 32


@dataclass(eq=False)
class _Memory:
    """A sample that was read from a shallow copy of a frame, and what was worked out since."""

    key: Hashable
    sample: Sample
    #: Holding these makes pandas copy them before an edit, and keeps their addresses in use.
    columns: list[pd.Series]
    #: What else the key's addresses belong to.
    held: list[object]
    known: dict[str, Any] = field(default_factory=dict)


#: By the id of the frame that was read, which is its only owner. Other frames find it by its key.
_OWNED: dict[int, _Memory] = {}
_BY_KEY: "weakref.WeakValueDictionary[Hashable, _Memory]" = weakref.WeakValueDictionary()


def recall_sample(table: Table) -> Sample:
    """Return a table's sample, from memory if its design has been read before."""
    frame = table.frame
    if not _COPIES_ON_WRITE or len(table) != len(frame) or frame.columns.nlevels > 1:
        return Sample(frame)
    columns = [table.whole_column(k) for k in col.design_positions(table.header)]
    held: list[object] = []
    places = [_place(column, held) for column in columns]
    key = (
        len(frame),
        *((c.name, c.dtype, place) for c, place in zip(columns, places, strict=True)),
    )
    before, memory = warnings_so_far(), _OWNED.get(id(frame))
    if memory is None or memory.key != key:
        memory = _BY_KEY.get(key)
    if memory is None or not _is_unchanged(memory, frame, columns, places):
        memory = _Memory(key, Sample(pd.DataFrame(frame)), columns, held)
        if warnings_so_far() == before:
            if id(frame) not in _OWNED:
                weakref.finalize(frame, _OWNED.pop, id(frame), None)
            _OWNED[id(frame)] = _BY_KEY[key] = memory
    return _RecalledSample(table, memory, before)


def _place(column: pd.Series, held: list[object]) -> Hashable:
    """Return where a column's cells lie in memory, or None if pandas does not show that."""
    array = column.array
    if isinstance(array, pd.arrays.ArrowExtensionArray):
        held.append(chunked := array.__arrow_array__())
        if not hasattr(chunked.type, "index_type"):  # A dictionary is in buffers of its own.
            return tuple(
                (part.offset, len(part), *(b.address for b in part.buffers() if b is not None))
                for part in chunked.chunks
            )
    elif isinstance(array, pd.arrays.NumpyExtensionArray):
        cells = np.asarray(array)
        some = cells[:: max(len(cells) // _CELLS_COMPARED, 1)]
        return cells.ctypes.data, cells.strides, some.tobytes()
    return None


def _is_unchanged(
    memory: _Memory, frame: pd.DataFrame, columns: list[pd.Series], places: list[Hashable]
) -> bool:
    """Return whether the index, and the columns without a place, are those that were read."""
    pairs = zip(memory.columns, columns, places, strict=True)
    return frame.index.is_(memory.sample.table.frame.index) and all(
        place is not None or old.array.equals(new.array) for old, new, place in pairs
    )


def _remembered(name: str) -> Any:
    """Return a cached property of `Sample` that later calls share."""

    def get(sample: "_RecalledSample") -> Any:
        if name in sample.known:
            return sample.known[name]
        value = getattr(Sample, name).func(sample)
        is_copy = isinstance(value, StoredReplicates) and value.is_copy
        if warnings_so_far() == sample.warnings_before and not is_copy:
            sample.known[name] = value
        return value

    return cached_property(get)


class _RecalledSample(Sample):
    """The sample of one call. Its `table` is the caller's, and its design is the remembered one.

    The tables within that design are those of the frame that was read. Only their design columns
    are sure to be the caller's.
    """

    def __init__(self, table: Table, memory: _Memory, warnings_before: int) -> None:
        read = memory.sample
        self.table, self.known, self.warnings_before = table, memory.known, warnings_before
        self.design, self.stored, self.drawn = read.design, read.stored, read.drawn
        # A stage reads its π_ij when they are needed, and may warn then. So each call has its own.
        self.drawn_stages: list[Stage] = []
        for stage in read.drawn_stages:
            self.drawn_stages.append(replace(stage, parent=stage.parent and self.drawn_stages[-1]))
        self.stages = with_collapsed_strata(self.design, self.drawn_stages)
        self._terms = {}

    weights = _remembered("weights")
    stored_replicates = _remembered("stored_replicates")
    replicate_rank = _remembered("replicate_rank")
    random_rows = _remembered("random_rows")
    primary_unit = _remembered("primary_unit")
    answering = _remembered("answering")
    weight_of_one = _remembered("weight_of_one")
