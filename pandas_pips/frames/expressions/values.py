"""The value of a part of an expression, and its gaps: the rows in which it is missing."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import listing, shown
from ...numerics.arrays import BoolArray
from ...numerics.tolerances import RELATIVE_TOLERANCE
from ..cells import UnreadableError, blank_cells, plain_column, read_flags, read_numbers

_OBJECT_KINDS = {"boolean": "b", "integer": "i"} | dict.fromkeys(
    ["floating", "decimal", "mixed-integer-float"], "f"
)


class ExpressionError(Exception):
    """An expression has no meaning. The text says why, and gives a way out."""


@dataclass(frozen=True)
class RowValues:
    """A value for each row, with a mask of the rows where it is missing.

    Constants, such as a number or a list, are not wrapped in this class. In a gap, a flag holds
    what pandas would make of it, and an integer holds 0.
    """

    cells: Any  # a Series; or a matrix, such as a spline's basis
    gap: BoolArray

    @classmethod
    def of(cls, column: pd.Series) -> "RowValues":
        """Wrap a column.

        Flags become bool, whole numbers int64, and other numbers NumPy's floats.
        """
        column = plain_column(column)
        if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "mM":
            times = column.array.__arrow_array__().to_pandas(date_as_object=False)
            column = times.set_axis(column.index).rename(column.name)
        gap, kind = blank_cells(column), _kind(column)
        if kind == "O" and gap.any():
            column = column.mask(gap)
        if kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
            kind = _OBJECT_KINDS.get(pd.api.types.infer_dtype(column[~gap]), kind)
        if kind in "biuf":
            known = np.asarray(column[~gap] if gap.any() else column)
            dtype = _numpy_dtype(known, kind)
            cells = known.astype(dtype, copy=False)
            if gap.any():
                cells, known = np.full(len(gap), np.nan if kind == "f" else 0, dtype), cells
                cells[~gap] = known
            column = pd.Series(cells, column.index, name=column.name, copy=False)
        return cls(column, gap)

    @property
    def kind(self) -> str:
        """NumPy's letter for the cells' dtype, "O" for labels, or "matrix"."""
        return _kind(self.cells) if type(self.cells) is pd.Series else "matrix"

    @property
    def name(self) -> str:
        """The column's name as a message shows it."""
        name = getattr(self.cells, "name", None)
        return "A part of it" if name is None else shown(name)

    def with_nan(self) -> Any:
        """Return the cells with NaN in the gaps."""
        if self.kind == "matrix" or not self.gap.any():
            return self.cells
        return (self.cells.astype(float) if self.kind in "biu" else self.cells).mask(self.gap)


def _kind(column: pd.Series) -> str:
    """Return NumPy's letter for a dtype, with "O" for all labels."""
    return "O" if column.dtype.kind in "SU" else str(column.dtype.kind)


def _numpy_dtype(known: np.ndarray, kind: str) -> Any:
    """Return the NumPy dtype for values of this kind that holds all the `known` ones."""
    if kind == "b":
        return bool
    if kind == "f":
        return np.float32 if known.dtype == np.float32 else np.float64
    least, most = (int(known.min()), int(known.max())) if len(known) else (0, 0)
    if least >= -(2**63) and most < 2**63:
        return np.int64
    return np.uint64 if least >= 0 and most < 2**64 else np.float64


def holds_numbers(value: RowValues) -> bool:
    """Return whether the cells are numbers or flags, if need be as categories."""
    if isinstance(dtype := getattr(value.cells, "dtype", None), pd.CategoricalDtype):
        return dtype.categories.inferred_type in _OBJECT_KINDS
    return value.kind in ("b", "i", "u", "f")


def as_numbers(value: Any) -> Any:
    """Return an operand of arithmetic: flags count as 0 and 1, and labels must be numbers."""
    if not isinstance(value, RowValues):
        return int(value) if isinstance(value, bool | np.bool_) else value
    cells = value.cells
    if value.kind == "b":
        return RowValues(cells.astype(np.int64), value.gap)
    if value.kind == "f" and cells.dtype == np.float32:
        return RowValues(_widen_float32(cells), value.gap)
    if value.kind != "O":
        return value
    if holds_numbers(value):
        return as_numbers(RowValues.of(cells.astype(object)))
    try:
        return RowValues(pd.Series(read_numbers(cells), cells.index, name=cells.name), value.gap)
    except UnreadableError as error:
        raise ExpressionError(
            f"{value.name} {error.problem}, such as {_examples(cells[error.rows])}. Compare labels "
            "with ==, or convert the column with pd.to_numeric."
        ) from None


def _widen_float32(single: pd.Series) -> pd.Series:
    """Widen float32 so that its 0.7 stays 0.7, which matters at a threshold."""
    wide = single.astype(np.float64)
    # Round to seven significant digits, where that gives the same float32 again.
    scale = 10.0 ** (6 - np.floor(np.log10(wide.abs().clip(1e-15, 1e6))))
    typed = (wide * scale).round() / scale
    return typed.where(typed.astype(np.float32) == single, wide)


