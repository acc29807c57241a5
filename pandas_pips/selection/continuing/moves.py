"""Resize, rotate and `ad_hoc`: move the window of a master's last stage, and write the result."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import DesignError, shown, warn
from ...frames.strata import PerStratum
from ...frames.table import Table
from ...numerics.arrays import IntArray
from ...population.stratified import StratifiedDesign
from ...stored import columns as col
from ...stored.calls.call_writing import MovedSample, continued_calls
from ...stored.pairs.joint_writing import joint_choice
from ...stored.replicate_weights import refuse_replicates
from ...stored.stages.ancestry import ancestry_of
from ...stored.stages.reading import StoredDesign, read_design
from ...stored.stages.stored_stage import replacement_positions
from ...stored.stages.writing import Ancestry, Reserve, Writer
from ...stored.steps.stored_step import CARRIED, is_adjusted
from ...weighting.weights import Weights
from ..replacements import with_replacements
from ..settling import warn_of_few
from ..subsample import with_carried_weights
from .refill import refilled
from .window import Window, last_masters

_REUSE = "To bring back the units that were rotated out first, pass reuse=True."


_REDRAW = "To go beyond it, select again with overlap_with= this master, which keeps its units."


class NewWindow(NamedTuple):
    """Where a window lies after a move: the retained order with its offset, and the length."""

    reserve: Reserve
    length: IntArray  # of the window


#: Takes a window, and whether it holds all strata.
Move = Callable[[Window, bool], NewWindow]


def resize(frame: pd.DataFrame, n: PerStratum, reuse: bool, joint: object) -> pd.DataFrame:
    """Return the master with n units in each stratum, by lengthening or shortening its window."""

    def move(window: Window, whole: bool) -> NewWindow:
        """Return the new window, or refuse an n beyond the units that have not yet been used."""
        offset = window.reserve.offset
        # The places from the window's start to the end of the order, which none has left yet.
        fresh = np.maximum(window.retained - offset, window.length)
        remedy = f"Lower n for them. {_REDRAW}"
        remedy += " rotate(refill=True) keeps the reserve full."
        remedy += f" {_REUSE}" if offset.any() and not reuse else ""
        capacity = window.retained if reuse else fresh
        length = window.random_part(window.counts(n, "n", whole), capacity, remedy)
        return NewWindow(window.reserve, length)

    return _apply_move(frame, move, joint)


def rotate(
    frame: pd.DataFrame, k: PerStratum, reuse: bool, refill: bool, joint: object
) -> pd.DataFrame:
    """Return the master with k units rotated out and k rotated in, by shifting its window."""
    if reuse and refill:
        raise DesignError("Pass either reuse=True, for the same units again, or refill=True.")

    def move(window: Window, whole: bool) -> NewWindow:
        """Return the shifted window, or refuse a k beyond the reserve or the sample."""
        strata, offset = window.master.population.strata, window.reserve.offset
        length, spare = window.length, window.retained - window.length
        # A stratum that is taken whole, or not at all, has nothing to rotate.
        step = window.counts(k, "k", whole) * (
            (length > 0) & (length < window.design.batches.count)
        )
        if not refill:
            left = spare if reuse else np.maximum(spare - offset, 0)
            remedy = "Pass refill=True, which draws new units into the reserve, or select again "
            remedy += "with overlap_with= this master. Or lower k for them, with a mapping."
            remedy += f" {_REUSE}" if (step <= spare).all() else ""
            strata.refuse(step > left, "k is more than the units left in the reserve", remedy, left)
        strata.refuse(
            step > length,
            "k is more than the sampled units that can rotate",
            "Certainty units stay in. Lower k for them, with a mapping.",
            length,
        )
        if refill:
            return NewWindow(refilled(window, step), length)
        return NewWindow(replace(window.reserve, offset=offset + step), length)

    return _apply_move(frame, move, joint)


def ad_hoc(frame: pd.DataFrame, n: PerStratum, skip: PerStratum, joint: object) -> pd.DataFrame:
    """Return a separate sample of n units, from the far end of each stratum's retained order."""

    def move(window: Window, whole: bool) -> NewWindow:
        """Return a window that ends `skip` places before the end, clear of the main sample."""
        end = window.retained - window.counts(skip, "skip", whole)
        capacity = np.maximum(end - window.reserve.offset - window.length, 0)
        wanted = window.counts(n, "n", whole)
        remedy = "That is what the main sample, earlier rotations and skip leave. Lower n for them."
        length = window.random_part(wanted, capacity, remedy)
        return NewWindow(replace(window.reserve, offset=end - length), length)

    return _apply_move(frame, move, joint, f"ad hoc {skip if isinstance(skip, int) else 0}")


