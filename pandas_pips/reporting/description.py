"""Say what design a frame holds: in one line, or in sentences that could go into a report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import PipsError, counted, listing, with_warnings
from ..estimation.reading import read_sample
from ..estimation.waves.pooled import Pooled
from ..frames.headers import Header, tidy_name
from ..frames.table import Table
from ..stored import columns as col
from ..stored.pooled_frame import read_waves
from ..stored.stages.stored_stage import StoredStage
from ..variance.terms import estimator_label
from ..weighting.sample.sample import Sample
from .step_sentences import figure_text, step_name, step_sentences, users_steps
from .tables.printing import count_of_rows
from .tables.reported import is_result

_IN_EVERY_SAMPLE = (col.DRAW, col.METHOD, col.N)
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


def one_line(frame: pd.DataFrame) -> str:
    """Describe any frame for `repr`. A damaged design is described too, and is no error here."""
    try:
        if holds_result(frame):
            return count_of_rows(frame)
        if not _has_design(frame):
            return f"no design; {counted(len(frame), 'row')} to select from or declare"
        if Header(frame).find(col.WAVE) is not None:
            labels = read_waves(Table(frame)).labels
            return f"{counted(len(labels), 'pooled wave')}: {listing(labels, len(labels))}"
        text, messages = with_warnings(lambda: _short_facts(frame))
    except PipsError as error:
        return f"a damaged design. {error}"
    return f"{text}; validate() has a warning" if messages else text


def report(frame: pd.DataFrame) -> str:
    """Describe any frame for `print`, with the warnings about it. It never raises an error."""
    try:
        if not _has_design(frame):
            return (
                f"This frame of {counted(len(frame), 'row')} has no design. Draw a sample from it "
                "with select, or describe one with declare."
            )
        text, messages = with_warnings(lambda: _sentences(frame))
    except PipsError as error:
        return f"This frame's design is damaged. {error}"
    except Exception as error:  # A notebook calls this unasked, so nothing may escape.
        return f"This frame's design cannot be read: {error!r}"
    return "\n".join([text, *(f"Warning: {message}" for message in messages)])


def holds_result(frame: pd.DataFrame) -> bool:
    """Return whether the frame is a table of estimates or tests, and not a sample that has one."""
    return is_result(frame) and set(map(tidy_name, frame.columns)).isdisjoint(_IN_EVERY_SAMPLE)


def _has_design(frame: pd.DataFrame) -> bool:
    """Return whether the frame has any of the design columns that every sample has."""
    return any(Header(frame).find(name) is not None for name in _IN_EVERY_SAMPLE)


def _short_facts(frame: pd.DataFrame) -> str:
    """Return the stages, steps and replicates of a sample in a few words each."""
    sample, stages = Sample(frame), []
    for depth in sorted({stage.depth for stage in sample.stored}):
        at_depth = [stage for stage in sample.stored if stage.depth == depth]
        methods = dict.fromkeys(r.method for stage in at_depth for r in stage.methods.distinct)
        units = sum(len(stage.stratum) for stage in at_depth)
        strata = sum(len(stage.count) for stage in at_depth)
        within = f" in {strata:,} strata" if depth == 1 and strata > 1 else ""
        stages.append(f"{'+'.join(methods)} sample of {counted(units, 'unit')}{within}")
    facts = [", then ".join(stages) or "an empty sample"]
    if sample.table.has(col.UNITS):
        facts.append(f"a master of {counted(len(sample.table), 'row')}")
    kinds = []
    for steps in [*(earlier.steps for earlier in sample.weights.earlier), sample.weights.last]:
        # Parts that were adjusted alike and then joined have their step named once.
        distinct = dict.fromkeys((step.number, step.kind) for step in users_steps(steps))
        kinds += [step_name(kind) for _, kind in distinct]
    if kinds:
        facts.append(f"weights adjusted by {', '.join(kinds)}")
    if sample.table.has(col.COLLAPSED):
        facts.append("strata collapsed")
    if (replicates := sample.stored_replicates) is not None:
        facts.append(f"{len(replicates.scale):,} replicate weights ({replicates.method})")
    return "; ".join(facts)


def _sentences(frame: pd.DataFrame) -> str:
    """Return the description of a sample or a pool, with one sentence or two on each line."""
    sample = read_sample(frame)
    sample.validate()
    return "\n".join(
        _pool_sentences(sample) if isinstance(sample, Pooled) else _sample_sentences(sample)
    )


def _pool_sentences(pooled: Pooled) -> Iterator[str]:
    """Yield the sentences on a pool: its waves, how they are linked, and the last wave's design."""
    names, count = _with_and(pooled.labels), len(pooled.labels)
    yield f"This frame pools {counted(count, 'wave')}: {names}."
    if pooled.independent is False or pooled.links:
        yield "Estimates allow for the covariance between those that are linked."
    elif count > 1:
        yield "They are independent samples."
    if isinstance(pooled.average, list):
        shares = _with_and([f"{share:.4g}" for share in pooled.average])
        yield f"Their weights are multiplied by their shares: {shares}."
    elif pooled.average and pooled.count > 1:
        yield f"Each weight is divided by {pooled.count}, so that a total is their average."
    yield f"The last, {pooled.labels[-1]}, is as follows."
    yield from _sample_sentences(pooled.samples[-1], by_replicates=pooled.replicates is not None)


