"""What can be amiss with a single estimate, and how it is seen."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray
from ..numerics.tolerances import RELATIVE_TOLERANCE, ROUNDING
from ..weighting.sample.sample import Sample
from .certainty_weights import (
    moved_by_trimming,
    moved_in_shared_class,
    moved_needlessly_by_calibration,
    weight_is_not_1,
)
from .definitions import may_agree_by_chance
from .domains import Domains
from .enumerated import lies_in_whole_strata
from .responding_clusters import responding_clusters
from .sources import Linearisation
from .statistic import Estimates, Statistic
from .unit_counts import units_if_random
from .waves.pooled import Pooled

# The coverage study judges these three: the intervals that they pick out must cover less than
# 85%. No such rule picks out the short intervals of a total, mean, ratio or quantile.
#: A coefficient is warned of if it rests on no more than this many primary units, when rounded.
FEW_BEARING_UNITS = 4
#: A comparison is warned of if a domain in it has fewer primary units than this.
FEW_COMPARED_UNITS = 10
#: Both also need an interval with over this many times the degrees of freedom of those few units.
_EXCESS_DOF = 3


def spans_linked_waves(variance_method: str) -> bool:
    """Return whether a `variance_method` shows that covariances between waves were estimated."""
    return "overlap" in variance_method.replace("no_overlap", "")


def has_excess_dof(dof: np.ndarray | float, units: FloatArray | float) -> BoolArray:
    """Return where some degrees of freedom are far more than so many units give."""
    return np.greater(dof, _EXCESS_DOF * (units - 1))


@dataclass(frozen=True)
class Examined:
    """A statistic and its estimates. Each check returns flags that broadcast to (domains, k).

    A check need not leave out what an earlier one in `CHECKS` finds.
    """

    statistic: Statistic
    estimates: Estimates

    def nowhere(self) -> BoolArray:
        """Return False for every estimate."""
        return np.zeros(self.estimates.estimate.shape, dtype=bool)

    def has_no_rows(self) -> BoolArray:
        return self.estimates.n == 0

    def is_undefined(self) -> BoolArray:
        return np.isnan(self.estimates.estimate)

    def is_undefined_in_replicates(self) -> BoolArray:
        """Flag an estimate whose variance is empty because some replicate has no estimate."""
        is_empty = np.isnan(self.estimates.variance) & ~self.is_undefined()
        if self.statistic.domains.replicates is None or not is_empty.any():
            return self.nowhere()
        return is_empty & ~np.isfinite(self.statistic.replicated).all(axis=0)

    def is_negative(self) -> BoolArray:
        return self.estimates.variance < 0

    def is_negative_across_waves(self) -> BoolArray:
        return self.is_negative() & spans_linked_waves(self.estimates.method)

    @property
    def _has_random_rows(self) -> BoolArray:
        """Whether each domain has a row that was drawn at random, as (domains, 1)."""
        return self.statistic.domains.has_random_rows[:, None]

    def _uses_certainty_domain(self, test: Callable[[Domains], BoolArray]) -> BoolArray:
        """Flag an estimate that uses a domain whose rows are all certainty units, if `test` holds.

        `test` gives a mask of domains. A contrast or a change uses each domain that it compares.
        """

        def is_suspect(domains: Domains) -> BoolArray:
            only_certain = domains.has_only_certainty_units
            return only_certain & test(domains) if only_certain.any() else only_certain

        return self.statistic.takes_in(is_suspect)[:, None]

    def has_trimmed_certainty_units(self) -> BoolArray:
        """Flag a domain of only certainty units, if trimming has changed any of their weights."""
        return self._uses_certainty_domain(lambda domains: _holding(domains, moved_by_trimming))

    def has_certainty_units_in_shared_class(self) -> BoolArray:
        """Flag a domain of only certainty units, if they share a response class with others."""
        return self._uses_certainty_domain(lambda domains: _holding(domains, moved_in_shared_class))

    def has_calibrated_certainty_units(self) -> BoolArray:
        """Flag a domain of only certainty units, if calibration moved their weights needlessly."""
        return self._uses_certainty_domain(
            lambda domains: _holding(domains, moved_needlessly_by_calibration)
        )

    def may_have_other_units(self) -> BoolArray:
        """Flag a domain of only certainty units, unless the design shows that it has no others."""
        return self._uses_certainty_domain(lambda domains: ~lies_in_whole_strata(domains))

    def is_certain_without_dof(self) -> BoolArray:
        """Flag an estimate that has no randomly drawn row, and no degrees of freedom."""
        return ~self._has_random_rows & (self.estimates.dof == 0)

    def _with_changed_weights(self, flags: BoolArray) -> BoolArray:
        """Return those of the `flags` whose domain has a row with a weight other than 1."""
        if not flags.any():
            return flags
        return flags & _holding(self.statistic.domains, weight_is_not_1)[:, None]

    def has_adjusted_certainty_units(self) -> BoolArray:
        """Flag a domain of certainty units without degrees of freedom, whose weights are not 1."""
        return self._with_changed_weights(self.is_certain_without_dof())

    def has_adjusted_certainty_units_that_agree(self) -> BoolArray:
        """Flag a domain of certainty units whose weights are not 1, if its interval has no width.

        It has an interval only because `dof=` was given.
        """
        suspect = self._with_changed_weights(~self._has_random_rows & self._has_no_width())
        return suspect & ~self.cancels_between_waves() if suspect.any() else suspect

    def lies_in_one_unit(self) -> BoolArray:
        """Flag a mean or the like in one random unit. A total has a variance from the others' 0."""
        suspect = (self.estimates.usual_dof == 0) & (not self.statistic.traits.linear)
        if not suspect.any():
            return suspect
        return suspect & (units_if_random(self.statistic.domains) == 1)[:, None]

    def has_only_removed_strata(self) -> BoolArray:
        """Flag an estimate that uses a domain all of whose strata `lonely="remove"` left out."""
        return self._uses_lonely_domain("lonely_remove")

    def has_no_stratum_to_average(self) -> BoolArray:
        """Flag an estimate that uses a domain of lonely strata under `lonely="average"`."""
        return self._uses_lonely_domain("lonely_average")

    def _uses_lonely_domain(self, remedy: str) -> BoolArray:
        if remedy not in self.estimates.method:
            return self.nowhere()
        return self.statistic.takes_in(lies_in_lonely_strata)[:, None]

    def has_no_dof(self) -> BoolArray:
        """Flag an estimate to which the design gives no degrees of freedom."""
        return (self.estimates.dof == 0) & (self.estimates.usual_dof == 0)

    def has_no_effective_dof(self) -> BoolArray:
        """Flag an estimate that has degrees of freedom by design, but no effective ones."""
        return self.estimates.dof == 0

    def lacks_bound(self) -> BoolArray:
        return np.isnan(self.estimates.low) | np.isnan(self.estimates.high)

    def is_share_without_bound(self) -> BoolArray:
        """Flag a proportion of 0 or 1 that has an empty bound."""
        is_share = self.statistic.traits.proportion
        return self.lacks_bound() & is_share & np.isin(self.estimates.estimate, (0, 1))

    def rests_on_stepped_quantile(self) -> BoolArray:
        return self.statistic.moves_in_steps

    @cached_property
    def _vanishes(self) -> BoolArray:
        """Where the variance is 0, though the domain has rows that were drawn at random."""
        estimates = self.estimates
        vanishes = np.abs(estimates.variance) <= (RELATIVE_TOLERANCE * estimates.estimate) ** 2
        return vanishes & self._has_random_rows if vanishes.any() else vanishes

    @cached_property
    def _vanishes_yet_varies(self) -> BoolArray:
        """Where the variance is 0, although the rows' linearised values are not all 0."""
        varies = self.nowhere()
        for k in np.flatnonzero(self._vanishes.any(axis=0)).tolist():
            varies[:, k] = self.statistic.varies(k)
        return self._vanishes & varies

    def _has_no_width(self) -> BoolArray:
        """Return where the two bounds are equal, but for rounding."""
        estimates = self.estimates
        return estimates.high - estimates.low <= RELATIVE_TOLERANCE * np.abs(estimates.estimate)

    def shows_no_variation(self) -> BoolArray:
        """Flag an interval of no width that comes from rows which do not vary at all."""
        return self._vanishes & self._has_no_width() & ~self._vanishes_yet_varies

    def cancels_between_waves(self) -> BoolArray:
        """Flag a variance of 0 across linked waves, where a wave's own part has a variance."""
        statistic, cancels = self.statistic, self.nowhere()
        is_flat = (self.estimates.variance == 0) & self._has_no_width()
        if is_flat.any() and statistic.domains.has_linked_waves and statistic.traits.linearised:
            for k in np.flatnonzero(is_flat.any(axis=0)).tolist():
                cancels[:, k] = _varies_within_a_wave(statistic, k)
        return is_flat & cancels

    def is_only_balanced(self) -> BoolArray:
        """Flag a variance of 0 that comes from balancing on the variable, without calibration."""
        if not self._vanishes.any():
            return self.nowhere()
        samples = self.statistic.domains.by_sample()
        return self._vanishes_yet_varies & any(sample.is_only_balanced for sample, _ in samples)

    def has_units_that_agree(self) -> BoolArray:
        """Flag an estimate whose rows vary, but whose units agree in every stratum.

        A variance of 0 is no accident for a quantile among ties, for a model that fits exactly,
        between waves, or after a calibration, which a file's replicates may hide.
        """
        statistic, sample = self.statistic, self.statistic.domains.sample
        suspect = self._vanishes_yet_varies & self._has_no_width()
        if not suspect.any() or statistic.traits.may_have_no_variance:
            return self.nowhere()
        if not isinstance(sample, Sample) or sample.is_calibrated or not sample.has_design:
            return self.nowhere()
        if not sample.table.has(statistic.name):
            return self.nowhere()
        return suspect & may_agree_by_chance(sample, statistic.name, statistic.traits.linear)

    def _has_excess_dof(self, units: FloatArray | float) -> BoolArray:
        return has_excess_dof(self.estimates.dof, units)

    def has_few_responding_clusters(self) -> BoolArray:
        """Flag a domain of a few certainty clusters that stand for others.

        Its degrees of freedom are those of the stage below, and miss the variance from response.
        With two such clusters, the effective ones are too many as well. So only a number as `dof=`
        ends the warning.
        """
        statistic = self.statistic
        if statistic.domains.options.dof not in (None, "effective"):
            return self.nowhere()
        compared = statistic.least_of_compared(lambda domains, _: responding_clusters(domains))
        units = np.minimum(responding_clusters(statistic.domains)[:, None], compared)
        return self._has_excess_dof(units) & (units < FEW_COMPARED_UNITS)

    def has_few_bearing_units(self) -> BoolArray:
        """Flag a coefficient that a few primary units decide, unless `dof=` was given."""
        if self.statistic.domains.options.dof is not None:
            return self.nowhere()
        units = self.statistic.bearing_units
        return self._has_excess_dof(units) & (np.round(units) <= FEW_BEARING_UNITS)

    def compares_few_units(self) -> BoolArray:
        """Flag a comparison with a domain of few primary units, unless `dof=` was given."""
        if self.statistic.domains.options.dof is not None:
            return self.nowhere()
        units = self.statistic.least_of_compared(lambda domains, _: units_if_random(domains))
        return self._has_excess_dof(units) & (units < FEW_COMPARED_UNITS)


