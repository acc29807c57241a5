"""Give design columns to a sample that was drawn elsewhere."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, shown
from ...frames.groups import Labels, cross_codes, refuse_blanks
from ...frames.headers import as_list, tidy_name
from ...frames.strata import Strata, finite_number, read_strata
from ...frames.table import Table
from ...numerics.arrays import FloatArray, IntArray, first_positions, ranks, stable_order, sums
from ...numerics.tolerances import LARGEST_VALUE, ROUNDING
from .. import columns as col
from ..calls.call import CallRecord, call_id, without_leftovers
from ..checksums import label_hashes
from ..replicate_weights import with_replicates
from ..rows import check_sample
from ..stages.reading import read_design
from ..stages.variance_stages import variance_stages
from .declared_joint import declared_joint
from .declared_replicates import ReplicateArguments, shared_block, unfragmented
from .replicate_checks import warn_of_stacked_years

#: SAS transport files give 0 as 5.4e-79.
_TRANSPORT_ZERO = 1e-78
_OUR_REPLICATE = re.compile(r"replicate_weight_\d+")
_CHECK_JOINT = (
    "joint= holds the first stage's π_ij: it must be symmetric, and at most each unit's own π. If "
    "the weights are over several stages or adjusted, pass the first stage's π as prob=."
)


@dataclass
class _DeclaredUnits:
    """One stage's units."""

    strata: Strata
    name: Hashable | None  # the column that identifies them
    of_row: IntArray
    row: IntArray  # each unit's first row
    draw: IntArray  # from 0, by first appearance
    count: IntArray  # by stratum

    @classmethod
    def read(cls, table: Table, strata: Strata, name: Hashable | None) -> "_DeclaredUnits":
        """Find the units within each stratum by the column `name`.

        Without one, each row is a unit.
        """
        of_row = row = np.arange(len(table))
        order = row
        if name is not None:
            labels = Labels.read(table, name, "cluster")
            refuse_blanks(table, labels)
            of_row, units = cross_codes(strata.codes, len(strata), labels)
            row = first_positions(of_row, units)
            order = stable_order(row)
        stratum = strata.codes[row]
        count = np.bincount(stratum)
        draw = np.empty(len(row), dtype=np.int64)
        draw[order[stable_order(stratum[order])]] = ranks(count)
        return cls(strata, name, of_row, row, draw, count)

    def is_constant_in_units(self, values: FloatArray) -> bool:
        """Return whether all rows of each unit have the same value."""
        return bool((values == values[self.row][self.of_row]).all())

    def as_strata(self, stage: int) -> Strata:
        """Return the units of this `stage` as the strata of the next one."""
        pairs = zip(self.strata.codes[self.row].tolist(), self.draw.tolist(), strict=True)
        texts = [f"{self.strata.texts[h]}, stage{stage}_draw={d + 1}" for h, d in pairs]
        return Strata(self.of_row, texts, texts, texts)


