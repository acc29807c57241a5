"""A result as it is reported: which of its columns label the rows, and what its figures are.

It may have been through a file, been joined with others, or have gained columns of the user's.
"""

import re
from collections.abc import Collection, Hashable
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ...errors import FrameError, listing, shown
from ...estimation.combining.result import ROW_NUMBERS
from ...estimation.results import EXPONENTIATED
from ...frames.cells import blank_cells
from ...frames.headers import Header, tidy_name
from ...frames.labels import label_texts, without_point
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray, IntArray, first_positions

#: The figures that are in the unit of the variable, and so are rounded alike.
IN_UNITS = ("estimate", "se", "ci_low", "ci_high")
OK, CAUTION, SUPPRESS = FLAGS = ("ok", "caution", "suppress")
#: Our columns that every estimate or test has. No `by` column can have these names.
_RESERVED_FIGURES = re.compile(
    "estimate|se|variance|cv|ci_low|ci_high|dof|deff|n|variance_method|dof_numerator"
    r"|estimate_number|design_result|covariance_\d+"
)
#: Our columns that only some results have. A `by` column may have such a name.
_OPTIONAL_FIGURES = re.compile(
    "statistic|p_value|weighted_n|cases|missing_information|effect|flag|flag_reason"
)
_AFTER_VARIABLE = ("level", "q", "term")
_OUR_LABELS = ("variable", "contrast", *_AFTER_VARIABLE)


def is_result(frame: pd.DataFrame) -> bool:
    """Return whether a frame has the columns that mark a table of estimates or of tests."""
    names = set(map(tidy_name, frame.columns))
    return names >= {"estimate", "variance_method"} or names >= {"statistic", "dof_numerator"}


class Reported:
    """The rows of a result. `labels` has the columns that say what each row estimates.

    `across` are the columns that the user's `argument` names as labels, and `in_cells` are those
    that a cell prints.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        call: str,
        across: Collection[Hashable] = (),
        in_cells: Collection[Hashable] = (),
        argument: str = "columns",
    ) -> None:
        self.table = Table(_with_index_as_columns(frame))
        header = self.table.header
        self.is_test = not self.table.has("estimate") and self.table.has("p_value")
        if not (self.is_test or self.table.has("estimate")):
            raise FrameError(
                f"{call} takes a table of estimates, and this has no column 'estimate'. "
                + (header.misread() or "Call total, mean or another estimator first.")
            )
        self.table.require_rows()
        first = next(n for n in ("estimate", "statistic", "p_value") if self.table.has(n))
        self._first_figure = header.require(first, "column")
        self.across = [header.names[header.require(name, argument)] for name in across]
        self.labels = self._labels({header.find(name) for name in in_cells})
        #: The labels that were joined on: those of the index, and those after the figures.
        self.added = [
            name
            for name in self.labels
            if name not in frame or header.require(name, "column") > self._first_figure
        ]

    def __len__(self) -> int:
        return len(self.table)

    def _labels(self, printed: set[int | None]) -> pd.DataFrame:
        """Return the label columns, tidied. `printed` has the positions that cells show."""
        roles = [self._role(k, k in printed) for k in range(len(self.table.header.names))]
        columns = {
            name: (role, _tidied(self.table.column(name, "column")))
            for name, role in zip(self.table.header.names, roles, strict=True)
            if role != "figure"
        }
        labels = {name: cells for name, (role, cells) in columns.items() if role == "label"}
        for name, (_, cells) in columns.items():
            if name not in labels and _separates_rows(cells, labels):
                labels[name] = cells
        in_order = {name: labels[name] for name in columns if name in labels}
        return pd.DataFrame(in_order, index=range(len(self)), dtype=object)

    def _role(self, position: int, is_printed: bool) -> Literal["label", "if needed", "figure"]:
        """Return what a column is. Some are labels only if rows cannot be told apart without them.

        An estimator puts its labels before its figures. `pd.concat` puts those that its first table
        lacks after them, as `assign` does. There, a label is told from a figure by what it holds.
        """
        name = self.table.header.names[position]
        text, is_before_figures = tidy_name(name), position < self._first_figure
        if name in self.across or text in _OUR_LABELS:
            return "label"
        if _RESERVED_FIGURES.fullmatch(text) or ROW_NUMBERS.fullmatch(str(name)):
            return "figure"
        if _OPTIONAL_FIGURES.fullmatch(text) and not is_before_figures:
            return "figure"
        column = self.table.column(name, "column")
        if is_before_figures or _looks_like_labels(column):
            return "if needed" if is_printed else "label"
        return "if needed" if _is_whole(column) else "figure"  # It may be a year, or a count.

    def has_figure(self, name: str) -> bool:
        """Return whether it has this column, and not as a label."""
        position = self.table.header.find(name)
        return position is not None and self.table.header.names[position] not in self.labels

    def numbers(self, name: str) -> FloatArray:
        """Return a column of figures; NaN if there is none."""
        return (
            self.table.numbers(name, name) if self.has_figure(name) else np.full(len(self), np.nan)
        )

    def label(self, name: str) -> pd.Series:
        """Return one of our own label columns; empty texts if there is none.

        A `by` column may be named `level`, `q` or `term` too, but it stands before `variable`.
        """
        position, of_variable = map(Header(self.labels).find, (name, "variable"))
        if position is None or (name in _AFTER_VARIABLE and position < (of_variable or 0)):
            return pd.Series("", self.labels.index, dtype=object, name=name)
        return self.labels.iloc[:, position]

    @cached_property
    def varying(self) -> list[Hashable]:
        """The label columns that are not the same in all rows."""
        return varying_columns(self.labels)

    def quantities(self, is_share: BoolArray) -> IntArray:
        """Return a code by row, equal for estimates in one unit: a variable's, or a term's."""
        has_level = is_share | (self.label("level") != "")
        kinds = [self.label("variable"), self.label("term"), is_share, has_level]
        return row_keys(pd.DataFrame(dict(enumerate(kinds))))

    @property
    def is_exponentiated(self) -> BoolArray:
        """A mask of the odds ratios and rate ratios."""
        return self.has_method(EXPONENTIATED)

    def has_method(self, part: str) -> BoolArray:
        """Return a mask of the rows whose `variance_method` has this part."""
        if not self.has_figure("variance_method"):
            return np.zeros(len(self), dtype=bool)
        codes, methods = self.table.codes("variance_method", "column")
        return np.array([*(part in str(method) for method in methods), False])[codes]

    @cached_property
    def flag(self) -> np.ndarray:
        """Each row's flag; an empty text where it has none."""
        if not self.has_figure("flag"):
            return np.full(len(self), "")
        codes, values = self.table.codes("flag", "column")
        flags = np.array([*map(tidy_name, values), ""])
        if unknown := [shown(flag) for flag in flags[:-1] if flag not in FLAGS]:
            raise FrameError(
                f"The column 'flag' holds {listing(unknown, len(unknown))}, and a flag is "
                f"{listing(map(repr, FLAGS), len(FLAGS))}. Correct it, or rename the column."
            )
        return flags[codes]


