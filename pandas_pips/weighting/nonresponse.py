"""Adjust weights for nonresponse."""

import numpy as np
import pandas as pd

from ..errors import FrameError, counted, listing, warn
from ..numerics.arrays import sums
from ..stored.adjustments import NONRESPONSE, SCOPE, Auxiliaries
from ..tables.conditions import Condition, read_condition
from .classes import read_classes
from .recording import with_step
from .replicating import warn_of_unreplicated_response
from .sample import Sample


def adjust_nonresponse(
    frame: pd.DataFrame, responded: Condition, by: object, eligible: Condition
) -> pd.DataFrame:
    sample = Sample(frame)
    if eligible is not None:
        sample = _in_scope(sample, eligible)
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
    result = with_step(sample, NONRESPONSE, active, after, Auxiliaries([classes.codes], []))
    if (replicates := sample.stored_replicates) is not None and replicates.seed is not None:
        warn_of_unreplicated_response(Sample(result), replicates.method)
    return result


def _in_scope(sample: Sample, eligible: Condition) -> Sample:
    """Return the sample without the weight of the rows that are known to be out of scope."""
    active = sample.weight != 0
    table = sample.table.subset(active)
    inside = read_condition(table, eligible, "eligible", None)
    if np.isnan(inside).any():
        warn(
            f"eligible= is neither true nor false in {table.name_rows(np.isnan(inside))}. Those "
            "rows count as in scope. To say so, fill it with True."
        )
    if not (inside == 0).any():
        return sample
    after = sample.weight[active] * (inside != 0)
    return Sample(with_step(sample, SCOPE, active, after, Auxiliaries([], [])))