def _holding(domains: Domains, rows_of: Callable[[Sample], BoolArray]) -> BoolArray:
    """Return a mask of the domains that hold a row which `rows_of` picks out in some wave."""
    return np.any([part.holding(rows_of(wave)) for wave, part in domains.by_sample()], axis=0)


def lies_in_lonely_strata(domains: Domains) -> BoolArray:
    """Return the domains in which, up to some stage of some wave, all random units are lonely."""
    lies_in = np.zeros(domains.count, dtype=bool)
    for wave, part in domains.by_sample():
        if not wave.has_design:
            continue
        is_lonely = np.zeros(len(part.domain), dtype=bool)
        for term in wave.terms(domains.options.variance):
            stage = term.stage
            units = (term.lonely & stage.is_primary)[stage.stratum] & ~stage.certain
            is_lonely[stage.rows] |= units[stage.unit]
            is_other = wave.random_rows_until(stage.depth) & ~is_lonely
            lies_in |= part.holding(is_lonely) & ~part.holding(is_other)
    return lies_in


def _varies_within_a_wave(statistic: Statistic, k: int) -> BoolArray:
    """Return the domains in which some wave's part of value k has a variance of its own."""
    domains, z = statistic.domains, statistic.influence(k)
    assert isinstance(domains.sample, Pooled)
    varies = np.zeros(domains.count, dtype=bool)
    for (wave, part), rows in zip(domains.by_sample(), domains.sample.rows, strict=True):
        if not wave.has_design:  # Its replicates may hide a calibration, so the rows must tell.
            return statistic.varies(k)
        variance = Linearisation(part, accepts_lonely=True).variance_of_total(part, z[rows]).value
        varies |= variance > ROUNDING * part.sum((part.weight * z[rows]) ** 2)
    return varies