def _sample_sentences(sample: Sample, by_replicates: bool = True) -> Iterator[str]:
    """Yield the sentences on one sample: its stages, weighting steps, weights and variance."""
    depth = sample.weights.depth
    for stage in sample.stored:
        if len(stage.stratum):
            yield _stage_sentence(sample, stage, f"At stage {stage.depth}, " if depth > 1 else "")
        for earlier in sample.weights.earlier:
            if earlier.stage is stage:
                yield from step_sentences(
                    earlier.steps, earlier.rows_of_unit[earlier.unit].astype(float), "units"
                )
    if sample.table.has(col.UNITS):
        moves = ", and can be rotated or resized" * sample.table.has(col.RANK)
        rows = counted(len(sample.table), "row")
        yield f"This is a master: it holds {rows}, selected or not{moves}."
    yield from step_sentences(sample.weights.last, np.ones(len(sample.table)), "rows")
    weight = sample.weight[sample.weight != 0]
    if len(weight):
        spread = f"are all {figure_text(weight[0])}"
        if figure_text(weight.min()) != figure_text(weight.max()):
            spread = f"run from {figure_text(weight.min())} to {figure_text(weight.max())}"
        rows = counted(len(weight), "row")
        yield f"The weights of {rows} {spread}, and add up to {figure_text(weight.sum())}."
    yield _variance_sentence(sample, by_replicates)


def _stage_sentence(sample: Sample, stage: StoredStage, opening: str) -> str:
    """Return how many units one stage selected, by what method, and in what strata."""
    records = stage.methods.distinct
    units = counted(len(stage.stratum), "unit")
    if not sample.has_design:
        return f"This file of {len(stage.rows):,} rows was declared by its replicate weights."
    if names := sorted({record.info["unit"] for record in records if "unit" in record.info}):
        units += f" ({_with_and(names)})"
    least, most = stage.count.min(), stage.count.max()
    each = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    columns = [name for name, _ in col.stage_pairs(stage.texts[0], stage.depth)]
    where = ""
    if columns or stage.parent is not None:
        where = f", {each} in each of {counted(len(stage.count), 'stratum', 'strata')}"
        where += f" (formed by {_with_and(columns)})" if columns else ""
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
    how = f"selected by {_with_and(list(dict.fromkeys(methods)))}" if methods else "declared"
    text = f"{opening}{units} {verb} {how}{where}."
    certain = int(stage.certain().sum())
    if certain == len(stage.stratum):
        return f"{opening}all {units} were taken."
    return text + (
        f" {certain:,} of them {'was' if certain == 1 else 'were'} certain." * bool(certain)
    )


def _variance_sentence(sample: Sample, by_replicates: bool) -> str:
    """Return how variances are estimated by default."""
    if by_replicates and (replicates := sample.replicates) is not None:
        count, method = len(replicates.scale), replicates.label
        return f"Variances are estimated from {count:,} replicate weights ({method})."
    terms = sample.terms("auto")
    has_phase = bool(sample.weights.second_phases)
    if not any(term.contributes.any() for term in terms):
        if has_phase:
            return "Variances are those of the second phase, by Taylor linearisation."
        return "Nothing was left to chance in the selection."
    names = [
        _ESTIMATORS.get(name, f"the estimator {name!r}")
        for name in estimator_label(terms, "raise").split("+")
    ]
    text = f"Variances are estimated by Taylor linearisation, with {_with_and(names)}."
    text += " They allow for both phases." * has_phase
    if lonely := sum(int(term.lonely.sum()) for term in terms):
        text += f" Only one unit was drawn at random in {counted(lonely, 'stratum', 'strata')}."
    return text


def _with_and(names: list[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
