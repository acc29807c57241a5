"""Write a drawn sample, or a master frame, with its design columns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...algorithms.methods.pps_wr import ever_drawn
from ...numerics.arrays import BoolArray, FloatArray, IntArray, offsets, ranks, stable_order
from ...numerics.tolerances import ROUNDING
from ...population.stratified import StratifiedDesign
from .. import columns as col
from ..calls.call import without_leftovers
from ..pairs.joint_writing import joint_table, joint_width
from ..rows import check_new_master, check_sample, earlier_stages


class Written(NamedTuple):
    """A sample or master with its design columns."""

    frame: pd.DataFrame
    rows: IntArray  # those of the population's table that it holds


class EarlierStage(NamedTuple):
    """How each row's unit was drawn at one earlier stage. Arrays are by row of the table."""

    expected: FloatArray  # the hits that its unit could expect, given the stage before
    draws: IntArray  # of its stratum, if a unit could be hit again; else 0
    fewest: BoolArray  # whether a unit's hits were its expectation, rounded up or down

    def inclusion(self, rows: IntArray, prob: FloatArray) -> FloatArray:
        """Return the probability that an element is drawn at least once, over this stage too.

        `prob` is its probability under each hit of its unit. Without replacement that is multiplied
        by the unit's π. With replacement, every hit gives an independent try.
        """
        expected, n = self.expected[rows], self.draws[rows]
        if not n.any():
            return prob * expected
        # With independent draws, each of the n may bring the element.
        independent = ever_drawn(prob * expected / np.maximum(n, 1), np.maximum(n, 1))
        # With the fewest repeats, a unit is sure of some hits, and may get one more.
        sure = np.floor(expected * (1 + ROUNDING))
        missed = (1 - prob) ** sure
        rounded = 1 - missed + missed * prob * np.maximum(expected - sure, 0)
        return np.where(n == 0, prob * expected, np.where(self.fewest[rows], rounded, independent))


@dataclass(frozen=True)
class Ancestry:
    """What the earlier stages contribute to each row of the table."""

    weight: FloatArray
    certain: BoolArray
    stages: list[EarlierStage]

    @property
    def has_replacement(self) -> bool:
        """Whether some earlier stage drew the units of all rows with replacement."""
        return any(stage.draws.all() for stage in self.stages)

    def inclusion(self, prob: FloatArray, rows: IntArray) -> FloatArray:
        """Return π over all stages, from π given the earlier ones."""
        for stage in reversed(self.stages):
            prob = stage.inclusion(rows, prob)
        return np.minimum(prob, 1)


@dataclass(frozen=True)
class Reserve:
    """Each unit's place in its stratum's retained order, and the units rotated out so far."""

    rank: IntArray  # from 1; 0 for a unit set aside as certain, and -1 for a rejected one
    offset: IntArray
    refilled: IntArray  # the places that have left the order for good

    @classmethod
    def untouched(cls, rank: IntArray, strata: int) -> "Reserve":
        """Return the reserve of a sample that has not been rotated."""
        return cls(rank, *np.zeros((2, strata), dtype=np.int64))


