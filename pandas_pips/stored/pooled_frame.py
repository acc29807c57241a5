"""Several waves in one frame: `design_wave` tells each row's, and how they were pooled."""

import re
from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass
from zlib import crc32

import numpy as np
import pandas as pd

from ..errors import FrameError, shown
from ..frames.categories import with_common_categories
from ..frames.cells import blank_cells
from ..frames.groups import Labels
from ..frames.headers import Header, tidy_name
from ..frames.labels import label_text, read_pairs, write_pairs
from ..frames.table import Table
from ..numerics.arrays import IntArray, positions_by_key
from . import columns as col

_WORDS = {True: "yes", False: "no"}


@dataclass(frozen=True)
class StoredWaves:
    """The waves that are present, in the order in which they were pooled."""

    #: The pooled frame, in which labels of waves that are text sort in the waves' order.
    table: Table
    labels: list[str]
    rows: list[IntArray]  # of that table
    frames: list[pd.DataFrame]
    count: int  # of those that were pooled
    average: bool | list[float]  # or the share of each wave that is present
    independent: bool | None
    column: str  # the one that `pool` gave the waves' labels


def pooled_frame(
    waves: dict[Hashable, pd.DataFrame],
    name: Hashable,
    average: bool | list[float],
    independent: bool | None,
) -> pd.DataFrame:
    """Return the waves' frames one below the other, with their labels in the column `name`.

    `design_wave` records each row's wave, and the arguments of `pool`.
    """
    frames = _with_common_columns(
        [Table(frame).to_frame() for frame in waves.values()], list(waves)
    )
    for frame in frames:
        frame.attrs = {}  # pandas would compare them, which fails for an array
    pooled = pd.concat(with_common_categories(frames, skip=_is_design_column), ignore_index=True)
    col.refuse_clash([name] * (Header(pooled).find(name) is not None), "Pass another name=.")
    # The pool's id is a hash of these, by which frames that were pooled apart are told apart.
    facts: list[tuple[str, float]] = [
        (label_text(label), len(frame)) for label, frame in zip(waves, frames, strict=True)
    ]
    common: dict[str, object] = {"of": len(waves), "column": name}
    shares: list[dict[str, object]] = [{}] * len(waves)
    if isinstance(average, list):
        # Without the key "average", a release that knows no shares refuses the frame.
        shares = [{"share": repr(share)} for share in average]
        facts += [("share", share) for share in average]
    else:
        common["average"] = _WORDS[average]
    common |= {} if independent is None else {"independent": _WORDS[independent]}
    common["id"] = f"{crc32(repr(facts).encode()):08x}"
    records = [
        write_pairs({"wave": k + 1, "label": label} | shares[k] | common)
        for k, label in enumerate(waves)
    ]
    wave = np.repeat(np.arange(len(frames)), list(map(len, frames)))
    labels = pd.Index(list(waves), tupleize_cols=False)
    if labels.inferred_type.startswith("mixed"):
        labels = pd.Index(map(label_text, waves))
    is_text = labels.inferred_type == "string"
    column = pd.Categorical.from_codes(wave, labels, ordered=True) if is_text else labels[wave]
    pieces = [pd.DataFrame({name: column}), pooled]
    result = pd.concat([*pieces, pd.DataFrame({col.WAVE: col.text_column(records, wave)})], axis=1)
    first, *others = (frame.attrs for frame in waves.values())
    if all(_are_equal(first, attrs) for attrs in others):  # as `pd.concat` keeps them
        result.attrs = deepcopy(first)
    return result


