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

#: A π that is off by more than this share, beyond its rounding, does not fit the weights.
_MISMATCH = 0.01


def ancestry_of(stages: list[StoredStage], listed: IntArray) -> Ancestry:
    """Return what the `stages` contribute to the probabilities of a further stage.

    `listed` are the rows of the last of them from which that stage is drawn.
    """
    last = stages[-1]
    earlier, before = [], np.ones(len(listed))
    for stage in stages:
        position = np.searchsorted(stage.rows, last.rows[listed])
        record_of, records = stage.methods
        promises = [PIPS if k.method == col.DECLARED else method_of(k).promise for k in records]
        replaced = np.array([promise.replacement for promise in promises])[record_of]
        fewest = np.array([promise.fewest_repeats for promise in promises])[record_of]
        random, unit = ~stage.certain(), stage.unit[position]
        # A stratum's number of draws is recorded only if it was drawn with replacement.
        draws = np.bincount(stage.stratum[random], minlength=len(record_of)) * replaced
        earlier.append(
            EarlierStage(
                expected=before / stage.weight[position],
                draws=(draws[stage.stratum] * random)[unit],
                fewest=fewest[stage.stratum[unit]],
            )
        )
        before = stage.weight[position]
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
    if any(ancestor.declared.any() for ancestor in earlier):
        return
    rows = stage.unit_row[checked]
    ancestry = ancestry_of(earlier, stage.in_parent(rows))
    expected = ancestry.inclusion(prob[checked], np.arange(len(rows)))
    found, weight = stage.inclusion[rows], stage.weight[rows]
    gap = np.abs(found - expected) - _MISMATCH * expected
    if (gap > 0).any():
        gap -= rounding_error(found) + 2 * expected * rounding_error(weight) / weight
    if len(wrong := np.flatnonzero(checked)[gap > 0]):
        warn(
            f"'{stage.prefix}{col.WEIGHT}' does not fit '{stage.prefix}{col.PROB}' for "
            f"{stage.name_units(wrong)}. It is used as it is. {col.RESTORE}"
        )
