"""The one way from a sample to a table: domains, statistics, contrasts, variances, intervals."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import BoolArray, FloatArray, IntArray
from ..numerics.tolerances import CALIBRATED, LAST_BITS
from ..schemas.estimate import EstimateModel
from ..stored.covariances import refuse_too_many
from .breakdown import Breakdown
from .choosing_source import source_of
from .definitions import is_about_strata, is_fixed_by_definition
from .diagnostics import Diagnostics
from .domains import Domains
from .intervals import chosen_dof, closed_where, t_interval
from .margins import by_of_each_breakdown
from .options import Options
from .results import Block, exponentiated, in_final_order, tidy, validated
from .statistic import Estimates, Statistic

#: Takes the domains and a call's own arguments, and gives a statistic for each variable.
Maker = Callable[..., Iterable[Statistic]]


def tabulate(
    frame: pd.DataFrame, options: Options, make: Maker, *arguments: Any, exponentiate: bool = False
) -> pd.DataFrame:
    """Return the table of estimates that an accessor method such as `mean` gives.

    `make(domains, *arguments)` builds a statistic for each variable.
    """
    return table_of(
        _breakdowns(Domains.undivided(frame, options), options, make, *arguments), exponentiate
    )


def _breakdowns(
    everyone: Domains, options: Options, make: Maker, *arguments: Any
) -> Iterator[Breakdown]:
    """Return the breakdowns of a table, one at a time. `everyone` is the undivided domain."""
    return (
        Breakdown.of(everyone.divided, by, lambda domains: make(domains, *arguments))
        for by in by_of_each_breakdown(options)
    )


def table_of(parts: Iterable[Breakdown], exponentiate: bool = False) -> pd.DataFrame:
    """Return the table of some statistics, and issue the warnings about it."""
    diagnostics, blocks, held = Diagnostics(), list[Block](), list[Statistic]()
    for number, part in enumerate(parts):
        asked, groups, by_variable = part.asked, part.contrasts.outer, part.by_variable
        if asked.options.covariance:  # Otherwise, one variable at a time is held.
            by_variable = list(by_variable)
            held += [statistic for each in by_variable for statistic in each]
            refuse_too_many(sum(statistic.estimate.size for statistic in held))
        for statistics in map(list, by_variable):
            measured = list(map(with_precision, statistics))
            diagnostics.examine(statistics, measured, asked, groups)
            estimates = Estimates.beside(measured)
            if len(statistics) > 1:
                estimates = replace(estimates, method=source_of(asked).label(statistics))
            blocks.append(Block(estimates, groups, number, any(part.contrasts.of_margin)))
    matrix = None
    if held:
        order = _table_order(blocks)
        matrix = covariance(held, [b.estimates.variance for b in blocks])[np.ix_(order, order)]
        # The covariances between waves may have needed a further approximation.
        method = source_of(asked).label(held, jointly=True)
        blocks = [replace(b, estimates=replace(b.estimates, method=method)) for b in blocks]
    result = tidy(blocks, asked.options.margin_label)
    if exponentiate:
        result, matrix = exponentiated(result, matrix)
        validated(result, EstimateModel)
    diagnostics.warn(result, asked)  # The last breakdown covers all sampled rows of the others.
    return in_final_order(result, matrix, blocks)


def _table_order(blocks: list[Block]) -> IntArray:
    """Return the position of each row of the table in the matrix of `covariance`.

    The table runs domain by domain within a block, and the matrix value by value.
    """
    order, before = [], 0
    for block in blocks:
        count, width = block.estimates.estimate.shape
        order.append((before + block.groups.order[:, None] + count * np.arange(width)).ravel())
        before += count * width
    return np.concatenate(order)


def each_variable(
    domains: Domains, statistic: Callable[..., Statistic], y: object
) -> Iterable[Statistic]:
    """Build `statistic(name, domains, values)` for each column in `y`. It is a `Maker`."""
    return (statistic(*variable) for variable in domains.each_variable(y))


def with_precision(statistic: Statistic) -> Estimates:
    """Return a statistic's estimates with their variances, degrees of freedom and intervals."""
    if statistic.finished is not None:
        return statistic.finished
    domains = statistic.domains
    source, options = source_of(domains), domains.options
    variance, effective = source.variance(statistic)
    variance = np.where(statistic.has_variance, variance, np.nan)
    estimate, variance = _without_rounding(statistic, variance)
    usual = np.maximum(source.dof_of(statistic) - statistic.model_dof, 0)
    usual = np.broadcast_to(np.reshape(usual, (-1, 1)), estimate.shape)
    n = np.broadcast_to(statistic.n, estimate.shape)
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
        *t_interval(estimate, variance, dof, options.confidence),
    )
    if options.counts:
        weighted_n = np.broadcast_to(statistic.weighted_n, estimate.shape)
        estimates = replace(estimates, weighted_n=weighted_n, cases=statistic.cases)
    low, high = statistic.bounds(estimates, options.confidence)
    # A figure that a definition fixes keeps any interval of its own, as Korn and Graubard's.
    low, high = closed_where(enumerated | (fixed & np.isnan(low + high)), estimate, (low, high))
    return replace(estimates, low=low, high=high)


def _dof_of_thinnest_part(
    statistic: Statistic, dof_of: Callable[[Domains], IntArray]
) -> FloatArray:
    """Return an upper limit for the effective degrees of freedom, or inf.

    A few units have residuals that are too small, so the residuals alone would give too many. The
    limit is that of the units which a coefficient rests on, or of the smallest domain in a
    comparison.
    """

    def dof_left(domains: Domains, model_dof: IntArray | int) -> IntArray:
        return np.maximum(dof_of(domains) - model_dof, 0)

    return np.minimum(statistic.bearing_units - 1, statistic.least_of_compared(dof_left))


def _without_sampling_error(
    statistic: Statistic, variance: FloatArray
) -> tuple[BoolArray, BoolArray]:
    """Return two (domains, k) masks of the estimates whose variance is truly 0.

    The first has those whose domain was enumerated, and the second those that a definition fixes.
    """
    if not (is_zero := variance == 0).any():
        return is_zero, is_zero
    domains, name = statistic.domains, statistic.name
    fixed = is_zero & (domains.n > 0)[:, None]
    if not is_about_strata(domains, name):  # Else the design fixes it, whatever the statistic.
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
    """Return the covariance matrix of the statistics' values, with `variances` on its diagonal.

    It is in the order of `Statistic.variables`, statistic by statistic.
    """
    variance = np.concatenate([part.T.ravel() for part in variances])
    if len(variance) == 0:
        return np.zeros((0, 0))
    matrix = source_of(statistics[0].domains).covariance(statistics)
    matrix = (matrix + matrix.T) / 2
    # The variances were found in a way that keeps more digits where terms cancel.
    # Where one is 0 or NaN, so are its covariances.
    kept = np.where(np.isnan(variance), np.nan, variance != 0)
    matrix *= np.outer(kept, kept)
    np.fill_diagonal(matrix, variance)
    return matrix
