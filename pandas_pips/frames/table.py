"""The one place where a user's table is read."""

from collections.abc import Callable, Collection, Hashable, Mapping
from copy import copy
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from ..errors import FrameError, counted, listing, shown
from ..numerics.arrays import BoolArray, FloatArray, IntArray
from .cells import (
    UnreadableError,
    blank_cells,
    factorize_cells,
    plain_column,
    read_flags,
    read_numbers,
)
from .headers import Header

T = TypeVar("T")


class Table:
    """Some rows of a user's frame, with checked ways to read its columns.

    At first it has all rows that are not wholly empty.
    """

    def __init__(self, frame: pd.DataFrame, skip_empty: bool = True) -> None:
        self.frame = frame
        #: The frame without its `attrs`, which pandas would copy whenever a column is taken.
        self.without_attrs = pd.DataFrame(frame) if frame.attrs else frame
        self.header = Header(frame)
        #: For a part of a larger table: whether the whole of a text column has decimal commas.
        self.decimal_commas: Mapping[Hashable, bool] = {}
        #: For such a part too: the text columns in which the whole has more than numbers.
        self.label_columns: Collection[Hashable] = ()
        self._rows = _filled_rows(self.without_attrs) if skip_empty else None

    def __len__(self) -> int:
        return len(self.frame if self._rows is None else self._rows)

    def positions(self, rows: IntArray | None = None) -> IntArray:
        """Return where some rows of the table, or all, lie in the frame."""
        if self._rows is None:
            return np.arange(len(self.frame)) if rows is None else rows
        return self._rows if rows is None else self._rows[rows]

    def subset(self, rows: IntArray | BoolArray) -> "Table":
        """Return the table of only these rows, given by position or by mask."""
        if rows.dtype == bool and rows.all():
            return self
        table = copy(self)
        table._rows = self.positions(
            np.flatnonzero(rows) if rows.dtype == bool else np.asarray(rows)
        )
        return table

    def to_frame(self, without: Collection[int | None] = ()) -> pd.DataFrame:
        """Return these rows, less the columns at some positions. It may share the user's data."""
        frame = self.frame.copy(deep=False) if self._rows is None else self.frame.take(self._rows)
        kept = [position for position in range(frame.shape[1]) if position not in without]
        return frame if len(kept) == frame.shape[1] else frame.iloc[:, kept]

    def has(self, name: Hashable) -> bool:
        """Return whether there is a column of that name, whatever its case and outer spaces."""
        return self.header.find(name) is not None

    def column(self, name: object, argument: str) -> pd.Series:
        """Return a column's cells in these rows. `argument` is the argument that named it."""
        column = self.whole_column(self.header.require(name, argument))
        return plain_column(column if self._rows is None else column.take(self._rows))

    def whole_column(self, position: int) -> pd.Series:
        """Return the frame's column at a position, as it is and in all rows."""
        label, frame = self.header.names[position], self.without_attrs
        is_plain = isinstance(label, str) and frame.columns.nlevels == 1 and frame.columns.is_unique
        return frame[label] if is_plain else frame.iloc[:, position]

    def numbers(self, name: object, argument: str) -> FloatArray:
        """Return a column as floats, with NaN for blanks. The array must not be changed."""
        column = self.column(name, argument)
        reader = partial(read_numbers, decimal_comma=self.decimal_commas.get(name))
        return self.read(reader, column, name)

    def flags(self, name: object, argument: str) -> BoolArray:
        """Return a column that must be true or false in every row."""
        flags = self.read(read_flags, self.column(name, argument), name)
        self.refuse(np.isnan(flags), f"{shown(name)} is missing", "Give True or False there.")
        return flags == 1

    def codes(self, name: object, argument: str) -> tuple[IntArray, pd.Index]:
        """Return each row's code, -1 where blank, and the column's distinct values."""
        return self.read(factorize_cells, self.column(name, argument), name)

    def read(self, reader: Callable[[pd.Series], T], column: pd.Series, name: object) -> T:
        """Return `reader(column)`.

        If some cells cannot be read, raise an error that names their rows.
        """
        try:
            return reader(column)
        except UnreadableError as error:
            where = self.name_rows(error.rows, column)
            raise FrameError(f"{shown(name)} {error.problem} in {where}. {error.remedy}") from None

    def name_rows(self, where: BoolArray, values: pd.Series | FloatArray | None = None) -> str:
        """Return "2 rows: 4 (-1.0), 7 (nan)", by the frame's index."""
        rows = np.flatnonzero(where)
        first = rows[:5]
        names = [shown(label) for label in self.frame.index[self.positions(first)]]
        if values is not None:
            cells = values.take(first).tolist()
            names = [f"{name} ({shown(cell)})" for name, cell in zip(names, cells, strict=True)]
        return f"{counted(len(rows), 'row')}: {listing(names, len(rows))}"

    def refuse(
        self,
        where: BoolArray,
        problem: str,
        remedy: str,
        values: pd.Series | FloatArray | None = None,
    ) -> None:
        """Raise a `FrameError` that names the rows, if there are any."""
        if where.any():
            raise FrameError(f"{problem} in {self.name_rows(where, values)}. {remedy}")

    def require_rows(self) -> None:
        """Refuse a table without rows."""
        if len(self) == 0:
            raise FrameError("The frame has no rows. Check the filter or merge that made it.")


def _filled_rows(frame: pd.DataFrame) -> IntArray | None:
    """Return the rows that hold anything, or None if all do.

    In a frame of one column, a blank is a missing value rather than an empty row.
    """
    dtypes = frame.dtypes.tolist()
    # A plain column of integers or flags has no gaps, so no row can be empty beside it.
    if len(dtypes) < 2 or any(isinstance(d, np.dtype) and d.kind in "biu" for d in dtypes):
        return None
    empty = None
    for position in sorted(range(len(dtypes)), key=lambda p: dtypes[p].kind not in "biuf"):
        column = frame.iloc[:, position]
        empty = (
            np.flatnonzero(blank_cells(column))
            if empty is None
            else empty[blank_cells(column.take(empty))]
        )
        if len(empty) == 0:
            return None
    return np.delete(np.arange(len(frame)), np.asarray(empty))
