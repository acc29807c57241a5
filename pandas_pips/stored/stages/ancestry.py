"""What the earlier stages of a stored design contribute to a later one's probabilities."""

import numpy as np

from ...algorithms.promise import PIPS
from ...errors import warn
from ...numerics.arrays import BoolArray, FloatArray, IntArray
from ...numerics.rounding import rounding_error
from .. import columns as col
from .masters import method_of
from .stored_stage import StoredStage
from .writing import Ancestry, EarlierStage


def ancestry_of(stages: list[StoredStage], listed: IntArray) -> Ancestry:
    """`listed` are rows of the last of the `stages`."""
    last = stages[-1]
    earlier, before = [], np.ones(len(listed))
    for stage in stages:
        at = np.searchsorted(stage.rows, last.rows[listed])
        record_of, records = stage.methods
        promises = [PIPS if k.method == col.DECLARED else method_of(k).promise for k in records]
        replaced = np.array([promise.replacement for promise in promises])[record_of]
        fewest = np.array([promise.fewest_repeats for promise in promises])[record_of]
        random, unit = ~stage.certain(), stage.unit[at]
        draws = np.bincount(stage.stratum[random], minlength=len(record_of)) * replaced
        by_row = (draws[stage.stratum] * random)[unit], fewest[stage.stratum[unit]]
        earlier.append(EarlierStage(before / stage.weight[at], *by_row))
        before = stage.weight[at]
    certain = last.table.subset(listed).flags(last.prefix + col.CERTAINTY, "column")
    return Ancestry(before, certain, earlier)


def check_inclusion(stage: StoredStage, prob: FloatArray, checked: BoolArray) -> None:
    """Warn where π over all stages does not follow from the weights, in the units `checked`.

    It serves after draws with replacement, where a weight is not simply 1/π.
    """
    earlier: list[StoredStage] = []
    above = stage.parent
    while above is not None:
        earlier.insert(0, above)
        above = above.parent
    if any(own.declared.any() for own in earlier):
        return
    rows = stage.unit_row[checked]
    ancestry = ancestry_of(earlier, stage.in_parent(rows))
    expected = ancestry.inclusion(prob[checked], np.arange(len(rows)))
    found, weight = stage.inclusion[rows], stage.weight[rows]
    gap = np.abs(found - expected) - 0.01 * expected
    if (gap > 0).any():
        gap -= rounding_error(found) + 2 * expected * rounding_error(weight) / weight
    if len(wrong := np.flatnonzero(checked)[gap > 0]):
        warn(
            f"'{stage.prefix}{col.WEIGHT}' does not fit '{stage.prefix}{col.PROB}' for "
            f"{stage.name_units(wrong)}. It is used as it is. {col.RESTORE}"
        )
