"""Lay groups of unequal length out as the rows of a few matrices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import BoolArray, IntArray, chunks, offsets, positions_by_key


def padded_width(count: IntArray) -> IntArray:
    """Round up to one of a few widths, so that strata of like size share a batch.

    The widths are the multiples of 8 up to 64, of 128 up to 256, and then of an eighth of the next
    power of 2. Seeds' samples depend on them.
    """
    eighth_of_octave = 2 ** np.ceil(np.log2(count)) // 8
    step = np.where(count <= 64, 8, np.where(count <= 256, 128, eighth_of_octave)).astype(np.int64)
    return -(-count // step) * step


@dataclass(frozen=True)
class PaddedGroups:
    """Some groups of a flat array, as the rows of a matrix that is padded to one width."""

    groups: IntArray
    first: IntArray  # where each begins in the flat array
    real: BoolArray  # False for padding

    def of(self, values: np.ndarray, padding: float = 0) -> np.ndarray:
        """Return the groups' entries of a flat array, as (groups, width)."""
        place = self.first[:, None] + np.arange(self.real.shape[1])
        return np.where(self.real, values.take(place, mode="clip"), padding)


def padded_rows(count: IntArray, groups: IntArray, elements: int) -> Iterator[PaddedGroups]:
    """Yield `groups` in batches of like length, with about `elements` entries in each batch.

    `count` holds the lengths of all groups, which lie one after another in a flat array.
    """
    first = offsets(count)
    for width, alike in positions_by_key(padded_width(count[groups])):
        for part in chunks(len(alike), width, elements):
            batch = groups[alike[part]]
            yield PaddedGroups(batch, first[batch], np.arange(width) < count[batch, None])
