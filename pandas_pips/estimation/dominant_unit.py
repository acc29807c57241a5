"""Find the sampled unit that carries most of a linearised variance, if one does."""

import numpy as np

from ..errors import shown
from ..numerics.arrays import BoolArray, FloatArray, sums
from .across_waves import AcrossWaves
from .choosing_source import source_of
from .sources import Linearisation
from .statistic import Estimates, Statistic
from .unit_counts import with_certainty_rows_apart
from .waves.pooled import Pooled

#: A unit with this share of a variance decides it: the se would be less than half without it.
DOMINANT_SHARE = 0.8
#: With fewer degrees of freedom than this, chance alone often gives one unit so large a share.
_LEAST_DOF = 10
#: A share of 80% leaves at most 1/0.8² effective degrees of freedom, or some more if it is split
#: between stages. Only estimates below this limit are worth a pass over the rows.
_MOST_EFFECTIVE_DOF = 2.5


def may_have_dominant_unit(statistic: Statistic, estimates: Estimates) -> BoolArray:
    """Return the estimates for which to look at the units' shares, as (domains, k)."""
    has_dof = np.minimum(estimates.usual_dof, estimates.dof) >= _LEAST_DOF
    is_linearised = statistic.domains.replicates is None
    is_uneven = estimates.effective_dof < _MOST_EFFECTIVE_DOF
    return has_dof & is_linearised & is_uneven & (estimates.variance > 0)


def dominant_unit(statistic: Statistic, d: int, k: int, variance: float) -> str | None:
    """Return a text such as "91% from row 15" if one unit dominates an estimate's variance.

    The estimate is value k in domain d. Otherwise return None.
    """
    sample = statistic.domains.sample
    by_row = _shares_by_row(statistic, d, k)
    if by_row is None or not by_row.any():
        return None
    rows = np.flatnonzero(by_row)  # Nonresponse can give a certainty unit a share too.
    unit = with_certainty_rows_apart(sample.primary_unit[rows])
    by_unit = sums(unit, by_row[rows], int(unit.max()) + 1)
    # Where a stratum's variance is negative, the variance itself would give shares above 100%.
    share = by_unit.max() / max(variance, np.abs(by_unit).sum())
    if not share > DOMINANT_SHARE:
        return None
    rows = rows[unit == by_unit.argmax()]
    domains = statistic.domains
    score = (domains.weight * statistic.influence(k) * (domains.domain == d))[rows]
    name = _row_name(statistic, int(rows[np.abs(score).argmax()]))
    if len(rows) > 1:
        name = f"the cluster of {name}"
    return f"{share:.0%} from {name}"


def _shares_by_row(statistic: Statistic, d: int, k: int) -> FloatArray | None:
    """Return each row's share of the variance of value k in domain d; None across linked waves."""
    source = source_of(statistic.domains)
    if isinstance(source, AcrossWaves):
        return source.row_shares_of_estimate(statistic, d, k)
    assert isinstance(source, Linearisation)
    return source.row_shares_in_domain(statistic.influence(k), statistic.domains.domain == d)


def _row_name(statistic: Statistic, row: int) -> str:
    """Return "row 17", by the frame's index, and with its wave if there are several."""
    sample, wave = statistic.domains.sample, ""
    table = sample.table
    if isinstance(sample, Pooled):
        s = next(s for s, rows in enumerate(sample.rows) if row in rows)
        row = int(np.flatnonzero(sample.rows[s] == row)[0])
        table = sample.samples[s].table
        wave = f" in wave {sample.labels[s]!r}"
    index, position = table.frame.index, table.positions()[row]
    place = "" if index.is_unique else f" (at position {position})"
    return f"row {shown(index[position])}{place}{wave}"
