"""Hanurav and Vijayan: take the few largest units outright, and go down the list for the rest.

With the units in ascending order of size, a first step chooses how many, k, are drawn at random.
The n - k largest are taken. The k that precede them are lowered to the size of the smallest of
the n largest, and each unit in turn is then drawn with probability
(draws left) · size / (size left).

The usual references are Hanurav (1967) and Vijayan (1968).
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...numerics.arrays import (
    FloatArray,
    IntArray,
    positions_by_key,
    ranks,
    tail_sums,
    weighted_choice,
)
from ...numerics.streams import Streams
from ..method import JointRange, Method
from ..scheme import Picks, Scheme, at_pairs, picks_where

#: The most steps for one stratum's π_ij, which keeps them to seconds.
JOINT_LIMIT = 300_000_000


class HanuravVijayan(Scheme):
    @cached_property
    def order(self) -> IntArray:
        """The units in ascending order of size, as (strata, units)."""
        return np.argsort(self.size, axis=1, kind="stable")

    @cached_property
    def ascending(self) -> FloatArray:
        """The π_i in that order."""
        return np.take_along_axis(self.inclusion, self.order, axis=1)

    @cached_property
    def first_step(self) -> FloatArray:
        """The probability that k is 1, …, n, as (strata, n)."""
        small, large = np.split(self.ascending, [self.width - self.draws], axis=1)
        growth = 1 + np.arange(1, self.draws + 1) * large[:, :1] / small.sum(axis=1, keepdims=True)
        result: FloatArray = np.diff(large, axis=1, append=1) * growth
        return result

    def _lowered(self, rows: IntArray | slice, k: IntArray) -> FloatArray:
        """Return the sizes of the second step, with 0 for the units taken outright."""
        cut = self.width - self.draws
        size = np.minimum(self.ascending[rows], self.ascending[rows, cut][:, None])
        return size * (np.arange(self.width) < cut + k[:, None])

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw k, take the n - k largest units, and go up the list for the other k."""
        left = weighted_choice(self.first_step[rows], streams.branch("split").uniform(1)[:, 0]) + 1
        size = self._lowered(rows, left)
        drawn = size == 0
        # u < (draws left)·size/(size left) says that more draws are left than this hurdle.
        # Few hurdles are below k, so only those units are gone through one by one.
        hurdle = streams.uniform(self.width) * tail_sums(size) / np.where(drawn, 1, size)
        units_left = (self.width - self.draws + left)[:, None] - np.arange(self.width)
        hurdle = np.minimum(hurdle, units_left - 0.5)  # Take all that are left, if all are needed.
        stream, column = np.nonzero((hurdle < left[:, None]) & ~drawn)
        for _, candidates in positions_by_key(ranks(np.bincount(stream))):
            s, c = stream[candidates], column[candidates]
            drawn[s, c] = taken = hurdle[s, c] < left[s]
            left[s] -= taken
        result = np.empty_like(drawn)
        np.put_along_axis(result, self.order[rows], drawn, axis=1)
        return picks_where(result)

    def _branches(self) -> Iterator[tuple[FloatArray, FloatArray, FloatArray, int]]:
        """Yield four things for each k: its probability, π given k, `lead`, and `at_risk`.

        The first `at_risk` units in ascending order are those not taken outright. Given k, two of
        them, i before j, have π_ij = lead_i · π_j. π and `lead` are (strata, units).
        """
        for k in range(1, self.draws + 1):
            at_risk = self.width - self.draws + k
            size = self._lowered(slice(None), np.array([k]))[:, :at_risk]
            tail = tail_sums(size)
            ratio = size[:, :-1] / tail[:, 1:]
            lead, prob = np.zeros(self.size.shape), np.ones(self.size.shape)
            lead[:, : at_risk - 1] = (k - 1) * ratio
            lead[:, 1 : at_risk - 1] *= np.cumprod(1 - ratio[:, :-1], axis=1)
            prob[:, :at_risk] = k * size / tail[:, :1]
            yield self.first_step[:, k - 1], prob, lead, at_risk

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (rows, first, second), by averaging over k.

        Given k, a pair has π_i·π_j if either unit is taken outright. Otherwise it has the `lead` of
        the smaller unit times the π of the larger.
        """
        place = np.argsort(self.order, axis=1)
        i, j = place[rows[:, None], first], place[rows[:, None], second]
        forward = i[:, :, None] < j[:, None, :]
        last = np.maximum(i[:, :, None], j[:, None, :])
        result = np.zeros(forward.shape)
        for chance, prob, lead, at_risk in self._branches():
            (p, q), (a, b) = at_pairs(prob, rows, i, j), at_pairs(lead, rows, i, j)
            both = np.where(last >= at_risk, p * q, np.where(forward, a * q, b * p))
            result += chance[rows, None, None] * both
        return result

    def joint_cost(self) -> FloatArray:
        """Return the steps for the pairs of a sample; infinite past `JOINT_LIMIT`."""
        steps = self.draws * (self.width + self.draws**2)
        return np.full(self.n_strata, float(steps) if steps <= JOINT_LIMIT else np.inf)

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance; NaN past `JOINT_LIMIT`.

        Given k, π_ij is π_j times a term of the smaller unit i. That is `lead` of `_branches` if j
        is drawn at random, and π_i if j is taken outright. So a running sum of each takes the place
        of a matrix.
        """
        if self.draws * self.width > JOINT_LIMIT:
            return np.full(self.n_strata, np.nan)
        value = self.centred_expanded(y)
        ordered = np.take_along_axis(value, self.order, axis=1)
        pair_sum = np.zeros(self.n_strata)
        for chance, prob, lead, at_risk in self._branches():
            term = prob * ordered
            by_lead = np.cumsum(lead * ordered, axis=1)
            by_prob = np.cumsum(term, axis=1)
            earlier = np.hstack([by_lead[:, : at_risk - 1], by_prob[:, at_risk - 1 : -1]])
            pair_sum += 2 * chance * (earlier * term[:, 1:]).sum(axis=1)
        return self.variance_from_pair_sum(pair_sum, value)


HANURAV_VIJAYAN = Method(
    HanuravVijayan,
    "Hanurav and Vijayan, the default PPS method of SAS",
    joint=JointRange(f"while n × (N + n²) ≤ {JOINT_LIMIT:,}"),
)
