"""Turn the arguments of `select` into a design that is ready to be drawn."""

from collections.abc import Hashable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, fields
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np

from ..design.population import Population, read_population, read_sizes, sorted_by
from ..design.stratified import StratifiedDesign
from ..errors import DesignError, counted, require_choice, shown, warn
from ..numerics.arrays import ROUNDING, BoolArray, FloatArray, IntArray
from ..numerics.capping import capped_units, proportional_probs
from ..schemes.registry import SCHEMES, default_method, find_scheme
from ..schemes.scheme import Scheme
from ..tables.groups import Groups
from ..tables.labels import as_written
from ..tables.strata import PerStratum, Strata, number
from ..tables.table import Table

Columns = Hashable | list[Hashable]
Joint = bool | Literal["auto"]
Keep = Literal["sample", "all"]
ShortStrata = Literal["raise", "take_all"]


@dataclass(frozen=True)
class DesignArguments:
    """The design arguments of `select`."""

    size: Hashable | None = None
    n: PerStratum | None = None
    method: str | None = None
    strata: Columns | None = None
    frac: PerStratum | None = None
    unit: Hashable | None = None
    cluster: Hashable | None = None
    sort_by: Columns | None = None
    serpentine: bool = False
    certainty: Hashable = "auto"
    short_strata: str = "raise"
    options: Mapping[str, object] = field(default_factory=dict)
    #: False for one partition of a frame, to which the checks of a whole frame do not apply.
    whole: bool = True

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "DesignArguments":
        """Pick the design arguments out of all that a call was given."""
        given = {f.name: arguments[f.name] for f in fields(cls) if f.name in arguments}
        # A lazy call reads its arguments later, when the caller may have changed them.
        return cls(**deepcopy(given))

    @property
    def method_name(self) -> str:
        return default_method(self.size is not None) if self.method is None else self.method

    def scheme(self) -> type[Scheme]:
        """Return the scheme, after the checks that need no data."""
        method = self.method_name
        scheme = find_scheme(method, self.options)
        require_choice("short_strata", self.short_strata, ["raise", "take_all"])
        if (self.n is None) == (self.frac is None):
            raise DesignError("Pass either n=, the units in each stratum, or frac=, their share.")
        if scheme.needs_size and self.size is None and self.cluster is None:
            raise DesignError(f'method={method!r} needs size=. Pass it, or use method="srs".')
        if self.sort_by is not None and not scheme.ordered:
            takers = ", ".join(repr(name) for name, other in SCHEMES.items() if other.ordered)
            raise DesignError(
                f"method={method!r} does not take sort_by=, since order plays no part in it. "
                f"Drop it, or use one of {takers}."
            )
        if self.serpentine and self.sort_by is None:
            raise DesignError("serpentine=True needs sort_by=, the columns to sort on.")
        return scheme

    def info(self) -> dict[str, object]:
        """Return what `design_info` records of the arguments."""
        unit = self.unit if self.cluster is None else self.cluster
        return {"unit": unit, "reject_with": self.options.get("reject_with")}


def read_strata(table: Table, names: Columns | None) -> Groups:
    groups = Groups.read(table, names, "strata")
    for column in groups.columns:
        column.warn_of_lookalikes()
    return groups


def settle_design(
    arguments: DesignArguments, table: Table, strata: Strata, quiet: bool = False
) -> StratifiedDesign:
    """Read the frame and settle n and the certainty units; `quiet` is for mere comparisons."""
    scheme = arguments.scheme()
    size = np.ones(len(table))
    if arguments.size is not None:
        size = read_sizes(table, arguments.size, arguments.whole)
    population = read_population(
        table, strata, size, arguments.unit, arguments.cluster, scheme.ordered
    )
    if arguments.sort_by is not None:
        population = sorted_by(population, arguments.sort_by, arguments.serpentine)
    forced = _forced_units(arguments, population)
    eligible = forced | (population.size > 0 if scheme.uses_size else True)
    available = np.bincount(population.stratum[eligible], minlength=len(strata))
    n = _sample_sizes(arguments, scheme, population, available)
    aside = _set_aside(arguments, scheme, population, n, forced, eligible, available)
    design = StratifiedDesign(scheme, population, n, aside, *_method_inputs(arguments, population))
    if not quiet:
        _warn_of_sizes(arguments, design, eligible)
        warn_of_few(design)
    return design


def _forced_units(arguments: DesignArguments, population: Population) -> BoolArray:
    """Return the units that `certainty=` puts in the sample."""
    rule = arguments.certainty
    if isinstance(rule, str) and rule in ("auto", "raise"):
        return np.zeros(len(population.row), dtype=bool)
    if isinstance(rule, str):
        flags = population.table.flags(rule, "certainty")
        return population.shared(flags.astype(np.float64), rule) > 0
    if isinstance(rule, bool) or not isinstance(rule, Real | Decimal):
        raise DesignError(
            'certainty= takes "auto", "raise", a size threshold or the name of a boolean column, '
            f"not {shown(rule)}."
        )
    if arguments.size is None and arguments.cluster is None:
        raise DesignError(f"certainty={shown(rule)} is a threshold on the size, so pass size= too.")
    return population.size >= number(rule, "certainty")


