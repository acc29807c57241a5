"""Points in space: nearest neighbours within groups, and an order that keeps neighbours close."""

from typing import TYPE_CHECKING

import numpy as np

from .arrays import BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    from scipy.spatial import cKDTree


def in_unit_box(points: FloatArray, real: BoolArray) -> FloatArray:
    """Return points of (strata, units, axes) shifted and scaled into [0, 1], stratum by stratum.

    All axes are scaled alike, which keeps the neighbours. `real` is False for padding.
    """
    points = np.where(real[..., None], points, points[:, :1])
    points = points - points.min(axis=1, keepdims=True)
    extent = points.max(axis=(1, 2), keepdims=True)
    return points / np.where(extent > 0, extent, 1)


def with_groups_apart(points: FloatArray, group: IntArray) -> FloatArray:
    """Add an axis on which groups of points in the unit box lie too far apart to be neighbours."""
    if len(group) == 0 or np.ptp(group) == 0:
        return points
    return np.column_stack([points, group * (2.0 + points.shape[1])])


def tree_of(points: FloatArray) -> "cKDTree":
    """Return a k-d tree of (points, axes), with the settings that are quickest to build."""
    from scipy.spatial import cKDTree

    return cKDTree(points, balanced_tree=False, compact_nodes=False, copy_data=False)


def hilbert_keys(points: FloatArray) -> IntArray:
    """Return each point's position along Hilbert's curve. Points are (..., axes), in the unit box.

    From the coarsest bit down, the finer bits are reflected and swapped as the curve turns. The
    result, read across the axes, is the position in Gray's code. The usual reference is Skilling
    (2004).
    """
    axes = points.shape[-1]
    bits = min(62 // axes, 24)
    x = list(
        (np.moveaxis(points, -1, 0) * 2**bits).clip(0, 2**bits - 1).astype(np.int32, order="C")
    )
    key, parity = np.zeros(points.shape[:-1], dtype=np.int64), 0
    for bit in reversed(range(bits)):
        finer = (1 << bit) - 1
        for axis in range(axes):
            high = (x[axis] >> bit) & 1
            swapped = (x[0] ^ x[axis]) & finer & (high - 1)
            x[0] ^= swapped | (finer & -high)
            x[axis] ^= swapped
            parity = parity ^ high
            key = key << 1 | parity
    return key
