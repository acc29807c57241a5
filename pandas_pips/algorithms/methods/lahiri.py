"""Lahiri's method: try a random unit, and accept it with probability x / max x.

The usual reference is Lahiri (1951).
"""

import numpy as np

from ...numerics.arrays import CACHE, IntArray
from ...numerics.streams import Streams
from ..method import CLOSED_FORM, Method, Pairs
from ..promise import PPS_REPEATS
from ..scheme import Picks, picks_of
from .pps_wr import WithReplacement

#: After this many refusals, a draw is made by cumulative totals. Trials are independent, so the
#: design is the same, and a very skewed stratum cannot take unbounded time.
_TRIALS = 256


class Lahiri(WithReplacement):
    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Repeat trials for each of the n draws until one is accepted.

        A draw without any keeps the unit that the method of cumulative totals gave it.
        """
        acceptance = self.size / self.size.max(axis=1, keepdims=True)
        drawn = super().draw(rows, streams).unit
        units, heights = streams.branch("unit"), streams.branch("height")
        waiting, tried = np.arange(len(drawn)), 0
        while len(waiting) and tried < _TRIALS:
            trials = min(max(CACHE // len(waiting), 1), 16, _TRIALS - tried)
            stream, draw = np.divmod(waiting[:, None], self.draws)
            counter = draw * _TRIALS + tried + np.arange(trials)
            unit = (units.at(stream, counter) * self.width).astype(np.int64)
            accepted = heights.at(stream, counter) < acceptance[rows[stream], unit]
            done = accepted.any(axis=1)
            drawn[waiting[done]] = unit[done, accepted[done].argmax(axis=1)]
            waiting, tried = waiting[~done], tried + trials
        return picks_of(drawn.reshape(len(rows), self.draws))


LAHIRI = Method(
    Lahiri,
    "Proportional to size with replacement, by Lahiri's trials",
    PPS_REPEATS,
    joint=CLOSED_FORM,
    pairs=Pairs.REPLACEMENT,
    estimator="with_replacement",
)
