"""The checks that the schemas are made of."""

from collections.abc import Callable, Hashable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.extensions import register_check_method  # type: ignore[attr-defined]
from pandera.typing import Series

from ..frames.cells import UnreadableError, read_flags
from ..numerics.arrays import BoolArray, FloatArray, chunks
from ..numerics.tolerances import WHOLE_FLOATS

#: Files and dtype backends give one column many dtypes, so a check of its values stands for one.
Column: TypeAlias = Series[Any]
#: True if all rows pass, and else whether each does.
Verdict: TypeAlias = pd.Series | bool
#: A class method that `Model` turns into a check. pandera's models accept any such attribute.
ModelCheck: TypeAlias = Any

FLAG = "true or false"


def floats(column: pd.Series) -> FloatArray:
    """Return a column as floats, with NaN for gaps. A column that holds text is all NaN."""
    if column.dtype.kind in "iuf" or _holds_numbers(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    return np.full(len(column), np.nan)


def _holds_numbers(column: pd.Series) -> bool:
    """Return whether a column's cells are numbers or flags, whatever its dtype."""
    kinds = ("integer", "floating", "mixed-integer-float", "decimal")
    return column.dtype.kind == "b" or pd.api.types.infer_dtype(column.dropna()) in kinds


def flags(column: pd.Series) -> FloatArray:
    """Return a column as 1.0 and 0.0, with NaN for gaps. Any other column is all NaN."""
    try:
        return read_flags(column)
    except UnreadableError:
        return np.full(len(column), np.nan)


def verdict(wrong: BoolArray, index: pd.Index) -> Verdict:
    """Return what pandera expects of a check, from a mask of the rows that fail it."""
    return pd.Series(~wrong, index=index) if wrong.any() else True


def numbers_check(
    test: Callable[[FloatArray], BoolArray], nullable: bool = True
) -> Callable[[pd.Series], Verdict]:
    """Return the check that a column holds numbers, each of which passes `test`."""

    def check(column: pd.Series) -> Verdict:
        values = floats(column)
        with np.errstate(invalid="ignore"):
            if all(test(values[part]).all() for part in chunks(len(values), 1)):
                return True
            wrong = ~test(values)
        if nullable:
            wrong &= ~(np.isnan(values) if column.dtype.kind == "f" else column.isna().to_numpy())
        return verdict(wrong, column.index)

    return check


#: Our checks, by what they demand. A schema holds only that text, and so can be saved.
RULES: dict[str, Callable[..., Verdict]] = {}


def _follows(table: pd.Series | pd.DataFrame, rule: str, columns: list[Hashable]) -> Verdict:
    """Pickled schemas refer to this function by its module and name, so it must keep both."""
    return RULES[rule](table, *columns)


def pandas_pips(table: pd.Series | pd.DataFrame, *, rule: str, columns: list[Hashable]) -> Verdict:
    """The check that pandera looks up, by this name, when it loads a schema from YAML or JSON."""
    return _follows(table, rule, columns)


if not hasattr(pa.Check, pandas_pips.__name__):  # A second import must not register it again.
    register_check_method(pandas_pips, statistics=["rule", "columns"])


def rule_check(rule: str, columns: Sequence[Hashable] = ()) -> pa.Check:
    """Return the check of a rule; `columns` are for one that does not know their names.

    It is saved as `pa.Check.pandas_pips` is. Unlike that check, it can also be pickled.
    """
    statistics: dict[str, Any] = {"rule": rule, "columns": list(columns)}
    return pa.Check(
        partial(_follows, **statistics),
        name=pandas_pips.__name__,
        error=rule,
        ignore_na=False,
        statistics=statistics,
    )


@dataclass(frozen=True)
class _ModelRule:
    """One of `RULES`, as a model applies it."""

    demand: str
    #: The fields that it checks one by one. Without any, it checks the whole table.
    fields: tuple[str, ...] = ()
    #: Takes the model, and gives the names of the columns that are passed to the rule.
    columns: Callable[[Any], list[Hashable]] = lambda model: []


class Model(pa.DataFrameModel):
    """A pandera model that may have our rules, beside the checks that any model can have.

    `@pa.check` would make a schema that can be neither pickled nor saved.
    """

    @classmethod
    def build_schema_(cls, **kwargs: Any) -> pa.DataFrameSchema:
        """Return pandera's schema of the model, with a check added for each of our rules."""
        schema = super().build_schema_(**kwargs)
        members: dict[str, Any] = {}
        for owner in cls.__mro__:
            for name, member in vars(owner).items():
                members.setdefault(name, member)
        for member in members.values():
            if isinstance(rule := getattr(member, "model_rule", None), _ModelRule):
                for field in rule.fields:
                    column = schema.columns[getattr(cls, field)]
                    column.checks = [*column.checks, rule_check(rule.demand)]
                if not rule.fields:
                    schema.checks = [*schema.checks, rule_check(rule.demand, rule.columns(cls))]
        return schema


def _as_method(method: Callable[..., Verdict], rule: _ModelRule) -> ModelCheck:
    """Return a class method that `Model` turns into a check."""
    RULES[rule.demand] = partial(method, None)
    marked: Any = classmethod(method)
    marked.model_rule = rule
    return marked


def column_rule(*names: str, demand: str, rule: Callable[[pd.Series], Verdict]) -> ModelCheck:
    """Return a model's check that applies `rule` to each of the named columns.

    `demand` says in words what the rule requires.
    """
    return _as_method(lambda cls, column: rule(column), _ModelRule(demand, names))


def numbers(*names: str, demand: str, test: Callable[[FloatArray], BoolArray]) -> ModelCheck:
    """Return a model's check that some columns hold numbers that pass `test`, or gaps."""
    return column_rule(*names, demand=demand, rule=numbers_check(test))


def whole_numbers(*names: str, least: int) -> ModelCheck:
    """Return a model's check that some columns hold whole numbers of at least `least`."""
    return numbers(
        *names,
        demand=f"a whole number of at least {least}",
        test=lambda v: (v >= least) & (v < WHOLE_FLOATS) & (v == np.floor(v)),
    )


def true_or_false(*names: str) -> ModelCheck:
    """Return a model's check that some columns hold flags, or gaps."""

    def rule(column: pd.Series) -> Verdict:
        if column.dtype.kind == "b":
            return True
        return verdict(np.isnan(flags(column)) & column.notna().to_numpy(), column.index)

    return column_rule(*names, demand=FLAG, rule=rule)


def table_rule(
    demand: str, columns: Callable[[Any], list[Hashable]] = lambda model: []
) -> Callable[[Callable[..., Verdict]], Any]:
    """Return a decorator that makes a model's method a check of the whole table.

    The method deals with gaps itself, and must not use `cls`. `columns` takes the model, and
    returns column names, which are passed on to the method.
    """
    return lambda method: _as_method(method, _ModelRule(demand, columns=columns))


def schema_of(model: type[pa.DataFrameModel]) -> pa.DataFrameSchema:
    """Return a schema that can be changed without changing the model."""
    return deepcopy(model.to_schema())
