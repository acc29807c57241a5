"""Count the primary units that a domain's estimates rest on."""

import numpy as np

from ..numerics.arrays import FloatArray, IntArray, compact
from ..weighting.sample.sample import Sample
from .domains import Domains


def with_certainty_rows_apart(unit: IntArray) -> IntArray:
    """Return each row's primary unit, with a unit of its own for each row that has none (-1)."""
    is_certain = unit < 0
    return np.where(is_certain, unit.max(initial=0) + np.cumsum(is_certain), unit)


def units_by_domain(domains: Domains, unit: IntArray) -> FloatArray:
    """Return each domain's number of units, given each row's. A row without one (-1) is a unit."""
    unit = with_certainty_rows_apart(unit[domains.inside])
    units = int(unit.max(initial=0)) + 1
    pairs, _ = compact(domains.domain[domains.inside] * units + unit, domains.count * units)
    return np.bincount(pairs // units, minlength=domains.count).astype(np.float64)


def primary_units(domains: Domains) -> FloatArray:
    """Return each domain's number of primary units. A row that was bound to be drawn is one."""
    return over_waves(domains, [_in_one_sample(*pair) for pair in domains.by_sample()])


def units_if_random(domains: Domains) -> FloatArray:
    """Return each domain's primary units, or inf if it has only certainty units."""
    return np.where(domains.has_random_rows, primary_units(domains), np.inf)


def over_waves(domains: Domains, by_wave: list[FloatArray]) -> FloatArray:
    """Return each domain's number of units, given that in each wave.

    Independent waves add theirs up. Linked waves share them, so the wave with the most counts.
    """
    return np.max(by_wave, axis=0) if domains.has_linked_waves else np.sum(by_wave, axis=0)


def _in_one_sample(sample: Sample, domains: Domains) -> FloatArray:
    """Return each domain's number of primary units, or a bound on it for a file of replicates."""
    if sample.has_design:
        return units_by_domain(domains, sample.primary_unit)
    # The file shows its units only in the ways that its replicates vary. Paired replicates vary
    # in one way for two units, so twice that number is the most that the domain can have.
    replicates, weight = sample.replicates, sample.weight
    assert replicates is not None
    most = 2 * (replicates.domain_dof(weight, domains.rows()) + 1)
    most[replicates.within_one_unit(weight, domains.domain, domains.count)] = 1
    return np.minimum(domains.n, most)
