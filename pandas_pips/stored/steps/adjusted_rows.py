"""The rows whose weights are adjusted at one stage."""

from dataclasses import dataclass

import numpy as np

from ...frames.table import Table
from ...numerics.arrays import BoolArray, IntArray, ranks
from ..stages.reading import StoredDesign
from ..stages.stored_stage import StoredStage


@dataclass(frozen=True)
class AdjustedRows:
    """The rows that one stage's weighting steps apply to. Arrays are by row of `table`."""

    table: Table
    prefix: str
    drawn: BoolArray
    draw: IntArray
    stratum: IntArray
    labels: list[str]  # of the strata
    whole: bool  # False once a warning has said that strata are missing

    @classmethod
    def of_rows(cls, design: StoredDesign) -> "AdjustedRows":
        """Return the rows of the last stage, which are the table's own."""
        labels = [text for stage in design.last_stages for text in stage.texts]
        return cls(
            design.table, "", design.drawn, design.draw, design.stratum, labels, design.whole
        )

    @classmethod
    def of_units(cls, stage: StoredStage, whole: bool) -> "AdjustedRows":
        """Return the rows that an earlier stage had, before its units' listings were merged in."""
        unit = carried_units(stage)
        table, draw = stage.units.subset(unit), ranks(stage.count)[unit] + 1
        drawn = np.ones(len(unit), dtype=bool)
        return cls(table, stage.prefix, drawn, draw, stage.stratum[unit], stage.texts, whole)


def carried_units(stage: StoredStage) -> IntArray:
    """Return each unit of an earlier stage, repeated once for each row that it had then."""
    return np.repeat(np.arange(len(stage.stratum)), stage.rows_written().astype(np.int64))
