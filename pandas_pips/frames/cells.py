"""Read the cells of one column as numbers or as yes and no, however they were saved."""

import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue

from ..numerics.arrays import BoolArray, FloatArray, IntArray
from .labels import label_text

REREAD = "Read the file with thousands= and decimal=, or convert the column yourself."
_SPACES = " \u00a0\u202f\u2009'\u2019"
_FLAGS = dict.fromkeys(
    ["true", "t", "yes", "y", "1", "1.0", "1,0", "wahr", "vrai", "verdadero"], 1.0
) | dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso"], 0.0)
#: Runs are looked for in a column of at least this length, and first among its first cells.
_LONG_COLUMN, _FIRST_CELLS = 20_000, 2_000
#: Runs pay only if less than this share of the cells differ from the cell before.
_CHANGES_AT_FIRST, _CHANGES_OVERALL = 0.2, 0.5


class UnreadableError(Exception):
    """Some cells cannot be read. The table turns this into a message with names in it."""

    def __init__(self, rows: BoolArray, problem: str, remedy: str) -> None:
        self.rows, self.problem, self.remedy = rows, problem, remedy


def _number_pattern(thousands: str, decimal: str) -> re.Pattern[str]:
    """Return the pattern of a number that has these signs for thousands and for decimals."""
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_SPACES}])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_READINGS = [
    (_number_pattern(thousands, decimal), str.maketrans(decimal, ".", thousands + _SPACES))
    for thousands, decimal in (",.", ".,")
]


def plain_column(column: pd.Series) -> pd.Series:
    """Return a column without Arrow's dictionary encoding, which pandas can barely work on."""
    arrow = getattr(column.dtype, "pyarrow_dtype", None)
    if not hasattr(arrow, "index_type"):
        return column
    assert arrow is not None
    values = column.array.__arrow_array__()
    if arrow.ordered:
        return values.to_pandas().set_axis(column.index).rename(column.name)
    decoded = pd.arrays.ArrowExtensionArray(values.cast(arrow.value_type))
    return pd.Series(decoded, index=column.index, name=column.name)


def factorize_cells(column: pd.Series) -> tuple[IntArray, pd.Index]:
    """Return each cell's code and the distinct values. Missing and blank cells get -1."""
    if (begins := _run_starts(column)) is not None:
        codes, values = factorize_cells(column[begins])
        return np.repeat(codes, np.diff(np.flatnonzero(begins), append=len(column))), values
    try:
        codes, values = pd.factorize(column)
    except OverflowError:  # pandas 2 tries an integer of any length as a float
        codes, values = pd.factorize(column.to_numpy())
        values = pd.Index(values, dtype=object)
    except (TypeError, NotImplementedError):
        if (coded := np.array([isinstance(cell, StataMissingValue) for cell in column])).any():
            return factorize_cells(column.mask(coded))
        nested = np.array([not pd.api.types.is_scalar(cell) for cell in column])
        raise UnreadableError(nested, "holds lists or the like", "Give one value a cell.") from None
    blank = _blank_values(values)
    if blank.any():
        codes = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1)[codes]
        values = values[~blank]
    return codes.astype(np.int64, copy=False), values


def _run_starts(column: pd.Series) -> BoolArray | None:
    """Return a mask of the cells that differ from the cell before, or None if that will not pay.

    A long column of strata or clusters often has few runs of equal cells. To compare neighbours is
    then much faster than to hash every cell, if the cells are integers or Arrow's text.
    """

    def differs(cells: pd.api.extensions.ExtensionArray) -> BoolArray:
        return pd.array(cells[1:] != cells[:-1], dtype="boolean").to_numpy(bool, na_value=True)

    in_arrow = isinstance(column.dtype, pd.StringDtype) and column.dtype.storage != "python"
    if len(column) < _LONG_COLUMN or not (in_arrow or column.dtype.kind in "iu"):
        return None
    if (
        in_arrow
        and (piece := _repeated_chunk_length(column))
        and not differs(column.array[:piece]).any()
    ):
        return np.arange(len(column)) == 0
    if differs(column.array[:_FIRST_CELLS]).mean() > _CHANGES_AT_FIRST:
        return None
    begins = np.append(True, differs(column.array))
    return begins if begins.mean() < _CHANGES_OVERALL else None


def _repeated_chunk_length(column: pd.Series) -> int:
    """Return the length of an Arrow column's first chunk if all others are views of it, and else 0.

    A constant design column is stored in that way, so only that chunk needs reading.
    """
    first, *others = column.array.__arrow_array__().chunks
    same = all(
        chunk_address(chunk) == chunk_address(first) and len(chunk) <= len(first)
        for chunk in others
    )
    return len(first) if others and same else 0


