"""What can be amiss with a single estimate: how it is seen, and what the warning says."""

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
from .sources import Linearisation
from .statistic import Estimates, Statistic
from .unit_counts import primary_units
from .waves.pooled import Pooled

# The coverage study judges these three: the intervals that they pick out must cover less than
# 85%. No such rule picks out the short intervals of a total, mean, ratio or quantile.
#: A coefficient is warned of if it rests on no more than this many primary units, when rounded.
_FEW_BEARING_UNITS = 4
#: A comparison is warned of if a domain in it has fewer primary units than this.
_FEW_COMPARED_UNITS = 10
#: Both also need an interval with over this many times the degrees of freedom of those few units.
_EXCESS_DOF = 3

NEGATIVE_ADVICE = (
    'An unbiased estimator can do that. variance="deville" or "with_replacement" cannot.'
)
NEGATIVE_ACROSS_WAVES_ADVICE = (
    "The covariances of waves are estimated pair by pair, which can do that on few units. Widen "
    "the domain."
)
_ONLY_CERTAINTY_UNITS = (
    "In a domain of {}, all rows with a value are certainty units{in_a_wave}, which give no "
    "degrees of freedom. "
)
STEPPED_WARNING = (
    "A t test does not hold for {}. A quantile in it has an interval that ends at the estimate "
    "itself, as on a scale of few values. So neither p-value nor interval can be trusted. Compare "
    "the shares at or above a value, with proportion, or compare the means."
)


def spans_linked_waves(variance_method: str) -> bool:
    """Return whether a `variance_method` shows that covariances between waves were estimated."""
    return "overlap" in variance_method.replace("no_overlap", "")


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

    @cached_property
    def _has_random_rows(self) -> BoolArray:
        """Whether each domain has a row that was drawn at random, as (domains, 1)."""
        domains = self.statistic.domains
        return domains.holding(domains.random_rows)[:, None]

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
        return suspect & (_units_if_random(self.statistic.domains) == 1)[:, None]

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
        """Return where the interval's degrees of freedom are far more than so many units give."""
        return self.estimates.dof > _EXCESS_DOF * (units - 1)

    def has_few_bearing_units(self) -> BoolArray:
        """Flag a coefficient that a few primary units decide, unless `dof=` was given."""
        if self.statistic.domains.options.dof is not None:
            return self.nowhere()
        units = self.statistic.bearing_units
        return self._has_excess_dof(units) & (np.round(units) <= _FEW_BEARING_UNITS)

    def compares_few_units(self) -> BoolArray:
        """Flag a comparison with a domain of few primary units, unless `dof=` was given."""
        if self.statistic.domains.options.dof is not None:
            return self.nowhere()
        units = self.statistic.least_of_compared(lambda domains, _: _units_if_random(domains))
        return self._has_excess_dof(units) & (units < _FEW_COMPARED_UNITS)


def _holding(domains: Domains, rows_of: Callable[[Sample], BoolArray]) -> BoolArray:
    """Return a mask of the domains that hold a row which `rows_of` picks out in some wave."""
    return np.any([part.holding(rows_of(wave)) for wave, part in domains.by_sample()], axis=0)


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


def _units_if_random(domains: Domains) -> FloatArray:
    """Return each domain's primary units, or inf if it has only certainty units."""
    return np.where(domains.holding(domains.random_rows), primary_units(domains), np.inf)


