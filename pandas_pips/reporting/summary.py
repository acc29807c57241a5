"""A table of a sample's strata, with their units, response rates and weights."""

from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..frames.labels import formula_safe, label_order, read_pairs
from ..numerics.arrays import BoolArray, FloatArray, IntArray, offsets
from ..stored import columns as col
from ..stored.stages.stored_stage import StoredStage
from ..weighting.factors import OwnFactors
from ..weighting.nonresponse import Nonresponse
from ..weighting.sample.sample import Sample
from ..weighting.second_phase import SecondPhase
from ..weighting.sequence import StepSequence


def summary(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `pips.summary`, with a row for each stage and first-stage stratum."""
    sample = Sample(frame)
    primary = np.full(len(sample.table), "", dtype=object)
    tables = []
    for stage in sample.stored:
        if stage.parent is None:
            primary[stage.rows] = np.array(stage.texts, dtype=object)[stage.codes]
        tables.append(_of_stage(sample, stage, primary))
    table = pd.concat(tables).reset_index()
    order = sorted(
        range(len(table)), key=lambda k: (table["stage"][k], label_order(table["stratum"][k]))
    )
    labels = [
        ", ".join(label for _, label in read_pairs(text)) or text for text in table["stratum"]
    ]
    table = table.assign(stratum=list(map(formula_safe, labels))).take(order).reset_index(drop=True)
    return table[["stage", *table.columns.drop("stage")]]


def _of_stage(sample: Sample, stage: StoredStage, primary: NDArray[np.object_]) -> pd.DataFrame:
    """Return one stage's rows of the summary. `primary` is each row's first-stage stratum."""
    record_of, records = stage.methods
    rows = stage.rows[stage.unit_row]
    units = pd.DataFrame(
        {
            "method": np.array([record.method for record in records])[record_of][stage.stratum],
            "certain": stage.certain(),
        }
    ).groupby(primary[rows])
    weight, responded, rows = _weights_after(sample, stage)
    kept = pd.Series(weight).where(weight != 0).groupby(primary[rows])
    certain = sample.table.subset(rows).flags(stage.prefix + col.CERTAINTY, "column")
    of_certain = pd.Series(weight).where(certain & (weight != 0)).groupby(primary[rows])
    least, most = of_certain.min(), of_certain.max()
    answered = pd.Series(responded).groupby(primary[rows]).mean()
    counts = {
        name: pd.Series(marks).groupby(primary[rows]).sum()
        for name, marks in _marks_of_steps(sample, stage).items()
    }
    return pd.DataFrame(
        {
            "stage": stage.depth,
            "method": units["method"].unique().map("+".join),
            "units": units.size(),
            "certainties": units["certain"].sum(),
            "response_rate": answered,
            "min_weight": kept.min(),
            "max_weight": kept.max(),
            "effective_n": kept.sum() ** 2 / pd.Series(weight**2).groupby(primary[rows]).sum(),
            # Of the certainty units' weights, this is the one furthest from 1.
            "certainty_weight": least.where(1 - least > most - 1, most),
            **counts,
        }
    ).rename_axis("stratum")


def _weights_after(sample: Sample, stage: StoredStage) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return the weights after a stage's adjustments, `_responded`, and the rows of both.

    The last stage has an entry for each row, and an earlier one for each unit.
    """
    weights = sample.weights
    if not stage.prefix:
        return weights.final[stage.rows], _responded(weights.last)[stage.rows], stage.rows
    weight = np.ones(len(sample.table))
    responded = np.ones(len(stage.stratum))
    weight[stage.rows] = stage.weight
    for earlier in weights.earlier:
        if earlier.stage.depth <= stage.depth:
            weight[earlier.stage.rows] *= earlier.factor
        if earlier.stage is stage:
            responded = earlier.by_unit(_responded(earlier.steps))
    rows = stage.rows[stage.unit_row]
    return weight[rows], responded, rows


def _marks_of_steps(sample: Sample, stage: StoredStage) -> dict[str, BoolArray]:
    """Return masks of the rows in a second phase, and of those that got a factor of the user's.

    They are by row or unit as in `_weights_after`. A kind of step that the stage lacks has none.
    """
    earlier = next((each for each in sample.weights.earlier if each.stage is stage), None)
    if earlier is None and stage.prefix:
        return {}
    steps = sample.weights.last if earlier is None else earlier.steps
    marks: dict[str, BoolArray] = defaultdict(lambda: np.zeros(len(steps.start), dtype=bool))
    for adjustment in steps.adjustments:
        step = adjustment.step
        if isinstance(adjustment, SecondPhase):
            marks["second_phase"][step.rows] = step.after != 0
        elif isinstance(adjustment, OwnFactors):
            marks["own_factors"][step.rows] |= step.is_changed
    places = stage.rows if earlier is None else offsets(earlier.rows_of_unit)
    return {name: mask[places] for name, mask in marks.items()}


def _responded(steps: StepSequence) -> FloatArray:
    """Return 1 for a respondent, 0 for a nonrespondent and NaN for a row that was not asked."""
    responded = np.ones(len(steps.start))
    for adjustment in steps.adjustments:
        step = adjustment.step
        if not adjustment.keeps_answers:
            dropped = step.rows[step.is_dropped]
            responded[dropped] = 0 if isinstance(adjustment, Nonresponse) else np.nan
    return responded
