"""Add an adjustment to the columns of a sample."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError
from ..numerics.arrays import BoolArray, FloatArray
from ..stored import columns as col
from ..stored.adjustments import Auxiliaries, StoredStep, read_records, step_columns
from .sample import Sample


def with_step(
    sample: Sample, kind: str, active: BoolArray, after: FloatArray, used: Auxiliaries
) -> pd.DataFrame:
    """Return the sample with one more step, whose arrays cover the `active` rows."""
    design, table = sample.design, sample.table
    rows = np.flatnonzero(design.drawn)
    record_of, records = read_records(design)
    if np.ptp(record_of[rows]) > 0:
        raise DesignError(
            "This sample joins parts that were adjusted on their own, so it cannot be adjusted "
            "further. Join the parts first, and then adjust the whole."
        )
    earlier = [*records, []][record_of[rows[0]]]

    def spread(values: Any) -> Any:
        """Give the drawn rows that have no weight a harmless 0."""
        full = np.zeros(len(rows), dtype=values.dtype)
        full[active[rows]] = values
        return full

    used = Auxiliaries(list(map(spread, used.classes)), list(map(spread, used.values)))
    step = StoredStep(kind, len(earlier) + 1, rows, sample.weight[rows], spread(after), used)
    columns, entry = step_columns(step, design)
    outdated = [col.ADJUSTED, col.STEPS, col.step_name(step.number, "rows")]
    col.refuse_clash([name for name in columns if name not in outdated and table.has(name)])
    if len(rows) < len(table):
        for name, values in columns.items():
            columns[name] = np.full(len(table), np.nan)
            columns[name][rows] = values
    record = " ".join([*earlier, entry])
    columns[col.STEPS] = col.text_column([record], np.zeros(len(table), dtype=np.int64))
    frame = table.to_frame(without=[table.header.find(name) for name in outdated])
    return col.with_columns(frame, columns)
