"""Rebuild the design of a `keep="all"` frame from its columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algorithms.method import Method
from ...algorithms.registry import STORED, find_method
from ...errors import FrameError, listing
from ...frames.groups import Groups
from ...frames.strata import Strata
from ...frames.table import Table
from ...numerics.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    compact,
    first_positions,
    offsets,
    ranks,
)
from ...numerics.rounding import rounding_error
from ...numerics.tolerances import FILE_DIGITS, LAST_BITS, ROUNDING
from ...population.stratified import StratifiedDesign
from ...population.units import Population, read_sizes
from .. import columns as col
from ..columns import RESTORE
from ..rows import check_master
from .stored_stage import MethodRecord, read_methods, read_seeds
from .writing import Reserve

#: No stratum has this many units, and a larger number would overflow the units' keys.
_MOST_UNITS = 2**40


def method_of(record: MethodRecord) -> Method:
    """Return the method that drew a stored sample."""
    if record.method not in STORED:
        raise FrameError(
            f"'{col.METHOD}' is {record.method!r}, which this release does not know. {RESTORE} If "
            "a later release wrote it, upgrade pandas_pips."
        )
    if (inner := record.info.get("reject_with")) is not None:
        return find_method(record.method, {"reject_with": inner.casefold()})
    return STORED[record.method]


@dataclass(frozen=True)
class Master:
    """Strata of a master that were drawn alike, and of which no unit has been lost."""

    record: MethodRecord
    population: Population

    @property
    def depth(self) -> int:
        """The number of the stage that this master belongs to, from 1."""
        return int(self.record.info.get("stage", 1))

    def earlier_weight(self) -> FloatArray | float:
        """Return each unit's weight from the stages before."""
        if self.depth == 1:
            return 1.0
        return self.per_unit(col.stage_prefix(self.depth - 1) + col.WEIGHT)

    def per_unit(self, name: str) -> FloatArray:
        """Return each unit's value of a design column."""
        return self.population.table.subset(self.population.row).numbers(name, "column")

    def per_stratum(self, name: str) -> IntArray:
        """Return each stratum's value of a design column of whole numbers."""
        return self.population.strata.counts(name, name, self.population.table)

    def reserve(self) -> Reserve:
        """Return the units' retained order, and how far each stratum has rotated along it."""
        rank = np.nan_to_num(self.per_unit(col.RANK), nan=-1).clip(-1, 2**53).astype(np.int64)
        refilled = np.zeros(len(self.population.count), dtype=np.int64)
        if self.population.table.has(col.REFILLED):
            by_row = np.nan_to_num(self.population.table.numbers(col.REFILLED, "column"))
            refilled = self.population.strata.one_value_each(by_row, col.REFILLED).astype(np.int64)
        return Reserve(rank, self.per_stratum(col.OFFSET), refilled)

    @cached_property
    def first_rows(self) -> Table:
        """A row of each stratum."""
        return self.population.table.subset(self.population.row[offsets(self.population.count)])

    def seeds(self) -> list[str]:
        """Return each stratum's seed, as text."""
        return read_seeds(self.first_rows, "", [self.record] * len(self.first_rows))

    def design(self) -> StratifiedDesign:
        """Rebuild the design of this stage from the sizes and n.

        Refuse stored weights that do not follow from those.
        """
        population, method = self.population, method_of(self.record)
        stratum, strata = population.stratum, len(population.count)
        weight = self.per_unit(col.WEIGHT).clip(1e-150, 1e150)  # nonsense is refused below
        prob = np.nan_to_num(self.earlier_weight() / weight)
        # The units that were set aside as certain. Only a method with a reserve records them.
        aside = self.reserve().rank == 0 if method.continues else prob >= 1 - LAST_BITS
        n = self.per_stratum(col.N)
        if not method.promise.fixed_size:  # The column has the n that came out, not that asked for.
            n = np.rint(np.bincount(stratum, prob, strata)).astype(np.int64)
        free = np.bincount(
            stratum, ~aside & ((population.size > 0) | (not method.promise.uses_size)), strata
        )
        drawn = n - np.bincount(stratum, aside, strata)
        wrong: BoolArray = ((drawn < 0) | (drawn > free))[stratum]
        if not wrong.any():
            design = StratifiedDesign(method, population, n, aside)
            gap = np.abs(design.expected - prob)
            # A π within rounding of 1 was stored as 1, which takes that much from the other units.
            gap[gap < 10 * ROUNDING] = 0
            if (wrong := gap > FILE_DIGITS * prob).any():
                error = rounding_error(np.nan_to_num(weight)) / weight
                wrong &= ~(gap <= (2 * error + FILE_DIGITS) * prob)
        population.table.refuse(
            wrong[population.unit],
            f"'{col.WEIGHT}' does not follow from '{col.SIZE}' and '{col.N}'",
            f"{RESTORE} Store them with all their digits.",
        )
        return design


