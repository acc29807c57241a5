"""The checks that the schemas are made of, and how the accessor runs a schema on a table."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from copy import deepcopy
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.config import ValidationDepth, config_context, get_config_context
from pandera.errors import SchemaError
from pandera.typing import Series

from ..numerics.arrays import BoolArray, FloatArray, chunks
from ..tables.cells import UnreadableError, read_flags

#: Files and dtype backends give one column many dtypes, so a check of its values stands for one.
Column: TypeAlias = Series[Any]
#: True if all rows pass, and else whether each does.
Verdict: TypeAlias = pd.Series | bool
FLAG = "true or false"


def floats(column: pd.Series) -> FloatArray:
    """Return a column of numbers, with NaN for gaps, and for all cells if it holds other things."""
    if column.dtype.kind in "iuf" or _holds_numbers(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    return np.full(len(column), np.nan)


def _holds_numbers(column: pd.Series) -> bool:
    kinds = ("integer", "floating", "mixed-integer-float", "decimal")
    return column.dtype.kind == "b" or pd.api.types.infer_dtype(column.dropna()) in kinds


def flags(column: pd.Series) -> FloatArray:
    """Return a column as 1.0 and 0.0, with NaN for gaps, and for all cells if it is no flag."""
    try:
        return read_flags(column)
    except UnreadableError:
        return np.full(len(column), np.nan)


def verdict(wrong: BoolArray, index: pd.Index) -> Verdict:
    return pd.Series(~wrong, index=index) if wrong.any() else True


def numbers_check(
    test: Callable[[FloatArray], BoolArray], nullable: bool = True
) -> Callable[[pd.Series], Verdict]:
    """Return the check that a column holds numbers, each of which passes `test`."""

    def check(column: pd.Series) -> Verdict:
        values = floats(column)
        with np.errstate(invalid="ignore"):
            if all(test(values[part]).all() for part in chunks(len(values), 1)):
                return True
            wrong = ~test(values)
        if nullable:
            wrong &= ~(np.isnan(values) if column.dtype.kind == "f" else column.isna().to_numpy())
        return verdict(wrong, column.index)

    return check


def numbers(*names: str, demand: str, test: Callable[[FloatArray], BoolArray]) -> Any:
    """Return a model's check that some columns hold numbers that pass `test`, or gaps."""
    check = numbers_check(test)
    return pa.check(*names, error=demand, ignore_na=False)(lambda cls, column: check(column))


def whole_numbers(*names: str, least: int) -> Any:
    return numbers(
        *names,
        demand=f"a whole number of at least {least}",
        test=lambda v: (v >= least) & (v < 2**53) & (v == np.floor(v)),
    )


def true_or_false(*names: str) -> Any:
    def check(cls: type, column: pd.Series) -> Verdict:
        if column.dtype.kind == "b":
            return True
        return verdict(np.isnan(flags(column)) & column.notna().to_numpy(), column.index)

    return pa.check(*names, error=FLAG, ignore_na=False)(check)


def relation(demand: str) -> Callable[[Callable[..., Verdict]], Any]:
    """Mark a model's method as a check of several columns. It deals with gaps itself."""
    return pa.dataframe_check(error=demand, ignore_na=False)


def schema_of(model: type[pa.DataFrameModel]) -> pa.DataFrameSchema:
    """Return a schema that can be changed without changing the model."""
    return deepcopy(model.to_schema())


class Breach:
    """The first check of a schema that a table fails."""

    def __init__(self, error: SchemaError, rows: int) -> None:
        self.column = error.schema.name if isinstance(error.schema, pa.Column) else None
        self.demand = str(getattr(error.check, "error", error.check))
        passed = np.asarray(False if error.check_output is None else error.check_output, dtype=bool)
        self.rows: BoolArray = ~np.broadcast_to(passed, rows)


def _in_one_check(schema: pa.DataFrameSchema) -> pa.DataFrameSchema:
    """Return a schema that runs the same checks as one.

    pandera spends longer on setting up each column than a small sample takes to check. The schema
    itself then runs only to say what is wrong.
    """

    def all_pass(frame: pd.DataFrame) -> bool:
        for name, column in schema.columns.items():
            if name not in frame:
                if column.required:
                    return False
            elif not _column_passes(column, frame[name]):
                return False
        return all(check._check_fn(frame) is True for check in schema.checks)

    return pa.DataFrameSchema(checks=pa.Check(all_pass, ignore_na=False), name=schema.name)


def _column_passes(column: pa.Column, values: pd.Series) -> bool:
    filled = column.nullable or not values.hasnans
    return filled and all(check._check_fn(values) is True for check in column.checks)


def find_breach(
    schema: pa.DataFrameSchema, columns: Mapping[str, Any] | pd.DataFrame
) -> Breach | None:
    """Validate some columns, even where the user has turned pandera off."""
    frame, depth = pd.DataFrame(columns, copy=False), ValidationDepth.SCHEMA_AND_DATA
    config = get_config_context()
    active = config.validation_enabled and config.validation_depth in (None, depth)
    try:
        with nullcontext() if active else config_context(True, depth):
            try:
                _in_one_check(schema).validate(frame, inplace=True)
            except SchemaError:
                schema.validate(frame, inplace=True)
    except SchemaError as error:
        return Breach(error, len(frame))
    return None
