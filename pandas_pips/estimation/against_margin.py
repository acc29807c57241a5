"""A contrast that takes in the margin, as a region's mean less that of the whole country does."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..errors import DesignError, shown
from ..numerics.arrays import BoolArray, FloatArray, IntArray
from .by_wave import Cells
from .contrasts import Contrast, Contrasts, ends_in_steps
from .domains import Domains
from .statistic import Bounds, Count, Estimates, Statistic
from .waves.pooled import Pooled


def contrasts_of(
    statistic: Statistic | None, margin: Statistic | None, contrasts: Contrasts
) -> list[Statistic]:
    """Return each contrast of a statistic, or else the statistic.

    `margin` is the same statistic without the last `by` column, if any contrast needs it.
    """
    if statistic is None or (any(contrasts.of_margin) and not _are_alike(statistic, margin)):
        raise DesignError(
            f"The rows that lack {shown(contrasts.last.name)} give the margin other levels or "
            'terms than the domains have, so the two cannot be compared. Pass missing="level", or '
            "leave those rows out with where=."
        )
    plain = contrasts.of(statistic)
    if margin is None:
        return plain
    return [
        AgainstMargin(part, margin, c) if c and isinstance(part, Contrast) else part
        for part, c in zip(plain, contrasts.of_margin, strict=True)
    ]


def _are_alike(statistic: Statistic, margin: Statistic | None) -> bool:
    """Return whether two statistics are of one variable, and have the same k values."""
    if margin is None or margin.name != statistic.name:
        return False
    return all(values.equals(margin.labels[name]) for name, values in statistic.labels.items())


class AgainstMargin(Statistic):
    """A contrast of domains, which is the `part`, plus c times their `margin`.

    The margin holds the rows of the domains too, so their linearised variables add up row by row.
    """

    def __init__(self, part: Contrast, margin: Statistic, c: float) -> None:
        """Match the margin's domains with the contrast's outer ones, by their labels."""
        self.part, self.margin, self.c = part, margin, c
        outer, whole = part.contrasts.outer, margin.domains
        number = {key: d for d, key in enumerate(whole.groups.keys)}
        #: The margin's domain for each outer one. It may have more, if rows lack the last label.
        self.place: IntArray = np.array([number[key] for key in outer.keys], dtype=np.int64)
        to_outer = np.full(whole.count + 1, -1)
        to_outer[self.place] = np.arange(outer.count)
        options, domain = part.domains.options, to_outer[whole.domain]
        domains = Domains(whole.sample, options, outer, domain, whole.dropped)
        super().__init__(part.name, domains, **part.labels)
        self.traits, self.model_dof = part.traits, part.model_dof
        pooled = whole.sample
        if isinstance(pooled, Pooled) and Cells(pooled, part.inner.domains).is_wave_label[-1]:
            # A unit's influence then has one sign in the compared wave, and another in the rest.
            self.traits = replace(part.traits, alike_in_waves=False)
        if not self.traits.linearised:
            self.simple_variance = self.estimate * np.nan

    def _plus_margin(self, of_part: FloatArray, of_margin: FloatArray) -> FloatArray:
        """Return the part's values plus c times the margin's. The last axes are (domains, k)."""
        return of_part + self.c * of_margin[..., self.place, :]

    def evaluate(self, weight: FloatArray) -> FloatArray:
        of_part = self.part.evaluate(self.part.inner.domains.masked(weight))
        return self._plus_margin(of_part, self.margin.evaluate(weight))

    def influence(self, k: int) -> FloatArray:
        return self.part.influence(k) + self.c * self.margin.influence(k) * self.domains.inside

    @cached_property
    def estimate(self) -> FloatArray:
        return self._plus_margin(self.part.estimate, self.margin.estimate)

    @cached_property
    def replicated(self) -> FloatArray:
        return self._plus_margin(self.part.replicated, self.margin.replicated)

    def bounds(self, estimates: Estimates, confidence: float) -> Bounds:
        return self.part.bounds(estimates, confidence)

    @property
    def cases(self) -> FloatArray | None:
        cases = self.margin.cases
        return None if cases is None else cases[self.place]

    @property
    def magnitude(self) -> FloatArray:
        return self.part.magnitude + abs(self.c) * self.margin.magnitude[self.place]

    @property
    def has_variance(self) -> BoolArray:
        return self.part.has_variance & self.margin.has_variance[self.place]

    @property
    def moves_in_steps(self) -> BoolArray:
        return self.part.moves_in_steps | ends_in_steps(self.margin)[self.place]

    @property
    def bearing_units(self) -> FloatArray:
        of_margin = np.broadcast_to(self.margin.bearing_units, self.margin.estimate.shape)
        return np.minimum(self.part.bearing_units, of_margin[self.place])

    @cached_property
    def enumerated(self) -> BoolArray:
        return self.part.enumerated & self.margin.enumerated[self.place]

    def least_of_compared(self, count: Count) -> FloatArray | float:
        """Return the least `count` among the compared domains and the rest of the margin.

        A domain's mean less the margin's is a multiple of its difference from that rest.
        """
        if self.traits.linear:
            return np.inf
        rest = self.domains.without(self.part.domains.inside)
        of_rest = np.where(rest.has_random_rows, count(rest, 0), np.inf)
        return np.minimum(self.part.least_of_compared(count), of_rest[:, None])

    def takes_in(self, test: Callable[[Domains], BoolArray]) -> BoolArray:
        return self.part.takes_in(test) | self.margin.takes_in(test)[self.place]

    def varies(self, k: int) -> BoolArray:
        if self.traits.linearised:
            return super().varies(k)
        return self.part.varies(k) | self.margin.varies(k)[self.place]

    def remarks(self) -> list[str]:
        return self.part.remarks() + self.margin.remarks()
