"""The variance of a change between two waves that share some units, at any stage.

At one stage, let e and e' be the units' totals less a mean, times √(n/(n - 1)) for the n units
in that mean. Two or more shared units are taken about their own mean, and other units about their
stratum's. Let π₁₂ be a unit's chance to be in both waves.

The variance is that of draws with replacement, less a correction:

    Σ_old only e² + Σ_new only e'² + Σ_shared (e' - e)²  -  Σ_shared (π'·e' - π·e)²/π₁₂

π₁₂ is taken as min(π, π'), and under rotation times the share of the smaller sample that is in
both. The correction also takes away some of the variance within the shared units, which the next
stage puts back, as in Durbin's rule.

This estimator is ours; the usual reference for covariances of overlapping samples is Tam (1984).
Suppose that units are drawn independently, and that t and t' are a unit's weighted values. Horvitz
and Thompson's estimator then gives each wave the variance Σ (1 - π)·t², and the two waves the
covariance Σ_shared (1 - π·π'/π₁₂)·t·t'. The correction -π·t² can be estimated from the shared units
alone, as -Σ_shared π²·t²/π₁₂. Then V + V' - 2·Cov is the formula above with t for e, and the
correction is a square that vanishes when no unit changes. Taking deviations from the mean allows
for a fixed sample size, as in Brewer's estimator.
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
        """Return each unit's total of factor·score, where `factor` is by row of the wave."""
        by_unit = grouping(self.unit, len(self.prob), factor[self.rows]).tocsr()
        return score.take(self.rows).premultiplied(by_unit)


