"""Turn a formula into a response and a matrix of terms, for the rows of some domains."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..errors import DesignError, PipsWarning, shown
from ..numerics.arrays import FloatArray, IntArray
from ..numerics.tolerances import LARGEST_VALUE
from .counterfactuals import Counterfactuals
from .domains import Domains
from .model_formula import ModelFormula


@dataclass(frozen=True)
class ModelFrame:
    """A model's response and terms, for the rows that are in some domain. `x` is (rows, terms)."""

    response: str
    y: FloatArray
    terms: list[str]
    effects: list[str]  # the part of the formula that each term belongs to
    x: FloatArray
    offset: FloatArray
    #: The terms with one column set to each of its levels, if that was asked for.
    counterfactuals: Counterfactuals | None = None

    def part(self, rows: IntArray, terms: IntArray) -> "ModelFrame":
        """Return the model of some rows and terms."""
        names, effects = ([labels[k] for k in terms] for labels in (self.terms, self.effects))
        x = np.asfortranarray(self.x[np.ix_(rows, terms)])
        return ModelFrame(self.response, self.y[rows], names, effects, x, self.offset[rows])


def read_model(
    domains: Domains, text: object, offset: Hashable, over: Hashable = None
) -> tuple[Domains, ModelFrame]:
    """Return the domains less the rows with a gap in any term, and the model of the rest.

    With `over`, the model has the `counterfactuals` of that column.
    """
    known = np.zeros(len(domains.domain))
    if offset is not None:
        domains, (known,) = domains.numbers([offset], "offset")
    table = domains.table.subset(domains.inside)
    table.require_rows()
    formula = ModelFormula(text, table, offset)
    values, gaps = formula.values(table)
    if (incomplete := np.any([value.gap for value in values.values()], axis=0)).any():
        domains = domains.without_gaps(incomplete, f"{', '.join(map(shown, gaps))} is missing")
        if incomplete.all():
            raise DesignError(
                f"No row is left, as {', '.join(map(shown, gaps))} is missing in all."
            )
        # Levels, means and knots are those of the rows that are left.
        table = table.subset(~incomplete)
        with warnings.catch_warnings(action="ignore", category=PipsWarning):
            values, _ = formula.values(table)
    encodable = formula.encodable(values)
    left, right = formula.matrices(encodable, len(table))
    y = left.to_numpy(np.float64)[:, 0]
    x = np.asfortranarray(right.to_numpy(np.float64))
    names = [left.columns[0], *right.columns]
    for name, column in zip(names, [y, *x.T], strict=True):
        if not -LARGEST_VALUE <= column.min() <= column.max() <= LARGEST_VALUE:
            table.refuse(
                ~(np.abs(column) <= LARGEST_VALUE), f"{name!r} is infinite", "Correct those rows."
            )
    effects = [
        "Intercept" if str(effect) == "1" else str(effect)
        for effect, columns in right.model_spec.term_indices.items()
        for _ in columns
    ]
    at_levels = None if over is None else Counterfactuals.of(formula, encodable, table, over, x)
    return domains, ModelFrame(names[0], y, names[1:], effects, x, known[domains.inside], at_levels)
