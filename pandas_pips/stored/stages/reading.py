"""The one place where a stored design is read, and found to be whole or not."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...errors import DesignError, FrameError, counted, listing
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray, IntArray, offsets, ranks
from .. import columns as col
from ..rows import check_selected
from .stored_stage import StoredStage
from .verify import verify_calls


@dataclass(frozen=True)
class StoredDesign:
    """The stages of a table, each after its parent.

    Samples of different depth may have been joined. Each depth then has its own chain of stages.
    """

    table: Table
    stages: list[StoredStage]
    #: False once a warning has said that strata are missing.
    whole: bool

    @property
    def last_stages(self) -> list[StoredStage]:
        """The last stage of each chain. There is only one, unless samples were joined."""
        return [stage for stage in self.stages if not stage.prefix]

    @cached_property
    def drawn(self) -> BoolArray:
        """The rows that are in the sample."""
        return self._by_row([True] * len(self.last_stages), bool)

    @cached_property
    def weight(self) -> FloatArray:
        """Each row's design weight; 0 if it was not drawn."""
        return self._by_row([stage.weight for stage in self.last_stages], np.float64)

    @cached_property
    def draw(self) -> IntArray:
        """Each row's draw at its last stage."""
        return self._by_row([ranks(s.count)[s.unit] + 1 for s in self.last_stages], np.int64)

    @cached_property
    def stratum(self) -> IntArray:
        """Each row's stratum at its last stage, numbered through all depths."""
        first = offsets(np.array([len(stage.count) for stage in self.last_stages]))
        codes = [
            stage.codes + offset for stage, offset in zip(self.last_stages, first, strict=True)
        ]
        return self._by_row(codes, np.int64)

    def _by_row(self, values: list[ArrayLike], dtype: type) -> np.ndarray:
        """Return an array for all rows of the table, from one for each last stage's rows."""
        result: np.ndarray = np.zeros(len(self.table), dtype=dtype)
        for stage, stage_values in zip(self.last_stages, values, strict=True):
            result[stage.rows] = stage_values
        return result


def read_design(table: Table, verify: bool = True) -> StoredDesign:
    """Read and check the stages of a table.

    With `verify`, warn of lost strata and changed weights.
    """
    if table.has(col.WAVE):
        raise DesignError(col.POOLED)
    require_design(table, "")
    table.require_rows()
    depth = np.zeros(len(table), dtype=np.int64)  # each row's number of earlier stages
    earlier = 0
    while any(table.has(col.stage_prefix(earlier + 1) + name) for name in col.REQUIRED):
        earlier += 1
        require_design(table, col.stage_prefix(earlier))
        depth += ~np.isnan(table.numbers(col.stage_prefix(earlier) + col.N, "column"))
    if table.has(col.UNITS) and table.has(col.SELECTED):
        check_selected(table.subset(~np.isnan(table.numbers(col.UNITS, "column"))))
    stages: list[StoredStage] = []
    for before in np.flatnonzero(np.bincount(depth)).tolist():
        parent = None
        for prefix in [*map(col.stage_prefix, range(1, before + 1)), ""]:
            parent = StoredStage(table, depth == before, prefix, parent)
            stages.append(parent)
        _check_depth(stages[-1], before)
    return StoredDesign(table, stages, verify and verify_calls(stages))


def require_design(table: Table, prefix: str) -> None:
    """Refuse a table that lacks any of the design columns of the stage with this prefix."""
    absent = [prefix + name for name in col.REQUIRED if not table.has(prefix + name)]
    if len(absent) == len(col.REQUIRED):
        remedy = "Draw a sample with select, or describe one that was drawn elsewhere with declare."
        if table.has(f"{col.WEIGHT}_x"):
            remedy = table.header.advice(col.WEIGHT)
        raise FrameError(f"The frame has no design columns. {table.header.misread() or remedy}")
    if absent:
        raise FrameError(
            f"The design lacks {listing(map(repr, absent), len(absent))}. "
            f"{table.header.advice(absent[0])} Keep all design columns with a sample, or describe "
            "its design with declare."
        )


def _check_depth(last: StoredStage, before: int) -> None:
    """Refuse a later stage whose earlier stages' columns have been dropped."""
    for record in last.methods.distinct:
        if record.info.get("stage", str(before + 1)) != str(before + 1):
            raise FrameError(
                f"This is stage {record.info['stage']} of a design, but it has the columns of "
                f"{counted(before, 'earlier stage')}. Keep all the stage*_ columns with it."
            )