def _sample_sizes(
    arguments: DesignArguments, scheme: type[Scheme], population: Population, available: IntArray
) -> IntArray:
    strata, table = population.strata, population.table
    if arguments.frac is not None:
        frac = strata.numbers(arguments.frac, "frac", table, arguments.whole)
        low = frac <= 0 if np.isscalar(arguments.frac) else frac < 0
        strata.refuse(low | (frac > 1), "frac is not above 0 and at most 1", "Correct it.", frac)
        distinct, place = np.unique(frac, return_inverse=True)
        frac = np.array([as_written(share) for share in distinct])[place]
        return np.ceil(frac * available * (1 - ROUNDING)).astype(np.int64)
    n = strata.counts(arguments.n, "n", table, arguments.whole)
    short = (n > available) & ((available == 0) | (not scheme.replacement))
    if arguments.short_strata == "raise":
        asked = f"n={n[0]}" if (n == n[0]).all() else "n"
        strata.refuse(
            short,
            f"{asked} is more than the units available",
            'Lower n for them, or pass short_strata="take_all".'
            + (
                " Units of size 0 are not eligible." if (available < population.count).any() else ""
            ),
            available,
        )
    return np.where(short, available, n)


def _set_aside(
    arguments: DesignArguments,
    scheme: type[Scheme],
    population: Population,
    n: IntArray,
    forced: BoolArray,
    eligible: BoolArray,
    available: IntArray,
) -> BoolArray:
    """Return the units that are taken with certainty, before the scheme draws the rest."""
    strata, stratum = population.strata, population.stratum
    taken = np.bincount(stratum[forced], minlength=len(n))
    strata.refuse(
        (taken > n) | ((taken == n) & (taken > 0) & (available > n)),
        "The certainty units leave none of n for the other units",
        "n counts them too. Raise n above their number, or make fewer units certain.",
        taken,
    )
    if scheme.replacement:
        strata.refuse(
            (taken == available) & (n > taken),
            "n is more than the units, and all are certain,",
            "Lower n for them.",
            available,
        )
        return forced
    aside = forced.copy()
    # A reserve of equal units needs none set aside, and so a census can still shrink.
    if scheme.caps or not scheme.has_reserve:
        aside |= eligible & (n == available)[stratum]
    if scheme.caps:
        size = np.where(aside, 0, population.size)
        aside |= capped_units(size, stratum, n - taken)
        if arguments.certainty == "raise":
            _refuse_capping(arguments, population, n)
    return aside


def _refuse_capping(arguments: DesignArguments, population: Population, n: IntArray) -> None:
    stratum, size = population.stratum, population.size
    prob = proportional_probs(size, stratum, n)
    if arguments.short_strata == "take_all":
        prob *= (n < np.bincount(stratum, size > 0))[stratum]
    if (over := prob > 1 + ROUNDING).any():
        raise DesignError(
            "n·size/total is above 1 in "
            f"{population.table.name_rows(over[population.unit], prob[population.unit].round(4))}. "
            'Lower n, or pass certainty="auto" to take those units with certainty.'
        )


def _method_inputs(
    arguments: DesignArguments, population: Population
) -> tuple[FloatArray | None, FloatArray | None]:
    """Return `start` for each stratum and `prn` for each unit."""
    table, start, prn = population.table, None, None
    if (given := arguments.options.get("start")) is not None:
        start = population.strata.numbers(given, "start", table, arguments.whole)
    if (name := arguments.options.get("prn")) is not None:
        numbers = table.numbers(name, "prn")
        table.refuse(
            ~((numbers >= 0) & (numbers <= 1)),
            f"prn={shown(name)} is missing or outside 0 to 1",
            "Give each unit a uniform random number.",
            numbers,
        )
        prn = population.shared(numbers, name)
    return start, prn


def _warn_of_sizes(
    arguments: DesignArguments, design: StratifiedDesign, eligible: BoolArray
) -> None:
    population = design.population
    if not eligible.all():
        zero = counted(int((~eligible).sum()), "unit has", "units have")
        warn(
            f"{zero} size 0 and can never be selected, so totals leave them out. See "
            f"{population.table.name_rows(~eligible[population.unit])}. To cover them, give them "
            "a small positive size."
        )
    if (
        arguments.size is not None
        and not design.scheme.uses_size
        and isinstance(arguments.certainty, str)
    ):
        warn(
            f"method={arguments.method!r} selects with equal probabilities, so "
            f"size={shown(arguments.size)} is not used."
        )


def warn_of_few(design: StratifiedDesign) -> None:
    """Warn of strata in which no unit is drawn, or only one at random."""
    strata = design.population.strata
    if (unsampled := design.unsampled).any():
        warn(
            f"n is 0 in {strata.describe(unsampled)}. Those units can never be selected, so "
            "totals leave them out. To cover them, raise n there to 2 or more."
        )
    lonely = (design.batches.n == 1) & (design.batches.count > 1)
    if lonely.any() and design.scheme.closed_form != "poisson":
        later = 'variance="with_replacement", or ' if strata.nested else ""
        warn(
            f"Only one unit is drawn at random in {strata.describe(lonely)}. One random unit "
            f"gives no variance estimate. Raise n there, or choose {later}a remedy with lonely= "
            "when you estimate."
        )