#: Each check with its warning, in which {} names the estimates. An estimate gets only the first.
CHECKS: list[tuple[Callable[[Examined], BoolArray], str]] = [
    (Examined.has_no_rows, "No sampled row with a value lies behind {}{in_a_wave}."),
    (
        Examined.is_undefined,
        "The denominator is 0, or the statistic undefined, for {}. Their cells are empty.",
    ),
    (
        Examined.is_undefined_in_replicates,
        "An estimate is undefined in some replicates, as when they leave out all of a small "
        "domain. That is so for {}. Their variance is left empty, since dropping those replicates "
        'would bias it. Widen the domain, or use replicates that keep every unit: "generalized" '
        'or "fay".',
    ),
    (
        Examined.is_negative_across_waves,
        "The variance is negative for {}. Their se and interval are empty. "
        + NEGATIVE_ACROSS_WAVES_ADVICE,
    ),
    (
        Examined.is_negative,
        "The variance is negative for {}. Their se and interval are empty. " + NEGATIVE_ADVICE,
    ),
    (
        Examined.has_trimmed_certainty_units,
        _ONLY_CERTAINTY_UNITS + "Trimming has changed their weights, which can bias the estimate. "
        'To keep those weights, pass fixed="certainty" to trim.',
    ),
    (
        Examined.has_certainty_units_in_shared_class,
        _ONLY_CERTAINTY_UNITS + "They share a response class with units that were drawn at random, "
        "so the weight of nonrespondents moves between the two kinds. Give the certainty units a "
        "response class of their own.",
    ),
    (
        Examined.has_calibrated_certainty_units,
        _ONLY_CERTAINTY_UNITS + "Calibration has changed their weights, and so given them an error "
        'that they need not have. To keep those weights, pass fixed="certainty" to that step.',
    ),
    (
        Examined.may_have_other_units,
        _ONLY_CERTAINTY_UNITS + "The estimate and its se leave out any units of that domain that "
        "were not drawn or have no value, so neither can be trusted if there are some. Widen the "
        "domain. If it is a stratum that was taken whole{in_each_wave}, name it by the design's "
        "own strata columns or by certainty alone, in by= or where=, and put any other column in "
        "by=. If values are missing there, impute them or call adjust_nonresponse.",
    ),
    (
        Examined.has_adjusted_certainty_units,
        "There are no degrees of freedom for {}, since all their rows are certainty units. So the "
        "interval is empty. Their weights are no longer 1. If that is due to nonresponse, se is "
        "the error from nonresponse: estimate this domain alone, with where=, and pass the number "
        "of respondents less 1 as dof=, if there are two or more.",
    ),
    (
        Examined.has_adjusted_certainty_units_that_agree,
        "The interval has no width for {}. All their rows are certainty units, but their "
        "weights are no longer 1. The units that they stand for may well differ from them: report "
        "the estimate without its interval.",
    ),
    (
        Examined.is_certain_without_dof,  # What is left: a whole stratum whose weights are all 1.
        "There are no degrees of freedom for {}, since all their rows are certainty units. So the "
        "interval is empty. If no unit of the domain failed to respond, se is right: pass the "
        "number of rows as dof=.",
    ),
    (
        Examined.lies_in_one_unit,
        "The design gives no degrees of freedom for {}, since their rows lie in one primary unit"
        "{per_wave}. So se leaves out the variance between units, and cannot be trusted. Widen the "
        "domain, or report the estimate alone.",
    ),
    (
        Examined.has_no_dof,
        "There are no degrees of freedom for {}, so the interval is empty. They are a domain's "
        "primary units less its strata, and less a model's terms. Widen the domain, or drop "
        "terms. If the domain has several units, each in another stratum, pass their number less 1 "
        "as dof=.",
    ),
    (
        Examined.has_no_effective_dof,
        'There are no degrees of freedom for {} under dof="effective", so the interval is empty. '
        "One primary unit decides the coefficient, or a compared domain has no two units in one "
        "stratum that were drawn at random. Merge levels, or widen the domain. If that domain is a "
        "take-all stratum, leave dof= out.",
    ),
    (
        Examined.is_share_without_bound,
        "A confidence bound is empty for {}. A proportion of 0 or 1 has no logit interval. Unless "
        'it is so by definition, pass interval="korn_graubard".',
    ),
    (
        Examined.lacks_bound,
        "A confidence bound is empty for {}. It would lie beyond what was observed, as for an "
        "extreme quantile; or the variance is unknown; or negative weights put a proportion "
        "outside 0 to 1. Widen the domain, or report the estimate alone.",
    ),
    (Examined.rests_on_stepped_quantile, STEPPED_WARNING),
    (
        Examined.shows_no_variation,
        "The randomly drawn rows show no variation for {}. So se is 0. Unless that is so by "
        "definition, the population may well vary: widen the domain, or report the estimate "
        "without its interval.",
    ),
    (
        Examined.cancels_between_waves,
        "The sampled units show no variation in their change between the waves, for {}. So se is "
        "0, but other units may well have changed otherwise. Check that no values were carried "
        "forward, and report the estimate without its interval.",
    ),
    (
        Examined.is_only_balanced,
        "The variance is 0, as for a variable that the sample was balanced on, for {}. That leaves "
        "out the small error of landing. To remove that error, calibrate on those columns.",
    ),
    (
        Examined.has_units_that_agree,
        "The sampled units agree within each stratum for {}. So se is 0. Unless the design fixes "
        "that figure, the population may well vary: report the estimate without its interval, or "
        'pass interval="korn_graubard" for a proportion.',
    ),
    (
        Examined.has_few_bearing_units,
        f"A coefficient rests in effect on {_FEW_BEARING_UNITS} primary units or fewer, for {{}}. "
        'So those intervals may well be too short. Pass dof="effective", which widens them, or '
        "merge rare levels and transform skewed terms.",
    ),
    (
        Examined.compares_few_units,
        f"A compared domain has fewer than {_FEW_COMPARED_UNITS} primary units{{per_wave}}, for "
        '{}. So those intervals may well be too short. Pass dof="effective", which widens them, or '
        "widen the domain.",
    ),
]
