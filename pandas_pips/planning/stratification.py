"""Form strata from the units' sizes."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, require_choice, shown, warn
from ..frames.groups import Groups, Labels
from ..frames.headers import as_list
from ..frames.strata import Strata
from ..frames.table import Table
from ..numerics.arrays import FloatArray, IntArray, positions_by_key
from ..population.units import read_sizes, sort_key
from ..stored import columns as col
from .design.exact import complete_values
from .equal_runs import equal_runs
from .optimal_strata import optimal_cuts
from .targets import warn_of_percent

OPTIMAL_LIMIT = 50
_GROUPS = ("group", "groups")


@dataclass(frozen=True)
class Stratification:
    """The arguments of `stratify`."""

    size: Hashable
    count: object
    method: str
    sort_by: object
    within: object
    y: Hashable
    n: object
    cv: object
    name: Hashable

    def _check(self, table: Table) -> None:
        """Refuse arguments that do not go together, or a `name` that is taken."""
        require_choice("method", self.method, ["equal_size", "optimal"])
        if self.method == "equal_size":
            if any(argument is not None for argument in (self.y, self.n, self.cv)):
                raise DesignError('y=, n= and cv= belong to method="optimal". Pass that too.')
        elif self.sort_by is not None:
            raise DesignError('method="optimal" makes classes of size. Leave sort_by= out.')
        elif (self.n is None) == (self.cv is None):
            raise DesignError('method="optimal" needs either n= or cv=, such as cv=0.02.')
        if not isinstance(self.name, Hashable) or self.name is None:
            raise DesignError(f"name= takes the name of the new column, not {shown(self.name)}.")
        col.refuse_clash([self.name] * table.has(self.name), "Pass another name=.")
        table.require_rows()

    def run(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with the new column of strata."""
        table = Table(frame)
        self._check(table)
        size = read_sizes(table, self.size)
        within = Groups.read(table, self.within, "within")
        for column in within.columns:
            column.warn_of_lookalikes()
        groups = Strata.of(within)
        count = groups.counts(self.count, "count", table)
        _refuse(groups, count < 1, "count is 0", "Each needs at least one stratum.")
        form = self._equal_size_strata if self.method == "equal_size" else self._optimal_strata
        stratum = form(table, size, groups, count)
        formed = np.zeros(len(groups), dtype=np.int64)
        np.maximum.at(formed, groups.codes, stratum)
        if (short := formed < count).any():
            what = "unit" if self.method == "equal_size" else "distinct size"
            advice = "Lower count=."
            if within.columns:
                advice = "Pass count= as a mapping, with fewer for those."
            warn(
                f"There are fewer {what}s than strata in {groups.describe(short, formed, _GROUPS)}"
                f", so each {what} is a stratum of its own. {advice}"
            )
        return col.with_columns(table.to_frame(), {self.name: stratum})

    def _equal_size_strata(
        self, table: Table, size: FloatArray, groups: Strata, count: IntArray
    ) -> IntArray:
        """Return each row's stratum, from 1: runs of neighbours with nearly equal totals."""
        names = as_list(self.sort_by)[::-1]
        keys = np.array([size, *(sort_key(table, groups, name) for name in names)])
        stratum = np.empty(len(size), dtype=np.int64)
        for g, rows in positions_by_key(groups.codes):
            rows = rows[np.lexsort(keys[:, rows])]
            cuts = equal_runs(size[rows], min(count[g], len(rows)))
            # Rows with equal keys share a number in `tie`. Where a cut splits such rows, put them
            # in an order that does not depend on the frame's.
            tie = np.append(0, np.cumsum(np.diff(keys[:, rows]).any(axis=0)))
            inner = cuts[1:-1]
            if len(split := np.flatnonzero(np.isin(tie, tie[inner][tie[inner] == tie[inner - 1]]))):
                rows[split] = rows[split[_by_other_columns(table.subset(rows[split]), tie[split])]]
            stratum[rows] = np.repeat(np.arange(1, len(cuts)), np.diff(cuts))
        return stratum

    def _optimal_strata(
        self, table: Table, size: FloatArray, groups: Strata, count: IntArray
    ) -> IntArray:
        """Return each row's stratum, from 1: the class of size that is best for its group."""
        too_many = f"count passes the limit of {OPTIMAL_LIMIT}"
        _refuse(groups, count > OPTIMAL_LIMIT, too_many, "More than about 6 strata gain little.")
        y = size if self.y is None else complete_values(table, self.y)
        n, cv = np.full(len(groups), None), np.zeros(len(groups))
        if self.cv is None:
            n = groups.counts(self.n, "n", table)
            _refuse(groups, n > np.bincount(groups.codes), "n is more than the units", "Lower it.")
        else:
            cv = groups.numbers(self.cv, "cv", table)
            _refuse(groups, cv <= 0, "cv is not above 0", "Pass a share, such as 0.02.")
            warn_of_percent(cv)
            zero = np.bincount(groups.codes, y) == 0
            _refuse(
                groups, zero, "The total is 0, and so has no cv,", "Pass n=, or leave those out."
            )
        stratum = np.empty(len(size), dtype=np.int64)
        unmet = np.zeros(len(groups), dtype=bool)
        for g, rows in positions_by_key(groups.codes):
            x = np.sort(size[rows])
            values = x if self.y is None else y[rows][np.lexsort((y[rows], size[rows]))]
            distinct = int(np.count_nonzero(np.diff(x))) + 1
            best = optimal_cuts(x, values, min(int(count[g]), distinct), n[g], cv[g])
            stratum[rows] = np.searchsorted(x[list(best.cuts[:-1])], size[rows], "right")
            unmet[g] = best.aim == np.inf
        _refuse(groups, unmet, "n is too small for 2 units a stratum", "Raise n, or lower count.")
        return stratum


def _refuse(groups: Strata, where: np.ndarray, problem: str, remedy: str) -> None:
    """Raise a `DesignError` that names the groups in a mask, if there are any."""
    if where.any():
        raise DesignError(f"{problem} in {groups.describe(where, None, _GROUPS)}. {remedy}")


def _by_other_columns(table: Table, tie: IntArray) -> IntArray:
    """Return an order for rows that tie on the sort keys, by all their other columns.

    A cut between such rows then does not depend on the order of the frame.
    """
    ranks = [pd.factorize(table.frame.index[table.positions()].map(str), sort=True)[0]]
    for name in reversed(table.header.names):
        with suppress(FrameError):  # cells that hold lists, say
            labels = Labels.read(table, name, "column")
            ranks.append(np.append(labels.natural_ranks(), -1)[labels.codes])
    return np.lexsort([*ranks, tie])
