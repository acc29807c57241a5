"""Rotate for ever: as a unit leaves the retained order, draw another for its far end.

Given the other n* - 1 retained units R, unit j outside R is the last one in proportion to
π*_j/(1 - π*_j) · (Σ_R (1 - π*) + 1 - π*_j). So any n* neighbours in the endless order are a
retained order of the rejective method.

This rule is ours. The weights are Sampford's p(R ∪ {j}), less the factors that all j share.
"""

import numpy as np

from ...errors import DesignError
from ...numerics.arrays import (
    CACHE,
    BoolArray,
    FloatArray,
    IntArray,
    group_of_each,
    offsets,
    ranks,
    weighted_choice,
)
from ...numerics.padding import padded_rows
from ...stored.stages.writing import Reserve
from .retention import is_sampford_in_random_order, retention
from .window import Window


def refilled(window: Window, step: IntArray) -> Reserve:
    """Return the reserve after `step` more units of each stratum have left and been replaced.

    Its ranks are counted from the new sample's first unit.
    """
    design, reserve, n_star = window.design, window.reserve, window.retained
    if not is_sampford_in_random_order(design.method):
        raise DesignError(
            "refill=True needs the default rejection step, since the chance of a further unit is "
            "not known under reject_with=. Pass reuse=True, or select a new master without it."
        )
    moving = step > 0
    # Places are counted on through the reserve and round again. Those of earlier plain rotations
    # are filled too, unless they have come back into the sample.
    begin = np.maximum(n_star, reserve.offset + window.length)
    end = np.where(moving, reserve.offset + step + n_star, 0)
    queue, first = window.order.copy(), offsets(n_star)
    prob = retention(design).prob
    streams = window.streams().branch("refill")
    for rows in padded_rows(design.population.count, np.flatnonzero(moving), CACHE):
        retention_prob = rows.of(prob)
        in_order = rows.of(reserve.rank > 0, False)
        for turn in range(int((end - begin)[rows.groups].max())):
            active = np.flatnonzero(begin[rows.groups] + turn < end[rows.groups])
            strata = rows.groups[active]
            place = begin[strata] + turn
            # The order is kept as a ring, so the new unit takes the slot of the one that leaves.
            slot = first[strata] + place % n_star[strata]
            leaving = queue[slot] - rows.first[active]
            in_order[active, leaving] = False
            uniform = streams.at(strata, reserve.refilled[strata] + place)
            entering = weighted_choice(
                _last_unit_weights(retention_prob[active], in_order[active]), uniform
            )
            in_order[active, entering] = True
            queue[slot] = rows.first[active] + entering
    shift = np.where(moving, reserve.offset + step, 0)
    rank = np.where(reserve.rank == 0, 0, -1)
    stratum = group_of_each(n_star)
    rank[queue] = (ranks(n_star) - shift[stratum]) % n_star[stratum] + 1
    return Reserve(rank, reserve.offset + step - shift, reserve.refilled + shift)


def _last_unit_weights(prob: FloatArray, others: BoolArray) -> FloatArray:
    """Return each unit's weight to fill the last place, as (strata, units).

    `prob` is π*, and `others` marks the n* - 1 units that are in the order.
    """
    miss = 1 - prob
    sure = ~others & (miss == 0)  # a unit with π* = 1 comes straight back
    marks = (miss * others).sum(axis=1, keepdims=True)
    weight = prob / np.where(miss > 0, miss, 1) * (marks + miss) * ~others
    return np.where(sure.any(axis=1, keepdims=True), sure, weight)
