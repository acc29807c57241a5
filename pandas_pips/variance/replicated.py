"""The variance of any statistic from replicate weights: Σ scale·(θ_r - centre)²."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from ..numerics.arrays import (
    BLOCK,
    CACHE,
    BoolArray,
    FloatArray,
    IntArray,
    chunks,
    first_positions,
    sums,
)
from ..numerics.cell_values import CellValues
from ..numerics.tolerances import RELATIVE_TOLERANCE, TINY

#: Each replicate's weights by row: columns of a table as they are, or the lines of one array.
ByReplicate: TypeAlias = list[FloatArray] | FloatArray

#: A sum of squared factors less 1 that rounding alone could give.
_UNMOVED = 1e-6
#: Weights that are multiplied at once.
_PIECE = 4 * CACHE


@dataclass(frozen=True)
class Replicates:
    weights: ByReplicate
    scale: FloatArray
    about_mean: bool  # of the replicates, and not about the estimate
    label: str
    of_file: bool  # they came with a declared file
    by_mean_prob: bool  # one correction 1 - π stands for units whose π differ
    has_blocks: ClassVar[bool] = True

    def blocks(self, rows: IntArray) -> Iterator[tuple[slice, FloatArray]]:
        """Yield the weights of some rows, in pieces that stay in the processor's cache."""
        every = len(rows) == len(self.weights[0])
        for part in chunks(len(rows), len(self.scale), _PIECE):
            yield part, self._at(part if every else rows[part])

    def totals(self, cells: CellValues) -> FloatArray:
        """Return the totals under each replicate's weights, as (replicates, values, cells)."""
        if cells.count == 1 and isinstance(self.weights, np.ndarray):
            return np.array([self.weights @ value for value in cells.values]).T[:, :, None]
        return np.array([cells.totals(weight) for weight in self.weights])

    def within_one_unit(self, weight: FloatArray, domain: IntArray, domains: int) -> BoolArray:
        """Return the domains whose rows all move together, as those of one primary unit do."""

        def together(rows: IntArray) -> BoolArray:
            own, w = domain[rows], np.abs(weight[rows])
            size, whole, within = sums(own, w, domains).clip(TINY), *np.zeros((2, domains))
            for replicate in self.weights:
                f = replicate[rows] / weight[rows] - 1
                whole += sums(own, w * f**2, domains) / size
                within += sums(own, w * (f - (sums(own, w * f, domains) / size)[own]) ** 2, domains)
            # Adjustments within the replicates set a unit's rows slightly apart.
            return (within / size < 0.01 * whole) & (whole > _UNMOVED)

        rows = np.flatnonzero((domain >= 0) & (weight != 0))
        if len(rows) == 0:
            return np.zeros(domains, dtype=bool)
        # The first and the last row clear most domains.
        ends = [own[first_positions(domain[own], domains)] for own in (rows, rows[::-1])]
        suspect = together(np.unique(ends))
        return together(rows[suspect[domain[rows]]]) if suspect.any() else suspect

    def rank(self, weight: FloatArray) -> int:
        """Return in how many independent ways the replicates differ from the full weights."""
        rows = np.flatnonzero(weight)
        for some in (_spread_out(rows, 20 * len(self.scale)), rows):
            square = np.zeros((len(self.scale),) * 2)
            for part in chunks(len(some), len(self.scale), 8 * BLOCK):
                f = self._factors(weight, some[part])
                square += f.T @ f
            value = np.linalg.eigvalsh(square)[::-1]
            # Weighting within the replicates adds small directions of its own.
            main = int((np.cumsum(value) < 0.999 * value.sum()).sum()) + 1
            rank = (
                main
                if 2 * main <= len(value)
                else int((value > RELATIVE_TOLERANCE * value[0]).sum())
            )
            if rank >= len(value) - 1 or len(some) == len(rows):
                break
        return rank

    def domain_dof(self, weight: FloatArray, by_domain: list[IntArray]) -> FloatArray:
        """Return what a domain's few primary units allow, where some of its rows show them."""
        dof = np.full(len(by_domain), np.inf)
        some = [_spread_out(rows, 40) for rows in by_domain]
        some = [rows[weight[rows] != 0] for rows in some]
        factors = self._factors(weight, np.concatenate([np.zeros(0, dtype=np.int64), *some]))
        for d, f in enumerate(np.split(factors, np.cumsum(list(map(len, some)), dtype=int))[:-1]):
            value = np.linalg.eigvalsh(f @ f.T)[::-1] if len(f) > 1 else np.zeros(1)
            units = int((np.cumsum(value) < 0.99 * value.sum()).sum()) + 1
            if 2 * units <= len(f) and value[0] > _UNMOVED:
                dof[d] = max(units - 1, 1)
        return dof

    def _factors(self, weight: FloatArray, rows: IntArray) -> FloatArray:
        return self._at(rows).T / weight[rows, None] - 1

    def _at(self, rows: IntArray | slice) -> FloatArray:
        if isinstance(self.weights, np.ndarray):
            return self.weights[:, rows]
        return np.array([weight[rows] for weight in self.weights])

    def deviations(self, estimate: FloatArray, replicated: FloatArray) -> FloatArray:
        """Return √scale·(θ_r - centre), from estimates as (replicates, domains, k)."""
        centre = replicated[self.scale > 0].mean(axis=0) if self.about_mean else estimate
        return np.sqrt(self.scale)[:, None, None] * (replicated - centre)

    def variance(self, estimate: FloatArray, replicated: FloatArray) -> FloatArray:
        variance = (self.deviations(estimate, replicated) ** 2).sum(axis=0)
        rounding = 1e-22 * self.scale.sum() * estimate**2  # what calibration's tolerance leaves
        return np.where(variance < rounding, 0, variance)


def _spread_out(rows: IntArray, most: int) -> IntArray:
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]
