"""Rubin's rules: m estimates with the mean variance Ū, and the variance B between them.

The usual references are Rubin (1987), and Barnard and Rubin (1999) for the degrees of freedom.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...errors import FrameError, counted, listing, shown, warn
from ...numerics.arrays import FloatArray, quotient
from ...numerics.tolerances import FILE_DIGITS
from ...schemas.estimate import EstimateModel
from ...stored.covariances import NUMBER, MarginRows, with_covariance
from ..check_messages import STEPPED_WARNING
from ..options import Options
from ..results import exponentiated, validated
from .matching import by_imputation, matched_rows
from .result import SUPPRESSED_WARNING, Combined, Result


def combine_imputations(
    results: pd.DataFrame | Iterable[pd.DataFrame], *, confidence: float = 0.95
) -> pd.DataFrame:
    """Combine the results for several plausible values or imputed files, by Rubin's rules.

    Parameters
    ----------
    results : list of DataFrame, or DataFrame
        Like results, one for each imputation; or one result whose variables are the imputations.
        Rows are matched by their other labels. Variables whose names differ only in a number, as
        PV1MATH and PV2MATH do, are one variable, and each such variable gets its own rows.
    confidence : float, default 0.95
        The level of the interval.

    Returns
    -------
    DataFrame
        As from the estimator, with t intervals and the fraction of `missing_information`. It has
        a covariance if all the results have one. Odds ratios are combined as logarithms.

    Notes
    -----
    The variance is T = Ū + (1 + 1/m)·B. With r = (1 + 1/m)·B/Ū, the degrees of freedom combine
    (m - 1)(1 + 1/r)² with those of the design (Barnard and Rubin, 1999), as R's mitools does.

    Examples
    --------
    >>> pupils = pd.DataFrame({"PV1": [4, 6, 5, 9], "PV2": [5, 6, 7, 9], "w": 9}).pips.declare("w")
    >>> mean = pandas_pips.combine_imputations(pupils.pips.mean(["PV1", "PV2"]))
    >>> mean[["variable", "estimate", "se", "missing_information"]].round(2)
      variable  estimate    se  missing_information
    0      PV*      6.38  1.17                 0.63
    """
    Options(confidence=confidence)  # This checks it.
    imputations = [Result(frame, "combine_imputations") for frame in by_imputation(results)]
    if any(each.is_suppressed.any() for each in imputations):
        warn(SUPPRESSED_WARNING)
    labels, rows, present = matched_rows(imputations)
    m, first = len(imputations), imputations[0]
    if len({result.exponentiated for result in imputations}) > 1:
        raise FrameError("Only some of the results are exponentiated. Estimate them all alike.")

    def stacked(values: Iterable[FloatArray]) -> FloatArray:
        """Return each imputation's values in the matched order, as (imputations, rows)."""
        return np.array([by_row[order] for by_row, order in zip(values, rows, strict=True)])

    theta, slope = map(
        stacked, zip(*(result.on_link_scale() for result in imputations), strict=True)
    )
    theta, slope = np.where(present, theta, 0), slope * present
    variance = np.where(present, stacked(map(_variance, imputations)) * slope**2, 0)
    deviation = theta - theta.mean(axis=0)
    within = variance.mean(axis=0)
    between = (deviation**2).sum(axis=0) / (m - 1)
    total = within + (1 + 1 / m) * between
    complete = stacked(result.dof for result in imputations).min(axis=0)
    dof, missing = _dof(m, within, between, complete)
    if (unmeasured := (complete == 0) & (dof > 0)).any():
        warn(
            f"The design gives no degrees of freedom for {_name_rows(labels[unmeasured])}. So se "
            "allows only for the imputation, which is right only in a census. Widen the domain."
        )
    if (empty := np.isnan(total) | (within < 0) | (dof == 0)).any():
        warn(
            "An imputation has no estimate, variance or degrees of freedom for "
            f"{_name_rows(labels[empty])}. Those have no interval."
        )
    if (
        stepped := np.any(
            [result.stepped[order] for result, order in zip(imputations, rows, strict=True)], 0
        )
    ).any():
        warn(STEPPED_WARNING.format(_name_rows(labels[stepped])))
    simple = quotient(variance, stacked(result.numbers("deff") for result in imputations))
    simple = np.where(present, simple, 0).mean(axis=0)
    n = stacked(result.numbers("n") for result in imputations).mean(axis=0).round()
    method = first.method_with("imputations")
    tested = first.table.has("p_value")
    combined = Combined(theta.mean(axis=0), total, dof, simple, n, method, tested)
    table = combined.table(labels, confidence).assign(missing_information=missing)
    for name in ("weighted_n", "cases"):
        if all(result.has_figure(name) for result in imputations):
            counts = stacked(result.numbers(name) for result in imputations)
            mean = (counts * present if name == "cases" else counts).mean(axis=0)
            table.insert(table.columns.get_loc("variance_method"), name, mean)
    covariance = None
    if all(result.table.has(NUMBER) for result in imputations):
        covariance = (1 + 1 / m) * deviation.T @ deviation / (m - 1)
        for result, order, result_slope in zip(imputations, rows, slope, strict=True):
            covariance += (
                result.stored.matrix[np.ix_(order, order)]
                * np.outer(result_slope, result_slope)
                / m
            )
        if first.has_effects:
            table["effect"] = first.table.column("effect", "effect").to_numpy()
    if first.exponentiated:
        table, covariance = exponentiated(table, covariance)
    # The results may have come without their column of variables, and that is no fault.
    validated(table if "variable" in table else table.assign(variable=""), EstimateModel)
    if covariance is None:
        return table
    margin, against = first.stored.margins
    return with_covariance(table, covariance, MarginRows(margin[rows[0]], against[rows[0]]))


def _name_rows(labels: pd.DataFrame) -> str:
    """Name some rows by their labels, for a message."""
    names = [shown(row) for row in labels.itertuples(index=False, name=None)]
    return f"{counted(len(names), 'row')}: {listing(names, len(names))}"


def _dof(
    m: int, within: FloatArray, between: FloatArray, complete: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return Barnard and Rubin's degrees of freedom, and the fraction of missing information.

    `complete` are the degrees of freedom that the design gives without imputation.
    """
    added = (1 + 1 / m) * between
    share = np.nan_to_num(quotient(added, within + added))  # r/(r + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = complete * (1 - 2 / (complete + 3)) * within / (within + between)
        # Without sampling error, as in a census, the design does not limit them.
        observed = np.where(within > 0, observed, np.inf)
        dof = np.where(between > 0, 1 / (share**2 / (m - 1) + 1 / observed), observed)
    dof = np.where(within + between > 0, dof, complete)
    return dof, share + (1 - share) * 2 / (dof + 3)


def _variance(result: Result) -> FloatArray:
    """Return a result's variances, and refuse one whose se or cv no longer fits them."""
    variance = result.table.numbers("variance", "column")
    se, cv = result.numbers("se"), result.numbers("cv")
    edited = np.abs(se**2 - variance) > FILE_DIGITS * variance
    edited |= np.abs(cv * np.abs(result.estimate) - se) > FILE_DIGITS * se
    if edited.any():
        raise FrameError(
            f"The figures have been edited or rounded for {result.name_rows(edited)}. Combine the "
            "results as they were, and rescale or round afterwards."
        )
    return variance
