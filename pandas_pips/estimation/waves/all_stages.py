"""The variances and the covariance of two waves, added up over their stages and their response."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import DesignError, warn
from ...numerics.arrays import BoolArray, FloatArray, IntArray
from ...variance.scores import ScoreMatrix
from ...variance.variables import LinearisedVariables
from .arranged import Arranged
from .moments import Moments
from .repeated_response import RepeatedResponse
from .shared_units import StageOverlap, WaveStage


@dataclass(frozen=True)
class _StageOfBoth:
    """One stage of both waves, with the factors by which its scores count."""

    overlap: StageOverlap
    factors: list[FloatArray]  # by row of each wave
    contributes: BoolArray  # the strata that add to the variance
    arranged: list[Arranged]

    @property
    def ordinary(self) -> BoolArray:
        """A mask of the contributing strata that take the formula of `shared_units.py`."""
        return self.contributes & ~np.any(
            [some_strata.strata for some_strata in self.arranged], axis=0
        )

    @property
    def lonely(self) -> BoolArray:
        """A mask of the contributing strata in which some wave has only one random unit."""
        return self.overlap.lonely & self.contributes


class AllStages:
    """The moments of two waves whose units have been matched, as a sum over their stages.

    `stages` and `arranged` have an entry for each stage, from the first on. `rows` has each wave's
    number of rows, and `response_rates` each wave's rates between stages.
    """

    def __init__(
        self,
        stages: list[StageOverlap],
        arranged: list[list[Arranged]],
        rows: list[int],
        response_rates: list[dict[int, FloatArray]],
        lonely: str,
    ) -> None:
        """Work out the factor with which each row's score counts at each stage.

        It is 1 at the first stage. Each stage passes on what its correction 1 - π took away, and
        any response between the stages multiplies that by the root of its rate.
        """
        self.lonely, self.terms, self._has_warned = lonely, [], False
        #: For each wave, by depth and row: the factor with which response after a stage counts.
        self.response_factors = [{0: np.ones(count)} for count in rows]
        factors = [np.ones(count) for count in rows]
        for depth, (overlap, of_stage) in enumerate(zip(stages, arranged, strict=True), 1):
            overlap = _as_estimated(overlap, of_stage)
            waves = (overlap.old, overlap.new)
            counts = np.zeros(len(overlap.wanted), dtype=bool)
            for wave, factor in zip(waves, factors, strict=True):
                counts[wave.stratum[wave.unit[factor[wave.rows] > 0]]] = True
            self.terms.append(_StageOfBoth(overlap, factors, counts & overlap.wanted, of_stage))
            self._check_lonely(self.terms[-1], later=depth > 1)
            factors = [factor.copy() for factor in factors]
            for k, (wave, next_factor) in enumerate(
                zip(waves, overlap.next_factors(), strict=True)
            ):
                factors[k][wave.rows] *= next_factor[wave.unit]
                self.response_factors[k][depth] = factors[k] ** 2
                factors[k] *= np.sqrt(response_rates[k].get(depth, 1.0))
        self.response = RepeatedResponse(stages, self.response_factors)

    def _check_lonely(self, term: _StageOfBoth, later: bool) -> None:
        """Refuse a stage's lonely strata, unless `lonely=` names a remedy that works."""
        overlap = term.overlap
        nothing_to_average = self.lonely == "average" and not _strata_with_variance(overlap).any()
        if term.lonely.any() and (self.lonely == "raise" or nothing_to_average):
            primary = 'Pass variance="with_replacement", which needs only the primary units. '
            raise DesignError(
                "A wave has fewer than two units drawn at random in "
                f"{overlap.describe(term.lonely)}. The variance of a change needs two in each. "
                + (primary if later else "")
                + "Select a larger sample there, call collapse_strata() on each wave, or pass "
                'lonely="adjust" or "remove".'
            )

    def _warn_of_unidentified_units(self, both_have_nonresponse: bool) -> None:
        """Warn, once, if the waves may share units of a later stage that nothing identifies.

        A stage that took all its units matters only if both waves have nonresponse.
        """
        for depth, term in enumerate(self.terms, 1):
            adds_variance = (np.minimum(*term.overlap.n) > 0) | both_have_nonresponse
            strata = term.overlap.unidentified & term.contributes & adds_variance
            if strata.any() and not self._has_warned:
                self._has_warned = True
                warn(
                    f"Nothing tells which units of stage {depth} the waves share, so all count as "
                    "different. If some are the same, the variance of a change is too large, and "
                    "that of an average too small. Name their identifier, with subsample(unit=) or "
                    "as the last column of declare(cluster=)."
                )

    def labels(self) -> list[str]:
        """Return the parts of `variance_method` that describe these strata.

        They are any estimators for order, balance or spread; "approximate_overlap" if any stratum
        takes the usual formula; "no_overlap" if some stratum shares no unit, although it could; and
        the remedy for lonely strata.
        """
        first = self.terms[0].overlap
        could_share = np.minimum(
            *(first.count(w, ~w.certain & ~w.apart) for w in (first.old, first.new))
        )
        names = [some_strata.estimator.name for term in self.terms for some_strata in term.arranged]
        ordinary = (term.ordinary & (np.maximum(*term.overlap.n) > 0) for term in self.terms)
        used = dict.fromkeys(names, True) | {
            "approximate_overlap": any(map(np.any, ordinary)) if names else first.wanted.any(),
            "no_overlap": (first.wanted & (could_share > 0) & (first.shared_count == 0)).any(),
            f"lonely_{self.lonely}": any(term.lonely.any() for term in self.terms),
        }
        return [label for label, is_used in used.items() if is_used]

    def moments(self, old: ScoreMatrix, new: ScoreMatrix, full: bool) -> Moments:
        """Return the moments of two waves' scores: the term from response, plus each stage's."""
        self._warn_of_unidentified_units(both_have_nonresponse=bool(old.response and new.response))
        result = self.response.moments(old, new, full)
        for depth, term in enumerate(self.terms, 1):
            overlap = term.overlap
            if not (term.contributes & (np.maximum(*overlap.n) > 0)).any():
                continue
            waves = overlap.old, overlap.new
            totals = [
                wave.totals(scores.score[min(depth, len(scores.score))], factor)
                for wave, scores, factor in zip(waves, (old, new), term.factors, strict=True)
            ]
            # Only lonely="adjust" keeps a lonely stratum in the formula.
            strata = term.ordinary & ~(term.lonely & (self.lonely != "adjust"))
            inflation: FloatArray | float = 1
            if self.lonely == "average" and term.lonely.any():
                lonely = _lonely_strata_reached(waves, totals, term.lonely)
                inflation = 1 + lonely / _strata_with_variance(overlap).sum()
                inflation = np.sqrt(np.outer(inflation, inflation)) if full else inflation
            result.add(overlap.moments(totals[0], totals[1], strata, full), inflation)
            for some_strata in term.arranged:
                result.add(some_strata.moments(totals[0], totals[1], full), inflation)
        return result


