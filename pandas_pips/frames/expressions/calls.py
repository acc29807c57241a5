"""Call a function or a method on values that may have gaps.

Most see only the rows without one, so `center(x)` takes the mean of what is known, and
`(x > 1).astype(int)` is missing where x is. Those that are about gaps see all rows.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import counted, warn
from ...numerics.arrays import BoolArray
from .comparisons import compare, is_in
from .operators import arithmetic, choice, conjunction, disjunction, negation
from .values import (
    RowValues,
    as_flags,
    as_numbers,
    as_row_values,
    holds_numbers,
    is_flag,
    map_row_values,
    on_known_rows,
    row_values_in,
)

#: These ask for gaps, say what they count as, or pass them on to the right rows themselves.
_SEE_GAPS = {
    *("isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num", "fmin", "fmax"),
    *("fillna", "combine_first", "ffill", "bfill", "interpolate", "replace", "map", "apply"),
    *("groupby", "rolling", "expanding", "shift", "diff", "pct_change", "iloc", "len"),
}
#: With these arguments, any method says what a gap counts as.
_FILLING = {"na", "fill_value"}
#: These take a categorical of numbers as labels.
_OF_LABELS = {"C", "I", "identity", "hashed", "groupby"}
_ARITHMETIC = {"add", "radd", "sub", "rsub", "subtract", "mul", "rmul", "multiply", "pow", "abs"}
_LIBRARIES = {"numpy", "pandas", "scipy", "formulaic", "pandas_pips", "builtins", "_operator"}


def _between(x: RowValues, left: Any, right: Any, inclusive: str = "both") -> RowValues:
    """Return `Series.between`, with gaps passed on."""
    above = compare(operator.ge if inclusive in ("both", "left") else operator.gt, x, left)
    below = compare(operator.le if inclusive in ("both", "right") else operator.lt, x, right)
    return conjunction(above, below)


def _select(condlist: list[RowValues], choicelist: list[Any], default: Any = 0) -> Any:
    """Return `np.select`, with gaps passed on."""
    for condition, value in reversed(list(zip(condlist, choicelist, strict=True))):
        default = choice(condition, value, default)
    return default


def _comparing(test: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Return a function that compares two values by `test`, with gaps passed on."""
    return lambda x, other: compare(test, x, other)


_TESTS = ("eq", "ne", "lt", "le", "gt", "ge")
_NUMPY_TESTS = (np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal)
#: Methods, by name, and functions that are an operator by another name.
_AS_OPERATORS: dict[Any, Callable[..., Any]] = {
    **{name: _comparing(getattr(operator, name)) for name in _TESTS},
    **{
        f: _comparing(getattr(operator, name)) for f, name in zip(_NUMPY_TESTS, _TESTS, strict=True)
    },
    "isin": lambda x, values: is_in(x, values),
    "between": _between,
    "where": lambda x, cond, other=np.nan: choice(cond, x, other),
    "mask": lambda x, cond, other=np.nan: choice(cond, other, x),
    np.isin: is_in,
    np.where: choice,
    np.select: _select,
    np.logical_and: conjunction,
    np.logical_or: disjunction,
    np.logical_not: negation,
    np.invert: negation,
}


