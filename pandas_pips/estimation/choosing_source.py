"""Choose where the variances of a call come from."""

import numpy as np

from ..numerics.arrays import IntArray
from ..variance.replicated import Replicates
from .across_waves import AcrossWaves
from .domains import Domains
from .sources import Linearisation, Replication, Source
from .waves.pooled import Pooled


def source_of(domains: Domains) -> Source:
    """Return the replicates if the call uses any, and else the formulas for one or many waves."""
    sample, replicates = domains.sample, domains.replicates
    if not isinstance(sample, Pooled):
        return Linearisation(domains) if replicates is None else Replication(replicates)
    if replicates is not None:
        return PooledReplication(sample, replicates)
    if sample.source is None:  # It is kept, since matching the waves' units is slow.
        sample.source = AcrossWaves(sample, domains.options)
    return sample.source


class PooledReplication(Replication):
    """Variances from the replicates of several waves."""

    def __init__(self, pooled: Pooled, replicates: Replicates) -> None:
        super().__init__(replicates)
        self.pooled = pooled

    def dof(self, domains: Domains) -> IntArray:
        """Return each domain's degrees of freedom: the waves' sum, or their most if paired."""
        dof = []
        for sample, in_wave in domains.by_sample():
            assert sample.replicates is not None
            dof.append(Replication(sample.replicates).dof(in_wave) * (in_wave.n > 0))
        return np.max(dof, axis=0) if self.pooled.independent is False else np.sum(dof, axis=0)
