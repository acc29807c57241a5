"""Add a stage to a sample whose weights may have been adjusted already."""

import numpy as np
import pandas as pd

from ..errors import DesignError
from ..frames.conditions import Condition
from ..frames.table import Table
from ..stored import columns as col
from ..stored.replicate_weights import refuse_replicates
from ..stored.stages.reading import StoredDesign, read_design
from ..stored.steps.adjusted_rows import AdjustedRows
from ..stored.steps.stored_step import (
    CARRIED,
    Auxiliaries,
    StoredStep,
    is_adjusted,
    read_records,
    with_step_columns,
)
from ..weighting.second_phase import FIXED_SIZE_PHASE, POISSON_PHASE
from ..weighting.weights import Weights, adjusted_stages
from . import stages
from .arguments import DesignArguments
from .draw import MakeSelector
from .listing import varies_in_unit


def subsample(
    frame: pd.DataFrame,
    arguments: DesignArguments,
    random_state: object,
    keep: str,
    joint: object,
    eligible: Condition,
    selector: MakeSelector,
) -> pd.DataFrame:
    """Return the sample with a further stage, whose weights carry on any earlier adjustments."""
    table = Table(frame)
    refuse_replicates(table, "subsample")
    design = read_design(table)
    if len(design.last_stages) > 1:
        raise DesignError(
            "subsample needs a sample whose strata all have the same number of stages. Subsample "
            "first, and then join."
        )
    last = design.stages[-1]
    responded = np.ones(len(last.stratum), dtype=bool)
    if is_adjusted(table):
        _refuse_below_second_phase(design)
        _require_alike_within_units(design)
        adjusted = adjusted_stages(design, design.stages)[0][-1]
        responded = adjusted.by_unit(adjusted.steps.answering.astype(np.float64)) > 0
    result = stages.subsample(
        design, responded, arguments, random_state, keep, joint, eligible, selector
    )
    if not any(is_adjusted(table, stage.prefix) for stage in design.stages):
        return result
    return with_carried_weights(result)


def with_carried_weights(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the sample with a first step that passes the earlier stages' adjustments on."""
    design = read_design(Table(frame), verify=False)
    rows = np.flatnonzero(design.drawn)
    weight = Weights(design).final[rows]
    step = StoredStep(CARRIED, 1, rows, weight, weight, Auxiliaries([], []))
    return with_step_columns(AdjustedRows.of_rows(design), step)


def _refuse_below_second_phase(design: StoredDesign) -> None:
    """Refuse a sample that has a second phase."""
    records = read_records(AdjustedRows.of_rows(design))[1]
    kinds = {entry.partition(":")[0] for record in records for entry in record}
    if kinds & {FIXED_SIZE_PHASE, POISSON_PHASE}:
        raise DesignError(
            "A further stage below a second phase is not supported. Draw all stages first, and "
            "then the second phase among their rows."
        )


def _require_alike_within_units(design: StoredDesign) -> None:
    """Refuse adjustments that differ between the rows of a unit, which cannot be carried on."""
    last, header = design.stages[-1], design.table.header
    for position in col.step_positions(header):
        name = header.names[position]
        if (varies := varies_in_unit(last, last.table.column(name, "column"))).any():
            raise DesignError(
                f"The weights were adjusted row by row: {name!r} varies within "
                f"{last.name_units(np.unique(last.unit[varies]))}. Before a further stage, adjust "
                "only by what whole units share. Make the other adjustments after subsample."
            )
