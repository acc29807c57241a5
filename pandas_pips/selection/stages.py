"""Select within each unit of a sample: one more stage."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import DesignError, warn
from ..frames.conditions import Condition, read_flag
from ..frames.groups import Groups
from ..frames.headers import tidy_name
from ..frames.labels import joined_key
from ..frames.strata import Strata, read_strata
from ..frames.table import Table
from ..numerics.arrays import BoolArray, IntArray, compact, first_positions, offsets
from ..stored import columns as col
from ..stored.pairs.joint_writing import joint_choice
from ..stored.stages.ancestry import ancestry_of
from ..stored.stages.reading import StoredDesign
from ..stored.stages.stored_stage import StoredStage
from .arguments import DesignArguments
from .draw import MakeSelector, select
from .listing import (
    check_listing,
    refuse_repeated_numbers,
    refuse_second_phase,
    warn_if_nothing_is_left_out,
)
from .settling import settle_design


def subsample(
    stored: StoredDesign,
    responded: BoolArray,
    arguments: DesignArguments,
    random_state: object,
    keep: str,
    joint: object,
    eligible: Condition,
    selector: MakeSelector,
) -> pd.DataFrame:
    """Draw a further stage within the last stage's units, and return the sample or master.

    `responded` marks the units that responded. The others need no listing.
    """
    table, stages, last = stored.table, stored.stages, stored.stages[-1]
    last.table.require_rows()
    listed = np.flatnonzero(responded[last.unit])
    if eligible is not None:
        listed = listed[read_flag(last.table.subset(listed), eligible, "eligible")]
        if len(listed) == 0:
            raise DesignError("No row is eligible, so there is nothing to select. Check eligible=.")
    has_listing = np.bincount(last.unit[listed], minlength=len(responded)) > 0
    check_listing(last, responded, has_listing)
    refuse_repeated_numbers(stages, arguments.options)
    renamed = Table(_as_earlier_stage(table, len(stages)), skip_empty=False)
    listing = renamed.subset(last.table.positions(listed))
    ancestry = ancestry_of(stages, listed)
    if any(stage.draws.any() for stage in ancestry.stages):
        if joint_choice(joint) is True:
            raise DesignError(
                "Joint probabilities are not written after a stage with replacement, and its "
                "variance needs none. Pass joint=False."
            )
        joint = False
    refuse_second_phase(last.unit[listed], arguments)
    strata = _strata_within(last, last.unit[listed], listing, arguments)
    design = settle_design(arguments, listing, strata, ancestry=ancestry)
    warn_if_nothing_is_left_out(design, arguments)
    draw = selector(design, arguments, len(stages) + 1)
    sample, rows = select(arguments, design, random_state, keep, joint, ancestry, draw=draw)
    emptied = has_listing & (np.bincount(last.unit[listed[rows]], minlength=len(responded)) == 0)
    if emptied.any():
        warn(
            f"Nothing was selected in {emptied.sum():,} of the earlier stage's units. Each keeps "
            f"at least one row with {col.SELECTED}=False, which the variance needs. Keep those "
            "rows."
        )
    source = renamed.subset(table.positions())
    return _with_emptied_units(sample, last.rows[listed[rows]], stages, source)


def _as_earlier_stage(table: Table, stage: int) -> pd.DataFrame:
    """Return the frame with the last stage's columns given their prefix, such as `stage1_`.

    The columns that only a master has are dropped.
    """
    names = list(table.header.names)
    dropped = set()
    for position in col.last_stage_positions(table.header) + col.step_positions(table.header):
        if tidy_name(names[position]) in col.MASTER_ONLY:
            dropped.add(position)
        names[position] = col.stage_prefix(stage) + tidy_name(names[position])
    selected = table.header.find(col.SELECTED)
    # `selected` is ours in a master, or beside rows that were not drawn. Else it is the user's.
    if selected is not None and (dropped or np.isnan(table.numbers(col.DRAW, "column")).any()):
        dropped.add(selected)
    kept = [position for position in range(len(names)) if position not in dropped]
    frame = table.frame.set_axis(names, axis=1).iloc[:, kept]
    certainty = col.stage_prefix(stage) + col.CERTAINTY
    if frame[certainty].dtype == bool:
        frame = frame.assign(**{certainty: col.optional_flags(frame[certainty])})
    return frame


def _strata_within(
    stage: StoredStage, of_row: IntArray, table: Table, arguments: DesignArguments
) -> Strata:
    """Return the strata of the new stage: each unit of `stage`, split by the new `strata=`.

    `of_row` is the unit of each row of `table`.
    """
    new_strata = read_strata(table, arguments.strata)
    pairs, codes = compact(
        of_row * new_strata.count + new_strata.codes, len(stage.stratum) * new_strata.count
    )
    unit, group = np.divmod(pairs, new_strata.count)
    stratum = stage.stratum[unit]
    draw = unit - offsets(stage.count)[stratum] + 1
    parts = list(zip(stratum.tolist(), draw.tolist(), group.tolist(), strict=True))
    suffixes = [f", {text}" for text in new_strata.texts] if new_strata.columns else [""]
    texts = [f"{stage.texts[h]}, stage{stage.depth}_draw={d}{suffixes[g]}" for h, d, g in parts]
    nested = [joined_key([stage.strata.keys[h], str(d), new_strata.keys[g]]) for h, d, g in parts]
    # Without strata of its own, a mapping is keyed by the identifiers of the earlier units.
    identifier = stage.methods.distinct[0].info.get("unit")
    by_label = any(isinstance(v, Mapping | pd.Series) for v in (arguments.n, arguments.frac))
    if by_label and not new_strata.columns:
        if identifier is None or not table.has(identifier):
            raise DesignError(
                "A mapping needs labels to match. Pass strata= with the column that holds them, "
                "such as the clusters' identifier."
            )
        new_strata = Groups.read(table, identifier, "unit")
        group = new_strata.codes[first_positions(codes, len(pairs))]
    return Strata(codes, [new_strata.keys[g] for g in group.tolist()], texts, nested)


def _with_emptied_units(
    sample: pd.DataFrame, rows: IntArray, stages: list[StoredStage], source: Table
) -> pd.DataFrame:
    """Return the sample with an unselected row for each earlier unit in which nothing was drawn.

    Such a unit, or one that did not respond, still counts in its own stage's variance.
    """
    extra = np.zeros(0, dtype=np.int64)
    for stage in reversed(stages):
        covered = np.zeros(len(source), dtype=bool)
        covered[rows] = covered[extra] = True
        emptied = np.bincount(stage.unit, covered[stage.rows], len(stage.stratum)) == 0
        extra = np.concatenate([extra, stage.rows[stage.unit_row[emptied]]])
    if len(extra) == 0:
        return sample
    if source.has(col.SELECTED):
        col.refuse_clash([col.SELECTED])
    if col.SELECTED not in sample:
        sample = sample.assign(**{col.SELECTED: True})
    flags = {col.SELECTED: False, col.CERTAINTY: False, col.STAGE_CERTAINTY: False, col.N: 0}
    emptied_rows = source.subset(extra).to_frame().assign(**flags)
    return col.stacked([sample, emptied_rows], np.concatenate([rows, extra]))
