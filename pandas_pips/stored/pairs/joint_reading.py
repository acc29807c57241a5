"""Read and check the `joint_prob_*` columns of one stage."""

import numpy as np
import pandas as pd

from ...errors import FrameError, warn
from ...numerics.arrays import BoolArray, FloatArray, chunks, offsets, ranks
from ...numerics.rounding import VISIBLE_CHANGE, rounding_error
from ...numerics.tolerances import FILE_DIGITS
from .. import columns as col
from ..columns import RESTORE
from ..rows import unbounded_joint
from ..stages.stored_stage import StoredStage

#: A π_ij that is within this share of a formula was written from it, and not rounded.
_EXACT = 1e-11


def read_joint(stage: StoredStage, prob: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return π_ij given the earlier stages, as (units, draws), and the strata that have them.

    `prob` is each unit's π given the earlier stages; NaN where its π_ij are not wanted.
    """
    joint = _read_block(stage)
    count = stage.count[stage.stratum]
    filled = ~np.isnan(joint)
    has = np.bincount(stage.stratum, filled.any(axis=1) & ~np.isnan(prob), len(stage.count)) > 0
    if not has.any():
        return joint, has
    wanted = (np.arange(joint.shape[1]) < count[:, None]) & has[stage.stratum, None]
    gaps = has[stage.stratum] & ((wanted & ~filled).any(axis=1) | (count > joint.shape[1]))
    if gaps.any():
        raise FrameError(
            f"Some {stage.prefix}joint_prob_* are missing for {stage.name_units(gaps.nonzero()[0])}"
            ". Restore them, or drop them all to get Deville's approximation."
        )
    if (outside := _out_of_bounds(stage, joint) & has[stage.stratum]).any():
        raise FrameError(
            f"The {stage.prefix}joint_prob_* do not fit each other or the weights: some are not "
            f"from 0 to π_i, for {stage.name_units(np.flatnonzero(outside))}. {RESTORE}"
        )
    _check_consistency(stage, joint, wanted, prob)
    vanished = np.bincount(stage.stratum, (wanted & (joint == 0)).any(axis=1), len(has)) > 0
    if vanished.any():
        warn(
            f"Joint probabilities seem to have been rounded to 0 in "
            f"{stage.strata.describe(vanished)}, so they are not used there. Store them with all "
            "their digits."
        )
    if stage.parent is not None:  # The columns hold π_ij over all stages.
        joint = joint * stage.parent_weight()[:, None]
    return joint, has & ~vanished


def independent_strata(stage: StoredStage, prob: FloatArray) -> BoolArray:
    """Return a mask of the declared strata whose π_ij are π_i·π_j, as in Poisson sampling.

    A single pair can have that by chance in a design of fixed size. So a stratum of two units
    counts only if all strata are independent.
    """
    joint, random = _read_block(stage), prob < 1
    start = offsets(stage.count)[stage.stratum]
    count = stage.count[stage.stratum]
    dependent = np.zeros(len(joint), dtype=bool)
    for part in chunks(len(joint), joint.shape[1]):
        draw = np.arange(joint.shape[1])
        other = np.minimum(start[part, None] + draw, len(joint) - 1)
        pair = (draw < count[part, None]) & (other != np.arange(part.start, part.stop)[:, None])
        product = prob[part, None] * prob[other]
        # Rounded figures count too, where they keep enough digits to tell.
        slack = FILE_DIGITS * product + np.minimum(rounding_error(joint[part]), 1e-3 * product)
        dependent[part] = (pair & ~(np.abs(joint[part] - product) <= slack)).any(axis=1)
    given = stage.declared & (np.bincount(stage.stratum, ~np.isnan(joint[:, 0])) > 0)
    independent = given & (np.bincount(stage.stratum, dependent) == 0)
    drawn = np.bincount(stage.stratum, random)
    all_agree = independent[given].all() and (drawn[given] > 1).any()
    return independent & ((drawn > 2) | all_agree)


def _read_block(stage: StoredStage) -> FloatArray:
    """Return the stage's `joint_prob_*` columns, as (units, draws)."""
    names: list[str] = []
    while len(names) < stage.count.max(initial=0) and stage.has(col.joint_name(len(names) + 1)):
        names.append(col.joint_name(len(names) + 1))
    units = stage.units
    positions = [units.header.require(stage.prefix + name, "column") for name in names]
    block = units.without_attrs.iloc[:, positions]
    if all(dtype == np.float64 for dtype in block.dtypes):
        return block.to_numpy(np.float64)[units.positions()]
    return np.column_stack([stage.numbers(name, units) for name in names])


def _out_of_bounds(stage: StoredStage, joint: FloatArray) -> BoolArray:
    """Return a mask of the units that have a π_ij outside 0 to π_i."""
    record_of, records = stage.methods
    columns = {
        col.PROB: stage.inclusion[stage.unit_row],
        col.DRAW: ranks(stage.count) + 1,
        col.N: stage.count[stage.stratum],
    }
    if stage.has(col.FPC):
        columns[col.FPC] = stage.numbers(col.FPC, stage.units)
        columns[col.METHOD] = np.array([record.method for record in records])[
            record_of[stage.stratum]
        ]
    names = [col.joint_name(draw + 1) for draw in range(joint.shape[1])]
    block = pd.DataFrame(joint, columns=names, copy=False)
    return unbounded_joint(pd.concat([pd.DataFrame(columns), block], axis=1))


def _check_consistency(
    stage: StoredStage, joint: FloatArray, wanted: BoolArray, prob: FloatArray
) -> None:
    """Refuse π_ij that are not symmetric, exceed π_i, or lack π_i on the diagonal.

    Warn if they were rounded by enough to show in a variance. `wanted` marks the cells of `joint`
    to check.
    """
    start, parent_weight = offsets(stage.count), stage.parent_weight()
    drawn = np.bincount(stage.stratum, prob < 1)
    # Σ |π_i·π_j/π_ij - 1| over the pairs, and by how much rounding may have moved its terms.
    moved = scale = 0.0
    are_exact = True
    for part in chunks(len(joint), joint.shape[1]):
        unit, draw = np.nonzero(wanted[part])
        unit += part.start
        first = start[stage.stratum[unit]]
        before = parent_weight[unit]
        stored = joint[unit, draw]
        other = first + draw
        error = rounding_error(stored) * before
        both, p, q = stored * before, prob[unit], prob[other]
        slack = 1.01 * error + FILE_DIGITS * p
        if (np.abs(both - p) > slack)[unit == other].any():  # Allow for rounded weights too.
            weight = stage.weight[stage.unit_row[unit]]
            slack += 2 * p * rounding_error(weight) / weight
        wrong = (both > p + slack) | ((unit == other) & (both < p - slack))
        wrong |= (
            np.abs(stored - joint[other, unit - first]) > FILE_DIGITS * stored + 2 * error / before
        )
        if wrong.any():
            raise FrameError(
                f"The {stage.prefix}joint_prob_* do not fit each other or the weights, for "
                f"{stage.name_units(np.unique(unit[wrong]))}. {RESTORE}"
            )
        pair = (unit != other) & (p < 1) & (q < 1) & (both > 0) & (error > 0)
        if pair.any():
            both, p, q, error = both[pair], p[pair], q[pair], error[pair]
            ratio = p * q / both
            moved += (ratio * error / both).sum()
            scale += np.abs(ratio - 1).sum()
            are_exact &= _are_exact_formula(both, p, q, drawn[stage.stratum[unit[pair]]])
    if moved > VISIBLE_CHANGE * scale and not are_exact:
        warn(
            f"The {stage.prefix}joint_prob_* seem to have been rounded, which can move the "
            f"variance by about {moved / max(moved, scale):.1%}. They are used as they are. Store "
            "them with all their digits."
        )


def _are_exact_formula(
    joint: FloatArray, first: FloatArray, second: FloatArray, n: FloatArray
) -> bool:
    """Return whether these π_ij are exact, although they have few digits.

    They are if each follows a simple formula: independence, π_i + π_j - 1, or simple random
    sampling.
    """
    formulas = (first * second, first + second - 1, first**2 * (n - 1) / (n - first))
    exact = [np.abs(joint - formula) < _EXACT * joint for formula in formulas]
    return bool(np.any(exact, axis=0).all())
