"""Predictive margins: a model's mean prediction with every row set to one level of a column.

With x(a) for a row's terms at the level a, the margin is M = Σ w·μ(x(a)'β)/Σ w. Its linearised
variable is (μ - M)/Σ w + G'·(the row's influence on β), where G = Σ w·μ'·x(a)/Σ w. So the variance
allows for the sampling of the covariates, for that of β, and for their covariance.

The usual reference is Graubard and Korn (1999).
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...errors import DesignError, shown
from ...frames.groups import Groups, Labels
from ...frames.headers import as_list
from ...numerics.arrays import FloatArray, IntArray, quotient, sums
from ...numerics.glm import Family
from ..contrasts import Contrasts
from ..domains import Domains
from ..model_frame import ModelFrame
from ..results import OVER
from ..statistic import Statistic, Traits
from .regression import Coefficients, checked_model, units_behind


def predictive_margins(
    domains: Domains,
    formula: object,
    over: Hashable,
    family: str,
    offset: Hashable,
    contrast: object,
) -> list["PredictiveMargins"]:
    """Return the one statistic of a model's predictive margins, or of their contrasts."""
    header = domains.table.header
    if header.require(over, "over") in map(header.find, as_list(domains.options.by)):
        raise DesignError(f"{shown(over)} is in both over= and by=. Leave it out of by=.")
    if offset is not None and header.find(offset) == header.find(over):
        raise DesignError(f"{shown(over)} is both over= and offset=. Leave one of them out.")
    domains = domains.labels(over, "over")[0]
    return [PredictiveMargins(*checked_model(domains, formula, family, offset, over), contrast)]


