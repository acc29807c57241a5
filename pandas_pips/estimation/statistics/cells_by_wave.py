"""The covariance of a two-way table's cells, where one of its variables tells linked waves apart.

A cell then has rows in only some waves, so a unit's influence on it is not alike in the waves, as
the covariance between waves assumes. But p_ij = p_i|j·p_j, and p_j drops out of the interaction of
log p. So the test can use the shares within each level j, which are compared as in a change.
"""

import numpy as np
import pandas as pd

from ...frames.groups import Labels
from ...numerics.arrays import FloatArray
from ..choosing_source import source_of
from ..domains import Domains
from ..driver import covariance
from .levels import Proportions


def covariance_by_wave(domain: Domains, rows: Labels, columns: Labels) -> FloatArray | None:
    """Return the covariance of the cells, row by row; None if neither variable parts the waves."""
    if not domain.has_linked_waves or domain.replicates is not None:
        return None
    if _tells_waves_apart(columns, domain):
        return _given(columns, rows, domain)
    if _tells_waves_apart(rows, domain):
        order = np.arange(len(rows.values) * len(columns.values))
        order = order.reshape(len(columns.values), -1).T.ravel()
        return _given(rows, columns, domain)[np.ix_(order, order)]
    return None


def _tells_waves_apart(labels: Labels, domain: Domains) -> bool:
    """Return whether no label is found in all the waves that the domain reaches."""
    by_label = domain.split(labels)
    present = np.array([part.n > 0 for _, part in by_label.by_sample()])
    return not present[present.any(axis=1)].all(axis=0).any()


def _given(given: Labels, other: Labels, domain: Domains) -> FloatArray:
    """Return the covariance of the p_i|j·p_j for fixed p_j, in the order of i and then j."""
    within = domain.split(given)
    shares = Proportions(other.name, within, other.codes, pd.RangeIndex(len(other.values)))
    p_j = np.tile(within.size / within.size.sum(), len(other.values))
    variance = source_of(within).variance(shares).value
    return covariance([shares], [variance]) * np.outer(p_j, p_j)
