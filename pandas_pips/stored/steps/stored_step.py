"""The weight adjustments that a table has been through: their columns, read and written."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b

import numpy as np
import pandas as pd

from ...errors import FrameError
from ...frames.groups import Labels
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray, IntArray, compact
from ...numerics.tolerances import FILE_DIGITS, LARGEST_VALUE
from .. import columns as col
from ..checksums import checksum, label_hashes
from ..columns import RESTORE
from .adjusted_rows import AdjustedRows

NONRESPONSE = "nonresponse"
#: The first step after `subsample`, which passes on the adjustments of the stage before.
CARRIED = "carried"
SCOPE = "scope"
FACTOR = "factor"
#: The figures of an entry that serve to verify it. Any others are the step's settings.
_FIGURES = ("n", "w", "s", "x")
#: In `design_steps`: a step that only other rows had, and one whose entry has its own column.
_SKIPPED, _MOVED = "none", "see"
#: The longest text that `to_stata` takes by default.
_LONGEST = 244
_ENTRY = re.compile(
    r"([a-z]+):(\d+):(\d+):(\w+)((?:;[a-z]+=[-+.\de]+)*)(;cluster)?(;fixed)?(;domains)?"
)
#: No step has more columns of one kind. A damaged count must not make a list without end.
_MOST_COLUMNS = 9_999


@dataclass(frozen=True)
class Auxiliaries:
    """The columns that a step used: classes as codes from 0, and numbers."""

    classes: list[IntArray]
    values: list[FloatArray]
    #: For a calibration: the groups of rows that share a factor, and the rows that have none.
    cluster: IntArray | None = None
    fixed: BoolArray | None = None
    #: If any values have a sum in each of some domains: the domains of every column of values.
    domains: list[IntArray] = field(default_factory=list)

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Auxiliaries":
        """Return these columns with `change` applied to each, such as a selection of rows."""
        classes, values, domains = (
            list(map(change, columns)) for columns in (self.classes, self.values, self.domains)
        )
        cluster, fixed = (
            None if column is None else change(column) for column in (self.cluster, self.fixed)
        )
        return Auxiliaries(classes, values, cluster, fixed, domains)

    @property
    def groupings(self) -> list[IntArray]:
        """All the columns that group rows."""
        optional = (self.cluster, self.fixed)
        return [
            *self.classes,
            *self.domains,
            *(column.astype(np.int64) for column in optional if column is not None),
        ]


@dataclass(frozen=True)
class StoredStep:
    """One adjustment of some `rows`, from the weights `before` to those `after`."""

    kind: str
    number: int  # from 1
    rows: IntArray
    before: FloatArray
    after: FloatArray
    used: Auxiliaries
    digest: str = ""
    #: What `figures` gave when the step was made; nothing in the tables of the first release.
    recorded: dict[str, float] | None = None
    settings: dict[str, float] = field(default_factory=dict)

    @property
    def is_changed(self) -> BoolArray:
        """A mask of its rows whose weight it changed by more than a file's rounding does."""
        return ~np.isclose(self.after, self.before, FILE_DIGITS, 0)

    @property
    def is_dropped(self) -> BoolArray:
        """A mask of its rows whose weight it took away."""
        return (self.before != 0) & (self.after == 0)

    def figures(self, target: AdjustedRows) -> dict[str, float]:
        """Return the figures that verify the step.

        They are the number of rows `n`, their total weight `w`, and the checksums `s` of the
        weights and `x` of the numbers calibrated on.
        """
        # A row's key is its draw plus the sizes of its classes, which no sorting changes.
        key = target.draw[self.rows]
        for codes in self.used.groupings:
            key = key + np.bincount(codes)[codes]
        figures = {"n": len(key), "w": np.abs(self.after).sum(), "s": checksum(self.after, key)}
        if self.used.values:
            figures["x"] = sum(np.log1p(checksum(np.abs(v), key)) for v in self.used.values)
        return figures

    def weights_digest(self, extra: bytes = b"") -> str:
        """Return a hash of the weights before and after the step, which ignores their order."""
        weights = np.sort(np.concatenate([self.before, self.after]).astype(np.float32))
        return blake2b(weights.tobytes() + extra, digest_size=4).hexdigest()

    def block_rows(self, target: AdjustedRows) -> IntArray:
        """Return the number of rows in each row's block.

        A block is a set of strata that the step has tied together, through shared classes, clusters
        or totals. A whole block can be dropped without harm to the rest.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        # Build a graph whose nodes are the strata and then each grouping's levels. A stratum is
        # linked to the levels that its weighted rows have. The blocks are its components.
        stratum, active = target.stratum[self.rows], self.before != 0
        nodes = strata = int(stratum.max()) + 1
        links = [np.zeros((2, 0), dtype=np.int64)]
        cluster = [] if self.used.cluster is None else [self.used.cluster]
        within: Sequence[IntArray | int] = self.used.domains or [0] * len(self.used.values)
        summed = (np.where(v != 0, d, -1) for v, d in zip(self.used.values, within, strict=True))
        for codes in [*self.used.classes, *cluster, *summed]:
            linked, levels = active & (codes >= 0), max(int(codes.max()) + 1, 1)
            pairs = compact(stratum[linked] * levels + codes[linked], strata * levels)[0]
            links.append(np.stack([pairs // levels, nodes + pairs % levels]))
            nodes += levels
        ends = np.hstack(links)
        graph = coo_array((np.ones(ends.shape[1]), ends.astype(np.int32)), shape=(nodes, nodes))
        block = connected_components(graph, directed=False)[1][stratum]
        return np.bincount(block)[block]


def read_records(target: AdjustedRows) -> tuple[IntArray, list[list[str]]]:
    """Return the steps that each row has been through, as a code by row and the distinct lists.

    A list has one text, or entry, for each step in `design_steps`. The code is -1 for a row without
    steps. An entry that was too long, and was moved to a column of its own, is put back in its
    list.
    """
    table = target.table
    adjusted = target.prefix + col.ADJUSTED
    steps = target.prefix + col.STEPS
    if table.has(adjusted) != table.has(steps):
        raise FrameError(
            f"'{adjusted}' and '{steps}' belong together, and the frame has only one. "
            f"{RESTORE} Weights of your own go under another name, or into declare(weight=)."
        )
    if not table.has(steps):
        return np.full(len(table), -1), []
    labels = Labels.read(table, steps, "column")
    record_of = np.where(target.drawn, labels.codes, -1)
    records = [text.casefold().split() for text in labels.texts]
    for k in sorted({k for record in records for k, entry in enumerate(record) if entry == _MOVED}):
        name = target.prefix + col.step_name(k + 1, "entry")
        _require(table, name)
        entries = Labels.read(table, name, "column")
        # Each distinct pair of a list and its moved entry becomes a list of its own.
        pairs, record_of = np.unique([record_of, entries.codes], axis=1, return_inverse=True)
        texts = [*map(str.casefold, entries.texts), _MOVED]
        records = [*records, []]
        records = [
            [
                texts[e].strip() if (j, listed) == (k, _MOVED) else listed
                for j, listed in enumerate(records[r])
            ]
            for r, e in pairs.T
        ]
    return record_of.ravel(), records


def is_adjusted(table: Table, prefix: str = "") -> bool:
    """Return whether the stage with this prefix has any weighting step."""
    return table.has(prefix + col.STEPS) or table.has(prefix + col.ADJUSTED)


def read_steps(target: AdjustedRows, weight: FloatArray) -> list[StoredStep]:
    """Return the steps that lead on from the design `weight`, in order.

    Samples that were joined may each have their own steps.
    """
    record_of, records = read_records(target)
    length = np.array([*map(len, records), 0])[record_of]
    steps, weight = [], weight.copy()
    for number in range(1, int(length.max(initial=0)) + 1):
        # Each list's entry for this step. The empty list at the end serves the code -1.
        entries = [r[number - 1] if number <= len(r) else _SKIPPED for r in [*records, []]]
        for entry in dict.fromkeys(entries):
            rows = np.flatnonzero((np.array(entries) == entry)[record_of])
            if len(rows) and entry != _SKIPPED:
                last = length[rows] == number
                steps.append(_read_step(target, entry, number, rows, last, weight[rows]))
                weight[rows] = steps[-1].after
    return steps


def _read_step(
    target: AdjustedRows,
    text: str,
    number: int,
    rows: IntArray,
    last: BoolArray,
    before: FloatArray,
) -> StoredStep:
    """Return the step that an entry's `text` describes, with its columns in `rows`.

    `last` marks the rows that have no later step, whose new weights are therefore in
    `adjusted_weight`.
    """
    table, prefix = target.table.subset(rows), target.prefix
    unreadable = FrameError(
        f"'{prefix}{col.STEPS}' holds {text!r}, which cannot be read. {RESTORE}"
    )
    if (entry := _ENTRY.fullmatch(text)) is None:
        raise unreadable
    kind, classes, values, digest, tail, cluster, fixed, domains = entry.groups()
    try:
        figures = {
            name: float(value) for name, value in (p.split("=") for p in tail.split(";")[1:])
        }
    except ValueError:
        raise unreadable from None

    def names(part: str, count: str) -> list[str]:
        return [
            prefix + col.step_name(number, f"{part}{k + 1}")
            for k in range(min(int(count), _MOST_COLUMNS))
        ]

    used = Auxiliaries(
        [_classes(table, name) for name in names("class", classes)],
        [_numbers(table, name) for name in names("value", values)],
        _classes(table, prefix + col.step_name(number, "cluster")) if cluster else None,
        _numbers(table, prefix + col.step_name(number, "fixed")) == 1 if fixed else None,
        [_classes(table, name) for name in names("domain", values) if domains],
    )
    after = np.empty(len(rows))
    for which, name in ((last, col.ADJUSTED), (~last, col.step_name(number + 1, "base"))):
        if which.any():
            after[which] = _numbers(table.subset(which), prefix + name)
    recorded = {name: figures.pop(name) for name in _FIGURES if name in figures}
    return StoredStep(kind, number, rows, before, after, used, digest, recorded or None, figures)


def _require(table: Table, name: str) -> None:
    """Refuse a table that lacks one of a step's columns."""
    if not table.has(name):
        raise FrameError(f"The adjusted sample lacks {name!r}. Keep all design columns with it.")


