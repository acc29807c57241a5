"""Repeat a design many times. Repetitions are drawn and estimated together, as if strata."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...algorithms.scheme import Inputs
from ...errors import DesignError, shown
from ...estimation.intervals import standard_error, t_value
from ...estimation.options import Options
from ...frames.seeds import resolve_seed
from ...numerics.arrays import BoolArray, FloatArray, IntArray, chunks, sums
from ...numerics.flight import with_indicators
from ...numerics.tolerances import ROUNDING
from ...population.stratified import StratifiedDesign
from ...stored.pairs.joint_writing import STEP_LIMIT
from ...variance.linearised import DomainVariance
from ...variance.scores import Scores
from ...variance.stage import BalanceAndSpread, JointProbabilities, Stage, StratumDesign
from ...variance.terms import terms_of

REPS_LIMIT = 10_000_000
#: Repetitions are done in batches of about this many units.
_UNITS_AT_ONCE = 1 << 17


def simulate(
    design: StratifiedDesign, y: FloatArray, reps: object, random_state: object, options: Options
) -> pd.DataFrame:
    """Return the estimate, its variance and whether it covered, for each of `reps` samples.

    y is by unit.
    """
    if (
        isinstance(reps, bool)
        or not isinstance(reps, int | np.integer)
        or not 0 < reps <= REPS_LIMIT
    ):
        raise DesignError(
            f"reps= takes a whole number from 1 to {REPS_LIMIT:,}, not {shown(reps)}."
        )
    # Numbers from prn= or start= would give one sample over and over.
    inputs = replace(design.inputs, start=None, prn=None)
    design = StratifiedDesign(design.method, design.population, design.n, design.set_aside, inputs)
    streams = design.streams(resolve_seed(random_state), 1)
    count = len(design.n)
    estimate, variance, dof = np.zeros((3, int(reps)))
    for part in _with_progress(list(chunks(int(reps), len(y) + design.n.sum(), _UNITS_AT_ONCE))):
        numbers = np.arange(part.start, part.stop)
        strata = np.tile(np.arange(count), len(numbers))
        stream, unit = design.draw(strata, streams.replicates(numbers))
        rep, score = stream // count, y[unit] / design.expected[unit]
        stages = [_stage(design, strata, stream, unit)]
        by_rep = DomainVariance(rep, len(numbers))
        estimate[part] = sums(rep, score, len(numbers)) + y[design.set_aside].sum()
        terms = terms_of(stages, options.variance)
        variance[part] = by_rep.of_totals(Scores.plain(score, 1), terms, options.lonely).value
        dof[part] = by_rep.dof(stages)
    margin = np.where(variance == 0, 0, t_value(options.confidence, dof) * standard_error(variance))
    covered = np.abs(estimate - y.sum()) <= margin + ROUNDING * np.abs(y).sum()
    return pd.DataFrame({"estimate": estimate, "variance": variance, "covered": covered})


def _stage(design: StratifiedDesign, strata: IntArray, stream: IntArray, unit: IntArray) -> Stage:
    """Return many drawn samples as one stage, with a stratum for each stream.

    `strata` is each stream's stratum in the design, and `stream` and `unit` are the draws.
    """

    def joint() -> JointProbabilities:
        known = design.joint_known & (design.joint_steps <= STEP_LIMIT)
        positive = design.pairs_positive if known.any() else known
        return JointProbabilities(
            known[strata], positive[strata], lambda i, j: design.joint(unit[i], unit[j])
        )

    def describe(which: BoolArray) -> str:
        return design.population.strata.describe(np.unique(strata[which]))

    return Stage(
        rows=np.arange(len(unit)),
        unit=np.arange(len(unit)),
        count=np.bincount(stream, minlength=len(strata)),
        prob=design.expected[unit],
        certain=design.certain[unit],
        designs=[StratumDesign.of(design.method)],
        design_of=np.zeros(len(strata), dtype=np.int64),
        find_joint=joint,
        describe=describe,
        find_columns=lambda: _with_indicators(design.inputs.for_strata(strata, lambda v: v[unit])),
    )


def _with_indicators(inputs: Inputs) -> BalanceAndSpread:
    """Return the balancing and spreading columns, with classes turned into indicators."""
    balance = None if inputs.balance is None else with_indicators(inputs.balance, inputs.classes)
    return BalanceAndSpread(balance, inputs.spread)


def _with_progress(parts: list[slice]) -> Iterable[slice]:
    """Return the batches, with a progress bar after two seconds if tqdm is installed."""
    try:
        from tqdm import tqdm
    except ImportError:
        return parts
    bar: Iterable[slice] = tqdm(parts, desc="simulate", unit="batch", delay=2, leave=False)
    return bar
