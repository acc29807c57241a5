"""Say what design a frame holds, in sentences that could go into a report."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import PipsError, PipsWarning, counted
from ..estimation.reading import read_sample
from ..estimation.waves.pooled import Pooled
from ..numerics.arrays import FloatArray
from ..stored import columns as col
from ..stored.stages.stored_stage import StoredStage
from ..stored.steps.stored_step import CARRIED, NONRESPONSE, SCOPE, StoredStep
from ..variance.terms import estimator_label
from ..weighting.sample.sample import Sample
from ..weighting.sequence import StepSequence
from .summary import has_design

_METHODS = {
    "srs": "simple random sampling",
    "srs_wr": "simple random sampling with replacement",
    "pps_wr": "PPS sampling with replacement",
    "rejective": "Choudhry and Singh's rejective πPS method",
}
_ESTIMATORS = {
    "yates_grundy": "the Yates–Grundy formula",
    "horvitz_thompson": "the Horvitz–Thompson formula",
    "deville": "Deville's approximation",
    "with_replacement": "the formula for sampling with replacement",
    "successive_difference": "successive differences",
    "collapsed": "collapsed strata",
}


def report(frame: pd.DataFrame) -> str:
    try:
        if not has_design(frame):
            if "estimate" in frame and "variance_method" in frame:
                return f"This is a table of {counted(len(frame), 'estimate')}."
            return (
                f"This frame of {counted(len(frame), 'row')} has no design. Draw a sample from it "
                "with select, or describe one with declare."
            )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PipsWarning)
            sample = read_sample(frame)
            sample.validate()
            sentences = list(_pooled(sample) if isinstance(sample, Pooled) else _single(sample))
    except PipsError as error:
        return f"This frame's design is damaged. {error}"
    except Exception as error:  # A notebook calls this unasked, so nothing may escape.
        return f"This frame's design cannot be read: {error!r}"
    doubts = dict.fromkeys(str(own.message) for own in caught if own.category is PipsWarning)
    return "\n".join([*sentences, *(f"Warning: {text}" for text in doubts)])


def _pooled(pooled: Pooled) -> Iterator[str]:
    names, count = _and(pooled.labels), len(pooled.labels)
    yield f"This frame pools {counted(count, 'wave')}: {names}."
    if pooled.independent is False or pooled.links:
        yield "Estimates allow for the covariance between those that are linked."
    elif count > 1:
        yield "They are independent samples."
    if isinstance(pooled.average, list):
        shares = _and([f"{share:.4g}" for share in pooled.average])
        yield f"Their weights are multiplied by their shares: {shares}."
    elif pooled.average and pooled.count > 1:
        yield f"Each weight is divided by {pooled.count}, so that a total is their average."
    yield f"The last, {pooled.labels[-1]}, is as follows."
    yield from _single(pooled.samples[-1], by_replicates=pooled.replicates is not None)


def _single(sample: Sample, by_replicates: bool = True) -> Iterator[str]:
    depth = sample.weights.depth
    for stage in sample.stored:
        if len(stage.stratum):
            yield _stage(sample, stage, f"At stage {stage.depth}, " if depth > 1 else "")
        for earlier in sample.weights.earlier:
            if earlier.stage is stage:
                yield from _steps(
                    earlier.steps, earlier.rows_of_unit[earlier.unit].astype(float), "units"
                )
    if sample.table.has(col.UNITS):
        moves = ", and can be rotated or resized" * sample.table.has(col.RANK)
        rows = counted(len(sample.table), "row")
        yield f"This is a master: it holds {rows}, selected or not{moves}."
    yield from _steps(sample.weights.last, np.ones(len(sample.table)), "rows")
    weight = sample.weight[sample.weight != 0]
    if len(weight):
        spread = f"are all {_figure(weight[0])}"
        if _figure(weight.min()) != _figure(weight.max()):
            spread = f"run from {_figure(weight.min())} to {_figure(weight.max())}"
        rows = counted(len(weight), "row")
        yield f"The weights of {rows} {spread}, and add up to {_figure(weight.sum())}."
    yield _variance(sample, by_replicates)


def _stage(sample: Sample, stage: StoredStage, opening: str) -> str:
    records, units = stage.methods.distinct, counted(len(stage.stratum), "unit")
    if not sample.has_design:
        return f"This file of {len(stage.rows):,} rows was declared by its replicate weights."
    if names := sorted({record.info["unit"] for record in records if "unit" in record.info}):
        units += f" ({_and(names)})"
    least, most = stage.count.min(), stage.count.max()
    each = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    columns = [name for name, _ in col.stage_pairs(stage.texts[0], stage.depth)]
    where = ""
    if columns or stage.parent is not None:
        where = f", {each} in each of {counted(len(stage.count), 'stratum', 'strata')}"
        where += f" (formed by {_and(columns)})" if columns else ""
        if stage.parent is not None:
            above = f"of stage {stage.parent.depth}"
            where = (
                f"{where} within the units {above}" if columns else f", {each} in each unit {above}"
            )
    verb = "was" if len(stage.stratum) == 1 else "were"
    methods = [
        _METHODS.get(r.method, f"the method {r.method!r}")
        for r in records
        if r.method != col.DECLARED
    ]
    how = f"selected by {_and(list(dict.fromkeys(methods)))}" if methods else "declared"
    text, certain = f"{opening}{units} {verb} {how}{where}.", int(stage.certain().sum())
    if certain == len(stage.stratum):
        return f"{opening}all {units} were taken."
    return text + (
        f" {certain:,} of them {'was' if certain == 1 else 'were'} certain." * bool(certain)
    )


def _steps(steps: StepSequence, rows_of_unit: FloatArray, noun: str) -> Iterator[str]:
    """A step that the user has rescaled is listed twice, and joined parts have one each."""
    distinct = {(own.step.number, own.step.digest): own.step for own in reversed(steps.adjustments)}
    for step in reversed(distinct.values()):
        if step.kind != CARRIED:
            yield _step(step, 1 / rows_of_unit[step.rows], noun)


def _step(step: StoredStep, share: FloatArray, noun: str) -> str:
    active, used = step.before != 0, step.used
    before, after = (round(float(share @ (own != 0))) for own in (step.before, step.after))
    levels = [len(np.unique(codes[active])) for codes in used.classes]
    if step.kind == SCOPE:
        return f"{before - after:,} of {before:,} {noun} were out of scope."
    if step.kind == NONRESPONSE:
        classes = f" within {levels[0]:,} classes" if levels[0] > 1 else ""
        return (
            f"{after:,} of {before:,} {noun} responded ({after / max(before, 1):.0%}), and their "
            f"weights were adjusted for nonresponse{classes}."
        )
    if step.kind == "trim":
        return f"The weights were trimmed, which put {share @ used.values[0]:,.0f} at a bound."
    totals = sum(levels) + (
        sum(len(np.unique(d[active])) for d in used.domains) or len(used.values)
    )
    how = "raked" if step.kind == "raking" else "calibrated linearly"
    how = (
        "post-stratified" if len(levels) == 1 and not used.values and used.cluster is None else how
    )
    text = f"The weights were {how} to {counted(totals, 'known total')}"
    text += ", with one factor for each cluster" * (used.cluster is not None)
    return text + (
        "." if used.fixed is None else f"; {used.fixed.sum():,} of them were kept fixed."
    )


def _variance(sample: Sample, by_replicates: bool) -> str:
    if by_replicates and (replicates := sample.replicates) is not None:
        count, method = len(replicates.scale), replicates.label
        return f"Variances are estimated from {count:,} replicate weights ({method})."
    terms = sample.terms("auto")
    if not any(term.contributes.any() for term in terms):
        return "Nothing was left to chance in the selection."
    names = [
        _ESTIMATORS.get(name, f"the estimator {name!r}")
        for name in estimator_label(terms, "raise").split("+")
    ]
    text = f"Variances are estimated by Taylor linearisation, with {_and(names)}."
    if lonely := sum(int(term.lonely.sum()) for term in terms):
        text += f" Only one unit was drawn at random in {counted(lonely, 'stratum', 'strata')}."
    return text


def _and(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
