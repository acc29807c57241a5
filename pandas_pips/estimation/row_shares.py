"""Each row's share of a total and of its variance."""

from collections.abc import Hashable

import pandas as pd

from ..errors import DesignError
from ..frames.labels import formula_safe
from ..numerics.arrays import FloatArray
from ..stored import columns as col
from .domains import Domains
from .options import Options
from .sources import Linearisation


def assign_estimates(
    frame: pd.DataFrame, y: object, variance: str | None, missing: str, lonely: str
) -> pd.DataFrame:
    """Return the sample with each row's w·y, and its share of the variance of the total."""
    by_unit = variance is not None
    estimator = "yates_grundy" if variance is None else variance
    domains = Domains.read(frame, Options(variance=estimator, missing=missing, lonely=lonely))
    if not domains.single.has_design:
        raise DesignError(
            "assign_estimates needs strata and clusters, and this file was declared by its "
            "replicate weights alone. Those give no row's share of a variance. Use total."
        )
    domains.single.weights.warn_if_rescaled()
    columns: dict[Hashable, FloatArray] = {}
    for name, observed, value in domains.each_variable(y):
        columns[formula_safe(f"{name}_ht")] = observed.weight * value
        if by_unit:
            shares = Linearisation(observed).row_shares_by_unit(value)
            columns[formula_safe(f"{name}_variance")] = shares
        else:
            columns[formula_safe(f"{name}_yg")] = Linearisation(observed).row_shares_as_estimated(
                value
            )
    col.refuse_clash([name for name in columns if name in domains.table.header.names])
    return col.with_columns(domains.table.to_frame(), columns)