def declare(
    frame: pd.DataFrame,
    weight: Hashable | None,
    prob: object,
    strata: object,
    cluster: object,
    fpc: object,
    joint: Any,
    replicates: ReplicateArguments,
) -> pd.DataFrame:
    """Return the frame with the design columns that the arguments of `pips.declare` describe.

    Each stage's units and sampling fractions are worked out in turn. A fraction of 0 stands for
    sampling with replacement, and no stage after such a one is stored.
    """
    table = without_leftovers(Table(frame))
    table.require_rows()
    joint = list(joint) if _is_list_of_names(joint) else joint
    clusters = as_list(cluster)
    fpcs = as_list(fpc)
    prob_names = as_list(prob)
    depth = max(1, len(clusters), len(fpcs), len(prob_names))
    if depth > len(clusters) + 1 or len(prob_names) not in (0, 1, depth):
        raise DesignError(
            "fpc= and prob= take one column for each stage in cluster=, and one more if rows were "
            "then drawn within the last clusters. prob= may also be one overall column."
        )
    if weight is None and not prob_names and len(fpcs) < depth:
        raise DesignError("Pass weight=, prob=, or an fpc= for every stage.")
    replaced = _replaced_columns(table, weight, prob_names, strata, clusters, fpcs, joint)
    replicate_names = replicates.names(table, weight)
    replaced += [
        table.header.require(name, "replicates")
        for name in replicate_names
        if _OUR_REPLICATE.fullmatch(tidy_name(name))
    ]
    # Without strata or clusters, the rows are no design from which a variance could be had.
    by_replicates_alone = bool(replicate_names) and not (clusters or as_list(strata))
    probs = [_read_positive(table, name, "prob", 1) for name in prob_names]
    overall = None if weight is None else _read_weights(table, weight)
    if overall is None and probs:
        overall = 1 / np.prod(probs, axis=0)

    # No stage after one with replacement enters the variance, so none is stored.
    known = max(len(fpcs), len(probs) if len(probs) == depth else 0, joint is not None)
    stage_strata = Strata.of(read_strata(table, strata))
    weight_so_far = np.ones(len(table))
    stages: list[dict[str, col.ColumnValues]] = []
    stage_units: list[_DeclaredUnits] = []
    pairs = None
    for stage in range(min(depth, known + 1)):
        units = _DeclaredUnits.read(
            table, stage_strata, clusters[stage] if stage < len(clusters) else None
        )
        fraction = np.zeros(len(table))
        if stage < len(fpcs):
            fraction = _sampling_fractions(table, units, fpcs[stage])
        elif len(probs) == depth and units.is_constant_in_units(probs[stage]):
            fraction = probs[stage]
        if stage == 0 and joint is not None:
            # The first stage's π comes from prob=, or else from fpc=, or else from the weights.
            given = probs[0] if probs else fraction
            if not probs and not fpcs and overall is not None:
                given = _inverse(overall)
            fraction, pairs = _with_joint(table, units, joint, given)
        weight_so_far = weight_so_far / np.where(fraction > 0, fraction, 1)
        stages.append(_stage_columns(units, fraction, weight_so_far, stages, by_replicates_alone))
        stage_units.append(units)
        if stage + 1 < min(depth, known + 1):
            stage_strata = units.as_strata(stage + 1)
    if overall is None and (fraction == 0).any():
        raise DesignError("An fpc of 0 or infinity gives no weight. Pass weight= or prob= too.")
    last = stages[-1]
    last[col.WEIGHT] = np.array(weight_so_far if overall is None else overall)
    last[col.PROB] = np.prod(probs, axis=0) if probs else np.minimum(_inverse(last[col.WEIGHT]), 1)
    if units.name is not None:
        last[col.ROWS] = np.bincount(units.of_row)[units.of_row]
    for number, (columns, units) in enumerate(zip(stages, stage_units, strict=True), 1):
        columns[col.CALL] = _call_column(table, units, columns[col.WEIGHT], number)
        if number < len(stages):
            columns[col.CERTAINTY] = col.optional_flags(columns[col.CERTAINTY])
    method = pd.Categorical.from_codes(np.zeros(len(table), dtype=np.int8), [col.DECLARED])
    check_sample(table, {name: last[name] for name in col.REQUIRED} | {col.METHOD: method})
    result = table.to_frame(without=replaced)
    for number, columns in enumerate(stages, 1):
        prefix = col.stage_prefix(number) if number < len(stages) else ""
        result = col.with_columns(result, columns, pairs if number == 1 else None, prefix)
    if joint is not None:
        _validate_joint(result)
    if replicate_names:
        stored = replicates.read(table, replicate_names, last[col.WEIGHT])
        warn_of_stacked_years(table, as_list(strata))
        block = shared_block(table, replicate_names, stored)
        result = with_replicates(
            result, stored, np.ones(len(table), dtype=bool), last[col.DRAW], block
        )
        result = unfragmented(result)
    return result


def _replaced_columns(
    table: Table,
    weight: Hashable | None,
    probs: list[Hashable],
    strata: object,
    clusters: list[Hashable],
    fpcs: list[Hashable],
    joint: object,
) -> list[int]:
    """Return the positions of the columns that the design's own will replace.

    Those are the columns that were passed under the design name of their role, such as
    weight="design_weight". Any other column with a design name is refused.
    """
    roles = [
        (as_list(weight), col.WEIGHT),
        (probs if len(probs) == 1 else [], col.PROB),
        (as_list(strata), col.STRATUM),
        (clusters[-1:], col.DRAW),
        (fpcs[-1:], col.FPC),
        (joint if isinstance(joint, list) else [], "joint_prob_"),
    ]
    positions = [
        table.header.require(name, "column")
        for names, role in roles
        for name in names
        if isinstance(name, str) and tidy_name(name).rstrip("0123456789") == role
    ]
    col.refuse_reserved(table.header, "Rename or drop those that declare is not given.", positions)
    return positions


def _is_list_of_names(joint: Any) -> bool:
    """Return whether `joint=` is an array or a tuple of column names, and not a matrix."""
    listed = isinstance(joint, pd.Index | pd.Series | np.ndarray | tuple)
    return listed and all(isinstance(name, str) for name in joint)


def _validate_joint(result: pd.DataFrame) -> None:
    """Read the new π_ij as an estimate would, and refuse bad ones with advice on `joint=`."""
    try:
        _ = [stage.joint for stage in variance_stages(read_design(Table(result)))]
    except FrameError as error:
        raise FrameError(str(error).replace(col.RESTORE, _CHECK_JOINT)) from None


