"""The share of each level of a variable."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import DesignError, shown
from ..numerics.arrays import FloatArray, IntArray
from ..tables.groups import Labels
from .domains import Domains
from .options import Options, variables
from .ratios import Ratio
from .results import Estimates, Variable, standard_error, t_value, tidy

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

    def indicator(self, level: int) -> FloatArray:
        return (self.codes == level).astype(np.float64)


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


def proportion(frame: pd.DataFrame, y: object, options: Options) -> pd.DataFrame:
    domains, results = Domains.read(frame, options), []
    for name in variables(y):
        levels = Levels.read(domains, name)
        shares = [
            _with_logit_interval(
                Ratio.mean(levels.domains, levels.indicator(k)).estimates(), options
            )
            for k in range(len(levels.values))
        ]
        results.append(Variable(name, shares, {"level": levels.values}))
    return tidy(results, domains.groups, options.confidence)


def _with_logit_interval(share: Estimates, options: Options) -> Estimates:
    p = np.where((share.estimate > 0) & (share.estimate < 1), share.estimate, np.nan)
    margin = t_value(options.confidence, share.dof) * standard_error(share.variance)
    stretch = np.exp(np.minimum(margin / (p * (1 - p)), 700))
    return replace(share, bounds=(p / (p + (1 - p) * stretch), p / (p + (1 - p) / stretch)))
