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
from ...numerics.tolerances import WHOLE_FLOATS
from ..cells import UnreadableError, both_readings, factorize_cells, read_flags
from ..labels import label_text, label_texts, plain_text
from .values import ExpressionError, RowValues, as_numbers, holds_numbers, on_known_rows

Comparison = Callable[[Any, Any], Any]
_MIRRORED = {
    operator.lt: operator.gt,
    operator.le: operator.ge,
    operator.gt: operator.lt,
    operator.ge: operator.le,
}


def compare(test: Comparison, left: Any, right: Any) -> Any:
    """Return `test(left, right)` for columns or constants. A row with a gap stays a gap."""
    if not isinstance(left, RowValues):
        if not isinstance(right, RowValues):
            return test(left, right)
        return compare(_MIRRORED.get(test, test), right, left)
    if test is operator.ne:
        equal = compare(operator.eq, left, right)
        return RowValues(~equal.cells, equal.gap)
    if not isinstance(right, RowValues):
        if test is operator.eq:
            return is_in(left, right)
        left, right = _comparable_with_value(left, right)
    elif test is operator.eq and left is right:  # x == x asks whether x is known
        return RowValues(pd.Series(~left.gap, left.cells.index), np.zeros_like(left.gap))
    elif "O" in (left.kind, right.kind):
        left, right = _comparable_columns(left, right, test is operator.eq)
    return on_known_rows(test, [left, right], left.cells.index)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal | np.bool_)


def _is_ordered(value: RowValues) -> bool:
    """Return whether the cells are an ordered categorical."""
    return bool(getattr(value.cells.dtype, "ordered", False))


def _comparable_with_value(column: RowValues, value: Any) -> tuple[RowValues, Any]:
    """Return a column and a constant in forms that < and > can compare."""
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
        return _comparable_with_value(column, _numbers([value])[0])
    if column.cells.dtype == np.float32 and _is_number(value):
        return column, np.float32(value)
    return column, value


def _comparable_columns(
    left: RowValues, right: RowValues, for_equality: bool
) -> tuple[RowValues, RowValues]:
    """Return two columns, of which at least one holds labels, in a form that can be compared."""
    if not for_equality and _is_ordered(left) and left.cells.dtype == right.cells.dtype:
        return left, right
    if not (holds_numbers(left) or holds_numbers(right)):
        return _as_texts(left), _as_texts(right)
    if not for_equality:
        return as_numbers(left), as_numbers(right)
    return _labels_as_numbers(left, right.name), _labels_as_numbers(right, left.name)


def _as_texts(column: RowValues) -> RowValues:
    """Return a column with each label as its text."""
    codes, labels = factorize_cells(column.cells)
    texts = np.array([*label_texts(labels), ""], dtype=object)
    return RowValues(pd.Series(texts[codes], column.cells.index, dtype=object), column.gap)


def _numbers(labels: Any) -> FloatArray:
    """Return the number that each label spells, or NaN."""
    point, comma = both_readings(labels).T
    return np.where(np.isnan(point), comma, point)


def _labels_as_numbers(column: RowValues, other: str) -> RowValues:
    """Return a column as numbers, with NaN for labels that are none.

    `other` names what it is compared with, for a warning.
    """
    if holds_numbers(column):
        return as_numbers(column)
    codes, labels = factorize_cells(column.cells)
    numbers = np.append(_label_numbers(column, labels, other), np.nan)
    return RowValues(pd.Series(numbers[codes], column.cells.index), column.gap)


def _label_numbers(column: RowValues, labels: pd.Index, other: str) -> FloatArray:
    """Return the number that each label spells, or NaN, and warn if none spells one."""
    numbers = _numbers(labels.tolist())
    if len(labels) and np.isnan(numbers).all():
        warn(
            f"No label of {column.name} is a number, so none equals {other}. Its labels are "
            f"{listing(map(shown, labels), len(labels))}. Compare with one of those, in quotes. "
            "For Stata's codes, read the file with convert_categoricals=False."
        )
    return numbers


def is_in(column: RowValues, given: Any) -> RowValues:
    """Return whether each cell is among the `given` values. None, NaN and '' match the gaps."""
    given = given.cells[~given.gap] if isinstance(given, RowValues) else given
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
    return RowValues(pd.Series(found, column.cells.index), column.gap & (not asks_for_gaps))


def _is_blank(value: Any) -> bool:
    return not value.strip() if isinstance(value, str | bytes) else pd.isna(value) is True


def _as_time(value: Any, times: pd.Series) -> Any:
    """Return a constant as a timestamp or a duration that can be compared with `times`."""
    if times.dtype.kind == "m":
        return pd.Timedelta(value)
    time = pd.Timestamp(str(value) if isinstance(value, int) else value)
    zone = getattr(times.dtype, "tz", None)
    return time.tz_localize(zone) if time.tz is None else time


def _has_number(column: RowValues, values: list[Any]) -> BoolArray:
    """Return a mask of the cells that equal any of the values, in a column of numbers or flags."""
    numbers = [value for value in values if _is_number(value)]
    if texts := [value for value in values if not _is_number(value)]:
        spelt = _numbers(texts)
        if np.isnan(spelt).any() and not column.gap.all():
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


def _has_label(column: RowValues, values: list[Any]) -> BoolArray:
    """Return a mask of the cells that equal any of the values, in a column of labels."""
    codes, labels = factorize_cells(column.cells)
    texts = pd.Index(label_texts(labels), dtype=object)
    wanted = set(map(label_text, values))
    found = texts.isin(wanted) | labels.astype(object).isin(values)
    if numbers := [value for value in values if _is_number(value)]:
        label_numbers = None
        if all(isinstance(number, bool | np.bool_) for number in numbers):
            with suppress(UnreadableError):
                label_numbers = read_flags(pd.Series(labels))
        if label_numbers is None:
            label_numbers = _label_numbers(column, labels, shown(numbers[0]))
        # Beyond 2⁵³, floats would take different identifiers for one.
        found |= np.isin(
            label_numbers, [float(number) for number in numbers if abs(number) < WHOLE_FLOATS]
        )
    if not found.any():
        _warn_of_lookalike(column, texts, wanted)
    return np.append(found, False)[codes]


def _warn_of_lookalike(column: RowValues, texts: pd.Index, wanted: set[str]) -> None:
    """Warn if one of the column's labels differs from a wanted one only in case or spacing."""
    plain = {plain_text(text): text for text in wanted}
    for text in texts:
        if (meant := plain.get(plain_text(text))) is not None:
            warn(
                f"{column.name} has the label {text!r}, which differs from {meant!r} in case or "
                "spacing, and so does not equal it. Write it as it is, or change the column first, "
                f"as with .astype(object).replace({text!r}, {meant!r})."
            )
            return
