"""Lay groups of unequal length out as the rows of a few matrices."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import BoolArray, IntArray, by_value, chunks, offsets


def padded_width(count: IntArray) -> IntArray:
    """Round up to one of a few widths, so that strata of like size share a batch.

    Seeds' samples depend on these widths.
    """
    eighth_of_octave = 2 ** np.ceil(np.log2(count)) // 8
    step = np.where(count <= 64, 8, np.where(count <= 256, 128, eighth_of_octave)).astype(np.int64)
    return -(-count // step) * step


@dataclass(frozen=True)
class Rows:
    """Some groups of a flat array, as a matrix."""

    groups: IntArray
    first: IntArray  # where each begins in the flat array
    real: BoolArray  # False for padding

    def of(self, values: Any, padding: float = 0) -> Any:
        place = self.first[:, None] + np.arange(self.real.shape[1])
        return np.where(self.real, values.take(place, mode="clip"), padding)


def padded_rows(count: IntArray, groups: IntArray, elements: int) -> Iterator[Rows]:
    """Yield some of the groups that lie one after another, about `elements` at a time."""
    first = offsets(count)
    for width, alike in by_value(padded_width(count[groups])):
        for part in chunks(len(alike), width, elements):
            own = groups[alike[part]]
            yield Rows(own, first[own], np.arange(width) < count[own, None])
