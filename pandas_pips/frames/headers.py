"""Find a column by name, in a table whose header may have been through a spreadsheet."""

import difflib
import re
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TypeAlias

import pandas as pd

from ..errors import DesignError, FrameError, listing, shown

#: One column's name, or a list of names.
Columns: TypeAlias = Hashable | Sequence[Hashable]

# The second is a UTF-8 byte-order mark that was read as Latin-1.
_MARKS = ("\ufeff", "ï»¿")
_SEPARATORS = (";", "\t", ",", "|")


def tidy_name(name: Hashable) -> str:
    """Return a name without its case, outer spaces and byte-order mark."""
    text = str(name)
    for mark in _MARKS:
        text = text.removeprefix(mark)
    return text.strip().strip('"').casefold()


def as_list(names: object) -> list[Hashable]:
    """Return an argument that takes one column or several as a list."""
    if names is None:
        return []
    return list(names) if isinstance(names, list | pd.Index) else [names]


class Header:
    """The column names of a table."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.names: list[Hashable] = frame.columns.tolist()
        self._index_names = list(frame.index.names)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        """The positions of the columns that have each tidy name."""
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            positions.setdefault(tidy_name(name), []).append(position)
        return positions

    def find(self, name: Hashable) -> int | None:
        """Return the position of the column `name`, or None.

        An exact match goes first. Otherwise case and outer spaces are ignored, and two columns that
        fit are an error.
        """
        fits = self._positions.get(tidy_name(name), [])
        exact = [position for position in fits if self.names[position] == name]
        if len(exact) == 1 or len(fits) == 1:
            return (exact or fits)[0]
        if fits:
            raise FrameError(
                f"{shown(name)} could be any of {len(fits)} columns: "
                f"{listing((shown(self.names[p]) for p in fits), len(fits))}. "
                "Rename or drop all but one."
            )
        return None

    def require(self, name: object, argument: str) -> int:
        """Return the position of the column that `argument` names, or say why there is none."""
        if not isinstance(name, Hashable) or name is None:
            raise DesignError(
                f"{argument}= takes the name of a column, not a {type(name).__name__}. "
                "Put the values in a column with .assign(), and pass its name."
            )
        position = self.find(name)
        if position is None:
            raise FrameError(f"{argument}={shown(name)} is not a column. {self.advice(name)}")
        return position

    def misread(self) -> str:
        """Return advice if the header shows that the file was misread, and else an empty text."""
        texts = [str(name) for name in self.names]
        if any("\x00" in text or text.startswith("ÿþ") for text in texts):
            return 'The file seems to be UTF-16: read it with encoding="utf-16".'
        for separator in _SEPARATORS:
            if texts and texts[0].count(separator) >= len(texts):
                return (
                    f"The header {shown(texts[0])} seems to hold several names: "
                    f"read the file with sep={separator!r}."
                )
        unnamed = [text for text in texts[1:] if re.fullmatch(r"Unnamed: \d+", text)]
        if unnamed and 2 * len(unnamed) >= len(texts) - 1:
            return (
                f"Columns such as {unnamed[0]!r} suggest a title above the header: "
                "read the file with skiprows=."
            )
        return ""

    def advice(self, name: Hashable) -> str:
        """Return the likeliest reason that `name` is not among the columns."""
        if misread := self.misread():
            return misread
        if name in self._index_names:
            return "It is in the index: call reset_index() first."
        text = tidy_name(name)
        near = [other for other in self._positions if other in (f"{text}_x", f"{text}_y")]
        if near:
            return f"A merge seems to have renamed it to {near[0]!r}: merge only the new columns."
        near = difflib.get_close_matches(text, self._positions, n=3)
        names = [self.names[self._positions[other][0]] for other in near] or self.names
        lead = "The nearest names are" if near else "The columns are"
        return f"{lead}: {listing(map(shown, names), len(names))}."
