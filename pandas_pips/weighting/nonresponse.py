"""Adjust weights for nonresponse."""

import numpy as np
import pandas as pd

from ..errors import FrameError, counted, listing
from ..numerics.arrays import sums
from ..stored.adjustments import NONRESPONSE, Auxiliaries
from ..tables.conditions import Condition, read_condition
from .classes import read_classes
from .recording import with_step
from .sample import Sample


def adjust_nonresponse(frame: pd.DataFrame, responded: Condition, by: object) -> pd.DataFrame:
    sample = Sample(frame)
    active = sample.weight != 0
    table = sample.table.subset(active)
    table.require_rows()
    remedy = 'Say what a gap means, as in "y.notna() & y > 0", or fill it with True or False.'
    answer = read_condition(table, responded, "responded", remedy)
    table.refuse(np.isnan(answer), "responded= is neither true nor false", remedy)
    classes = read_classes(table, by, "by")
    weight = sample.weight[active]
    sampled, answered = (sums(classes.codes, w, classes.count) for w in (weight, weight * answer))
    if len(empty := np.flatnonzero(answered <= 0)):
        raise FrameError(
            f"There is no respondent in {counted(len(empty), 'class', 'classes')}: "
            f"{listing((repr(classes.texts[c]) for c in empty), len(empty))}. "
            "Merge each with a similar class."
        )
    after = weight * answer * (sampled / answered)[classes.codes]
    return with_step(sample, NONRESPONSE, active, after, Auxiliaries([classes.codes], []))
