"""The degrees of freedom of a sample with a second phase. The rule is ours.

Both phases add to the variance, so an estimate gets the degrees of freedom of the poorer one.
"""

import numpy as np

from ..numerics.arrays import BoolArray, IntArray, compact
from ..variance.linearised import DomainVariance
from ..weighting.sample.sample import Sample


def two_phase_dof(sample: Sample, units: DomainVariance) -> IntArray:
    """Return each domain's degrees of freedom. `units` has the rows with a weight, by domain."""
    # Where the first phase left nothing to chance, the second draws the primary units.
    is_certain = ~sample.random_rows_until(sample.weights.depth)
    first = units.dof_of_strata(sample.stages)
    first += second_phase_dof(sample, units, among=is_certain & sample.random_rows)
    return np.minimum(first, second_phase_dof(sample, units))


def second_phase_dof(
    sample: Sample, units: DomainVariance, among: BoolArray | bool = True
) -> IntArray:
    """Return each domain's rows in the second phase less their strata, of those `among` some.

    A part of a joined sample that had no second phase counts as one stratum.
    """
    stratum, strata = np.zeros(len(units.domain), dtype=np.int64), 1
    for phase in sample.weights.second_phases:
        stratum[phase.step.rows] = strata + phase.stratum
        strata += int(phase.stratum.max()) + 1
    rows = np.flatnonzero((units.domain >= 0) & among)
    groups, _ = compact(units.domain[rows] * strata + stratum[rows], units.domains * strata)
    count, reached = (
        np.bincount(d, minlength=units.domains) for d in (units.domain[rows], groups // strata)
    )
    return count - reached
