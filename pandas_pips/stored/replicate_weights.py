"""Replicate weights in a table: their columns, and the record that tells how to use them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, warn
from ..frames.groups import Labels
from ..frames.headers import Header
from ..frames.labels import read_pairs, write_pairs
from ..frames.table import Table
from ..numerics.arrays import BoolArray, FloatArray, IntArray
from ..variance.replicated import ByReplicate
from . import columns as col
from .checksums import Match, key_multipliers, match
from .columns import RESTORE

_DROP = 'drop the columns of .filter(like="replicate")'
_AGAIN = f"{RESTORE} Or {_DROP}, and call replicate again."


@dataclass(frozen=True)
class StoredReplicates:
    """Replicate weights, as (replicates, rows), with what `design_replicates` says of them."""

    method: str
    weights: ByReplicate  # 0 where a row was not drawn
    scale: FloatArray
    center: str = "estimate"
    approximate: bool = False
    seed: int | None = None  # None for those that came with a file
    notes: frozenset[str] = frozenset()

    @property
    def from_file(self) -> bool:
        """Whether they came with a declared file, and were not made by `replicate`."""
        return self.seed is None

    @property
    def is_copy(self) -> bool:
        """Whether the weights take up memory of their own, and are no views of a frame's."""
        return isinstance(self.weights, list) and any(w.base is None for w in self.weights)


def refuse_replicates(table: Table, call: str) -> None:
    """Refuse a `call` that changes the weights, on a sample that has replicate weights."""
    if table.has(col.REPLICATES):
        raise DesignError(
            f"{call} would leave the replicate weights behind. Call it before replicate, or "
            f"{_DROP}."
        )


def replicate_positions(table: Table) -> list[int | None]:
    """Return the positions of the replicate weights, and of the columns that describe them."""
    if not table.has(col.REPLICATES):
        return []
    counts = [
        dict(read_pairs(t)).get("count", "")
        for t in Labels.read(table, col.REPLICATES, "column").texts
    ]
    # A damaged count could be huge, and no frame has more replicates than columns.
    most = min(max((int(c) for c in counts if c.isdecimal()), default=0), len(table.header.names))
    names = [
        col.REPLICATES,
        col.SCALES,
        col.NOTES,
        *(col.replicate_name(k + 1) for k in range(most)),
    ]
    return [table.header.find(name) for name in names]


def _checksum(weights: ByReplicate, draw: IntArray) -> float:
    """Return one checksum of all replicate weights, keyed by draw and by replicate."""
    by_row = key_multipliers(draw)
    totals = weights @ by_row if isinstance(weights, np.ndarray) else [w @ by_row for w in weights]
    return float(key_multipliers(np.arange(len(weights))) @ totals)


