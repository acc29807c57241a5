"""The one way from a sample to a table: domains, statistics, contrasts, variances, intervals."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import BoolArray, FloatArray, IntArray
from ..numerics.tolerances import CALIBRATED, LAST_BITS, UNSEEN
from ..schemas.estimate import EstimateModel
from ..stored.covariances import refuse_too_many, with_covariance
from ..tables.groups import Groups
from ..waves.pooled import Pooled
from .across_waves import source_of
from .by_wave import Cells
from .contrasts import Contrasts
from .domains import Domains
from .intervals import around, chosen_dof, is_unsteady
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
    statistics = (_checked(statistic, domains) for statistic in make(domains, *arguments))
    result = table_of(map(contrasts.of, statistics), contrasts.outer, options, exponentiate)
    domains.warn_of_weighting()
    return result


def _checked(statistic: Statistic, asked: Domains) -> Statistic:
    if statistic.traits.linear and isinstance(pooled := asked.sample, Pooled):
        cells = Cells(pooled, statistic.domains)
        has_rows = np.array([asked.inside[rows].any() for rows in pooled.rows])
        pooled.warn_of_total(has_rows, cells.present.sum(axis=1) > 0, cells.period)
    return statistic


def table_of(
    by_variable: Iterable[list[Statistic]],
    groups: Groups,
    options: Options,
    exponentiate: bool = False,
) -> pd.DataFrame:
    """`by_variable` has each variable's statistic, or the contrasts of it."""
    if options.covariance:  # Otherwise, one variable at a time is held.
        by_variable = list(by_variable)
        refuse_too_many(sum(own.estimate.size for each in by_variable for own in each))
    estimates = [Estimates.beside(list(map(measure, each))) for each in by_variable]
    matrix = None
    if options.covariance:
        statistics = [own for each in by_variable for own in each]
        order = _table_order(estimates, groups.order)
        matrix = covariance(statistics, [own.variance for own in estimates])[np.ix_(order, order)]
        # The covariances between waves may have needed a further approximation.
        estimates = [
            replace(own, method=source_of(statistics[0].domains).label) for own in estimates
        ]
    result = tidy(estimates, groups)
    if exponentiate:
        result, matrix = exponentiated(result, matrix)
        validated(result, EstimateModel)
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
    effective, most = (
        np.minimum(own, usual) for own in (effective, statistic.most_dof(source.dof))
    )
    unsteady = is_unsteady(effective, statistic.ordinary_dof(usual), source.few)
    unsteady = (unsteady | is_unsteady(most, usual, source.few)) & (options.dof is None)
    dof = chosen_dof(options, usual, np.minimum(effective, most))
    estimates = Estimates(
        statistic.name,
        statistic.labels,
        source.label,
        statistic.traits.tested,
        estimate,
        variance,
        statistic.simple_variance,
        dof,
        n,
        _unvaried(statistic, variance),
        unsteady,
        statistic.stepped,
        *around(estimate, variance, dof, options.confidence),
    )
    low, high = statistic.bounds(estimates, options.confidence)
    return replace(estimates, low=low, high=high)


def _without_rounding(statistic: Statistic, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the estimates and variances, with 0 where only rounding keeps them from it.

    Else the difference of two calibrated figures, 3e-17 with an se of 0, would be significant.
    """
    estimate, magnitude, domains = statistic.estimate, statistic.magnitude, statistic.domains
    of_estimate = CALIBRATED if domains.sample.is_calibrated else LAST_BITS
    # Each replicate is calibrated anew, whereas linearisation takes the totals as exactly met.
    of_se = LAST_BITS if domains.replicates is None else of_estimate
    is_exact = np.sqrt(np.abs(variance)) <= of_se * magnitude
    is_zero = np.abs(estimate) <= of_estimate * magnitude
    return np.where(is_exact & is_zero, 0.0, estimate), np.where(is_exact, 0.0, variance)


def _unvaried(statistic: Statistic, variance: FloatArray) -> BoolArray:
    """Return where the variance is 0 only because the sample shows no variation."""
    domains, size = statistic.domains, np.abs(statistic.estimate)
    vanishes = np.abs(variance) <= (UNSEEN * size) ** 2
    if vanishes.any():
        vanishes &= domains.have(domains.random_rows)[:, None]
    unvaried = vanishes.copy()
    for k in np.flatnonzero(vanishes.any(axis=0)).tolist():
        unvaried[:, k] &= ~statistic.varies(k)
    if (vanishes & ~unvaried).any():
        domains.sample.warn_if_only_balanced()
    return unvaried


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
