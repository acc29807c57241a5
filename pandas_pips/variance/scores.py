"""What a statistic hands to the linearised variance."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import FloatArray


@dataclass(frozen=True)
class Scores:
    """Arrays by row, for each depth from 1. They differ after adjustments between stages."""

    score: dict[int, FloatArray]
    #: The variance that response adds after a stage. The stage's own estimator holds most of it.
    response: dict[int, FloatArray]

    @classmethod
    def plain(cls, score: FloatArray, depth: int) -> "Scores":
        return cls(dict.fromkeys(range(1, depth + 1), score), {})

    def response_shares(self, left_over: dict[int, FloatArray]) -> FloatArray:
        """Return each row's share of the rest; `left_over` is the part that each stage leaves."""
        shares = np.zeros(len(self.score[1]))
        for depth, variance in self.response.items():
            shares += left_over[depth] * variance
        return shares
