"""Lay a result out as a table of text, with some labels across and the others down."""

from collections.abc import Hashable, Mapping
from heapq import heappop, heappush

import numpy as np
import pandas as pd

from ...errors import DesignError, FrameError, require_flag, shown, warn
from ...frames.headers import as_list
from ...frames.labels import as_given, formula_safe, label_text
from ...numerics.arrays import BoolArray, IntArray, inverse_permutation, stable_order
from ...numerics.tolerances import FILE_DIGITS
from .cell_format import DEFAULT_CELL, MARKS, CellFormat, InPercent
from .digits import EMPTY
from .reported import CAUTION, SUPPRESS, Reported, factorized, first_rows, row_keys
from .shares import are_shares, has_lopsided_interval

_OF_A_TEST = {
    "F": "{statistic}",
    "dof": "{dof_numerator}, {dof}",
    "p": "{p_value}",
}
_MEANINGS = {SUPPRESS: "Suppressed", CAUTION: "Use with caution"}


def table(frame: pd.DataFrame, columns: object, cell: object, percent: bool | None) -> pd.DataFrame:
    """Return a result as a table of text. The arguments are those of `pips.table`."""
    if percent is not None:
        require_flag("percent", percent)
    formats = _formats(cell)
    printed = [name for each in formats.values() for name in each.names]
    result = Reported(frame, "table", as_list(columns), printed)
    if len(set(result.across)) < len(result.across):
        raise DesignError(f"columns={shown(columns)} names a column twice. Name each once.")
    if cell is None and result.is_test:
        has_all = all(map(result.has_figure, ("statistic", "dof_numerator", "dof")))
        cell = _OF_A_TEST if has_all else {"p": _OF_A_TEST["p"]}
        formats = _formats(cell)
    elif cell is None and not result.has_figure("se"):
        formats = _formats("{estimate}")
    in_percent = InPercent.of(formats.values(), are_shares(result), percent)
    if percent is None:
        _warn_of_idle_percent_sign(result, formats, in_percent)
    texts = {heading: each.texts(result, in_percent) for heading, each in formats.items()}
    laid_out = _pivoted(result, texts, has_headings=isinstance(cell, Mapping))
    if result.has_figure("flag") and (unjudged := result.flag == "").any():
        warn(
            f"There is no flag in {result.table.name_rows(unjudged)}. They are shown without a "
            "mark. Join the results first, and then call flag."
        )
    notes = _notes(result, laid_out, in_percent.rows)
    if not isinstance(cell, Mapping):
        notes.insert(0, f"Each cell shows {next(iter(formats.values())).meaning}.")
    laid_out.attrs = {"notes": "\n".join(notes)}
    return laid_out


def _formats(cell: object) -> dict[Hashable, CellFormat]:
    """Return each heading's format."""
    if isinstance(cell, Mapping) and cell:
        return {heading: CellFormat(text) for heading, text in cell.items()}
    only = CellFormat(DEFAULT_CELL if cell is None else cell)
    return {only.heading: only}


def _warn_of_idle_percent_sign(
    result: Reported, formats: dict[Hashable, CellFormat], in_percent: InPercent
) -> None:
    """Warn where a "%" follows figures that may be fractions, and are not known to be shares."""
    if not any(each.has_percent_sign for each in formats.values()):
        return
    quantity = result.quantities(in_percent.rows)
    is_beyond_1 = np.bincount(quantity, np.abs(result.numbers("estimate")) > 1 + FILE_DIGITS) > 0
    if (suspect := ~in_percent.rows & ~is_beyond_1[quantity]).any():
        warn(
            f"cell= has a percent sign, but the figures in {result.table.name_rows(suspect)} are "
            "not multiplied by 100. If they are fractions, pass percent=True. If they are in "
            "percent already, pass percent=False."
        )


def _pivoted(
    result: Reported, texts: dict[Hashable, np.ndarray], has_headings: bool
) -> pd.DataFrame:
    """Return the rows' texts in their cells. Each heading has a column under each label across."""
    labels, across = result.labels, result.across
    others = [name for name in labels if name not in across]
    down = [name for name in others if name in result.varying or result.is_test]
    down = down or [name for name in others if name == result.label("variable").name] or others[:1]
    row, column = row_keys(labels[down]), row_keys(labels[across])
    _refuse_shared_cells(result, row * (column.max() + 1) + column)
    row_order, column_order = merged_order(row, column), merged_order(column, row)
    cells = np.full((len(row_order), len(column_order), len(texts)), EMPTY, dtype=object)
    place = inverse_permutation(row_order)[row], inverse_permutation(column_order)[column]
    cells[place] = np.column_stack(list(texts.values()))
    heads = labels[across].take(first_rows(column)[column_order].repeat(len(texts)))
    levels = [heads[name] for name in across]
    if has_headings or not across:
        headings = list(texts) if has_headings else list(map(formula_safe, texts))
        levels.append(pd.Series(headings * len(column_order), dtype=object))
    stubs = labels[down].take(first_rows(row)[row_order])
    index = as_index([stubs[name] for name in down]) if down else None
    return pd.DataFrame(cells.reshape(len(row_order), -1), index, as_index(levels))


