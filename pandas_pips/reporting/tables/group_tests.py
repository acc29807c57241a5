"""The tests of a first table: whether a variable is alike in all groups."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import PipsError, listing, warn
from ...estimation.combining.wald import wald_test
from ...estimation.domains import Domains
from ...estimation.driver import tabulate
from ...estimation.statistics.independence import test_independence
from ...estimation.statistics.ratios import means
from ...estimation.unit_counts import units_if_random
from ...frames.cells import blank_cells
from ...frames.headers import as_list


def p_value_of_groups(
    frame: pd.DataFrame, grouped: Domains, name: Hashable, of_means: bool, adjust: bool
) -> float:
    """Return the p-value of Wald's test of equal means, or else that of Rao and Scott's test.

    The rows that lack the variable or a group are left out. Where there is no test, it is NaN, and
    a warning says why.
    """
    table, by = grouped.table, as_list(grouped.options.by)
    tested = grouped.inside.copy()
    for column in (name, *by):
        tested &= ~blank_cells(table.column(column, "by"))
    if len(present := np.unique(grouped.domain[tested])) < 2:
        warn("It is left empty, since fewer than two groups have a value.")
        return np.nan
    if len(lone := np.flatnonzero(units_if_random(grouped.without(~tested)) == 1)):
        names = listing((grouped.groups.texts[d] for d in lone), len(lone))
        warn(f"It is left empty, since one primary unit gives no variance: {names}. Merge groups.")
        return np.nan
    rows, where = table.positions(), np.zeros(len(frame), dtype=bool)
    where[rows] = tested
    group, labels = by[0], grouped.groups.keys
    if len(by) > 1:
        group, labels = _unused_name(frame), grouped.groups.texts
        codes = np.full(len(frame), -1)
        codes[rows] = grouped.domain
        frame = frame.assign(**{group: pd.Categorical.from_codes(codes, labels)})
    options = replace(grouped.options, by=None, where=where, margins=False, counts=False)
    try:
        if not of_means:
            return test_independence(frame, name, group, options)["p_value"].item()
        # The largest group is the reference, so that each difference has the most primary units.
        reference = labels[present[np.argmax(np.bincount(grouped.domain[tested])[present])]]
        options = replace(options, by=[group], contrast=reference, covariance=True)
        return wald_test(tabulate(frame, options, means, [name]), None, adjust)["p_value"].item()
    except PipsError as error:
        warn(f"It is left empty. {error}")
        return np.nan


def _unused_name(frame: pd.DataFrame) -> str:
    """Return a name for the column of groups that no column has."""
    name = "group"
    while name in frame:
        name += "_"
    return name
