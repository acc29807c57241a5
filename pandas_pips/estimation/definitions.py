"""Find the estimates that a definition or the strata fix, so that their variance is truly 0.

No number of sampled rows proves that a variable is constant in a domain, so none is taken as proof.
"""

import re
from collections.abc import Hashable

import numpy as np

from ..frames.conditions import names_in
from ..frames.groups import Labels
from ..frames.headers import as_list
from ..frames.labels import read_pairs
from ..numerics.arrays import is_constant_within
from ..stored.stages.stored_stage import StoredStage
from ..weighting.sample.sample import Sample
from .domains import Domains
from .enumerated import strata_columns


def is_fixed_by_definition(domains: Domains, variable: Hashable) -> bool:
    """Return whether the domains fix the variable, as residence fixes the flag "urban".

    It must be a column of `by`, or a flag that is named after a label of a column of `by` or
    `where`, and that agrees with that column in every row.
    """
    options, by = domains.options, as_list(domains.options.by)
    return variable in by or all(
        _is_flag_of(sample, variable, [*by, *names_in(sample.table, options.where)])
        for sample, _ in domains.by_sample()
    )


def _is_flag_of(sample: Sample, variable: Hashable, columns: list[Hashable]) -> bool:
    """Return whether a variable is a flag that is named after a label of one of the `columns`.

    It must also be constant within each label of that column.
    """
    table = sample.table.subset(sample.answering)
    if not table.has(variable):
        return False
    name = str(variable).casefold()
    words = {name, *re.split(r"[\W_]+", name)}  # as in is_urban, or residence_urban
    for column in (Labels.read(table, c, "by") for c in columns if c != variable and table.has(c)):
        if any(text.casefold() in words and not text.isdigit() for text in column.texts):
            value = Labels.read(table, variable, "y").codes
            known = (value >= 0) & (column.codes >= 0)
            if value.max(initial=0) == 1 and is_constant_within(value[known], column.codes[known]):
                return True
    return False


def is_about_strata(domains: Domains, variable: Hashable) -> bool:
    """Return whether an estimate uses only columns that the first stage was stratified by.

    That must hold for the variable, `by` and `where`, and the strata must have fixed sample sizes.
    """
    options = domains.options
    for sample, _ in domains.by_sample():
        if not _stratifies(sample.stored[0], variable):  # Spares reading all strata's labels.
            return False
        named = names_in(sample.table, options.where)
        if options.where is not None and not named:
            return False
        if not {variable, *as_list(options.by), *named} <= strata_columns(sample).keys():
            return False
        if not sample.stages[0].strata_where(lambda design: design.fixed_size).all():
            return False
    return True


def _stratifies(stage: StoredStage, variable: Hashable) -> bool:
    """Return whether the label of a stage's first stratum names the variable."""
    return variable in dict(read_pairs(stage.texts[0]))


def may_agree_by_chance(sample: Sample, variable: Hashable, is_total: bool) -> bool:
    """Return whether a variance of 0 may be an accident of this sample.

    The variable differs between rows, but the units' totals agree in each stratum. That is no
    accident:

    - if the variable is a column of the strata, at any stage;
    - if it differs within strata and the estimate is a total, as that of the size in a πPS sample
      is;
    - if it is constant within strata and has one value, or three or more, as a region has.

    A flag with two values can well be constant within each small stratum by chance.
    """
    if any(_stratifies(stage, variable) for stage in sample.stored):
        return False
    stage = sample.drawn_stages[0]
    value = Labels.read(sample.table, variable, "y").codes[stage.rows]
    known = value >= 0
    if not is_constant_within(value[known], stage.stratum[stage.unit][known]):
        return not is_total
    return len(np.unique(value[known])) == 2
