"""Read the known totals that weights are to be calibrated to."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, listing, shown, warn
from ...frames.groups import Groups
from ...frames.labels import key_shown, label_key
from ...frames.strata import finite_number
from ...frames.table import Table
from ...numerics.arrays import FloatArray, IntArray
from ...stored.columns import is_design_name
from ...stored.steps.stored_step import Auxiliaries
from ..classes import read_classes
from .reconciling import TOLERATED, reconciled
from .sums import KnownSum, read_sums, read_values, reconciled_sums, warn_of_other_unit

TOTALS_LIMIT = 2_000
#: Counts this many times the weights' sum may be a variable's sums. At the first ratio only a
#: column that they are named after is tried, and at the second every column.
_SUSPECT_RATIO, _UNEXPLAINED_RATIO = 3, 20
#: Weights whose mean is below this may have been scaled to average 1.
_SCALED_MEAN_WEIGHT = 1.5


@dataclass(frozen=True)
class KnownTotals:
    """The columns to calibrate on. `target` and `names` are by column of their model matrix."""

    used: Auxiliaries
    target: FloatArray
    names: list[str]


@dataclass(frozen=True)
class _Margin:
    """One classification, with the population count of each of its levels."""

    name: Hashable
    codes: IntArray  # by row
    levels: list[str]
    counts: FloatArray


def read_totals(
    table: Table, weight: FloatArray, totals: object, population_size: object, by_domain: object
) -> KnownTotals:
    """Return the known totals from the arguments `totals`, `population_size` and `sums`.

    The margins of counts come first, and then the sums of numeric columns.
    """
    margins = []
    sums = [] if by_domain is None else list(read_sums(table, by_domain))
    in_domains, overall = bool(sums), []
    has_others = in_domains or population_size is not None
    given = {} if totals is None and has_others else _as_mapping(table, totals)
    for name, total in given.items():
        if isinstance(total, Mapping | pd.Series | pd.DataFrame):
            margins.append(_read_margin(table, name, total))
            if population_size is None:
                _warn_if_sums(table, weight, margins[-1], total)
        else:
            values = read_values(table, name, "totals")
            target = np.array([finite_number(total, "totals")])
            everywhere = np.zeros(len(table), dtype=np.int64)
            overall.append(KnownSum(name, values, everywhere, target, [shown(name)], "totals="))
    sums = reconciled_sums(overall + sums)
    if population_size is not None:
        margins = _scaled_to_population(margins, population_size, len(table))
    elif margins:
        margins = _reconciled(margins)
    warn_of_other_unit(sums, weight, float(margins[0].counts.sum()) if margins else None)
    names = [f"{shown(m.name)}={key_shown(level)}" for m in margins for level in m.levels]
    names += [name for known_sum in sums for name in known_sum.names]
    if len(names) > TOTALS_LIMIT:
        raise DesignError(
            f"{len(names):,} totals pass the limit of {TOTALS_LIMIT:,}. Merge levels, "
            "or calibrate parts of the sample on their own, and join them."
        )
    target = np.concatenate(
        [*(margin.counts for margin in margins), *(known_sum.target for known_sum in sums)]
    )
    domains = [known_sum.domain for known_sum in sums] if in_domains else []
    used = Auxiliaries(
        [m.codes for m in margins], [known_sum.values for known_sum in sums], domains=domains
    )
    return KnownTotals(used, target, names)


def _warn_if_sums(table: Table, weight: FloatArray, margin: _Margin, given: Any) -> None:
    """Warn if a margin's counts look like the sums of some variable, and not like counts.

    They must be far above the sum of the weights, and within a factor of 2 of a column's estimated
    total. The column that is tried is the one that the `given` figures are named after. Without
    such a name, every numeric column is tried, unless the weights may have been scaled to average
    1.
    """
    whole = margin.counts.sum()
    if whole < _SUSPECT_RATIO * weight.sum():
        return None
    names = (
        list(given.columns[-1:])
        if isinstance(given, pd.DataFrame)
        else [getattr(given, "name", None)]
    )
    names = [name for name in names if name is not None and table.has(name)]
    unexplained = weight.mean() > _SCALED_MEAN_WEIGHT and whole > _UNEXPLAINED_RATIO * weight.sum()
    if unexplained and not names:
        names = [name for name in table.frame.select_dtypes("number") if not is_design_name(name)]
    for name in names:
        with suppress(FrameError):
            if whole / 2 < np.nan_to_num(table.numbers(name, "totals")) @ weight < 2 * whole:
                return warn(
                    f"The figures for {shown(margin.name)} are read as counts of units, and so "
                    f"multiply the weights by {whole / weight.sum():,.0f}. They look like sums of "
                    f"{shown(name)}. If so, pass them as sums=."
                )
    return None


def _as_mapping(table: Table, totals: Any) -> Mapping[Hashable, Any]:
    """Return `totals=` as a mapping from each column to its total or its counts.

    A table of counts is keyed by the columns that it classifies by.
    """
    tables = [totals] if isinstance(totals, pd.DataFrame) else totals
    if isinstance(tables, list) and tables and all(isinstance(t, pd.DataFrame) for t in tables):
        return {_margin_name(table, counts): counts for counts in tables}
    if not isinstance(totals, Mapping | pd.Series) or len(totals) == 0:
        raise DesignError(
            "totals= maps each column to its population total, or to a mapping of level to count."
        )
    if isinstance(totals, pd.Series) and not any(map(table.has, totals.index)):
        names = tuple(totals.index.names)
        if None not in names:
            margin = shown(names if len(names) > 1 else names[0])
            raise DesignError(
                f"totals= is a Series of the levels of {margin}. If it holds their counts, say so: "
                f"calibrate({{{margin}: counts}}). If it holds a variable's sums, pass it as sums=."
            )
    return dict(totals.items())


def _margin_name(table: Table, counts: pd.DataFrame) -> Hashable:
    """Return the column, or the tuple of columns, that a table of counts classifies by.

    Its other column, the one that the sample lacks or else the last, holds the counts.
    """
    names = list(counts.index.names if counts.shape[1] == 1 else counts.columns)
    if counts.shape[1] > 1:
        not_in_sample = [name for name in names if not table.has(name)]
        names.remove(not_in_sample[0] if len(not_in_sample) == 1 else names[-1])
    return names[0] if len(names) == 1 else tuple(names)


def _as_series(counts: pd.DataFrame, columns: list[Hashable]) -> pd.Series:
    """Return a table of counts as a Series, indexed by the levels of `columns`."""
    if counts.shape[1] == len(columns) + 1:
        named = all(name in counts for name in columns)
        counts = counts.set_index(columns if named else list(counts.columns[:-1]))
    if counts.shape[1] != 1:
        raise DesignError(
            f"A table in totals= has the levels of {listing(map(shown, columns), len(columns))}, "
            f"and then one column of counts; not {listing(map(shown, counts), counts.shape[1])}."
        )
    return pd.Series(Table(counts).numbers(counts.columns[0], "totals"), counts.index)


def _read_margin(table: Table, name: Hashable, given: Any) -> _Margin:
    """Return one margin, with its `given` counts in the order of the sample's levels."""
    columns = list(name) if isinstance(name, tuple) and not table.has(name) else [name]
    classes = read_classes(table, columns, "totals")
    given = _as_series(given, columns) if isinstance(given, pd.DataFrame) else given
    counts = {label_key(level): finite_number(count, "totals") for level, count in given.items()}
    if len(counts) < len(given):
        raise DesignError(f"totals= names a level of {shown(name)} twice. Give each one count.")
    _match_levels(name, classes, counts)
    return _Margin(name, classes.codes, classes.keys, np.array([counts[k] for k in classes.keys]))


