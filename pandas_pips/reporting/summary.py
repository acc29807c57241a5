"""Say what design a frame holds."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import PipsError, PipsWarning, counted, listing
from ..frames.headers import Header
from ..frames.labels import formula_safe, label_order, read_pairs
from ..frames.table import Table
from ..numerics.arrays import FloatArray, IntArray
from ..stored import columns as col
from ..stored.pooled_frame import read_waves
from ..stored.stages.stored_stage import StoredStage
from ..stored.steps.stored_step import CARRIED
from ..weighting.sample.sample import Sample
from ..weighting.sequence import StepSequence


def has_design(frame: pd.DataFrame) -> bool:
    return any(Header(frame).find(name) is not None for name in (col.DRAW, col.METHOD, col.N))


def one_line(frame: pd.DataFrame) -> str:
    """Describe any frame. A damaged design is described too, and is no error here."""
    try:
        if not has_design(frame):
            return f"no design; {counted(len(frame), 'row')} to select from or declare"
        if Header(frame).find(col.WAVE) is not None:
            labels = read_waves(Table(frame)).labels
            return f"{counted(len(labels), 'pooled wave')}: {listing(labels, len(labels))}"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PipsWarning)
            text = _described(Sample(frame))
    except PipsError as error:
        return f"a damaged design. {error}"
    return f"{text}; validate() has a warning" if caught else text


def _described(sample: Sample) -> str:
    stages = []
    for depth in sorted({stage.depth for stage in sample.stored}):
        own = [stage for stage in sample.stored if stage.depth == depth]
        methods = dict.fromkeys(r.method for stage in own for r in stage.methods.distinct)
        units, strata = sum(len(s.stratum) for s in own), sum(len(s.count) for s in own)
        within = f" in {strata:,} strata" if depth == 1 and strata > 1 else ""
        stages.append(f"{'+'.join(methods)} sample of {counted(units, 'unit')}{within}")
    facts = [", then ".join(stages) or "an empty sample"]
    if sample.table.has(col.UNITS):
        facts.append(f"a master of {counted(len(sample.table), 'row')}")
    sequences = [*(earlier.steps for earlier in sample.weights.earlier), sample.weights.last]
    steps = [
        (k, a.step.number, a.step.kind) for k, p in enumerate(sequences) for a in p.adjustments
    ]
    if kinds := [kind for _, _, kind in dict.fromkeys(steps) if kind != CARRIED]:
        facts.append(f"weights adjusted by {', '.join(kinds)}")
    if sample.table.has(col.COLLAPSED):
        facts.append("strata collapsed")
    if (replicates := sample.stored_replicates) is not None:
        facts.append(f"{len(replicates.scale):,} replicate weights ({replicates.method})")
    return "; ".join(facts)


def summary(frame: pd.DataFrame) -> pd.DataFrame:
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
    """Return a row for each first-stage stratum; `primary` is each row's."""
    record_of, records = stage.methods
    rows = stage.rows[stage.unit_row]
    units = pd.DataFrame(
        {
            "method": np.array([record.method for record in records])[record_of][stage.stratum],
            "certain": stage.certain(),
        }
    ).groupby(primary[rows])
    weight, asked, rows = _weights_after(sample, stage)
    kept = pd.Series(weight).where(weight != 0).groupby(primary[rows])
    certain = sample.table.subset(rows).flags(stage.prefix + col.CERTAINTY, "column")
    of_certain = pd.Series(weight).where(certain & (weight != 0)).groupby(primary[rows])
    least, most = of_certain.min(), of_certain.max()
    answered = pd.Series(asked).groupby(primary[rows]).mean()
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
            "certainty_weight": least.where(1 - least > most - 1, most),
        }
    ).rename_axis("stratum")


def _weights_after(sample: Sample, stage: StoredStage) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return the weights after a stage's adjustments, who responded, and the rows they stand on."""
    weights = sample.weights
    if not stage.prefix:
        return weights.final[stage.rows], _responded(weights.last)[stage.rows], stage.rows
    weight, responded = np.ones(len(sample.table)), np.ones(len(stage.stratum))
    weight[stage.rows] = stage.weight
    for earlier in weights.earlier:
        if earlier.stage.depth <= stage.depth:
            weight[earlier.stage.rows] *= earlier.factor
        if earlier.stage is stage:
            responded = earlier.by_unit(_responded(earlier.steps))
    rows = stage.rows[stage.unit_row]
    return weight[rows], responded, rows


def _responded(steps: StepSequence) -> FloatArray:
    """Return 1 for a respondent, 0 for a nonrespondent and NaN for a row out of scope."""
    responded = np.ones(len(steps.start))
    for adjustment in steps.adjustments:
        step = adjustment.step
        if not adjustment.keeps_answers:
            dropped = step.rows[(step.before != 0) & (step.after == 0)]
            responded[dropped] = np.nan if adjustment.response_rate is None else 0
    return responded
