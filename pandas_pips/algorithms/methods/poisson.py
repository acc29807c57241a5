"""Poisson sampling: each unit is drawn independently, so that n is only the expected size.

The usual reference is Särndal, Swensson and Wretman (1992).
"""

from ...numerics.arrays import FloatArray, IntArray
from ...numerics.streams import Streams
from ..method import CLOSED_FORM, Method, Pairs
from ..promise import PIPS_ON_AVERAGE
from ..scheme import Picks, Scheme, at_pairs, picks_where


class OnRandomNumbers(Scheme):
    """A scheme that gives each unit one uniform number, which the caller may supply."""

    def numbers(self, rows: IntArray, streams: Streams) -> FloatArray:
        """Return the user's permanent random numbers, or else new ones, as (streams, units)."""
        return (
            streams.uniform(self.width)
            if self.batch.inputs.prn is None
            else self.batch.inputs.prn[rows]
        )


class PoissonSampling(OnRandomNumbers):
    padded = True

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Return the units whose random number is below their π."""
        return picks_where(self.numbers(rows, streams) < self.inclusion[rows])

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij = π_i·π_j, as (rows, first, second)."""
        p, q = at_pairs(self.inclusion, rows, first, second)
        return p * q

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, Σ (1 - π)·y²/π."""
        result: FloatArray = ((1 - self.inclusion) * y * self.centred_expanded(y)).sum(axis=1)
        return result


POISSON = Method(
    PoissonSampling,
    "Poisson sampling; n is the expected size",
    PIPS_ON_AVERAGE,
    CLOSED_FORM,
    Pairs.INDEPENDENT,
    estimator="horvitz_thompson",
    options=("prn",),
)
