"""The flight and the landing of the cube method. The usual reference is Deville and Tillé (2004).

The vector π takes a random walk until each entry is 0 or 1. Each step u keeps the q balancing
equations: Σ u·a = 0, where a = x/π. Each has the expectation 0 whatever rounding does, so the
inclusion probabilities are kept exactly.

For speed, the units are cut into runs, called lanes, and all lanes fly side by side. A lane holds
up to q undecided units whose a are linearly independent, and the inverse of the matrix of those a.
The lane's next unit either joins them, or is a linear combination of them, which gives a step.
"""

from collections.abc import Callable, Collection

import numpy as np

from .arrays import BoolArray, FloatArray, IntArray, chunks, ranks
from .streams import Streams

#: A probability this near to 0 or 1 is taken to have reached it.
_DECIDED = 1e-11
#: A coefficient that is this small beside the largest is rounding.
_NOISE = 1e-8
#: Steps that differ by less than this share are tied, and the first unit wins on every platform.
_TIED = 1e-9

#: Takes each stream's undecided units, and returns the length of the lanes that they are cut into.
LaneLength = Callable[[IntArray], IntArray]


def with_indicators(values: FloatArray, classes: Collection[int]) -> FloatArray:
    """Return `values` with an indicator for each class in place of each column in `classes`."""
    if not classes:
        return values
    columns = [values[..., k : k + 1] for k in range(values.shape[-1])]
    for k in classes:
        columns[k] = columns[k] == np.arange(columns[k].max(initial=0) + 1)
    return np.concatenate(columns, axis=-1, dtype=np.float64)


def cube(
    prob: FloatArray, a: FloatArray, unit: IntArray, lane_length: LaneLength, streams: Streams
) -> BoolArray:
    """Draw a balanced sample for each stream, and return a (streams, units) mask.

    `prob` is (streams, units), and is overwritten. `a` is (all units, q), and its first column is
    1, which fixes n. `unit` is (streams, units), and gives each unit's row of `a`.
    """
    undecided, columns = np.flatnonzero(_is_undecided(prob)), a.shape[1]
    while len(undecided):
        stream = undecided // prob.shape[1]
        count = np.bincount(stream, minlength=len(prob))
        lane = lane_length(count)
        _fly(prob.reshape(-1), a[:, :columns], unit.reshape(-1), undecided, count, lane, streams)
        undecided = undecided[_is_undecided(prob.reshape(-1)[undecided])]
        # Once one lane has held them all, nothing more can be balanced. So land: drop a column.
        if (count <= lane).all():
            if columns == 1:
                break
            columns -= 1
    return prob > 0.5


def _is_undecided(prob: FloatArray) -> BoolArray:
    return (prob > _DECIDED) & (prob < 1 - _DECIDED)


def _fly(
    prob: FloatArray,
    a: FloatArray,
    unit: IntArray,
    undecided: IntArray,
    count: IntArray,
    lane: IntArray,
    streams: Streams,
) -> None:
    """Fly once through the undecided units, and update the flat array `prob` in place.

    `count` is each stream's number of undecided units, and `lane` the length of its lanes. At most
    q units of each lane are still undecided afterwards.
    """
    stream, place = np.repeat(np.arange(len(count)), count), ranks(count)
    turn_in_lane = place % lane[stream]
    lane_number = np.cumsum(turn_in_lane == 0) - 1
    # Every step lowers the count, so no number is used twice.
    uniform = streams.at(stream, (count[stream] << 32) + place)
    # `queue` and `numbers` are (turns, lanes): the unit that each lane gets next, and its uniform.
    shape = int(turn_in_lane.max()) + 1, int(lane_number.max()) + 1
    queue, numbers = np.full(shape, -1), np.zeros(shape)
    queue[turn_in_lane, lane_number], numbers[turn_in_lane, lane_number] = undecided, uniform
    for part in chunks(shape[1], a.shape[1] ** 2, 1 << 18):
        flight = _Flight(a.shape[1], part.stop - part.start)
        for new, uniforms in zip(queue[:, part], numbers[:, part], strict=True):
            flight.feed(prob, new, a[unit[new]].T * (new >= 0), uniforms)
        held = flight.held >= 0
        prob[flight.held[held]] = flight.prob[held]