def _as_estimated(overlap: StageOverlap, arranged: list[Arranged]) -> StageOverlap:
    """Return the overlap with π = 0 in the strata whose estimator has no correction 1 - π.

    Such an estimator holds all the variance of the later stages, which then must not count again.
    """
    if not (
        uncorrected := [
            some_strata.strata for some_strata in arranged if not some_strata.estimator.has_fpc
        ]
    ):
        return overlap
    finite = ~np.any(uncorrected, axis=0)
    old, new = (replace(w, prob=w.prob * finite[w.stratum]) for w in (overlap.old, overlap.new))
    return replace(overlap, old=old, new=new)


def _lonely_strata_reached(
    waves: tuple[WaveStage, ...], totals: list[LinearisedVariables], strata: BoolArray
) -> IntArray:
    """Return for each estimate how many of the lonely `strata` add to it.

    A stratum does if a random unit of either wave has a total other than 0. `totals` has each
    wave's, as (units, estimates).
    """
    seen = np.zeros((strata.sum(), totals[0].b.shape[1]), dtype=bool)
    for wave, total in zip(waves, totals, strict=True):
        units = np.flatnonzero(strata[wave.stratum] & ~wave.certain)
        position = (np.cumsum(strata) - 1)[wave.stratum[units]]
        np.logical_or.at(seen, position, total.reordered(units).array() != 0)
    return seen.sum(axis=0)


def _strata_with_variance(overlap: StageOverlap) -> BoolArray:
    """Return a mask of the strata that have a variance which lonely="average" can draw on."""
    return overlap.wanted & ~overlap.lonely & (np.maximum(*overlap.n) > 1)