@dataclass(frozen=True)
class Writer:
    """A design with what is recorded about it. `seed` and `call` are by stratum."""

    design: StratifiedDesign
    method: str
    info: dict[str, object]
    seed: col.ColumnValues
    call: pd.Categorical
    ancestry: Ancestry | None = None
    #: For a redrawn sample: the units that were in the old one.
    in_old_sample: BoolArray | None = None

    def write(
        self,
        units: IntArray,
        keep: str,
        joint: bool | str,
        reserve: Reserve | None = None,
        width: int | None = None,
    ) -> Written:
        """Return the sample, or with keep="all" the master, with validated design columns.

        `units` are the sampled units in draw order. `width` fixes the number of joint columns, for
        Dask.
        """
        design, population = self.design, self.design.population
        count = np.bincount(population.stratum[units], minlength=len(design.n))
        rows, place = self._rows(units, keep)
        drawn = place >= 0
        unit = units[place] if keep == "sample" else population.unit[rows]
        stratum = population.stratum[unit]
        if width is None:
            width = joint_width(design, count, len(rows), joint)
        pairs, zero = joint_table(design, units, count, width, joint)

        columns = self._probabilities(unit, rows)
        draw = place - offsets(count)[stratum] + 1
        columns[col.DRAW] = draw if keep == "sample" else col.optional_ints(draw, drawn)
        columns[col.N] = count[stratum]
        columns[col.STRATUM] = col.text_column(population.strata.texts, stratum)
        columns[col.METHOD] = col.text_column([self.method], np.zeros_like(stratum))
        columns[col.SEED] = self.seed[stratum]
        infos = [col.write_info(**self.info), col.write_info(**self.info, pairs="zero")]
        columns[col.INFO] = col.text_column(infos, zero.astype(np.int64)[stratum])
        calls = self.call.codes.astype(np.int64)[stratum]
        columns[col.CALL] = col.text_column(self.call.categories.tolist(), calls)
        if self.ancestry is not None:
            columns[col.STAGE_CERTAINTY] = col.optional_flags(design.certain[unit])
        if population.members is not None:
            columns[col.ROWS] = np.bincount(population.members)[unit]
        if keep == "all" or design.method.promise.replacement:
            columns[col.POSITION] = ranks(population.count)[unit] + 1
        for name, matrix in (
            (col.BALANCE, design.inputs.balance),
            (col.SPREAD, design.inputs.spread),
        ):
            if matrix is not None:
                columns |= {f"{name}_{k}": values[unit] for k, values in enumerate(matrix.T, 1)}
        if self.in_old_sample is not None:
            columns[col.CARRIED_OVER] = col.optional_flags(self.in_old_sample[unit] & drawn)
        of_master = self._master_columns(unit, stratum, drawn, reserve) if keep == "all" else {}
        columns |= of_master

        frame = population.table if self.ancestry else without_leftovers(population.table)
        source = frame.subset(rows)
        checked = {name: columns[name] for name in columns if name in col.CHECKED}
        checked[col.METHOD] = pd.Categorical.from_codes(np.zeros(len(rows), np.int8), [self.method])
        depth = 1 if self.ancestry is None else len(self.ancestry.stages) + 1
        checked |= earlier_stages(source, depth)
        if of_master:
            check_new_master(source, checked | of_master | {col.POSITION: columns[col.POSITION]})
        else:
            check_sample(source, checked)
        pairs = pairs[place] if drawn.all() else _with_empty_rows(pairs, place, drawn)
        if self.ancestry is not None:
            pairs /= self.ancestry.weight[rows, None]
        return Written(col.with_columns(source.to_frame(), columns, pairs), rows)

    def _rows(self, units: IntArray, keep: str) -> tuple[IntArray, IntArray]:
        """Return the rows to write, and each one's place among `units`; -1 if it has none."""
        population = self.design.population
        rows, place = population.rows_of(units)
        if keep == "sample":
            return rows, place
        if not self.design.method.promise.replacement:
            every = np.full(len(population.table), -1)
            every[rows] = place
            return np.arange(len(every)), every
        # With replacement, a row is written once for each hit, or once if it has none.
        rest = np.delete(np.arange(len(population.table)), rows)
        rows = np.concatenate([rows, rest])
        place = np.concatenate([place, np.full(len(rest), -1)])
        order = stable_order(rows)
        return rows[order], place[order]

    def _probabilities(self, unit: IntArray, rows: IntArray) -> dict[str, col.ColumnValues]:
        """Return the columns of π, weight and certainty over all stages. `unit` is each row's."""
        prob = self.design.inclusion[unit]
        expected = self.design.expected[unit]
        weight = 1 / np.where(expected > 0, expected, np.nan)
        certain = self.design.certain[unit]
        if self.ancestry is not None:
            prob = self.ancestry.inclusion(prob, rows)
            weight *= self.ancestry.weight[rows]
            certain &= self.ancestry.certain[rows]
        return {col.PROB: prob, col.WEIGHT: weight, col.CERTAINTY: certain}

    def _master_columns(
        self, unit: IntArray, stratum: IntArray, drawn: BoolArray, reserve: Reserve | None
    ) -> dict[str, col.ColumnValues]:
        """Return the columns that only a master has. The arrays are by row."""
        population = self.design.population
        columns: dict[str, col.ColumnValues] = {
            col.UNITS: population.count[stratum],
            col.SIZE: population.size[unit],
        }
        if reserve is not None:
            rank = reserve.rank[unit]
            columns[col.RANK] = col.optional_ints(rank, rank >= 0)
            columns[col.OFFSET] = reserve.offset[stratum]
            if reserve.refilled.any():
                columns[col.REFILLED] = reserve.refilled[stratum]
        return columns | {col.SELECTED: drawn}


def _with_empty_rows(pairs: FloatArray, place: IntArray, drawn: BoolArray) -> FloatArray:
    """Return π_ij for all rows of a master, with NaN in those that were not drawn."""
    spread = np.full((len(place), pairs.shape[1]), np.nan, order="F")
    spread[drawn] = pairs[place[drawn]]
    return spread
