"""The variance formulas of one stage, for many domains at once.

Each takes the cells' weighted totals t, and returns each cell's share of the variance.
"""

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import FloatArray, ranks
from .cells import Cells

Formula = Callable[[Cells, FloatArray], FloatArray]


def _squares(cells: Cells, total: FloatArray, weight: FloatArray, centre: FloatArray) -> FloatArray:
    """Return the shares of Σ weight·(total - centre)² over the whole stratum."""
    own = weight[cells.unit]
    absent = np.where(cells.length < cells.n, cells.stratum_sum(weight) - cells.sum(own), 0)
    of_zeros = np.maximum(absent, 0) * centre**2 / cells.length
    return own * (total - centre[cells.group]) ** 2 + of_zeros[cells.group]


def _around_mean(cells: Cells, total: FloatArray, weight: FloatArray) -> FloatArray:
    squares = _squares(cells, total, weight, cells.sum(total) / cells.n)
    return squares * (cells.n / (cells.n - 1))[cells.group]


def with_replacement(cells: Cells, total: FloatArray) -> FloatArray:
    """n/(n-1) · Σ (t - mean t)²: Hansen and Hurwitz's estimator."""
    return _around_mean(cells, total, np.ones(len(cells.stage.prob)))


def brewer(cells: Cells, total: FloatArray) -> FloatArray:
    """n/(n-1) · Σ (1-π)(t - mean t)²; exact for simple random sampling."""
    return _around_mean(cells, total, 1 - cells.stage.prob)


def _around_weighted_mean(cells: Cells, total: FloatArray) -> tuple[FloatArray, FloatArray]:
    miss = 1 - cells.stage.prob
    mass = np.maximum(cells.stratum_sum(miss), 1e-150)
    return _squares(cells, total, miss, cells.sum(miss[cells.unit] * total) / mass), mass


def hajek(cells: Cells, total: FloatArray) -> FloatArray:
    """n/(n-1) · Σ (1-π)(t - A)², where A is the mean of t weighted by 1-π."""
    return _around_weighted_mean(cells, total)[0] * (cells.n / (cells.n - 1))[cells.group]


def deville(cells: Cells, total: FloatArray) -> FloatArray:
    """Σ (1-π)(t - A)² / (1 - Σ a²), where a = (1-π)/Σ(1-π) and A = Σ a·t."""
    squares, mass = _around_weighted_mean(cells, total)
    spread = 1 - cells.stratum_sum((1 - cells.stage.prob) ** 2) / mass**2
    return squares / np.maximum(spread, 1e-15)[cells.group]


def successive_difference(cells: Cells, total: FloatArray) -> FloatArray:
    """n/(2(n-1)) · Σ (1 - mean π)(t_k - t_{k-1})², over neighbours in draw order."""
    stage = cells.stage
    miss = 1 - stage.prob[~stage.certain]
    at = (np.cumsum(~stage.certain) - 1)[cells.unit]
    place = ranks(stage.random_count)[at]
    follows = np.append(False, (np.diff(at) == 1) & (np.diff(cells.group) == 0))
    previous = np.where(follows, np.roll(total, 1), 0)
    backward = (place > 0) * (miss[at] + miss[at - 1]) * (total - previous) ** 2
    before_zero = ~np.append(follows[1:], False) & (place < cells.n[cells.group] - 1)
    forward = before_zero * (miss[at] + miss.take(at + 1, mode="clip")) * total**2
    result: FloatArray = (backward + forward) * (cells.n / (4 * (cells.n - 1)))[cells.group]
    return result


def poisson(cells: Cells, total: FloatArray) -> FloatArray:
    """Σ (1-π)·t²: Horvitz and Thompson's estimator for independent units."""
    return (1 - cells.stage.prob[cells.unit]) * total**2


def poisson_without_correction(cells: Cells, total: FloatArray) -> FloatArray:
    """Σ t²: for independent units, what `with_replacement` is for a fixed n."""
    return total**2


def horvitz_thompson(cells: Cells, total: FloatArray) -> FloatArray:
    """Σ Σ (1 - π_i·π_j/π_ij)·t_i·t_j."""
    share = np.zeros(len(total))
    for i, j, excess in cells.stage.pair_blocks(cells.unit, cells.length):
        share[i] -= total[i] * (excess @ total[j][..., None])[..., 0]
    return share


def yates_grundy(cells: Cells, total: FloatArray) -> FloatArray:
    """½ Σ Σ (π_i·π_j/π_ij - 1)(t_i - t_j)²."""
    stage = cells.stage
    share, within = np.zeros((2, len(total)))
    for i, j, excess in stage.pair_blocks(cells.unit, cells.length):
        gap = total[i][:, :, None] - total[j][:, None, :]
        share[i] += np.einsum("gij,gij,gij->gi", excess, gap, gap) / 2
        within[i] += excess.sum(axis=2)
    partial = cells.length < cells.n
    if partial.any():  # add the pairs whose other unit lies outside the domain
        strata = np.zeros(len(stage.count), dtype=bool)
        strata[cells.stratum[partial]] = True
        units = np.flatnonzero(strata[stage.stratum] & ~stage.certain)
        whole = np.zeros(len(stage.prob))
        for i, _, excess in stage.pair_blocks(units, stage.random_count[strata]):
            whole[units[i]] += excess.sum(axis=2)
        share += partial[cells.group] * (whole[cells.unit] - within) * total**2
    return share
