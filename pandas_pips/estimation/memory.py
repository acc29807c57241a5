"""Remember what was read of a design, for as long as its columns are unchanged.

pandas 3 copies a column before it edits one that another object shares. So a reading keeps a Series
of each design column. Every edit then moves the edited column to a new address, and a design whose
columns have not moved is the one that was read. pandas does not show the address of a nullable or
categorical column, so that is compared with a copy. Under pandas 2 nothing is remembered.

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
from ..frames.cells import chunk_address, plain_column
from ..frames.table import Table
from ..stored import columns as col
from ..stored.replicate_weights import StoredReplicates
from ..stored.stages.variance_stages import with_collapsed_strata
from ..variance.stage import Stage
from ..weighting.sample.sample import Sample

_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
#: Cells of each column that are compared too, to notice a write that went past pandas. So few take
#: no time, and show a write that changes every value.
_CELLS_COMPARED = 32


@dataclass(eq=False)
class _Reading:
    """A sample that was read from a shallow copy of a frame, and what was worked out since."""

    key: Hashable
    sample: Sample
    #: Holding these makes pandas copy them before an edit, and keeps their addresses in use.
    columns: list[pd.Series]
    #: The arrays behind those in Arrow, which a write past pandas would replace and so free.
    arrow_arrays: list[object]
    #: A copy of each column that has no address, by its place among the `columns`.
    copies: dict[int, pd.api.extensions.ExtensionArray]
    known: dict[str, Any] = field(default_factory=dict)

    def fits(self, frame: pd.DataFrame, columns: list[pd.Series]) -> bool:
        """Return whether a frame with the same key also has the same index, and copied columns."""
        return frame.index.is_(self.sample.table.frame.index) and all(
            copy.equals(columns[k].array) for k, copy in self.copies.items()
        )


#: Each reading, by the id of the frame that was read. It is dropped when that frame is freed.
_OF_FRAME: dict[int, _Reading] = {}
#: The same readings by their keys, for other frames that share the design columns.
_BY_KEY: "weakref.WeakValueDictionary[Hashable, _Reading]" = weakref.WeakValueDictionary()


def recall_sample(table: Table) -> Sample:
    """Return a table's sample, without reading its design if that has been read before."""
    frame = table.frame
    if not _COPIES_ON_WRITE or len(table) != len(frame) or frame.columns.nlevels > 1:
        return Sample(frame)
    columns = [table.whole_column(k) for k in col.design_positions(table.header)]
    addresses = list(map(_address, columns))
    unplaced = [k for k, address in enumerate(addresses) if address is None]
    if any(col.is_replicate_name(columns[k].name) for k in unplaced):  # too large to copy
        return Sample(frame)
    key = len(frame), *((c.name, c.dtype, a) for c, a in zip(columns, addresses, strict=True))
    before, reading = warnings_so_far(), _OF_FRAME.get(id(frame))
    if reading is None or reading.key != key:
        reading = _BY_KEY.get(key)
    if reading is None or not reading.fits(frame, columns):
        in_arrow = [c.array.__arrow_array__() for c in columns if _is_in_arrow(c)]
        copies = {k: columns[k].array.copy() for k in unplaced}
        reading = _Reading(key, Sample(pd.DataFrame(frame)), columns, in_arrow, copies)
        if warnings_so_far() == before:
            if id(frame) not in _OF_FRAME:
                weakref.finalize(frame, _OF_FRAME.pop, id(frame), None)
            _OF_FRAME[id(frame)] = _BY_KEY[key] = reading
    return _RecalledSample(table, reading, before)


def forget_samples() -> None:
    """Forget all readings. Any of them may share columns with a frame that is in doubt."""
    _OF_FRAME.clear()
    _BY_KEY.clear()


def _is_in_arrow(column: pd.Series) -> bool:
    return isinstance(column.array, pd.arrays.ArrowExtensionArray)


def _address(column: pd.Series) -> Hashable:
    """Return where a column's cells lie, with a few of them if they can be written to; or None."""
    if isinstance(column.array, pd.arrays.NumpyExtensionArray):
        cells = np.asarray(column.array)
        some = cells[:: max(len(cells) // _CELLS_COMPARED, 1)]
        return cells.ctypes.data, cells.strides, some.tobytes()
    # The addresses of a dictionary-encoded column would leave out its labels.
    if not _is_in_arrow(column) or plain_column(column) is not column:
        return None
    chunks = column.array.__arrow_array__().chunks
    return tuple((len(chunk), *chunk_address(chunk)) for chunk in chunks)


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
    are sure to equal the caller's. What is remembered must come from them, since nothing keeps
    the caller's columns from being edited in place.
    """

    def __init__(self, table: Table, reading: _Reading, warnings_before: int) -> None:
        vars(self).update(vars(reading.sample))
        self.table, self.known, self.warnings_before = table, reading.known, warnings_before
        # A stage reads its π_ij when they are needed, and may warn then. So each call has its own.
        self.drawn_stages: list[Stage] = []
        for stage in reading.sample.drawn_stages:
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
