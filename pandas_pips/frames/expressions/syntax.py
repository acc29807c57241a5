"""Parse an expression as `DataFrame.query` does, with R's ^ for a power."""

import ast
import re

#: A string literal, which is left alone, or a piece of syntax that Python lacks or reads otherwise.
_PIECE = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(`(?:[^`]|``)*`|@\w+|&&?|\|\|?|\^)""")
#: Stands between the operands of ^, which so binds as tightly as ** and can still be told from it.
CARET = "_pips_caret_"
_OPERATORS = {"&": " and ", "|": " or ", "^": f" ** {CARET} ** "}


def parse(text: str) -> ast.expr:
    """Return the tree of an expression. The `id` of a name may be `@name`, or any column's."""
    names: dict[str, str] = {}

    def as_python(match: re.Match[str]) -> str:
        """Return Python's text for a piece of query syntax. A quoted name gets a placeholder."""
        if (piece := match[1]) is None:
            return match[0]
        if piece[0] in _OPERATORS:
            return _OPERATORS[piece[0]]
        placeholder = f"_pips_{len(names)}_"
        names[placeholder] = piece[1:-1].replace("``", "`") if piece[0] == "`" else piece
        return f" {placeholder} "

    tree = ast.parse(f"({_PIECE.sub(as_python, text)}\n)", "<expression>", "eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    return tree


def exponent_after_caret(node: ast.BinOp) -> ast.expr | None:
    """Return the right operand, if the operator was written ^."""
    inner = node.right
    if isinstance(inner, ast.BinOp) and getattr(inner.left, "id", None) == CARET:
        return inner.right
    return None
