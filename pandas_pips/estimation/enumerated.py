"""Find the domains that were enumerated whole, and whose estimates so have no sampling error.

It is not enough that a domain's sampled rows are all certainty units, since it may have other
units that were not drawn. Only the design's own strata can show that it has none.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..frames.conditions import names_in, read_condition
from ..frames.groups import Groups, Labels
from ..frames.headers import as_list
from ..frames.labels import read_pairs
from ..numerics.arrays import BoolArray, is_constant_within
from ..stored import columns as col
from ..weighting.sample.sample import Sample
from .certainty_weights import weight_is_not_1
from .domains import Domains
from .waves.pooled import Pooled


def is_enumerated(domains: Domains) -> BoolArray:
    """Return a mask of the domains that lie in whole strata, whose weights are all still 1."""
    return _confined_to_whole_strata(domains, needs_weight_1=True)


def lies_in_whole_strata(domains: Domains) -> BoolArray:
    """Return a mask of the domains that `by` or `where` confines to strata which were taken whole.

    Some of their units may have failed to respond, but none was dropped for lack of a value.
    """
    return _confined_to_whole_strata(domains, needs_weight_1=False)


def _confined_to_whole_strata(domains: Domains, needs_weight_1: bool) -> BoolArray:
    """Return a mask of the domains that can reach only strata taken whole, in every wave.

    A wave counts even if it has no sampled row in the domain, since it may have missed the
    domain's units by chance.
    """
    confined = domains.has_only_certainty_units.copy()
    if not confined.any():
        return confined
    of_waves = _columns_that_label_waves(domains)
    for sample, in_wave in domains.by_sample():
        is_whole = _is_in_whole_stratum(sample) & ~in_wave.dropped
        if needs_weight_1:
            is_whole &= ~weight_is_not_1(sample)
        confined &= ~_can_reach(~is_whole, sample, in_wave, of_waves)
    return confined


def _is_in_whole_stratum(sample: Sample) -> BoolArray:
    """Return a mask of the rows that were certain to be drawn, in strata of a fixed sample size."""
    is_whole = ~sample.random_rows
    for stage in sample.stages:
        has_fixed_size = stage.strata_where(lambda design: design.fixed_size)
        is_whole[stage.rows] &= has_fixed_size[stage.stratum[stage.unit]]
    return is_whole


def _columns_that_label_waves(domains: Domains) -> list[Hashable]:
    """Return the columns of `by` and `where` that have one label in each wave, as its year has."""
    if not isinstance(pooled := domains.sample, Pooled):
        return []
    options = domains.options
    tables = [sample.table for sample in pooled.samples]
    return [
        name
        for name in (*as_list(options.by), *names_in(tables[0], options.where))
        if all(
            table.has(name) and not Labels.read(table, name, "by").codes.any() for table in tables
        )
    ]


def _can_reach(
    rows: BoolArray, sample: Sample, domains: Domains, of_waves: list[Hashable]
) -> BoolArray:
    """Return a mask of the domains that may have units in the strata of some of one wave's `rows`.

    Only three kinds of column can rule that out, since they are known for the units that were not
    drawn: those of the strata, `certainty`, and those that label the waves (`of_waves`).
    """
    table, where = sample.table, domains.options.where
    known = strata_columns(sample)
    known |= {name: Labels.read(table, name, "by") for name in (col.CERTAINTY, *of_waves)}
    named = names_in(table, where)
    if named and all(name in known for name in named):
        rows = rows & (read_condition(table, where, "where", None) != 0)
    elif not domains.inside.any() and any(name in of_waves for name in named):
        return np.zeros(domains.count, dtype=bool)  # where= picks other waves.
    # A domain reaches a row if they agree in all those columns of `by` that are known.
    by = [column for column in domains.groups.columns if column.name in known]
    of_rows = Groups([known[column.name] for column in by], len(table))
    first = domains.groups.first
    of_domains = Groups([replace(c, codes=c.codes[first]) for c in by], domains.count)
    reached = {of_rows.keys[code] for code in np.unique(of_rows.codes[rows]).tolist()}
    return np.array([key in reached for key in of_domains.keys], dtype=bool)[of_domains.codes]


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
