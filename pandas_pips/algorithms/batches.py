"""Run one method over many strata, by cutting them into batches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import CACHE, FloatArray, IntArray, by_value, chunks, offsets, stable_order
from ..numerics.padding import padded_width
from ..numerics.streams import Streams
from .method import Method
from .methods.one_unit import OneUnit
from .scheme import Batch, Inputs, Picks, Reserving, Scheme


@dataclass(frozen=True)
class _Part:
    strata: IntArray
    scheme: Scheme


class Batches:
    """A method set up on strata whose units lie one after another in flat arrays.

    `size` holds a value for each unit, and `count` and `n` one for each stratum.
    Strata with n = 0 are passed over.
    """

    def __init__(
        self,
        method: Method,
        size: FloatArray,
        count: IntArray,
        n: IntArray,
        describe: Callable[[IntArray], str],
        inputs: Inputs,
    ) -> None:
        self.count, self.n, self.first = count, n, offsets(count)
        self._units = len(size)
        self._parts: list[_Part] = []
        self._part_of = np.zeros(len(count), dtype=np.int64)
        self._row_of = np.zeros(len(count), dtype=np.int64)
        for scheme, strata, width in _batches(method, count, n):
            batch = Batch(
                self._gather(size, strata, width),
                n[strata],
                _describing(describe, strata),
                inputs.of(strata, partial(self._gather, strata=strata, width=width)),
                method.promise,
                method.inner,
            )
            self._part_of[strata] = len(self._parts)
            self._row_of[strata] = np.arange(len(strata))
            self._parts.append(_Part(strata, scheme(batch)))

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

    def capacity(self) -> IntArray:
        """Return the largest sample that each stratum's reserve holds."""
        return self.per_stratum(lambda s: s.capacity() if isinstance(s, Reserving) else s.n, 0)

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
            draw = scheme.reserve if reserve and isinstance(scheme, Reserving) else scheme.draw
            stream, column = draw(rows, streams[at])
            found.append((at[stream], self.first[strata[at]][stream] + column))
        stream, unit = map(np.concatenate, zip(*found, strict=True))
        order = stable_order(stream)
        return Picks(stream[order], unit[order])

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
            padding = [(0, width - self.count[strata[0]])] + [(0, 0)] * (values.ndim - 1)
            return np.pad(values[self._span(strata[0])], padding)[None]
        cell, real = self._cells(strata, width)
        gathered = values.take(cell, axis=0, mode="clip")
        gathered[~real] = 0
        return gathered


def _describing(describe: Callable[[IntArray], str], strata: IntArray) -> Callable[[IntArray], str]:
    return lambda rows: describe(np.sort(strata[rows]))


def _batches(
    method: Method, count: IntArray, n: IntArray
) -> Iterator[tuple[type[Scheme], IntArray, int]]:
    """Yield the scheme, strata and width of each batch.

    A stratum's width and scheme depend on that stratum alone, and so does its sample.
    """
    drawn = np.flatnonzero(n > 0)
    drawn = drawn[stable_order(count[drawn])]  # so that a batch's strata are as alike as can be
    single = (n == 1) & _is_one_draw_when_single(method)
    for scheme, strata in ((OneUnit, drawn[single[drawn]]), (method.scheme, drawn[~single[drawn]])):
        padded = method.scheme.padded
        width = padded_width(count[strata]) if padded else count[strata]
        for columns, alike in by_value(width):
            for _, same in by_value(np.zeros_like(alike) if padded else n[strata[alike]]):
                for part in chunks(len(same), columns, 2 * CACHE):
                    yield scheme, strata[alike[same[part]]], columns


def _is_one_draw_when_single(method: Method) -> bool:
    """Return whether a sample of one is just a draw in proportion to size, with nothing else."""
    promise = method.promise
    takes_numbers = "start" in method.options or "prn" in method.options
    return promise.fixed_size and not (promise.replacement or takes_numbers or method.continues)
