"""Plan a cluster sample: how alike the units of a cluster are, and how many to take.

The usual reference is Cochran (1977).
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError
from ..frames.groups import Groups
from ..frames.strata import finite_number
from ..frames.table import Table
from ..numerics.arrays import sums
from ..numerics.tolerances import LARGEST_VALUE, ROUNDING
from .design.exact import complete_values

#: Most units in a cluster that `two_stage_sizes` tries.
SEARCH_LIMIT = 1_000_000


def variance_components(frame: pd.DataFrame, y: Hashable, cluster: object) -> pd.Series:
    """Return the analysis of variance of y between and within clusters, with icc and deff."""
    table = Table(frame)
    groups = Groups.read(table, cluster, "cluster")
    values = complete_values(table, y)
    rows, clusters = len(table), groups.count
    if clusters < 2 or rows == clusters:
        raise FrameError(
            f"There are {clusters:,} clusters in {rows:,} rows. Variance components need two "
            "clusters at least, and one with several rows."
        )
    count = np.bincount(groups.codes)
    means = sums(groups.codes, values, clusters) / count
    within = float(((values - means[groups.codes]) ** 2).sum())
    between = float(count @ (means - values.mean()) ** 2)
    size = rows / clusters
    icc = 1 - size / (size - 1) * within / ((within + between) or np.nan)
    figures = {
        "between": between / (size * (clusters - 1)),
        "within": within / (rows - clusters),
        "icc": icc,
        # That of the linearised mean. For equal clusters it is 1 + (M - 1)·icc.
        "deff": float(count**2 @ (means - values.mean()) ** 2) / ((within + between) or np.nan),
        "clusters": clusters,
        "cluster_size": size,
    }
    return pd.Series(figures, name=y)


def two_stage_sizes(
    between: float,
    within: float,
    cluster_cost: float,
    unit_cost: float,
    *,
    budget: float | None = None,
    variance: float | None = None,
    overhead: float = 0,
    clusters: int | None = None,
    cluster_size: float | None = None,
) -> pd.Series:
    """Return the best whole numbers of clusters, and of units in each, for a two-stage sample.

    With n clusters of m units, the cost is overhead + n·cluster_cost + n·m·unit_cost, and the
    variance of the mean is (1/n - 1/N)·between + (1/m - 1/M)·within/n.

    Parameters
    ----------
    between, within : float
        The variance between cluster means and within clusters, as from `variance_components`.
    cluster_cost, unit_cost : float
        The cost of one more cluster, and of one more unit.
    budget, variance : float
        Pass one: the least variance within a budget, or the least cost for a variance.
    overhead : float, default 0
        The cost that does not depend on the sample.
    clusters, cluster_size : optional
        N and M, the population's. Without them it is taken as infinite.

    Returns
    -------
    Series
        `clusters`, `units` (in each), and the `cost` and `variance` that they give.

    Examples
    --------
    >>> best = pandas_pips.two_stage_sizes(4, 36, cluster_cost=100, unit_cost=4, budget=3200)
    >>> best["clusters"], best["units"]
    (20, 15)
    """
    if (budget is None) == (variance is None):
        raise DesignError("Pass either budget= or variance=.")
    _require(0, between=between, within=within, overhead=overhead, cluster_cost=cluster_cost)
    _require(1e-100, unit_cost=unit_cost, budget=budget, variance=variance)
    _require(1, clusters=clusters, cluster_size=cluster_size)
    most, size = clusters or np.inf, cluster_size or np.inf
    m = np.arange(1, int(min(size, SEARCH_LIMIT)) + 1)
    each = cluster_cost + m * unit_cost
    gross = between + (1 / m - 1 / size) * within
    if budget is not None:
        n = np.minimum(np.floor((budget - overhead) / each * (1 + ROUNDING)), np.floor(most))
    else:
        assert variance is not None
        n = np.maximum(np.ceil(gross / (variance + between / most) * (1 - ROUNDING)), 1)
    possible = (n >= 1) & (n <= most)
    if not possible.any():
        raise DesignError(
            f"budget={budget:g} does not pay for one cluster with one unit. Raise it."
            if budget is not None
            else f"variance={variance:g} cannot be reached with {clusters:,} clusters. Raise it."
        )
    n, m = n[possible], m[possible]
    cost = overhead + n * each[possible]
    reached = gross[possible] / n - between / most
    best = np.lexsort((cost, reached) if budget is not None else (reached, cost))[0]
    figures = [int(n[best]), int(m[best]), float(cost[best]), float(reached[best])]
    return pd.Series(figures, index=["clusters", "units", "cost", "variance"], dtype=object)


def _require(least: float, **arguments: float | None) -> None:
    """Refuse any of the arguments that is given, and is not from `least` to 1e100."""
    for name, value in arguments.items():
        if value is not None and not least <= finite_number(value, name) <= LARGEST_VALUE:
            bound = "above 0" if 0 < least < 1 else f"at least {least:g}"
            raise DesignError(f"{name}={value:g} must be {bound}, and at most 1e100.")
