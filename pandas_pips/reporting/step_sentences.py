"""Say in a sentence what each weighting step did."""

from collections.abc import Iterator

import numpy as np

from ..errors import counted
from ..numerics.arrays import FloatArray
from ..stored.steps.stored_step import CARRIED, FACTOR, NONRESPONSE, SCOPE, StoredStep
from ..weighting.second_phase import FIXED_SIZE_PHASE, POISSON_PHASE
from ..weighting.sequence import StepSequence

_NAMES = {
    FIXED_SIZE_PHASE: "a second phase",
    POISSON_PHASE: "a second phase",
    FACTOR: "own factors",
    "samplelinear": "calibration to the sample",
    "sampleraking": "raking to the sample",
}


def step_name(kind: str) -> str:
    """Return a kind of step in a few words."""
    return _NAMES.get(kind, kind)


def users_steps(steps: StepSequence) -> list[StoredStep]:
    """Return the steps that the user made at one stage, in order.

    A step whose weights were rescaled has two adjustments, of which the first stands for it.
    """
    distinct: dict[tuple[int, str], StoredStep] = {}
    for adjustment in steps.adjustments:
        distinct.setdefault((adjustment.step.number, adjustment.step.digest), adjustment.step)
    return [step for step in distinct.values() if step.kind != CARRIED]


def step_sentences(steps: StepSequence, rows_of_unit: FloatArray, noun: str) -> Iterator[str]:
    """Yield a sentence for each step. `rows_of_unit` is the size of each row's unit."""
    for step in users_steps(steps):
        yield _step_sentence(step, 1 / rows_of_unit[step.rows], noun)


def _step_sentence(step: StoredStep, share: FloatArray, noun: str) -> str:
    """Return what one weighting step did. Each row counts as its `share` of a unit."""
    active, used = step.before != 0, step.used
    before, after = (round(float(share @ (weight != 0))) for weight in (step.before, step.after))
    levels = [len(np.unique(codes[active])) for codes in used.classes]
    if step.kind == SCOPE:
        return f"{before - after:,} of {before:,} {noun} were out of scope."
    if step.kind == NONRESPONSE:
        classes = f" within {levels[0]:,} classes" if levels[0] > 1 else ""
        return (
            f"{after:,} of {before:,} {noun} responded ({after / max(before, 1):.0%}), and their "
            f"weights were adjusted for nonresponse{classes}."
        )
    if step.kind in (FIXED_SIZE_PHASE, POISSON_PHASE):
        strata = f" in {levels[0]:,} strata" if levels[0] > 1 else ""
        chance = _range(used.values[0][active])
        return f"A second phase took {after:,} of {before:,} {noun}{strata}, at a rate of {chance}."
    if step.kind == FACTOR:
        is_changed = step.is_changed
        factor = _range(step.after[is_changed] / step.before[is_changed]) if is_changed.any() else 1
        changed = round(float(share @ is_changed)) or before
        return f"The weights of {changed:,} of {before:,} {noun} were multiplied by {factor}."
    if step.kind == "trim":
        return f"The weights were trimmed, which put {share @ used.values[0]:,.0f} at a bound."
    return _calibration_sentence(step, levels)


def _calibration_sentence(step: StoredStep, levels: list[int]) -> str:
    """Return how the weights were calibrated. `levels` counts those of each column of classes."""
    active, used = step.before != 0, step.used
    totals = sum(levels) + (
        sum(len(np.unique(d[active])) for d in used.domains) or len(used.values)
    )
    how = "raked" if step.kind.endswith("raking") else "calibrated linearly"
    how = (
        "post-stratified" if len(levels) == 1 and not used.values and used.cluster is None else how
    )
    classes, values = (int(step.settings.get(name, 0)) for name in ("classes", "values"))
    estimated = sum(levels[len(levels) - classes :]) + values
    targets = [counted(totals - estimated, "known total")] * (totals > estimated)
    if estimated:
        targets.append(f"{counted(estimated, 'total')} estimated from the larger sample")
    text = f"The weights were {how} to {' and '.join(targets)}"
    text += ", with one factor for each cluster" * (used.cluster is not None)
    return text + (
        "." if used.fixed is None else f"; {used.fixed.sum():,} of them were kept fixed."
    )


def _range(values: FloatArray) -> str:
    """Return "0.2 to 0.5", or "0.2" if the values agree."""
    return " to ".join(dict.fromkeys(map(figure_text, (values.min(), values.max()))))


def figure_text(value: float) -> str:
    """Return a number with three significant digits, or as a whole number from 100 on."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
