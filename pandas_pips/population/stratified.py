"""A design on a population: the units set aside as certain, and a method for the rest."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..algorithms.batches import Batches
from ..algorithms.method import Method
from ..algorithms.scheme import Inputs, Picks, Scheme
from ..numerics.arrays import BoolArray, FloatArray, IntArray, stable_order
from ..numerics.streams import Streams, text_keys
from ..numerics.tolerances import ROUNDING
from .units import Population


class StratifiedDesign:
    """A selection method on all strata of a population. Arrays are by unit, or by stratum.

    The certainty units are `set_aside`, and the method draws from the other units of size above 0.
    `n` is each stratum's whole sample size, with the units set aside.
    """

    def __init__(
        self,
        method: Method,
        population: Population,
        n: IntArray,
        aside: BoolArray,
        inputs: Inputs | None = None,
    ) -> None:
        self.method, self.population, self.n, self.set_aside = method, population, n, aside
        self.inputs, stratum = inputs or Inputs(), population.stratum
        self.certainties = np.bincount(stratum[aside], minlength=len(n))
        size = population.size if method.promise.uses_size else np.ones(len(stratum))
        #: The units that the method draws from. They are nearly all, so only the others are listed.
        self.at_random: BoolArray = ~aside & (size > 0)
        self._not_at_random = np.flatnonzero(~self.at_random)
        self.batches = Batches(
            method,
            size[self.at_random] if len(self._not_at_random) else size,
            population.count - np.bincount(stratum[self._not_at_random], minlength=len(n)),
            n - self.certainties,
            population.strata.describe,
            self.inputs.for_strata(
                slice(None), lambda v: v[self.at_random] if len(self._not_at_random) else v
            ),
        )

    def _per_unit(self, get: Callable[[Scheme], FloatArray]) -> FloatArray:
        """Return `get` of the schemes by unit; 1 for those set aside, and 0 for size 0."""
        if len(self._not_at_random) == 0:
            return self.batches.per_unit(get)
        values = self.set_aside.astype(np.float64)
        values[self.at_random] = self.batches.per_unit(get)
        return values

    @cached_property
    def inclusion(self) -> FloatArray:
        """Each unit's inclusion probability π."""
        prob = self._per_unit(lambda scheme: scheme.inclusion)
        prob[prob >= 1 - ROUNDING] = 1
        return prob

    @cached_property
    def expected(self) -> FloatArray:
        """Each unit's expected number of hits, which is the inverse of its weight."""
        if self.method.promise.replacement:
            return self._per_unit(lambda scheme: scheme.expected)
        return self.inclusion

    @cached_property
    def certain(self) -> BoolArray:
        """The units that are bound to be drawn, and so add nothing to the variance."""
        certain: BoolArray = self.inclusion == 1
        if self.method.promise.replacement:
            return self.set_aside | (certain & (self.batches.count == 1)[self.population.stratum])
        return certain

    @property
    def unsampled(self) -> BoolArray:
        """The strata that have eligible units, but an n of 0."""
        return (self.n == 0) & (self.batches.count > 0)

    @cached_property
    def _joint_cost(self) -> FloatArray:
        """The steps that each stratum's exact π_ij take; infinite where there are none."""
        return self.batches.per_stratum(lambda scheme: scheme.joint_cost(), 0.0)

    @property
    def joint_known(self) -> BoolArray:
        """The strata that have exact π_ij."""
        return np.isfinite(self._joint_cost)

    @property
    def joint_steps(self) -> float:
        """The steps that it takes to compute the π_ij of all strata that have exact ones."""
        return float(self._joint_cost[self.joint_known].sum())

    @cached_property
    def pairs_positive(self) -> BoolArray:
        """The strata in which every pair of units can be drawn together."""
        return self.batches.per_stratum(lambda scheme: scheme.pairs_positive(), True)

    def streams(self, seed: int, stage: int) -> Streams:
        """Return each stratum's random numbers."""
        return Streams.seeded(seed, stage, text_keys(self.population.strata.stream_keys))

    def draw(self, strata: IntArray, streams: Streams, reserve: bool = False) -> Picks:
        """Draw the random part of a sample from each of `strata`, with one stream each.

        A stratum may be named twice. The units of the result are numbered in the whole population.
        """
        stream, unit = self.batches.draw(strata, streams, reserve)
        # The batches number only the random units. Add to each the others that stand before it.
        seen_before = self._not_at_random - np.arange(len(self._not_at_random))
        return Picks(stream, unit + np.searchsorted(seen_before, unit, "right"))

    def with_aside(self, drawn: IntArray) -> IntArray:
        """Return the `drawn` units with the certainty units, which come first in each stratum."""
        units = np.concatenate([np.flatnonzero(self.set_aside), drawn])
        return units[stable_order(self.population.stratum[units])]

    def _position(self, units: IntArray) -> IntArray:
        """Return each unit's column in its scheme's arrays; 0 if it is not drawn at random."""
        place = units - np.searchsorted(self._not_at_random, units)
        return (place - self.batches.first[self.population.stratum[units]]) * self.at_random[units]

    def joint(
        self,
        first: IntArray,
        second: IntArray,
        get: Callable[[Scheme, IntArray, IntArray, IntArray], FloatArray] | None = None,
    ) -> FloatArray:
        """Return π_ij as (groups, first, second), with π_i where i = j.

        `first` and `second` hold units, and all units of a group lie in one stratum.
        """
        i = self._position(first)
        j = i if second is first else self._position(second)
        both = self.batches.joint(self.population.stratum[first[:, 0]], i, j, get)
        p = self.inclusion[first][:, :, None]
        q = self.inclusion[second][:, None, :]
        np.clip(both, 0, np.minimum(p, q), out=both)
        np.copyto(both, p * q, where=(p == 1) | (q == 1))
        np.copyto(both, p, where=first[:, :, None] == second[:, None, :])
        return both