def _classes(table: Table, name: str) -> IntArray:
    """Return a step's column of classes, as codes from 0."""
    _require(table, name)
    codes = Labels.read(table, name, "column").codes
    table.refuse(codes < 0, f"{name!r} is missing", RESTORE)
    return codes


def _numbers(table: Table, name: str) -> FloatArray:
    """Return a step's column of numbers, which must all be finite."""
    _require(table, name)
    values = table.numbers(name, "column")
    table.refuse(~(np.abs(values) <= LARGEST_VALUE), f"{name!r} is missing or infinite", RESTORE)
    return values


def with_step_columns(
    target: AdjustedRows, step: StoredStep, without: Collection[int | None] = ()
) -> pd.DataFrame:
    """Return the table with the columns of one more step.

    The columns at the positions `without` are dropped.
    """
    table = target.table
    columns, entry = _step_columns(step, target)
    outdated = [col.ADJUSTED, col.STEPS, col.step_name(step.number, "rows")]
    col.refuse_clash([name for name in columns if name not in outdated and table.has(name)])
    if len(step.rows) < len(table):
        for name, values in columns.items():
            columns[name] = np.full(len(table), np.nan)
            columns[name][step.rows] = values
    record_of, records = read_records(target)
    codes, record_of = np.unique(record_of[step.rows], return_inverse=True)
    records = [[*records, []][code] for code in codes]
    # In a part that had fewer steps, the weights that its last one gave need a column now.
    for length in {len(record) for record in records} - {0, step.number - 1}:
        name = col.step_name(length + 1, "base")
        ended = np.array([len(record) == length for record in records])[record_of]
        columns[name] = table.numbers(name, "column").copy()
        columns[name][step.rows[ended]] = step.before[ended]
    records = [[*old, *[_SKIPPED] * (step.number - 1 - len(old)), entry] for old in records]
    by_row = np.zeros(len(table), dtype=np.int64)
    by_row[step.rows] = record_of
    columns |= {
        name: col.text_column(texts, by_row) for name, texts in _record_texts(records).items()
    }
    frame = table.to_frame(without=[*map(table.header.find, [*outdated, *columns]), *without])
    return col.with_columns(frame, columns)