class PredictiveMargins(Statistic):
    """The predictive margin at each level, or the contrasts of those, as (domains, k)."""

    traits = Traits(alike_in_waves=False, may_have_no_variance=True)

    def __init__(
        self, domains: Domains, model: ModelFrame, family: Family, contrast: object
    ) -> None:
        """Fit the model in each domain. `combination` is (levels, k)."""
        assert model.counterfactuals is not None
        levels, self.x = model.counterfactuals.levels, model.counterfactuals.x
        labels, self.combination = {OVER: levels}, np.eye(len(levels))
        if contrast is not None:
            column = Labels(levels.name, np.arange(len(levels)), levels)
            contrasts = Contrasts(Groups([column], len(levels)), contrast, of_by=False)
            labels, self.combination = (
                {"contrast": contrasts.names},
                np.array(contrasts.coefficients).T,
            )
            self.traits = replace(self.traits, tested=True)
        super().__init__(model.response, domains, **labels)
        self.family, self.offset = family, model.offset
        self._level = model.counterfactuals.codes
        self.coefficients = Coefficients(domains, model, family)
        self.model_dof = self.coefficients.model_dof
        model_row = np.cumsum(domains.inside) - 1
        #: For each domain that has a fit: its rows in the sample, and in the model.
        self._rows = {
            d: (rows, model_row[rows])
            for d, rows in enumerate(domains.rows())
            if not np.isnan(self.coefficients.estimate[d]).all()
        }

    def _sum_at_levels(self, values: FloatArray) -> FloatArray:
        """Return the sum of `values` over the rows at each value's levels, as (domains, k)."""
        domains, levels = self.domains, len(self.x)
        cell = domains.domain[domains.inside] * levels + self._level
        by_level = sums(cell, values[domains.inside], domains.count * levels)
        return by_level.reshape(-1, levels) @ (self.combination != 0)

    @property
    def n(self) -> IntArray:
        """The rows that have the level. A rule on n must see how few they are."""
        return self._sum_at_levels(np.ones(len(self.domains.domain))).astype(np.int64)

    @property
    def weighted_n(self) -> FloatArray:
        return self._sum_at_levels(self.domains.weight)

    def _predictions(self, d: int, beta: FloatArray) -> FloatArray:
        """Return μ(x(a)'β) for the rows of domain d, as (rows, levels).

        It is NaN for a level that needs a term which the domain has no coefficient for.
        """
        in_model, lacking = self._rows[d][1], np.isnan(beta)
        by_level = []
        for x in (x if len(in_model) == len(x) else x[in_model] for x in self.x):
            mu = self.family.mean(x @ np.nan_to_num(beta) + self.offset[in_model])
            by_level.append(mu * np.nan if x[:, lacking].any() else mu)
        return np.column_stack(by_level)

    def _mean_predictions(self, weight: FloatArray, beta: FloatArray) -> FloatArray:
        """Return M under some weights and coefficients, as (domains, levels)."""
        result = np.full((self.domains.count, len(self.x)), np.nan)
        for d, (rows, _) in self._rows.items():
            result[d] = quotient(weight[rows] @ self._predictions(d, beta[d]), weight[rows].sum())
        return result

    def _combined(self, margins: FloatArray) -> FloatArray:
        """Return the k combinations of the M. One that needs an empty M is NaN."""
        is_empty = np.isnan(margins) @ (self.combination != 0)
        return np.where(is_empty, np.nan, np.nan_to_num(margins) @ self.combination)

    def evaluate(self, weight: FloatArray) -> FloatArray:
        """Return the values when the model is fitted again under these weights."""
        return self._combined(self._mean_predictions(weight, self.coefficients.evaluate(weight)))

    @cached_property
    def _at_levels(self) -> FloatArray:
        """M under the sample's weights, as (domains, levels)."""
        return self._mean_predictions(self.domains.weight, self.coefficients.estimate)

    @cached_property
    def estimate(self) -> FloatArray:
        return self._combined(self._at_levels)

    @cached_property
    def replicated(self) -> FloatArray:
        """Its values in each replicate, whose models are fitted all at once."""
        assert self.domains.replicates is not None
        pairs = zip(self.domains.replicates.weights, self.coefficients.replicated, strict=True)
        return np.array([self._combined(self._mean_predictions(*pair)) for pair in pairs])

    @cached_property
    def _parts(self) -> dict[int, tuple[FloatArray, FloatArray]]:
        """For each domain: (μ - M)/Σ w as (rows, k), and G as (terms, k)."""
        parts = {}
        for d, (rows, in_model) in self._rows.items():
            mu = np.nan_to_num(self._predictions(d, self.coefficients.estimate[d]))
            share = quotient(self.domains.weight[rows], self.domains.size[d])
            slopes = self.family.variance(mu).T  # μ' is V(μ) under the canonical link.
            g = [(share * slope) @ x[in_model] for slope, x in zip(slopes, self.x, strict=True)]
            centred = quotient(mu - share @ mu, self.domains.size[d])
            parts[d] = centred @ self.combination, np.column_stack(g) @ self.combination
        return parts

    def influence(self, k: int) -> FloatArray:
        """Return (μ - M)/Σ w + G'·(the row's influence on β), for value k."""
        z = np.zeros(len(self.domains.domain))
        for d, (centred, g) in self._parts.items():
            if not np.isnan(self.estimate[d, k]):
                leverage, residual = self.coefficients.of_combination(d, g[:, k])
                z[self._rows[d][0]] = centred[:, k] + leverage * residual
        return z

    @cached_property
    def bearing_units(self) -> FloatArray:
        """The number of primary units that each value rests on, by their leverage on G'·β."""
        result = np.full(self.estimate.shape, np.inf)
        for d, (_, g) in self._parts.items():
            leverages = (self.coefficients.of_combination(d, slope)[0] for slope in g.T)
            result[d] = units_behind(leverages, self._rows[d][0], self.domains)
        return result

    @property
    def magnitude(self) -> FloatArray:
        return np.nan_to_num(np.abs(self._at_levels)) @ np.abs(self.combination)

    def remarks(self) -> list[str]:
        return self.coefficients.remarks()