def varying_columns(labels: pd.DataFrame) -> list[Hashable]:
    """Return the names of the columns that are not the same in all rows."""
    return [name for name, cells in labels.items() if cells.nunique() > 1]


def _separates_rows(cells: np.ndarray, labels: dict[Hashable, np.ndarray]) -> bool:
    """Return whether a column tells some rows apart that have the same `labels`."""
    known = row_keys(pd.DataFrame(labels, index=range(len(cells)), dtype=object))
    return bool(row_keys(pd.DataFrame({0: known, 1: cells})).max() > known.max())


def is_our_figure(name: str) -> bool:
    """Return whether an estimator writes a column of figures with this tidied name."""
    return bool(_RESERVED_FIGURES.fullmatch(name) or _OPTIONAL_FIGURES.fullmatch(name))


def row_keys(labels: pd.DataFrame) -> IntArray:
    """Return a code for each distinct row of labels, in the order in which they first appear."""
    keys = np.zeros(len(labels), dtype=np.int64)
    for _, cells in labels.items():
        codes, values = pd.factorize(cells)
        keys = pd.factorize(keys * len(values) + codes)[0]
    return keys


def first_rows(keys: IntArray) -> IntArray:
    """Return the first row with each of the `row_keys`."""
    return first_positions(keys, int(keys.max()) + 1)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with its index's labels as first columns.

    Those are the named levels, and the keys of `pd.concat`, which are named `key` if need be.
    """
    names = list(frame.index.names)
    for k, name in enumerate(names[:-1]):
        names[k] = name if name is not None else "key" if k == 0 else f"key_{k + 1}"
    moved = [name for name in names if name is not None and name not in frame]
    return frame.rename_axis(names).reset_index(moved) if moved else frame


def _is_whole(column: pd.Series) -> bool:
    """Return whether a column holds only whole numbers and gaps."""
    return column.dtype.kind in "iuf" and bool((column.dropna().astype(float) % 1 == 0).all())


def _looks_like_labels(column: pd.Series) -> bool:
    """Return whether it holds no numbers, or whole ones with the gaps that `pd.concat` leaves."""
    return column.dtype.kind not in "iuf" or (_is_whole(column) and column.hasnans)


def factorized(cells: np.ndarray) -> tuple[IntArray, np.ndarray]:
    """Return labels' codes and distinct values.

    pandas takes True for 1. So in a column that also holds numbers, it becomes the text "True".
    """
    kinds = set(map(type, cells))
    if kinds & {bool, np.bool_} and kinds - {bool, np.bool_, str}:
        cells = np.array([str(c) if isinstance(c, bool | np.bool_) else c for c in cells], object)
    return pd.factorize(cells)


def _tidied(column: pd.Series) -> np.ndarray:
    """Return labels as a table shows them: 2 for 2.0, and an empty text for a missing one.

    Labels with one text, as 2 and "2" after a file, become one.
    """
    codes, values = factorized(np.where(blank_cells(column), "", column.to_numpy(object)))
    value_of_text: dict[str, object] = {}
    distinct = np.empty(len(values), dtype=object)
    for k, text in enumerate(label_texts(pd.Index(values, dtype=object, tupleize_cols=False))):
        distinct[k] = value_of_text.setdefault(text, without_point(values[k]))
    return distinct[codes]
