"""Read the known sums of numeric variables, overall or by domain."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, listing, shown, warn
from ...frames.labels import key_shown, label_key
from ...frames.table import Table
from ...numerics.arrays import FloatArray, IntArray
from ...numerics.tolerances import LARGEST_VALUE
from ..classes import WEIGHTED_ROWS, read_classes
from .reconciling import reconciled

#: A known sum that is this many times the sample's estimate, or as many times less, is in doubt.
_OTHER_UNIT = 50


@dataclass(frozen=True)
class KnownSum:
    """The known population sums of one variable, in each domain of one classification."""

    variable: Hashable
    values: FloatArray  # by row
    domain: IntArray
    target: FloatArray  # by domain
    names: list[str]
    source: str  # what a message calls the classification


def read_values(
    table: Table, name: Hashable, argument: str, which: str = WEIGHTED_ROWS
) -> FloatArray:
    """Return a column to calibrate on, and refuse one with a gap."""
    values = table.numbers(name, argument)
    remedy = f"{which} needs a value; impute it first."
    table.refuse(~(np.abs(values) < LARGEST_VALUE), f"{shown(name)} is missing", remedy)
    return values


def read_sums(table: Table, sums: object) -> Iterator[KnownSum]:
    """Yield a `KnownSum` for each column of each table in `sums=`."""
    for given in sums if isinstance(sums, list) else [sums]:
        if isinstance(given, pd.Series) and given.name is not None:
            given = given.to_frame()
        if not isinstance(given, pd.DataFrame) or None in given.index.names or given.empty:
            raise DesignError(
                "sums= takes a table whose index names the domains and whose columns name the "
                'variables, such as frame.groupby("industry")[["turnover"]].sum(), or a list of '
                "them. An overall sum goes in totals=."
            )
        domains = read_classes(table, list(given.index.names), "sums")
        source = " by ".join(map(shown, given.index.names))
        keys = pd.Index(list(map(label_key, given.index)))
        if not keys.is_unique:
            raise DesignError("sums= names a domain twice. Give each one row.")
        table_row = keys.get_indexer(domains.keys)
        for name in given.columns:
            known = Table(given, skip_empty=False).numbers(name, "sums")
            target = np.append(known, np.nan)[table_row]
            if len(lacking := np.flatnonzero(~np.isfinite(target))):
                raise DesignError(
                    f"sums= has no sum of {shown(name)} for these domains of the sample: "
                    f"{listing((domains.texts[d] for d in lacking), len(lacking))}. Give each one."
                )
            if len(unseen := keys[(np.nan_to_num(known) != 0) & ~keys.isin(domains.keys)]):
                raise FrameError(
                    f"No row with a weight is in these domains, so their sums of {shown(name)} "
                    f"cannot be met: {listing(map(key_shown, unseen), len(unseen))}. Merge each "
                    "with a similar domain."
                )
            names = [f"{shown(name)} in {text}" for text in domains.texts]
            yield KnownSum(
                name, read_values(table, name, "sums"), domains.codes, target, names, source
            )


def reconciled_sums(sums: list[KnownSum]) -> list[KnownSum]:
    """Scale a variable's sums by several classifications to one overall sum, as counts are."""
    result = list(sums)
    for variable in dict.fromkeys(known.variable for known in sums):
        places = [k for k, known in enumerate(sums) if known.variable == variable]
        if len(places) > 1 and all(_can_be_scaled(sums[k]) for k in places):
            named = [(sums[k].source, sums[k].target) for k in places]
            scaled = reconciled(named, f"sums of {shown(variable)}", "one overall sum")
            for k, target in zip(places, scaled, strict=True):
                result[k] = replace(sums[k], target=target)
    return result


def _can_be_scaled(known: KnownSum) -> bool:
    """Return whether the sums are of values ≥ 0. With both signs, a relative gap means nothing."""
    return bool(known.values.min() >= 0 and known.target.sum() > 0)


def warn_of_other_unit(sums: list[KnownSum], weight: FloatArray, population: float | None) -> None:
    """Warn of sums in thousands, say, of a column that is in units.

    Without a known `population`, sums that are all large may only show that the weights were
    scaled down. A domain's sum is then compared with the other domains'.
    """
    named = []
    for known in (known for known in sums if known.values.min() >= 0):
        estimate = np.bincount(known.domain, weight * known.values, len(known.target))
        if not len(compared := np.flatnonzero((known.target > 0) & (estimate > 0))):
            continue
        ratio = known.target[compared] / estimate[compared]
        typical = np.quantile(ratio, 0.5, method="lower")
        scale = max(typical, 1) if population is None else population / weight.sum()
        far = compared[np.abs(np.log(ratio / scale)) > np.log(_OTHER_UNIT)]
        named += [
            f"{known.names[d]} ({known.target[d]:,.6g}, against {scale * estimate[d]:,.6g})"
            for d in far
        ]
    if named:
        warn(
            f"The known sum of {listing(named, len(named))} is far from the sample's estimate. "
            "Meeting it distorts the weights. Check that it is a sum, and in the unit of the "
            "column: not in thousands, say."
        )