def next_step_number(target: AdjustedRows) -> int:
    """Return the number, from 1, that a further step would have."""
    record_of, records = read_records(target)
    return int(np.array([*map(len, records), 0])[record_of].max()) + 1


def _record_texts(records: list[list[str]]) -> dict[str, list[str]]:
    """Return the texts of `design_steps`, and of any further columns, by the column's name.

    `records` has a list of entries for each part of the sample. As many entries as fit stay in
    `design_steps`, and each later one is moved to a column of its own.
    """
    steps = len(records[0])
    for kept in range(steps, -1, -1):
        joined = [" ".join([*entries[:kept], *[_MOVED] * (steps - kept)]) for entries in records]
        if max(map(len, joined)) <= _LONGEST:
            break
    texts = {col.STEPS: joined}
    for k in range(kept, steps):
        texts[col.step_name(k + 1, "entry")] = [record[k] for record in records]
    return texts


def _step_columns(
    step: StoredStep, target: AdjustedRows
) -> tuple[dict[str, col.ColumnValues], str]:
    """Return the columns that store a step, for its rows, and its entry in `design_steps`."""
    columns: dict[str, col.ColumnValues] = {col.ADJUSTED: step.after}
    if step.number > 1:
        columns[col.step_name(step.number, "base")] = step.before
    for k, codes in enumerate(step.used.classes, 1):
        columns[col.step_name(step.number, f"class{k}")] = codes + 1
    for k, values in enumerate(step.used.values, 1):
        columns[col.step_name(step.number, f"value{k}")] = values
    if (block := step.block_rows(target))[0] < len(step.rows):
        columns[col.step_name(step.number, "rows")] = block
    # The strata keep apart samples that were adjusted on their own and are then joined.
    labels = int(label_hashes(target.labels).sum())
    digest = step.weights_digest(str(labels).encode())
    figures = "".join(f";{name}={value:.9g}" for name, value in step.figures(target).items())
    figures += "".join(f";{name}={value!r}" for name, value in step.settings.items())
    if step.used.cluster is not None:
        columns[col.step_name(step.number, "cluster")] = step.used.cluster + 1
        figures += ";cluster"
    if step.used.fixed is not None:
        columns[col.step_name(step.number, "fixed")] = step.used.fixed.astype(np.int64)
        figures += ";fixed"
    for k, codes in enumerate(step.used.domains, 1):
        columns[col.step_name(step.number, f"domain{k}")] = codes + 1
    figures += ";domains" * bool(step.used.domains)
    counts = f"{len(step.used.classes)}:{len(step.used.values)}"
    return columns, f"{step.kind}:{counts}:{digest}{figures}"
