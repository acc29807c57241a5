"""Have pandera validate a table, and say which check and which rows failed."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.config import ValidationDepth, config_context, get_config_context, get_config_global
from pandera.errors import SchemaError, SchemaErrorReason, SchemaErrors

from ..numerics.arrays import BoolArray
from .checks import RULES

#: What a column must be that has gaps, or that is not there, where the schema allows neither.
FILLED, PRESENT = "filled", "present"


@dataclass(frozen=True)
class Breach:
    """A check of a schema that a table fails."""

    column: str | None  # None for a check of the whole table
    demand: str  # the text of one of our rules, or the name of another check
    rows: BoolArray

    def __str__(self) -> str:
        subject = "The table" if self.column is None else repr(self.column)
        return f"{subject} fails the check {self.demand!r}"


def find_breach(
    schema: pa.DataFrameSchema, columns: Mapping[str, Any] | pd.DataFrame
) -> Breach | None:
    """Return the first check of the schema that the columns fail, or None.

    The checks run even if the user has turned pandera's validation off.
    """
    frame = pd.DataFrame(columns, copy=False)
    frame.index = pd.RangeIndex(len(frame))  # so that a failure's labels are the rows' positions
    # Validating in place spares a copy. pandera's other back end makes none, and would warn.
    inplace = not getattr(get_config_global(), "use_narwhals_backend", False)
    try:
        with _all_checks_on():
            schema.validate(frame, inplace=inplace)
    except SchemaErrors as errors:
        return _breach(errors.schema_errors[0], frame)
    except SchemaError as error:
        return _breach(error, frame)
    return None


def _all_checks_on() -> AbstractContextManager[None]:
    """Return a context in which pandera runs all checks.

    Its settings are changed only if they must be, since older versions share them among threads.
    """
    settings, depth = get_config_context(), ValidationDepth.SCHEMA_AND_DATA
    if settings.validation_enabled and settings.validation_depth == depth:
        return nullcontext()
    return config_context(validation_enabled=True, validation_depth=depth)


def _breach(error: SchemaError, frame: pd.DataFrame) -> Breach:
    """Return the column, the check and the failing rows that pandera's error is about."""
    if error.reason_code == SchemaErrorReason.CHECK_ERROR and error.__cause__ is not None:
        raise error.__cause__  # The check itself broke down, as for lack of memory.
    every_row = np.ones(len(frame), dtype=bool)
    if error.reason_code == SchemaErrorReason.COLUMN_NOT_IN_DATAFRAME:
        return Breach(str(error.failure_cases), PRESENT, every_row)
    column = error.schema.name if isinstance(error.schema, pa.Column) else None
    if error.reason_code == SchemaErrorReason.SERIES_CONTAINS_NULLS:
        return Breach(column, FILLED, frame[column].isna().to_numpy())
    check, passed = error.check, error.check_output
    demand = str(check.error or check.name) if isinstance(check, pa.Check) else str(check)
    if demand in RULES:  # Not every back end tells which rows failed.
        passed = RULES[demand](
            frame if column is None else frame[column], *check.statistics["columns"]
        )
    if isinstance(passed, pd.DataFrame):
        passed = passed.all(axis=1)
    if isinstance(passed, pd.Series):
        return Breach(column, demand, ~passed.reindex(frame.index, fill_value=True).to_numpy(bool))
    return Breach(column, demand, every_row)
