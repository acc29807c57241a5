"""Keep the order of a categorical when frames are joined whose categories differ."""

from collections.abc import Callable, Hashable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import pandas as pd

from ..errors import shown, warn
from .cells import blank_cells, plain_column


def with_common_categories(
    frames: list[pd.DataFrame], skip: Callable[[Hashable], bool] = lambda name: False
) -> list[pd.DataFrame]:
    """Return the frames with one dtype for each column whose order `pd.concat` would lose."""
    frames = [frame.copy(deep=False) for frame in frames]
    coded = (
        name for frame in frames for name, dtype in frame.dtypes.items() if _is_categorical(dtype)
    )
    for name in [name for name in dict.fromkeys(coded) if not skip(name)]:
        having = [frame for frame in frames if name in frame]
        columns = [plain_column(frame[name]) for frame in having]
        if (dtype := _common_dtype(name, columns)) is not None:
            for frame, column in zip(having, columns, strict=True):
                codes = dtype.categories.get_indexer(column.astype(object))
                frame[name] = pd.Categorical.from_codes(codes, dtype=dtype)
    return frames


def _is_categorical(dtype: object) -> bool:
    """Return whether a dtype is categorical, in pandas or as an Arrow dictionary."""
    arrow = getattr(dtype, "pyarrow_dtype", None)
    return isinstance(dtype, pd.CategoricalDtype) or hasattr(arrow, "index_type")


def _common_dtype(name: Hashable, columns: list[pd.Series]) -> pd.CategoricalDtype | None:
    """Return a categorical dtype that holds the labels of all the columns, in their order.

    It is None where `pd.concat` would lose no order: if the dtypes agree, or if they are unordered
    and merely sorted. Otherwise the columns' orders are merged. If that fails, the result has no
    order, with a warning if they had one.
    """
    dtypes = [column.dtype for column in columns if column.dtype == "category"]
    if not dtypes or all(column.dtype == dtypes[0] for column in columns):
        return None
    ordered = any(dtype.ordered for dtype in dtypes)
    orders = [dtype.categories.tolist() for dtype in dtypes if dtype.ordered == ordered]
    used = (column[~blank_cells(column)].unique().tolist() for column in columns)
    labels = list(dict.fromkeys(label for some in (*orders, *used) for label in some))
    is_sorted = all(map(_is_sorted, orders)) and _can_sort(labels)
    if is_sorted and not ordered:
        return None
    if is_sorted and not isinstance(labels[0], str):  # Text may be in alphabetical order by chance.
        return pd.CategoricalDtype(pd.Index(labels).sort_values(), ordered=True)
    merged = _merged_order(orders, labels)
    if merged is None and ordered:
        warn(
            f"The waves do not settle one order for the categories of {shown(name)}, so it has "
            "none in the result. Give it one in each wave, with "
            ".astype(pd.CategoricalDtype([...], ordered=True))."
        )
    if merged is None and is_sorted:
        return None
    return pd.CategoricalDtype(merged or labels, ordered=ordered and merged is not None)


def _can_sort(labels: list[Hashable]) -> bool:
    """Return whether the labels are all of one type, so that they can be compared."""
    return not pd.api.types.infer_dtype(labels).startswith(("mixed", "unknown"))


def _is_sorted(labels: list[Hashable]) -> bool:
    """Return whether the labels stand in ascending order."""
    return _can_sort(labels) and bool(pd.Index(labels).is_monotonic_increasing)


def _merged_order(orders: list[list[Hashable]], labels: list[Hashable]) -> list[Hashable] | None:
    """Return the order of the labels that agrees with all `orders`.

    It is None if they contradict each other, or leave the order of two labels open.
    """
    graph: TopologicalSorter[Hashable] = TopologicalSorter(dict.fromkeys(labels, ()))
    for order in orders:
        for lower, higher in pairwise(order):
            graph.add(higher, lower)
    try:
        graph.prepare()
    except CycleError:
        return None
    merged: list[Hashable] = []
    while graph.is_active():
        if len(lowest := graph.get_ready()) > 1:
            return None
        merged += lowest
        graph.done(*lowest)
    return merged
