"""Settle over the whole frame what a partition cannot tell from its own rows."""

from collections.abc import Callable, Hashable
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.dataframe.utils import make_meta

from ..errors import FrameError, shown, warn
from ..frames.cells import both_readings, factorize_cells
from ..frames.headers import as_list
from ..frames.labels import label_text
from ..frames.table import Table
from ..selection.arguments import DesignArguments
from ..selection.inputs import holds_labels


def _of_partitions(
    frame: dd.DataFrame, name: Hashable, get: Callable[[pd.Series], Any]
) -> list[Any]:
    """Compute `get` of one column in every partition, and return the results."""
    return list(dask.compute(*map(dask.delayed(get), frame[name].to_delayed())))


def _columns(frame: dd.DataFrame, names: list[Hashable]) -> dict[Hashable, pd.Series]:
    """Return the named columns without their rows, by the name that the argument gave."""
    empty = Table(make_meta(frame))
    return {name: empty.column(name, "column") for name in names if empty.has(name)}


def label_columns(frame: dd.DataFrame, arguments: DesignArguments) -> tuple[Hashable, ...]:
    """Return the text columns to balance on that hold more than numbers, in any partition."""
    return tuple(
        name
        for name, column in _columns(frame, arguments.columns("balance")).items()
        if column.dtype.kind not in "biuf" and any(_of_partitions(frame, column.name, holds_labels))
    )


def decimal_commas(
    frame: dd.DataFrame, arguments: DesignArguments, labels: tuple[Hashable, ...]
) -> dict[Hashable, bool]:
    """Return whether each column of numbers that were saved as text has decimal commas."""
    others = [arguments.n, arguments.frac, *arguments.options.values()]
    names = [*as_list(arguments.size), *(name for name in others if isinstance(name, str))]
    names += [*arguments.columns("balance"), *arguments.columns("spread")]
    commas = {}
    for name, column in _columns(frame, names).items():
        if column.dtype.kind not in "biuf" and name not in labels:
            cells = pd.concat(_of_partitions(frame, column.name, _telling_cells))
            numbers = Table(cells.to_frame(name)).numbers(name, "column")
            commas[name] = bool((numbers != both_readings(cells)[:, 0]).any())
    return commas


def _telling_cells(column: pd.Series) -> pd.Series:
    """Return up to three cells that show whether a column has decimal commas.

    They are one that reads only with a point, one that does not read with a point, and one that
    reads differently in the two ways.
    """
    codes, values = factorize_cells(column)
    point, comma = both_readings(values.tolist()).T
    kinds = (np.isnan(comma) & ~np.isnan(point), np.isnan(point), np.abs(point - comma) > 0)
    rows = [np.flatnonzero(codes == kind.argmax())[0] for kind in kinds if kind.any()]
    return column.take(rows).astype(object)


def check_sort_order(frame: dd.DataFrame, arguments: DesignArguments) -> None:
    """Refuse to sort by a categorical whose partitions do not agree on its order."""
    for name, column in _columns(frame, as_list(arguments.sort_by)).items():
        if column.dtype == "category" and not frame[column.name].cat.known:
            by_partition = _of_partitions(
                frame, column.name, lambda part: part.cat.categories.tolist()
            )
            if any(categories != by_partition[0] for categories in by_partition):
                raise FrameError(
                    f"sort_by={shown(name)} is a categorical whose partitions have different "
                    "categories, so it has no one order. Give it one with .astype(pd."
                    "CategoricalDtype([...])), or sort by its values with .astype(str)."
                )


def check_converted_labels(frame: dd.DataFrame, arguments: DesignArguments) -> None:
    """Refuse labels such as 1.0, which `from_pandas` has turned into other labels, as "1.0".

    After `rename` or `assign`, only the labels show where a column may have come from.
    """
    named = (arguments.strata, arguments.unit, arguments.cluster)
    columns = _columns(frame, [name for names in named for name in as_list(names)])
    columns = {
        name: empty for name, empty in columns.items() if isinstance(empty.dtype, pd.StringDtype)
    }
    if not columns or not (converted := _converted_labels(frame)):
        return
    texts = set().union(*converted.values())
    for name, column in columns.items():
        problem = (
            f"turned the labels of {shown(name)} into text, which makes 1.0 another label than 1"
        )
        remedy = "Give the column one type before from_pandas, as with pd.to_numeric."
        if column.name in converted:
            raise FrameError(f"Dask has {problem}. {remedy}")
        if any(_of_partitions(frame, column.name, lambda part: part.isin(texts).any())):
            warn(f"Dask seems to have {problem}. If so, its sample is not that of pandas. {remedy}")


def _converted_labels(frame: dd.DataFrame) -> dict[Hashable, set[str]]:
    """Return, for each column given to `from_pandas`, the texts that no longer name its labels.

    Dask has no public way to reach those columns, so this looks for them in its expression.
    """
    found = {}
    for source in (node.frame for node in frame.expr.walk() if type(node).__name__ == "FromPandas"):
        for name, column in (source.to_frame() if source.ndim == 1 else source).items():
            if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
                labels = column.dropna()
                found[name] = {str(label) for label in labels if str(label) != label_text(label)}
    return {name: texts for name, texts in found.items() if texts}
