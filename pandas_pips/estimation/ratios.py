"""A ratio of two totals. Totals, means and proportions are its special cases."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, quotient
from ..variance.replicated import Replicates
from .domains import Domains
from .results import Estimates


@dataclass(frozen=True)
class Ratio:
    """Σ w·top / Σ w·bottom in each domain or, without a bottom, Σ w·top / `known`."""

    domains: Domains
    top: FloatArray
    bottom: FloatArray | None = None
    known: FloatArray | float = 1.0

    @classmethod
    def mean(cls, domains: Domains, value: FloatArray) -> "Ratio":
        return cls(domains, value, np.broadcast_to(1.0, len(value)))

    @cached_property
    def divisor(self) -> FloatArray:
        if self.bottom is None:
            return np.broadcast_to(self.known, self.domains.count)
        return self.domains.total(self.bottom)

    @cached_property
    def estimate(self) -> FloatArray:
        return quotient(self.domains.total(self.top), self.divisor)

    @cached_property
    def residual(self) -> FloatArray:
        """The variable whose total, over `divisor`, is the estimate's error to first order."""
        if self.bottom is None:
            return self.top
        return self.top - self.domains.at_rows(self.estimate) * self.bottom

    @cached_property
    def linearised(self) -> FloatArray:
        return self.residual * self.domains.at_rows(quotient(np.ones(1), self.divisor))

    def replicated(self, replicates: Replicates) -> FloatArray:
        domain, count = self.domains.domain, self.domains.count
        if self.bottom is None:
            return replicates.totals(domain, count, self.top)[0] / self.known
        return quotient(*replicates.totals(domain, count, self.top, self.bottom))

    @cached_property
    def simple_variance(self) -> FloatArray:
        return quotient(self.domains.simple_variance(self.residual), self.divisor**2)

    def estimates(self) -> Estimates:
        domains = self.domains
        variance = domains.variance(self)
        vanishes = np.abs(variance) < (1e-9 * self.estimate) ** 2
        if vanishes.any() and (vanishes & domains.have(domains.random_rows)).any():
            domains.sample.warn_if_only_balanced()
        return Estimates(
            estimate=self.estimate,
            variance=variance,
            simple_variance=self.simple_variance,
            dof=domains.dof,
            n=domains.n,
            method=domains.variance_method,
            unvaried=self.unvaried(variance),
        )

    def unvaried(self, variance: FloatArray) -> BoolArray:
        """Return the domains whose variance is 0 only because the sample shows no variation."""
        vanishes = np.abs(variance) <= (1e-12 * self.estimate) ** 2
        if not vanishes.any():
            return vanishes
        domains, random = self.domains, self.domains.random_rows
        varies = random & (np.abs(self.residual) > 1e-12 * np.abs(self.top))
        return vanishes & domains.have(random) & ~domains.have(varies)
