"""Continuing surveys: move a window along each stratum's retained order.

The sample is the units set aside as certain, and those whose rank is in the window. Any window
of the retained order is a πPS sample, so the weights and π_ij depend only on its length.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..design.stratified import StratifiedDesign
from ..errors import DesignError, FrameError
from ..numerics.arrays import IntArray, offsets, owners, ranks
from ..schemes.registry import names_where
from ..selection.settling import warn_of_few
from ..stored import columns as col
from ..stored.call_writing import MovedSample, continued_calls
from ..stored.columns import RESTORE
from ..stored.joint_writing import joint_choice
from ..stored.master import Master, method_of, read_masters
from ..stored.reading import StoredDesign, read_design
from ..stored.writing import Reserve, Writer
from ..tables.strata import PerStratum
from ..tables.table import Table

_REUSE = "To bring back the units that were rotated out first, pass reuse=True."


@dataclass(frozen=True)
class Window:
    """Where the sample of a master lies in its retained order, in each stratum."""

    master: Master
    design: StratifiedDesign
    reserve: Reserve
    retained: IntArray  # n*
    order: IntArray  # the retained units, stratum by stratum

    @classmethod
    def of(cls, master: Master) -> "Window":
        population = master.population
        if not method_of(master.record).continues:
            takers = " and ".join(names_where(lambda method: method.continues))
            raise DesignError(
                f"method={master.record.method!r} keeps no reserve, so its sample cannot be "
                f"continued in {population.strata.describe(np.arange(len(population.count)))}. "
                f"Only {takers} keep one."
            )
        design, reserve = master.design(), master.reserve()
        order = np.flatnonzero(reserve.rank > 0)
        order = order[np.lexsort((reserve.rank[order], population.stratum[order]))]
        retained = np.bincount(population.stratum[order], minlength=len(population.count))
        capacity = design.batches.capacity()
        window = cls(master, design, reserve, retained, order)
        drawn = ~np.isnan(master.per_unit(col.DRAW)) & ~design.aside
        if (
            not np.array_equal(reserve.rank[order], ranks(retained) + 1)
            or ((retained != capacity) & (window.length > 0)).any()
            or not np.array_equal(np.sort(window.units()), np.flatnonzero(drawn))
        ):
            raise FrameError(f"'{col.RANK}' does not fit the master's sample. {RESTORE}")
        return window

    @property
    def length(self) -> IntArray:
        return self.design.batches.n

    def units(self, offset: IntArray | None = None, length: IntArray | None = None) -> IntArray:
        """Return the units in this window or in another, which may wrap around."""
        offset = self.reserve.offset if offset is None else offset
        length = self.length if length is None else length
        stratum = owners(length)
        place = (offset[stratum] + ranks(length)) % self.retained[stratum]
        return self.order[offsets(self.retained)[stratum] + place]

    def seeds(self) -> Any:
        """Return each stratum's cell of `design_seed`."""
        population = self.master.population
        first = population.table.subset(population.row[offsets(population.count)])
        return first.column(col.SEED, "column").array

    def counts(self, value: PerStratum, argument: str, whole: bool) -> IntArray:
        population = self.master.population
        return population.strata.counts(value, argument, population.table, whole)

    def random_part(self, n: IntArray, capacity: IntArray, remedy: str) -> IntArray:
        """Return n less the certainty units, if that fits `capacity` units of the reserve."""
        strata, certain = self.master.population.strata, self.design.certainties
        strata.refuse(
            n > certain + capacity, "n is more than the capacity", remedy, certain + capacity
        )
        strata.refuse(
            (n < certain) | ((n == certain) & (certain > 0) & (self.design.batches.count > 0)),
            "The certainty units stay in, and leave none of n for the other units",
            "n counts them too, so raise it above their number.",
            certain,
        )
        return n - certain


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


def read_windows(design: StoredDesign) -> list[Window]:
    """Return the windows of a one-stage master, one for each method in it."""
    if len(design.stages) > 1 or design.table.has(col.STEPS):
        raise DesignError(
            "A survey is continued on its first-stage master. Do that before subsample, "
            "adjust_nonresponse and calibrate."
        )
    return [Window.of(master) for master in read_masters(design.table, strict=True)]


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
