"""Read a frame into units, laid out stratum by stratum in the order that the draw uses."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import FrameError, shown, warn
from ..frames.cells import both_readings
from ..frames.groups import Labels, cross_codes, refuse_blanks
from ..frames.headers import as_list
from ..frames.strata import Strata
from ..frames.table import Table
from ..numerics.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    compact,
    first_positions,
    group_of_each,
    inverse_permutation,
    offsets,
    ranks,
    stable_order,
    sums,
)
from ..numerics.tolerances import RELATIVE_TOLERANCE
from ..schemas.frame import SIZE, SIZES_VALID, UNIQUE, FrameModel
from ..schemas.validation import find_breach

#: In a shorter frame, the last size may equal the sum of the others by chance.
_LEAST_ROWS_FOR_TOTAL = 10


@dataclass(frozen=True)
class Population:
    """The sampling units of a frame, numbered stratum by stratum. A unit is a row, or a cluster."""

    table: Table
    strata: Strata
    count: IntArray  # units in each stratum
    row: IntArray  # each unit's first row
    size: FloatArray  # each unit's size
    members: IntArray | None = None  # each row's unit, where a unit can have several rows

    @cached_property
    def stratum(self) -> IntArray:
        """Each unit's stratum."""
        return group_of_each(self.count)

    @cached_property
    def unit(self) -> IntArray:
        """Each row's unit."""
        return inverse_permutation(self.row) if self.members is None else self.members

    def totals(self, values: FloatArray) -> FloatArray:
        """Return the total of `values` over each unit's rows, as (units,)."""
        if self.members is None:
            return values[self.row]
        return sums(self.members, values, len(self.row))

    def one_value_each(self, values: FloatArray, name: Hashable) -> FloatArray:
        """Return each unit's value of a column, and refuse one that varies within a unit."""
        if self.members is not None:
            self.table.refuse(
                values != values[self.row][self.members],
                f"{shown(name)} varies within a cluster",
                "Give all rows of a cluster the same value.",
            )
        return values[self.row]

    def rows_of(self, units: IntArray) -> tuple[IntArray, IntArray]:
        """Return the rows of some units in frame order, and each row's position in `units`."""
        if self.members is None:
            place = stable_order(self.row[units])
            return self.row[units][place], place
        length = np.bincount(self.members)
        place = group_of_each(length[units])
        rows = stable_order(self.members)[offsets(length)[units][place] + ranks(length[units])]
        order = stable_order(rows)
        return rows[order], place[order]


def read_sizes(table: Table, name: Hashable, whole: bool = True) -> FloatArray:
    """Return a column of sizes, and refuse invalid ones.

    If the table is the `whole` frame, warn of a last row that looks like a row of totals.
    """
    size = table.numbers(name, "size")
    if (invalid := _failing(table, {"size": size}, SIZES_VALID)) is not None:
        table.refuse(
            invalid,
            f"The size {shown(name)} is missing, negative, infinite or out of range",
            f"A size must be {SIZE}. Correct those rows, or drop them yourself.",
            size,
        )
    if (
        whole
        and len(size) >= _LEAST_ROWS_FOR_TOTAL
        and size[-1] > 0
        and abs(size[:-1].sum() / size[-1] - 1) < RELATIVE_TOLERANCE
    ):
        last = table.name_rows(np.arange(len(size)) == len(size) - 1, size)
        warn(
            f"{shown(name)} equals the sum of all the other rows in {last}. It looks like a "
            "total rather than a unit; if so, drop it."
        )
    return size


def read_population(
    table: Table,
    strata: Strata,
    size: FloatArray,
    unit: Hashable | None,
    cluster: Hashable | None,
    ordered: bool,
) -> Population:
    """Return the units of a table, stratum by stratum.

    Within a stratum they are in frame order if `ordered`, and else in the order of their
    identifiers, if they have any.
    """
    codes, groups, members = strata.codes, len(strata), None
    if cluster is not None:
        codes, groups = cross_codes(codes, groups, _identifiers(table, cluster, "cluster", ordered))
        members = codes
    if unit is not None:
        identifiers = _identifiers(table, unit, "unit", ordered)
        _refuse_repeats(table, size, unit, codes * len(identifiers.values) + identifiers.codes)
    if members is not None:
        row = first_positions(members, groups)
        population = Population(
            table, strata, np.bincount(strata.codes[row]), row, sums(members, size, groups), members
        )
        if ordered:
            by_row = stable_order(row)
            population = reordered(population, by_row[stable_order(population.stratum[by_row])])
        return population
    if unit is None or ordered:
        row = stable_order(codes)
    else:
        by_unit = stable_order(identifiers.codes)
        row = by_unit[stable_order(codes[by_unit])]
    return Population(table, strata, np.bincount(codes), row, size[row])