@dataclass(frozen=True)
class FunctionCall:
    """A call in an expression, with its arguments evaluated.

    A method's first argument is the value that it is called on, and its `name` is as in
    "str.contains".
    """

    function: Callable[..., Any]
    name: str
    arguments: list[Any]
    keywords: dict[str, Any]
    is_method: bool = False

    def result(self, index: pd.Index) -> Any:
        """Make the call, and return its result, as `RowValues` if it has one for each row.

        A function that is an operator by another name is treated as that operator. One that is
        about gaps sees all rows. Any other sees only the rows without a gap.
        """
        given, keywords = self.arguments, self.keywords
        if not any(row_values_in([given, keywords])):
            return self.function(*given, **keywords)
        if (as_operator := self._as_operator()) is not None:
            with suppress(TypeError):  # further arguments, such as fill_value=, are pandas' to read
                return as_operator(*given, **keywords)
        values = [*given, *keywords.values()]
        sees_gaps = self.name in _SEE_GAPS or self.name.startswith("nan")
        if sees_gaps or _FILLING & keywords.keys():
            return self._check_filled_gaps(self._on_all_rows(values, index), values)
        if isinstance(self.function, np.ufunc) or (self.is_method and self.name in _ARITHMETIC):
            return arithmetic(self._call_with, values, index)
        values = map_row_values(values, self._as_passed)
        result = on_known_rows(self._call_with, values, index)
        if not self.is_method and _is_user_function(self.function) and _gaps(values).any():
            with suppress(Exception):  # it need not work on missing values
                return self._check_filled_gaps(self._on_all_rows(values, index), values, result)
        return result

    def _as_operator(self) -> Callable[..., Any] | None:
        """Return our version of the function if it is an operator by another name, or else None."""
        with suppress(TypeError):  # a function need not be hashable
            return _AS_OPERATORS.get(self.name if self.is_method else self.function)
        return None

    def _call_with(self, *values: Any) -> Any:
        """Call the function on these values: first the positional ones, and then the keywords'."""
        count = len(self.arguments)
        keywords = dict(zip(self.keywords, values[count:], strict=True))
        return self.function(*values[:count], **keywords)

    def _as_passed(self, value: RowValues) -> RowValues:
        """Return an argument as the function should see it.

        A categorical of numbers becomes numbers, unless the function takes labels.
        """
        as_labels = self.name in _OF_LABELS or self.name.startswith("cat.")
        numbers = holds_numbers(value) and value.kind != "b" and not as_labels
        return as_numbers(value) if numbers else value

    def _on_all_rows(self, values: list[Any], index: pd.Index) -> Any:
        """Return the result of the call on all rows, with NaN in the arguments' gaps."""
        with_nan = map_row_values(map_row_values(values, self._as_passed), RowValues.with_nan)
        # Flags with gaps are floats here, so True must fill them as 1.
        if self.name == "fillna" and with_nan[0].dtype.kind == "f":
            with_nan = list(map(as_numbers, with_nan))
        return as_row_values(self._call_with(*with_nan), np.ones(len(index), dtype=bool), index)

    def _check_filled_gaps(self, result: Any, values: list[Any], otherwise: Any = None) -> Any:
        """Return the result to use, where a user's function may have given values in the gaps.

        `result` is from all rows. `otherwise`, if given, is from the rows without a gap, and is
        used if the function filled none. A flag in a gap is taken for a comparison with NaN, and
        stays missing, unless it just marks the gaps. Any other value is kept, with a warning.
        """
        users = otherwise is not None or any(callable(v) and _is_user_function(v) for v in values)
        if not users or not isinstance(result, RowValues):
            return result if otherwise is None else otherwise
        gap = _gaps(values)
        if not (filled := gap & ~result.gap).any():
            return result if otherwise is None else otherwise
        if is_flag(result):
            is_as_gap = as_flags(result).cells.to_numpy() == gap
            tells_gaps = is_as_gap.all() or not is_as_gap.any()  # as isna and notna do
            return result if tells_gaps else RowValues(result.cells, result.gap | gap)
        warn(
            f"{self.name}() gave a value for {counted(int(filled.sum()), 'row')} in which its "
            "argument is missing, and that value is used. If that is meant, compute the column "
            "beforehand. If not, have the function return NaN there."
        )
        return result


def _gaps(values: list[Any]) -> BoolArray:
    """Return a mask of the rows in which any of the values is missing."""
    return np.logical_or.reduce([value.gap for value in row_values_in(values)])


def _is_user_function(function: Any) -> bool:
    """Return whether a function was written by the user, and is not from a library that we know."""
    return (getattr(function, "__module__", None) or "numpy").split(".")[0] not in _LIBRARIES
