"""The variance of any statistic from replicate weights: Σ scale·(θ_r - centre)².

The usual reference is Wolter (2007).
"""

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
from ..numerics.threads import in_threads
from ..numerics.tolerances import CALIBRATED, RELATIVE_TOLERANCE, TINY

#: Each replicate's weights by row: columns of a table as they are, or the rows of one array.
ByReplicate: TypeAlias = list[FloatArray] | FloatArray

#: A sum of squared factors less 1 that rounding alone could give.
_UNMOVED = 1e-6
#: Weights that are multiplied at once.
_WEIGHTS_AT_ONCE = 4 * CACHE
#: Up to this many variables are quicker one by one than as a matrix. On 10⁶ rows and 80 replicates,
#: one took 21 ms, and a matrix of two to six took 45 to 55 ms.
_VALUES_ONE_BY_ONE = 2
#: With fewer rows, one replicate takes about as long to add up as to hand to a thread.
_ROWS_FOR_THREADS = 50_000
#: Rows are one unit if their factors differ by less than this share of the factors' variation.
#: Adjustments within the replicates set a unit's rows slightly apart.
_WITHIN_UNIT_SHARE = 0.01
#: The share of the factors' variation that is due to the design. Weighting within the replicates
#: adds small directions of its own.
_MAIN_SHARE, _MAIN_SHARE_IN_DOMAIN = 0.999, 0.99
#: The rows that are looked at to find the rank of all replicates, and that within a domain.
_ROWS_PER_REPLICATE, _ROWS_PER_DOMAIN = 20, 40
#: Unless the file is sorted by domain, this many rows for each are likely to hold all of them.
_ROWS_TO_FIND_A_DOMAIN = 40


