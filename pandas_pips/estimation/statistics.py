"""Totals, means and ratios."""

from collections.abc import Hashable, Mapping

import pandas as pd

from ..errors import DesignError
from ..numerics.arrays import FloatArray
from ..stored import columns as col
from ..tables.labels import inert
from ..tables.strata import Strata
from .domains import Domains
from .options import Options, variables
from .ratios import Ratio
from .reporting import Report


def total(frame: pd.DataFrame, y: object, contrast: object, options: Options) -> pd.DataFrame:
    domains = Domains.read(frame, options)
    domains.sample.weights.warn_if_rescaled()
    report = Report(domains, contrast)
    for name in variables(y):
        observed, (value,) = domains.numbers([name], "y")
        report.add(name, Ratio(observed, value))
    return report.table()


def mean(
    frame: pd.DataFrame, y: object, population_size: object, contrast: object, options: Options
) -> pd.DataFrame:
    domains = Domains.read(frame, options)
    size = None if population_size is None else _population_sizes(domains, population_size)
    report = Report(domains, contrast)
    for name in variables(y):
        observed, (value,) = domains.numbers([name], "y")
        own = Ratio.mean(observed, value) if size is None else Ratio(observed, value, known=size)
        report.add(name, own)
    return report.table()


def _population_sizes(domains: Domains, given: object) -> FloatArray:
    domains.sample.weights.warn_if_rescaled()
    if domains.groups.columns and not isinstance(given, Mapping | pd.Series | str):
        raise DesignError("With by=, population_size= takes a mapping of each domain to its size.")
    named = Strata.of(domains.groups)
    size = named.numbers(given, "population_size", domains.table.subset(domains.inside), False)
    named.refuse(size <= 0, "population_size is not above 0", "Correct it.", size)
    return size


def ratio(
    frame: pd.DataFrame, numerator: object, denominator: object, contrast: object, options: Options
) -> pd.DataFrame:
    pairs, domains = paired(numerator, denominator), Domains.read(frame, options)
    report = Report(domains, contrast)
    for above, below in pairs:
        observed, (top, bottom) = domains.numbers([above, below], "column")
        report.add(f"{above}/{below}", Ratio(observed, top, bottom))
    return report.table()


def paired(numerator: object, denominator: object) -> list[tuple[Hashable, Hashable]]:
    """Pair two lists of columns in order, or one column with each of the other list."""
    tops, bottoms = variables(numerator, "numerator"), variables(denominator, "denominator")
    if len(tops) != len(bottoms) and 1 not in (len(tops), len(bottoms)):
        raise DesignError("Pass one denominator, or one for each numerator.")
    count = max(len(tops), len(bottoms))
    return [(tops[k % len(tops)], bottoms[k % len(bottoms)]) for k in range(count)]


def assign_estimates(frame: pd.DataFrame, y: object, missing: str, lonely: str) -> pd.DataFrame:
    domains = Domains.read(frame, Options(variance="yates_grundy", missing=missing, lonely=lonely))
    domains.sample.weights.warn_if_rescaled()
    columns: dict[Hashable, FloatArray] = {}
    for name in variables(y):
        observed, (value,) = domains.numbers([name], "y")
        columns[inert(f"{name}_ht")] = observed.weight * value
        columns[inert(f"{name}_yg")] = observed.variance_shares(value)
    col.refuse_clash([name for name in columns if name in domains.table.header.names])
    return col.with_columns(domains.table.to_frame(), columns)
