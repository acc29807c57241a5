"""Tillé's (1996) elimination procedure."""

from functools import cached_property

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray
from ...numerics.elimination import Elimination
from ...numerics.streams import Streams
from ..method import SOME_ZERO, Method
from ..scheme import Picks, Scheme, at_pairs, picks_where


class Tille(Scheme):
    @cached_property
    def elimination(self) -> Elimination:
        return Elimination(self.size, self.draws)

    def uniforms(self, streams: Streams) -> list[FloatArray]:
        return [streams.branch(purpose).uniform(self.width) for purpose in ("step", "unit")]

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        return picks_where(self.elimination.survivors(rows, *self.uniforms(streams)))

    def log_ratio(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        place = self.elimination.place
        return self.elimination.log_ratio(
            rows, place[rows[:, None], first], place[rows[:, None], second]
        )

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        p, q = at_pairs(self.inclusion, rows, first, second)
        return p * q * np.exp(self.log_ratio(rows, first, second))

    def pairs_positive(self) -> BoolArray:
        # If any pair is impossible, so is one of neighbours in size.
        rows, unit = np.divmod(np.arange(self.strata * (self.width - 1)), self.width - 1)
        ratio = self.elimination.log_ratio(rows, unit[:, None], unit[:, None] + 1)
        return np.asarray(np.isfinite(ratio).reshape(self.strata, -1).all(axis=1))


TILLE = Method(Tille, "Tillé's elimination", joint=SOME_ZERO)
