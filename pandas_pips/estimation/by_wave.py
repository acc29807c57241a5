"""A statistic of a pooled frame, taken apart into what each wave contributes to it.

A cell is a domain without its labels of waves: "women" is the same cell in every quarter. Each
estimate is a sum, over the waves, of a coefficient times the linearised total of one cell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..frames.groups import Groups, Labels
from ..numerics.arrays import BoolArray, FloatArray, IntArray, first_positions
from .domains import Domains
from .waves.pooled import Pooled


class Cells:
    """The domains of a pooled frame, each split into a cell and a set of waves."""

    def __init__(self, pooled: Pooled, domains: Domains) -> None:
        """Split the `by` columns into those that label waves and those that label cells."""
        self.pooled, self.domains, groups = pooled, domains, domains.groups
        self._by_wave = [domains.domain[rows] for rows in pooled.rows]
        counts = [
            np.bincount(domain + 1, minlength=domains.count + 1)[1:] for domain in self._by_wave
        ]
        #: Whether a wave has rows in a domain, as (waves, domains).
        self.present: BoolArray = np.array(counts) > 0
        labels = list(map(groups.labels_by_group, groups.columns))
        #: For each column of `by`, whether it is constant within each wave, as its year is.
        self.is_wave_label = [self._is_wave_label(column) for column in labels]
        others, periods = (
            [c for c, of_waves in zip(labels, self.is_wave_label, strict=True) if of_waves is kind]
            for kind in (False, True)
        )
        self.groups = Groups(others, domains.count)
        self.cell: IntArray = self.groups.codes  # by domain
        self._period = Groups(periods, domains.count).codes

    def _is_wave_label(self, column: Labels) -> bool:
        """Return whether each wave has only one label of a column, whose codes are by domain."""
        return all(len(set(column.codes[present].tolist())) <= 1 for present in self.present)

    @property
    def period(self) -> IntArray:
        """A code for each wave. It is the same for waves that fall in the same domains.

        With by="year", for example, the four quarters of a year share a code.
        """
        return np.array([self._period[present].max(initial=0) for present in self.present])

    @cached_property
    def in_waves(self) -> list[Domains]:
        """For each wave, its rows with the cells as their domains."""
        cell, options = np.append(self.cell, -1), self.domains.options
        return [
            Domains(sample, options, self.groups, cell[domain])
            for sample, domain in zip(self.pooled.samples, self._by_wave, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class WaveTotals:
    """The linearised totals t_s of a statistic: one for each wave, cell and value k."""

    domains: list[Domains]
    width: int
    #: Takes k, and gives each wave's linearised variable.
    influence: Callable[[int], list[FloatArray]]
    #: Whether its linearised variable is much the same for a unit in all waves of a domain.
    alike_in_waves: bool = True


@dataclass(frozen=True)
class ByWave:
    """Some estimates, each as Σ coefficient·t_s over the waves, within one cell."""

    totals: WaveTotals
    cell: IntArray  # by estimate
    coefficient: FloatArray  # (waves, estimates)
    #: Whether the estimates compare waves, and do not merely take them together.
    compares: bool = False

    def combined(self, outer: IntArray, count: int, coefficient: FloatArray) -> "ByWave":
        """Return Σ coefficient·estimate within each of `count` groups.

        `outer` is each estimate's group, and the estimates of a group must share their cell.
        """
        summed = np.zeros((len(self.coefficient), count))
        np.add.at(summed.T, outer, (self.coefficient * coefficient).T)
        return ByWave(self.totals, self.cell[first_positions(outer, count)], summed, compares=True)