def read_masters(table: Table, strict: bool) -> Iterator[Master]:
    """Yield the masters in a table. Other rows are an error if `strict`, and else passed over."""
    absent = [name for name in (col.UNITS, col.SIZE, col.POSITION) if not table.has(name)]
    listed = (
        ~np.isnan(table.numbers(col.UNITS, "column")) if not absent else np.zeros(1, dtype=bool)
    )
    if strict and not listed.all():
        raise FrameError(
            'This call needs a master frame, with every unit in it: select with keep="all", and '
            "keep its columns. The frame lacks "
            f"{listing(map(repr, absent or [col.UNITS]), max(len(absent), 1))}."
        )
    if absent or not listed.any():
        return
    table = table.subset(listed)
    check_master(table)
    groups = Groups.read(table, col.STRATUM, "column")
    record_of, records = read_methods(table.subset(groups.first))
    position, units = (table.numbers(name, "column") for name in (col.POSITION, col.UNITS))
    table.refuse(units >= _MOST_UNITS, f"'{col.UNITS}' is too large", RESTORE)
    count = units[groups.first].astype(np.int64)
    width = int(units.max())
    # Count the distinct positions in each stratum.
    found, _ = compact(groups.codes * width + position.astype(np.int64) - 1, groups.count * width)
    present = np.bincount(found // width)
    if strict and (present != count).any():
        strata = Strata.stored(groups.codes, groups.keys)
        raise FrameError(
            f"The master has lost units in {strata.describe(present != count, count - present)}. "
            'Keep all its rows, selected or not: merge with how="left".'
        )
    for number, record in enumerate(records):
        chosen = ((record_of == number) & (present == count))[groups.codes]
        if chosen.any():
            yield Master(record, _population(table.subset(chosen), strict))


def _population(table: Table, strict: bool) -> Population:
    """Return the units of a master in their stored order. If `strict`, refuse changed clusters."""
    groups = Groups.read(table, col.STRATUM, "column")
    count = table.numbers(col.UNITS, "column")[groups.first].astype(np.int64)
    start = np.flatnonzero(ranks(count) == 0)
    unit = start[groups.codes] + table.numbers(col.POSITION, "column").astype(np.int64) - 1
    row = first_positions(unit, int(count.sum()))
    expected = np.ones(len(table))
    if table.has(col.ROWS):
        expected = table.numbers(col.ROWS, "column")
    clustered = table.has(col.ROWS) and not np.isnan(expected).all()
    if strict:
        table.refuse(
            np.bincount(unit)[unit] != np.nan_to_num(expected, nan=1),
            "The master's units are doubled or have lost rows",
            'Merge with how="left" and validate="many_to_one".',
        )
    size = read_sizes(table.subset(row), col.SIZE, whole=False)
    strata = Strata.stored(groups.codes, groups.keys)
    return Population(table, strata, count, row, size, unit if clustered or not strict else None)
