"""Evaluate an expression on the rows of a table."""

import ast
import builtins
import datetime
import inspect
import operator
from collections import ChainMap
from collections.abc import Callable, Hashable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...errors import caller
from ..table import Table
from .calls import FunctionCall
from .comparisons import compare, is_in
from .operators import arithmetic, conjunction, disjunction, negation
from .syntax import exponent_after_caret, parse
from .values import (
    ExpressionError,
    RowValues,
    as_flags,
    as_row_values,
    is_flag,
    map_row_values,
    row_values_in,
)

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.MatMult: operator.matmul,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_TESTS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_MATHEMATICS = (
    "abs ceil floor sqrt exp expm1 log log1p log10 sin cos tan sinh cosh tanh arcsin arccos arctan "
    "arctan2 arcsinh arccosh arctanh"
)
#: What `DataFrame.query` knows by name, and the two modules that everyone imports.
_KNOWN = {name: getattr(np, name) for name in _MATHEMATICS.split()} | {
    "np": np,
    "pd": pd,
    "inf": np.inf,
    "Inf": np.inf,
    "Timestamp": pd.Timestamp,
    "datetime": datetime.datetime,
}
#: Attributes of a Series that only lead on to others.
_ACCESSORS = ("str", "dt", "cat", "loc", "iloc")


