"""Read what some methods take besides sizes: starts, random numbers and columns to balance on."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..algorithms.scheme import Inputs
from ..errors import DesignError, shown, warn
from ..frames.cells import both_readings, factorize_cells
from ..frames.groups import Labels, refuse_blanks
from ..frames.table import Table
from ..numerics.arrays import BoolArray, FloatArray, compact, first_positions, offsets
from ..population.units import Population
from .arguments import DesignArguments

#: Most columns to balance on in one stratum, a label counting as one.
BALANCE_LIMIT = 200
SPREAD_LIMIT = 30


def read_inputs(arguments: DesignArguments, population: Population) -> Inputs:
    """Return the values of the options `start`, `prn`, `balance` and `spread`."""
    options, start = arguments.options, None
    if options.get("start") is not None:
        start = population.strata.numbers(
            options["start"], "start", population.table, arguments.whole
        )
    prn = None if options.get("prn") is None else _random_numbers(population, options["prn"])
    balance, classes = _balance_columns(population, arguments.columns("balance"))
    return Inputs(
        start, prn, balance, classes, _spread_columns(population, arguments.columns("spread"))
    )


def _random_numbers(population: Population, name: Hashable) -> FloatArray:
    """Return each unit's permanent random number, which must be from 0 to 1."""
    numbers = population.table.numbers(name, "prn")
    population.table.refuse(
        ~((numbers >= 0) & (numbers <= 1)),
        f"prn={shown(name)} is missing or outside 0 to 1",
        "Give each unit a uniform random number.",
        numbers,
    )
    return population.one_value_each(numbers, name)


def _finite_column(table: Table, name: Hashable, argument: str) -> FloatArray:
    """Return a column of numbers, and refuse one with a gap or an infinite value."""
    values = table.numbers(name, argument)
    table.refuse(
        ~(np.abs(values) <= 1e60),
        f"{argument}={shown(name)} is missing or infinite",
        "Every unit needs a value. A rough guess will do, since it moves no probability.",
        values,
    )
    return values


def _spread_columns(population: Population, names: list[Hashable]) -> FloatArray | None:
    """Return the units' coordinates, as (units, columns).

    A cluster lies at the mean of its rows.
    """
    if len(names) > SPREAD_LIMIT:
        raise DesignError(
            f"spread= passes its limit of {SPREAD_LIMIT} columns. Keep the main ones."
        )
    if not names:
        return None
    for name in names:
        cells = population.table.column(name, "spread").dropna().iloc[:1]
        if any(hasattr(cell, "__geo_interface__") or _is_point(cell) for cell in cells):
            raise DesignError(
                f"spread={shown(name)} holds geometries, but takes a column for each coordinate. "
                "Put x and y in columns, as with .assign(x=frame.centroid.x, y=frame.centroid.y), "
                'and pass spread=["x", "y"].'
            )
    rows = population.totals(np.ones(len(population.table)))
    columns = [
        population.totals(_finite_column(population.table, name, "spread")) for name in names
    ]
    return np.column_stack(columns) / rows[:, None]


def _is_point(cell: object) -> bool:
    """Return whether a cell is a tuple of coordinates, or a geometry as a file holds it."""
    is_text = isinstance(cell, str) and re.match(r"\s*(MULTI)?(POINT|POLYGON|LINESTRING)", cell)
    return bool(is_text) or isinstance(cell, tuple | list)


def _balance_columns(
    population: Population, names: list[Hashable]
) -> tuple[FloatArray | None, tuple[int, ...]]:
    """Return the columns to balance on, as (units, columns), and which of them hold classes.

    A numeric column holds each unit's total, and any other the code of its class.
    """
    if not names:
        return None, ()
    table = population.table
    classes = tuple(k for k, name in enumerate(names) if _is_classes(population, name))
    balance = np.empty((len(population.row), len(names)), order="F")
    width = np.full(len(population.count), len(names))
    for k, name in enumerate(names):
        if k in classes:
            balance[:, k] = _class_codes(population, name)
            width += np.maximum.reduceat(balance[:, k], offsets(population.count)).astype(np.int64)
        else:
            balance[:, k] = population.totals(_finite_column(table, name, "balance"))
    population.strata.refuse(
        width > BALANCE_LIMIT,
        f"balance= passes its limit of {BALANCE_LIMIT} columns and labels",
        "Merge labels, or make strata of them.",
        width,
    )
    return balance, classes


def holds_labels(column: pd.Series) -> bool:
    """Return whether a column holds labels: it is categorical, or has text that is no number."""
    if column.dtype.kind in "biuf" or isinstance(column.dtype, pd.CategoricalDtype):
        return isinstance(column.dtype, pd.CategoricalDtype)
    return bool(_not_numbers(factorize_cells(column)[1]).any())


def _not_numbers(labels: pd.Index) -> BoolArray:
    """Return a mask of the labels that cannot be read as numbers."""
    return np.asarray(np.isnan(both_readings(labels.tolist())).all(axis=1))


def _is_classes(population: Population, name: Hashable) -> bool:
    """Return whether to balance on a column as classes. Warn if some strata have only numbers."""
    table = population.table
    column = table.column(name, "balance")
    if not (name in table.label_columns or table.read(holds_labels, column, name)):
        return False
    if not isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = table.codes(name, "balance")
        words = np.append(_not_numbers(labels), True)[codes]
        if (numeric := np.bincount(population.strata.codes, words) == 0).any():
            warn(
                f"balance={shown(name)} is read as labels, since some of its cells are not "
                f"numbers, though it holds only numbers in {population.strata.describe(numeric)}. "
                'Say which it is: correct those cells, or convert it with .astype("category").'
            )
    return True


def _class_codes(population: Population, name: Hashable) -> FloatArray:
    """Return each unit's class, numbered from 0 within its stratum.

    So a stratum's sample does not depend on the labels that other strata have.
    """
    labels = Labels.read(population.table, name, "balance")
    refuse_blanks(population.table, labels)
    count, stratum = len(labels.values), population.stratum
    rank = population.one_value_each(
        labels.canonical_ranks()[labels.codes].astype(np.float64), name
    )
    pairs, code = compact(stratum * count + rank.astype(np.int64), len(population.count) * count)
    return (code - first_positions(pairs // count, len(population.count))[stratum]).astype(
        np.float64
    )
