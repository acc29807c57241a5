"""The margins of a table: the same call with fewer `by` columns, and the rows that they add."""

from collections.abc import Hashable
from itertools import combinations

import pandas as pd

from ..errors import DesignError, shown
from ..frames.groups import Groups
from ..frames.headers import as_list
from ..frames.labels import without_point
from .options import Options


def by_of_each_breakdown(options: Options) -> list[object]:
    """Return the `by` of each breakdown of a table: the call's own, and then each margin's.

    The grand total is last. A column whose labels are contrasted stays in each.
    """
    names = as_list(options.by)
    if not options.margins:
        return [options.by]
    compared = [] if options.contrast is None else names[-1:]
    free = names[: len(names) - len(compared)]
    subsets = (kept for size in reversed(range(len(free))) for kept in combinations(free, size))
    return [options.by, *([*kept, *compared] for kept in subsets)]


def refuse_label_of_margin(groups: Groups, label: str | None) -> None:
    """Refuse a `by` column that has the margins' label among its own."""
    for column in groups.columns:
        if label in column.texts:
            raise DesignError(
                f"{shown(column.name)} has the label {label!r}, which the margins would have too. "
                'Give them another, as with margins="Whole sample".'
            )


def with_margin_labels(tables: list[pd.DataFrame], label: str | None) -> list[pd.DataFrame]:
    """Return the tables with the columns of the first, and `label` in those that they lacked."""
    names = list(tables[0])
    dtypes = {
        name: _dtype_with(label, [table[name] for table in tables if name in table])
        for name in names
        if any(name not in table for table in tables)
    }
    if not dtypes:
        return tables

    def column(table: pd.DataFrame, name: Hashable) -> pd.Series:
        cells = table[name] if name in table else pd.Series(label, table.index, dtype=object)
        if name in dtypes and cells.dtype.kind == "f":
            # Beside the margin's text, a file would bring the code 2.0 back as the text "2.0".
            return pd.Series(map(without_point, cells), cells.index, dtype=object)
        return cells.astype(dtypes[name]) if name in dtypes else cells

    return [pd.DataFrame({name: column(table, name) for name in names}) for table in tables]


def _dtype_with(label: str | None, columns: list[pd.Series]) -> object:
    """Return a dtype that holds the labels of these columns as they are, and one more text."""
    dtype = columns[0].dtype
    if any(column.dtype != dtype for column in columns):
        return object
    if isinstance(dtype, pd.CategoricalDtype):
        real = [category for category in dtype.categories if category != label]
        return pd.CategoricalDtype([*real, label], dtype.ordered)
    return dtype if isinstance(dtype, pd.StringDtype) else object
