"""A master's sample, as a window on each stratum's retained order.

The sample is the units set aside as certain, and those whose rank is in the window. Any window
of the retained order is a πPS sample, so the weights and π_ij depend only on its length.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...algorithms.registry import names_where
from ...errors import DesignError, FrameError
from ...frames.strata import PerStratum
from ...numerics.arrays import (
    IntArray,
    group_of_each,
    offsets,
    positions_by_key,
    ranks,
    stable_order,
)
from ...numerics.streams import Streams, text_keys
from ...population.stratified import StratifiedDesign
from ...stored import columns as col
from ...stored.columns import RESTORE
from ...stored.stages.masters import Master, method_of, read_masters
from ...stored.stages.reading import StoredDesign
from ...stored.stages.writing import Reserve
from .stratum_keys import mapping_keys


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
        """Return a master's window, and refuse ranks that do not fit its sample."""
        population = master.population
        if not method_of(master.record).continues:
            takers = " and ".join(names_where(lambda method: method.continues))
            raise DesignError(
                f"method={master.record.method!r} keeps no reserve, so its sample cannot be "
                f"continued in {population.strata.describe(np.arange(len(population.count)))}. "
                f"Only {takers} keep one."
            )
        design, reserve = master.design(), master.reserve()
        order = _retained_in_order(master, reserve)
        retained = np.bincount(population.stratum[order], minlength=len(population.count))
        capacity = design.batches.capacity()
        window = cls(master, design, reserve, retained, order)
        drawn = ~np.isnan(master.per_unit(col.DRAW)) & ~design.set_aside
        if (
            not np.array_equal(reserve.rank[order], ranks(retained) + 1)
            or ((retained != capacity) & (window.length > 0)).any()
            or not np.array_equal(np.sort(window.units()), np.flatnonzero(drawn))
        ):
            raise FrameError(f"'{col.RANK}' does not fit the master's sample. {RESTORE}")
        return window

    @property
    def length(self) -> IntArray:
        """The number of units in each stratum's window."""
        return self.design.batches.n

    @property
    def begin(self) -> IntArray:
        """The number of places before each window, counted from the very first sample."""
        return self.reserve.refilled + self.reserve.offset

    def units(self) -> IntArray:
        """Return the units in the window, which may wrap around."""
        return self.units_of(self.reserve, self.length)

    def units_of(self, reserve: Reserve, length: IntArray) -> IntArray:
        """Return the units in a window of this `length` at the offset of `reserve`, in order."""
        order = (
            self.order
            if reserve.rank is self.reserve.rank
            else _retained_in_order(self.master, reserve)
        )
        stratum = group_of_each(length)
        place = (reserve.offset[stratum] + ranks(length)) % self.retained[stratum]
        return order[offsets(self.retained)[stratum] + place]

    def streams(self) -> Streams:
        """Return each stratum's random numbers, from its own seed."""
        seeds = self.master.seeds()
        labels = text_keys(self.master.population.strata.stream_keys)
        self.master.first_rows.refuse(
            np.array([not seed.isdecimal() for seed in seeds]), f"'{col.SEED}' is no seed", RESTORE
        )
        seed_of, distinct = pd.factorize(np.array(seeds, dtype=object))
        keys, depth = np.empty_like(labels), self.master.depth
        for number, strata in positions_by_key(seed_of):
            keys[strata] = Streams.seeded(int(distinct[number]), depth, labels[strata]).keys
        return Streams(keys).branch(f"redraw {self.master.record.redraws}")

    def counts(self, value: PerStratum, argument: str, whole: bool) -> IntArray:
        """Return an argument such as n or k for each stratum. `whole` is as in `Strata.numbers`."""
        population = self.master.population
        strata = population.strata
        if self.master.depth > 1 and isinstance(value, Mapping | pd.Series):
            strata = replace(strata, keys=mapping_keys(self.master.depth, population))
        return strata.counts(value, argument, population.table, whole)

    def random_part(self, n: IntArray, capacity: IntArray, remedy: str) -> IntArray:
        """Return n less the certainty units, and refuse more than `capacity` random units."""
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


def _retained_in_order(master: Master, reserve: Reserve) -> IntArray:
    """Return the retained units, stratum by stratum and in the order of their ranks."""
    units = np.flatnonzero(reserve.rank > 0)
    units = units[stable_order(reserve.rank[units])]
    return units[stable_order(master.population.stratum[units])]


def last_masters(design: StoredDesign) -> list[Master]:
    """Return the last stage's masters, one for each method in it."""
    if len(design.last_stages) > 1:
        raise DesignError(
            "This joins samples with different numbers of stages. Continue each, and then join."
        )
    table = design.table
    # A unit of an earlier stage that had nothing to list keeps a row with n = 0.
    if len(design.stages) > 1 and table.has(col.UNITS):
        table = table.subset(~np.isnan(table.numbers(col.UNITS, "column")) | design.drawn)
    return list(read_masters(table, strict=True))
