"""The weight adjustments that a table has been through: their columns, read and written."""

import re
from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Any

import numpy as np

from ..errors import FrameError
from ..numerics.arrays import BoolArray, FloatArray, IntArray, compact
from ..tables.groups import Labels
from ..tables.table import Table
from . import columns as col
from .checksums import checksum, label_hashes
from .columns import RESTORE
from .reading import StoredDesign

NONRESPONSE = "nonresponse"
_ENTRY = re.compile(r"([a-z]+):(\d+):(\d+):(\w+)((?:;[a-z]+=[-+.\de]+)*)")


@dataclass(frozen=True)
class Auxiliaries:
    """The columns that a step used: classes as codes from 0, and numbers."""

    classes: list[IntArray]
    values: list[FloatArray]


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

    def figures(self, design: StoredDesign) -> dict[str, float]:
        """Return the rows `n`, their weight `w`, and checksums of weights `s` and numbers `x`."""
        key = design.draw[self.rows]
        for codes in self.used.classes:
            key = key + np.bincount(codes)[codes]
        figures = {"n": len(key), "w": np.abs(self.after).sum(), "s": checksum(self.after, key)}
        if self.used.values:
            figures["x"] = sum(np.log1p(checksum(np.abs(v), key)) for v in self.used.values)
        return figures

    def weights_digest(self, extra: bytes = b"") -> str:
        weights = np.sort(np.concatenate([self.before, self.after]).astype(np.float32))
        return blake2b(weights.tobytes() + extra, digest_size=4).hexdigest()

    def block_rows(self, design: StoredDesign) -> IntArray:
        """Return the size of each row's block: the strata that the step has tied together."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        stratum, active = design.stratum[self.rows], self.before != 0
        nodes = strata = int(stratum.max()) + 1
        links = []
        for codes in [*self.used.classes, *((v != 0) - 1 for v in self.used.values)]:
            linked, levels = active & (codes >= 0), max(int(codes.max()) + 1, 1)
            pairs = compact(stratum[linked] * levels + codes[linked], strata * levels)[0]
            links.append(np.stack([pairs // levels, nodes + pairs % levels]))
            nodes += levels
        ends = np.hstack(links)
        graph = coo_array((np.ones(ends.shape[1]), ends.astype(np.int32)), shape=(nodes, nodes))
        block = connected_components(graph, directed=False)[1][stratum]
        return np.bincount(block)[block]


def read_records(design: StoredDesign) -> tuple[IntArray, list[list[str]]]:
    """Return each row's list of entries in `design_steps`, as a code or -1, and the lists."""
    table = design.table
    if table.has(col.ADJUSTED) != table.has(col.STEPS):
        raise FrameError(
            f"'{col.ADJUSTED}' and '{col.STEPS}' belong together, and the frame has only one. "
            f"{RESTORE} Weights of your own go under another name, or into declare(weight=)."
        )
    if not table.has(col.STEPS):
        return np.full(len(table), -1), []
    labels = Labels.read(table, col.STEPS, "column")
    return np.where(design.drawn, labels.codes, -1), [t.casefold().split() for t in labels.texts]


def read_steps(design: StoredDesign) -> list[StoredStep]:
    """Return the steps, the earlier ones first. Joined samples may each have their own."""
    if not (design.table.has(col.STEPS) or design.table.has(col.ADJUSTED)):
        return []
    record_of, records = read_records(design)
    length = np.array([*map(len, records), 0])[record_of]
    steps, weight = [], design.weight.copy()
    for number in range(1, int(length.max()) + 1):
        histories = [tuple(record[:number]) for record in records]
        for history in dict.fromkeys(h for h in histories if len(h) == number):
            rows = np.flatnonzero(np.array([h == history for h in histories] + [False])[record_of])
            if len(rows):
                last = length[rows] == number
                steps.append(_read_step(design.table, history, rows, last, weight[rows]))
                weight[rows] = steps[-1].after
    return steps


def _read_step(
    whole: Table, history: tuple[str, ...], rows: IntArray, last: BoolArray, before: FloatArray
) -> StoredStep:
    """`last` tells the rows that have no later step."""
    table, number = whole.subset(rows), len(history)
    if (entry := _ENTRY.fullmatch(history[-1])) is None:
        raise FrameError(f"'{col.STEPS}' holds {history[-1]!r}, which cannot be read. {RESTORE}")
    kind, classes, values, digest, figures = entry.groups()
    names = [col.step_name(number, f"class{k + 1}") for k in range(min(int(classes), 9999))]
    codes = [_classes(table, name) for name in names]
    names = [col.step_name(number, f"value{k + 1}") for k in range(min(int(values), 9999))]
    used = Auxiliaries(codes, [_numbers(table, name) for name in names])
    after = np.empty(len(rows))
    for which, name in ((last, col.ADJUSTED), (~last, col.step_name(number + 1, "base"))):
        if which.any():
            after[which] = _numbers(table.subset(which), name)
    step = StoredStep(kind, number, rows, before, after, used, digest)
    try:
        pairs = [pair.split("=") for pair in figures.split(";")[1:]]
        return replace(step, recorded={name: float(value) for name, value in pairs} or None)
    except ValueError:
        raise FrameError(
            f"'{col.STEPS}' holds {figures!r}, which cannot be read. {RESTORE}"
        ) from None


def _require(table: Table, name: str) -> None:
    if not table.has(name):
        raise FrameError(f"The adjusted sample lacks {name!r}. Keep all design columns with it.")


def _classes(table: Table, name: str) -> IntArray:
    _require(table, name)
    codes = Labels.read(table, name, "column").codes
    table.refuse(codes < 0, f"{name!r} is missing", RESTORE)
    return codes


def _numbers(table: Table, name: str) -> FloatArray:
    _require(table, name)
    values = table.numbers(name, "column")
    table.refuse(~(np.abs(values) <= 1e100), f"{name!r} is missing or infinite", RESTORE)
    return values


def step_columns(step: StoredStep, design: StoredDesign) -> tuple[dict[str, Any], str]:
    """Return the columns that store a step, for its rows, and its entry in `design_steps`."""
    columns: dict[str, Any] = {col.ADJUSTED: step.after}
    if step.number > 1:
        columns[col.step_name(step.number, "base")] = step.before
    for k, codes in enumerate(step.used.classes, 1):
        columns[col.step_name(step.number, f"class{k}")] = codes + 1
    for k, values in enumerate(step.used.values, 1):
        columns[col.step_name(step.number, f"value{k}")] = values
    if (block := step.block_rows(design))[0] < len(step.rows):
        columns[col.step_name(step.number, "rows")] = block
    # The strata keep apart samples that were adjusted on their own and are then joined.
    labels = sum(int(label_hashes(stage.texts).sum()) for stage in design.last_stages)
    digest = step.weights_digest(str(labels).encode())
    figures = "".join(f";{name}={value:.9g}" for name, value in step.figures(design).items())
    counts = f"{len(step.used.classes)}:{len(step.used.values)}"
    return columns, f"{step.kind}:{counts}:{digest}{figures}"
