"""A model's terms as they would be if every row had the same level of one column.

A factor that is made of that column alone takes the value that it has in a row with the level. So
a centre, a spline's knots and a reference level stay those of the fit.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, shown
from ..frames.groups import Labels
from ..frames.table import Table
from ..numerics.arrays import FloatArray, IntArray, first_positions, inverse_permutation
from .model_formula import ModelFormula

#: Each level takes a copy of the model's matrix.
_MOST_LEVELS = 100


@dataclass(frozen=True)
class Counterfactuals:
    """The `levels` of a column in order, and for each the terms `x`, as (rows, terms)."""

    levels: pd.Index
    x: list[FloatArray]
    #: The level that each row really has.
    codes: IntArray

    @classmethod
    def of(
        cls,
        formula: ModelFormula,
        encodable: dict[str, Any],
        table: Table,
        over: Hashable,
        observed: FloatArray,
    ) -> "Counterfactuals":
        """Set the column `over` to each level in turn. `encodable` has the formula's factors."""
        labels = Labels.read(table, over, "over")
        if (count := len(labels.values)) > _MOST_LEVELS:
            raise DesignError(
                f"over={shown(over)} has {count:,} levels, and the limit is {_MOST_LEVELS}. Group "
                "them with pd.cut."
            )
        factors = _factors_of(over, formula, table)
        order, first = np.argsort(labels.natural_ranks()), first_positions(labels.codes, count)
        matrices = []
        for level in order.tolist():
            rows = np.full(len(table), first[level])
            moved = {factor: _take(encodable[factor], rows) for factor in factors}
            x = formula.matrices(encodable | moved, len(table))[1].to_numpy(np.float64)
            has_level = labels.codes == level
            if x.shape != observed.shape or not np.allclose(x[has_level], observed[has_level]):
                raise DesignError(
                    f"A term differs between rows with the same {shown(over)}, so it cannot be set "
                    "to a level. Write that column as a plain term, or within C()."
                )
            matrices.append(x)
        return cls(
            labels.values[order].rename(over), matrices, inverse_permutation(order)[labels.codes]
        )


def _factors_of(over: Hashable, formula: ModelFormula, table: Table) -> list[str]:
    """Return the factors that are made of a column, and refuse any that has another column too."""
    position = table.header.find(over)
    columns = {f: set(map(table.header.find, names)) for f, names in formula.columns_of.items()}
    factors = [factor for factor in columns if position in columns[factor]]
    if not factors or formula.responses & set(factors):
        raise DesignError(
            f"over={shown(over)} must stand on the right of {formula.text!r}, and only there."
        )
    if mixed := [factor for factor in factors if len(columns[factor]) > 1]:
        raise DesignError(
            f"{mixed[0]} is made of {shown(over)} and other columns, so it cannot be set to a "
            f"level. Write it as an interaction, such as {over}:x."
        )
    return factors


def _take(cells: Any, rows: IntArray) -> Any:
    """Return some rows of a factor, in any of the forms that formulaic's functions give it."""
    from formulaic import FactorValues

    if isinstance(cells, FactorValues):
        return FactorValues(_take(cells.__wrapped__, rows), metadata=cells.__formulaic_metadata__)
    if isinstance(cells, dict):
        return {name: _take(column, rows) for name, column in cells.items()}
    if isinstance(cells, pd.Series):
        return cells.take(rows).set_axis(cells.index)
    return np.asarray(cells)[rows]