def _failing(table: Table, columns: dict[str, np.ndarray], demand: str) -> BoolArray | None:
    """Return the rows that fail one `demand` of `FrameModel`, or None. Refuse any other failure."""
    if (breach := find_breach(FrameModel.to_schema(), columns)) is None:
        return None
    if breach.demand != demand:
        table.refuse(breach.rows, str(breach), "Correct those rows.")
    return breach.rows


def _refuse_repeats(table: Table, size: FloatArray, name: Hashable, key: IntArray) -> None:
    """Refuse a unit that stands twice in a stratum. `key` codes each row's stratum and unit."""
    if (again := _failing(table, {"size": size, "unit": key}, UNIQUE)) is not None:
        repeated = np.isin(key, key[again])
        raise FrameError(
            f"unit={shown(name)} is repeated within a stratum in "
            f"{table.name_rows(repeated, table.column(name, 'unit'))}. Drop the duplicates, "
            "or pass cluster= if rows that share it are one unit."
        )


def _identifiers(table: Table, name: Hashable, argument: str, ordered: bool) -> Labels:
    """Return a column of identifiers. Unless `ordered`, their codes follow their sorted order."""
    labels = Labels.read(table, name, argument)
    refuse_blanks(table, labels)
    return (
        labels if ordered else Labels(name, labels.canonical_ranks()[labels.codes], labels.values)
    )


def reordered(population: Population, order: IntArray) -> Population:
    """Return the population with its units in another order within their strata."""
    members = None if population.members is None else inverse_permutation(order)[population.members]
    return Population(
        population.table,
        population.strata,
        population.count,
        population.row[order],
        population.size[order],
        members,
    )


def sorted_by(population: Population, names: object, serpentine: bool) -> Population:
    """Sort the units within strata. Ties keep their order.

    With `serpentine`, each column runs up within one group of the columns before it and down
    within the next, so that neighbours stay alike across the groups' edges.
    """
    group, groups = population.stratum, len(population.count)
    table, strata = population.table, population.strata
    for name in as_list(names):
        key = population.one_value_each(sort_key(table, strata, name), name).astype(np.int64)
        top = int(key.max())
        if serpentine:
            first = np.full(len(population.count), groups)
            np.minimum.at(first, population.stratum, group)
            key = np.where((group - first[population.stratum]) % 2 == 1, top - key, key)
        distinct, group = compact(group * (top + 1) + key, groups * (top + 1))
        groups = len(distinct)
    return reordered(population, stable_order(group))


def sort_key(table: Table, strata: Strata, name: Hashable) -> FloatArray:
    """Return the rank of each row's label. Numbers that were saved as text sort as numbers."""
    labels = Labels.read(table, name, "sort_by")
    refuse_blanks(table, labels)
    rank = labels.natural_ranks()[labels.codes]
    if labels.values.inferred_type in ("string", "mixed", "mixed-integer"):
        try:
            numbers = table.numbers(name, "sort_by")
        except FrameError:
            numbers = _numerals_by_stratum(labels, strata)
        rank = np.where(np.isnan(numbers), rank, np.unique(numbers, return_inverse=True)[1])
    return rank.astype(np.float64)


def _numerals_by_stratum(labels: Labels, strata: Strata) -> FloatArray:
    """Return each row's label as a number, if its whole stratum can be read so, and else NaN.

    So a stratum sorts the same whether or not other strata hold text.
    """
    point, comma = both_readings(labels.values.tolist())[labels.codes].T

    def anywhere_in_stratum(found: BoolArray) -> BoolArray:
        return (np.bincount(strata.codes, found) > 0)[strata.codes]

    no_point = anywhere_in_stratum(np.isnan(point))
    no_comma = anywhere_in_stratum(np.isnan(comma))
    unclear = (no_point == no_comma) & anywhere_in_stratum(point != comma)
    return np.where(unclear, np.nan, np.where(no_point, comma, point))
