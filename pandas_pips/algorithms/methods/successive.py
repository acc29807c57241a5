"""Successive sampling: each draw is proportional to size among the units that are left.

It is a race of exponential clocks with rates x. At time t the clocks that have rung form a
Poisson sample, and the first n are the final sample if the next one rings just then. So every
probability is an integral over t of sums that `Circle` gives.

The usual reference for the design is Rosén (1972).
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...numerics.arrays import BLOCK, BoolArray, FloatArray, IntArray, chunks, smallest
from ...numerics.circle import Circle
from ...numerics.streams import Streams
from ...numerics.subsets import DrawByDraw, recursion_cells
from ...numerics.tolerances import TINY
from ..method import Method, Order
from ..promise import PPS_DRAWS
from ..scheme import Picks, Scheme, from_matrices, picks_of

#: The integral leaves out the times whose probability is below exp(-37), about 1e-16.
_LOG_TAIL = -37.0
#: Up to so many sets times units, the recursion over sets is quicker than the integral.
_FEW_CELLS = 200_000
#: The recursion loses digits if the units left can have less than this share of the size.
_LEAST_SHARE_LEFT = 1e-4


class Successive(Scheme):
    smooth = True

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Give each unit an exponential time with the rate x, and return the first n to ring."""
        return picks_of(
            smallest(-np.log(streams.uniform(self.width)) / self.size[rows], self.draws)
        )

    @cached_property
    def matrices(self) -> FloatArray | None:
        """All π_ij, as (strata, units, units), by recursion over the sets of units.

        It is None where the sets are too many, or digits would be lost.
        """
        cells = recursion_cells(self.width, self.draws)
        if self.draws == 1 or cells > _FEW_CELLS:
            return None
        least_left = np.sort(self.share)[:, : self.width - self.draws + 1].sum(axis=1)
        if least_left.min() < _LEAST_SHARE_LEFT:
            return None
        sets = DrawByDraw(self.width, self.draws)

        def joint(share: FloatArray) -> FloatArray:
            return sets.joint(len(share), lambda *_: share[:, None, :])

        return np.concatenate(
            [joint(self.share[part]) for part in chunks(self.n_strata, cells, BLOCK)]
        )

    @cached_property
    def log_times(self) -> FloatArray:
        """The log times for the trapezoidal rule, as (nodes, strata).

        They span the times at which clock n + 1 can plausibly ring.
        """
        n = self.draws

        def early(rung: FloatArray) -> BoolArray:
            """Return where so few clocks are expected to have rung that n + 1 is implausible."""
            return (rung < n + 1) & (_chernoff(n + 1, rung) < _LOG_TAIL)

        def late(silent: FloatArray) -> BoolArray:
            """Return where it is implausibly late for only n clocks to have rung."""
            bound = np.minimum(_chernoff(self.width - n, silent), _chernoff(n, self.width - silent))
            return (silent < self.width - n) & (bound < _LOG_TAIL)

        begin, _ = self._crossing(lambda rate: early(-np.expm1(-rate).sum(axis=1)))
        _, end = self._crossing(lambda rate: ~late(np.exp(-rate).sum(axis=1)))
        # The integrand is a bump whose width in log time falls as 1/√n, and so must the step.
        nodes = int((end - begin).max() * np.sqrt(n + 11) / 0.65) + 2
        return np.linspace(begin, end, nodes)

    def _crossing(self, before: Callable[[FloatArray], BoolArray]) -> tuple[FloatArray, FloatArray]:
        """Return two log times for each stratum, between which `before` turns from True to False.

        `before` takes rate · time, as (strata, units). The bracket is narrowed by bisection.
        """
        low = np.full(self.n_strata, _LOG_TAIL)
        # By `high`, the n + 1 largest units have all rung.
        slowest = np.partition(self.share, -self.draws - 1, axis=1)[:, -self.draws - 1]
        high = np.log((np.log(self.width) + 4 - _LOG_TAIL) / slowest)
        while (high - low).max() * np.sqrt(self.draws) > 0.5:
            middle = (low + high) / 2
            holds = before(self.share * np.exp(middle)[:, None])
            low, high = np.where(holds, middle, low), np.where(holds, high, middle)
        return low, high

    def _circles(self, rows: IntArray | slice) -> Iterator[Circle]:
        """Yield, for each time of the rule, the Poisson design of the clocks that have rung.

        A silent clock's mark is its probability of ringing within the rule's step.
        """
        step = (self.log_times[1] - self.log_times[0])[rows, None]
        for log_time in self.log_times:
            rate = self.share[rows] * np.exp(log_time[rows, None])
            yield Circle(-np.expm1(-rate), np.exp(-rate), self.n[rows], rate * step, True)

    @cached_property
    def inclusion(self) -> FloatArray:
        """The exact π_i, as (strata, units). They are not proportional to size."""
        if self.matrices is not None:
            total = self.matrices.sum(axis=2) / (self.draws - 1)
        else:
            total = np.asarray(sum(circle.singles() for circle in self._circles(slice(None))))
        # No unit is less likely to be in the sample than to be drawn first.
        return np.clip(total, self.share, 1.0)

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return the exact π_ij, as (rows, first, second)."""
        if self.matrices is not None:
            return from_matrices(self.matrices, rows, first, second)
        distinct, local = np.unique(rows, return_inverse=True)
        return np.asarray(sum(c.pairs(local, first, second) for c in self._circles(distinct)))

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance."""
        if self.matrices is not None:
            return super().variance(y)
        value = self.centred_expanded(y)
        pair_sum = sum(circle.pair_sum(value) for circle in self._circles(slice(None)))
        return self.variance_from_pair_sum(np.asarray(pair_sum), value)


def _chernoff(count: int, mean: FloatArray) -> FloatArray:
    """Return the log of Chernoff's bound on the probability that a count is as far out as `count`.

    The count is a sum of independent indicators with the expectation `mean`.
    """
    result: FloatArray = count - mean + count * np.log(np.maximum(mean, TINY) / count)
    return result


SUCCESSIVE = Method(
    Successive,
    "Draw by draw in proportion to size, as DataFrame.sample(weights=) does",
    PPS_DRAWS,
    order=Order.SHUFFLED,
)