def with_replicates(
    frame: pd.DataFrame,
    replicates: StoredReplicates,
    drawn: BoolArray,
    draw: IntArray,
    block: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return the frame with replicate weights and their record.

    It must have none yet. `block` may hold the weights as columns already, which spares a copy.
    """
    scale = replicates.scale
    equal = bool((scale == scale[0]).all())
    record = {
        "method": replicates.method,
        "count": len(scale),
        "scale": f"{scale[0]:.17g}" if equal else None,
        "center": replicates.center,
        "approximate": "yes" if replicates.approximate else None,
        "seed": replicates.seed,
        "weights": f"{_checksum(replicates.weights, draw):.10g}",
    }
    text = write_pairs({name: value for name, value in record.items() if value is not None})
    columns: dict[str, col.ColumnValues] = {
        col.REPLICATES: col.text_column([text], np.zeros(len(frame), np.int64))
    }
    if not equal:
        columns[col.SCALES] = _scales_by_row(scale, drawn)
    if replicates.notes:
        notes = " ".join(sorted(replicates.notes))
        columns[col.NOTES] = col.text_column([notes], np.zeros(len(frame), np.int64))
    if block is None:
        weights = np.asarray(replicates.weights)
        block = pd.DataFrame(
            (weights if drawn.all() else np.where(drawn, weights, np.nan)).T, copy=False
        )
    return with_weight_columns(frame, columns, block)


def with_weight_columns(
    frame: pd.DataFrame, columns: Mapping[Any, col.ColumnValues], block: pd.DataFrame
) -> pd.DataFrame:
    """Return the frame with `columns`, and with `block` as `replicate_weight_1` and so on.

    pandas handles one block far better than many single columns.
    """
    names = [col.replicate_name(k + 1) for k in range(block.shape[1])]
    header = Header(frame)
    col.refuse_clash([name for name in [*columns, *names] if header.find(name) is not None])
    block = block.set_axis(names, axis=1).reset_index(drop=True)
    return col.side_by_side(frame, [pd.DataFrame(columns, copy=False), block])


def _scales_by_row(scale: FloatArray, drawn: BoolArray) -> col.ColumnValues:
    """Return the column that holds unequal scales, a few in each sampled row.

    All of them in every cell would swell a file.
    """
    pieces = min(len(scale), int(drawn.sum()))
    texts = [
        write_pairs({f"r{k + 1}": f"{scale[k]:.17g}" for k in range(piece, len(scale), pieces)})
        for piece in range(pieces)
    ]
    return col.text_column(texts, np.cumsum(drawn) % pieces)


def read_replicates(
    table: Table, drawn: BoolArray, draw: IntArray, whole: bool
) -> StoredReplicates:
    """Read a table's replicate weights, and verify their checksum if the sample is `whole`."""
    labels = Labels.read(table.subset(drawn), col.REPLICATES, "column")
    if len(labels.texts) != 1 or (labels.codes < 0).any():
        raise FrameError(
            "This sample joins parts whose replicates were not made together, and so are not "
            "independent. Call replicate on the whole. If they came with their files, estimate "
            "each file on its own, or stack parts of one file before you declare it."
        )
    record = dict(read_pairs(labels.texts[0].strip().casefold()))
    texts = Labels.read(table, col.NOTES, "column").texts if table.has(col.NOTES) else []
    notes = frozenset(" ".join(texts).casefold().split())
    try:
        count, written = int(record["count"]), float(record["weights"])
        seed = int(record["seed"]) if "seed" in record else None
        weights = _all_weights(table, count, drawn)
        scale = (
            np.full(count, float(record["scale"])) if "scale" in record else _scales(table, count)
        )
        found = StoredReplicates(
            record["method"], weights, scale, record["center"], "approximate" in record, seed, notes
        )
    except FrameError:
        raise
    except (KeyError, ValueError):
        if not whole:
            raise FrameError(
                f"The rows that are gone took a part of '{col.SCALES}' with them. Pass where= on "
                "the whole sample."
            ) from None
        raise FrameError(f"'{col.REPLICATES}' or '{col.SCALES}' is incomplete. {_AGAIN}") from None
    total = _checksum(weights, draw)
    if not np.isfinite(total) or count == 0:
        raise FrameError(f"Some replicate weights are missing or infinite. {_AGAIN}")
    if whole:
        _verify(weights, total / written - 1 if written else total)
    return found


def _all_weights(table: Table, count: int, drawn: BoolArray) -> ByReplicate:
    """Return the replicate weights, with 0 in the rows that were not drawn.

    They are one array if the frame holds them as one, since that multiplies much faster, and else a
    list.
    """
    names = list(map(col.replicate_name, range(1, min(count, len(table.header.names)) + 1)))
    if lost := [name for name in names if not table.has(name)]:
        raise FrameError(f"The sample lacks {lost[0]!r}. {_AGAIN}")
    weights = [table.numbers(name, "column") for name in names]
    if not drawn.all():
        return [np.where(drawn, weight, 0) for weight in weights]
    # Columns that are views of one array, and stand side by side, can be had without a copy.
    if count and weights[0].base is not None and all(w.base is weights[0].base for w in weights):
        first = table.header.require(names[0], "column")
        if [table.header.find(name) for name in names] == list(range(first, first + count)):
            block = table.without_attrs.iloc[:, first : first + count].to_numpy().T
            if np.may_share_memory(block, weights[0]):
                return block
    return weights


def _scales(table: Table, count: int) -> FloatArray:
    """Return each replicate's scale, gathered from the rows of `design_replicate_scales`."""
    texts = Labels.read(table, col.SCALES, "column").texts if table.has(col.SCALES) else []
    given = dict(pair for text in texts for pair in read_pairs(text.strip().casefold()))
    return np.array([float(given[f"r{k + 1}"]) for k in range(count)])


def _verify(weights: ByReplicate, change: float) -> None:
    """Refuse replicate weights that were changed, and warn of rounded ones.

    `change` is the relative change in their checksum. The first replicate's digits tell whether
    rounding explains it.
    """
    found = match(change * np.abs(weights[0]).sum(), weights[0])
    if found is Match.CHANGED:
        raise FrameError(
            f"The replicate weights have been changed since they were written. {_AGAIN}"
        )
    if found is Match.ROUNDED:
        warn(
            "The replicate weights seem to have been rounded, which adds to the variance. "
            f"{RESTORE}"
        )
