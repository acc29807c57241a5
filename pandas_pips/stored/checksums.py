"""Checksums of stored labels and weights, which do not depend on the order of the rows."""

from collections.abc import Iterable
from enum import Enum
from zlib import crc32

import numpy as np

from ..numerics.arrays import FloatArray, IntArray
from ..numerics.rounding import SINGLE_PRECISION, VISIBLE_CHANGE, rounding_error

_GOLDEN = 0.6180339887498949


def label_hashes(texts: Iterable[str]) -> IntArray:
    """Return the CRC-32 of each label. Their sum modulo 2³² stands for a set of strata."""
    return np.array([crc32(text.encode("utf-8", "replace")) for text in texts], np.int64)


def key_multipliers(key: IntArray) -> FloatArray:
    """Return 1 + frac(φ·key), where φ is the golden ratio. Unequal keys get unequal multipliers."""
    spread = np.multiply(key, _GOLDEN, dtype=np.float64)
    spread -= np.floor(spread) - 1
    return spread


def checksum(values: FloatArray, key: IntArray) -> float:
    """Return Σ value·multiplier(key). Unlike a plain sum, it changes if two values are swapped."""
    return float(values @ key_multipliers(key))


class Match(Enum):
    """How stored numbers compare with those that were written."""

    SAME = "same"
    ROUNDED = "rounded"  # by enough to show in a variance
    CHANGED = "changed"


def match(gap: float, values: FloatArray) -> Match:
    """Return whether `values` are as written, rounded or changed.

    `gap` is the difference between their sum, or checksum, and the one that was recorded.
    """
    total = float(np.abs(values).sum())
    # A checksum's multipliers run up to 2, and so double any error in the values.
    if abs(gap) <= 2 * SINGLE_PRECISION * total:
        return Match.SAME
    rounded = float(rounding_error(values).sum())
    # Only twice what rounding could do to a checksum counts as a change.
    if abs(gap) > 4 * (rounded + SINGLE_PRECISION * total):
        return Match.CHANGED
    return Match.ROUNDED if rounded > VISIBLE_CHANGE / 2 * total else Match.SAME
