"""Read the coefficients of variation that an allocation must reach."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import DesignError, shown, warn
from ..frames.groups import Groups, Labels, refuse_blanks
from ..frames.headers import as_list
from ..frames.strata import Strata, finite_number
from ..frames.table import Table
from ..numerics.arrays import BoolArray, IntArray, first_positions, positions_by_key


@dataclass(frozen=True)
class Target:
    """The coefficient of variation that the total of one variable must reach in one domain."""

    variable: Hashable
    cv: float
    strata: IntArray  # those of its domain
    domain: str

    def __str__(self) -> str:
        return shown(self.variable) + (self.domain and f" in {self.domain}")


def read_targets(table: Table, strata: Strata, cv: object, by: object) -> list[Target]:
    """Return a target for each variable or row of `cv=`, in each domain of `by=`."""
    first = first_positions(strata.codes, len(strata))

    @cache
    def by_stratum(name: Hashable) -> Labels:
        """Return each stratum's label in a column, and refuse one that varies within a stratum."""
        labels = Labels.read(table, name, "by")
        refuse_blanks(table, labels)
        cut = np.bincount(strata.codes, labels.codes != labels.codes[first][strata.codes]) > 0
        remedy = f"A domain must be made of whole strata, so add {shown(name)} to strata=."
        strata.refuse(cut, f"{shown(name)} varies", remedy)
        return Labels(name, labels.codes[first], labels.values)

    def in_domains(
        variable: Hashable, value: object, among: BoolArray, label: str
    ) -> Iterator[Target]:
        """Yield a variable's target in each domain that has any of the strata `among`."""
        if not finite_number(value, "cv") > 0:
            raise DesignError(f"The cv of {shown(variable)} must be above 0, as 0.05 is.")
        for d, in_domain in positions_by_key(domains.codes):
            text = ", ".join(filter(None, [label, domains.texts[d] if domains.columns else ""]))
            if among[in_domain].any():
                yield Target(
                    variable, finite_number(value, "cv"), in_domain[among[in_domain]], text
                )

    domains = Groups(list(map(by_stratum, as_list(by))), len(strata))
    if isinstance(cv, Mapping | pd.Series):
        cv = pd.DataFrame(cv.items(), columns=["variable", "cv"])
    if not isinstance(cv, pd.DataFrame) or cv.empty or not {"variable", "cv"} <= set(cv):
        raise DesignError(
            "cv= takes a number, a mapping of variables to their targets, or a table with the "
            "columns 'variable' and 'cv' and any domain columns."
        )
    given = Table(cv)
    targets: list[Target] = []
    columns = [Labels.read(given, name, "cv") for name in cv.columns.drop(["variable", "cv"])]
    rows = zip(given.column("variable", "cv"), given.numbers("cv", "cv").tolist(), strict=True)
    for row, (variable, value) in enumerate(rows):
        # A row's filled domain columns pick out the strata that its target is for.
        among, pairs = np.ones(len(strata), dtype=bool), []
        for column in (column for column in columns if column.codes[row] >= 0):
            of_strata = by_stratum(column.name)
            text = column.texts[column.codes[row]]
            among &= (np.array(of_strata.texts, dtype=object) == text)[of_strata.codes]
            pairs.append(f"{column.name}={text}")
        if not among.any():
            raise DesignError(f"cv= has a target for {', '.join(pairs)}, which no unit is in.")
        targets += in_domains(variable, value, among, ", ".join(pairs))
    warn_of_percent([target.cv for target in targets])
    return targets


def warn_of_percent(cv: ArrayLike) -> None:
    """Warn of a target of 100% or more, which is nearly always a percentage."""
    if (largest := float(np.max(cv))) >= 1:
        warn(
            f"cv={largest:g} allows a standard error of {largest:.0%} of the estimate. "
            f"For {largest:g}%, pass cv={largest / 100:g}."
        )
