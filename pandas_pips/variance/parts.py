"""Lay a stage's units out by domain.

A part is what a randomly drawn unit has in one domain, and a group is the parts of one stratum and
domain. The stratum's other units count as zeros, without being laid out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray, compact, sums
from .stage import Stage


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts of a stage, sorted by domain and then by unit, so that a group's lie together."""

    stage: Stage
    unit: IntArray
    length: IntArray  # parts in each group
    stratum: IntArray  # of each group
    domain: IntArray  # of each group

    @classmethod
    def of(cls, stage: Stage, unit: IntArray, domain: IntArray, domains: int) -> "Parts":
        """Return the parts that have these units and domains, which must be sorted already."""
        strata = len(stage.count)
        groups, group = compact(domain * strata + stage.stratum[unit], domains * strata)
        domain, stratum = np.divmod(groups, strata)
        return cls(stage, unit, np.bincount(group), stratum, domain)

    @cached_property
    def group(self) -> IntArray:
        """Each part's group."""
        return np.repeat(np.arange(len(self.length)), self.length)

    @cached_property
    def n(self) -> IntArray:
        """The number of units that were drawn at random in each group's stratum."""
        return self.stage.random_count[self.stratum]

    def sum(self, values: FloatArray) -> FloatArray:
        """Return the sum of the parts' values in each group."""
        return sums(self.group, values, len(self.length))

    def by_domain(self, values: FloatArray, domains: int) -> FloatArray:
        """Return the sum of the parts' values in each domain."""
        return sums(self.domain, self.sum(values), domains)

    def only(self, groups: BoolArray) -> "Parts":
        """Return the parts of the groups in a mask."""
        if groups.all():
            return self
        unit = self.unit[groups[self.group]]
        return Parts(
            self.stage, unit, self.length[groups], self.stratum[groups], self.domain[groups]
        )


@dataclass(frozen=True, eq=False)
class RowsInParts:
    """The parts of one stage, and the rows that fall in them."""

    parts: Parts
    rows: IntArray
    part: IntArray  # of each of those rows

    @classmethod
    def of(cls, stage: Stage, domain: IntArray, domains: int) -> "RowsInParts":
        """Lay a stage's rows out in parts. `domain` is each row's, and -1 for a row in none.

        The rows of certainty units are left out, since they add no variance.
        """
        rows, unit = stage.rows, stage.unit
        domain = domain if len(rows) == len(domain) else domain[rows]
        inside = domain >= 0
        if stage.certain.any():
            inside &= ~stage.certain[unit]
        if not inside.all():
            rows, unit, domain = rows[inside], unit[inside], domain[inside]
        units = len(stage.prob)
        keys, part = compact(domain * units + unit, domains * units)
        domain, unit = np.divmod(keys, units)
        return cls(Parts.of(stage, unit, domain, domains), rows, part)

    def totals(self, score: FloatArray) -> FloatArray:
        """Return each part's sum of a score that every row of the sample has."""
        inside = score if len(self.rows) == len(score) else score[self.rows]
        return sums(self.part, inside, len(self.parts.unit))
