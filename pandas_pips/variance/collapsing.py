"""Join first-stage strata for the variance alone.

The units of joined strata are compared as if drawn with replacement from one. That overstates the
variance by the squared differences of the strata's totals.

The usual reference is Wolter (2007).
"""

from dataclasses import replace

import numpy as np

from ..algorithms.method import Pairs
from ..numerics.arrays import (
    BoolArray,
    IntArray,
    first_positions,
    inverse_permutation,
    stable_order,
)
from .stage import BalanceAndSpread, JointProbabilities, Stage, StratumDesign

_COLLAPSED = StratumDesign("with_replacement", Pairs.REPLACEMENT, collapsed=True)


def collapsed(stages: list[Stage], groups: dict[Stage, IntArray]) -> list[Stage]:
    """Return the stages with the first-stage strata joined.

    `groups` has each stratum's group. The units are renumbered group by group, so the second
    stage's links to them are renewed too.
    """
    renewed: dict[Stage, Stage] = {}
    for stage in stages:
        if stage.parent is None:
            order = stable_order(groups[stage][stage.stratum])
            renewed[stage] = _joined(stage, groups[stage], order)
        else:
            unit = (
                inverse_permutation(order)[stage.parent_unit]
                if stage.depth == 2
                else stage.parent_unit
            )
            renewed[stage] = replace(stage, parent=renewed[stage.parent], parent_unit=unit)
    return list(renewed.values())


def _joined(stage: Stage, group: IntArray, order: IntArray) -> Stage:
    """Return a first stage whose strata are the groups. `order` lists its units group by group."""
    first = first_positions(group, int(group.max()) + 1)
    several = np.bincount(group, stage.random_count > 0) > 1
    # A group's one stratum with random units keeps its own formula.
    random = np.flatnonzero(stage.random_count > 0)
    first[group[random]] = random

    def joint() -> JointProbabilities:
        old = stage.joint
        return JointProbabilities(
            old.known[first], old.positive[first], lambda i, j: old.block(order[i], order[j])
        )

    def columns() -> BalanceAndSpread:
        return BalanceAndSpread(
            *(None if matrix is None else matrix[order] for matrix in vars(stage.columns).values())
        )

    def describe(which: BoolArray) -> str:
        return stage.describe(which[group])

    return replace(
        stage,
        unit=inverse_permutation(order)[stage.unit],
        count=np.bincount(group[stage.stratum]),
        prob=stage.prob[order],
        certain=stage.certain[order],
        designs=[*stage.designs, _COLLAPSED],
        design_of=np.where(several, len(stage.designs), stage.design_of[first]),
        find_joint=joint,
        describe=describe,
        find_columns=columns,
    )
