"""The variance of a change between two waves that share some units, at any stage.

At one stage, let e and e' be the units' totals less their stratum's mean, and π₁₂ a unit's chance
to be in both waves. The variance is that of draws with replacement, less a correction:

    Σ_old only e² + Σ_new only e'² + Σ_shared (e' - e)²  -  Σ_shared (π'·e' - π·e)²/π₁₂

π₁₂ is taken as min(π, π'), and under rotation times the share of the smaller sample that is in
both. The correction also takes away some of the variance within the shared units, which the next
stage puts back, as in Durbin's rule.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray, sums
from ...numerics.least_squares import grouping
from ...variance.variables import LinearisedVariables
from .moments import Moments


@dataclass(frozen=True)
class WaveStage:
    """One wave's units at one stage. Strata are numbered alike in both waves."""

    rows: IntArray
    unit: IntArray  # of each of those rows
    stratum: IntArray
    prob: FloatArray  # 0 for draws with replacement
    certain: BoolArray
    independent: BoolArray  # drawn by Poisson sampling
    partner: IntArray  # the same unit in the other wave, or -1
    #: Known to have had no chance of being drawn at random in the other wave.
    apart: BoolArray

    def totals(self, score: LinearisedVariables, factor: FloatArray) -> LinearisedVariables:
        """Return the units' totals of factor·score."""
        by_unit = grouping(self.unit, len(self.prob), factor[self.rows]).tocsr()
        return score.take(self.rows).premultiplied(by_unit)


class _Deviations:
    """Some units' totals t less their stratum's mean, times √(n/(n - 1)) for unbiased squares.

    The mean is kept apart, since subtracting it would fill a sparse t.
    """

    def __init__(self, total: LinearisedVariables, stratum: IntArray, centred: BoolArray) -> None:
        self.total, self.stratum, n = total, stratum, np.bincount(stratum, minlength=len(centred))
        self.mean = total.premultiplied(
            grouping(stratum, len(n), (centred / n.clip(1))[stratum]).tocsr()
        )
        self.scale = np.where(centred, np.sqrt(n / np.maximum(n - 1, 1)), 1)

    def at(self, units: IntArray) -> "_Deviations":
        part = copy(self)
        part.total, part.stratum = self.total.reordered(units), self.stratum[units]
        return part

    def cross(self, other: "_Deviations", weight: FloatArray, full: bool) -> FloatArray:
        """Return Σ weight·e·e', where `other` has the same units."""
        weight, strata = weight * (self.scale * other.scale)[self.stratum], len(self.scale)
        summed = grouping(self.stratum, strata, weight).tocsr()
        left = other.total.premultiplied(summed).minus(
            other.mean.times(sums(self.stratum, weight, strata))
        )
        return (
            self.total.cross(other.total.times(weight), full)
            - self.total.premultiplied(summed).cross(other.mean, full)
            - self.mean.cross(left, full)
        )


