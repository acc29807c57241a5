"""The variance formulas of one stage, for many domains at once.

Each takes the parts' weighted totals t, and returns each part's share of the variance.
"""

import numpy as np

from ..numerics.arrays import FloatArray, ranks
from .parts import Parts


def _squares(parts: Parts, total: FloatArray, weight: FloatArray, centre: FloatArray) -> FloatArray:
    """Return the shares of Σ weight·(total - centre)² over the whole stratum."""
    own = weight[parts.unit]
    absent = np.where(parts.length < parts.n, parts.stratum_sum(weight) - parts.sum(own), 0)
    of_zeros = np.maximum(absent, 0) * centre**2 / parts.length
    return own * (total - centre[parts.group]) ** 2 + of_zeros[parts.group]


def _around_mean(parts: Parts, total: FloatArray, weight: FloatArray) -> FloatArray:
    squares = _squares(parts, total, weight, parts.sum(total) / parts.n)
    return squares * (parts.n / (parts.n - 1))[parts.group]


def with_replacement(parts: Parts, total: FloatArray) -> FloatArray:
    """n/(n-1) · Σ (t - mean t)²: Hansen and Hurwitz's estimator."""
    return _around_mean(parts, total, np.ones(len(parts.stage.prob)))


def brewer(parts: Parts, total: FloatArray) -> FloatArray:
    """n/(n-1) · Σ (1-π)(t - mean t)²; exact for simple random sampling."""
    return _around_mean(parts, total, 1 - parts.stage.prob)


def _missing_mass(parts: Parts) -> FloatArray:
    """Return Σ (1-π) over each group's stratum."""
    return np.maximum(parts.stratum_sum(1 - parts.stage.prob), 1e-150)


def _around_weighted_mean(parts: Parts, total: FloatArray) -> FloatArray:
    miss = 1 - parts.stage.prob
    return _squares(parts, total, miss, parts.sum(miss[parts.unit] * total) / _missing_mass(parts))


def hajek(parts: Parts, total: FloatArray) -> FloatArray:
    """n/(n-1) · Σ (1-π)(t - A)², where A is the mean of t weighted by 1-π."""
    return _around_weighted_mean(parts, total) * (parts.n / (parts.n - 1))[parts.group]


def deville(parts: Parts, total: FloatArray) -> FloatArray:
    """Σ (1-π)(t - A)² / (1 - Σ a²), where a = (1-π)/Σ(1-π) and A = Σ a·t."""
    spread = 1 - parts.stratum_sum((1 - parts.stage.prob) ** 2) / _missing_mass(parts) ** 2
    return _around_weighted_mean(parts, total) / np.maximum(spread, 1e-15)[parts.group]


def successive_difference(parts: Parts, total: FloatArray) -> FloatArray:
    """n/(2(n-1)) · Σ (1 - mean π)(t_k - t_{k-1})², over neighbours in draw order."""
    stage = parts.stage
    miss = 1 - stage.prob[~stage.certain]
    at = (np.cumsum(~stage.certain) - 1)[parts.unit]
    place = ranks(stage.random_count)[at]
    follows = np.append(False, (np.diff(at) == 1) & (np.diff(parts.group) == 0))
    previous = np.where(follows, np.roll(total, 1), 0)
    backward = (place > 0) * (miss[at] + miss[at - 1]) * (total - previous) ** 2
    before_zero = ~np.append(follows[1:], False) & (place < parts.n[parts.group] - 1)
    forward = before_zero * (miss[at] + miss.take(at + 1, mode="clip")) * total**2
    result: FloatArray = (backward + forward) * (parts.n / (4 * (parts.n - 1)))[parts.group]
    return result


def poisson(parts: Parts, total: FloatArray) -> FloatArray:
    """Σ (1-π)·t²: Horvitz and Thompson's estimator for independent units."""
    return (1 - parts.stage.prob[parts.unit]) * total**2


def poisson_without_correction(parts: Parts, total: FloatArray) -> FloatArray:
    """Σ t²: for independent units, what `with_replacement` is for a fixed n."""
    return total**2


def horvitz_thompson(parts: Parts, total: FloatArray) -> FloatArray:
    """Σ Σ (1 - π_i·π_j/π_ij)·t_i·t_j."""
    share = np.zeros(len(total))
    for i, j, excess in parts.stage.pair_blocks(parts.unit, parts.length):
        share[i] -= total[i] * (excess @ total[j][..., None])[..., 0]
    return share


def yates_grundy(parts: Parts, total: FloatArray) -> FloatArray:
    """½ Σ Σ (π_i·π_j/π_ij - 1)(t_i - t_j)²."""
    stage = parts.stage
    share, within = np.zeros((2, len(total)))
    for i, j, excess in stage.pair_blocks(parts.unit, parts.length):
        gap = total[i][:, :, None] - total[j][:, None, :]
        share[i] += np.einsum("gij,gij,gij->gi", excess, gap, gap) / 2
        within[i] += excess.sum(axis=2)
    partial = parts.length < parts.n
    if partial.any():  # add the pairs whose other unit lies outside the domain
        strata = np.zeros(len(stage.count), dtype=bool)
        strata[parts.stratum[partial]] = True
        units = np.flatnonzero(strata[stage.stratum] & ~stage.certain)
        whole = np.zeros(len(stage.prob))
        for i, _, excess in stage.pair_blocks(units, stage.random_count[strata]):
            whole[units[i]] += excess.sum(axis=2)
        share += partial[parts.group] * (whole[parts.unit] - within) * total**2
    return share
