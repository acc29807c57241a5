"""Count the certainty clusters that stand for others which did not respond.

Once a later stage samples within them, the degrees of freedom count that stage's units. But the
variance from nonresponse rests on the clusters alone.
"""

import numpy as np

from ..numerics.arrays import FloatArray, IntArray
from ..numerics.tolerances import FILE_DIGITS
from ..weighting.nonresponse import Nonresponse
from ..weighting.sample.sample import Sample
from .domains import Domains
from .unit_counts import over_waves, units_by_domain


def responding_clusters(domains: Domains) -> FloatArray:
    """Return each domain's number of such clusters; inf if it has other rows too, or only one."""
    by_wave = []
    for sample, part in domains.by_sample():
        if not (sample.has_design and sample.weights.adjusted and len(sample.stages) > 1):
            by_wave.append(np.where(part.n > 0, np.inf, 0))
            continue
        cluster = _adjusted_before_a_later_stage(sample)
        cluster = np.where(cluster >= 0, cluster, _adjusted_after_the_last_stage(sample))
        by_wave.append(np.where(part.holding(cluster < 0), np.inf, units_by_domain(part, cluster)))
    clusters = over_waves(domains, by_wave)
    return np.where(clusters > 1, clusters, np.inf)


def _adjusted_before_a_later_stage(sample: Sample) -> IntArray:
    """Return a row that stands for each row's cluster, or -1 if it is in no such cluster."""
    cluster = np.full(len(sample.table), -1)
    for earlier in sample.weights.earlier:
        stage = earlier.stage
        is_moved = np.zeros(len(earlier.unit), dtype=bool)
        for adjustment in earlier.steps.adjustments:
            if isinstance(adjustment, Nonresponse):
                is_moved[adjustment.step.rows] |= np.abs(adjustment.factor - 1) > FILE_DIGITS
        is_certain = ~sample.random_rows_until(stage.depth)[stage.rows]
        rows = is_certain & np.isin(stage.unit, earlier.unit[is_moved]) & (cluster[stage.rows] < 0)
        cluster[stage.rows[rows]] = earlier.first_row[stage.unit[rows]]
    return cluster


def _adjusted_after_the_last_stage(sample: Sample) -> IntArray:
    """Return the same for the clusters whose rows refused together, in one step for all rows."""
    cluster, weights = np.full(len(sample.table), -1), sample.weights
    for adjustment, _ in weights.last.responses():
        for level in weights.response_levels_of(adjustment):
            rows = level.units.rows
            is_certain = ~sample.random_rows_until(level.depth)[rows] & (level.depth > 0)
            found = is_certain & level.is_mostly_as_one & (level.rate < 1) & (cluster[rows] < 0)
            cluster[rows[found]] = level.units.first[found]
    return cluster
