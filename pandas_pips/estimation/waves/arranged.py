"""The covariance of waves whose variances take credit for order, balance or spread.

Each such estimator is a quadratic form t'·Σ·t in the units' totals. Where two waves hold the very
same units, their covariance is t'·Σ·u, so that a change has the variance of the units' differences.
Where they share only some of the units, no estimator of the covariance is known.

Using the form on the differences in this way is ours.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import BLOCK, BoolArray, FloatArray, IntArray, chunks, offsets
from ...numerics.tolerances import FILE_DIGITS
from ...variance.estimators import ESTIMATORS, Estimator
from ...variance.quadratic_forms import QuadraticForm
from ...variance.stage import Stage
from ...variance.suitability import WITHOUT_PAIRS
from ...variance.terms import terms_of
from ...variance.variables import LinearisedVariables
from ...weighting.sample.sample import Sample
from .moments import Moments
from .shared_units import StageOverlap


@dataclass(frozen=True)
class Arranged:
    """Some strata of one stage, whose estimator allows for order, balance or spread."""

    estimator: Estimator
    form: QuadraticForm
    #: For each wave, its units in the order of the form's rows; None if it has none of them.
    units: tuple[IntArray | None, IntArray | None]
    strata: BoolArray  # as the `StageOverlap` numbers them

    def moments(self, old: LinearisedVariables, new: LinearisedVariables, full: bool) -> Moments:
        """Return t'·Σ·t, u'·Σ·u and t'·Σ·u. `old` and `new` are the totals of each wave's units."""
        result = Moments.zeros(old.b.shape[1], full)
        t, u = (
            None if units is None else total.reordered(units)
            for total, units in zip((old, new), self.units, strict=True)
        )
        for moment, left, right in ((result.old, t, t), (result.new, u, u), (result.across, t, u)):
            if left is not None and right is not None:
                moment += self._product(left, right, full)
        return result

    def _product(
        self, left: LinearisedVariables, right: LinearisedVariables, full: bool
    ) -> FloatArray:
        """Return T'·Σ·U or, unless `full`, its diagonal."""
        pieces = []
        for block in chunks(right.b.shape[1], len(self.form.units), 8 * BLOCK):
            times = self.form.times(right.columns(block).array())
            if full:
                pieces.append(left.cross(LinearisedVariables.of(times), full=True))
            else:
                pieces.append((left.columns(block).array() * times).sum(axis=0))
        return np.hstack(pieces)


@dataclass(frozen=True)
class _WaveStrata:
    """The strata of one of a wave's stages that have one estimator."""

    estimator: Estimator
    stage: Stage
    covered: BoolArray  # as the stage numbers them
    before: int  # the units of the wave's other stages of this depth that come first

    def units(self, covered: BoolArray) -> IntArray:
        """Return the random units of some strata, as the `StageOverlap` numbers them."""
        return self.before + np.flatnonzero(covered[self.stage.stratum] & ~self.stage.certain)


def has_arrangement(sample: Sample, variance: str) -> bool:
    """Return whether any of a wave's estimators may take credit for order, balance or spread."""
    names = {design.estimator for stage in sample.drawn_stages for design in stage.designs}
    return any(ESTIMATORS[name].uses_arrangement for name in (names | {variance}) - {"auto"})


def _wave_strata(sample: Sample, variance: str, depth: int) -> Iterator[_WaveStrata]:
    """Yield one wave's strata at a depth whose estimators allow for order, balance or spread."""
    terms = terms_of(sample.drawn_stages, WITHOUT_PAIRS if variance == "auto" else variance)
    terms = [term for term in terms if term.stage.depth == depth]
    counts = np.array([len(term.stage.prob) for term in terms], dtype=np.int64)
    for term, before in zip(terms, offsets(counts), strict=True):
        for choice in term.choices:
            covered = choice.strata & term.contributes & ~term.lonely
            if choice.estimator.uses_arrangement and covered.any():
                yield _WaveStrata(choice.estimator, term.stage, covered, int(before))


def arranged_strata(
    overlap: StageOverlap, samples: tuple[Sample, Sample], variance: str, depth: int
) -> list[Arranged] | None:
    """Return a stage's strata whose estimators allow for order, balance or spread.

    The result is None if the waves share only some of the units of such a stratum, since no
    covariance is known then. A stratum whose units could not be in the other wave adds to its own
    wave alone.
    """
    by_wave = [list(_wave_strata(sample, variance, depth)) for sample in samples]
    waves, found = (overlap.old, overlap.new), []
    has_same_units = _same_units(overlap, by_wave)
    for k, wave in enumerate(waves):
        shares_none = overlap.count(wave, ~wave.certain & ~wave.apart) == 0
        for strata in by_wave[k]:
            stage = strata.stage
            # Each of the stage's strata, as the overlap numbers them.
            in_overlap = wave.stratum[strata.before + offsets(stage.count)]
            # Strata that were collapsed, or are covered by the exact formula, have other terms.
            covered = strata.covered & (overlap.n[k][in_overlap] == stage.random_count)
            covered &= (overlap.wanted & ~overlap.lonely)[in_overlap]
            if (covered & ~(has_same_units | shares_none)[in_overlap]).any():
                return None
            # Strata with the same units in both waves are listed once, with the earlier wave.
            for shared in (True, False) if k == 0 else (False,):
                if (chosen := covered & (has_same_units[in_overlap] == shared)).any():
                    units = strata.units(chosen)
                    others = wave.partner[units] if shared else None
                    form = strata.estimator.form(stage, chosen)
                    numbers = np.isin(np.arange(len(has_same_units)), in_overlap[chosen])
                    pair = (units, others) if k == 0 else (None, units)
                    found.append(Arranged(strata.estimator, form, pair, numbers))
    return found


def _same_units(overlap: StageOverlap, by_wave: list[list[_WaveStrata]]) -> BoolArray:
    """Return the strata in which both waves have the same units, probabilities and estimator."""
    old, new = overlap.pairs
    names = [np.full(len(wave.prob), "", dtype=object) for wave in (overlap.old, overlap.new)]
    in_order = np.zeros(len(overlap.old.prob), dtype=bool)
    for name, wave_strata in zip(names, by_wave, strict=True):
        for strata in wave_strata:
            name[strata.units(strata.covered)] = strata.estimator.name
    for strata in by_wave[0]:
        in_order[strata.units(strata.covered)] = strata.estimator.uses_order
    stratum = overlap.old.stratum[old]
    differs = names[0][old] != names[1][new]
    differs |= ~np.isclose(overlap.old.prob[old], overlap.new.prob[new], FILE_DIGITS, 0)
    # An estimator that compares neighbours also needs the units in the same order.
    differs[1:] |= in_order[old][1:] & (np.diff(stratum) == 0) & (np.diff(new) < 0)
    complete = (overlap.shared_count == overlap.n[0]) & (overlap.shared_count == overlap.n[1])
    return complete & (np.bincount(stratum, differs, len(complete)) == 0)
