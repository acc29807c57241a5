"""Repeat a design many times. Repetitions are drawn and estimated together, as if strata."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..design.stratified import StratifiedDesign
from ..errors import DesignError, shown
from ..estimation.domains import Options
from ..estimation.results import standard_error, t_value
from ..numerics.arrays import BoolArray, FloatArray, IntArray, chunks, sums
from ..selection.draw import resolve_seed
from ..stored.joint_writing import STEP_LIMIT
from ..variance.linearised import Variance
from ..variance.stage import Joint, Stage, Traits

REPS_LIMIT = 10_000_000
_UNITS_AT_ONCE = 1 << 17


def simulate(
    design: StratifiedDesign, y: FloatArray, reps: object, random_state: object, options: Options
) -> pd.DataFrame:
    if (
        isinstance(reps, bool)
        or not isinstance(reps, int | np.integer)
        or not 0 < reps <= REPS_LIMIT
    ):
        raise DesignError(
            f"reps= takes a whole number from 1 to {REPS_LIMIT:,}, not {shown(reps)}."
        )
    streams, count = design.streams(resolve_seed(random_state), 1), len(design.n)
    estimate, variance, dof = np.zeros((3, int(reps)))
    for part in _with_progress(list(chunks(int(reps), len(y) + design.n.sum(), _UNITS_AT_ONCE))):
        numbers = np.arange(part.start, part.stop)
        strata = np.tile(np.arange(count), len(numbers))
        stream, unit = design.draw(strata, streams.replicates(numbers))
        rep, score = stream // count, y[unit] / design.expected[unit]
        stage = _stage(design, strata, stream, unit)
        routine = Variance([stage], rep, len(numbers), options.variance, options.lonely)
        estimate[part] = sums(rep, score, len(numbers)) + y[design.aside].sum()
        variance[part], dof[part] = routine.of(score), routine.dof()
    margin = t_value(options.confidence, dof) * standard_error(variance)
    covered = np.abs(estimate - y.sum()) <= margin + 1e-12 * np.abs(y).sum()
    return pd.DataFrame({"estimate": estimate, "variance": variance, "covered": covered})


def _stage(design: StratifiedDesign, strata: IntArray, stream: IntArray, unit: IntArray) -> Stage:
    def joint() -> Joint:
        known = design.joint_known & (design.joint_steps <= STEP_LIMIT)
        positive = design.pairs_positive if known.any() else known
        return Joint(known[strata], positive[strata], lambda i, j: design.joint(unit[i], unit[j]))

    def describe(which: BoolArray) -> str:
        return design.population.strata.describe(np.unique(strata[which]))

    rows = np.arange(len(unit))
    count = np.bincount(stream, minlength=len(strata))
    traits = [Traits.of(design.scheme)], np.zeros(len(strata), dtype=np.int64)
    return Stage(
        rows, rows, count, design.expected[unit], design.certain[unit], *traits, joint, describe
    )


def _with_progress(parts: list[slice]) -> Iterable[slice]:
    """Show a bar once a run has taken two seconds, if tqdm is there."""
    try:
        from tqdm import tqdm
    except ImportError:
        return parts
    bar: Iterable[slice] = tqdm(parts, desc="simulate", unit="batch", delay=2, leave=False)
    return bar
