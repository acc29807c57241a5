"""Fellegi's method. The usual reference is Fellegi (1963).

Each draw is in proportion to working probabilities among the units that are left. They are chosen
so that every draw has the marginal probabilities x/Σx.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import BLOCK, FloatArray, IntArray, chunks, weighted_choice
from ...numerics.streams import Streams
from ...numerics.subsets import CELL_LIMIT, DrawByDraw, recursion_cells
from ...numerics.tolerances import TINY
from ..method import JointRange, Method, Order
from ..scheme import Batch, Picks, Scheme, from_matrices, picks_of

#: The relative error that is allowed in a draw's marginal probabilities.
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
        """The working probabilities of every draw, and the π_ij that they give."""
        working = np.empty((self.n_strata, self.draws, self.width))
        matrices = np.empty((self.n_strata, self.width, self.width))
        sets = DrawByDraw(self.width, self.draws)
        for part in chunks(self.n_strata, self.cells, BLOCK):
            matrices[part] = self._solve(sets, part, working[part])
        return _Solution(working, matrices)

    def _solve(self, sets: DrawByDraw, part: slice, working: FloatArray) -> FloatArray:
        """Fill in `working` for the strata `part`, draw by draw, and return their π_ij."""

        def weights(draw: int, chance: FloatArray, member: FloatArray) -> FloatArray:
            """Solve for this draw's working probabilities, store them, and return them."""
            working[:, draw], error = _working_probs(self.share[part], chance, 1 - member)
            failed = np.zeros(self.n_strata, dtype=bool)
            failed[part] = ~(error < _TOLERANCE)
            self.refuse(
                failed,
                "Fellegi's working probabilities did not converge",
                'Some probabilities lie too close to 1 for it. Use "sampford", which needs none.',
            )
            return working[:, draw, None, :]

        return sets.joint(len(working), weights)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw n units one after another, each with that draw's working probabilities."""
        uniform = streams.uniform(self.draws)
        drawn = np.empty(uniform.shape, dtype=np.int64)
        for k in range(self.draws):
            weight = self.solution.working[rows, k]
            np.put_along_axis(weight, drawn[:, :k], 0.0, axis=1)
            drawn[:, k] = weighted_choice(weight, uniform[:, k])
        return picks_of(drawn)

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return the exact π_ij, as (rows, first, second)."""
        return from_matrices(self.solution.joint, rows, first, second)


def _working_probs(
    share: FloatArray, chance: FloatArray, left: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return one draw's working probabilities, and each stratum's largest relative error.

    `chance` is (strata, sets): the probability of each set of units drawn so far. `left` is
    (sets, units), and marks the units outside each set. The weights w, as (strata, units), solve
    share_j = w_j · Σ chance/(Σ w over the units left), where the outer sum is over the sets without
    j.
    """

    def improved(log_weight: FloatArray) -> FloatArray:
        """Return log w after one step of the fixed-point iteration."""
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
