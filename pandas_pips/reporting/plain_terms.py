"""A model's terms in plain words, for the labels of a plot."""

import re

_LEVEL = re.compile(r"(.+?)\[T\.(.*)\]|(.+)\[(.*)\]")
_WRAPPED = re.compile(r"""C\((.+?)(?:,.*)?\)|I\((.+)\)|Q\(['"](.+)['"]\)|`(.+)`""")


def plain_term(term: str) -> str:
    """Return "race: 2 × age" for "C(race)[T.2]:age"."""
    return " × ".join(map(_plain_factor, _factors(term)))


def _factors(term: str) -> list[str]:
    """Split a term at the colons that stand outside all brackets."""
    factors, depth = [""], 0
    for character in term:
        depth += (character in "([") - (character in ")]")
        if character == ":" and depth == 0:
            factors.append("")
        else:
            factors[-1] += character
    return factors


def _plain_factor(factor: str) -> str:
    """Return a factor without the C(), I() or Q() around it, and with any level after a colon."""
    name, level = factor, None
    if found := _LEVEL.fullmatch(factor):
        name, level = (part for part in found.groups() if part is not None)
    while found := _WRAPPED.fullmatch(name):
        inner = next(filter(None, found.groups()))
        if inner.count("(") != inner.count(")"):  # The comma was that of an inner call.
            break
        name = inner
    return name if level is None else f"{name}: {level}"
