"""A stored sample, read for estimation."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from ..design.stratified import StratifiedDesign
from ..numerics.arrays import BoolArray, FloatArray, IntArray, by_value, offsets, ranks
from ..stored import columns as col
from ..stored.columns import RESTORE
from ..stored.joint import read_joint
from ..stored.master import read_masters, scheme_of
from ..stored.reading import read_design
from ..stored.stage import StoredStage
from ..tables.table import Table
from ..variance.stage import Joint, Stage, Traits
from .weights import Weights

_DECLARED = [
    Traits("yates_grundy"),
    Traits("yates_grundy", "srs"),
    Traits("with_replacement", "replacement"),
]


class Sample:
    """A frame with a whole design. Arrays have an entry for each row of `table`."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.table = Table(frame)
        self.design = read_design(self.table)
        self.stored, self.drawn = self.design.stages, self.design.drawn
        self.stages: list[Stage] = []
        for stored in self.stored:
            if not stored.prefix:
                stored.check_row_counts()
            self.stages.append(_stage(stored, None if stored.parent is None else self.stages[-1]))

    @cached_property
    def weights(self) -> Weights:
        return Weights(self.design)

    @property
    def weight(self) -> FloatArray:
        """The weight that estimates use; 0 for rows that were not drawn."""
        return self.weights.final

    @cached_property
    def weight_of_one(self) -> float:
        """The weight of a row that stands for itself alone; 0 if the weights do not tell.

        Public files often scale their weights to average 1, and so lose the population's size.
        """
        weights = self.weights
        one = 1.0 if weights.rescaled is None else float(weights.rescaled[weights.answering][0])
        declared = any(k.method == col.DECLARED for stage in self.stored for k in stage.methods[1])
        if not (declared or weights.adjustments) or all(s.certain.all() for s in self.stages):
            return one
        rows = np.count_nonzero(self.weight)
        mean = self.weight.sum() / (one * rows)
        if mean < 10 and declared:
            below_one = np.count_nonzero((weights.design > 0) & (weights.design < 0.999))
            return 0.0 if mean < 1.001 or below_one > 0.05 * rows else one
        return 0.0 if mean < 0.999 else one

    def validate(self) -> None:
        """Read what is otherwise read only when it is needed."""
        _ = [stage.joint for stage in self.stages]
        self.weights.warn_if_rescaled()


def _stage(stored: StoredStage, parent: Stage | None) -> Stage:
    record_of, records = stored.methods
    declared = np.array([record.method == col.DECLARED for record in records], dtype=bool)[
        record_of
    ]
    traits = [
        _DECLARED[0] if k.method == col.DECLARED else Traits.of(scheme_of(k)) for k in records
    ]
    prob = stored.parent_weight() / stored.weight[stored.unit_row].clip(1e-150)
    certain = stored.certain()
    traits_of = record_of
    if declared.any():
        prob = np.where(declared[stored.stratum], _declared_probs(stored, declared), prob)
        traits_of = np.where(
            declared, len(records) + _declared_kind(stored, prob, certain), record_of
        )
    traits += _DECLARED
    replaced = np.array([t.closed_form == "replacement" for t in traits])[traits_of]
    if parent is not None:
        assert stored.parent is not None
        parent_unit = stored.parent.unit[stored.in_parent(stored.stratum_row)]
        replaced = replaced | _after_replacement(parent)[parent_unit]
    stored.warn_of_rounded_weights((~declared & ~replaced)[stored.stratum])
    stored.units.refuse(
        certain & (prob < 0.995) | (~certain & (prob > 1.005) & ~replaced[stored.stratum]),
        f"'{stored.prefix}{col.CERTAINTY}' contradicts the weights",
        RESTORE,
    )
    prob = np.where(certain, 1, np.where(replaced[stored.stratum], prob, np.minimum(prob, 1)))
    return Stage(
        stored.rows,
        stored.unit,
        stored.count,
        prob,
        certain,
        traits,
        traits_of,
        lambda: _joint(stored, np.where(replaced[stored.stratum], np.nan, prob)),
        lambda strata: stored.strata.describe(strata),
        parent,
        None if parent is None else parent_unit,
    )