def as_flags(value: RowValues) -> RowValues:
    """Return an operand of `and`, `or` or `not`."""
    if value.kind == "b":
        return value
    try:
        flags = read_flags(value.with_nan())
    except UnreadableError as error:
        raise ExpressionError(
            f"{value.name} {error.problem}, such as {_examples(value.cells[error.rows])}. Compare "
            "it with a value, as in x > 0."
        ) from None
    return RowValues(pd.Series(flags == 1, value.cells.index), value.gap)


def is_flag(value: Any) -> bool:
    """Return whether a value has cells that can all be read as true or false."""
    with suppress(ExpressionError):
        return isinstance(value, RowValues) and value.kind != "matrix" and bool(as_flags(value))
    return False


def _examples(cells: pd.Series) -> str:
    """Return up to three distinct cells, for a message."""
    some = list(dict.fromkeys(map(shown, cells.iloc[:1000])))[:3]
    return listing(some, len(some))


def row_values_in(value: Any) -> Iterator[RowValues]:
    """Yield every `RowValues` in a value, also from within its lists, tuples and dicts."""
    if isinstance(value, RowValues):
        yield value
    elif type(value) in (list, tuple, dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from row_values_in(item)


def map_row_values(value: Any, change: Callable[[RowValues], Any]) -> Any:
    """Return a value with `change` applied to every `RowValues` in it, however nested."""
    if isinstance(value, RowValues):
        return change(value)
    if type(value) is dict:
        return {key: map_row_values(item, change) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map_row_values(item, change) for item in value)
    return value


def on_known_rows(function: Callable[..., Any], arguments: list[Any], index: pd.Index) -> Any:
    """Apply a function to the rows in which no argument is missing. The others are gaps."""
    if not (gaps := [value.gap for value in row_values_in(arguments)]):
        return function(*arguments)
    known = ~np.logical_or.reduce(gaps)
    known_cells = map_row_values(
        arguments, lambda value: value.cells if known.all() else value.cells[known]
    )
    return as_row_values(_without_overflow(function, known_cells), known, index)


def as_row_values(result: Any, known: BoolArray, index: pd.Index) -> Any:
    """Wrap a function's result as `RowValues`, if it has an entry for each `known` row.

    The other rows become gaps. Any other result, such as a number, is returned as it is.
    """
    # formulaic wraps a term in a proxy that tells how to encode it, and that must be kept.
    wrapped = type(result) is not result.__class__
    by_name = wrapped and _is_mapping(result)
    cells: Any = np.column_stack(list(result.values())) if by_name else result
    if not pd.api.types.is_list_like(cells) or _is_mapping(cells) or not hasattr(cells, "__len__"):
        return result
    known_index = index if known.all() else index[known]
    labelled = isinstance(cells, pd.Series | pd.DataFrame)
    if len(cells) != len(known_index) or (labelled and not _in_order(cells.index, known_index)):
        return result
    if wrapped or np.ndim(cells) > 1:
        matrix = np.asarray(cells)
        gap = ~known
        gap[known] = pd.isna(matrix).reshape(len(matrix), -1).any(axis=1)
        return RowValues(result if known.all() else matrix[np.cumsum(known) - 1], gap)
    value = RowValues.of(pd.Series(cells).set_axis(known_index))
    if known.all():
        return value
    fill = {"b": False, "i": 0, "u": 0}.get(value.kind, np.nan)
    full = value.cells.set_axis(np.flatnonzero(known)).reindex(range(len(known)), fill_value=fill)
    gap = ~known
    gap[known] = value.gap
    return RowValues(full.set_axis(index), gap)


def _is_mapping(value: Any) -> bool:
    return isinstance(value, Mapping | set | frozenset)


def _in_order(labels: pd.Index, index: pd.Index) -> bool:
    """Return whether a result's labels are those of the rows, or simply count them from 0."""
    return labels.equals(index) or labels.equals(pd.RangeIndex(len(index)))


def _without_overflow(function: Callable[..., Any], arguments: list[Any]) -> Any:
    """Return `function(*arguments)`, without letting columns of integers overflow.

    The result is checked against that from floats. If they differ, Python's integers decide, or
    floats if the result is too large for int64.
    """
    is_integer = [
        isinstance(argument, pd.Series) and argument.dtype.kind in "iu" for argument in arguments
    ]

    def result_with(dtype: type) -> Any:
        """Return the result when the columns of integers have this type."""
        widened = zip(arguments, is_integer, strict=True)
        return function(
            *(argument.astype(dtype) if widen else argument for argument, widen in widened)
        )

    if not any(is_integer):
        return function(*arguments)
    try:
        result = function(*arguments)
    except (ValueError, OverflowError):  # a negative power, or a constant beyond int64
        return result_with(float)
    with suppress(Exception):  # not every function of integers takes floats, or returns numbers
        if result.dtype.kind in "biuf":
            in_floats = result_with(float)
            if not np.allclose(result, in_floats, rtol=RELATIVE_TOLERANCE, atol=0, equal_nan=True):
                result = in_floats
                if np.abs(in_floats).max() < 2.0**63:
                    result = result_with(object)
    return result
