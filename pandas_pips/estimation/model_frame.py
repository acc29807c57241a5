"""Turn a formula into a response and a matrix of terms. Only this module needs formulaic."""

import inspect
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, caller, missing_extra, shown
from ..numerics.arrays import FloatArray
from ..tables.cells import UnreadableError, blank, read_flags, read_numbers
from ..tables.table import Table
from .domains import Domains

TERM_LIMIT = 1_000


@dataclass(frozen=True)
class ModelFrame:
    """The arrays cover the rows that are inside `domains`."""

    domains: Domains
    response: str
    y: FloatArray
    terms: list[str]
    x: FloatArray


def read_model(domains: Domains, formula: object) -> ModelFrame:
    if not isinstance(formula, str) or formula.count("~") != 1 or formula.strip().startswith("~"):
        raise DesignError(f'formula= takes text such as "y ~ x + C(group)", not {shown(formula)}.')
    table = domains.table.subset(domains.inside)
    table.require_rows()
    data = _plain_columns(table, formula)
    left, right = _matrices(formula, data, table)
    complete = np.zeros(len(table), dtype=bool)
    complete[right.index] = True
    if not complete.all():  # levels that only the incomplete rows have must go with them
        gaps = [name for name in data if data[name].isna().any()]
        domains = domains.without_gaps(
            ~complete, f"{', '.join(map(shown, gaps)) or 'A term'} is missing"
        )
        table = table.subset(complete)
        table.require_rows()
        left, right = _matrices(formula, _plain_columns(table, formula), table)
    if left.shape[1] != 1:
        raise DesignError(
            f"The response of {formula!r} is not one column of numbers or flags. For one of its "
            "labels, write I(y == 'label')."
        )
    y, x = left.to_numpy(np.float64)[:, 0], np.asfortranarray(right.to_numpy(np.float64))
    names = [left.columns[0], *right.columns]
    for name, values in zip(names, [y, *x.T], strict=True):
        if not -1e100 <= values.min() <= values.max() <= 1e100:
            table.refuse(~(np.abs(values) <= 1e100), f"{name!r} is infinite", "Correct those rows.")
    return ModelFrame(domains, names[0], y, names[1:], x)


def _plain_columns(table: Table, formula: str) -> pd.DataFrame:
    """Return the columns that the formula names, in the dtypes that formulaic reads alike."""
    columns = {}
    for name in table.header.names:
        if isinstance(name, str) and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", formula):
            response = name == formula.partition("~")[0].strip().strip("`")
            columns[name] = _plain(table.column(name, "formula").reset_index(drop=True), response)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table)), copy=False)


def _plain(column: pd.Series, response: bool) -> pd.Series:
    if column.dtype.kind in "iu" and not column.hasnans:
        return column.astype(np.int64)
    if column.dtype.kind == "b" and not column.hasnans:
        return column.astype(bool)
    numeric = ("boolean", "decimal", "integer", "floating", "mixed-integer-float")
    if column.dtype.kind in "biuf" or (
        column.dtype == object and pd.api.types.infer_dtype(column) in numeric
    ):
        return pd.Series(read_numbers(column))
    for reader in (read_numbers, read_flags) if response else ():
        with suppress(UnreadableError):
            return pd.Series(reader(column))
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.mask(blank(column)).cat.remove_unused_categories()
    return column.astype(object).mask(blank(column), np.nan)


def _matrices(formula: str, data: pd.DataFrame, table: Table) -> tuple[Any, Any]:
    try:
        from formulaic import Formula
    except ImportError as error:
        raise missing_extra("regress", "formulaic", "models") from error
    for name, column in data.items():
        factor = column.dtype.kind == "O" or re.search(
            rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", formula
        )
        if factor and (levels := column.nunique()) > TERM_LIMIT:
            raise DesignError(
                f"{shown(name)} has {levels:,} labels, and the limit is {TERM_LIMIT:,} terms. If "
                "they are numbers, convert them with pd.to_numeric."
            )
    scope, _ = caller()
    # The caller's arrays stay out, since their rows need not be the sample's.
    names = {**scope.f_globals, **scope.f_locals}
    context = {
        k: v for k, v in names.items() if callable(v) or inspect.ismodule(v) or np.isscalar(v)
    }
    try:
        with np.errstate(all="ignore"):
            left, right = Formula(formula).get_model_matrix(data, context=context, na_action="drop")
    except Exception as error:  # a formula can fail in as many ways as any expression
        unknown = re.search(r"`([^`]+)` is not present|name '(\w+)' is not defined", str(error))
        advice = table.header.advice(unknown[1] or unknown[2]) if unknown else ""
        raise DesignError(f"formula={formula!r} does not work: {error} {advice}".strip()) from error
    if not 0 < right.shape[1] <= TERM_LIMIT:
        raise DesignError(
            f"{formula!r} has {right.shape[1]:,} terms; it needs 1 to {TERM_LIMIT:,}."
        )
    return left, right
