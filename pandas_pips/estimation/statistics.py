"""Totals, means, ratios, proportions and quantiles. Each is the total of a linearised variable."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ..errors import DesignError, shown
from ..numerics.arrays import FloatArray, offsets
from ..stored import columns as col
from ..tables.groups import Labels
from ..tables.labels import inert
from ..tables.strata import Strata, number
from .domains import Analysis, Options, Scope, quotient, variables
from .results import Estimates, Variable, standard_error, t_value, tidy

LEVEL_LIMIT = 1_000


def _block(scope: Scope, estimate: FloatArray, linear: FloatArray) -> Estimates:
    variance, simple = scope.variance(linear), scope.simple_variance(linear)
    return Estimates(estimate, variance, simple, scope.dof, scope.n, scope.label)


def _divided(block: Estimates, divisor: FloatArray) -> Estimates:
    block.variance = quotient(block.variance, divisor**2)
    block.simple_variance = quotient(block.simple_variance, divisor**2)
    return block


def _mean(scope: Scope, value: FloatArray) -> Estimates:
    estimate = quotient(scope.total(value), scope.size)
    return _divided(_block(scope, estimate, value - scope.at_rows(estimate)), scope.size)


def total(frame: pd.DataFrame, y: object, options: Options) -> pd.DataFrame:
    analysis, results = Analysis(frame, options), []
    analysis.sample.weights.warn_if_rescaled()
    for name in variables(y):
        scope, (value,) = analysis.read([name], "y")
        results.append(Variable(name, [_block(scope, scope.total(value), value)]))
    return tidy(results, analysis.groups, options.confidence)


def mean(frame: pd.DataFrame, y: object, population_size: object, options: Options) -> pd.DataFrame:
    analysis, results = Analysis(frame, options), []
    size = None if population_size is None else _population_sizes(analysis, population_size)
    for name in variables(y):
        scope, (value,) = analysis.read([name], "y")
        if size is None:
            block = _mean(scope, value)
        else:
            block = _divided(_block(scope, scope.total(value) / size, value), size)
        results.append(Variable(name, [block]))
    return tidy(results, analysis.groups, options.confidence)


def _population_sizes(analysis: Analysis, given: object) -> FloatArray:
    analysis.sample.weights.warn_if_rescaled()
    if analysis.groups.columns and not isinstance(given, Mapping | pd.Series | str):
        raise DesignError("With by=, population_size= takes a mapping of each domain to its size.")
    table = analysis.table.subset(analysis.domain >= 0)
    domains = Strata.of(analysis.groups)
    size = domains.numbers(given, "population_size", table, whole=False)
    domains.refuse(size <= 0, "population_size is not above 0", "Correct it.", size)
    return size


def ratio(
    frame: pd.DataFrame, numerator: object, denominator: object, options: Options
) -> pd.DataFrame:
    tops, bottoms = variables(numerator, "numerator"), variables(denominator, "denominator")
    if len(tops) != len(bottoms) and 1 not in (len(tops), len(bottoms)):
        raise DesignError("Pass one denominator, or one for each numerator.")
    analysis, results = Analysis(frame, options), []
    for k in range(max(len(tops), len(bottoms))):
        names = [tops[k % len(tops)], bottoms[k % len(bottoms)]]
        scope, (top, bottom) = analysis.read(names, "column")
        base = scope.total(bottom)
        estimate = quotient(scope.total(top), base)
        block = _block(scope, estimate, top - scope.at_rows(estimate) * bottom)
        results.append(Variable(f"{names[0]}/{names[1]}", [_divided(block, base)]))
    return tidy(results, analysis.groups, options.confidence)


def proportion(frame: pd.DataFrame, y: object, options: Options) -> pd.DataFrame:
    analysis, results = Analysis(frame, options), []
    inside = analysis.domain >= 0
    for name in variables(y):
        labels = Labels.read(analysis.table.subset(inside), name, "y")
        if len(labels.values) > LEVEL_LIMIT:
            raise DesignError(
                f"{shown(name)} has {len(labels.values):,} levels, and the limit is "
                f"{LEVEL_LIMIT:,}. Group them with pd.cut, or use mean or quantile."
            )
        analysis.gaps(inside, labels.codes < 0, f"{shown(name)} is missing")
        codes = analysis.spread(inside, labels.codes, -1)
        scope = analysis.scope(inside & (codes < 0))
        levels = np.argsort(labels.natural_ranks())
        blocks = [_share(scope, (codes == level).astype(np.float64)) for level in levels]
        results.append(Variable(name, blocks, {"level": labels.values[levels]}))
    return tidy(results, analysis.groups, options.confidence)


def _share(scope: Scope, indicator: FloatArray) -> Estimates:
    """Return a proportion, with its interval found on the logit scale."""
    block = _mean(scope, indicator)
    p = np.where((block.estimate > 0) & (block.estimate < 1), block.estimate, np.nan)
    margin = t_value(scope.analysis.options.confidence, block.dof) * standard_error(block.variance)
    stretch = np.exp(np.minimum(margin / (p * (1 - p)), 700))
    block.bounds = p / (p + (1 - p) * stretch), p / (p + (1 - p) / stretch)
    return block


def quantile(frame: pd.DataFrame, y: object, q: object, options: Options) -> pd.DataFrame:
    given = np.ravel(np.array(q, dtype=object)).tolist()
    levels = [number(level, "q") for level in given]
    if not levels or not all(0 <= level <= 1 for level in levels):
        raise DesignError(f"q={shown(q)} is not a number from 0 to 1, or a list of them.")
    analysis, results = Analysis(frame, options), []
    for name in variables(y):
        scope, (value,) = analysis.read([name], "y")
        distribution = _Distribution(scope, value)
        blocks = [distribution.woodruff(level) for level in levels]
        results.append(Variable(name, blocks, {"q": pd.Index(levels)}))
    return tidy(results, analysis.groups, options.confidence)


class _Distribution:
    """The estimated distribution function of each domain."""

    def __init__(self, scope: Scope, value: FloatArray) -> None:
        self.scope, self.value = scope, value
        rows = np.flatnonzero(scope.domain >= 0)
        rows = rows[np.lexsort((value[rows], scope.domain[rows]))]
        domain = scope.domain[rows]
        running = pd.Series(scope.weight[rows] / scope.size[domain]).groupby(domain).cumsum()
        # Negative weights could make it fall. Complex numbers sort by domain and then by share.
        self.steps = domain + 1j * running.groupby(domain).cummax().to_numpy()
        self.sorted = np.append(value[rows], np.nan)

    def inverse(self, share: FloatArray) -> FloatArray:
        """Return each domain's smallest value at which the function reaches `share`."""
        n = self.scope.n
        at = np.searchsorted(self.steps, np.arange(len(n)) + 1j * np.nan_to_num(share - 1e-13))
        valid = (n > 0) & (share >= 0) & (share <= 1 + 1e-13)
        return self.sorted[np.where(valid, np.minimum(at, offsets(n) + n - 1), -1)]

    def woodruff(self, level: float) -> Estimates:
        """Return a quantile, with the interval of the share below it turned into values."""
        scope = self.scope
        estimate = self.inverse(np.full(scope.count, level))
        below = _mean(scope, (self.value <= scope.at_rows(estimate)).astype(np.float64))
        t = t_value(scope.analysis.options.confidence, below.dof)
        # A share without variance, as at the largest value, says nothing about the quantile's.
        margin = t * standard_error(np.where(below.estimate < 1, below.variance, np.nan))
        bounds = self.inverse(below.estimate - margin), self.inverse(below.estimate + margin)
        variance = ((bounds[1] - bounds[0]) / (2 * t)) ** 2
        simple = variance * quotient(below.simple_variance, below.variance)
        return Estimates(estimate, variance, simple, below.dof, below.n, below.method, bounds)


def assign_estimates(frame: pd.DataFrame, y: object, missing: str, lonely: str) -> pd.DataFrame:
    analysis = Analysis(frame, Options(variance="yates_grundy", missing=missing, lonely=lonely))
    analysis.sample.weights.warn_if_rescaled()
    columns: dict[Hashable, FloatArray] = {}
    for name in variables(y):
        scope, (value,) = analysis.read([name], "y")
        columns[inert(f"{name}_ht")] = scope.weight * value
        columns[inert(f"{name}_yg")] = scope.variance_shares(value)
    col.refuse_clash([name for name in columns if name in analysis.table.header.names])
    return col.with_columns(analysis.table.to_frame(), columns)
