"""The one way from a sample to a table: domains, statistics, contrasts, variances, intervals."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..frames.groups import Groups
from ..numerics.arrays import BoolArray, FloatArray, IntArray
from ..numerics.tolerances import CALIBRATED, LAST_BITS
from ..schemas.estimate import EstimateModel
from ..stored.covariances import refuse_too_many, with_covariance
from .choosing_source import source_of
from .contrasts import Contrasts
from .definitions import is_about_strata, is_fixed_by_definition
from .diagnostics import Diagnostics
from .domains import Domains
from .intervals import around, chosen_dof, closed_where
from .options import Options
from .results import exponentiated, tidy, validated
from .statistic import Estimates, Statistic

#: Takes the domains and a call's own arguments, and gives a statistic for each variable.
Maker = Callable[..., Iterable[Statistic]]


def tabulate(
    frame: pd.DataFrame, options: Options, make: Maker, *arguments: Any, exponentiate: bool = False
) -> pd.DataFrame:
    domains = Domains.read(frame, options)
    contrasts = Contrasts(domains.groups, options.contrast)
    if options.covariance:
        refuse_too_many(contrasts.outer.count * max(len(contrasts.coefficients), 1))
    by_variable = map(contrasts.of, make(domains, *arguments))
    return table_of(by_variable, domains, contrasts.outer, exponentiate)


def table_of(
    by_variable: Iterable[list[Statistic]],
    asked: Domains,
    groups: Groups,
    exponentiate: bool = False,
) -> pd.DataFrame:
    """Return the table of each variable's statistic, or of the contrasts of it.

    `asked` and `groups` are as for `Diagnostics`.
    """
    options, diagnostics = asked.options, Diagnostics(asked, groups)
    if options.covariance:  # Otherwise, one variable at a time is held.
        by_variable = list(by_variable)
        refuse_too_many(sum(own.estimate.size for each in by_variable for own in each))
    estimates = []
    for statistics in by_variable:
        measured = list(map(measure, statistics))
        diagnostics.examine(statistics, measured)
        estimates.append(Estimates.beside(measured))
        if len(statistics) > 1:
            estimates[-1] = replace(estimates[-1], method=source_of(asked).label(statistics))
    matrix = None
    if options.covariance:
        statistics = [own for each in by_variable for own in each]
        order = _table_order(estimates, groups.order)
        matrix = covariance(statistics, [own.variance for own in estimates])[np.ix_(order, order)]
        # The covariances between waves may have needed a further approximation.
        method = source_of(asked).label(statistics, jointly=True)
        estimates = [replace(own, method=method) for own in estimates]
    result = tidy(estimates, groups)
    if exponentiate:
        result, matrix = exponentiated(result, matrix)
        validated(result, EstimateModel)
    diagnostics.warn(result)
    return result if matrix is None else with_covariance(result, matrix)


def _table_order(estimates: list[Estimates], domains: IntArray) -> IntArray:
    """Return where each row of the table stands in `covariance`."""
    order, before = [], 0
    for own in estimates:
        count, width = own.estimate.shape
        order.append((before + domains[:, None] + count * np.arange(width)).ravel())
        before += own.estimate.size
    return np.concatenate(order)


def each_variable(domains: Domains, statistic: Callable[..., Statistic], y: object) -> Any:
    """The maker of a statistic that takes one column of numbers, and nothing else."""
    return (statistic(*own) for own in domains.each(y))


def measure(statistic: Statistic) -> Estimates:
    """Return a statistic with its variances, degrees of freedom and intervals."""
    if statistic.known is not None:
        return statistic.known
    domains = statistic.domains
    source, options = source_of(domains), domains.options
    variance, effective = source.variance(statistic)
    variance = np.where(statistic.has_variance, variance, np.nan)
    estimate, variance = _without_rounding(statistic, variance)
    usual = np.maximum(source.dof_of(statistic) - statistic.spent, 0)
    usual, n = (
        np.broadcast_to(np.reshape(own, (-1, 1)), estimate.shape) for own in (usual, domains.n)
    )
    at_most = usual
    if options.dof == "effective":
        at_most = np.minimum(usual, _dof_of_thinnest_part(statistic, source.dof))
    dof = chosen_dof(options, usual, np.minimum(effective, at_most))
    enumerated, fixed = _without_sampling_error(statistic, variance)
    estimates = Estimates(
        statistic.name,
        statistic.labels,
        source.label([statistic]),
        statistic.traits.tested,
        estimate,
        variance,
        statistic.simple_variance,
        dof,
        n,
        usual,
        effective,
        enumerated | fixed,
        *around(estimate, variance, dof, options.confidence),
    )
    low, high = statistic.bounds(estimates, options.confidence)
    low, high = closed_where(enumerated | (fixed & np.isnan(low + high)), estimate, (low, high))
    return replace(estimates, low=low, high=high)


def _dof_of_thinnest_part(statistic: Statistic, dof_of: Callable[[Domains], Any]) -> Any:
    """Return the bound on the effective degrees of freedom that residuals cannot show.

    It is that of a coefficient's few bearing units, or of the smallest domain in a comparison.
    """

    def dof_left(domains: Domains, spent: Any) -> Any:
        return np.maximum(dof_of(domains) - spent, 0)

    return np.minimum(statistic.bearing_units - 1, statistic.least_of_compared(dof_left))


def _without_sampling_error(
    statistic: Statistic, variance: FloatArray
) -> tuple[BoolArray, BoolArray]:
    """Return the estimates whose domain was enumerated, and those that a definition fixes."""
    if not (is_zero := variance == 0).any():
        return is_zero, is_zero
    domains, name = statistic.domains, statistic.name
    fixed = is_zero & (domains.n > 0)[:, None]
    if not is_about_strata(domains, name):
        fixed &= is_fixed_by_definition(domains, name)
        if statistic.traits.linear:  # Any other total depends on the number of units too.
            fixed &= statistic.estimate == 0
    return is_zero & statistic.enumerated[:, None], fixed


def _without_rounding(statistic: Statistic, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the estimates and variances, with 0 where only rounding keeps them from it.

    Else the difference of two calibrated figures, 3e-17 with an se of 0, would be significant.
    """
    estimate, magnitude, domains = statistic.estimate, statistic.magnitude, statistic.domains
    of_estimate = CALIBRATED if domains.sample.is_calibrated else LAST_BITS
    # Each replicate is calibrated anew, whereas linearisation takes the totals as exactly met.
    of_se = LAST_BITS if domains.replicates is None else of_estimate
    vanishes = np.sqrt(np.abs(variance)) <= of_se * magnitude
    is_zero = np.abs(estimate) <= of_estimate * magnitude
    return np.where(vanishes & is_zero, 0.0, estimate), np.where(vanishes, 0.0, variance)


def covariance(statistics: list[Statistic], variances: list[FloatArray]) -> FloatArray:
    """Return that of all their values, in the order of `Statistic.variables`."""
    variance = np.concatenate([own.T.ravel() for own in variances])
    if len(variance) == 0:
        return np.zeros((0, 0))
    matrix = source_of(statistics[0].domains).covariance(statistics)
    matrix = (matrix + matrix.T) / 2
    # The variances were found in a way that keeps more digits where terms cancel.
    matrix *= np.outer(*[np.where(np.isnan(variance), np.nan, variance != 0)] * 2)
    np.fill_diagonal(matrix, variance)
    return matrix