def chunk_address(chunk: Any) -> list[int]:
    """Return the offset of a chunk of an Arrow column, and the addresses of its buffers."""
    return [chunk.offset, *(buffer.address for buffer in chunk.buffers() if buffer is not None)]


def _blank_values(values: pd.Index | pd.Series) -> BoolArray:
    """Return a mask of the values that are blank although `isna` may not say so.

    They are empty texts, Arrow's NaN, and Stata's codes for a missing value.
    """
    if values.dtype.kind == "f":  # Arrow tells NaN from a missing value
        return np.isnan(values.to_numpy(np.float64, na_value=np.nan))
    if values.dtype.kind in "biumM":
        return np.zeros(len(values), dtype=bool)
    if isinstance(values.dtype, pd.StringDtype):
        return np.asarray(pd.array(values.str.strip() == "").to_numpy(bool, na_value=False))
    if isinstance(values.dtype, pd.CategoricalDtype):
        return np.append(_blank_values(values.dtype.categories), False)[values.array.codes]
    return np.array(list(map(_is_blank, values.tolist())), dtype=bool)


def _is_blank(cell: object) -> bool:
    """Return whether a cell is only spaces, or one of Stata's missing values .a to .z."""
    return not cell.strip() if isinstance(cell, str | bytes) else type(cell) is StataMissingValue


def blank_cells(column: pd.Series) -> BoolArray:
    """Return which cells are missing or hold only spaces."""
    return column.isna().to_numpy() | _blank_values(column)


def read_numbers(column: pd.Series, decimal_comma: bool | None = None) -> FloatArray:
    """Return the cells as floats, with NaN for blanks.

    Text is read with a decimal point and with a decimal comma. Unless `decimal_comma` settles it,
    the whole column must allow one of the two readings, and not both with different results.
    """
    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    codes, values = factorize_cells(column)
    readings = both_readings(values.tolist())
    failed = np.isnan(readings)

    def refuse(which: BoolArray, problem: str, remedy: str) -> UnreadableError:
        """Return the error that names the rows of the distinct values `which`."""
        return UnreadableError(np.append(which, False)[codes], problem, remedy)

    if len(values) and failed.all():
        remedy = "Name a column of numbers. For the share of each label, use proportion."
        raise refuse(failed[:, 0], "holds values that are not numbers", remedy)
    if failed.all(axis=1).any():
        remedy = "Correct them, or name those that mean a missing value in na_values=."
        raise refuse(failed[:, 0] & failed[:, 1], "holds values that are not numbers", remedy)
    if failed.any(axis=0).all():
        rarer = failed[:, failed.sum(axis=0).argmin()]
        raise refuse(rarer, "mixes decimal points and decimal commas", REREAD)
    if decimal_comma is None:
        if not failed.any() and (differ := readings[:, 0] != readings[:, 1]).any():
            raise refuse(differ, "holds numbers that can be read in two ways", REREAD)
        decimal_comma = bool(failed[:, 0].any())
    return np.append(readings[:, int(decimal_comma)], np.nan)[codes]


def both_readings(values: Iterable[object]) -> FloatArray:
    """Return each value read with a decimal point and with a decimal comma, as (values, 2).

    A reading that fails is NaN.
    """
    return np.array([_read_number(value) for value in values]).reshape(-1, 2)


def _read_number(value: Any) -> list[float]:
    """Return one value read with a decimal point and with a decimal comma; NaN where that fails."""
    if isinstance(value, Real | Decimal | np.bool_):
        try:
            return [float(value)] * 2
        except OverflowError:
            return [np.inf] * 2
    value = label_text(value) if isinstance(value, bytes) else value
    text = value.strip().replace("\u2212", "-") if isinstance(value, str) else ""
    if text.casefold() in ("true", "false"):
        return [_FLAGS[text.casefold()]] * 2
    return [
        float(text.translate(plain)) if pattern.fullmatch(text) else np.nan
        for pattern, plain in _READINGS
    ]


def read_flags(column: pd.Series) -> FloatArray:
    """Return the cells as 1.0 and 0.0, with NaN for blanks."""
    if column.dtype.kind == "b":
        return column.to_numpy(np.float64, na_value=np.nan)
    codes, values = factorize_cells(column)
    texts = (label_text(value).strip().casefold() for value in values)
    flags = np.array([_FLAGS.get(text, -1.0) for text in texts] + [np.nan])
    if (flags < 0).any():
        raise UnreadableError(
            (flags < 0)[codes], "holds values that are neither true nor false", "Use True or False."
        )
    return flags[codes]


def holds_numbers(column: pd.Series) -> bool:
    """Return whether a column is one of numbers, and not of texts, categories or flags."""
    kinds = ("integer", "floating", "mixed-integer-float", "decimal")
    return column.dtype.kind in "iuf" or pd.api.types.infer_dtype(column) in kinds
