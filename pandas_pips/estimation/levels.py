"""The share and the count of each level of a variable."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import DesignError, require_choice, shown
from ..numerics.arrays import IntArray
from ..tables.groups import Labels
from .domains import Domains
from .intervals import INTERVALS
from .options import Options, variables
from .ratios import Ratio
from .reporting import Report
from .results import Estimates

LEVEL_LIMIT = 1_000


@dataclass(frozen=True)
class Levels:
    """A variable's levels in their natural order, and the domains' rows that have one."""

    domains: Domains
    codes: IntArray  # by row; -1 outside the domains
    values: pd.Index

    @classmethod
    def read(cls, domains: Domains, name: Hashable, argument: str = "y") -> "Levels":
        observed, labels = domains.labels(name, argument)
        if len(labels.values) > LEVEL_LIMIT:
            raise DesignError(
                f"{shown(name)} has {len(labels.values):,} levels, and the limit is "
                f"{LEVEL_LIMIT:,}. Group them with pd.cut, or use mean or quantile."
            )
        labels = _with_unseen(labels, domains.table.column(name, argument).dtype)
        rank = labels.natural_ranks()
        return cls(observed, np.append(rank, -1)[labels.codes], labels.values[np.argsort(rank)])

    def count(self, level: int) -> Ratio:
        return Ratio(self.domains, (self.codes == level).astype(np.float64))

    def share(self, level: int) -> Ratio:
        return Ratio.mean(self.domains, (self.codes == level).astype(np.float64))


def _with_unseen(labels: Labels, dtype: object) -> Labels:
    """Add the levels that a flag or a categorical has, but no sampled row does."""
    seen = labels.values
    if isinstance(dtype, pd.CategoricalDtype) and len(dtype.categories) <= LEVEL_LIMIT:
        filled = [level for level in dtype.categories if str(level).strip()]
        possible = pd.CategoricalIndex(filled, dtype=dtype)
    elif seen.inferred_type == "boolean":
        possible = pd.Index([False, True], dtype=seen.dtype)
    else:
        return labels
    known = set(labels.texts)
    unseen = [text not in known for text in Labels(labels.name, labels.codes, possible).texts]
    return replace(labels, values=seen.append(possible[unseen])) if any(unseen) else labels


def proportion(
    frame: pd.DataFrame, y: object, interval: str, contrast: object, options: Options
) -> pd.DataFrame:
    require_choice("interval", interval, INTERVALS)
    if contrast is not None and interval != "logit":
        raise DesignError("A contrast is no proportion, and has a t interval. Leave interval= out.")

    def with_interval(share: Estimates) -> Estimates:
        return replace(share, bounds=INTERVALS[interval](share, options.confidence))

    domains = Domains.read(frame, options)
    report = Report(domains, contrast)
    for name in variables(y):
        levels = Levels.read(domains, name)
        report.add_levels(name, levels.values, levels.share, with_interval)
    return report.table()


def count(frame: pd.DataFrame, y: object, options: Options) -> pd.DataFrame:
    domains = Domains.read(frame, options)
    domains.sample.weights.warn_if_rescaled()
    report = Report(domains)
    for name in variables(y):
        levels = Levels.read(domains, name)
        report.add_levels(name, levels.values, levels.count)
    return report.table()
