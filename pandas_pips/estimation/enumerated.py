"""Find the domains that were enumerated whole, and whose estimates so have no sampling error.

It is not enough that a domain's sampled rows are all certainty units, since it may have other
units that were not drawn. Only the design's own strata can show that it has none.
"""

from collections.abc import Callable, Hashable

import numpy as np

from ..frames.conditions import names_in, read_condition
from ..frames.groups import Groups, Labels
from ..frames.headers import as_list
from ..frames.labels import read_pairs
from ..numerics.arrays import BoolArray, is_constant_within
from ..numerics.tolerances import FILE_DIGITS
from ..stored import columns as col
from ..weighting.sample.sample import Sample
from .domains import Domains


def is_enumerated(domains: Domains) -> BoolArray:
    """Return a mask of the domains that lie in whole strata, whose weights are all still 1."""
    return _confined_to(domains, lambda sample: np.abs(sample.weight - 1) <= FILE_DIGITS)


def lies_in_whole_strata(domains: Domains) -> BoolArray:
    """Return a mask of the domains that `by` or `where` confines to strata which were taken whole.

    Some of their units may have failed to respond, but none was dropped for lack of a value.
    """
    return _confined_to(domains, lambda sample: np.ones(len(sample.table), dtype=bool))


def _confined_to(domains: Domains, rows_of: Callable[[Sample], BoolArray]) -> BoolArray:
    """Return the domains that lie in whole strata, of which `rows_of` accepts every row."""
    confined = (domains.n > 0) & ~domains.holding(domains.random_rows)
    if confined.any():
        for sample, part in domains.by_sample():
            if part.inside.any():
                confined &= ~part.holding(~_rows_in_whole_strata(sample, part, rows_of(sample)))
    return confined


def _rows_in_whole_strata(sample: Sample, domains: Domains, accepted: BoolArray) -> BoolArray:
    """Return the rows whose domain can reach only certainty units that are `accepted`."""
    table, options = sample.table, domains.options
    is_whole = ~sample.random_rows & accepted & ~domains.dropped
    for stage in sample.stages:
        has_fixed_size = stage.strata_where(lambda design: design.fixed_size)
        is_whole[stage.rows] &= has_fixed_size[stage.stratum[stage.unit]]
    columns = strata_columns(sample) | {col.CERTAINTY: Labels.read(table, col.CERTAINTY, "column")}
    in_reach = np.ones(len(table), dtype=bool)
    if (named := names_in(table, options.where)) and all(name in columns for name in named):
        in_reach = read_condition(table, options.where, "where", None) != 0
    labels = [columns[name] for name in as_list(options.by) if name in columns]
    group = Groups(labels, len(table)).codes
    return ~np.isin(group, group[in_reach & ~is_whole])


def strata_columns(sample: Sample) -> dict[Hashable, Labels]:
    """Return the columns that the first stage was stratified by, if they still hold its strata."""
    names = set.intersection(
        *({name for name, _ in read_pairs(text)} for text in sample.stored[0].texts)
    )
    stage, table = sample.drawn_stages[0], sample.table
    columns = (Labels.read(table, name, "by") for name in names if table.has(name))
    return {
        column.name: column
        for column in columns
        if (column.codes >= 0).all()
        and is_constant_within(column.codes[stage.rows], stage.stratum[stage.unit])
    }
