"""Count the primary units that a domain's estimates rest on."""

import numpy as np

from ..numerics.arrays import FloatArray, IntArray, compact
from ..sample.sample import Sample
from .domains import Domains


def count_units(unit: IntArray, group: IntArray, groups: int) -> IntArray:
    """Return each group's number of primary units. A row whose `unit` is -1 counts as one."""
    is_random, units = unit >= 0, int(unit.max(initial=0)) + 1
    pairs, _ = compact(group[is_random] * units + unit[is_random], groups * units)
    certain = np.bincount(group[~is_random], minlength=groups)
    return np.bincount(pairs // units, minlength=groups) + certain


def primary_units(domains: Domains) -> FloatArray:
    """Return each domain's primary units, summed over the waves; inf if none is random.

    Rows that were bound to be drawn count as one unit each.
    """
    count = sum(_in_one_sample(sample, part) for sample, part in domains.by_sample())
    return np.where(domains.have(domains.random_rows), count, np.inf)


def _in_one_sample(sample: Sample, domains: Domains) -> FloatArray:
    if sample.has_design:
        unit, domain = sample.primary_unit[domains.inside], domains.domain[domains.inside]
        return count_units(unit, domain, domains.count).astype(np.float64)
    # The file tells its units only through its replicates. Those see pairs of units as one.
    replicates, weight = sample.replicates, sample.weight
    assert replicates is not None
    shown = 2 * (replicates.domain_dof(weight, domains.rows()) + 1)
    shown[replicates.within_one_unit(weight, domains.domain, domains.count)] = 1
    return np.minimum(domains.n, shown)
