"""Add an adjustment to the columns of a sample, and repeat it in the replicates."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import PipsWarning
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray
from ...stored.replicate_weights import replicate_positions, with_replicates
from ...stored.steps.adjusted_rows import AdjustedRows
from ...stored.steps.stored_step import StoredStep, next_step_number, with_step_columns
from ..adjustment import NewStep
from ..kinds import KINDS
from .replicate import in_every_replicate
from .response_variance import ResponseFactors, response_notes, shortfalls
from .sample import Sample


def adjust(frame: pd.DataFrame, make: Callable[..., NewStep | None], *given: Any) -> pd.DataFrame:
    """Return the sample with one more weighting step.

    `make` takes the table of the rows that have a weight, their weights, and the `given` arguments.
    It returns the step, or None if nothing changes.
    """
    sample = Sample(frame)
    active, table = weighted_rows(sample)
    new = make(table, sample.weight[active], *given)
    return frame if new is None else with_step(sample, new, active)


def weighted_rows(sample: Sample) -> tuple[BoolArray, Table]:
    """Return a mask of the rows that have a weight, and their table."""
    active = sample.weight != 0
    table = sample.table.subset(active)
    table.require_rows()
    return active, table


def with_step(sample: Sample, new: NewStep, active: BoolArray) -> pd.DataFrame:
    """Return the frame with the step's columns, and with the step repeated in each replicate.

    `active` marks the rows that the arrays of `new` cover.
    """
    target, table = AdjustedRows.of_rows(sample.design), sample.table
    rows = np.flatnonzero(target.drawn)
    new, number, before = new.among(active[rows]), next_step_number(target), sample.weight[rows]
    step = StoredStep(new.kind, number, rows, before, new.after, new.used, settings=new.settings)
    frame = with_step_columns(target, step, replicate_positions(table))
    if (replicates := sample.stored_replicates) is None:
        return frame
    adjustment, missing = KINDS[new.kind](step, step.after != 0), []
    if adjustment.response_rate is not None and not replicates.from_file:
        # The replicates that we made may need further factors for this step's nonresponse.
        with warnings.catch_warnings(action="ignore", category=PipsWarning):  # all were given
            sample = Sample(frame)
            *_, (adjustment, _) = sample.weights.last.responses()
        missing = [s for s in shortfalls(sample, replicates.method) if s.adjustment is adjustment]
    response = ResponseFactors(sample, missing, replicates.seed or 0, replicates.scale)

    def repeated(number: int) -> FloatArray:
        """Return the weights of one replicate after the step."""
        weight = np.zeros(len(table))
        before = replicates.weights[number][rows] * active[rows]
        weight[rows] = response.repeat(adjustment, before, number)
        return weight

    weights = in_every_replicate(repeated, replicates.method, len(replicates.scale), len(table))
    notes = replicates.notes | response_notes(sample, missing)
    renewed = replace(replicates, weights=weights, notes=notes)
    return with_replicates(frame, renewed, target.drawn, target.draw)
