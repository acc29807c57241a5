"""The variance of any statistic from replicate weights: Σ scale·(θ_r - centre)²."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..errors import counted, listing, warn
from ..numerics.arrays import FloatArray, IntArray

#: Each replicate's weights by row: columns of a table as they are, or the lines of one array.
ByReplicate: TypeAlias = list[FloatArray] | FloatArray


@dataclass(frozen=True)
class Replicates:
    weights: ByReplicate
    scale: FloatArray
    about_mean: bool  # of the replicates, and not about the estimate
    label: str

    def totals(self, domain: IntArray, domains: int, *values: FloatArray) -> FloatArray:
        """Return each replicate's Σ weight·value, as (values, replicates, domains)."""
        from scipy.sparse import csc_array

        inside, k = domain >= 0, len(values)
        data = np.column_stack([value * inside for value in values])
        lines = np.maximum(domain, 0)[:, None] + domains * np.arange(k)
        pointers = np.arange(len(domain) + 1) * k
        matrix = csc_array(
            (data.ravel(), lines.ravel(), pointers), (max(k * domains, 1), len(domain))
        )
        totals = np.stack([matrix @ weight for weight in self.weights])[:, : k * domains]
        return totals.reshape(len(self.weights), k, domains).transpose(1, 0, 2)

    def deviations(self, estimate: FloatArray, replicated: FloatArray) -> FloatArray:
        """Return √scale·(θ_r - centre), from the estimates of each replicate."""
        centre = replicated[self.scale > 0].mean(axis=0) if self.about_mean else estimate
        return np.sqrt(self.scale)[:, None] * (replicated - centre)

    def variance(self, estimate: FloatArray, replicated: FloatArray) -> FloatArray:
        variance = (self.deviations(estimate, replicated) ** 2).sum(axis=0)
        rounding = 1e-22 * self.scale.sum() * estimate**2  # what calibration's tolerance leaves
        return np.where(variance < rounding, 0, variance)


def warn_of_undefined(estimate: FloatArray, replicated: FloatArray) -> None:
    undefined = ~np.isfinite(replicated) & np.isfinite(estimate)
    if len(numbers := np.flatnonzero(undefined.any(axis=1)) + 1):
        warn(
            f"An estimate is undefined in {counted(len(numbers), 'replicate')} "
            f"({listing(map(str, numbers), len(numbers))}), as when they leave out all of a small "
            "domain. Its variance is left empty, since dropping them would bias it. Widen the "
            'domain, or use replicates that keep every unit: method="generalized" or "fay".'
        )
