"""Evaluate a query string as `DataFrame.query` does, and find the rows where it is unknown.

pandas compares a missing value as if it were an ordinary one, so `job != 'none'` is true where
nobody knows the job. Here such a comparison is unknown, and `and`, `or` and `not` pass that on
as they do in SQL.
"""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import BoolArray, FloatArray
from .cells import blank, plain_column, read_flags

#: A string literal, which is left alone, or a piece of pandas' syntax that Python lacks.
_PIECE = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(`(?:[^`]|``)*`|@\w+|[&|])""")
_OPERATORS = {"&": " and ", "|": " or "}
_PLACEHOLDER = re.compile(r"_pips_(\d+)_")
#: Methods whose caller has said what a missing value means.
_ABOUT_GAPS = {"isna", "isnull", "notna", "notnull", "fillna", "combine_first", "where", "mask"}


class Query:
    """A query on a frame, with the variables that `@name` can refer to."""

    def __init__(
        self, frame: pd.DataFrame, text: str, local: Mapping[str, Any], shared: Mapping[str, Any]
    ) -> None:
        self._frame, self._text = frame.copy(deep=False), text
        for position, name in enumerate(frame.columns):
            if str(name) in text:
                self._frame.isetitem(position, plain_column(frame.iloc[:, position]))
        self._local, self._shared = dict(local), shared
        self._pieces: list[str] = []

    def result(self) -> Any:
        """Return what pandas makes of the query."""
        return self._evaluate(self._text)

    def unknown(self) -> BoolArray:
        """Return the rows where the answer rests on a missing value."""
        tree = ast.parse(_PIECE.sub(self._as_python, self._text).strip(), mode="eval").body
        gaps = self._gaps(tree)
        return self._truth(tree) == 0.5 if gaps.any() else gaps

    def _as_python(self, match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        self._pieces.append(match[1])
        return _OPERATORS.get(match[1], f"_pips_{len(self._pieces) - 1}_")

    def _evaluate(self, text: str) -> Any:
        return self._frame.eval(text, local_dict=self._local, global_dict=self._shared)

    def _value(self, node: ast.AST) -> Any:
        """Return a part of the query, in the frame's order if it has a value for each row."""
        text = _PLACEHOLDER.sub(lambda match: self._pieces[int(match[1])], ast.unparse(node))
        value, index = self._evaluate(text), self._frame.index
        if isinstance(value, np.ndarray) and value.shape == index.shape:
            return pd.Series(value, index=index)
        if isinstance(value, pd.Series) and not value.index.equals(index):
            return value.reindex(index)
        return value

    def _truth(self, node: ast.expr) -> FloatArray:
        """Return 1 for true, 0 for false and ½ for unknown: `and` is then the least of them."""
        if isinstance(node, ast.BoolOp):
            combine = np.min if isinstance(node.op, ast.And) else np.max
            return combine([self._truth(part) for part in node.values], axis=0)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not | ast.Invert):
            return 1 - self._truth(node.operand)
        value = pd.Series(self._value(node), index=self._frame.index)
        truth = np.nan_to_num(read_flags(value), nan=0.5)
        return np.where(self._gaps(node), 0.5, truth)

    def _gaps(self, node: ast.AST) -> BoolArray:
        """Return the rows in which a missing value enters this part of the query."""
        gaps = np.zeros(len(self._frame), dtype=bool)
        if _is_about_gaps(node):
            return gaps
        if isinstance(node, ast.Name | ast.Attribute | ast.Subscript):
            with suppress(Exception):  # on its own, as `@np` or `job.str`, it may be no expression
                if isinstance(value := self._value(node), pd.Series):
                    return blank(value)
        for operand in _operands(node):
            gaps |= self._gaps(operand)
        # A summary such as y.mean() does not depend on the row at hand.
        summary = gaps.any() and isinstance(node, ast.Call) and np.ndim(self._value(node)) == 0
        return np.zeros_like(gaps) if summary else gaps


def _operands(node: ast.AST) -> list[ast.AST]:
    """Return the parts of an expression that can hold a value for each row."""
    if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
        return [node.left]
    if isinstance(node, ast.Call):
        if not isinstance(node.func, ast.Attribute):
            return list(node.args)
        return [node.func.value, *([] if node.func.attr == "isin" else node.args)]
    if isinstance(node, ast.Attribute | ast.Subscript):
        return [node.value]
    return list(ast.iter_child_nodes(node))


def _is_about_gaps(node: ast.AST) -> bool:
    """Return whether an expression asks for missing values, or says what they count as."""
    if isinstance(node, ast.Call):
        named = isinstance(node.func, ast.Attribute) and node.func.attr in _ABOUT_GAPS
        return named or any(keyword.arg == "na" for keyword in node.keywords)
    if isinstance(node, ast.Compare):
        other = node.comparators[0]
        empty = isinstance(other, ast.Constant) and str(other.value).strip() == ""
        return empty or ast.dump(other) == ast.dump(node.left)
    return False
