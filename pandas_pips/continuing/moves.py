"""Resize, rotate and lend: move the window of a master, and write the result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..design.stratified import StratifiedDesign
from ..numerics.arrays import IntArray
from ..selection.settling import warn_of_few
from ..stored import columns as col
from ..stored.call_writing import MovedSample, continued_calls
from ..stored.joint_writing import joint_choice
from ..stored.reading import read_design
from ..stored.writing import Reserve, Writer
from ..tables.strata import PerStratum
from ..tables.table import Table
from .window import Window, read_windows

_REUSE = "To bring back the units that were rotated out first, pass reuse=True."


#: Given a window and whether it holds all strata, returns the new offset and length.
Move = Callable[[Window, bool], tuple[IntArray, IntArray]]


def resize(frame: pd.DataFrame, n: PerStratum, reuse: bool, joint: object) -> pd.DataFrame:
    def move(window: Window, whole: bool) -> tuple[IntArray, IntArray]:
        offset = window.reserve.offset
        fresh = np.maximum(window.retained - offset, window.length)
        remedy = "Lower n for them, or select a new sample."
        remedy += f" {_REUSE}" if offset.any() and not reuse else ""
        capacity = window.retained if reuse else fresh
        return offset, window.random_part(window.counts(n, "n", whole), capacity, remedy)

    return _moved(frame, move, joint)


def rotate(frame: pd.DataFrame, k: PerStratum, reuse: bool, joint: object) -> pd.DataFrame:
    def move(window: Window, whole: bool) -> tuple[IntArray, IntArray]:
        strata, offset, length = (
            window.master.population.strata,
            window.reserve.offset,
            window.length,
        )
        # A stratum that is taken whole, or not at all, has nothing to rotate.
        step = window.counts(k, "k", whole) * (
            (length > 0) & (length < window.design.batches.count)
        )
        spare = window.retained - length
        left = spare if reuse else np.maximum(spare - offset, 0)
        remedy = "Lower k for them, with a mapping."
        remedy += f" {_REUSE}" if (step <= spare).all() else ""
        strata.refuse(step > left, "k is more than the units left in the reserve", remedy, left)
        strata.refuse(
            step > length,
            "k is more than the sampled units that can rotate",
            "Certainty units stay in. Lower k for them, with a mapping.",
            length,
        )
        return offset + step, length

    return _moved(frame, move, joint)


def ad_hoc(frame: pd.DataFrame, n: PerStratum, skip: PerStratum, joint: object) -> pd.DataFrame:
    def move(window: Window, whole: bool) -> tuple[IntArray, IntArray]:
        end = window.retained - window.counts(skip, "skip", whole)
        capacity = np.maximum(end - window.reserve.offset - window.length, 0)
        wanted = window.counts(n, "n", whole)
        remedy = "That is what the main sample, earlier rotations and skip leave. Lower n for them."
        length = window.random_part(wanted, capacity, remedy)
        return end - length, length

    return _moved(frame, move, joint, f"ad hoc {skip if isinstance(skip, int) else 0}")


def _moved(frame: pd.DataFrame, move: Move, joint: object, purpose: str = "") -> pd.DataFrame:
    """Return the master with its windows moved or, for another `purpose`, only their sample."""
    table, joint = Table(frame), joint_choice(joint)
    windows = read_windows(read_design(table))
    old = [*col.last_stage_positions(table.header), table.header.find(col.SELECTED)]
    plain = Table(Table(frame, skip_empty=False).to_frame(without=old), skip_empty=False)
    parts, offsets_after = [], []
    for window in windows:
        offset, length = move(window, len(windows) == 1)
        before, record = window.design, window.master.record
        population = replace(
            before.population, table=plain.subset(before.population.table.positions())
        )
        after = StratifiedDesign(
            before.method, population, before.certainties + length, before.aside
        )
        if not np.array_equal(length, window.length) or purpose:
            warn_of_few(after)
        units = after.with_aside(window.units(offset, length))
        seed = record.info.get("seed", window.seeds()[0])
        parts.append(MovedSample(record.method, seed, before, after, units))
        offsets_after.append(offset)
    pieces, positions = [], []
    calls = continued_calls(parts, purpose)
    for window, part, call, offset in zip(windows, parts, calls, offsets_after, strict=True):
        info: dict[str, object] = {
            k: v for k, v in window.master.record.info.items() if k != "pairs"
        }
        writer = Writer(part.after, part.method, info, window.seeds(), call)
        reserve = Reserve(window.reserve.rank, offset)
        piece, rows = writer.write(part.units, "sample" if purpose else "all", joint, reserve)
        pieces.append(piece)
        positions.append(part.after.population.table.positions(rows))
    return pieces[0] if len(pieces) == 1 else col.stacked(pieces, np.concatenate(positions))
