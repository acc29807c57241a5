"""Find the domains that fix a variable by definition, as residence fixes the share that is urban.

A sample cannot prove that, unless the variable is itself a column of `by`. So the variable must be
constant within every label of such a column, and there must be more evidence besides.
"""

from collections.abc import Hashable

import numpy as np

from ..numerics.arrays import BoolArray, IntArray, is_constant_within
from ..sample.sample import Sample
from ..tables.conditions import names_in
from ..tables.groups import Labels
from ..tables.headers import as_list
from ..tables.labels import read_pairs
from .domains import Domains
from .options import Options
from .unit_counts import count_units

#: Labels with this many random primary units are evidence. If two had true shares of 10% and 90%,
#: both would be constant in 1.5% of the samples.
_UNITS_AS_EVIDENCE = 20


def is_fixed_by_definition(domains: Domains, variable: Hashable) -> BoolArray:
    """Return the domains in which the variable can have only one value."""
    fixed = domains.n > 0
    if variable not in as_list(domains.options.by):
        for sample, part in domains.by_sample():
            if part.inside.any():
                fixed &= ~part.have(~_fixed_rows(sample, part.options, variable))
    return fixed


def _fixed_rows(sample: Sample, options: Options, variable: Hashable) -> BoolArray:
    """Return the rows whose label, in a column of `by` or `where`, fixes the variable."""
    table, fixed = sample.table, np.zeros(len(sample.table), dtype=bool)
    names = [*as_list(options.by), *names_in(table, options.where)]
    names = [name for name in names if name != variable and table.has(name)]
    if not names or not table.has(variable):
        return fixed
    value = Labels.read(table, variable, "y").codes
    for column in (Labels.read(table, name, "by") for name in names):
        rows = np.flatnonzero(sample.answering & (value >= 0) & (column.codes >= 0))
        label = column.codes[rows]
        if not is_constant_within(value[rows], label):
            continue
        # A flag that is named after a label, as "urban" is, was made from that column.
        is_named_after_label = str(variable).casefold() in map(str.casefold, column.texts)
        units = _random_units(sample, rows, label, len(column.values))
        evident = rows[is_named_after_label | (units[label] >= _UNITS_AS_EVIDENCE)]
        if len(np.unique(value[evident])) > 1:
            fixed[evident] = True
    return fixed


def is_fixed_by_strata(sample: Sample, variable: Hashable) -> bool:
    """Return whether the design's strata fix the variable, as they fix a stratum's region."""
    if any(variable in dict(read_pairs(stored.texts[0])) for stored in sample.stored):
        return True
    stage, column = sample.drawn_stages[0], Labels.read(sample.table, variable, "y")
    has_value = column.codes[stage.rows] >= 0
    rows, stratum = stage.rows[has_value], stage.stratum[stage.unit][has_value]
    units = _random_units(sample, rows, column.codes[rows], len(column.values))
    is_evident = int(np.count_nonzero(units >= _UNITS_AS_EVIDENCE)) > 1
    return is_evident and is_constant_within(column.codes[rows], stratum)


def _random_units(sample: Sample, rows: IntArray, label: IntArray, labels: int) -> IntArray:
    """Return each label's random primary units. Certainty units tell nothing of the others."""
    unit = sample.primary_unit[rows]
    return count_units(unit[unit >= 0], label[unit >= 0], labels)
