"""Balanced and spread (Grafström and Tillé, 2013): the cube method's steps are among neighbours."""

import numpy as np

from ...numerics.arrays import IntArray
from ...numerics.space import hilbert_keys, in_unit_box
from ...numerics.streams import Streams
from ..method import NO_JOINT, Method
from .cube import Cube


class LocalCube(Cube):
    def order(self, rows: IntArray, streams: Streams) -> IntArray:
        """Follow Hilbert's curve, shifted at random. Units at one place come in random order."""
        assert self.batch.inputs.spread is not None
        points = in_unit_box(self.batch.inputs.spread, self.size > 0)[rows]
        shift = streams.branch("shift").uniform(points.shape[2])[:, None, :]
        return np.lexsort((streams.uniform(self.width), hilbert_keys((points + shift) / 2)))

    def lane_length(self, q: IntArray, count: IntArray) -> IntArray:
        """A lane is half as long again as the stratum has columns, and so stays local."""
        return q + (q + 1) // 2


LOCAL_CUBE = Method(
    LocalCube,
    "Balanced, and spread in space (Grafström and Tillé)",
    joint=NO_JOINT,
    estimator="local_residual",
    options=("balance", "spread"),
    size_optional=True,
)