def _call_column(
    table: Table, units: _DeclaredUnits, weight: FloatArray, stage: int
) -> col.ColumnValues:
    """Return the `design_call` column of one declared stage."""
    identity = call_id([col.DECLARED, stage], table.subset(np.array([0, len(table) - 1])))
    mean_weight = sums(units.of_row, weight, len(units.row)) / np.bincount(units.of_row)
    hashes = label_hashes(units.strata.texts)
    call = CallRecord.of(identity, hashes, units.count, mean_weight, units.draw + 1)
    return col.text_column([str(call)], np.zeros(len(table), dtype=np.int64))


def _read_weights(table: Table, name: Hashable) -> FloatArray:
    """Return a column of weights. Some may be 0, and such rows stay in the design."""
    weight = table.numbers(name, "weight")
    table.refuse(
        ~((weight >= 0) & (weight <= LARGEST_VALUE)),
        f"weight={shown(name)} is missing, negative or above 1e100",
        "Correct those rows. Give rows that do not count a weight of 0, and keep them.",
        weight,
    )
    if weight.min() < _TRANSPORT_ZERO:
        weight = np.where(weight < _TRANSPORT_ZERO, 0.0, weight)
    if not weight.any():
        raise FrameError(f"weight={shown(name)} is 0 in every row. Name the column of weights.")
    return weight


def _inverse(weight: FloatArray) -> FloatArray:
    """Return 1/weight, and 0 for a weight of 0."""
    return np.divide(1, weight, out=np.zeros(len(weight)), where=weight > 0)


def _read_positive(table: Table, name: object, argument: str, most: float) -> FloatArray:
    """Return a column of numbers, and refuse any that is not above 0 and at most `most`."""
    values = table.numbers(name, argument)
    table.refuse(
        ~((values >= 1e-100) & (values <= most * (1 + ROUNDING))),
        f"{argument}={shown(name)} is missing, or not above 0 and at most {most:g},",
        "Correct those rows. For units without data, keep the weight and use adjust_nonresponse.",
        values,
    )
    return np.minimum(values, most)


def _sampling_fractions(table: Table, units: _DeclaredUnits, fpc: Hashable) -> FloatArray:
    """Return each row's sampling fraction, from population counts or from the fractions."""
    if isinstance(fpc, Real | Decimal) and not table.has(fpc):
        values = np.full(len(table), finite_number(fpc, "fpc"))
    else:
        values = table.numbers(fpc, "fpc")
    remedy = "Give the number of units in the stratum's population, or the fraction sampled."
    table.refuse(~(values >= 0), f"fpc={shown(fpc)} is missing or negative", remedy, values)
    if (values <= 1).all():
        table.refuse(
            values != values[units.row][units.of_row],
            f"fpc={shown(fpc)} varies in a cluster",
            remedy,
        )
        return values
    size = units.strata.one_value_each(values, fpc)
    units.strata.refuse(
        size < units.count, f"fpc={shown(fpc)} is below the sample size", remedy, size
    )
    return (units.count / size)[units.strata.codes]


def _with_joint(
    table: Table, units: _DeclaredUnits, joint: object, prob: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return each row's first-stage π, and its π_ij as (rows, draws), from `joint=`.

    `prob` is each row's π as the other arguments give it. If that varies within units, π is taken
    from the diagonal. `units.draw` is renumbered in place, to follow the order of the columns in
    `joint`.
    """
    stratum = units.strata.codes[units.row]
    unit_prob = (
        prob[units.row] if units.is_constant_in_units(prob) else np.full(len(units.row), np.nan)
    )
    units.draw, unit_prob, pairs = declared_joint(
        table, joint, units.row, stratum, units.draw, unit_prob
    )
    return unit_prob[units.of_row], pairs[units.of_row]


def _stage_columns(
    units: _DeclaredUnits,
    fraction: FloatArray,
    weight: FloatArray,
    before: list[dict[str, col.ColumnValues]],
    by_replicates_alone: bool,
) -> dict[str, col.ColumnValues]:
    """Return the design columns of one stage. `before` holds those of the stages before it."""
    stratum = units.strata.codes
    certain = fraction >= 1 - ROUNDING
    first = np.zeros(len(stratum), dtype=np.int64)
    info = col.write_info(
        unit=units.name,
        stage=len(before) + 1 if before else None,
        variance="replicates" if by_replicates_alone else None,
    )
    columns = {
        col.PROB: 1 / weight,
        col.WEIGHT: weight,
        col.CERTAINTY: certain & before[-1][col.CERTAINTY] if before else certain,
        col.DRAW: (units.draw + 1)[units.of_row],
        col.N: units.count[stratum],
        col.STRATUM: col.text_column(units.strata.texts, stratum),
        col.METHOD: col.text_column([col.DECLARED], first),
        col.INFO: col.text_column([info], first),
        col.FPC: np.array(fraction),
    }
    return columns | ({col.STAGE_CERTAINTY: col.optional_flags(certain)} if before else {})
