"""One wave's units and strata at each depth, as they are matched with other waves'."""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...algorithms.method import Pairs
from ...frames.groups import Labels, refuse_blanks
from ...frames.labels import joined_key
from ...numerics.arrays import BoolArray, FloatArray, IntArray
from ...selection.continuing.window import Window
from ...stored import columns as col
from ...stored.stages.masters import method_of, read_masters
from ...stored.stages.stored_stage import MethodRecord
from ...weighting.sample.sample import Sample


class WaveLevel:
    """A wave's stages of one depth, of which joined samples may have several."""

    def __init__(self, sample: Sample, depth: int) -> None:
        positions = [k for k, stored in enumerate(sample.stored) if stored.depth == depth]
        self.stored = [sample.stored[k] for k in positions]
        self.stages = [sample.drawn_stages[k] for k in positions]
        self.table = sample.table
        self.count = joined([stage.count for stage in self.stages])
        self._labels: dict[Hashable, Labels] = {}

    @cached_property
    def texts(self) -> list[str]:
        """Each stratum's `design_stratum`."""
        return [text for stored in self.stored for text in stored.texts]

    @cached_property
    def stage_keys(self) -> list[str]:
        """Each stratum's labels at this stage, without the earlier stages' labels and draws."""
        pairs = (col.stage_pairs(text, s.depth) for s in self.stored for text in s.texts)
        return [
            joined_key([label.strip() for _, label in stratum_pairs]) for stratum_pairs in pairs
        ]

    @cached_property
    def stratum_row(self) -> IntArray:
        """The first row of each stratum."""
        return joined([stored.rows[stored.stratum_row] for stored in self.stored])

    @property
    def identifiers(self) -> set[str | None]:
        """The columns that identify its units; None stands for strata that have no such column."""
        return {r.info.get("unit") for stored in self.stored for r in stored.methods.distinct}

    @property
    def has_clusters(self) -> bool:
        """Whether any unit has several rows."""
        return any(len(stage.rows) > len(stage.prob) for stage in self.stages)

    def labels(self, name: Hashable) -> Labels:
        """Return each unit's label in a column, and refuse a blank one."""
        if name not in self._labels:
            units = self.table.subset(joined([s.rows[s.unit_row] for s in self.stored]))
            self._labels[name] = Labels.read(units, name, "unit")
            refuse_blanks(units, self._labels[name])
        return self._labels[name]

    def units_with_pairs(self, pairs: Pairs) -> BoolArray:
        """Return a mask of the units whose stratum has this kind of π_ij."""
        return joined([stage.with_pairs(pairs)[stage.stratum] for stage in self.stages], bool)

    def column(self, name: str) -> FloatArray:
        """Return a design column by unit; NaN where there is none."""
        return joined(
            [s.numbers(name, s.units) if s.has(name) else s.stratum * np.nan for s in self.stored],
            np.float64,
        )

    def calls(self) -> list[str]:
        """Return each stratum's `design_call`; nothing where there is none."""
        texts = [[str(call or "") for call in s.calls.distinct] for s in self.stored]
        return [
            distinct[code]
            for distinct, s in zip(texts, self.stored, strict=True)
            for code in s.calls.code
        ]


def joined(arrays: list[np.ndarray], dtype: type = np.int64) -> np.ndarray:
    """Concatenate arrays, of which there may be none."""
    return np.concatenate([np.zeros(0, dtype=dtype), *arrays])


class HowDrawn(NamedTuple):
    """What decides whether two waves' strata were drawn from the same random numbers."""

    declared: bool
    by_prn: bool  # by a method that takes permanent random numbers
    redraws: int
    seed: str = ""

    @classmethod
    def of(cls, record: MethodRecord) -> "HowDrawn":
        declared = record.method == col.DECLARED
        return cls(declared, not declared and "prn" in method_of(record).options, record.redraws)


class Wave:
    """One wave's sample, with what is needed to match it with others."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.depth = sample, sample.weights.depth
        self._levels: dict[int, WaveLevel] = {}

    def level(self, depth: int) -> WaveLevel:
        """Return the wave's units and strata at one depth, from 1."""
        if depth not in self._levels:
            self._levels[depth] = WaveLevel(self.sample, depth)
        return self._levels[depth]

    @property
    def declared(self) -> bool:
        """Whether any part of it was drawn elsewhere."""
        return any(stored.declared.any() for stored in self.sample.stored)

    @cached_property
    def first_draws(self) -> dict[HowDrawn, set[str]]:
        """The keys of the first stage's strata, by the way in which they were drawn."""
        level, result = self.level(1), defaultdict(set)
        keys = iter(level.stage_keys)
        for stored in level.stored:
            ways = [HowDrawn.of(record) for record in stored.methods.distinct]
            for seed, code in zip(stored.seeds(), stored.methods.code.tolist(), strict=True):
                result[ways[code]._replace(seed=seed)].add(next(keys))
        return result

    @property
    def seeds_within_certainties(self) -> set[tuple[str, str]]:
        """The label and seed of each later stratum that lies within certainty units."""
        stages = zip(self.sample.stored, self.sample.drawn_stages, strict=True)
        return {
            (stored.texts[h], seeds[h])
            for stored, stage in stages
            if stage.parent is not None and (seeds := stored.seeds())
            for h in np.flatnonzero(stage.is_primary & (stage.random_count > 0))
        }

    @cached_property
    def windows(self) -> list[Window]:
        """Where its sample lies in each retained order, as a `Window` for each call that drew it.

        The list is empty unless the wave is a whole master of one stage, with unadjusted weights.
        """
        table = self.sample.table
        if len(self.sample.stored) > 1 or table.has(col.STEPS):
            return []
        masters = list(read_masters(table, strict=False))
        whole = sum(len(master.population.table) for master in masters) == len(table)
        if whole and all(method_of(master.record).continues for master in masters):
            return [Window.of(master) for master in masters]
        return []
