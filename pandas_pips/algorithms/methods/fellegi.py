"""Fellegi (1963): working probabilities give every draw the marginal probability x/Σx."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import BLOCK, FloatArray, IntArray, chunks, pick
from ...numerics.streams import Streams
from ...numerics.subsets import CELL_LIMIT, DrawByDraw, recursion_cells
from ...numerics.tolerances import TINY
from ..method import JointRange, Method, Order
from ..scheme import Batch, Picks, Scheme, from_matrices, picks_of

_TOLERANCE = 1e-12
_ITERATIONS = 300
_LIMIT = f"N × (sets of fewer than n units) ≤ {CELL_LIMIT:,}"


class _Solution(NamedTuple):
    working: FloatArray  # the working probabilities, as (strata, draws, units)
    joint: FloatArray  # π_ij, as (strata, units, units)


class Fellegi(Scheme):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.cells = recursion_cells(self.width, self.draws)
        self.refuse(
            bool(np.isinf(self.cells)),
            f"Fellegi's method has too many states for {self.draws:,} draws from {self.width:,} "
            f"units (its limit is {_LIMIT})",
            'Use "sampford", which works at any N and n.',
        )

    @cached_property
    def solution(self) -> _Solution:
        working = np.empty((self.strata, self.draws, self.width))
        matrices = np.empty((self.strata, self.width, self.width))
        sets = DrawByDraw(self.width, self.draws)
        for part in chunks(self.strata, self.cells, BLOCK):
            matrices[part] = self._solve(sets, part, working[part])
        return _Solution(working, matrices)

    def _solve(self, sets: DrawByDraw, part: slice, working: FloatArray) -> FloatArray:
        def weights(draw: int, chance: FloatArray, member: FloatArray) -> FloatArray:
            working[:, draw], error = _working_probs(self.share[part], chance, 1 - member)
            failed = np.zeros(self.strata, dtype=bool)
            failed[part] = ~(error < _TOLERANCE)
            self.refuse(
                failed,
                "Fellegi's working probabilities did not converge",
                'Some probabilities lie too close to 1 for it. Use "sampford", which needs none.',
            )
            return working[:, draw, None, :]

        return sets.joint(len(working), weights)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        uniform = streams.uniform(self.draws)
        drawn = np.empty(uniform.shape, dtype=np.int64)
        for k in range(self.draws):
            weight = self.solution.working[rows, k]
            np.put_along_axis(weight, drawn[:, :k], 0.0, axis=1)
            drawn[:, k] = pick(weight, uniform[:, k])
        return picks_of(drawn)

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        return from_matrices(self.solution.joint, rows, first, second)


def _working_probs(
    share: FloatArray, chance: FloatArray, left: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Solve for one draw's weights; `left` marks the units that each set has not drawn.

    Return them with each stratum's largest relative error in the marginal probabilities.
    """

    def improved(log_weight: FloatArray) -> FloatArray:
        reach = (chance / (np.exp(log_weight) @ left.T)) @ left
        result: FloatArray = np.log(share / reach)
        return result

    current = np.log(share)
    for _ in range(_ITERATIONS):
        once = improved(current)
        first = once - current
        error = np.abs(first).max(axis=1)
        if error.max() < _TOLERANCE / 10:
            break
        # Plain iteration crawls when a π is near 1, so extrapolate from two steps.
        bend = improved(once) - once - first
        stride = np.sqrt((first**2).sum(axis=1) / np.maximum((bend**2).sum(axis=1), TINY))
        stride = np.where(error < _TOLERANCE / 10, 1, np.clip(stride, 1, 1e6))[:, None]
        current = improved(current + np.clip(2 * stride * first + stride**2 * bend, -1, 1))
        current -= current.max(axis=1, keepdims=True)
    return np.exp(current), error


FELLEGI = Method(
    Fellegi,
    "Fellegi (1963)",
    joint=JointRange(f"wherever it runs: {_LIMIT}", everywhere=True),
    order=Order.SHUFFLED,
)
