"""Balanced and spread sampling: the cube method, with its steps taken among neighbours.

The usual reference is Grafström and Tillé (2013). We find neighbours along Hilbert's curve.
"""

import numpy as np

from ...numerics.arrays import IntArray
from ...numerics.space import hilbert_keys, in_unit_box
from ...numerics.streams import Streams
from ..method import NO_JOINT, Method
from .cube import Cube


class LocalCube(Cube):
    def order(self, rows: IntArray, streams: Streams) -> IntArray:
        """Return each stream's units along Hilbert's curve, which is shifted at random.

        Units at the same point come in random order.
        """
        assert self.batch.inputs.spread is not None
        points = in_unit_box(self.batch.inputs.spread, self.size > 0)[rows]
        shift = streams.branch("shift").uniform(points.shape[2])[:, None, :]
        return np.lexsort((streams.uniform(self.width), hilbert_keys((points + shift) / 2)))

    def lane_length(self, q: IntArray, count: IntArray) -> IntArray:
        """Return 1.5 times the number of balancing equations, so that a lane stays local."""
        return q + (q + 1) // 2


LOCAL_CUBE = Method(
    LocalCube,
    "Balanced, and spread in space (Grafström and Tillé)",
    joint=NO_JOINT,
    estimator="local_residual",
    options=("balance", "spread"),
    size_optional=True,
)
