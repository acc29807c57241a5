"""Find the domains that were enumerated whole, and whose estimates so have no sampling error.

It is not enough that a domain's sampled rows are all certainty units, since it may have other
units that were not drawn. Only the design's own strata can show that it has none.
"""

from collections.abc import Hashable

import numpy as np

from ..frames.conditions import names_in, read_condition
from ..frames.groups import Groups, Labels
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
    domain's units. Only the pool's own column of waves can put it outside a domain.
    """
    confined = domains.has_only_certainty_units.copy()
    if not confined.any():
        return confined
    of_waves = _column_of_waves(domains)
    picks_waves = any(name in of_waves for name in names_in(domains.table, domains.options.where))
    for sample, in_wave in domains.by_sample():
        if picks_waves and not (in_wave.inside | in_wave.dropped).any():
            continue  # where= names the waves, and has left this one out.
        is_whole = _is_in_whole_stratum(sample) & ~in_wave.dropped
        if needs_weight_1:
            is_whole &= ~weight_is_not_1(sample)
        labels = {name: Labels.read(sample.table, name, "by") for name in of_waves}
        spans_wave = _can_reach(np.ones(len(is_whole), dtype=bool), sample, in_wave, labels)
        # These columns are known for the units that were not drawn, too.
        labels |= strata_columns(sample)
        labels[col.CERTAINTY] = Labels.read(sample.table, col.CERTAINTY, "column")
        reaches_others = _can_reach(~is_whole, sample, in_wave, labels)
        confined &= ~spans_wave | ((in_wave.n > 0) & ~reaches_others)
    return confined


def _is_in_whole_stratum(sample: Sample) -> BoolArray:
    """Return a mask of the rows that were certain to be drawn, in strata of a fixed sample size."""
    is_whole = ~sample.random_rows
    if sample.table.has(col.UNITS):  # A master shows the units that had no chance, as of size 0.
        is_whole &= sample.drawn
    for stage in sample.stages:
        has_fixed_size = stage.strata_where(lambda design: design.fixed_size)
        is_whole[stage.rows] &= has_fixed_size[stage.stratum[stage.unit]]
    return is_whole


def _column_of_waves(domains: Domains) -> list[Hashable]:
    """Return the name of a pool's column of waves in a list, or an empty list if there is none."""
    pooled = domains.sample
    if (
        not isinstance(pooled, Pooled)
        or pooled.column is None
        or not pooled.table.has(pooled.column)
    ):
        return []
    return [pooled.column]


def _can_reach(
    rows: BoolArray, sample: Sample, domains: Domains, known: dict[Hashable, Labels]
) -> BoolArray:
    """Return a mask of the domains that agree with any of one wave's `rows` in the `known` columns.

    So a domain is ruled out only by those columns, as `by` or `where` names them.
    """
    table, where = sample.table, domains.options.where
    named = names_in(table, where)
    if named and all(name in known for name in named):
        rows = rows & (read_condition(table, where, "where", None) != 0)
    by = [column for column in domains.groups.columns if column.name in known]
    of_rows = Groups([known[column.name] for column in by], len(table))
    of_domains = Groups(list(map(domains.groups.labels_by_group, by)), domains.count)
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
