"""A statistic of the user's own, with its variance from the replicates."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DesignError, shown
from ...numerics.arrays import BoolArray, FloatArray
from ...numerics.tolerances import ROUNDING
from ...stored.checksums import key_multipliers
from ...stored.replicate_weights import replicate_positions
from ..domains import Domains
from ..statistic import Statistic, Traits
from ..waves.pooled import Pooled

StatisticFunction = Callable[[pd.DataFrame, pd.Series], Any]


class Custom(Statistic):
    """One figure of a user's function, which has been evaluated beforehand.

    `values` is (replicates + 2, domains). Its first row is under the sample's weights, and its last
    under arbitrary weights, which shows whether the figure depends on the weights at all.
    """

    traits = Traits(linearised=False)

    def __init__(self, name: Hashable, domains: Domains, values: FloatArray) -> None:
        super().__init__(name, domains)
        self.estimate = values[0, :, None]
        self.replicated = values[1:-1, :, None]
        self._moves = ~np.isclose(values[-1], values[0], ROUNDING, 0)
        self.simple_variance = self.estimate * np.nan

    def varies(self, k: int) -> BoolArray:
        """Return a mask of the domains in which the figure changes with the weights."""
        return self._moves


def custom(domains: Domains, function: StatisticFunction) -> list[Custom]:
    """Evaluate a user's function in each domain and replicate, and return its figures."""
    if not callable(function):
        raise DesignError(f"estimate takes a function of (frame, weight), not {shown(function)}.")
    if domains.replicates is None and isinstance(domains.sample, Pooled):
        raise DesignError(
            "estimate needs replicate weights, and those of linked samples are not made together. "
            "Use derive on a result with covariance=True. Independent waves need replicate() "
            "before pool."
        )
    if domains.replicates is None:
        raise DesignError(
            'estimate needs replicate weights. Call replicate("bootstrap") first for a statistic '
            "that is not smooth, such as a median or a poverty rate. For a smooth function of "
            "totals, replicate() serves."
        )
    domains.table.subset(domains.inside).require_rows()
    data = domains.table.to_frame(without=replicate_positions(domains.table))
    unrelated = domains.weight * key_multipliers(np.arange(len(domains.weight)))
    weights = [domains.weight, *domains.replicates.weights, unrelated]
    tables = [
        _evaluated(function, data.take(rows), [weight[rows] for weight in weights])
        for rows in domains.rows()
    ]
    absent = np.full(len(weights), np.nan)
    return [
        Custom(name, domains, np.column_stack([table.get(name, absent) for table in tables]))
        for name in dict.fromkeys(name for table in tables for name in table)
    ]


def _evaluated(
    function: StatisticFunction, rows: pd.DataFrame, weights: list[FloatArray]
) -> dict[Any, FloatArray]:
    """Return each of the function's figures in one domain, under each of the `weights`.

    Those are the sample's, then each replicate's, and last the arbitrary ones. A failure under the
    sample's weights is passed on, one in a replicate is explained, and one under the last is
    ignored.
    """
    results: list[pd.Series] = []
    for number, weight in enumerate(weights):
        try:
            result = function(rows.copy(deep=False), pd.Series(weight, rows.index, name="weight"))
        except Exception as error:
            if number == 0:
                raise
            if number < len(weights) - 1:
                raise DesignError(
                    f"The function fails in replicate {number}: {error!r}. A replicate may leave "
                    "out all of a small domain. Widen the domain, or use replicates that keep "
                    'every unit: method="generalized" or "fay".'
                ) from error
            result = results[0] * np.nan
        result = named_figures(function, result)
        results.append(result.reindex(results[0].index) if results else result)
    table = np.array(results)
    return dict(zip(results[0].index, np.where(np.isfinite(table), table, np.nan).T, strict=True))


def named_figures(function: object, returned: Any) -> pd.Series:
    """Return what a user's function gave as a Series. A plain number has the function's name."""
    name = getattr(function, "__name__", "<lambda>")
    name = "statistic" if name == "<lambda>" else name
    try:
        named = returned if isinstance(returned, pd.Series | dict) else {name: float(returned)}
        figures = pd.Series(named, dtype=float)
    except (TypeError, ValueError):
        figures = None
    if figures is None or len(figures) == 0 or not figures.index.is_unique:
        raise DesignError(
            "The function must return a number, or a Series of distinctly named ones."
        )
    return figures