def as_index(levels: list[pd.Series]) -> pd.Index:
    """Return an index of some columns of labels, which keep their values and order."""
    if len(levels) == 1:
        return pd.Index(levels[0], dtype=object, tupleize_cols=False)
    # Levels in the table's own order keep `loc` quick and quiet, as a sorted index would.
    codes, values = zip(*(factorized(level.to_numpy(object)) for level in levels), strict=True)
    labels = [pd.Index(each, dtype=object, tupleize_cols=False) for each in values]
    return pd.MultiIndex(labels, codes, names=[level.name for level in levels])


def _refuse_shared_cells(result: Reported, cell: IntArray) -> None:
    """Refuse rows whose labels are all the same."""
    if (shared := pd.Series(cell).duplicated(keep=False).to_numpy()).any():
        first = result.labels.iloc[np.argmax(shared)]
        pairs = ", ".join(
            f"{name}={label_text(label)}" for name, label in first.items() if label != ""
        )
        raise FrameError(
            f"Each row needs a cell of its own, but the labels repeat in "
            f"{result.table.name_rows(shared)}. The first has {pairs or 'none'}. Keep all label "
            'columns, or add one to each result before you join them, as with .assign(part="A").'
        )


def merged_order(key: IntArray, line: IntArray) -> IntArray:
    """Return the keys in an order that agrees with their order in each `line` of the table.

    First appearance alone would misplace a label that the first line lacks. It breaks the ties, and
    decides where the lines disagree, as they do in a result that was sorted by its estimates.
    """
    count, by_line = int(key.max()) + 1, stable_order(line)
    steps = np.column_stack([key[by_line][:-1], key[by_line][1:]])[np.diff(line[by_line]) == 0]
    if (steps[:, 0] < steps[:, 1]).all():
        return np.arange(count)
    steps = np.unique(steps, axis=0)
    waits_for = np.bincount(steps[:, 1], minlength=count)
    followers = np.split(steps[:, 1], np.searchsorted(steps[:, 0], np.arange(1, count)))
    ready, order = np.flatnonzero(waits_for == 0).tolist(), []
    while ready:
        order.append(heappop(ready))
        for follower in followers[order[-1]].tolist():
            waits_for[follower] -= 1
            if waits_for[follower] == 0:
                heappush(ready, follower)
    return np.array(order) if len(order) == count else np.arange(count)


def _notes(result: Reported, laid_out: pd.DataFrame, in_percent: BoolArray) -> list[str]:
    """Return the sentences that explain a table's constant labels, percentages and marks."""
    notes, shown_labels = [], [*laid_out.index.names, *result.across]
    constant = [
        f"{name} = {as_given(label_text(cells[0]))}"
        for name, cells in result.labels.items()
        if name not in shown_labels and cells[0] != ""
    ]
    if constant:
        notes.append(f"In all cells, {', '.join(constant)}.")
    if in_percent.all():
        notes.append("The estimates are in percent.")
    if (in_percent & (result.label("contrast") != "") & ~has_lopsided_interval(result)).any():
        notes.append("A difference is in percentage points.")
    if result.is_exponentiated.all():
        notes.append("The coefficients are exponentiated, to give odds ratios or rate ratios.")
    for flag, meaning in _MEANINGS.items():
        if (flagged := result.flag == flag).any():
            notes.append(f"{MARKS[flag]} {meaning}{_reasons(result, flagged)}.")
    if (laid_out.to_numpy() == EMPTY).any():
        notes.append(f"{EMPTY} No estimate.")
    return notes


def _reasons(result: Reported, flagged: BoolArray) -> str:
    """Return the distinct reasons for some rows' flags, after a colon."""
    if not result.has_figure("flag_reason"):
        return ""
    _, reasons = result.table.subset(flagged).codes("flag_reason", "column")
    return f": {'; '.join(map(as_given, reasons))}" if len(reasons) else ""
