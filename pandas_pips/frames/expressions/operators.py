"""Arithmetic, logic and choices, on values that may have gaps."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .values import RowValues, as_flags, as_numbers, holds_numbers, on_known_rows


def arithmetic(operation: Callable[..., Any], operands: list[Any], index: pd.Index) -> Any:
    """Apply an arithmetic operation to the rows without a gap.

    Flags count as 0 and 1. Two texts that are added are joined.
    """
    if operation in (operator.add, np.add) and all(map(_is_text, operands)):
        texts = [
            RowValues(operand.cells.astype(object), operand.gap)
            if isinstance(operand, RowValues)
            else operand
            for operand in operands
        ]
        return on_known_rows(operator.add, texts, index)
    return on_known_rows(operation, list(map(as_numbers, operands)), index)


def _is_text(value: Any) -> bool:
    if isinstance(value, RowValues):
        return value.kind == "O" and not holds_numbers(value)
    return isinstance(value, str | bytes)


def negation(value: RowValues) -> RowValues:
    """Return `not`, which has the same gaps."""
    return RowValues(~as_flags(value).cells, value.gap)


def conjunction(*parts: RowValues) -> RowValues:
    """Return `and`: it is false, and no gap, wherever one part is known to be false."""
    flags = [as_flags(part).cells.to_numpy() for part in parts]
    known_false = np.any(
        [~flag & ~part.gap for flag, part in zip(flags, parts, strict=True)], axis=0
    )
    gap = np.any([part.gap for part in parts], axis=0) & ~known_false
    return RowValues(pd.Series(np.all(flags, axis=0), parts[0].cells.index), gap)


def disjunction(*parts: RowValues) -> RowValues:
    """Return `or`: it is true, and no gap, wherever one part is known to be true."""
    return negation(conjunction(*map(negation, parts)))


def choice(condition: RowValues, if_true: Any, if_false: Any) -> RowValues:
    """Return `np.where`. A row is a gap if the condition is missing, or the value that it picks."""
    holds = as_flags(condition).cells.to_numpy()
    cells = [getattr(branch, "cells", branch) for branch in (if_true, if_false)]
    gaps = [getattr(branch, "gap", pd.isna(branch)) for branch in (if_true, if_false)]
    chosen = np.where(holds, *cells)
    value = RowValues.of(pd.Series(chosen, condition.cells.index))
    gap = condition.gap | np.where(holds, *gaps) | value.gap
    return RowValues(value.cells if value.kind in "biu" else value.cells.mask(gap), gap)
