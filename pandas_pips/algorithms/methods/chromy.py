"""Chromy's sequential method, around the list from a start drawn in proportion to size.

Let the expected hits e add up to I_k + F_k by unit k, with I whole. The hits so far are I_k or,
with the chance F_k, I_k + 1. Call that extra hit the state, 0 or 1. From unit to unit the state is
kept with the chance ρ_k, which is (1 - F_k)/(1 - F_{k-1}) if F has risen and else F_k/F_{k-1}. If
it is not kept, it becomes 1 where F has risen, and 0 where F has fallen.

With g_k = F_k(1 - F_k) - ρ_k·F_{k-1}(1 - F_{k-1}), and k before l,

    E[n_k·n_l] = e_k·e_l - g_k·(1 - ρ_l)·Π_{k<m<l} ρ_m.

The usual reference for the method is Chromy (1979). The formula for pairs is ours: the state is a
Markov chain, so a covariance between two states shrinks by ρ at each unit between them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...numerics.arrays import (
    BLOCK,
    BoolArray,
    FloatArray,
    IntArray,
    chunks,
    rows_of,
    weighted_choice,
)
from ...numerics.streams import Streams
from ...numerics.tolerances import LAST_BITS
from ..method import JointRange, Method, Order
from ..scheme import Picks, Scheme, at_pairs

#: The most steps for one stratum's π_ij, which keeps them to seconds.
JOINT_LIMIT = 300_000_000


@dataclass(frozen=True)
class _Chain:
    """I, F and ρ of the list from some start on. Units are along the last axis."""

    whole: FloatArray  # I, with a 0 before the first unit
    fraction: FloatArray  # F, likewise
    risen: BoolArray
    rho: FloatArray

    @classmethod
    def of(cls, size: FloatArray, n: int) -> "_Chain":
        """Return the chain for n hits among units that have these sizes, in this order."""
        running = np.zeros((*size.shape[:-1], size.shape[-1] + 1))
        np.cumsum(size, axis=-1, out=running[..., 1:])
        running *= n / running[..., -1:]
        whole = np.floor(running + LAST_BITS * n)  # a sum that should be whole may fall just short
        fraction = running - whole
        fraction[fraction < LAST_BITS * n] = 0
        before, after = fraction[..., :-1], fraction[..., 1:]
        risen = after >= before
        return cls(whole, fraction, risen, (risen - after) / (risen - before))

    @property
    def g(self) -> FloatArray:
        """g_k of the formula at the head of this file, for each unit."""
        spread = self.fraction * (1 - self.fraction)
        return spread[..., 1:] - self.rho * spread[..., :-1]


class Chromy(Scheme):
    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw a start, run the chain of states around the list, and return a pick for each hit."""
        size = rows_of(self.size, rows)
        start = weighted_choice(size, streams.branch("start").uniform(1)[:, 0])
        chain = _Chain.of(self._rotated(size, start), self.draws)
        # A unit's state is the one that was set most recently, or 0 if none has been.
        is_set = streams.uniform(self.width) >= chain.rho
        last_set = np.maximum.accumulate(is_set * np.arange(1, self.width + 1), axis=1)
        state = np.take_along_axis(np.pad(chain.risen, ((0, 0), (1, 0))), last_set, axis=1)
        hits = np.diff(chain.whole[:, 1:] + state, axis=1, prepend=0)
        stream, place = np.nonzero(hits)
        repeated = np.repeat(np.arange(len(stream)), hits[stream, place].astype(np.int64))
        return Picks(stream[repeated], ((start[stream] + place) % self.width)[repeated])

    def _rotated(self, values: FloatArray, start: IntArray) -> FloatArray:
        """Return each row of `values` turned around the circle, so that it begins at its start."""
        twice = np.concatenate([values, values], axis=1)
        return sliding_window_view(twice, self.width, axis=1)[np.arange(len(start)), start]

    def _starts(
        self, rows: IntArray, cells: int
    ) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
        """Yield every possible start of the strata `rows`, in chunks.

        A chunk has three arrays: the position in `rows`, the starting unit, and the probability of
        that start. `cells` is the caller's further memory for each start, which makes the chunks
        smaller.
        """
        for part in chunks(len(rows) * self.width, self.width + cells, BLOCK // 4):
            position, start = np.divmod(np.arange(part.start, part.stop), self.width)
            yield position, start, self.share[rows[position], start]

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return E[n_i·n_j] as (rows, first, second), averaged over all starts.

        Without repeated hits that is π_ij.
        """
        e, f = at_pairs(self.expected, rows, first, second)
        result = e * f
        for position, start, chance in self._starts(rows, result[0].size):
            chain = _Chain.of(self._rotated(self.size[rows[position]], start), self.draws)
            i, j = ((units[position] - start[:, None]) % self.width for units in (first, second))
            every = np.arange(len(position))
            # The product can be 0, so its zeros are counted apart from its logarithm.
            vanishes = chain.rho == 0
            log_rho = np.log(chain.rho + vanishes)
            (g, h), (rho, sigma) = (at_pairs(v, every, i, j) for v in (chain.g, chain.rho))
            log_between, zeros = (_between(v, i, j) for v in (log_rho, vanishes))
            ends = np.where(i[:, :, None] < j[:, None, :], g * (1 - sigma), h * (1 - rho))
            terms = chance[:, None, None] * ends * np.exp(np.minimum(log_between, 0)) * (zeros == 0)
            begins = np.flatnonzero(np.diff(position, prepend=-1))  # of each stratum's starts
            result[position[begins]] -= np.add.reduceat(terms, begins)
        return result

    def joint_cost(self) -> FloatArray:
        """Return the steps for the pairs of a sample, which need a chain for each start."""
        steps = self.width * (self.width + float(self.draws) ** 2)
        return np.full(self.n_strata, 4 * steps if steps <= JOINT_LIMIT else np.inf)

    def matrix_cost(self) -> FloatArray:
        """Return the steps for all pairs: N² for each of N starts."""
        return np.full(self.n_strata, float(self.width) ** 3)

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance: that of each unit's hits, plus their covariances."""
        if self.width**2 > JOINT_LIMIT:
            return np.full(self.n_strata, np.nan)
        value, fraction = self.centred_expanded(y), self.expected % 1
        variance = (fraction * (1 - fraction) * value**2).sum(axis=1)
        for stratum, start, chance in self._starts(np.arange(self.n_strata), 0):
            chain = _Chain.of(self._rotated(self.size[stratum], start), self.draws)
            rotated = self._rotated(value[stratum], start)
            reach = _running(chain.rho, chain.g * rotated)[:, :-1]  # Σ_k g_k·value_k·Π ρ
            covariance = -(reach * ((1 - chain.rho) * rotated)[:, 1:]).sum(axis=1)
            variance += 2 * np.bincount(stratum, chance * covariance, self.n_strata)
        return np.maximum(variance, 0)


def _between(values: FloatArray | BoolArray, i: IntArray, j: IntArray) -> FloatArray:
    """Return the sum of each row's values strictly between positions i and j, as (rows, i, j)."""
    through = np.cumsum(values, axis=1, dtype=np.float64)
    every = np.arange(len(i))
    (after_i, after_j), (before_i, before_j) = (
        at_pairs(v, every, i, j) for v in (through, through - values)
    )
    return np.where(i[:, :, None] < j[:, None, :], before_j - after_i, before_i - after_j)


def _running(factor: FloatArray, term: FloatArray) -> FloatArray:
    """Return s_k = factor_k·s_{k-1} + term_k along each row, by doubling the reach."""
    factor, term, reach = factor.copy(), term.copy(), 1
    while reach < term.shape[1]:
        term[:, reach:] += factor[:, reach:] * term[:, :-reach]
        factor[:, reach:] = factor[:, reach:] * factor[:, :-reach]
        reach *= 2
    return term


CHROMY = Method(
    Chromy,
    "Chromy's sequential method from a random start, as SAS's PPS_SEQ",
    joint=JointRange(f"while N × (N + n²) ≤ {JOINT_LIMIT:,}"),
    order=Order.SPREADING,
    options=("repeats",),
    size_optional=True,
)
