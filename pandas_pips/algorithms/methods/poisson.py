"""Poisson sampling: each unit on its own, so that n is only the expected size."""

from ...numerics.arrays import FloatArray, IntArray
from ...numerics.streams import Streams
from ..method import CLOSED_FORM, Method, Pairs
from ..promise import PIPS_ON_AVERAGE
from ..scheme import Picks, Scheme, at_pairs, picks_where


class OnRandomNumbers(Scheme):
    """A scheme that gives each unit one uniform number, which the caller may supply."""

    def numbers(self, rows: IntArray, streams: Streams) -> FloatArray:
        return (
            streams.uniform(self.width)
            if self.batch.inputs.prn is None
            else self.batch.inputs.prn[rows]
        )


class Poisson(OnRandomNumbers):
    padded = True

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        return picks_where(self.numbers(rows, streams) < self.inclusion[rows])

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        p, q = at_pairs(self.inclusion, rows, first, second)
        return p * q

    def variance(self, y: FloatArray) -> FloatArray:
        result: FloatArray = ((1 - self.inclusion) * y * self.centred(y)).sum(axis=1)
        return result


POISSON = Method(
    Poisson,
    "Poisson sampling; n is the expected size",
    PIPS_ON_AVERAGE,
    CLOSED_FORM,
    Pairs.INDEPENDENT,
    estimator="horvitz_thompson",
    options=("prn",),
)