class Expressions:
    """Evaluates expressions on a table, with the variables of the user who made the call.

    A query reaches those as `@name`. A formula passes its `functions`, and then needs no @.
    """

    def __init__(self, table: Table, functions: Mapping[str, Any] | None = None) -> None:
        self._table, self._is_formula = table, functions is not None
        index = table.frame.index
        self._index = index if len(table) == len(index) else index[table.positions()]
        scope = caller()[0]
        self._variables = ChainMap(dict(scope.f_locals), scope.f_globals)
        self._scopes = [self._variables] if self._is_formula else []
        self._scopes += [ChainMap(dict(functions or {}), _KNOWN, vars(builtins))]
        #: The columns that have been read.
        self.columns: dict[Hashable, RowValues] = {}
        #: The names of the columns that were asked for. A caller may empty it between expressions.
        self.used: set[Hashable] = set()

    def value(self, text: str) -> RowValues:
        """Return the value of an expression in each row."""
        with np.errstate(all="ignore"):
            return self._require_by_row(self._value(parse(text)))

    def truth(self, text: str) -> RowValues:
        """Return whether a condition holds in each row."""
        with np.errstate(all="ignore"):
            return as_flags(self._truth(parse(text), broadcast=False))

    def column(self, name: str) -> RowValues:
        """Return a column, or a level of the index, by name. Each is read only once."""
        self.used.add(name)
        if name not in self.columns:
            header, levels = self._table.header, self._index_levels()
            if name in levels and name not in header.names:
                cells = pd.Series(self._index.get_level_values(levels[name]), self._index)
            elif self._table.has(name):
                cells = self._table.column(name, "column")
            else:
                raise ExpressionError(f"{name!r} is not a column. {header.advice(name)}")
            self.columns[name] = RowValues.of(cells)
        return self.columns[name]

    def _index_levels(self) -> dict[Hashable, int]:
        """Return the position of each level of the index, by the names that a query knows it by."""
        levels = {name or f"ilevel_{k}": k for k, name in enumerate(self._index.names)}
        return levels | ({"index": 0} if len(levels) == 1 and not self._is_formula else {})

    def _is_column(self, name: str) -> bool:
        return name in self._table.header.names or name in self._index_levels()

    def _look_up(self, name: str, usable: Callable[[Any], bool] | None = None) -> Any:
        """Return what a name stands for: a column, a variable of the user's, or a known function.

        A column comes first, unless `usable` accepts one of the others, as it does a function in a
        call.
        """
        if name.startswith("@") and name[1:] in self._variables:
            return self._wrap_if_by_row(self._variables[name[1:]])
        found = [scope[name.lstrip("@")] for scope in self._scopes if name.lstrip("@") in scope]
        if usable is not None and (fit := list(filter(usable, found))):
            return fit[0]
        if name.startswith("@") and not found:
            raise ExpressionError(f"There is no variable {name[1:]!r}. For a column, leave @ out.")
        if name in self._variables and not (
            found or self._is_column(name) or self._table.has(name)
        ):
            raise ExpressionError(f"{name!r} is not a column. For your variable, write @{name}.")
        return (
            self.column(name)
            if self._is_column(name) or not found
            else self._wrap_if_by_row(found[0])
        )

    def _wrap_if_by_row(self, value: Any) -> Any:
        """Return a Series or array as `RowValues` if it has the table's rows, and else as it is."""
        if isinstance(value, pd.Series | np.ndarray) and value.shape == self._index.shape:
            fits = isinstance(value, np.ndarray) or self._index.isin(value.index).all()
            return self._require_by_row(value) if fits and not self._is_formula else value
        return value

    def _require_by_row(self, value: Any) -> RowValues:
        """Return a value as `RowValues`, aligned on the frame's index, or say why it cannot be."""
        if isinstance(value, RowValues):
            return value
        if self._is_formula:
            raise ExpressionError(
                "It uses values that are not columns of the sample, so their rows need not be the "
                "sample's. Put them in a column with .assign(), and name that."
            )
        if isinstance(value, pd.Series) and not value.index.equals(self._index):
            if value.index.is_unique and self._index.isin(value.index).all():
                value = value.reindex(self._index)
            else:
                raise ExpressionError("A Series in it is not on the frame's index. Merge it in.")
        if not isinstance(value := self._wrap(value), RowValues):
            raise ExpressionError("It must give a value for each row, on the frame's index.")
        return value

    def _wrap(self, value: Any) -> Any:
        """Return a result as `RowValues` if it has an entry for each row, and else as it is."""
        return as_row_values(value, np.ones(len(self._index), dtype=bool), self._index)

    def _operands(self, *values: Any) -> list[Any]:
        """Return the operands of an operator.

        Beside a column, any Series or array must be by row.
        """
        if not any(row_values_in(values)):
            return list(values)
        return [
            self._require_by_row(v) if isinstance(v, pd.Series | np.ndarray) and v.ndim else v
            for v in values
        ]

    def _value(self, node: ast.expr) -> Any:
        """Evaluate a node of the syntax tree, by the method below that is named after its type."""
        method = getattr(self, f"_{type(node).__name__.lower()}_node", self._python)
        return method(node)

    def _constant_node(self, node: ast.Constant) -> Any:
        return node.value

    def _name_node(self, node: ast.Name) -> Any:
        return self._look_up(node.id)

    def _list_node(self, node: ast.List | ast.Tuple) -> Any:
        """Evaluate the items of a list, with any `*items` unpacked."""
        values: list[Any] = []
        for item in node.elts:
            values += (
                self._value(item.value) if isinstance(item, ast.Starred) else [self._value(item)]
            )
        return values

    def _tuple_node(self, node: ast.Tuple) -> Any:
        return tuple(self._list_node(node))

    def _slice_node(self, node: ast.Slice) -> Any:
        return slice(*(part and self._value(part) for part in (node.lower, node.upper, node.step)))

    def _python(self, node: ast.expr) -> Any:
        """Let Python evaluate a node that we have no rule for, such as a dict or a lambda."""
        names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        known = {}
        for name in names:
            if (
                self._is_column(name)
                or any(name.lstrip("@") in scope for scope in self._scopes)
                or name[0] == "@"
            ):
                known[name] = self._look_up(name)
        code = compile(ast.Expression(node), "<expression>", "eval")

        def run(**values: Any) -> Any:
            return eval(code, values)

        if isinstance(node, ast.Lambda):
            return run(**map_row_values(known, RowValues.with_nan), __name__="__main__")
        return FunctionCall(run, "", [], known).result(self._index)

    def _truth(self, node: ast.expr, broadcast: bool = True) -> RowValues:
        """Evaluate a node as a condition. With `broadcast`, a constant holds for every row."""
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):  # true if either is
            return disjunction(self._truth(node.left), self._truth(node.right))
        return self._flag(self._value(node), broadcast)

    def _flag(self, value: Any, broadcast: bool = True) -> RowValues:
        """Return an operand of a logical operator by row.

        With `broadcast`, a constant is repeated.
        """
        if broadcast and pd.api.types.is_scalar(value):
            return RowValues.of(pd.Series(value, self._index))
        return self._require_by_row(value)

    def _boolop_node(self, node: ast.BoolOp) -> Any:
        """Evaluate `and` or `or`. Between integers, as in `code & 4`, they work on bits."""
        parts = list(map(self._value, node.values))
        is_and = isinstance(node.op, ast.And)
        masks = [part for part in parts if pd.api.types.is_integer(part)]
        counts = (
            operand
            for operand in row_values_in(parts)
            if operand.kind in "iuf" and not is_flag(operand)
        )
        if masks and (max(masks) > 1 or any(counts)):  # a mask of bits
            bitwise = operator.and_ if is_and else operator.or_
            return reduce(lambda *two: arithmetic(bitwise, list(two), self._index), parts)
        return (conjunction if is_and else disjunction)(*map(self._flag, parts))

    def _unaryop_node(self, node: ast.UnaryOp) -> Any:
        """Evaluate `not`, ~ or a sign."""
        if isinstance(node.op, ast.Not | ast.Invert):
            return negation(self._truth(node.operand))
        return arithmetic(_ARITHMETIC[type(node.op)], [self._value(node.operand)], self._index)

    def _binop_node(self, node: ast.BinOp) -> Any:
        """Evaluate arithmetic. Between two flags, ^ is the exclusive or, and elsewhere a power."""
        exponent = exponent_after_caret(node)
        operands = self._operands(self._value(node.left), self._value(exponent or node.right))
        if exponent is not None and all(map(is_flag, operands)):
            return compare(operator.ne, *map(as_flags, operands))
        if any(row_values_in(operands)):
            operands = [
                self._require_by_row(operand) if isinstance(operand, list) else operand
                for operand in operands
            ]
        return self._wrap_if_by_row(arithmetic(_ARITHMETIC[type(node.op)], operands, self._index))

    def _compare_node(self, node: ast.Compare) -> Any:
        """Evaluate a comparison, or a chain of them such as 0 < x < 5."""
        values = list(map(self._value, [node.left, *node.comparators]))
        links = list(map(self._compared, node.ops, values, values[1:]))
        return links[0] if len(links) == 1 else conjunction(*map(self._flag, links))

    def _compared(self, test: ast.cmpop, left: Any, right: Any) -> Any:
        """Return the result of one comparison, or of `in` or `not in`."""
        if isinstance(test, ast.Is | ast.IsNot):
            raise ExpressionError("`is` does not look at each row. Use ==, or .isna() for gaps.")
        left = self._require_by_row(left) if isinstance(left, pd.Series) else left
        if type(test) in _TESTS:
            return compare(_TESTS[type(test)], *self._operands(left, right))
        if not isinstance(left, RowValues):
            left, right = (
                (right, left) if isinstance(right, RowValues) else (self._flag(left), right)
            )
        found = is_in(left, right)
        return negation(found) if isinstance(test, ast.NotIn) else found

    def _receiver(self, node: ast.expr, attribute: str = "") -> tuple[Any, list[str]]:
        """Return the value that an attribute is taken from, and any accessor in between.

        For `name.str.contains`, `node` is `name.str`, and the result is that column and ["str"].
        """
        if isinstance(node, ast.Name):  # np.log, where a column is called np
            is_library = not hasattr(pd.Series, attribute)
            return self._look_up(
                node.id, lambda candidate: is_library and inspect.ismodule(candidate)
            ), []
        if isinstance(node, ast.Attribute) and node.attr in _ACCESSORS:
            return self._value(node.value), [node.attr]
        return self._value(node), []

    def _method(
        self, receiver: Any, path: list[str], use: Callable[..., Any], *given: Any, **keywords: Any
    ) -> Any:
        """Follow the attributes in `path` from `receiver`, and pass the result to `use`."""

        def function(value: Any, /, *arguments: Any, **named: Any) -> Any:
            return use(reduce(getattr, path, value), *arguments, **named)

        call = FunctionCall(function, ".".join(path), [receiver, *given], keywords, is_method=True)
        return self._wrap_if_by_row(call.result(self._index))

    def _attribute_node(self, node: ast.Attribute) -> Any:
        """Evaluate `x.name`, unless the whole of it names a column."""
        if self._is_column(dotted := ast.unparse(node)):  # Sepal.Length
            return self.column(dotted)
        receiver, path = self._receiver(node.value, node.attr)
        return self._method(receiver, [*path, node.attr], lambda value: value)

    def _subscript_node(self, node: ast.Subscript) -> Any:
        """Evaluate `x[key]`."""
        return self._method(*self._receiver(node.value), operator.getitem, self._value(node.slice))

    def _call_node(self, node: ast.Call) -> Any:
        """Evaluate a call of a function or of a column's method."""
        given = self._list_node(ast.List(node.args))
        keywords: dict[str, Any] = {}
        for keyword in node.keywords:
            value = self._value(keyword.value)
            keywords |= value if keyword.arg is None else {keyword.arg: value}
        if isinstance(node.func, ast.Attribute):
            receiver, path = self._receiver(node.func.value, name := node.func.attr)
            if isinstance(receiver, RowValues):
                if name in ("eq", "ne", "lt", "le", "gt", "ge", "where", "mask", "fillna"):
                    given = self._operands(receiver, *given)[1:]
                return self._method(receiver, [*path, name], operator.call, *given, **keywords)
            function = reduce(getattr, [*path, name], receiver)
        elif isinstance(node.func, ast.Name):
            function = self._look_up(node.func.id, callable)
            name = node.func.id.lstrip("@")
        else:
            function, name = self._value(node.func), ""
        if name == "Q" and self._is_formula:
            return self.column(*given)
        if isinstance(function, np.ufunc) or function is np.where:
            given = self._operands(*given)
        result = FunctionCall(function, name, given, keywords).result(self._index)
        # A grouped column has been passed on whole, and comes back on the table's own index.
        grouped = isinstance(getattr(function, "__self__", None), pd.api.typing.SeriesGroupBy)
        return self._wrap(result) if grouped else self._wrap_if_by_row(result)
