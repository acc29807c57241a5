"""Adjust weights for nonresponse, and add any adjustment to a sample."""

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, counted, listing
from ..numerics.arrays import sums
from ..tables import columns as col
from ..tables.conditions import Condition, read_condition
from ..tables.groups import Groups
from .sample import Sample
from .steps import NONRESPONSE, Auxiliaries, Step, step_columns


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
    drawn = sample.drawn
    used = Auxiliaries([codes[drawn]], [])
    return with_step(sample, Step(NONRESPONSE, sample.weight[drawn], after[drawn], used))


def with_step(sample: Sample, step: Step) -> pd.DataFrame:
    """Return the sample with one more step, whose arrays have an entry for each row drawn."""
    table, done = sample.table, sample.adjustments
    if len(done.chains) > 1 or any(len(rows) < len(step.after) for rows, _ in done.chains):
        raise DesignError(
            "This sample joins parts that were adjusted on their own, so it cannot be adjusted "
            "further. Join the parts first, and then adjust the whole."
        )
    columns, record = step_columns(step, done.records[0] if done.records else "")
    col.refuse_clash([name for name in columns if name != col.ADJUSTED and table.has(name)])
    if not sample.drawn.all():
        for name, values in columns.items():
            columns[name] = np.full(len(table), np.nan)
            columns[name][sample.drawn] = values
    columns[col.STEPS] = col.text_column([record], np.zeros(len(table), dtype=np.int64))
    outdated = [table.header.find(name) for name in (col.ADJUSTED, col.STEPS)]
    return col.with_columns(table.to_frame(without=outdated), columns)
