"""`design_call`: the record of the call that wrote a stage, by which later damage is noticed."""

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from hashlib import blake2b

import pandas as pd

from ...frames.cells import both_readings
from ...frames.headers import tidy_name
from ...frames.labels import label_text, plain_text
from ...frames.table import Table
from ...numerics.arrays import FloatArray, IntArray
from .. import columns as col
from ..checksums import checksum

LABELS_MODULUS = 2**32
_TEXT = re.compile(
    r"id=(\w+), strata=(\d+), labels=([0-9a-f]{8}), units=(\d+), weights=([\d.]+(?:e[+-]\d+)?)"
)


@dataclass(frozen=True)
class CallRecord:
    """The strata, units and weights that one call wrote. Only those in the sample count."""

    id: str
    strata: int
    labels: int  # the sum of the strata's hashes
    units: int
    weights: float  # the checksum of the units' weights, keyed by draw

    @classmethod
    def of(
        cls, id: str, hashes: IntArray, count: IntArray, weight: FloatArray, draw: IntArray
    ) -> "CallRecord":
        """Return the record of a sample.

        `hashes` of the labels and `count` are by stratum, and `weight` and `draw` are by sampled
        unit.
        """
        labels = int(hashes[count > 0].sum()) % LABELS_MODULUS
        return cls(id, int((count > 0).sum()), labels, len(weight), checksum(weight, draw))

    @classmethod
    def read(cls, text: str) -> "CallRecord | None":
        """Parse a cell of `design_call`, or return None if it cannot be read."""
        if (found := _TEXT.fullmatch(text.strip().casefold())) is None:
            return None
        return cls(found[1], int(found[2]), int(found[3], 16), int(found[4]), float(found[5]))

    def __str__(self) -> str:
        return (
            f"id={self.id}, strata={self.strata}, labels={self.labels:08x}, units={self.units}, "
            f"weights={self.weights:.9g}"
        )

    def with_strata(self, strata: int, labels: int) -> "CallRecord":
        """Return the record with further strata, which the same call drew but which are absent."""
        labels = (self.labels + labels) % LABELS_MODULUS
        return replace(self, strata=self.strata + strata, labels=labels)

    def __add__(self, other: "CallRecord") -> "CallRecord":
        """Join the records of two partitions. The first one's `id` stands."""
        both = self.with_strata(other.strata, other.labels)
        return replace(both, units=self.units + other.units, weights=self.weights + other.weights)


def id_ranks(hashes: IntArray, count: IntArray) -> IntArray:
    """Return a sort key for each stratum: its label's hash, with the unsampled strata last.

    A call's id is made from the stratum with the lowest key. A key depends on its own stratum
    alone, so Dask's partitions agree on which that is. `count` is each stratum's sample size.
    """
    return hashes + LABELS_MODULUS * (count == 0)


def call_id(facts: Sequence[object], rows: Table, size: Hashable = None) -> str:
    """Return a call's id: a digest of some facts about it, and of a few `rows` of its frame.

    The rows tell apart two frames that were drawn from in the same way. The column `size` is left
    out, since the scale of the sizes plays no part in a design.
    """
    header = rows.header
    skipped = None if size is None else header.find(size)
    positions = [
        p for p, n in enumerate(header.names) if p != skipped and not col.is_design_name(n)
    ]
    texts = [label_text(fact) for fact in facts]
    for row in rows.frame.take(rows.positions()).to_numpy(object)[:, positions]:
        texts += sorted(filter(None, map(_cell_text, row)))
    return blake2b("\n".join(texts).encode(errors="replace"), digest_size=4).hexdigest()


def _cell_text(cell: object) -> str:
    """Return a text for a cell that survives any file format; empty for a gap or a list."""
    if not pd.api.types.is_scalar(cell) or pd.isna(cell):
        return ""
    point, comma = both_readings([cell])[0].tolist()
    number = comma if math.isnan(point) else point
    if math.isnan(number):
        return plain_text(label_text(cell))
    return f"{number:.15g}" if number.is_integer() else f"{number:.5g}"


def without_leftovers(table: Table) -> Table:
    """Return a table without any `design_call` or like column that a dropped design left behind.

    A column of that name which holds something else is the user's own, and is refused.
    """
    if not (positions := col.leftovers(table.header)):
        return table
    for position in positions:
        name = table.header.names[position]
        cells = table.frame.iloc[:, position].dropna()
        if tidy_name(name).endswith(col.CALL) and any(
            CallRecord.read(str(c)) is None for c in cells[:1]
        ):
            col.refuse_clash([name])
    frame = Table(table.frame, skip_empty=False).to_frame(without=positions)
    return Table(frame, skip_empty=False).subset(table.positions())
