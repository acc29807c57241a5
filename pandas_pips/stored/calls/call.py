"""`design_call`: which call wrote a stage, how many strata and units it had, and its weights."""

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
class Call:
    """What one call wrote. Only strata and units that are in the sample count."""

    id: str
    strata: int
    labels: int  # the sum of the strata's hashes
    units: int
    weights: float  # the checksum of the units' weights, keyed by draw

    @classmethod
    def of(
        cls, id: str, hashes: IntArray, count: IntArray, weight: FloatArray, draw: IntArray
    ) -> "Call":
        """`hashes` and `count` are by stratum, and `weight` and `draw` by sampled unit."""
        labels = int(hashes[count > 0].sum()) % LABELS_MODULUS
        return cls(id, int((count > 0).sum()), labels, len(weight), checksum(weight, draw))

    @classmethod
    def read(cls, text: str) -> "Call | None":
        if (found := _TEXT.fullmatch(text.strip().casefold())) is None:
            return None
        return cls(found[1], int(found[2]), int(found[3], 16), int(found[4]), float(found[5]))

    def __str__(self) -> str:
        return (
            f"id={self.id}, strata={self.strata}, labels={self.labels:08x}, units={self.units}, "
            f"weights={self.weights:.9g}"
        )

    def with_strata(self, strata: int, labels: int) -> "Call":
        """Count further strata, which the same call drew but which are not at hand."""
        labels = (self.labels + labels) % LABELS_MODULUS
        return replace(self, strata=self.strata + strata, labels=labels)

    def __add__(self, other: "Call") -> "Call":
        """Join the records of two partitions. The first one's `id` stands."""
        both = self.with_strata(other.strata, other.labels)
        return replace(both, units=self.units + other.units, weights=self.weights + other.weights)


def witness_ranks(hashes: IntArray, count: IntArray) -> IntArray:
    """Rank the strata in a way that needs no other stratum. The lowest lends the call its id."""
    return hashes + LABELS_MODULUS * (count == 0)


def call_id(facts: Sequence[object], witnesses: Table, size: Hashable = None) -> str:
    """Return a digest of some facts about a call, and of a few rows of its frame.

    The rows tell apart frames that were drawn from alike. Their `size` is left out, since the
    scale of sizes plays no part in a design.
    """
    header = witnesses.header
    skipped = None if size is None else header.find(size)
    own = [p for p, n in enumerate(header.names) if p != skipped and not col.is_design_name(n)]
    texts = [label_text(fact) for fact in facts]
    for row in witnesses.frame.take(witnesses.positions()).to_numpy(object)[:, own]:
        texts += sorted(filter(None, map(_cell_text, row)))
    return blake2b("\n".join(texts).encode(errors="replace"), digest_size=4).hexdigest()


def _cell_text(cell: object) -> str:
    """Return a cell as it reads after any file; nothing for a gap or a list."""
    if not pd.api.types.is_scalar(cell) or pd.isna(cell):
        return ""
    point, comma = both_readings([cell])[0].tolist()
    number = comma if math.isnan(point) else point
    if math.isnan(number):
        return plain_text(label_text(cell))
    return f"{number:.15g}" if number.is_integer() else f"{number:.5g}"


def without_leftovers(table: Table) -> Table:
    """Return a table without the records of an earlier design, whose other columns are gone."""
    if not (positions := col.leftovers(table.header)):
        return table
    for position in positions:
        name, cells = table.header.names[position], table.frame.iloc[:, position].dropna()
        if tidy_name(name).endswith(col.CALL) and any(Call.read(str(c)) is None for c in cells[:1]):
            col.refuse_clash([name])
    frame = Table(table.frame, skip_empty=False).to_frame(without=positions)
    return Table(frame, skip_empty=False).subset(table.positions())