def _match_levels(name: Hashable, classes: Groups, counts: dict[str, float]) -> None:
    """Refuse a level that has sampled rows but no count, or a count but no sampled rows."""
    if unknown := [key for key in classes.keys if not counts.get(key, 0) > 0]:
        raise DesignError(
            f"totals= has no positive count for these levels of {shown(name)} in the sample: "
            f"{listing(map(key_shown, unknown), len(unknown))}. Give each its population count."
        )
    if unseen := sorted(key for key in counts.keys() - set(classes.keys) if counts[key]):
        raise FrameError(
            f"No row with a weight has these levels of {shown(name)}, so their counts cannot be "
            f"met: {listing(map(key_shown, unseen), len(unseen))}. Merge each with a similar level."
        )


def _scaled_to_population(
    margins: list[_Margin], population_size: object, rows: int
) -> list[_Margin]:
    """Return the margins as counts that add up to `population_size`.

    Each may be given as counts, shares or percentages.
    """
    size = finite_number(population_size, "population_size")
    if size <= 0:
        raise DesignError(f"population_size={size:g} is not above 0.")
    if not margins:
        return [_Margin("population_size", np.zeros(rows, dtype=np.int64), [""], np.array([size]))]
    scaled = []
    for margin in margins:
        # What the figures were meant to add up to is the nearest of these three.
        whole = min((size, 1.0, 100.0), key=lambda w: abs(np.log(margin.counts.sum() / w)))
        if abs(margin.counts.sum() / whole - 1) > TOLERATED:
            raise DesignError(
                f"The figures for {shown(margin.name)} add up to {margin.counts.sum():,.10g}. With "
                "population_size=, they must add up to that, to 1 or to 100."
            )
        counts = _reconciled([margin], whole)[0].counts
        scaled.append(replace(margin, counts=counts * (size / whole)))
    return scaled


def _reconciled(margins: list[_Margin], size: float | None = None) -> list[_Margin]:
    """Return the margins, scaled to add up to one population size."""
    named = [(shown(margin.name), margin.counts) for margin in margins]
    scaled = reconciled(named, "counts", "one population size", size)
    return [replace(margin, counts=counts) for margin, counts in zip(margins, scaled, strict=True)]
