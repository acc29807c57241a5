"""Turn the stages of a stored design into the arrays that the variance needs."""

from collections.abc import Callable

import numpy as np

from ...algorithms.method import Pairs
from ...frames.groups import Labels
from ...numerics.arrays import BoolArray, FloatArray, IntArray, offsets, positions_by_key, ranks
from ...numerics.tolerances import ROUNDING, SMALL
from ...population.stratified import StratifiedDesign
from ...schemas.sample_rows import LEAST_CERTAIN_PROB
from ...variance.collapsing import collapsed
from ...variance.stage import JointProbabilities, Stage, StratumDesign
from .. import columns as col
from ..columns import RESTORE
from ..pairs.joint_reading import independent_strata, read_joint
from .ancestry import check_inclusion
from .balancing import read_columns
from .masters import method_of, read_masters
from .reading import StoredDesign
from .stored_stage import StoredStage

#: The ratio of two rounded weights may make a π this large, but no larger.
_MOST_ROUNDED_PROB = 1.005


def variance_stages(design: StoredDesign) -> list[Stage]:
    """Return the stored stages as the variance estimators see them, in the same order."""
    stages: list[Stage] = []
    for stored in design.stages:
        if not stored.prefix:
            stored.check_row_counts()
        stages.append(_stage(stored, None if stored.parent is None else stages[-1]))
    return stages


def _stage(stored: StoredStage, parent: Stage | None) -> Stage:
    """Return one stage, with each unit's π given the stages before it.

    That π is the ratio of two stages' weights, or `design_fpc` in a declared design.
    """
    prob = stored.parent_weight() / stored.weight[stored.unit_row].clip(SMALL)
    certain, declared = stored.certain(), stored.declared
    if declared.any():
        prob = np.where(declared[stored.stratum], _declared_probs(stored), prob)
    designs, design_of = _stratum_designs(stored, prob, certain)
    replaced = np.array([design.pairs is Pairs.REPLACEMENT for design in designs])[design_of]
    parent_unit = None
    if parent is not None:
        assert stored.parent is not None
        parent_unit = stored.parent.unit[stored.in_parent(stored.stratum_row)]
        after = _after_replacement(parent)[parent_unit]
        if (checked := after & ~replaced & ~declared).any():
            check_inclusion(stored, prob, checked[stored.stratum])
        replaced = replaced | after
    stored.warn_of_rounded_weights((~declared & ~replaced)[stored.stratum])
    # With replacement `prob` is the expected number of hits, which may well be above 1.
    stored.units.refuse(
        certain & (prob < LEAST_CERTAIN_PROB)
        | (~certain & (prob > _MOST_ROUNDED_PROB) & ~replaced[stored.stratum]),
        f"'{stored.prefix}{col.CERTAINTY}' contradicts the weights",
        RESTORE,
    )
    prob = np.where(certain, 1, np.where(replaced[stored.stratum], prob, np.minimum(prob, 1)))
    return Stage(
        rows=stored.rows,
        unit=stored.unit,
        count=stored.count,
        prob=prob,
        certain=certain,
        designs=designs,
        design_of=design_of,
        find_joint=lambda: _joint_probabilities(
            stored, np.where(replaced[stored.stratum], np.nan, prob)
        ),
        describe=lambda strata: stored.strata.describe(strata),
        find_columns=lambda: read_columns(stored),
        parent=parent,
        parent_unit=parent_unit,
    )


def _after_replacement(stage: Stage) -> BoolArray:
    """Return the units that were drawn with replacement, at this stage or before."""
    replaced = stage.with_pairs(Pairs.REPLACEMENT)[stage.stratum] & ~stage.certain
    if stage.parent is not None:
        replaced |= _after_replacement(stage.parent)[stage.parent_unit][stage.stratum]
    return replaced


def _declared_probs(stored: StoredStage) -> FloatArray:
    """Return each unit's declared sampling fraction, which is 0 for "with replacement"."""
    prob = stored.numbers(col.FPC, stored.units)
    stored.units.refuse(
        stored.declared[stored.stratum] & ~((prob >= 0) & (prob <= 1)),
        f"'{stored.prefix}{col.FPC}' is not from 0 to 1",
        RESTORE,
        prob,
    )
    return prob


def _stratum_designs(
    stored: StoredStage, prob: FloatArray, certain: BoolArray
) -> tuple[list[StratumDesign], IntArray]:
    """Return the distinct ways in which strata were drawn, and each stratum's index."""
    design_of, records = stored.methods
    designs = [
        StratumDesign("yates_grundy")
        if record.method == col.DECLARED
        else StratumDesign.of(method_of(record))
        for record in records
    ]
    if stored.declared.any():
        for design, strata in _special_declared(stored, prob, certain).items():
            design_of = np.where(strata & stored.declared, len(designs), design_of)
            designs.append(design)
    return designs, design_of


