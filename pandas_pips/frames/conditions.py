"""Read a condition on the rows of a table, in any of the forms that a caller may give it."""

import ast
from collections.abc import Callable, Hashable
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..errors import DesignError, PipsError, warn
from ..numerics.arrays import BoolArray, FloatArray
from .cells import read_flags
from .expressions.evaluation import Expressions
from .expressions.syntax import parse
from .expressions.values import ExpressionError
from .table import Table

#: A boolean column, a Series, a function of the frame, or a query string.
Condition: TypeAlias = Hashable | pd.Series | Callable[[pd.DataFrame], object]


def read_condition(
    table: Table, condition: Condition, argument: str, remedy: str | None
) -> FloatArray:
    """Return 1.0 where a condition holds, 0.0 where it does not, and NaN where it is unknown.

    pandas takes a query such as "y > 0" for false where y is missing. If `remedy` is given, such
    rows are false here too, and a warning ends with that remedy. If it is None, they are NaN.
    """
    if isinstance(condition, str) and not table.has(condition):
        return _read_query(table, condition, argument, remedy)
    if callable(condition):
        return _flags(table, condition(table.frame), argument)
    if isinstance(condition, Hashable):
        return table.read(read_flags, table.column(condition, argument), condition)
    return _flags(table, condition, argument)


def names_in(table: Table, condition: Condition | None) -> list[Hashable]:
    """Return the columns, variables and functions that a condition names.

    A Series or a callable names none.
    """
    if isinstance(condition, str) and not table.has(condition):
        return [node.id for node in ast.walk(parse(condition)) if isinstance(node, ast.Name)]
    is_name = isinstance(condition, Hashable) and not callable(condition)
    return [condition] if is_name and condition is not None else []


def read_flag(table: Table, condition: Condition, argument: str) -> BoolArray:
    """Return a mask of the rows where a condition holds. An unknown row is an error."""
    remedy = 'Say what a gap means, as in "y.notna() & y > 0", or fill it with True or False.'
    holds = read_condition(table, condition, argument, remedy)
    table.refuse(np.isnan(holds), f"{argument}= is neither true nor false", remedy)
    return holds == 1


def _read_query(table: Table, text: str, argument: str, remedy: str | None) -> FloatArray:
    """Evaluate a query string, and return 1.0, 0.0 or NaN for each row."""
    # As in DataFrame.query, a summary such as y.mean() is that of the whole frame.
    expressions = Expressions(Table(table.frame, skip_empty=False))
    rows = table.positions()
    try:
        truth = expressions.truth(text)
    except (PipsError, Warning):
        raise
    except ExpressionError as error:
        raise DesignError(f"{argument}={text!r} does not work. {error}") from None
    except Exception as error:  # a query can fail in as many ways as any expression
        raise DesignError(
            f"{argument}={text!r} is neither a column nor a query that works: {error}. "
            f"{table.header.advice(text)}"
        ) from error
    holds = truth.cells.to_numpy(np.float64)[rows]
    unknown = truth.gap[rows]
    if remedy is not None and unknown.any() and (holds[unknown] == 0).all():
        warn(
            f"{argument}={text!r} rests on a missing value in {table.name_rows(unknown)}. "
            f"It is taken as false there. {remedy}"
        )
        return holds
    return np.where(unknown, np.nan, holds)


def _flags(table: Table, values: object, argument: str) -> FloatArray:
    """Return a Series or array of flags as 1.0, 0.0 or NaN for each row of the table."""
    column = aligned(values, table.frame.index, argument, "True or False")
    return table.read(read_flags, column.take(table.positions()), argument)


def aligned(values: object, index: pd.Index, argument: str, what: str) -> pd.Series:
    """Return one value for each row of the frame, matched by index if there is one.

    `what` is the kind of value, for the error.
    """
    if isinstance(values, pd.Series):
        if values.index.equals(index):
            return values
        if values.index.is_unique and index.isin(values.index).all():
            return values.reindex(index)
    elif getattr(values, "shape", None) == (len(index),) or (
        isinstance(values, list) and len(values) == len(index)
    ):
        return pd.Series(values, index=index)
    raise DesignError(
        f"{argument}= must give {what} for each row of the frame, on the frame's index."
    )