@dataclass(frozen=True)
class Overlap:
    """Both waves at one stage."""

    old: WaveStage
    new: WaveStage
    wanted: BoolArray  # by stratum
    #: By stratum: drawn so as to keep as many units as the two sets of probabilities allow.
    coordinated: BoolArray
    #: By stratum: both waves may hold the same units, but nothing tells which those are.
    unidentified: BoolArray
    describe: Callable[[BoolArray], str]

    def count(self, wave: WaveStage, units: BoolArray) -> IntArray:
        return np.bincount(wave.stratum[units], minlength=len(self.wanted))

    @cached_property
    def pairs(self) -> tuple[IntArray, IntArray]:
        """The units that both waves drew at random, as each numbers them."""
        old = np.flatnonzero((self.old.partner >= 0) & ~self.old.certain & ~self.old.apart)
        return old, self.old.partner[old]

    @cached_property
    def shared(self) -> IntArray:
        return np.bincount(self.old.stratum[self.pairs[0]], minlength=len(self.wanted))

    @cached_property
    def n(self) -> tuple[IntArray, IntArray]:
        return self.count(self.old, ~self.old.certain), self.count(self.new, ~self.new.certain)

    @cached_property
    def independent(self) -> BoolArray:
        old, new = (self.count(wave, wave.independent) for wave in (self.old, self.new))
        return old + new > 0

    @cached_property
    def lonely(self) -> BoolArray:
        return ((self.n[0] == 1) | (self.n[1] == 1)) & ~self.independent

    @cached_property
    def centred(self) -> BoolArray:
        """The strata whose units are compared with their mean, and not with 0."""
        return ~(self.independent | self.lonely)

    @cached_property
    def by_difference(self) -> BoolArray:
        """The strata whose shared units are enough to show the variance of their own changes."""
        return self.shared > self.centred

    @cached_property
    def both(self) -> FloatArray:
        """Each pair's π₁₂."""
        old, new = self.pairs
        smaller = np.minimum(*(self.count(w, ~w.certain & ~w.apart) for w in (self.old, self.new)))
        kept = np.where(
            self.independent | self.coordinated, 1, self.shared / np.maximum(smaller, 1)
        )
        least = np.minimum(self.old.prob[old], self.new.prob[new])
        return np.where(least > 0, least * kept[self.old.stratum[old]], np.inf)

    def own_fraction(self, wave: WaveStage) -> FloatArray:
        """Return π where a unit's correction is its own 1 - π, and else 0."""
        one_shared = (self.shared == 1) & self.centred
        return wave.prob * (wave.apart | one_shared[wave.stratum])

    def next_factors(self) -> tuple[FloatArray, FloatArray]:
        """Return by how much each wave's scores within each unit count at the next stage."""
        factors = []
        for wave, paired in zip((self.old, self.new), self.pairs, strict=True):
            factor = np.where(wave.certain, 1, np.sqrt(self.own_fraction(wave)))
            own = self.by_difference[wave.stratum[paired]]
            factor[paired[own]] = (wave.prob[paired] / np.sqrt(self.both))[own]
            factors.append(factor * self.wanted[wave.stratum])
        return factors[0], factors[1]

    def moments(
        self, old: LinearisedVariables, new: LinearisedVariables, strata: BoolArray, full: bool
    ) -> Moments:
        """Return the terms of some strata, from the totals of the two waves' units."""
        result, stratum = Moments.zeros(old.b.shape[1], full), self.old.stratum[self.pairs[0]]
        many = strata[stratum] & self.by_difference[stratum]
        one = strata[stratum] & ~many
        single = []
        for wave, total, paired, own in zip(
            (self.old, self.new), (old, new), self.pairs, (result.old, result.new), strict=True
        ):
            weight = (1 - self.own_fraction(wave)) * (strata[wave.stratum] & ~wave.certain)
            weight[paired[many]] = 0
            if weight.any() or one.any():
                random = np.flatnonzero(~wave.certain)
                e = _Deviations(total.take(random), wave.stratum[random], self.centred)
                unshared = e.at(counting := np.flatnonzero(weight[random]))
                own += unshared.cross(unshared, weight[random[counting]], full)
                single.append(e.at(np.searchsorted(random, paired[one])))
        p, q = self.old.prob[self.pairs[0]], self.new.prob[self.pairs[1]]
        if many.any():
            e, f = (
                _Deviations(total.reordered(paired[many]), stratum[many], self.centred)
                for total, paired in zip((old, new), self.pairs, strict=True)
            )
            result.old += e.cross(e, (1 - p * p / self.both)[many], full)
            result.new += f.cross(f, (1 - q * q / self.both)[many], full)
            result.across += e.cross(f, (1 - p * q / self.both)[many], full)
        if one.any():
            # A single shared unit shows only the covariance, through its deviations in both waves.
            n, m = (count[stratum] for count in self.n)
            weight = np.sqrt(n * m / np.maximum((n - 1) * (m - 1), 1)) * (
                1 - np.sqrt(n * p * m * q)
            )
            result.across += single[0].cross(single[1], weight[one], full)
        return result