@dataclass(frozen=True)
class Replicates:
    """A sample's replicate weights, as (replicates, rows), and each replicate's scale."""

    weights: ByReplicate
    scale: FloatArray
    about_mean: bool  # of the replicates, and not about the estimate
    label: str
    from_file: bool  # they came with a declared file
    by_mean_prob: bool  # one correction 1 - π stands for units whose π differ
    has_blocks: ClassVar[bool] = True

    def blocks(self, rows: IntArray) -> Iterator[tuple[slice, FloatArray]]:
        """Yield cache-sized slices of `rows`, with their weights as (replicates, rows)."""
        every = len(rows) == len(self.weights[0])
        for part in chunks(len(rows), len(self.scale), _WEIGHTS_AT_ONCE):
            yield part, self._weights_at(part if every else rows[part])

    def totals(self, cells: CellValues) -> FloatArray:
        """Return the totals under each replicate's weights, as (replicates, values, cells)."""
        if cells.count == 1 and isinstance(self.weights, np.ndarray):
            if len(cells.values) <= _VALUES_ONE_BY_ONE:
                return np.array([self.weights @ value for value in cells.values]).T[:, :, None]
            by_block = (
                self.weights[:, part] @ np.array([value[part] for value in cells.values]).T
                for part in chunks(len(cells.cell), len(cells.values), _WEIGHTS_AT_ONCE)
            )
            return np.sum(list(by_block), axis=0)[:, :, None]
        if cells.count > 1 and self.has_blocks and len(cells.cell) >= _ROWS_FOR_THREADS:
            _ = cells.matrix  # It is made once, before the threads need it.
            return np.array(in_threads(cells.totals, list(self.weights)))
        return np.array([cells.totals(weight) for weight in self.weights])

    def within_one_unit(self, weight: FloatArray, domain: IntArray, domains: int) -> BoolArray:
        """Return a mask of the domains whose rows all lie in one primary unit.

        The sign of that is that all their rows have the same factor in each replicate.
        """

        def together(rows: IntArray) -> BoolArray:
            """Return the domains in which these rows' factors vary, and all in the same way."""
            row_domain, w = domain[rows], np.abs(weight[rows])
            size, whole, within = sums(row_domain, w, domains).clip(TINY), *np.zeros((2, domains))
            # f is a row's factor less 1. Compare its spread within the domain with its whole size.
            for replicate in self.weights:
                f = replicate[rows] / weight[rows] - 1
                whole += sums(row_domain, w * f**2, domains) / size
                within += sums(
                    row_domain,
                    w * (f - (sums(row_domain, w * f, domains) / size)[row_domain]) ** 2,
                    domains,
                )
            return (within / size < _WITHIN_UNIT_SHARE * whole) & (whole > _UNMOVED)

        def weighted_rows(part: slice) -> IntArray:
            """Return the rows of a slice that have a domain and a weight."""
            return (part.start or 0) + np.flatnonzero((domain[part] >= 0) & (weight[part] != 0))

        # The first and the last row clear most domains. They often lie near the ends of the file.
        few = _ROWS_TO_FIND_A_DOMAIN * domains
        head, tail = (
            weighted_rows(slice(few)),
            weighted_rows(slice(max(len(domain) - few, 0), None)),
        )
        if not all(np.bincount(domain[end], minlength=domains).all() for end in (head, tail)):
            head = tail = weighted_rows(slice(None))
        if len(head) == 0:
            return np.zeros(domains, dtype=bool)
        ends = [order[first_positions(domain[order], domains)] for order in (head, tail[::-1])]
        if not (suspect := together(np.unique(ends))).any():
            return suspect
        rows = weighted_rows(slice(None))
        return together(rows[suspect[domain[rows]]])

    def rank(self, weight: FloatArray) -> int:
        """Return the rank of the replicates' factors, which is the design's degrees of freedom.

        A few rows are tried first, and all rows only if those give less than the full rank.
        """
        rows = np.flatnonzero(weight)
        for tried in (_evenly_spaced(rows, _ROWS_PER_REPLICATE * len(self.scale)), rows):
            square = np.zeros((len(self.scale),) * 2)
            for part in chunks(len(tried), len(self.scale), 8 * BLOCK):
                f = self._factors(weight, tried[part])
                square += f.T @ f
            eigenvalues = np.linalg.eigvalsh(square)[::-1]
            main = int((np.cumsum(eigenvalues) < _MAIN_SHARE * eigenvalues.sum()).sum()) + 1
            # If a few directions hold nearly all the variation, the rest are due to the weighting.
            rank = (
                main
                if 2 * main <= len(eigenvalues)
                else int((eigenvalues > RELATIVE_TOLERANCE * eigenvalues[0]).sum())
            )
            if rank >= len(eigenvalues) - 1 or len(tried) == len(rows):
                break
        return rank

    def domain_dof(self, weight: FloatArray, by_domain: list[IntArray]) -> FloatArray:
        """Return an upper limit for each domain's degrees of freedom, or infinity.

        `by_domain` lists each domain's rows, of which a few are tried. The rows of a primary unit
        have the same factors, so the rank of the factors counts the units. It is trusted only if it
        is at most half the number of rows that were tried.
        """
        dof = np.full(len(by_domain), np.inf)
        tried = [_evenly_spaced(rows, _ROWS_PER_DOMAIN) for rows in by_domain]
        tried = [rows[weight[rows] != 0] for rows in tried]
        factors = self._factors(weight, np.concatenate([np.zeros(0, dtype=np.int64), *tried]))
        for d, f in enumerate(np.split(factors, np.cumsum(list(map(len, tried)), dtype=int))[:-1]):
            eigenvalues = np.linalg.eigvalsh(f @ f.T)[::-1] if len(f) > 1 else np.zeros(1)
            units = (
                int((np.cumsum(eigenvalues) < _MAIN_SHARE_IN_DOMAIN * eigenvalues.sum()).sum()) + 1
            )
            if 2 * units <= len(f) and eigenvalues[0] > _UNMOVED:
                dof[d] = max(units - 1, 1)
        return dof

    def _factors(self, weight: FloatArray, rows: IntArray) -> FloatArray:
        """Return (replicate weight)/(full weight) - 1, as (rows, replicates)."""
        return self._weights_at(rows).T / weight[rows, None] - 1

    def _weights_at(self, rows: IntArray | slice) -> FloatArray:
        """Return the weights of some rows, as (replicates, rows)."""
        if isinstance(self.weights, np.ndarray):
            return self.weights[:, rows]
        return np.array([weight[rows] for weight in self.weights])

    def deviations(self, estimate: FloatArray, replicated: FloatArray) -> FloatArray:
        """Return √scale·(θ_r - centre), from estimates as (replicates, domains, k)."""
        centre = replicated[self.scale > 0].mean(axis=0) if self.about_mean else estimate
        return np.sqrt(self.scale)[:, None, None] * (replicated - centre)

    def variance(self, estimate: FloatArray, replicated: FloatArray) -> FloatArray:
        """Return Σ scale·(θ_r - centre)², as (domains, k); 0 where it is calibration's rounding."""
        variance = (self.deviations(estimate, replicated) ** 2).sum(axis=0)
        rounding = CALIBRATED**2 * self.scale.sum() * estimate**2
        return np.where(variance < rounding, 0, variance)


def _evenly_spaced(rows: IntArray, most: int) -> IntArray:
    """Return at most `most` of the rows, evenly spaced among them."""
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]
