"""Read a model's formula, and evaluate it on a table.

formulaic parses the formula and encodes its factors. Their values come from `frames/expressions`,
so a gap, a label and an integer mean here what they mean in a condition.
"""

import re
import warnings
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, PipsError, PipsWarning, missing_extra, shown
from ..frames.cells import UnreadableError, read_flags, read_numbers
from ..frames.expressions.evaluation import Expressions
from ..frames.expressions.values import RowValues
from ..frames.table import Table
from ..stored.roles import design_roles
from .factors import TERM_LIMIT, as_levels, categorical

#: A quoted text or name, which is left alone, or the dot that stands for all other columns.
_DOT = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`|(?<![\w.)\]`'"])(\.)(?![\w.])""")
_OF_NEIGHBOURS = re.compile(r"(?<![\w.])lag\(|\.(shift|diff|pct_change)\(")


class ModelFormula:
    """A parsed formula, with any dot replaced by the columns that it stands for."""

    def __init__(self, text: object, table: Table, offset: Hashable) -> None:
        try:
            from formulaic import transforms
        except ImportError as error:
            raise missing_extra("A model", "formulaic", "models") from error
        if not isinstance(text, str) or "~" not in text.strip()[1:]:
            raise DesignError(f'formula= takes text such as "y ~ x + C(group)", not {shown(text)}.')
        self.text = text
        #: The columns that each factor is made of. `values` finds them.
        self.columns_of: dict[str, set[Hashable]] = {}
        self.functions = transforms.TRANSFORMS | {"C": categorical}
        if _OF_NEIGHBOURS.search(text):
            raise self._error(
                "The rows of a sample have no order to take a lag in. Compute that column "
                "beforehand, as with sort_values and groupby(...).shift()."
            )
        if re.search(r"(?<![\w.])offset\(", text):
            raise self._error("Put the offset in a column, and pass its name as offset=.")
        self.parsed = self._parse(_DOT.sub(lambda m: "1" if m[1] else m[0], text))
        if any(match[1] for match in _DOT.finditer(text)):
            others = " + ".join(f"`{name}`" for name in self._other_columns(table, offset))
            self.parsed = self._parse(
                _DOT.sub(lambda m: f"({others or 1})" if m[1] else m[0], text)
            )

    def _error(self, problem: object) -> DesignError:
        """Return the error that says why this formula does not work."""
        return DesignError(f"formula={self.text!r} does not work. {problem}")

    def _parse(self, text: str) -> Any:
        """Return formulaic's `Formula`, and refuse one without a response or with several parts."""
        from formulaic import Formula

        try:
            parsed = Formula(text)
        except Exception as error:  # formulaic's own, and Python's for the expressions within
            raise self._error(str(error).partition("\n")[0]) from error
        if not hasattr(parsed, "lhs"):
            raise self._error('It needs a response, as in "y ~ x".')
        if not all(hasattr(term, "factors") for term in (*parsed.lhs, *parsed.rhs)):
            raise self._error(
                "It has several parts, split by |. For a logical or, write I(x | z). For fixed "
                "effects, add C(z). There are no random effects or instruments."
            )
        return parsed

    def _other_columns(self, table: Table, offset: Hashable) -> list[str]:
        """Return the columns that a dot stands for: not the design's, response or offset."""
        response = Expressions(table, self.functions)
        with warnings.catch_warnings(action="ignore", category=PipsWarning):
            for factor in self._factors(self.parsed.lhs):
                self._value(response, factor)
        taken = design_roles(table) | set(map(table.header.find, [*response.columns, offset]))
        return [str(name) for k, name in enumerate(table.header.names) if k not in taken]

    def _factors(self, *sides: Any) -> list[Any]:
        """Return the factors on some sides of the formula, without constants such as the 1."""
        factors = (factor for side in sides for term in side for factor in term.factors)
        return [factor for factor in factors if factor.eval_method.value != "literal"]

    def _value(self, expressions: Expressions, factor: Any) -> RowValues:
        """Return a factor's value in each row."""
        try:
            if factor.eval_method.value == "lookup":
                return expressions.column(factor.expr)
            # formulaic's own text of it has lost the brackets that Python does not need.
            token = factor.token
            return expressions.value(
                token.source[token.source_start : token.source_end + 1].lstrip("{")
            )
        except (PipsError, Warning):
            raise
        except Exception as error:  # a term can fail in as many ways as any expression
            raise self._error(f"In {factor.expr}: {error}") from error

    @property
    def responses(self) -> set[str]:
        """The factors on the left of the formula."""
        return {factor.expr for factor in self._factors(self.parsed.lhs)}

    def values(self, table: Table) -> tuple[dict[str, RowValues], list[Hashable]]:
        """Return each factor's values by row, and the names to blame for any gaps in them.

        Those are the columns with a gap in an incomplete row, and then any factor that has a gap
        although its columns have none, as log(x) has for a negative x.
        """
        expressions = Expressions(table, self.functions)
        factors = {f.expr: f for f in self._factors(self.parsed.lhs, self.parsed.rhs)}
        values = {}
        for name, factor in factors.items():
            self.columns_of[name] = expressions.used = set()
            values[name] = self._value(expressions, factor)
        incomplete = np.any([value.gap for value in values.values()], axis=0)
        gaps = {name: by_row.gap for name, by_row in expressions.columns.items()}
        gaps = {name: gap for name, gap in gaps.items() if (gap & incomplete).any()}
        unexplained = ~np.any([*gaps.values(), np.zeros(len(table), dtype=bool)], axis=0)
        return values, [
            *gaps,
            *(name for name, by_row in values.items() if by_row.gap[unexplained].any()),
        ]

    def encodable(self, values: dict[str, RowValues]) -> dict[str, Any]:
        """Return the factors' values in the forms that `matrices` takes, and refuse any gap."""
        for name, value in values.items():
            if value.gap.any():
                raise self._error(f"{name} depends on which rows are left. Compute it beforehand.")
        return {name: _encodable(value, name in self.responses) for name, value in values.items()}

    def matrices(self, context: dict[str, Any], rows: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return formulaic's matrices of the response and the terms, from `encodable` values."""
        for factor in self._factors(self.parsed.lhs, self.parsed.rhs):
            factor.eval_method = "lookup"
        try:
            data = pd.DataFrame(index=pd.RangeIndex(rows))
            left, right = self.parsed.get_model_matrix(data, context=context, na_action="ignore")
        except Exception as error:  # such as a reference level that no row has
            raise self._error(error) from error
        if left.shape[1] != 1 or not self.responses:
            raise DesignError(
                f"The response of {self.text!r} is not one column of numbers or flags. For one of "
                "its labels, write I(y == 'label')."
            )
        if not 0 < right.shape[1] <= TERM_LIMIT:
            raise DesignError(
                f"{self.text!r} has {right.shape[1]:,} terms; it needs 1 to {TERM_LIMIT:,}."
            )
        return left, right


def _encodable(value: RowValues, is_response: bool) -> Any:
    """Return a factor in a form that formulaic encodes safely: floats, or ordered levels.

    A response that is text is read as numbers or flags if it can be.
    """
    if value.kind == "matrix":
        return value.cells
    if value.kind in "biuf":
        return value.cells.to_numpy(np.float64)
    for reader in (read_numbers, read_flags) if is_response else ():
        with suppress(UnreadableError):
            return reader(value.cells)
    return as_levels(value.cells.reset_index(drop=True))
