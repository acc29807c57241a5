"""The square matrix of a sample's joint probabilities."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...algorithms.method import Pairs
from ...algorithms.methods.pps_wr import both_drawn
from ...algorithms.registry import REPEATS
from ...errors import DesignError
from ...numerics.arrays import BLOCK, BoolArray, FloatArray, IntArray, chunks, positions_by_key
from ...stored import columns as col
from ...stored.stages.stored_stage import StoredStage
from ...variance.stage import Stage
from .sample import Sample


def joint_probs(frame: pd.DataFrame, stratum: Hashable | None) -> pd.DataFrame:
    """Return the π_ij over all stages of a sample's rows, or a stratum's, as a square table."""
    sample = Sample(frame)
    wanted = sample.drawn.copy()
    if stratum is not None:
        wanted &= _rows_of_stratum(sample, stratum)
    rows = np.flatnonzero(wanted)
    col.refuse_matrix(len(rows), len(rows), "Ask for one stratum= at a time.")
    # A pair's chance is the product of what each stage contributes to it.
    matrix = np.ones((len(rows), len(rows)))
    for stage, stored in zip(sample.drawn_stages, sample.stored, strict=True):
        unit = np.full(len(wanted), -1)
        unit[stage.rows] = stage.unit
        _multiply_by_stage(matrix, stage, stored, unit[rows])
    index = frame.index[sample.table.positions(rows)]
    return pd.DataFrame(matrix, index=index, columns=index, copy=False)


def _rows_of_stratum(sample: Sample, label: Hashable) -> BoolArray:
    """Return the rows of a first-stage stratum, or of a later one named by `design_stratum`."""
    errors = []
    for stored in sample.stored:
        try:
            stratum = stored.strata.find(label)
        except DesignError as error:
            errors.append(error)
            continue
        inside = np.zeros(len(sample.table), dtype=bool)
        inside[stored.rows[stored.codes == stratum]] = True
        return inside
    raise errors[0]


def _multiply_by_stage(
    matrix: FloatArray, stage: Stage, stored: StoredStage, unit: IntArray
) -> None:
    """Multiply `matrix` in place by each pair's probability at one stage, given those before.

    It is π_i for two rows of one unit, π_ij within a stratum, and π_i·π_j between strata. `unit` is
    each row's unit, and -1 for a row that lacks this stage.
    """
    with_stage = np.flatnonzero(unit >= 0)
    _refuse_unknown(stage, stored, stage.stratum[unit[with_stage]])
    replaced = stage.with_pairs(Pairs.REPLACEMENT)
    prob = np.where(replaced[stage.stratum], stored.inclusion[stored.unit_row], stage.prob)
    row_prob = np.where(unit >= 0, prob[unit], 1)
    stratum = np.where(unit >= 0, stage.stratum[unit], -1)
    for part in chunks(len(row_prob), len(row_prob), BLOCK):
        matrix[part] *= np.where(stratum[part, None] == stratum, 1, row_prob[part, None] * row_prob)
    for number, among in positions_by_key(stratum[with_stage]):
        rows = with_stage[among]
        identity = unit[rows]
        if replaced[number] and stored.has(col.POSITION):
            identity = stored.numbers(col.POSITION, stored.units)[identity].astype(np.int64)
        for part in chunks(len(rows), len(rows), BLOCK):
            p, q = row_prob[rows[part], None], row_prob[rows]
            both = _joint_within_stratum(stage, number, unit[rows[part]], unit[rows])
            both = np.where((p == 1) | (q == 1), p * q, both)
            matrix[np.ix_(rows[part], rows)] *= np.where(identity[part, None] == identity, p, both)


def _joint_within_stratum(
    stage: Stage, stratum: int, first: IntArray, second: IntArray
) -> FloatArray:
    """Return π_ij as (first, second), for different random units of one stratum."""
    p = stage.prob[first, None]
    q = stage.prob[second]
    n = stage.random_count[stratum]
    pairs = stage.designs[stage.design_of[stratum]].pairs
    if pairs is Pairs.INDEPENDENT or n < 2:
        return p * q
    if pairs is Pairs.EQUAL:  # n(n - 1)/(N(N - 1)), with N = n/π
        result: FloatArray = p * q * (n - 1) / (n - p)
        return result
    if pairs is Pairs.REPLACEMENT:  # `prob` is the expected number of hits.
        return both_drawn(p / n, q / n, np.asarray(n))
    return stage.joint.block(first[None], second[None])[0]


def _refuse_unknown(stage: Stage, stored: StoredStage, strata: IntArray) -> None:
    """Refuse any of `strata` whose π_ij can neither be read nor worked out."""
    unknown = stage.with_pairs(Pairs.GENERAL) & (stage.random_count > 1)
    if unknown.any():
        unknown &= ~stage.joint.known
    # With replacement, π_ij needs to know which hits are one unit. Only a sample of one stage does.
    if stored.prefix or stored.parent is not None or not stored.has(col.POSITION):
        unknown |= stage.with_pairs(Pairs.REPLACEMENT)
    record_of, records = stored.methods
    unknown |= np.array([record.method.endswith(REPEATS) for record in records])[record_of]
    unknown &= np.bincount(strata, minlength=len(unknown)) > 0
    if unknown.any():
        raise DesignError(
            f"The frame holds no joint probabilities for {stage.describe(unknown)}. Select with "
            'joint=True or keep="all", or declare them with joint=. Design.joint_probs may have '
            "them."
        )
