"""Arithmetic, logic and choices, on values that may have gaps."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .values import ByRow, as_flags, as_numbers, holds_numbers, on_known_rows


def arithmetic(operation: Callable[..., Any], operands: list[Any], index: pd.Index) -> Any:
    if operation in (operator.add, np.add) and all(map(_is_text, operands)):
        texts = [
            ByRow(own.cells.astype(object), own.gap) if isinstance(own, ByRow) else own
            for own in operands
        ]
        return on_known_rows(operator.add, texts, index)
    return on_known_rows(operation, list(map(as_numbers, operands)), index)


def _is_text(value: Any) -> bool:
    if isinstance(value, ByRow):
        return value.kind == "O" and not holds_numbers(value)
    return isinstance(value, str | bytes)


def negation(value: ByRow) -> ByRow:
    return ByRow(~as_flags(value).cells, value.gap)


def conjunction(*parts: ByRow) -> ByRow:
    """Return `and`: it is false, and no gap, wherever one part is known to be false."""
    flags = [as_flags(part).cells.to_numpy() for part in parts]
    settled = np.any([~own & ~part.gap for own, part in zip(flags, parts, strict=True)], axis=0)
    gap = np.any([part.gap for part in parts], axis=0) & ~settled
    return ByRow(pd.Series(np.all(flags, axis=0), parts[0].cells.index), gap)


def disjunction(*parts: ByRow) -> ByRow:
    return negation(conjunction(*map(negation, parts)))


def choice(condition: ByRow, if_true: Any, if_false: Any) -> ByRow:
    """Return np.where: a gap counts only in the condition, and in the value that it picks."""
    holds = as_flags(condition).cells.to_numpy()
    cells, gaps = (
        [
            getattr(own, part, own if part == "cells" else pd.isna(own))
            for own in (if_true, if_false)
        ]
        for part in ("cells", "gap")
    )
    chosen = np.where(holds, *cells)
    value = ByRow.of(pd.Series(chosen, condition.cells.index))
    gap = condition.gap | np.where(holds, *gaps) | value.gap
    return ByRow(value.cells if value.kind in "biu" else value.cells.mask(gap), gap)