class _Flight:
    """The state of many lanes. `held` and `prob` are (q, lanes), and an empty slot holds -1."""

    def __init__(self, q: int, lanes: int) -> None:
        self.inverse = np.tile(np.eye(q), (lanes, 1, 1))
        self.held = np.full((q, lanes), -1)  # the unit in each of q slots
        self.prob = np.full((q, lanes), 0.5)

    def feed(self, prob: FloatArray, new: IntArray, a: FloatArray, uniform: FloatArray) -> None:
        """Give each lane its next unit, `new`, or none where that is -1.

        `a` is (q, lanes), and w expresses it in the a of the units held. If w needs an empty slot,
        the unit joins. Otherwise a step decides one unit, whose 0 or 1 is written to `prob`. If
        that was a held unit, the new one takes its slot.
        """
        w = np.einsum("lrc,lc->rl", self.inverse, a.T, order="C")
        size = np.abs(w)
        w *= size > _NOISE * size.max(axis=0)
        beyond = np.abs(w) * (self.held < 0)  # what the units held cannot make up
        most = beyond.max(axis=0)
        joins = most > 0
        new_prob, leaving = self._step(w * ~joins, prob[new], uniform)
        slot = np.where(joins, (beyond >= 0.5 * (1 - _TIED) * most).argmax(axis=0), leaving)
        prob[new[new >= 0]] = new_prob[new >= 0]
        lanes = np.flatnonzero(slot >= 0)
        slot, left = slot[lanes], lanes[~joins[lanes]]
        prob[self.held[leaving[left], left]] = self.prob[leaving[left], left].round()
        self.held[slot, lanes] = new[lanes]
        self.prob[slot, lanes] = new_prob[lanes]
        self._pivot(lanes, slot, w[:, lanes].T)

    def _step(
        self, w: FloatArray, new_prob: FloatArray, uniform: FloatArray
    ) -> tuple[FloatArray, IntArray]:
        """Take one step of the flight in each lane, along u = (1, -w) or against it.

        The step goes on until one unit reaches 0 or 1, and its direction is drawn so that its
        expectation is 0. Return the new unit's π, and the slot of the unit that is decided, which
        is -1 for the new unit. Both are (lanes,).
        """
        u = np.vstack([w.sum(axis=0), -w])  # The sum is 1, but only this keeps n exactly.
        prob = np.vstack([new_prob, self.prob]).clip(1e-200, 1 - 1e-16)
        # How fast each unit nears 1 going forward; a negative speed nears 0. And the same backward.
        to_one, to_zero = u / (1 - prob), u / prob
        forward = np.maximum(to_one, -to_zero)
        backward = np.maximum(to_zero, -to_one)
        ahead, back = forward.max(axis=0), backward.max(axis=0)
        goes_ahead = uniform * (ahead + back) < ahead
        fastest = np.where(goes_ahead, ahead, back)
        prob += u * (np.where(goes_ahead, 1, -1) / np.where(fastest > 0, fastest, np.inf))
        self.prob = prob[1:]
        decided = (np.where(goes_ahead, forward, backward) >= (1 - _TIED) * fastest).argmax(axis=0)
        return prob[0], decided - 1

    def _pivot(self, lanes: IntArray, slot: IntArray, w: FloatArray) -> None:
        """Update the inverses after a new unit has taken a slot, by a Gauss–Jordan pivot."""
        every, inverse = np.arange(len(lanes)), self.inverse[lanes]
        pivot_row = inverse[every, slot] / w[every, slot, None]
        inverse -= w[:, :, None] * pivot_row[:, None, :]
        inverse[every, slot] = pivot_row
        self.inverse[lanes] = inverse
