"""Compare columns with values and with each other, whatever dtypes a file has given them."""

import operator
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...errors import listing, shown, warn
from ...numerics.arrays import BoolArray, FloatArray
from ..cells import UnreadableError, both_readings, distinct, read_flags
from ..labels import label_text, label_texts, plain_text
from .values import ByRow, ExpressionError, as_numbers, holds_numbers, on_known_rows

Comparison = Callable[[Any, Any], Any]
_MIRRORED = {
    operator.lt: operator.gt,
    operator.le: operator.ge,
    operator.gt: operator.lt,
    operator.ge: operator.le,
}


def compare(test: Comparison, left: Any, right: Any) -> Any:
    if not isinstance(left, ByRow):
        if not isinstance(right, ByRow):
            return test(left, right)
        return compare(_MIRRORED.get(test, test), right, left)
    if test is operator.ne:
        equal = compare(operator.eq, left, right)
        return ByRow(~equal.cells, equal.gap)
    if not isinstance(right, ByRow):
        if test is operator.eq:
            return is_in(left, right)
        left, right = _ordered_with_value(left, right)
    elif test is operator.eq and left is right:  # x == x asks whether x is known
        return ByRow(pd.Series(~left.gap, left.cells.index), np.zeros_like(left.gap))
    elif "O" in (left.kind, right.kind):
        left, right = _alike(left, right, test is operator.eq)
    return on_known_rows(test, [left, right], left.cells.index)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal | np.bool_)


def _is_ordered(value: ByRow) -> bool:
    return bool(getattr(value.cells.dtype, "ordered", False))


def _ordered_with_value(column: ByRow, value: Any) -> tuple[ByRow, Any]:
    if column.kind == "M" and isinstance(value, int):  # as pandas reads 20260131
        return column, pd.Timestamp(str(value))
    if _is_ordered(column) and value in column.cells.dtype.categories:
        return column, value
    if column.kind == "O" and isinstance(value, str | bytes) and not holds_numbers(column):
        if isinstance(column.cells.dtype, pd.CategoricalDtype):
            raise ExpressionError(
                f"{shown(value)} has no place in an order of the categories of {column.name}. "
                "List the labels that count, as in x in ['a', 'b']."
            )
        return _as_texts(column), label_text(value)
    if column.kind == "O" and _is_number(value):
        return as_numbers(column), value
    if holds_numbers(column) and isinstance(value, str) and not np.isnan(_numbers([value])[0]):
        return _ordered_with_value(column, _numbers([value])[0])
    if column.cells.dtype == np.float32 and _is_number(value):
        return column, np.float32(value)
    return column, value


def _alike(left: ByRow, right: ByRow, for_equality: bool) -> tuple[ByRow, ByRow]:
    """Return two columns, of which at least one holds labels, in a form that can be compared."""
    if not for_equality and _is_ordered(left) and left.cells.dtype == right.cells.dtype:
        return left, right
    if not (holds_numbers(left) or holds_numbers(right)):
        return _as_texts(left), _as_texts(right)
    if not for_equality:
        return as_numbers(left), as_numbers(right)
    return _numbers_among(left, right.name), _numbers_among(right, left.name)


def _as_texts(column: ByRow) -> ByRow:
    codes, labels = distinct(column.cells)
    texts = np.array([*label_texts(labels), ""], dtype=object)
    return ByRow(pd.Series(texts[codes], column.cells.index, dtype=object), column.gap)


def _numbers(labels: Any) -> FloatArray:
    """Return the number that each label spells, or NaN."""
    point, comma = both_readings(labels).T
    return np.where(np.isnan(point), comma, point)


def _numbers_among(column: ByRow, other: str) -> ByRow:
    if holds_numbers(column):
        return as_numbers(column)
    codes, labels = distinct(column.cells)
    numbers = np.append(_label_numbers(column, labels, other), np.nan)
    return ByRow(pd.Series(numbers[codes], column.cells.index), column.gap)


