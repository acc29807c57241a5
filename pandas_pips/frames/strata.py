"""Strata: naming them in messages, and matching arguments to them by label."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import DesignError, FrameError, counted, listing, shown, warn
from ..numerics.arrays import BoolArray, FloatArray, IntArray, first_positions
from ..numerics.tolerances import WHOLE_FLOATS
from .groups import Groups
from .labels import joined_key, key_shown, label_key, read_pairs, trimmed_keys
from .table import Table

#: A number, a mapping or Series keyed by stratum label, or the name of a column.
PerStratum: TypeAlias = float | Mapping[Any, float] | pd.Series | str


@dataclass(frozen=True)
class Strata:
    """The strata of a table. `keys` and `texts` have an entry for each stratum."""

    codes: IntArray  # each row's stratum
    keys: list[str]  # what a label in an argument is matched with
    texts: list[str]  # `design_stratum`
    #: For strata within the units of an earlier stage, where `keys` repeat: keys that do not.
    nested: list[str] | None = None

    @classmethod
    def of(cls, groups: Groups) -> "Strata":
        """Return the strata that are these groups of rows."""
        return cls(groups.codes, groups.keys, groups.texts)

    @classmethod
    def stored(cls, codes: IntArray, texts: list[str]) -> "Strata":
        """Return the strata of a stored design, from their `design_stratum` texts."""
        return cls(codes, [joined_key(v for _, v in read_pairs(text)) for text in texts], texts)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def stream_keys(self) -> list[str]:
        """The text that seeds each stratum's random numbers. Spaces around a label play no part."""
        return trimmed_keys(self.nested or self.keys)

    def describe(
        self,
        which: IntArray | BoolArray,
        values: NDArray[Any] | None = None,
        nouns: tuple[str, str] = ("stratum", "strata"),
    ) -> str:
        """Return "2 strata: 'DC' (1), 'GU' (2)"; `values` has an entry for every stratum."""
        strata = np.flatnonzero(which) if which.dtype == bool else which
        names = (
            (repr(self.texts[h]) if self.nested else key_shown(self.keys[h]))
            + ("" if values is None else f" ({values[h]:.10g})")
            for h in strata
        )
        return f"{counted(len(strata), *nouns)}: {listing(names, len(strata))}"

    def refuse(
        self, where: BoolArray, problem: str, remedy: str, values: NDArray[Any] | None = None
    ) -> None:
        """Raise a `DesignError` that names the strata, if there are any."""
        if where.any():
            raise DesignError(f"{problem} in {self.describe(where, values)}. {remedy}")

    def find(self, label: Hashable) -> int:
        """Return the stratum that has this label, or this `design_stratum`."""
        key = label_key(label)
        for names in (self.keys, self.texts):
            if key in names:
                return names.index(key)
        raise DesignError(
            f"stratum={shown(label)} is not among the {self.describe(np.arange(len(self)))}."
        )

    def numbers(self, value: object, argument: str, table: Table, whole: bool = True) -> FloatArray:
        """Return an argument's value in each stratum, from a number, a mapping or a column's name.

        `whole` says that the table has all the frame's strata, so that any other label in a mapping
        deserves a warning.
        """
        if isinstance(value, str):
            return self.one_value_each(table.numbers(value, argument), value)
        if isinstance(value, Mapping | pd.Series):
            return self._from_mapping(value, argument, whole)
        return np.full(len(self), finite_number(value, argument))

    def counts(self, value: object, argument: str, table: Table, whole: bool = True) -> IntArray:
        """Like `numbers`, for an argument that counts units."""
        numbers = self.numbers(value, argument, table, whole)
        wrong = ~((numbers >= 0) & (numbers < WHOLE_FLOATS) & (numbers == np.floor(numbers)))
        self.refuse(
            wrong, f"{argument} is not a whole number of at least 0", "Correct it.", numbers
        )
        return numbers.astype(np.int64)

    def one_value_each(self, values: FloatArray, name: Hashable) -> FloatArray:
        """Return the one value that a column has in each stratum."""
        first = values[first_positions(self.codes, len(self))]
        differs = values != first[self.codes]
        if differs.any():
            raise FrameError(
                f"{shown(name)} is missing or varies within "
                f"{self.describe(np.unique(self.codes[differs]))}. "
                "Give all rows of a stratum the same value."
            )
        return first

    def _from_mapping(
        self, given: Mapping[Any, Any] | pd.Series, argument: str, whole: bool
    ) -> FloatArray:
        """Return each stratum's value from a mapping by label.

        A stratum without one is an error.
        """
        known = {label_key(label): finite_number(value, argument) for label, value in given.items()}
        if len(known) < len(given):
            raise DesignError(f"{argument}= names a stratum twice. Give each one value.")
        absent = np.array([key not in known for key in self.keys], dtype=bool)
        if absent.any():
            raise DesignError(
                f"{argument}= has no value for {self.describe(absent)}. Give every stratum one, "
                f"keyed by its label; it has {listing(map(key_shown, known), len(known))}."
            )
        if whole and (extra := sorted(k for k in known.keys() - set(self.keys) if known[k])):
            warn(
                f"{argument}= names strata that the frame does not have, and that are passed "
                f"over: {listing(map(key_shown, extra), len(extra))}."
            )
        return np.array([known[key] for key in self.keys], dtype=np.float64)


def read_strata(table: Table, names: object) -> Groups:
    """Group the rows by the `strata=` columns, and warn of labels that look alike."""
    groups = Groups.read(table, names, "strata")
    for column in groups.columns:
        column.warn_of_lookalikes()
    return groups


def finite_number(value: object, argument: str) -> float:
    """Return an argument that must be a finite number."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        with suppress(OverflowError, ValueError):
            if abs(float(value)) < 1e300:
                return float(value)
    raise DesignError(
        f"{argument}= takes a finite number, not {shown(value)}. Where it differs by stratum, "
        "pass a mapping keyed by stratum label."
    )
