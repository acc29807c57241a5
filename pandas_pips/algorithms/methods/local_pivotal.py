"""The local pivotal method. The usual reference is Grafström, Lundström and Schelin (2012).

Two undecided units that are each other's nearest neighbours compete. The winner gets the sum of
their probabilities, up to 1, and the loser the rest. In each round all such pairs compete at once.
"""

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray
from ...numerics.space import in_unit_box, tree_of, with_groups_apart
from ...numerics.streams import Streams
from ..method import NO_JOINT, Method
from ..scheme import Picks, picks_where
from .without_pairs import WithoutPairs

#: A probability this near to 0 or 1 is taken to have reached it.
_DECIDED = 1e-11
#: Points are moved by up to this share of their extent, so that no two distances tie.
_JITTER = 1e-9
#: If fewer than this share of the units are in mutual pairs, other pairs compete too.
_FEW_MUTUAL = 0.2


class LocalPivotal(WithoutPairs):
    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Let neighbours compete until every probability is 0 or 1, and return the units with 1."""
        assert self.batch.inputs.spread is not None
        points = in_unit_box(self.batch.inputs.spread, self.size > 0)[rows]
        points += _JITTER * streams.branch("ties").uniform(points[0].size).reshape(points.shape)
        prob = self.inclusion[rows].ravel()
        unit = np.flatnonzero(prob > 0)
        points = with_groups_apart(points.reshape(len(prob), -1)[unit], unit // self.width)
        nearby = tree_of(points).indices  # Neighbours in memory are found several times faster.
        self._compete(prob, unit[nearby], points[nearby], streams)
        return picks_where(prob.reshape(len(rows), -1) > 0.5)

    def _compete(
        self, prob: FloatArray, unit: IntArray, points: FloatArray, streams: Streams
    ) -> None:
        """Hold rounds until all of `prob` is 0 or 1.

        The flat array is changed in place. `unit` lists its undecided entries, and `points` their
        coordinates. A unit's nearest neighbour is looked up again only once that neighbour has been
        decided.
        """
        nearest, turn = np.full(len(unit), -1), 0
        while len(unit) > 1:
            stream, column = np.divmod(unit, self.width)
            if len(unknown := np.flatnonzero(nearest < 0)):
                _, found = tree_of(points).query(points[unknown], 2)
                nearest[unknown] = np.where(found[:, 0] == unknown, found[:, 1], found[:, 0])
            # Each round (`turn`) reads a unit's random numbers at another counter.
            i = _challengers(
                unit, nearest, stream, streams.branch("priority"), column + (turn << 32)
            )
            uniform = streams.at(stream[i], column[i] + (turn << 32))
            prob[unit[i]], prob[unit[nearest[i]]] = _pivot(
                prob[unit[i]], prob[unit[nearest[i]]], uniform
            )
            left = (prob[unit] > _DECIDED) & (prob[unit] < 1 - _DECIDED)
            left &= np.bincount(stream, left)[stream] > 1  # a last unit is 0 or 1 but for rounding
            nearest = np.where(left, np.cumsum(left) - 1, -1)[nearest[left]]
            unit, points, turn = unit[left], points[left], turn + 1


def _challengers(
    unit: IntArray, nearest: IntArray, stream: IntArray, priorities: Streams, counter: IntArray
) -> IntArray:
    """Return one unit of each pair that is to compete; the other is its nearest.

    The pairs are those of mutual nearest neighbours. Where gaps grow steadily along a line there
    are few, and the rounds would be as many as the units. There the other units get a random
    priority, from `priorities` at `counter`. A unit challenges its nearest if no challenge of
    higher priority involves either of them.
    """
    mutual: BoolArray = nearest[nearest] == np.arange(len(unit))
    chosen = mutual & (unit < unit[nearest])
    stuck = np.bincount(stream, mutual) < _FEW_MUTUAL * np.bincount(stream)
    if len(others := np.flatnonzero(stuck[stream] & ~mutual & ~mutual[nearest])):
        priority = priorities.at(stream[others], counter[others])
        best = np.zeros(len(unit))
        best[others] = priority
        np.maximum.at(best, nearest[others], priority)
        chosen[others] = (best[others] == priority) & (best[nearest[others]] == priority)
    return np.flatnonzero(chosen)


def _pivot(p: FloatArray, q: FloatArray, uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return two units' probabilities after they compete.

    One gets min(1, p + q) and the other the rest. The winner is drawn so that the expectations stay
    p and q.
    """
    high = np.minimum(p + q, 1)
    low = p + q - high
    first_wins = uniform * (high - low) < p - low
    return np.where(first_wins, high, low), np.where(first_wins, low, high)


LOCAL_PIVOTAL = Method(
    LocalPivotal,
    "Spread in space by the local pivotal method (Grafström, Lundström and Schelin)",
    joint=NO_JOINT,
    estimator="local_mean",
    options=("spread",),
    size_optional=True,
)
