"""Run one scheme over many strata, by cutting them into batches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import (
    FloatArray,
    IntArray,
    by_value,
    chunks,
    offsets,
    stable_order,
)
from ..numerics.streams import Streams
from .methods.one_unit import OneUnit
from .scheme import Batch, Picks, Scheme


@dataclass(frozen=True)
class _Part:
    strata: IntArray
    scheme: Scheme


class Batches:
    """A scheme set up on strata whose units lie one after another in flat arrays.

    `size` and `prn` hold a value for each unit; `count`, `n` and `start` one for each stratum.
    Strata with n = 0 are passed over.
    """

    def __init__(
        self,
        scheme: type[Scheme],
        size: FloatArray,
        count: IntArray,
        n: IntArray,
        describe: Callable[[IntArray], str],
        start: FloatArray | None = None,
        prn: FloatArray | None = None,
    ) -> None:
        self.count, self.n, self.first = count, n, offsets(count)
        self._units = len(size)
        self._parts: list[_Part] = []
        self._part_of = np.zeros(len(count), dtype=np.int64)
        self._row_of = np.zeros(len(count), dtype=np.int64)
        for kind, strata, width in _batches(scheme, count, n):
            batch = Batch(
                self._gather(size, strata, width),
                n[strata],
                _describing(describe, strata),
                None if start is None else start[strata],
                None if prn is None else self._gather(prn, strata, width),
            )
            self._part_of[strata] = len(self._parts)
            self._row_of[strata] = np.arange(len(strata))
            self._parts.append(_Part(strata, kind(batch)))

    def per_unit(self, get: Callable[[Scheme], FloatArray]) -> FloatArray:
        """Collect a (strata, units) array of every batch into a flat one."""
        result = np.zeros(self._units)
        for part in self._parts:
            if len(part.strata) == 1:
                span = self._span(part.strata[0])
                result[span] = get(part.scheme)[0, : span.stop - span.start]
            else:
                cell, real = self._cells(part.strata, part.scheme.width)
                result[cell[real]] = get(part.scheme)[real]
        return result

    def per_stratum(self, get: Callable[[Scheme], NDArray[Any]], otherwise: Any) -> NDArray[Any]:
        """Collect one value for each stratum; `otherwise` stands for those passed over."""
        result = np.full(len(self.count), otherwise)
        for part in self._parts:
            result[part.strata] = get(part.scheme)
        return result

    def of_values(
        self, get: Callable[[Scheme, FloatArray], FloatArray], values: FloatArray
    ) -> FloatArray:
        """Collect one figure for each stratum, computed from a value for each unit."""
        result = np.zeros(len(self.count))
        for part in self._parts:
            laid_out = self._gather(values, part.strata, part.scheme.width)
            result[part.strata] = get(part.scheme, laid_out)
        return result

    def draw(self, strata: IntArray, streams: Streams, reserve: bool = False) -> Picks:
        """Draw from `strata`, which may repeat, each with its stream. Return flat units."""
        found = [(np.zeros(0, dtype=np.int64),) * 2]
        for scheme, at, rows in self._split(strata):
            stream, column = (scheme.reserve if reserve else scheme.draw)(rows, streams[at])
            found.append((at[stream], self.first[strata[at]][stream] + column))
        stream, unit = map(np.concatenate, zip(*found, strict=True))
        order = stable_order(stream)
        return stream[order], unit[order]

    def joint(
        self,
        strata: IntArray,
        first: IntArray,
        second: IntArray,
        get: Callable[[Scheme, IntArray, IntArray, IntArray], FloatArray] | None = None,
    ) -> FloatArray:
        """Return π_ij, or what `get` puts in their place, for positions within `strata`."""
        result = np.zeros((len(strata), first.shape[1], second.shape[1]))
        for scheme, at, rows in self._split(strata):
            i = first[at]
            j = i if second is first else second[at]
            result[at] = get(scheme, rows, i, j) if get else scheme.joint(rows, i, j)
        return result

    def _split(self, strata: IntArray) -> Iterator[tuple[Scheme, IntArray, IntArray]]:
        """Yield each batch with the entries of `strata` that it holds, and their rows in it."""
        drawn = np.flatnonzero(self.n[strata] > 0)
        for number, among in by_value(self._part_of[strata[drawn]]):
            at = drawn[among]
            yield self._parts[number].scheme, at, self._row_of[strata[at]]

    def _cells(self, strata: IntArray, width: int) -> tuple[IntArray, NDArray[np.bool_]]:
        column = np.arange(width)
        return self.first[strata, None] + column, column < self.count[strata, None]

    def _span(self, stratum: int) -> slice:
        """Return one stratum's units. It may be huge, and a slice needs no array of positions."""
        return slice(self.first[stratum], self.first[stratum] + self.count[stratum])

    def _gather(self, values: FloatArray, strata: IntArray, width: int) -> FloatArray:
        if len(strata) == 1:
            return np.pad(values[self._span(strata[0])], (0, width - self.count[strata[0]]))[None]
        cell, real = self._cells(strata, width)
        return values.take(cell, mode="clip") * real


def _describing(describe: Callable[[IntArray], str], strata: IntArray) -> Callable[[IntArray], str]:
    return lambda rows: describe(strata[rows])


def _batches(
    scheme: type[Scheme], count: IntArray, n: IntArray
) -> Iterator[tuple[type[Scheme], IntArray, int]]:
    """Yield the scheme, strata and width of each batch.

    A stratum's width and scheme depend on that stratum alone, and so does its sample.
    """
    drawn = np.flatnonzero(n > 0)
    width = _padded_width(count[drawn]) if scheme.padded else count[drawn]
    plain = scheme.fixed_size and not (scheme.options or scheme.has_reserve or scheme.replacement)
    kind = np.minimum(n[drawn], 1 + plain) if scheme.padded else n[drawn]
    for columns, alike in by_value(width):
        for draws, same in by_value(kind[alike]):
            strata = drawn[alike[same]]
            for part in chunks(len(strata), columns):
                yield OneUnit if plain and draws == 1 else scheme, strata[part], columns


def _padded_width(count: IntArray) -> IntArray:
    """Round up to one of a few widths, so that strata of like size share a batch."""
    bits = np.frexp(count - 1)[1].astype(np.int64)
    step = 1 << np.select([bits <= 6, bits <= 8], [3, bits - 1], bits - 3)
    step = np.where(bits == 7, 128, step)
    width: IntArray = -(-count // step) * step
    return width
