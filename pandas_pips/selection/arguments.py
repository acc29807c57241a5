"""The arguments of `select` that describe a design, and the checks that need no data."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from ..algorithms.method import Method
from ..algorithms.registry import REPEATS, default_method, find_method, names_where
from ..errors import DesignError, require_choice
from ..frames.headers import Columns, Header, as_list, tidy_name
from ..frames.strata import PerStratum
from ..stored import columns as col

GIVEN_CERTAINTY = "certainty_given"


@dataclass(frozen=True, kw_only=True)
class DesignArguments:
    """The arguments of `select`, `subsample` and `design` that describe a design."""

    size: Hashable = None
    n: PerStratum | None = None
    method: str | None = None
    strata: Columns = None
    frac: PerStratum | None = None
    unit: Hashable = None
    cluster: Hashable = None
    sort_by: Columns = None
    serpentine: bool = False
    certainty: Hashable = "auto"
    short_strata: str = "raise"
    options: Mapping[str, object] = field(default_factory=dict)
    #: False for one partition of a frame, to which the checks of a whole frame do not apply.
    whole: bool = True

    @classmethod
    def read(cls, size: Any, n: Any, given: Mapping[str, Any], whole: bool = True) -> Self:
        """Return the arguments, with the `given` keywords of a single method put in `options`."""
        names = {entry.name for entry in fields(cls)} - {"options", "whole"}
        options = {name: value for name, value in given.items() if name not in names}
        common = {name: value for name, value in given.items() if name in names}
        return cls(size=size, n=n, options=options, whole=whole, **common)

    @property
    def method_name(self) -> str:
        """The method that was asked for, or else the default."""
        return default_method(self.size is not None) if self.method is None else self.method

    @property
    def stored_name(self) -> str:
        """The name that is written to `design_method`."""
        return self.method_name + REPEATS * bool(self.options.get("repeats"))

    def chosen_method(self) -> Method:
        """Return the method, and refuse other arguments that do not fit it."""
        name = self.method_name
        method = find_method(name, self.options)
        require_choice("short_strata", self.short_strata, ["raise", "take_all"])
        if (self.n is None) == (self.frac is None):
            raise DesignError("Pass either n=, the units in each stratum, or frac=, their share.")
        if method.needs_size and self.size is None and self.cluster is None:
            equal = "pass a column that is 1 in every row" if self.options else 'use method="srs"'
            raise DesignError(f"method={name!r} needs size=. For equal probabilities, {equal}.")
        if self.sort_by is not None and not method.ordered:
            raise DesignError(
                f"method={name!r} does not take sort_by=, since order plays no part in it. "
                f"Drop it, or use one of {', '.join(names_where(lambda other: other.ordered))}."
            )
        for option in method.columns:
            if not self.columns(option):
                raise DesignError(f"method={name!r} needs {option}=, a list of columns.")
        if self.serpentine and self.sort_by is None:
            raise DesignError("serpentine=True needs sort_by=, the columns to sort on.")
        return method

    def columns(self, option: str) -> list[Hashable]:
        """Return the columns that an option such as `balance` names."""
        given = self.options.get(option)
        return list(given) if isinstance(given, tuple) else as_list(given)

    def refuse_overlap(self, where: str) -> None:
        """Refuse `overlap_with=` in a call that cannot use it. `where` ends the message."""
        if self.options.get("overlap_with") is not None:
            raise DesignError(f"overlap_with= does not work {where}.")

    def certainty_renaming(self, header: Header) -> dict[Hashable, str]:
        """Return {old name: new name} if the user's `certainty=` column is called "certainty".

        The result has a column of that name, so the user's is kept under another.
        """
        named = isinstance(self.certainty, str) and tidy_name(self.certainty) == col.CERTAINTY
        if not named or header.find(col.DRAW) is not None:
            return {}
        if header.find(GIVEN_CERTAINTY) is not None:
            col.refuse_clash([GIVEN_CERTAINTY])
        return {header.names[header.require(self.certainty, "certainty")]: GIVEN_CERTAINTY}

    def info(self) -> dict[str, object]:
        """Return what `design_info` records of the arguments."""
        unit = self.unit if self.cluster is None else self.cluster
        return {"unit": unit, "reject_with": self.options.get("reject_with")}
