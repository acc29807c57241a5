"""One stage of a stored design: its rows, units and strata."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...errors import FrameError, counted, listing, shown, warn
from ...frames.cells import read_flags
from ...frames.groups import Groups, Labels
from ...frames.strata import Strata
from ...frames.table import Table
from ...numerics.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    compact,
    first_positions,
    group_of_each,
    offsets,
    sums,
)
from ...numerics.rounding import VISIBLE_CHANGE, rounding_error
from ...numerics.tolerances import FILE_DIGITS, SMALL
from .. import columns as col
from ..calls.call import CallRecord
from ..columns import RESTORE
from ..rows import JOIN_APART, check_sample, earlier_stages

T = TypeVar("T")


@dataclass(frozen=True)
class MethodRecord:
    """The `design_method` and `design_info` of some strata."""

    method: str
    info: dict[str, str]

    @property
    def redraws(self) -> int:
        """How often the sample has been redrawn with `overlap_with=`."""
        text = self.info.get("redraw", "0")
        if not text.isdecimal():
            raise FrameError(f"'{col.INFO}' holds redraw={text}, which is no count. {RESTORE}")
        return int(text)


class Records(NamedTuple, Generic[T]):
    """The distinct records of a column, and a code that says which each stratum or row has."""

    code: IntArray  # by stratum, or by row
    distinct: list[T]


class StoredStage:
    """One stage of a design. Units are numbered stratum by stratum, in draw order.

    `rows` are the rows of the whole table that were drawn at this stage, and `table` holds them.

    `codes` has each of those rows' stratum, and `unit` its unit. `texts` and `count` are by
    stratum, and `stratum` is by unit. `units` is a table with the first row of each unit.
    """

    def __init__(
        self, whole: Table, rows: BoolArray, prefix: str, parent: "StoredStage | None"
    ) -> None:
        """Read and check the stage whose columns have `prefix`, in some `rows` of a table."""
        self.prefix, self.parent = prefix, parent
        self.depth: int = 1 if parent is None else parent.depth + 1
        self.listed = whole.subset(rows)
        draw = self.listed.numbers(prefix + col.DRAW, "column")
        drawn = ~np.isnan(draw) if whole.has(col.SELECTED) else np.ones(len(draw), dtype=bool)
        self.rows = np.flatnonzero(rows) if drawn.all() else np.flatnonzero(rows)[drawn]
        self.table = self.listed.subset(drawn)
        draw = draw if drawn.all() else draw[drawn]
        labels, n = self._labels(col.STRATUM), self.numbers(col.N)
        self.weight = self.numbers(col.WEIGHT)
        self.inclusion = self.numbers(col.PROB)
        self._check_rows(labels, draw, n)
        self.texts, self.codes = labels.texts, labels.codes
        self.stratum_row = first_positions(self.codes, len(self.texts))
        #: Each stratum's call, and the calls; None stands for a table that records none.
        self.calls = self._read_calls()
        self._number_units(draw, n)

    def numbers(self, name: str, table: Table | None = None) -> FloatArray:
        """Return one of this stage's columns as floats, in its own rows or in those of `table`."""
        return (self.table if table is None else table).numbers(self.prefix + name, "column")

    def has(self, name: str) -> bool:
        """Return whether this stage has a column, which is named without its prefix."""
        return self.table.has(self.prefix + name)

    def _labels(self, name: str) -> Labels:
        return Labels.read(self.table, self.prefix + name, "column")

    def _check_rows(self, strata: Labels, draw: FloatArray, n: FloatArray) -> None:
        """Validate the stage's columns against `SampleModel`."""
        certainty = self.table.column(self.prefix + col.CERTAINTY, "column")
        if certainty.dtype.kind != "b":
            certainty = self.table.read(read_flags, certainty, certainty.name)
        columns: dict[str, col.ColumnValues] = {
            col.PROB: self.inclusion,
            col.WEIGHT: self.weight,
            col.CERTAINTY: getattr(certainty, "array", certainty),
            col.DRAW: draw,
            col.N: n,
            col.STRATUM: strata.categorical(),
            col.METHOD: self._labels(col.METHOD).categorical(),
        }
        check_sample(self.table, columns | earlier_stages(self.table, self.depth), self.prefix)

    def _read_calls(self) -> Records[CallRecord | None]:
        """Return each stratum's `design_call`, and refuse a stratum that has two."""
        if not self.has(col.CALL):
            return Records(np.zeros(len(self.texts), dtype=np.int64), [None])
        labels = self._labels(col.CALL)
        calls = [CallRecord.read(text) for text in labels.texts]
        if None in calls:
            warn(
                f"'{self.prefix}{col.CALL}' cannot be read, so lost strata and changed weights go "
                f"unnoticed. {RESTORE}"
            )
        codes = labels.codes
        if (codes < 0).any():
            codes, calls = np.where(codes < 0, len(calls), codes), [*calls, None]
        if len(calls) > 1:
            self.refuse_mixed_strata(codes != codes[self.stratum_row][self.codes])
        return Records(codes[self.stratum_row], calls)

    def refuse_mixed_strata(self, rows: BoolArray) -> None:
        """Refuse the strata of the rows in a mask, since each holds parts of several samples."""
        if len(strata := np.unique(self.codes[rows])):
            raise FrameError(
                f"Units are doubled in {counted(len(strata), 'stratum', 'strata')}: "
                f"{listing((repr(self.texts[h]) for h in strata), len(strata))}, which "
                f"different samples share. {JOIN_APART}"
            )

    def _number_units(self, draw: FloatArray, n: FloatArray) -> None:
        """Number the units from each row's draw, and refuse a stratum that has lost any.

        A file that was declared by its replicate weights alone may lose rows, and is then marked as
        `filtered`.
        """
        self.count = n[self.stratum_row].astype(np.int64)
        self.table.refuse(
            n != self.count[self.codes],
            f"'{self.prefix}{col.N}' does not fit its stratum",
            JOIN_APART,
        )
        #: Whether rows are gone that the variance can do without.
        self.filtered = False
        if self.by_replicates_alone and not self.has(col.joint_name(1)):
            left, place = compact(draw.astype(np.int64), int(self.count[0]) + 1)
            if len(left) < self.count[0]:
                self.filtered, self.count = True, np.array([len(left)])
                draw = place.astype(float) + 1
        self._refuse_lost(np.bincount(self.codes, minlength=len(self.count)) < self.count, draw)
        self.stratum = group_of_each(self.count)
        self.unit = offsets(self.count)[self.codes] + (draw.astype(np.int64) - 1)
        self.rows_of_unit = np.bincount(self.unit, minlength=len(self.stratum))
        lost = np.bincount(self.stratum[self.rows_of_unit == 0], minlength=len(self.count))
        self._refuse_lost(lost > 0, draw)
        self.unit_row = first_positions(self.unit, len(self.stratum))
        self.units = self.table.subset(self.unit_row)

    def _refuse_lost(self, short: BoolArray, draw: FloatArray) -> None:
        """Refuse the strata that are `short` of units, and name the draws that they lack."""

        def lost(h: int) -> str:
            """Name a stratum, with the first few draws that it lacks."""
            here = draw[self.codes == h]
            absent = np.setdiff1d(np.arange(1, min(self.count[h], len(here) + 5) + 1), here)
            total = self.count[h] - len(np.unique(here))
            return f"{self.texts[h]!r} (draw {listing(map(str, absent), total)} of {self.count[h]})"

        if short.any():
            strata = np.flatnonzero(short).tolist()
            raise FrameError(
                f"Sampled units are missing from {counted(len(strata), 'stratum', 'strata')}: "
                f"{listing(map(lost, strata), len(strata))}. Keep every sampled unit: merge with "
                'how="left", and list rows for each selected cluster. Then use where= for a '
                'subgroup, and missing="drop" or adjust_nonresponse for units without data.'
            )

    @cached_property
    def strata(self) -> Strata:
        """The stage's strata, which can name themselves in a message."""
        strata = Strata.stored(self.codes, self.texts)
        return strata if self.parent is None else replace(strata, nested=self.texts)

    @cached_property
    def methods(self) -> Records[MethodRecord]:
        """Each stratum's record of its method, and the distinct records."""
        return read_methods(self.table.subset(self.stratum_row), self.prefix)

    @cached_property
    def declared(self) -> BoolArray:
        """The strata that were drawn elsewhere."""
        record_of, records = self.methods
        return np.array([record.method == col.DECLARED for record in records], bool)[record_of]

    @cached_property
    def by_replicates_alone(self) -> bool:
        """Whether it was declared with replicate weights, and without strata or clusters."""
        return len(self.texts) == 1 and "variance" in self.methods.distinct[0].info

    def seeds(self) -> list[str]:
        """Return each stratum's seed as text; empty for a declared one."""
        record_of, records = self.methods
        by_stratum = [records[code] for code in record_of]
        return read_seeds(self.table.subset(self.stratum_row), self.prefix, by_stratum)

    def certain(self) -> BoolArray:
        """Return which units were bound to be drawn, given the stages before."""
        later = self.parent is not None and self.has(col.STAGE_CERTAINTY)
        name = col.STAGE_CERTAINTY if later else col.CERTAINTY
        return self.units.flags(self.prefix + name, "column")

    def in_parent(self, rows: IntArray) -> IntArray:
        """Return where some of this stage's rows are among the rows of the stage before."""
        assert self.parent is not None
        position = np.searchsorted(self.parent.rows, self.rows[rows])
        if not np.array_equal(self.parent.rows.take(position, mode="clip"), self.rows[rows]):
            raise FrameError(
                f"'{self.parent.prefix}{col.DRAW}' is empty in sampled rows. {RESTORE}"
            )
        return position

    def parent_weight(self) -> FloatArray:
        """Return each unit's weight before this stage."""
        if self.parent is None:
            return np.ones(len(self.stratum))
        return self.parent.weight[self.in_parent(self.unit_row)]

    def name_units(self, units: IntArray) -> str:
        """Name some units by stratum, draw, index label and, if it is known, identifier."""
        record_of, records = self.methods

        def name(unit: int) -> str:
            h = self.stratum[unit]
            row = self.units.subset(np.array([unit]))
            column = records[record_of[h]].info.get("unit")
            label = f"row {shown(row.frame.index[row.positions()[0]])}"
            if column is not None and row.has(column):
                label = f"{column}={shown(row.column(column, 'unit').iloc[0])}"
            return f"{label} (draw {unit - self.count[:h].sum() + 1} of {self.texts[h]!r})"

        return f"{counted(len(units), 'unit')}: {listing(map(name, units), len(units))}"

    def rows_written(self) -> FloatArray:
        """Return how many rows each unit had when it was selected."""
        if not self.has(col.ROWS):
            return np.ones(len(self.stratum))
        return np.nan_to_num(self.numbers(col.ROWS, self.units), nan=1)

    def unit_weights(self) -> FloatArray | None:
        """Return each unit's mean weight over its rows, for the checksum.

        It is None if the weights vary within units and the units may have gained or lost rows.
        """
        if len(self.unit) == len(self.unit_row):
            return self.weight[self.unit_row]
        intact = not self.prefix and (self.rows_of_unit == self.rows_written()).all()
        if not intact and (self.weight != self.weight[self.unit_row][self.unit]).any():
            return None
        return sums(self.unit, self.weight, len(self.stratum)) / self.rows_of_unit

    def check_row_counts(self) -> None:
        """Refuse units that have more or fewer rows than were selected."""
        expected = self.rows_written()
        if len(doubled := np.flatnonzero(self.rows_of_unit > expected)):
            raise FrameError(
                f"Rows are doubled for {self.name_units(doubled)}. If a merge did that by mistake, "
                'drop the duplicates and pass validate="many_to_one". If the rows list the '
                f"elements of each, as persons do of a household, {self._advice_on_listing()}. "
                "Samples joined with pd.concat must come from different strata, named by strata=."
            )
        if len(short := np.flatnonzero(self.rows_of_unit < expected)):
            raise FrameError(
                f"Rows are missing from {self.name_units(short)}. Keep every sampled row. Use "
                'where= for a subgroup, and missing="drop" or adjust_nonresponse for gaps.'
            )

    def _advice_on_listing(self) -> str:
        """Return how to merge in a list of each unit's elements, for this kind of sample."""
        if self.declared.all() and not self.table.has(col.STEPS):
            keeps_units = self.methods.distinct[0].info.get("unit") or self.by_replicates_alone
            return "merge the file as you read it, and then declare the result" + (
                " in the same way" if keeps_units else ", with the household as cluster="
            )
        if self.table.has(col.REPLICATES):
            return (
                "call drop_design() before that merge, and then declare the result with "
                'replicates="replicate_weight_" and the scale= that replicate_scales() gives'
            )
        return "call subsample(frac=1); adjust the units' weights before that merge"

    def warn_of_rounded_weights(self, plain: BoolArray) -> None:
        """Warn if the weights were rounded by enough to show in a variance.

        `plain` marks the units whose weight should be 1/π.
        """
        if not plain.any():
            return
        gap = np.abs(self.inclusion * self.weight - 1) * plain[self.unit]
        if (gap <= FILE_DIGITS).all():
            return
        error = rounding_error(self.weight) / self.weight.clip(SMALL)
        if (worst := np.minimum(error, gap + error / 2).max()) > VISIBLE_CHANGE / 2:
            warn(
                f"'{self.prefix}{col.WEIGHT}' or '{self.prefix}{col.PROB}' seems to have been "
                f"rounded, by up to {worst:.1%}. That can move a variance by twice as much, and by "
                "far more if y is nearly proportional to size. Both columns are used as they are. "
                "Store them with all their digits."
            )