def _label_numbers(column: ByRow, labels: pd.Index, other: str) -> FloatArray:
    numbers = _numbers(labels.tolist())
    if len(labels) and np.isnan(numbers).all():
        warn(
            f"No label of {column.name} is a number, so none equals {other}. Its labels are "
            f"{listing(map(shown, labels), len(labels))}. Compare with one of those, in quotes. "
            "For Stata's codes, read the file with convert_categoricals=False."
        )
    return numbers


def is_in(column: ByRow, given: Any) -> ByRow:
    """Return whether each cell is among some values. None, NaN and '' ask for the gaps."""
    given = given.cells[~given.gap] if isinstance(given, ByRow) else given
    listed = list(given) if pd.api.types.is_list_like(given) else [given]
    values = [value for value in listed if not _is_blank(value)]
    if column.kind == "O":
        found = _has_label(column, values)
    elif column.kind in "mM":
        found = column.cells.isin([_as_time(value, column.cells) for value in values]).to_numpy()
    else:
        found = _has_number(column, values)
    asks_for_gaps = len(values) < len(listed)
    found = np.where(column.gap, asks_for_gaps, found)
    return ByRow(pd.Series(found, column.cells.index), column.gap & (not asks_for_gaps))


def _is_blank(value: Any) -> bool:
    return not value.strip() if isinstance(value, str | bytes) else pd.isna(value) is True


def _as_time(value: Any, times: pd.Series) -> Any:
    if times.dtype.kind == "m":
        return pd.Timedelta(value)
    time = pd.Timestamp(str(value) if isinstance(value, int) else value)
    zone = getattr(times.dtype, "tz", None)
    return time.tz_localize(zone) if time.tz is None else time


def _has_number(column: ByRow, values: list[Any]) -> BoolArray:
    numbers = [value for value in values if _is_number(value)]
    if texts := [value for value in values if not _is_number(value)]:
        spelt = _numbers(texts)
        if np.isnan(spelt).any():
            warn(
                f"{column.name} holds {'flags' if column.kind == 'b' else 'numbers'}, so no cell "
                f"equals {shown(texts[int(np.isnan(spelt).argmax())])}. Compare with a value such "
                f"as {shown(column.cells.iloc[int(column.gap.argmin())])}, without quotes."
            )
        numbers += spelt[~np.isnan(spelt)].tolist()
    cells = column.cells.to_numpy()
    if column.kind == "f":
        return np.isin(cells, np.array(numbers, dtype=cells.dtype))
    whole = [int(number) for number in numbers if abs(number) < 2**64 and number == int(number)]
    return pd.Series(cells + 0).isin(whole).to_numpy()


def _has_label(column: ByRow, values: list[Any]) -> BoolArray:
    codes, labels = distinct(column.cells)
    texts, wanted = pd.Index(label_texts(labels), dtype=object), set(map(label_text, values))
    found = texts.isin(wanted) | labels.astype(object).isin(values)
    if numbers := [value for value in values if _is_number(value)]:
        own = None
        if all(isinstance(number, bool | np.bool_) for number in numbers):
            with suppress(UnreadableError):
                own = read_flags(pd.Series(labels))
        if own is None:
            own = _label_numbers(column, labels, shown(numbers[0]))
        # Beyond 2⁵³, floats would take different identifiers for one.
        found |= np.isin(own, [float(number) for number in numbers if abs(number) < 2**53])
    if not found.any():
        _warn_of_lookalike(column, texts, wanted)
    return np.append(found, False)[codes]


def _warn_of_lookalike(column: ByRow, texts: pd.Index, wanted: set[str]) -> None:
    plain = {plain_text(text): text for text in wanted}
    for text in texts:
        if plain_text(text) in plain:
            warn(
                f"{column.name} has the label {text!r}, which differs from "
                f"{plain[plain_text(text)]!r} in case or spacing, and so does not equal it. Write "
                "it as it is, or tidy the column first, as with .str.strip()."
            )
            return
