"""Choudhry and Singh (1979): reject m units, and put the n* that remain in random order.

The sample is the first n of that order. The rest are a reserve, from which the sample can grow,
rotate and lend units while it stays πPS.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...errors import require_choice
from ...numerics.arrays import ROUNDING, BoolArray, FloatArray, IntArray, ranks
from ...numerics.streams import Streams
from ..batches import Batches
from ..scheme import Batch, Picks, Scheme, picks_where
from .sampford import Sampford


def retained_count(size: FloatArray) -> IntArray:
    """Return n*, the largest πPS sample of each stratum; `size` is (strata, units)."""
    return whole_part(size.sum(axis=1) / size.max(axis=1))


def whole_part(ratio: FloatArray) -> IntArray:
    """Round down, but let six sizes of 0.1 give 6 though their sum falls short of 0.6."""
    return np.floor(ratio * (1 + ROUNDING)).astype(np.int64)


class Rejective(Scheme):
    description = "Choudhry and Singh (1979); the sample can grow, shrink and rotate"
    exact_joint = "wherever the method of reject_with= has them"
    padded = True
    has_reserve = True
    options = ("reject_with",)
    inner: ClassVar[type[Scheme]] = Sampford

    @classmethod
    def configured(
        cls, options: Mapping[str, object], registry: Mapping[str, type[Scheme]]
    ) -> type[Scheme]:
        if options.get("reject_with") is None:
            return cls
        fit = {
            name: scheme
            for name, scheme in registry.items()
            if scheme.fixed_size and scheme.proportional and not scheme.has_reserve
        }
        require_choice("reject_with", options["reject_with"], fit)
        return _rejecting_with(fit[str(options["reject_with"])])

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        real = self.size > 0
        self.retained = np.maximum(retained_count(self.size), self.n)
        self.total = self.size.sum(axis=1, keepdims=True)
        nothing_rejected = (self.retained == real.sum(axis=1))[:, None]
        self.safe = real & (nothing_rejected | (self.scaled_to(self.retained) >= 1 - ROUNDING))
        self.at_risk = real & ~self.safe
        count = self.at_risk.sum(axis=1)
        self.spared = self.retained - self.safe.sum(axis=1)
        if self.inner.symmetric:
            # Selecting the retained set directly avoids 1 - π*, which cancels for small units.
            size, n = self.size, self.spared
        else:
            size = self.total - self.retained[:, None] * self.size
            n = np.where(self.spared > 0, count - self.spared, 0)

        def describe(rows: IntArray) -> str:
            return f"the rejection step of {batch.describe(rows)}"

        self.batches = Batches(self.inner, size[self.at_risk], count, n, describe)

    @property
    def inclusion(self) -> FloatArray:
        return self.scaled_to(self.n)  # It is asked for once, so keeping it would only cost memory.

    def capacity(self) -> IntArray:
        return self.retained

    def reserve(self, rows: IntArray, streams: Streams) -> Picks:
        return self._first(self.retained[rows], rows, streams)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        return self._first(self.n[rows], rows, streams)

    def _first(self, count: IntArray, rows: IntArray, streams: Streams) -> Picks:
        stream, unit = self.batches.draw(rows, streams.branch("retain"))
        retained = self.safe[rows]
        if not self.inner.symmetric:
            retained |= self.at_risk[rows] & (self.spared[rows, None] > 0)
        retained[stream, np.flatnonzero(self.at_risk)[unit] % self.width] = self.inner.symmetric
        stream, column = picks_where(retained)
        place = ranks(self.retained[rows])
        ticket = np.full((len(rows), int(self.retained[rows].max())), 2.0)
        ticket[stream, place] = streams.branch("order").at(stream, column)
        order = np.argsort(ticket, axis=1)[stream, place]
        wanted = np.flatnonzero(place < count[stream])
        return stream[wanted], column[wanted - place[wanted] + order[wanted]]

    def _locate(self, rows: IntArray, units: IntArray) -> tuple[IntArray, FloatArray]:
        """Return the units' places among those at risk, and their chance π* to be retained."""
        at = rows[:, None], units
        safe_before = np.searchsorted(self._safe_cells, rows[:, None] * self.width + units, "right")
        safe_before -= np.searchsorted(self._safe_cells, rows * self.width)[:, None]
        kept = self.size[at] * self.retained[rows, None] / self.total[rows]
        return (units - safe_before) * self.at_risk[at], np.where(self.safe[at], 1, kept)

    @cached_property
    def _safe_cells(self) -> IntArray:
        return np.flatnonzero(self.safe)

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        i, p = self._locate(rows, first)
        j, q = (i, p) if second is first else self._locate(rows, second)
        both, p, q = self.batches.joint(rows, i, j), p[:, :, None], q[:, None, :]
        if not self.inner.symmetric:
            both += p + q - 1
        both = np.where((p == 1) | (q == 1), p * q, both)
        n, retained = self.n[rows], self.retained[rows]
        return both * (n * (n - 1) / np.maximum(retained * (retained - 1), 1))[:, None, None]

    def joint_cost(self) -> FloatArray:
        return self.batches.per_stratum(lambda scheme: scheme.joint_cost(), 0.0)

    def pairs_positive(self) -> BoolArray:
        if not self.inner.symmetric:
            return self.every_pair_positive() | (self.n == 1)
        inner = self.batches.per_stratum(lambda scheme: scheme.pairs_positive(), True)
        positive: BoolArray = (inner & (self.spared != 1)) | (self.n == 1)
        return positive

    def variance(self, y: FloatArray) -> FloatArray:
        return self._from_retained(y, exact=True)

    def approximate_variance(self, y: FloatArray) -> FloatArray:
        return self._from_retained(y, exact=False)

    def _from_retained(self, y: FloatArray, exact: bool) -> FloatArray:
        """Combine the variance of one draw with that of the whole retained set."""
        residual = y - self.share * y.sum(axis=1, keepdims=True)
        one = (residual**2 / np.where(self.size > 0, self.share, 1)).sum(axis=1)
        value = residual[self.at_risk]
        if not self.inner.symmetric:
            value = value * (1 / self.scaled_to(self.retained)[self.at_risk] - 1)
        whole = self.batches.of_values(
            lambda scheme, v: scheme.variance(v) if exact else scheme.approximate_variance(v), value
        )
        covariance = (self.retained * whole - one) / np.maximum(self.retained - 1, 1)
        return np.maximum(one + np.where(self.n > 1, (self.n - 1) * covariance, 0), 0) / self.n


def _rejecting_with(inner: type[Scheme]) -> type[Scheme]:
    traits = ("ordered", "always_joint", "estimator", "exact_joint")
    return type(
        "Rejective", (Rejective,), {"inner": inner, **{t: getattr(inner, t) for t in traits}}
    )
