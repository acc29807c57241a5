"""The degrees of freedom of a sample with a second phase. The rule is ours.

Both phases add to the variance, so an estimate gets the degrees of freedom of the poorer one.
"""

import numpy as np

from ..numerics.arrays import BoolArray, IntArray, compact, quotient, sums
from ..numerics.tolerances import ROUNDING
from ..variance.effective import dof_from_squares
from ..variance.linearised import DomainVariance
from ..weighting.sample.sample import Sample


def two_phase_dof(sample: Sample, units: DomainVariance) -> IntArray:
    """Return each domain's degrees of freedom. `units` has the rows with a weight, by domain."""
    first = units.dof_of_strata(sample.stages) + dof_among_certainty_units(sample, units)
    return np.minimum(first, second_phase_dof(sample, units))


def dof_among_certainty_units(sample: Sample, units: DomainVariance) -> IntArray | int:
    """Return the degrees of freedom of a second phase where the first left nothing to chance."""
    if not sample.weights.second_phases:
        return 0
    is_certain = ~sample.random_rows_until(sample.weights.depth)
    return second_phase_dof(sample, units, only=is_certain & sample.random_rows)


def second_phase_dof(
    sample: Sample, units: DomainVariance, only: BoolArray | bool = True
) -> IntArray:
    """Return each domain's degrees of freedom in the second phase, from the rows in a mask.

    They are Satterthwaite's (Σ W)²/Σ (W²/(n - 1)) over its strata, with W = Σ w² for a stratum's
    share of the variance, and at most the rows less the strata. So three nonrespondents who stand
    for hundreds are not hidden among the many who answered at once.

    A part of a joined sample that had no second phase counts as one stratum.
    """
    stratum, strata = np.zeros(len(units.domain), dtype=np.int64), 1
    for phase in sample.weights.second_phases:
        stratum[phase.step.rows] = strata + phase.stratum
        strata += int(phase.stratum.max()) + 1
    rows = np.flatnonzero((units.domain >= 0) & only)
    keys, cell = compact(units.domain[rows] * strata + stratum[rows], units.domains * strata)
    domain, n = keys // strata, np.bincount(cell, minlength=len(keys))
    share = sums(cell, sample.weight[rows] ** 2, len(keys))
    share = quotient(share, sums(domain, share, units.domains)[domain])
    satterthwaite = dof_from_squares(sums(domain, share**2 / np.maximum(n - 1, 1), units.domains))
    usual = np.bincount(domain, n - 1, minlength=units.domains)
    # It is rounded down, but 9.999… is 10.
    return np.minimum(usual, satterthwaite * (1 + ROUNDING)).astype(np.int64)