class _Deviations:
    """Some units' totals t less their stratum's mean, times √(n/(n - 1)) for unbiased squares.

    The mean is kept apart, since subtracting it would fill a sparse t.
    """

    def __init__(self, total: LinearisedVariables, stratum: IntArray, centred: BoolArray) -> None:
        self.total = total
        self.stratum = stratum
        n = np.bincount(stratum, minlength=len(centred))
        self.mean = total.premultiplied(
            grouping(stratum, len(n), (centred / n.clip(1))[stratum]).tocsr()
        )
        self.scale = np.where(centred, np.sqrt(n / np.maximum(n - 1, 1)), 1)

    def of_units(self, units: IntArray) -> "_Deviations":
        """Return the deviations of some units, from the same means."""
        part = copy(self)
        part.total = self.total.reordered(units)
        part.stratum = self.stratum[units]
        return part

    def cross(self, other: "_Deviations", weight: FloatArray, full: bool) -> FloatArray:
        """Return Σ weight·e·e' over the units, where `other` holds the e' of the same units.

        It is (estimates, estimates) if `full`, and else the diagonal.
        """
        weight = weight * (self.scale * other.scale)[self.stratum]
        strata = len(self.scale)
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
class StageOverlap:
    """Both waves' units at one stage. `wanted` marks the strata that this formula is to cover."""

    old: WaveStage
    new: WaveStage
    wanted: BoolArray  # by stratum
    #: By stratum: drawn so as to keep as many units as the two sets of probabilities allow.
    coordinated: BoolArray
    #: By stratum: both waves may hold the same units, but nothing tells which those are.
    unidentified: BoolArray
    describe: Callable[[BoolArray], str]

    def count(self, wave: WaveStage, units: BoolArray) -> IntArray:
        """Return how many of a wave's units in a mask each stratum has."""
        return np.bincount(wave.stratum[units], minlength=len(self.wanted))

    @cached_property
    def pairs(self) -> tuple[IntArray, IntArray]:
        """The units that both waves drew at random, as each numbers them."""
        old = np.flatnonzero((self.old.partner >= 0) & ~self.old.certain & ~self.old.apart)
        return old, self.old.partner[old]

    @cached_property
    def shared_count(self) -> IntArray:
        """Each stratum's number of units that both waves drew at random."""
        return np.bincount(self.old.stratum[self.pairs[0]], minlength=len(self.wanted))

    @cached_property
    def n(self) -> tuple[IntArray, IntArray]:
        """Each stratum's number of random units, in the old wave and in the new."""
        return self.count(self.old, ~self.old.certain), self.count(self.new, ~self.new.certain)

    @cached_property
    def independent(self) -> BoolArray:
        """A mask of the strata that either wave drew by Poisson sampling."""
        old, new = (self.count(wave, wave.independent) for wave in (self.old, self.new))
        return old + new > 0

    @cached_property
    def lonely(self) -> BoolArray:
        """A mask of the strata in which some wave has only one random unit."""
        return ((self.n[0] == 1) | (self.n[1] == 1)) & ~self.independent

    @cached_property
    def centred(self) -> BoolArray:
        """The strata whose units are compared with their mean, and not with 0."""
        return ~(self.independent | self.lonely)

    @cached_property
    def by_difference(self) -> BoolArray:
        """A mask of the strata with enough shared units to show the variance of their changes.

        That takes two, or one where no mean is subtracted.
        """
        return self.shared_count >= np.where(self.centred, 2, 1)

    @cached_property
    def prob_in_both(self) -> FloatArray:
        """π₁₂ of each shared unit. It is infinite with replacement, which leaves no correction."""
        old, new = self.pairs
        smaller = np.minimum(*(self.count(w, ~w.certain & ~w.apart) for w in (self.old, self.new)))
        kept = np.where(
            self.independent | self.coordinated, 1, self.shared_count / np.maximum(smaller, 1)
        )
        least = np.minimum(self.old.prob[old], self.new.prob[new])
        return np.where(least > 0, least * kept[self.old.stratum[old]], np.inf)

    def separate_fraction(self, wave: WaveStage) -> FloatArray:
        """Return the π in each unit's own correction 1 - π; 0 where the shared units give that.

        A unit keeps its own correction if it could not have been in the other wave, or if its
        stratum has only one shared unit.
        """
        one_shared = (self.shared_count == 1) & self.centred
        return wave.prob * (wave.apart | one_shared[wave.stratum])

    def next_factors(self) -> tuple[FloatArray, FloatArray]:
        """Return for each wave's units the factor of their scores at the next stage.

        Its square is the share of the variance within the unit that this stage's correction took
        away: 1 for a certainty unit, π for a unit with its own correction, π²/π₁₂ for a shared
        unit, and else 0.
        """
        factors = []
        for wave, paired in zip((self.old, self.new), self.pairs, strict=True):
            factor = np.where(wave.certain, 1, np.sqrt(self.separate_fraction(wave)))
            by_difference = self.by_difference[wave.stratum[paired]]
            factor[paired[by_difference]] = (wave.prob[paired] / np.sqrt(self.prob_in_both))[
                by_difference
            ]
            factors.append(factor * self.wanted[wave.stratum])
        return factors[0], factors[1]

    def moments(
        self, old: LinearisedVariables, new: LinearisedVariables, strata: BoolArray, full: bool
    ) -> Moments:
        """Return this stage's moments in some `strata`, from the totals of each wave's units.

        There are three kinds of unit. A unit of one wave alone adds its square to that wave. A
        stratum's shared units, if there are enough (`many`), add the terms of the formula at the
        head of this file. A stratum's only shared unit (`one`) adds its square to both waves, and
        its product to the covariance.
        """
        result = Moments.zeros(old.b.shape[1], full)
        stratum = self.old.stratum[self.pairs[0]]
        many = strata[stratum] & self.by_difference[stratum]
        one = strata[stratum] & ~many
        single = []
        for wave, total, paired, moment in zip(
            (self.old, self.new), (old, new), self.pairs, (result.old, result.new), strict=True
        ):
            weight = (1 - self.separate_fraction(wave)) * (strata[wave.stratum] & ~wave.certain)
            weight[paired[many]] = 0
            if weight.any() or one.any():
                random = np.flatnonzero(~wave.certain)
                e = _Deviations(total.take(random), wave.stratum[random], self.centred)
                unshared = e.of_units(counting := np.flatnonzero(weight[random]))
                moment += unshared.cross(unshared, weight[random[counting]], full)
                single.append(e.of_units(np.searchsorted(random, paired[one])))
        p, q = self.old.prob[self.pairs[0]], self.new.prob[self.pairs[1]]
        if many.any():
            e, f = (
                _Deviations(total.reordered(paired[many]), stratum[many], self.centred)
                for total, paired in zip((old, new), self.pairs, strict=True)
            )
            result.old += e.cross(e, (1 - p * p / self.prob_in_both)[many], full)
            result.new += f.cross(f, (1 - q * q / self.prob_in_both)[many], full)
            result.across += e.cross(f, (1 - p * q / self.prob_in_both)[many], full)
        if one.any():
            # Its deviations are from the means of n and m units, which shrinks their product by
            # √((n - 1)/n · (m - 1)/m) more than their scaling made up for. The second factor is
            # 1 - π·π'/π₁₂. A drawn unit is the shared one with the chance 1/n, or 1/m in the other
            # wave, and π₁₂ is taken as the geometric mean of π/n and π'/m.
            n, m = (count[stratum] for count in self.n)
            weight = np.sqrt(n * m / np.maximum((n - 1) * (m - 1), 1)) * (
                1 - np.sqrt(n * p * m * q)
            )
            result.across += single[0].cross(single[1], weight[one], full)
        return result