def _apply_move(frame: pd.DataFrame, move: Move, joint: object, purpose: str = "") -> pd.DataFrame:
    """Move the windows of a master's last stage, and return it with new design columns.

    With a `purpose`, return only the windows' units, as a separate sample.
    """
    table, joint = Table(frame), joint_choice(joint)
    refuse_replicates(table, "Moving the sample")
    design = read_design(table)
    adjusted, later = is_adjusted(table), len(design.stages) > 1
    if adjusted and any(a.step.kind != CARRIED for a in Weights(design).last.adjustments):
        raise DesignError(
            "A survey is continued on its master. Do that before any second phase or weighting."
        )
    if later and purpose:
        raise DesignError("ad_hoc takes the first stage's master. Call it before subsample.")
    windows = [Window.of(master) for master in last_masters(design)]
    old: list[int | None] = [
        *col.last_stage_positions(table.header),
        *col.step_positions(table.header),
    ]
    old.append(table.header.find(col.SELECTED))
    old += replacement_positions(table, design.last_stages)
    plain = Table(Table(frame, skip_empty=False).to_frame(without=old), skip_empty=False)
    parts, reserves = [], []
    for window in windows:
        reserve, length = move(window, len(windows) == 1)
        before, record = window.design, window.master.record
        population = replace(
            before.population, table=plain.subset(before.population.table.positions())
        )
        after = StratifiedDesign(
            before.method, population, before.certainties + length, before.set_aside
        )
        ancestry = _ancestry(design, population.table) if later else None
        if not np.array_equal(length, window.length) or purpose:
            warn_of_few(after, ancestry)
        units = after.with_aside(window.units_of(reserve, length))
        seed = window.master.seeds()[0]
        parts.append(MovedSample(record.method, seed, before, after, units, ancestry))
        reserves.append(reserve)
    if any(stage.draws.any() for part in parts if part.ancestry for stage in part.ancestry.stages):
        joint = False  # as in subsample
    pieces, positions = [], []
    calls = continued_calls(parts, purpose)
    for window, part, call, reserve in zip(windows, parts, calls, reserves, strict=True):
        info: dict[str, object] = {
            k: v for k, v in window.master.record.info.items() if k != "pairs"
        }
        # A separate sample lists no replacements, since those could be in the main one.
        replacements, label = int(str(info.pop("replacements", 0))), info.get("unit")
        if lists_again := bool(replacements) and not purpose and plain.has(label):
            info["replacements"] = replacements
        elif replacements and not purpose:
            warn(
                f"No replacements are listed, since the column {shown(label)} with the units' "
                "labels is gone. To get them, restore that column first."
            )
        seeds = window.master.first_rows.column(col.SEED, "column").array
        writer = Writer(part.after, part.method, info, seeds, call, part.ancestry)
        written = writer.write(part.units, "sample" if purpose else "all", joint, reserve)
        if lists_again:
            written = with_replacements(written, part.after, part.units, label, replacements, True)
        piece, rows = written
        pieces.append(piece)
        positions.append(part.after.population.table.positions(rows))
    # Earlier units that had nothing to list keep their one row.
    if later and len(unlisted := np.setdiff1d(table.positions(), np.concatenate(positions))):
        rows = Table(frame, skip_empty=False).subset(unlisted).to_frame()
        pieces.append(rows[rows.columns.intersection(pieces[0].columns, sort=False)])
        positions.append(unlisted)
    result = pieces[0] if len(pieces) == 1 else col.stacked(pieces, np.concatenate(positions))
    return with_carried_weights(result) if adjusted else result


def _ancestry(design: StoredDesign, listing: Table) -> Ancestry:
    """Return what the stages before the last contribute to the rows of `listing`."""
    earlier = design.stages[:-1]
    return ancestry_of(earlier, np.searchsorted(earlier[-1].table.positions(), listing.positions()))
