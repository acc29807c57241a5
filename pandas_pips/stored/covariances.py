"""The columns in which a table of estimates carries its covariance."""

from dataclasses import dataclass
from typing import NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, listing
from ..frames.labels import read_pairs
from ..frames.table import Table
from ..numerics.arrays import BoolArray, FloatArray, IntArray
from ..numerics.rounding import SINGLE_PRECISION, rounding_error
from ..numerics.tolerances import FILE_DIGITS, LAST_BITS
from .columns import refuse_clash, side_by_side

NUMBER = "estimate_number"
#: The call that a row came from, and its estimate and variance as they were written.
RECORD = "design_result"
_RECORDED = {"call", "estimate", "variance"}
#: Most estimates with a covariance. Their matrix takes 200 MB.
LIMIT = 5_000

#: Covariances that are enough to show how a file has rounded them.
_LOOKED_AT = 10_000

_AGAIN = "Estimate again with covariance=True, and keep all columns of the result."


def refuse_too_many(count: int) -> None:
    """Refuse the covariance of so many estimates, if that passes `LIMIT`."""
    if count > LIMIT:
        raise DesignError(
            f"The covariance of {count:,} or more estimates passes the limit of {LIMIT:,}. Ask for "
            "fewer variables or domains, as with where=, or leave covariance=True out."
        )


class MarginRows(NamedTuple):
    """Which rows of a result are margins, or contrasts with one. Their labels can be any text."""

    #: 0 for a row that has all of the call's `by` columns, and else the number of its margin.
    margin: IntArray
    #: Whether it is one of some contrasts that take in a margin.
    against: BoolArray


def with_covariance(
    result: pd.DataFrame, matrix: FloatArray, margins: MarginRows | None = None
) -> pd.DataFrame:
    """Return a table of estimates with the columns that hold its covariance matrix."""
    number = np.arange(1, len(result) + 1)
    figures = [
        f"estimate={estimate:.9g}, variance={variance:.9g}"
        for estimate, variance in result[["estimate", "variance"]].to_numpy().tolist()
    ]
    call = crc32("".join(figures).encode())
    if margins is not None:
        figures = [
            text + f", margin={margin}" * bool(margin) + ", against=margin" * bool(against)
            for text, margin, against in zip(figures, *margins, strict=True)
        ]
    records = pd.DataFrame(
        {NUMBER: number, RECORD: [f"call={call:08x}, {text}" for text in figures]}
    )
    square = pd.DataFrame(matrix, columns=_names(number), copy=False)
    taken = result.columns.intersection([*records, *square])
    refuse_clash(list(taken), "Rename those by= columns first.")
    return side_by_side(result, [records, square])


def _names(number: IntArray) -> list[str]:
    """Return the names of the covariance columns of the estimates with these numbers."""
    return [f"covariance_{k}" for k in number.tolist()]


@dataclass(frozen=True)
class StoredCovariance:
    """The covariance matrix of the rows that a result still has, in their present order."""

    number: IntArray
    matrix: FloatArray
    #: The error that rounding may have left in a correlation, here or in a file.
    precision: float
    margins: MarginRows

    @classmethod
    def read(cls, table: Table) -> "StoredCovariance":
        """Read the covariance from a result. Refuse rows of other calls, and edited figures."""
        if not table.has(NUMBER):
            raise FrameError(f"This table has no covariance. {_AGAIN}")
        _require(table, [RECORD])
        records = [dict(read_pairs(str(text).strip())) for text in table.column(RECORD, RECORD)]
        number = np.nan_to_num(table.numbers(NUMBER, NUMBER)).astype(np.int64)
        foreign = (number < 1) | [not record.keys() >= _RECORDED for record in records]
        table.refuse(foreign, "There is no covariance", "Leave out rows of other calls.")
        if len({record.get("call") for record in records}) > 1:
            raise FrameError(
                "The rows come from different calls, and the covariance between those is unknown. "
                "Estimate them in one call, with a list of variables or with by=. For several "
                "samples, pool them first."
            )
        table.refuse(pd.Index(number).duplicated(), "An estimate is repeated", "Keep each once.")
        written = pd.DataFrame(records).reindex(columns=["estimate", "variance"])
        estimate, variance = written.apply(pd.to_numeric, errors="coerce").to_numpy(np.float64).T
        table.refuse(
            ~np.isclose(table.numbers("estimate", "estimate"), estimate, FILE_DIGITS, 0, True),
            "'estimate' has been edited or rounded",
            "Its covariance no longer fits. Use the result as it was, and derive to transform it.",
        )
        _require(table, _names(number))
        matrix = np.column_stack([table.numbers(name, name) for name in _names(number)])
        scale = np.sqrt(np.abs(np.outer(variance, variance)))
        sound = (np.abs(matrix - matrix.T) <= FILE_DIGITS * scale) | np.isnan(scale)
        table.refuse(
            ~sound.all(axis=1) | ~np.isclose(np.diag(matrix), variance, FILE_DIGITS, 0, True),
            f"The covariances or '{NUMBER}' have been edited or rounded",
            "Use the result as it was, and round last.",
        )
        margin = pd.to_numeric([record.get("margin", 0) for record in records], errors="coerce")
        against = np.array(["against" in record for record in records])
        margins = MarginRows(np.nan_to_num(margin).astype(np.int64), against)
        return cls(number, matrix, _precision(matrix, scale), margins)


def _precision(matrix: FloatArray, scale: FloatArray) -> float:
    """Return the relative rounding error of stored covariances, as their digits show it.

    `scale` is the product of the two standard errors in each cell. Covariances with very few digits
    are taken as exact, since `read` has refused any that were rounded so far.
    """
    known = scale > 0
    values, scale = matrix[known][:_LOOKED_AT], scale[known][:_LOOKED_AT]
    rounded = float((rounding_error(values) / scale).max(initial=0))
    if LAST_BITS < rounded <= FILE_DIGITS:
        return rounded
    with np.errstate(over="ignore"):
        is_single = rounded == 0 and (values == values.astype(np.float32)).all()
    return SINGLE_PRECISION if is_single and len(values) else LAST_BITS


def _require(table: Table, names: list[str]) -> None:
    """Refuse a result that lacks any of these columns."""
    if lost := [repr(name) for name in names if not table.has(name)]:
        raise FrameError(f"The covariance lacks the column {listing(lost, len(lost))}. {_AGAIN}")
