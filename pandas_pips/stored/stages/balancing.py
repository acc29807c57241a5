"""Read back what a stage's units were balanced on, and spread over."""

import numpy as np

from ...errors import FrameError
from ...numerics.arrays import FloatArray
from ...numerics.flight import with_indicators
from ...variance.stage import BalanceAndSpread
from .. import columns as col
from ..columns import RESTORE
from .masters import method_of
from .stored_stage import MethodRecord, StoredStage

#: A class code above this is damage, and its indicators would fill the memory.
_MOST_CLASSES = 1_000


def read_columns(stage: StoredStage) -> BalanceAndSpread:
    """Return the columns that a stage's units were balanced on and spread over."""
    return BalanceAndSpread(
        _matrix(stage, "balance", col.BALANCE), _matrix(stage, "spread", col.SPREAD)
    )


def _matrix(stage: StoredStage, option: str, name: str) -> FloatArray:
    """Return the stored columns of `balance=` or `spread=`, as (units, columns).

    Classes become indicators. Samples that were joined may have different columns, and those that a
    stratum lacks are 0.
    """
    record_of, records = stage.methods
    matrix = np.zeros((len(stage.stratum), 0))
    for number, record in enumerate(records):
        if record.method == col.DECLARED or option not in method_of(record).columns:
            continue
        drawn_so = record_of[stage.stratum] == number
        units, kinds = stage.units.subset(drawn_so), _kinds(record, option)
        names = [f"{stage.prefix}{name}_{k}" for k in range(1, len(kinds) + 1)]
        if lacking := [name for name in names if not units.has(name)]:
            raise FrameError(
                f'The sample lacks {lacking[0]!r}. {RESTORE} Or pass variance="deville".'
            )
        values = np.column_stack([units.numbers(name, "column") for name in names])
        classes = [k for k, kind in enumerate(kinds) if kind == "c"]
        wrong = ~np.isfinite(values).all(axis=1) | (np.abs(values[:, classes]) > _MOST_CLASSES).any(
            axis=1
        )
        units.refuse(
            np.asarray(wrong), f"'{stage.prefix}{name}_*' is missing or out of range", RESTORE
        )
        values = with_indicators(values, classes)
        matrix = np.pad(matrix, ((0, 0), (0, max(values.shape[1] - matrix.shape[1], 0))))
        matrix[drawn_so, : values.shape[1]] = values
    return matrix


def _kinds(record: MethodRecord, option: str) -> str:
    """Return a letter for each column: n for numbers, and c for classes."""
    if not (kinds := record.info.get(option, "").casefold()):
        raise FrameError(f"'{col.INFO}' does not tell the columns of {option}=. {RESTORE}")
    return kinds
