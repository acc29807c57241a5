"""Run one method over many strata, by cutting them into batches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import (
    CACHE,
    FloatArray,
    IntArray,
    chunks,
    offsets,
    positions_by_key,
    stable_order,
)
from ..numerics.padding import padded_width
from ..numerics.streams import Streams
from .method import Method
from .methods.one_unit import OneUnit
from .scheme import Batch, Inputs, Picks, Reserving, Scheme


@dataclass(frozen=True)
class _BatchScheme:
    """The strata of one batch, and the scheme that is set up on them."""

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
        """Cut the strata into batches, and set the method's scheme up on each.

        `describe` names strata for a message.
        """
        self.count, self.n, self.first = count, n, offsets(count)
        self._units = len(size)
        self._parts: list[_BatchScheme] = []
        self._part_of = np.zeros(len(count), dtype=np.int64)
        self._row_of = np.zeros(len(count), dtype=np.int64)
        for scheme, strata, width in _batches(method, count, n):
            batch = Batch(
                self._gather(size, strata, width),
                n[strata],
                _describing(describe, strata),
                inputs.for_strata(strata, partial(self._gather, strata=strata, width=width)),
                method.promise,
                method.inner,
            )
            self._part_of[strata] = len(self._parts)
            self._row_of[strata] = np.arange(len(strata))
            self._parts.append(_BatchScheme(strata, scheme(batch)))

    def per_unit(self, get: Callable[[Scheme], FloatArray]) -> FloatArray:
        """Return a value for each unit, from the (strata, units) arrays that `get` gives."""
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
        """Return the value that `get` gives for each stratum; `otherwise` for those with n = 0."""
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
        """Return one figure for each stratum, such as a variance, from a value for each unit.

        `get` takes a batch's scheme and its `values` as (strata, units), and returns the figures.
        """
        result = np.zeros(len(self.count))
        for part in self._parts:
            laid_out = self._gather(values, part.strata, part.scheme.width)
            result[part.strata] = get(part.scheme, laid_out)
        return result

    def draw(self, strata: IntArray, streams: Streams, reserve: bool = False) -> Picks:
        """Draw a sample from each of `strata`, with one stream each.

        A stratum may be named twice. The units of the result are positions in the flat arrays. With
        `reserve`, the reserve is drawn too.
        """
        found = [(np.zeros(0, dtype=np.int64),) * 2]
        for scheme, entries, rows in self._split(strata):
            draw = scheme.reserve if reserve and isinstance(scheme, Reserving) else scheme.draw
            stream, column = draw(rows, streams[entries])
            found.append((entries[stream], self.first[strata[entries]][stream] + column))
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
        """Return π_ij as (strata, first, second), for units that are numbered within their strata.

        `get` may compute another figure for each pair, in place of `Scheme.joint`.
        """
        result = np.zeros((len(strata), first.shape[1], second.shape[1]))
        for scheme, entries, rows in self._split(strata):
            i = first[entries]
            j = i if second is first else second[entries]
            result[entries] = get(scheme, rows, i, j) if get else scheme.joint(rows, i, j)
        return result

    def _split(self, strata: IntArray) -> Iterator[tuple[Scheme, IntArray, IntArray]]:
        """Yield each batch's scheme, its positions in `strata`, and their rows in the batch."""
        drawn = np.flatnonzero(self.n[strata] > 0)
        for number, among in positions_by_key(self._part_of[strata[drawn]]):
            entries = drawn[among]
            yield self._parts[number].scheme, entries, self._row_of[strata[entries]]

    def _cells(self, strata: IntArray, width: int) -> tuple[IntArray, NDArray[np.bool_]]:
        """Return the flat positions of the strata's units, and a mask of the real ones."""
        column = np.arange(width)
        return self.first[strata, None] + column, column < self.count[strata, None]

    def _span(self, stratum: int) -> slice:
        """Return the flat positions of one stratum's units as a slice, which costs no memory."""
        return slice(self.first[stratum], self.first[stratum] + self.count[stratum])

    def _gather(self, values: FloatArray, strata: IntArray, width: int) -> FloatArray:
        """Return the strata's entries of a flat array, as (strata, width), padded with zeros."""
        if len(strata) == 1:
            padding = [(0, width - self.count[strata[0]])] + [(0, 0)] * (values.ndim - 1)
            return np.pad(values[self._span(strata[0])], padding)[None]
        cell, real = self._cells(strata, width)
        gathered = values.take(cell, axis=0, mode="clip")
        gathered[~real] = 0
        return gathered


def _describing(describe: Callable[[IntArray], str], strata: IntArray) -> Callable[[IntArray], str]:
    """Return a function that names the rows of a batch of these strata, for a message."""
    return lambda rows: describe(np.sort(strata[rows]))


def _batches(
    method: Method, count: IntArray, n: IntArray
) -> Iterator[tuple[type[Scheme], IntArray, int]]:
    """Yield the scheme, strata and width of each batch.

    Strata share a batch if they have the same scheme and width and, unless the scheme is `padded`,
    the same n. Those with n = 1 may get `OneUnit` for their scheme. A stratum's width and scheme
    depend on that stratum alone, and so does its sample.
    """
    drawn = np.flatnonzero(n > 0)
    drawn = drawn[stable_order(count[drawn])]  # so that a batch's strata are as alike as can be
    single = (n == 1) & _is_one_draw_when_single(method)
    for scheme, strata in ((OneUnit, drawn[single[drawn]]), (method.scheme, drawn[~single[drawn]])):
        padded = method.scheme.padded
        width = padded_width(count[strata]) if padded else count[strata]
        for columns, alike in positions_by_key(width):
            for _, same in positions_by_key(np.zeros_like(alike) if padded else n[strata[alike]]):
                for part in chunks(len(same), columns, 2 * CACHE):
                    yield scheme, strata[alike[same[part]]], columns


def _is_one_draw_when_single(method: Method) -> bool:
    """Return whether a sample of one is just a draw in proportion to size, with nothing else."""
    promise = method.promise
    takes_numbers = "start" in method.options or "prn" in method.options
    return promise.fixed_size and not (promise.replacement or takes_numbers or method.continues)
