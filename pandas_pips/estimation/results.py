"""Lay estimates out as a tidy table."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pandera.pandas as pa

from ..errors import DesignError, FrameError, shown
from ..frames.groups import Groups
from ..frames.labels import formula_safe
from ..numerics.arrays import FloatArray, quotient, stable_order
from ..schemas.checks import RULES
from ..schemas.estimate import EstimateModel
from ..schemas.validation import find_breach
from ..stored.columns import ColumnValues
from ..stored.covariances import MarginRows, with_covariance
from .intervals import standard_error
from .margins import with_margin_labels
from .p_values import t_test_p_value
from .statistic import Bounds, Estimates

#: The part of `variance_method` that marks odds ratios and rate ratios.
EXPONENTIATED = "exponentiated"
#: The key of a predictive margin's levels. Their column is named after `over=`, and stands with
#: the `by` columns.
OVER = "over"
#: Beyond this, the variance of a coefficient's exponential is out of floating point's range.
_LARGEST_EXPONENT = 300


@dataclass(frozen=True)
class Block:
    """The rows of one variable in one part of a table."""

    estimates: Estimates
    groups: Groups
    #: The number of the part: 0 for the call's own `by`, and from 1 for the margins.
    margin: int
    #: Whether its contrasts take in a margin.
    against_margin: bool


def tidy(blocks: list[Block], margin_label: str | None) -> pd.DataFrame:
    """Return a row for each block, domain, contrast and level, quantile or term."""
    tables = [_table(block.estimates, block.groups) for block in blocks]
    if len(tables) > 1:
        return validated(_joined(with_margin_labels(tables, margin_label)), EstimateModel)
    return validated(tables[0], EstimateModel)


def in_final_order(
    result: pd.DataFrame, matrix: FloatArray | None, blocks: list[Block]
) -> pd.DataFrame:
    """Return a `tidy` table with each variable's margins after its other rows.

    It also gets the covariance `matrix`, if there is one.
    """
    sizes = [block.estimates.estimate.size for block in blocks]
    order = np.arange(len(result))
    if blocks[-1].margin:
        names = pd.Index([block.estimates.name for block in blocks], tupleize_cols=False)
        order = stable_order(np.repeat(pd.factorize(names)[0], sizes))
        result = result.take(order).reset_index(drop=True)
        matrix = None if matrix is None else matrix[np.ix_(order, order)]
    if matrix is None:
        return result
    margin = np.repeat([block.margin for block in blocks], sizes)
    against = np.repeat([block.against_margin for block in blocks], sizes)
    return with_covariance(result, matrix, MarginRows(margin[order], against[order]))


def validated(result: pd.DataFrame, model: type[pa.DataFrameModel]) -> pd.DataFrame:
    """Return a result as it is, once pandera has found that it passes its model."""
    if (breach := find_breach(model.to_schema(), result)) is None:
        return result
    if breach.column is not None and breach.demand in RULES:
        raise FrameError(
            f"The result's {breach.column!r} is not {breach.demand}: the values or the weights are "
            "too large for floating point. Rescale them."
        )
    raise FrameError(f"The result is not valid. {breach}.")


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the variables' tables one below the other."""
    if "level" in tables[0] and len({str(table["level"].dtype) for table in tables}) > 1:
        tables = [table.astype({"level": object}) for table in tables]  # else True becomes 1
    return pd.concat(tables, ignore_index=True)