def _special_declared(
    stored: StoredStage, prob: FloatArray, certain: BoolArray
) -> dict[StratumDesign, BoolArray]:
    """Return masks of the strata whose declared probabilities show a special design.

    Those are simple random sampling, Poisson sampling, and sampling with replacement.
    """
    first = offsets(stored.count)
    # The greatest and the least π among each stratum's random units.
    high = np.maximum.reduceat(np.where(certain, -np.inf, prob), first)
    low = np.minimum.reduceat(np.where(certain, np.inf, prob), first)
    equal = high <= low * (1 + ROUNDING)
    independent = np.zeros(len(first), dtype=bool)
    if stored.has(col.joint_name(1)):
        equal &= np.isnan(stored.numbers(col.joint_name(1), stored.units)[first])
        independent = independent_strata(stored, prob)
    return {
        StratumDesign("yates_grundy", Pairs.EQUAL): equal,
        StratumDesign("horvitz_thompson", Pairs.INDEPENDENT, fixed_size=False): independent,
        StratumDesign("with_replacement", Pairs.REPLACEMENT): high == 0,
    }


def _joint_probabilities(stored: StoredStage, prob: FloatArray) -> JointProbabilities:
    """Return a stage's π_ij, from its `joint_prob_*` columns or else from its master's sizes."""
    table, known = read_joint(stored, prob)
    record_of, records = stored.methods
    # `design_info` has pairs=zero where some pair of the frame can never be drawn.
    positive = np.array(["pairs" not in record.info for record in records], dtype=bool)[record_of]
    draw = ranks(stored.count)
    # Each stratum has one source: 0 for the columns, or the design of its master.
    sources: list[Callable[[IntArray, IntArray], FloatArray]] = [
        lambda i, j: table[i[:, :, None], draw[j][:, None, :]]
    ]
    source = np.zeros(len(known), dtype=np.int64)
    if not stored.prefix and not known.all():
        for design, unit in _in_masters(stored):
            positions = np.flatnonzero(unit >= 0)
            strata = stored.stratum[positions]
            master_stratum = design.population.stratum[unit[positions]]
            fresh = ~known[strata] & design.joint_known[master_stratum]
            if fresh.any():
                source[strata[fresh]] = len(sources)
                positive[strata[fresh]] = design.pairs_positive[master_stratum[fresh]]
                known[strata[fresh]] = True
                sources.append(_from_design(design, unit))

    def block(first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (groups, i, j), each group's from the source of its stratum."""
        if len(sources) == 1:
            return sources[0](first, second)
        result = np.empty((len(first), first.shape[1], second.shape[1]))
        for number, positions in positions_by_key(source[stored.stratum[first[:, 0]]]):
            result[positions] = sources[number](first[positions], second[positions])
        return result

    return JointProbabilities(known, positive, block)


def _in_masters(stored: StoredStage) -> list[tuple[StratifiedDesign, IntArray]]:
    """Return the design of each whole master, with each sampled unit's number in it, or -1."""
    found = []
    for master in read_masters(stored.listed, strict=False):
        if method_of(master.record).promise.replacement:
            continue
        population = master.population
        in_frame = np.full(len(population.table.frame), -1)
        in_frame[population.table.positions()] = population.unit
        found.append((master.design(), in_frame[stored.units.positions()]))
    return found


def _from_design(
    design: StratifiedDesign, unit: IntArray
) -> Callable[[IntArray, IntArray], FloatArray]:
    """Return a function that gives π_ij of sampled units, whose numbers in `design` are `unit`."""
    return lambda first, second: design.joint(unit[first], unit[second])


def with_collapsed_strata(design: StoredDesign, stages: list[Stage]) -> list[Stage]:
    """Return the stages as `design_collapsed` has joined their strata."""
    if not design.table.has(col.COLLAPSED):
        return stages
    groups = {}
    for stored, stage in zip(design.stages, stages, strict=True):
        if stored.parent is None:
            codes = Labels.read(stored.table, col.COLLAPSED, "column").codes
            group = codes[stored.stratum_row]
            problem = f"'{col.COLLAPSED}' varies within its stratum"
            stored.table.refuse(
                codes != group[stored.codes], problem, "Call collapse_strata again."
            )
            alone = -1 - np.arange(len(group))  # A stratum without a group is one by itself.
            groups[stage] = np.unique(np.where(group < 0, alone, group), return_inverse=True)[1]
    return collapsed(stages, groups)
