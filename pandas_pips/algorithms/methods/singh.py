"""Singh (1978), for n = 2. It is reconstructed from later papers' figures, not from his own text.

Draw twice with replacement. If both draws are unit i, keep it, and draw the second unit as Durbin
would after i, with the shares q = p²/Σp².
"""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, weighted_choice
from ...numerics.streams import Streams
from ...numerics.tolerances import ROUNDING
from ..method import CLOSED_FORM, Method, Order
from ..scheme import Batch, Picks, at_pairs, picks_of
from .durbin import TwoDraws, durbin_factor, durbin_joint, durbin_second, pair_sum


class Singh(TwoDraws):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.twice = (self.share**2).sum(axis=1, keepdims=True)  # the chance of one unit twice
        self.q = self.share**2 / self.twice
        self.refuse(
            self.q.max(axis=1) >= 0.5 - ROUNDING,
            "Singh's method needs every size² to be below half of Σ size², and one is not",
            'Use method="sampford", which has no such condition.',
        )

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw twice with replacement, and redraw the second unit if it equals the first."""
        share, uniform = self.share[rows], streams.uniform(3)
        first = weighted_choice(share, uniform[:, 0])
        second = weighted_choice(share, uniform[:, 1])
        other = durbin_second(self.q[rows], first, uniform[:, 2])
        return picks_of(np.column_stack([first, np.where(first == second, other, second)]))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij = 2·p_i·p_j + Σp² · (Durbin's π_ij for q), as (rows, first, second)."""
        p, q = at_pairs(self.share, rows, first, second)
        return 2 * p * q + self.twice[rows, None] * durbin_joint(self.q, rows, first, second)

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, from the two terms of π_ij."""
        value = self.centred_expanded(y)
        first_try = pair_sum(self.share, 1.0, value)
        second_try = pair_sum(self.q, durbin_factor(self.q), value)
        return self.variance_from_pair_sum(first_try + self.twice[:, 0] * second_try, value)


SINGH = Method(Singh, "Singh (1978), n = 2; reconstructed", joint=CLOSED_FORM, order=Order.SHUFFLED)
