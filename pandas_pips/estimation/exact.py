"""Tell a variance that is truly 0 from one that is 0 only in this sample.

An estimate has no sampling error if its domain was enumerated whole, or if the domain's definition
fixes the variable, as the residence fixes the share that is urban.
"""

from collections.abc import Hashable

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray, firsts
from ..numerics.tolerances import FILE_DIGITS
from ..sample.sample import Sample
from ..tables.conditions import columns_in
from ..tables.groups import Labels
from ..tables.headers import as_list
from ..tables.table import Table
from .options import Options
from .statistic import Statistic
from .unit_counts import count_units

#: A variable that is constant within each label counts as defined by the labels if two of them,
#: with different values, each have this many primary units. A fair coin does that once in 512.
_UNITS_FOR_DEFINITION = 5


def is_exact(statistic: Statistic, variance: FloatArray) -> BoolArray:
    """Return the estimates that have no sampling error, as (domains, k)."""
    domains = statistic.domains
    exact = (variance == 0) & (domains.n > 0)[:, None]
    # A total of a fixed value still depends on the number of units, unless that value is 0.
    can_be_defined = (statistic.estimate == 0) | (not statistic.traits.linear)
    for sample, part in domains.by_sample() if exact.any() else ():
        if part.inside.any():
            is_enumerated = ~part.have(~_enumerated_rows(sample, part.options))
            is_defined = _is_defined_by_labels(sample, part.options, statistic.name)
            exact &= is_enumerated[:, None] | (can_be_defined & is_defined)
    return exact


def _defining_columns(table: Table, options: Options) -> list[Hashable]:
    """Return the columns that `by` and `where` name."""
    names = [*as_list(options.by), *columns_in(table, options.where)]
    return [name for name in dict.fromkeys(names) if table.has(name)]


def _is_constant_within(values: IntArray, codes: IntArray) -> bool:
    """Return whether all rows that share a code have the same value."""
    first = firsts(codes, int(codes.max(initial=0)) + 1)
    return len(values) > 0 and bool((values == values[first[codes]]).all())


def _enumerated_rows(sample: Sample, options: Options) -> BoolArray:
    """Return the rows whose label, in a column of `by` or `where`, stands for take-all strata.

    It is not enough that a domain's sampled rows are all certainty units, since the domain may
    have other units that were not drawn.
    """
    is_whole = ~sample.random_rows & (np.abs(sample.weight - 1) <= FILE_DIGITS)
    for stage in sample.stages:
        has_fixed_size = stage.having(lambda design: design.fixed_size)
        is_whole[stage.rows] &= has_fixed_size[stage.stratum[stage.unit]]
    if is_whole.all() or not is_whole.any():
        return is_whole
    first_stage, enumerated = sample.drawn_stages[0], np.zeros(len(is_whole), dtype=bool)
    stratum = first_stage.stratum[first_stage.unit]
    for name in _defining_columns(sample.table, options):
        label = Labels.read(sample.table, name, "by").codes
        if _is_constant_within(label[first_stage.rows], stratum):
            enumerated |= ~np.isin(label, label[~is_whole])
    return enumerated


def _is_defined_by_labels(sample: Sample, options: Options, variable: Hashable) -> bool:
    """Return whether the variable is a column of `by`, or is fixed by one of `by` or `where`."""
    if variable in as_list(options.by):
        return True
    table = sample.table.subset(sample.answering)
    names = [name for name in _defining_columns(table, options) if name != variable]
    if not names or not table.has(variable):
        return False
    value, unit = Labels.read(table, variable, "y").codes, sample.primary_unit[sample.answering]
    for name in names:
        label = Labels.read(table, name, "by").codes
        known = (value >= 0) & (label >= 0)
        if _is_constant_within(value[known], label[known]):
            units = count_units(unit[known], label[known], int(label.max()) + 1)
            if len(np.unique(value[known][units[label[known]] >= _UNITS_FOR_DEFINITION])) > 1:
                return True
    return False
