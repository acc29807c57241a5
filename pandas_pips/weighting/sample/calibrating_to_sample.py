"""Add a calibration to the sample's own earlier totals, as `calibrate(to_sample=)` asks."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DesignError, PipsWarning, require_choice
from ...frames.conditions import Condition, read_flag
from ...numerics.arrays import BoolArray
from ...stored.replicate_weights import StoredReplicates, replicate_positions
from ...stored.steps.stored_step import Auxiliaries
from ...variance.replicates import REPLICATE_METHODS
from ..calibration.calibrate import METHODS, Calibration, read_bounds, step_to_totals
from ..calibration.margins import KnownTotals, read_totals
from ..calibration.to_sample import SampleColumns
from ..factors import OwnFactors
from ..nonresponse import OutOfScope
from ..sequence import StepSequence
from .adjusting import weighted_rows, with_step
from .replicate import replicate
from .sample import Sample


def calibrate_to_sample(
    frame: pd.DataFrame,
    to_sample: object,
    totals: object,
    method: str,
    bounds: object,
    size: object,
    cluster: object,
    sums: object,
    fixed: Condition,
) -> pd.DataFrame:
    """Return the sample with that step. The arguments are those of `pips.calibrate`."""
    require_choice("method", method, METHODS)
    sample, limits = Sample(frame), read_bounds(bounds)
    since = _last_step_that_dropped_rows(sample.weights.last)
    if (replicates := sample.stored_replicates) is not None:
        _refuse_unless_made_again(sample, replicates)
        sample = Sample(sample.table.to_frame(without=replicate_positions(sample.table)))
    (active, table), earlier = weighted_rows(sample), sample.weights.last.weights_before(since)
    weight, had_weight = sample.weight[active], earlier != 0
    is_kept = active[had_weight]
    known = KnownTotals(Auxiliaries([], []), np.zeros(0), [])
    if any(given is not None for given in (totals, size, sums)):
        known = read_totals(table, weight, totals, size, sums)
    is_fixed = np.zeros(len(active), dtype=bool)
    is_fixed[active] = fixed is not None and read_flag(table, fixed, "fixed")
    _refuse_undoing(sample, since, is_fixed)
    columns = SampleColumns.read(sample.table.subset(had_weight), to_sample, is_kept)
    joined = columns.joined_to(known, earlier[had_weight], is_kept)
    new = step_to_totals(table, weight, joined, method, limits, cluster, fixed).among(is_kept)
    settings = {"since": since, "classes": len(columns.classes), "values": len(columns.values)}
    new = replace(
        new,
        kind=f"sample{method}",
        used=columns.put_into(new.used),
        settings=new.settings | settings,
    )
    result = with_step(sample, new, had_weight)
    return result if replicates is None else _replicated_again(result, replicates)


def _last_step_that_dropped_rows(steps: StepSequence) -> int:
    """Return the number of the last second phase or adjustment for nonresponse that dropped rows.

    Rows that were out of scope count as dropped, so that their weight does not come back. If all
    rows were kept at each such step, it is the first.
    """
    last = np.zeros(len(steps.start), dtype=np.int64)
    dropping = {a.step.number for a in steps.adjustments if a.step.is_dropped.any()}
    # adjust_nonresponse stores the rows that are out of scope as a step just before its own.
    dropping |= {a.step.number + 1 for a in steps.adjustments if isinstance(a, OutOfScope)}
    for step in (adjustment.step for adjustment, _ in steps.responses()):
        last[step.rows[(step.number in dropping) | (last[step.rows] == 0)]] = step.number
    if not last.any():
        raise DesignError(
            "to_sample= takes its totals from before a second phase or nonresponse, and this "
            "sample has had neither since it was last selected. Call second_phase or "
            "adjust_nonresponse first."
        )
    if len(np.unique(last[last > 0])) > 1:
        raise DesignError(
            "The parts of this sample lost rows at different steps, so to_sample= has no one "
            "earlier state to go by. Calibrate each part, and then join them."
        )
    return int(last.max())


def _refuse_undoing(sample: Sample, since: int, is_fixed: BoolArray) -> None:
    """Refuse to go back to totals that a later step has changed on purpose."""
    for adjustment in sample.weights.last.adjustments:
        step = adjustment.step
        if step.number <= since:
            continue
        if isinstance(adjustment, OwnFactors) and (step.is_changed & ~is_fixed[step.rows]).any():
            raise DesignError(
                "to_sample= takes its totals from before adjust_weights, and so would undo those "
                "factors in them. Call adjust_weights after this calibration, or before the second "
                "phase or nonresponse. If the factors treat outliers, name those rows in fixed=."
            )
        if isinstance(adjustment, Calibration) and adjustment.has_known_totals:
            raise DesignError(
                "to_sample= takes its totals from before an earlier calibration to known totals, "
                "and so would undo it. Leave that one out, and pass its totals in this call."
            )


def _refuse_unless_made_again(sample: Sample, replicates: StoredReplicates) -> None:
    """Refuse replicates that cannot be made anew. Only their final weights are stored."""
    problem = "to_sample= needs each replicate's weights from before the rows were dropped"
    if replicates.from_file:
        raise DesignError(
            f"{problem}, and those of a file are not kept. Use the classes of adjust_nonresponse "
            "or the strata of second_phase instead, or declare the file by its strata and clusters."
        )
    is_declared = any(stage.declared.any() for stage in sample.stored)
    if is_declared and REPLICATE_METHODS[replicates.method].follows_order:
        raise DesignError(f"{problem}. Call calibrate first, and replicate after it.")


def _replicated_again(frame: pd.DataFrame, old: StoredReplicates) -> pd.DataFrame:
    """Return the sample with replicates of the same method, number and seed as the `old` ones."""
    count = len(old.scale)
    rho = 1 - (count * old.scale[0]) ** -0.5 if old.method == "fay" else 0.5
    with warnings.catch_warnings(action="ignore", category=PipsWarning):  # all were given
        asked = count if count > 1 else None  # jk2 gives one pair one, which no caller may ask for.
        return replicate(frame, old.method, asked, rho, None, old.seed)
