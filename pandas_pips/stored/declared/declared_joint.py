"""Read joint probabilities as other software gives them: a matrix, or SAS's columns."""

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray, IntArray, inverse_permutation, offsets
from ...numerics.tolerances import FILE_DIGITS
from .. import columns as col

#: Two probabilities that differ by more than this share are not one that a file has rounded.
_MISMATCH = 0.01


def declared_joint(
    table: Table, joint: object, row: IntArray, stratum: IntArray, draw: IntArray, prob: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Return each unit's draw and π, and π_ij as (units, draws).

    `row` is each unit's first row. `prob` is NaN if the caller could not tell the units' π.
    """
    count = np.bincount(stratum)
    col.refuse_matrix(len(table), int(count.max()), "Declare the design with prob= alone.")
    wanted = np.arange(count.max()) < count[stratum, None]
    names = [joint] if isinstance(joint, str) else joint
    if isinstance(names, list) and names and all(pd.api.types.is_scalar(n) for n in names):
        pairs = _from_columns(table.subset(row), names, wanted, draw)
        draw = _draws_by_diagonal(pairs, wanted, stratum, draw, prob)
    else:
        pairs = _from_matrix(table, joint, row, stratum, draw, prob)
    units = np.arange(len(row))
    diagonal = np.nan_to_num(pairs[units, draw])
    prob = np.where(diagonal > 0, diagonal, prob) if np.isnan(prob).any() else prob
    if not ((prob > 0) & (prob <= 1)).all():
        raise DesignError(
            "joint= needs each first-stage unit's own probability. Put it on the diagonal, or "
            "pass prob= with a column for each stage."
        )
    table.subset(row).refuse(
        (diagonal > 0) & (np.abs(diagonal - prob) > _MISMATCH * prob),
        "The diagonal of joint= is neither 0 nor the unit's probability",
        "Check that joint= is in the order of the rows.",
        diagonal,
    )
    pairs[units, draw] = prob
    table.subset(row).refuse(
        (wanted & ~(pairs > 0)).sum(axis=1) > 0,
        "A joint probability is missing, or not above 0,",
        "Units that were drawn together must have a positive one.",
    )
    return draw, prob, np.where(wanted, pairs, np.nan)


def _from_columns(
    units: Table, names: list[object], wanted: BoolArray, draw: IntArray
) -> FloatArray:
    """Return π_ij as (units, draws), from one column for each draw, as SAS writes them.

    `wanted` is (units, draws) too, and marks the cells within each stratum's n.
    """
    pairs = np.column_stack([units.numbers(name, "joint") for name in names])
    if len(names) == 1 and wanted.shape[1] == 2:
        # With two units in a stratum, one column holds the pair's probability in both rows.
        return np.where(draw[:, None] == np.arange(2), 0, pairs)
    if len(names) < wanted.shape[1]:
        raise DesignError(
            f"joint= names {len(names)} columns, but a stratum has {wanted.shape[1]} units. "
            "Name one for each."
        )
    return pairs[:, : wanted.shape[1]]


def _draws_by_diagonal(
    pairs: FloatArray, wanted: BoolArray, stratum: IntArray, draw: IntArray, prob: FloatArray
) -> IntArray:
    """Return each unit's draw: the number of the column of `pairs` that is the unit's own.

    The rows may have been sorted since the columns were written, so their order does not tell. A
    unit's own cell is empty, or equals its π. `wanted` marks the cells within each stratum's n. A
    stratum in which the own cells are not clear keeps its `draw`.
    """
    empty = wanted & ~(pairs > 0)
    # Beside a certainty unit two entries equal π_i; a certain unit's own is the only 1.
    may_be_diagonal = np.where(
        empty.any(axis=1, keepdims=True),
        empty,
        wanted & np.isclose(pairs, prob[:, None], FILE_DIGITS, 0),
    )
    count = np.bincount(stratum)
    first = offsets(count)[stratum]
    single = may_be_diagonal.sum(axis=1) == 1
    # A column that is one unit's only candidate is ruled out for the others of its stratum.
    claimed = np.zeros(len(draw) + pairs.shape[1], dtype=bool)
    claimed[(first + may_be_diagonal.argmax(axis=1))[single]] = True
    may_be_diagonal &= single[:, None] | ~claimed[first[:, None] + np.arange(pairs.shape[1])]
    found = may_be_diagonal.argmax(axis=1)
    clear = (may_be_diagonal.sum(axis=1) == 1) & (np.bincount(first + found)[first + found] == 1)
    return np.where((np.bincount(stratum, clear) == count)[stratum], found, draw)


def _from_matrix(
    table: Table, joint: object, row: IntArray, stratum: IntArray, draw: IntArray, prob: FloatArray
) -> FloatArray:
    """Return π_ij as (units, draws), from a square matrix.

    It has a row for each row of the table, or for each cluster in order of first appearance.
    """
    if isinstance(joint, pd.DataFrame):
        joint = _aligned(joint, table.frame.index[table.positions()])
    try:
        matrix = np.asarray(joint, dtype=np.float64)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape not in ((len(table),) * 2, (len(row),) * 2):
        raise DesignError(
            f"joint= takes a list of columns, or a matrix of {len(row):,} × {len(row):,} numbers."
        )
    matrix_row = row if len(matrix) == len(table) else inverse_permutation(np.argsort(row))
    count = np.bincount(stratum)
    if len(count) > 1:  # Between strata, a cell must be empty, 0 or π_i·π_j.
        unit_prob = np.where(np.isnan(prob), matrix[matrix_row, matrix_row], prob)
        across = np.nan_to_num(matrix[np.ix_(matrix_row, matrix_row)]) * (
            stratum[:, None] != stratum
        )
        if (
            (across != 0)
            & ~np.isclose(across, np.outer(unit_prob, unit_prob), _MISMATCH, FILE_DIGITS)
        ).any():
            raise FrameError(
                "joint= makes units of different strata depend on each other. Check that it is "
                "in the order of the rows, or leave strata= out."
            )
    by_draw = np.zeros((len(count), count.max()), dtype=np.int64)
    by_draw[stratum, draw] = matrix_row
    return matrix[matrix_row[:, None], by_draw[stratum]]


def _aligned(joint: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Put a matrix that is labelled by the frame's index in the frame's order."""
    labelled = joint.index.is_unique and index.is_unique and len(joint) == len(index)
    if not (labelled and joint.shape[1] == len(joint) and index.isin(joint.index).all()):
        return joint
    order = joint.index.get_indexer(index)
    by_label = joint.columns.is_unique and joint.columns.isin(index).all()
    return joint.iloc[order, joint.columns.get_indexer(index) if by_label else order]
