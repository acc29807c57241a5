"""Adjust weights for nonresponse, and add any adjustment to a sample."""

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, counted, listing
from ..numerics.arrays import FloatArray, sums
from ..stored import columns as col
from ..stored.steps import NONRESPONSE, Auxiliaries, StoredStep, read_records, step_columns
from ..tables.conditions import Condition, read_condition
from ..tables.groups import Groups
from .sample import Sample


def adjust_nonresponse(frame: pd.DataFrame, responded: Condition, by: object) -> pd.DataFrame:
    sample = Sample(frame)
    active = sample.weight != 0
    table = sample.table.subset(active)
    table.require_rows()
    remedy = 'Say what a gap means, as in "y.notna() & y > 0", or fill it with True or False.'
    answer = read_condition(table, responded, "responded", remedy)
    table.refuse(np.isnan(answer), "responded= is neither true nor false", remedy)
    classes = Groups.read(table, by, "by")
    weight = sample.weight[active]
    sampled, answered = (sums(classes.codes, w, classes.count) for w in (weight, weight * answer))
    if len(empty := np.flatnonzero(answered <= 0)):
        raise FrameError(
            f"There is no respondent in {counted(len(empty), 'class', 'classes')}: "
            f"{listing((repr(classes.texts[c]) for c in empty), len(empty))}. "
            "Merge each with a similar class."
        )
    after, codes = np.zeros(len(active)), np.zeros(len(active), dtype=np.int64)
    after[active] = weight * answer * (sampled / answered)[classes.codes]
    codes[active] = classes.codes
    return with_step(sample, NONRESPONSE, after, Auxiliaries([codes], []))


def with_step(sample: Sample, kind: str, after: FloatArray, used: Auxiliaries) -> pd.DataFrame:
    """Return the sample with one more step, whose arrays have an entry for each row."""
    design, table = sample.design, sample.table
    rows = np.flatnonzero(design.drawn)
    record_of, records = read_records(design)
    if np.ptp(record_of[rows]) > 0:
        raise DesignError(
            "This sample joins parts that were adjusted on their own, so it cannot be adjusted "
            "further. Join the parts first, and then adjust the whole."
        )
    earlier = [*records, []][record_of[rows[0]]]
    used = Auxiliaries([c[rows] for c in used.classes], [v[rows] for v in used.values])
    step = StoredStep(kind, len(earlier) + 1, rows, sample.weight[rows], after[rows], used)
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
