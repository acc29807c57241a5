"""Several statistics of one domain that are estimated together, such as a model's coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import FloatArray
from ..variance.replicated import warn_of_undefined
from .domains import Domains


@dataclass(frozen=True)
class Several:
    domains: Domains
    estimate: FloatArray
    #: Returns the linearised variable of a combination of the statistics.
    linearise: Callable[[FloatArray], FloatArray]
    #: Returns the statistics under other weights.
    under: Callable[[FloatArray], FloatArray]

    @cached_property
    def _deviations(self) -> FloatArray | None:
        if (replicates := self.domains.replicates) is None:
            return None
        replicated = np.array([self.under(weight) for weight in replicates.weights])
        warn_of_undefined(self.estimate, replicated)
        return replicates.deviations(self.estimate, replicated)

    def variance_of(self, combination: FloatArray) -> float:
        if self._deviations is not None:
            return float(((self._deviations @ combination) ** 2).sum())
        return float(self.domains.linearised_variance(self.linearise(combination))[0])

    def variances(self) -> FloatArray:
        return np.array([self.variance_of(one) for one in np.eye(len(self.estimate))])

    def covariance(self) -> FloatArray:
        """Cov(a, b) = (V(a + b) - V(a) - V(b))/2, which suits statistics of like size."""
        one, own = np.eye(len(self.estimate)), self.variances()
        covariance = np.diag(own)
        for i, j in zip(*np.triu_indices(len(own), 1), strict=True):
            both = self.variance_of(one[i] + one[j])
            covariance[i, j] = covariance[j, i] = (both - own[i] - own[j]) / 2
        return covariance