def _table(estimates: Estimates, groups: Groups) -> pd.DataFrame:
    """Return one variable's table, with a row for each domain and each of its k values."""

    def column(values: np.ndarray) -> np.ndarray:
        return values[groups.order].ravel()

    width = estimates.estimate.shape[1]
    each = np.tile(np.arange(width), groups.count)
    labels: dict[Hashable, ColumnValues] = {
        name: values[each] for name, values in estimates.labels.items()
    }
    # Of the labels, `contrast` stands before `variable`, and `effect` at the very end.
    first: dict[Hashable, ColumnValues] = (
        {"contrast": labels.pop("contrast")} if "contrast" in labels else {}
    )
    last: dict[Hashable, ColumnValues] = (
        {"effect": labels.pop("effect")} if "effect" in labels else {}
    )
    estimate, variance, dof = map(column, (estimates.estimate, estimates.variance, estimates.dof))
    bounds = (column(estimates.low), column(estimates.high))
    simple = column(estimates.simple_variance)
    counts: dict[Hashable, ColumnValues] = {}
    if estimates.weighted_n is not None:
        counts["weighted_n"] = column(estimates.weighted_n)
    if estimates.cases is not None:
        counts["cases"] = column(estimates.cases).astype(np.int64)
    columns: dict[Hashable, ColumnValues] = {
        **first,
        "variable": pd.Index([formula_safe(estimates.name)], tupleize_cols=False).repeat(len(each)),
        **labels,
        **figure_columns(estimate, variance, bounds, dof, simple, estimates.tested),
        "n": column(estimates.n),
        **counts,
        "variance_method": pd.Index([estimates.method]).repeat(len(each)),
        **last,
    }
    if (levels := columns.pop(OVER, None)) is not None:
        name = estimates.labels[OVER].name
        if name in columns:
            raise DesignError(
                f"over={shown(name)} is also a column of the result. Rename it first."
            )
        columns = {name: levels} | columns
    return with_domains(columns, groups, width)


def figure_columns(
    estimate: FloatArray,
    variance: FloatArray,
    bounds: Bounds,
    dof: FloatArray,
    simple_variance: FloatArray,
    tested: bool,
) -> dict[Hashable, ColumnValues]:
    """Return the columns from `estimate` to `deff`, by name. `tested` adds `p_value`."""
    se = standard_error(variance)
    return {
        "estimate": estimate,
        "se": se,
        "variance": variance,
        "cv": quotient(se, np.abs(estimate)),
        "ci_low": bounds[0],
        "ci_high": bounds[1],
        **({"p_value": t_test_p_value(estimate, se, dof)} if tested else {}),
        "dof": dof,
        "deff": variance / np.where(simple_variance > 0, simple_variance, np.nan),
    }


def exponentiated(
    result: pd.DataFrame, covariance: FloatArray | None
) -> tuple[pd.DataFrame, FloatArray | None]:
    """Return a model's table and covariance for exp(θ).

    The bounds are exponentiated, and the standard errors follow by the delta method.
    """
    if (extreme := result["estimate"].abs() > _LARGEST_EXPONENT).any():
        raise DesignError(
            f"The coefficient of {shown(result['term'][extreme].iloc[0])} is too far from 0 to "
            "exponentiate. Centre or rescale the terms, as with center(year)."
        )
    with np.errstate(over="ignore"):
        ratio, low, high = np.exp(result[["estimate", "ci_low", "ci_high"]].to_numpy().T)
    result = result.assign(
        estimate=ratio,
        se=ratio * result["se"],
        variance=ratio**2 * result["variance"],
        cv=result["se"],
        ci_low=low,
        ci_high=high,
        variance_method=result["variance_method"] + f"+{EXPONENTIATED}",
    )
    return result, None if covariance is None else covariance * np.outer(ratio, ratio)


def with_domains(columns: dict[Hashable, ColumnValues], groups: Groups, width: int) -> pd.DataFrame:
    """Return a table with the `by` columns before `columns`, which have `width` rows per domain."""
    if taken := [column.name for column in groups.columns if column.name in columns]:
        raise DesignError(f"by={shown(taken[0])} is also a column of the result. Rename it first.")
    labels = groups.index()[np.repeat(groups.order, width)]
    by = {column.name: labels.get_level_values(k) for k, column in enumerate(groups.columns)}
    return pd.DataFrame(by | columns)