def read_seeds(table: Table, prefix: str, records: list[MethodRecord]) -> list[str]:
    """Return each row's seed as text; nothing for a declared one."""
    seeds = [record.info.get("seed", "") for record in records]
    if not table.has(prefix + col.SEED):
        return seeds
    labels = Labels.read(table, prefix + col.SEED, "column")
    texts = [text.strip().removeprefix("seed=").removesuffix(".0") for text in labels.texts]
    return [
        seed if k < 0 else texts[k] for k, seed in zip(labels.codes.tolist(), seeds, strict=True)
    ]


def read_methods(table: Table, prefix: str = "") -> Records[MethodRecord]:
    """Return each row's record of its method, and the distinct records."""
    names = [prefix + name for name in (col.METHOD, col.INFO) if table.has(prefix + name)]
    columns = [Labels.read(table, name, "column") for name in names]
    for column in columns:
        table.refuse(column.codes < 0, f"{column.name!r} is empty", RESTORE)
    groups = Groups(columns, len(table))
    cells = [[c.texts[c.codes[row]] for c in columns] + [""] for row in groups.first]
    records = [
        MethodRecord(name.strip().casefold(), col.read_info(info)) for name, info, *_ in cells
    ]
    return Records(groups.codes, records)


def replacement_positions(table: Table, stages: list[StoredStage]) -> list[int | None]:
    """Return the positions of the columns of replacements, if these stages wrote any.

    Otherwise a column of such a name is the user's.
    """
    written = {r.info.get("replacements") for stage in stages for r in stage.methods.distinct}
    count = 2 if "2" in written else int("1" in written)
    return [table.header.find(col.replacement_name(k + 1)) for k in range(count)]
