"""Check that the rows of a sample are a listing of its units, fit for a further stage."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, warn
from ..frames.cells import blank_cells, plain_column
from ..numerics.arrays import BoolArray, IntArray
from ..population.stratified import StratifiedDesign
from ..stored import columns as col
from ..stored.rows import JOIN_APART
from ..stored.stages.masters import method_of
from ..stored.stages.stored_stage import StoredStage
from .arguments import DesignArguments

_WITHIN_UNITS = (
    "subsample selects within units: merge in their listings first. For a smaller sample, select "
    f"with a lower n, or resize a master. {col.SECOND_PHASE}"
)


def check_listing(stage: StoredStage, responded: BoolArray, listed: BoolArray) -> None:
    """Refuse a sample whose rows are not a listing of its units, and warn of lost rows.

    `responded` marks the units that responded, and `listed` those with an eligible row.
    """
    stage.table.refuse(
        stage.weight == 0,
        f"'{col.WEIGHT}' is 0",
        "No probability follows from that. Drop those rows before you declare the sample.",
    )
    _refuse_mixed_samples(stage)
    _refuse_unlisted(stage, listed)
    if len(short := np.flatnonzero((stage.rows_of_unit < stage.rows_written()) & responded)):
        warn(
            f"Rows are missing from {stage.name_units(short)}, so estimates leave them out. Keep "
            f"every row of a selected cluster. If those rows are out of scope, drop '{col.ROWS}' "
            "as well."
        )


def varies_in_unit(stage: StoredStage, column: pd.Series) -> BoolArray:
    """Return the rows that differ from the first of their unit."""
    try:
        codes = pd.factorize(plain_column(column))[0]
    except (TypeError, NotImplementedError, OverflowError):  # cells that hold lists, say
        codes = pd.factorize(np.array([repr(cell) for cell in column], dtype=object))[0]
    return codes != codes[stage.unit_row][stage.unit]


def _refuse_mixed_samples(stage: StoredStage) -> None:
    """Refuse rows that pass for one unit's listing, but are units of different samples."""
    records = stage.methods.distinct
    names = [col.SEED, col.POSITION, col.ROWS]
    if all(record.method != col.DECLARED for record in records):
        names.append(col.WEIGHT)
    for name in filter(stage.has, names):
        stage.refuse_mixed_strata(varies_in_unit(stage, stage.table.column(name, "column")))
    # Without a `design_call`, only the units' identifier can show that samples were joined.
    identifier = records[0].info.get("unit")
    if None in stage.calls.distinct and identifier is not None and stage.table.has(identifier):
        varies = varies_in_unit(stage, stage.table.column(identifier, "unit"))
        if varies.any():
            units = stage.name_units(np.unique(stage.unit[varies]))
            warn(f"{identifier!r} varies within {units}, as if samples were joined. {JOIN_APART}")


def _refuse_unlisted(stage: StoredStage, listed: BoolArray) -> None:
    """Refuse units for which a left merge found no rows, and so left one row of blanks.

    The listing's columns are known by their varying within some unit. Only the units in the mask
    `listed` are looked at.
    """
    single = np.flatnonzero((stage.rows_of_unit == 1) & listed)
    if len(single) == 0:
        return
    table = stage.table
    unlisted = np.ones(len(single), dtype=bool)
    found = False
    for position in range(table.frame.shape[1]):
        column = table.frame.iloc[:, position].take(table.positions())
        if varies_in_unit(stage, column).any():  # so it came from the listing
            unlisted &= blank_cells(plain_column(column.take(stage.unit_row[single])))
            found = True
    if found and unlisted.any():
        raise FrameError(
            f"No rows are listed for {stage.name_units(single[unlisted])}. Every selected cluster "
            "needs its listing. If one is truly empty, keep its row and pass eligible=, as in "
            '"person.notna()". If it did not respond, call adjust_nonresponse before the listings '
            "are merged in."
        )


def refuse_repeated_numbers(stages: list[StoredStage], options: Mapping[str, object]) -> None:
    """Refuse given random numbers where they would give two hits of a unit the same subsample."""
    given = [name for name in ("prn", "start") if options.get(name) is not None]
    for stage in stages if given else []:
        if len(twice := _hit_twice(stage)):
            raise DesignError(
                f"{given[0]}= would give the same subsample to each hit of "
                f"{stage.name_units(twice)}, but the variance needs independent ones. Leave "
                f"{given[0]}= out."
            )


def _hit_twice(stage: StoredStage) -> IntArray:
    """Return the draws that hit a unit again, in a stage with replacement."""
    record_of, records = stage.methods
    replaced = [
        record.method != col.DECLARED and method_of(record).promise.replacement
        for record in records
    ]
    suspect = np.array(replaced)[record_of][stage.stratum] & ~stage.certain()
    if suspect.any() and stage.has(col.POSITION):
        place = {"stratum": stage.stratum, "position": stage.numbers(col.POSITION, stage.units)}
        suspect &= pd.DataFrame(place).duplicated().to_numpy()
    return np.flatnonzero(suspect)


def warn_if_nothing_is_left_out(design: StratifiedDesign, arguments: DesignArguments) -> None:
    """Warn of a stage that was asked to select, but has only one row to offer in every unit."""
    population = design.population
    if (population.count > 1).any():
        return
    if arguments.frac is not None:
        frac = population.strata.numbers(arguments.frac, "frac", population.table, whole=False)
        if (frac == 1).all():
            return
    warn("Every unit has only one row or cluster to select from, so all are kept. " + _WITHIN_UNITS)


def refuse_second_phase(listed: IntArray, arguments: DesignArguments) -> None:
    """Refuse n > 1 where each unit has a single row, since the user must mean to select units.

    `listed` is each row's unit.
    """
    n = arguments.n
    too_many = isinstance(n, Real) and not n <= 1 and arguments.short_strata == "raise"
    if too_many and np.bincount(listed).max(initial=0) == 1:
        raise DesignError(f"n={n} is more than the one row that each unit has. {_WITHIN_UNITS}")