def _after_replacement(stage: Stage) -> BoolArray:
    """Return the units that were drawn with replacement, at this stage or before."""
    replaced = stage.closed("replacement")[stage.stratum] & ~stage.certain
    if stage.parent is not None:
        replaced |= _after_replacement(stage.parent)[stage.parent_unit][stage.stratum]
    return replaced


def _declared_probs(stored: StoredStage, declared: BoolArray) -> FloatArray:
    prob = stored.numbers(col.FPC, stored.units)
    stored.units.refuse(
        declared[stored.stratum] & ~((prob >= 0) & (prob <= 1)),
        f"'{stored.prefix}{col.FPC}' is not from 0 to 1",
        RESTORE,
        prob,
    )
    return prob


def _declared_kind(stored: StoredStage, prob: FloatArray, certain: BoolArray) -> IntArray:
    """Return each stratum's place in `_DECLARED`."""
    first = offsets(stored.count)
    high = np.maximum.reduceat(np.where(certain, -1, prob), first)
    low = np.minimum.reduceat(np.where(certain, 2, prob), first)
    equal = high <= low * (1 + 1e-12)
    if stored.has(col.joint_name(1)):
        equal &= np.isnan(stored.numbers(col.joint_name(1), stored.units)[first])
    return np.where(high == 0, 2, equal)


def _joint(stored: StoredStage, prob: FloatArray) -> Joint:
    """Find π_ij in the sample's columns, or else in the master that holds it."""
    table, known = read_joint(stored, prob)
    record_of, records = stored.methods
    positive = np.array(["pairs" not in record.info for record in records], dtype=bool)[record_of]
    draw = ranks(stored.count)
    sources: list[Callable[[IntArray, IntArray], FloatArray]] = [
        lambda i, j: table[i[:, :, None], draw[j][:, None, :]]
    ]
    source = np.zeros(len(known), dtype=np.int64)
    if not stored.prefix and not known.all():
        for design, unit in _in_masters(stored):
            at = np.flatnonzero(unit >= 0)
            strata, theirs = stored.stratum[at], design.population.stratum[unit[at]]
            fresh = ~known[strata] & design.joint_known[theirs]
            if fresh.any():
                source[strata[fresh]] = len(sources)
                positive[strata[fresh]] = design.pairs_positive[theirs[fresh]]
                known[strata[fresh]] = True
                sources.append(_from_design(design, unit))

    def block(first: IntArray, second: IntArray) -> FloatArray:
        if len(sources) == 1:
            return sources[0](first, second)
        result = np.empty((len(first), first.shape[1], second.shape[1]))
        for number, at in by_value(source[stored.stratum[first[:, 0]]]):
            result[at] = sources[number](first[at], second[at])
        return result

    return Joint(known, positive, block)


def _in_masters(stored: StoredStage) -> list[tuple[StratifiedDesign, IntArray]]:
    """Return each whole master's design, and the sampled units' numbers in it, or -1."""
    found = []
    for master in read_masters(stored.listed, strict=False):
        if scheme_of(master.record).replacement:
            continue
        population = master.population
        in_frame = np.full(len(population.table.frame), -1)
        in_frame[population.table.positions()] = population.unit
        before: FloatArray | float = 1.0
        if stored.parent is not None:
            weight = np.ones(len(in_frame))
            weight[stored.parent.table.positions()] = stored.parent.weight
            before = weight[population.table.positions(population.row)]
        found.append((master.design(before), in_frame[stored.units.positions()]))
    return found


def _from_design(
    design: StratifiedDesign, unit: IntArray
) -> Callable[[IntArray, IntArray], FloatArray]:
    return lambda first, second: design.joint(unit[first], unit[second])