def _are_equal(one: object, other: object) -> bool:
    """Compare the contents of `attrs`, which may hold arrays at any depth."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_are_equal(one[k], other[k]) for k in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_are_equal, one, other))
    if isinstance(one, pd.Series | pd.DataFrame):
        return bool(one.equals(other))
    try:
        return one is other or bool(np.array_equal(np.asarray(one), np.asarray(other)))
    except (TypeError, ValueError):
        return False


def _with_common_columns(frames: list[pd.DataFrame], labels: list[Hashable]) -> list[pd.DataFrame]:
    """Return the frames with one spelling and one kind of value for each column.

    File formats could not hold the pooled frame otherwise. Text in one wave and numbers in another
    is an error.
    """
    spelling: dict[str, Hashable] = {}
    for k, frame in enumerate(frames):
        tidy = list(map(tidy_name, frame.columns))
        if not frame.columns.is_unique:
            raise FrameError(f"Wave {shown(labels[k])} has two columns of one name. Drop one.")
        pairs = zip(tidy, frame.columns, strict=True)
        names = [spelling.setdefault(t, name) if tidy.count(t) == 1 else name for t, name in pairs]
        frames[k] = frame.set_axis(names, axis=1)
    changes: list[dict[Hashable, str]] = [{} for _ in frames]
    for name in dict.fromkeys(name for frame in frames for name in frame):
        kinds = {k: _kind(frame[name]) for k, frame in enumerate(frames) if name in frame}
        found = set(kinds.values()) - {"nothing"}
        if "text" in found and found & {"flags", "numbers"} and not _is_design_column(name):
            text, other = (
                next(k for k in kinds if kinds[k] in wanted)
                for wanted in (["text"], ["flags", "numbers"])
            )
            raise FrameError(
                f"{shown(name)} holds text in wave {shown(labels[text])}, and {kinds[other]} in "
                f"wave {shown(labels[other])}. Code it alike in all, or drop it."
            )
        # Flags need a type that allows gaps, or numbers, unless every wave has them as flags.
        uniform = len(kinds) == len(frames) and len(set(kinds.values())) == 1
        if "flags" in found and found <= {"flags", "numbers"} and not uniform:
            for k in kinds:
                changes[k][name] = "float64" if "numbers" in found else "boolean"
    return [f.astype(dtypes) if dtypes else f for f, dtypes in zip(frames, changes, strict=True)]


def _kind(column: pd.Series) -> str:
    """Return what a column holds: "flags", "text", "numbers", "other" or "nothing"."""
    if pd.isna(column.iloc[0]) and column.isna().all():
        return "nothing"
    values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    kind = pd.api.types.infer_dtype(values)
    numbers = dict.fromkeys(["integer", "floating", "mixed-integer-float"], "numbers")
    return ({"boolean": "flags", "string": "text"} | numbers).get(kind, "other")


def _is_design_column(name: Hashable) -> bool:
    """Return whether a column belongs to the design, or is a replicate weight."""
    return col.is_design_name(name) or bool(re.fullmatch(r"replicate_weight_\d+", tidy_name(name)))


def read_waves(table: Table) -> StoredWaves:
    """Split a pooled frame into its waves, and read how they were pooled."""
    table.require_rows()
    labels = Labels.read(table, col.WAVE, "column")
    table.refuse(labels.codes < 0, f"'{col.WAVE}' is empty", "Pool all the waves in one call.")
    records = [dict(read_pairs(text.strip())) for text in labels.texts]
    try:
        number = np.array([int(record.pop("wave")) for record in records])
        names, common = [record.pop("label") for record in records], records[0]
        count, column = int(common["of"]), common["column"]
        shares = [float(record.pop("share")) for record in records if "average" not in record]
    except (KeyError, ValueError):
        raise FrameError(f"'{col.WAVE}' cannot be read. {col.RESTORE}") from None
    if not all(0 < share <= 1 for share in shares):
        raise FrameError(f"'{col.WAVE}' cannot be read. {col.RESTORE}")
    # With the wave's own items taken out, all records of one pool are equal.
    if any(record != common for record in records) or len(set(number)) < len(number):
        raise FrameError(
            "This joins frames that were pooled apart. Pool all the waves in one call."
        )
    order = np.argsort(number)
    by_code = dict(positions_by_key(labels.codes))
    rows, names = [by_code[k] for k in order], [names[k] for k in order]
    plain = table.to_frame(without=[table.header.find(col.WAVE)])
    independent = common["independent"] == "yes" if "independent" in common else None
    average = [shares[k] for k in order] if shares else common["average"] == "yes"
    frames = [_wave_frame(plain, wave_rows) for wave_rows in rows]
    table = _with_wave_order(table, column, names)
    return StoredWaves(table, names, rows, frames, count, average, independent, column)


def _wave_frame(frame: pd.DataFrame, rows: IntArray) -> pd.DataFrame:
    """Return a wave's rows, without the design columns that only other waves have."""
    together = rows[-1] - rows[0] + 1 == len(rows)
    frame = frame.iloc[rows[0] : rows[-1] + 1] if together else frame.take(rows)
    design_columns = [k for k, name in enumerate(frame.columns) if _is_design_column(name)]
    # Only a column that is blank in the first row needs to be looked at in full.
    suspects = np.flatnonzero(blank_cells(frame.iloc[:1, design_columns].astype(object).iloc[0]))
    empty = [
        design_columns[k] for k in suspects if blank_cells(frame.iloc[:, design_columns[k]]).all()
    ]
    return Table(frame, skip_empty=False).to_frame(without=empty)


def _with_wave_order(table: Table, column: str, labels: list[str]) -> Table:
    """Return the table with the waves' labels as an ordered categorical, which a file loses."""
    if (position := table.header.find(column)) is None:
        return table
    cells = table.frame.iloc[:, position]
    if isinstance(cells.dtype, pd.CategoricalDtype) or set(cells.dropna().unique()) != set(labels):
        return table
    frame = table.frame.copy(deep=False)
    frame.isetitem(position, pd.Categorical(cells, labels, ordered=True))
    return Table(frame)
