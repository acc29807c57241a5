"""Settle a design on a frame: its units, each stratum's n, and the certainty units."""

from decimal import Decimal
from numbers import Real

import numpy as np

from ..algorithms.method import Method, Pairs
from ..errors import DesignError, counted, shown, warn
from ..frames.labels import as_written
from ..frames.strata import Strata, finite_number
from ..frames.table import Table
from ..numerics.arrays import BoolArray, IntArray
from ..numerics.capping import capped_units, proportional_probs
from ..numerics.tolerances import ROUNDING
from ..population.stratified import StratifiedDesign
from ..population.units import Population, read_population, read_sizes, sorted_by
from ..stored.stages.writing import Ancestry
from .arguments import DesignArguments
from .inputs import read_inputs


def settle_design(
    arguments: DesignArguments,
    table: Table,
    strata: Strata,
    quiet: bool = False,
    ancestry: Ancestry | None = None,
) -> StratifiedDesign:
    """Return the design on a table: read its units, and fix each n and the certainty units.

    `quiet` leaves out the warnings, for a mere comparison. `ancestry` has the earlier stages,
    if this is a later one.
    """
    method = arguments.chosen_method()
    size = np.ones(len(table))
    if arguments.size is not None:
        size = read_sizes(table, arguments.size, arguments.whole)
    population = read_population(
        table, strata, size, arguments.unit, arguments.cluster, method.ordered
    )
    if arguments.sort_by is not None:
        population = sorted_by(population, arguments.sort_by, arguments.serpentine)
    forced = _forced_units(arguments, population)
    eligible = forced | (population.size > 0 if method.promise.uses_size else True)
    available = np.bincount(population.stratum[eligible], minlength=len(strata))
    n = _sample_sizes(arguments, method, population, available)
    aside = _set_aside(arguments, method, population, n, forced, eligible, available)
    design = StratifiedDesign(method, population, n, aside, read_inputs(arguments, population))
    if not quiet:
        warn_of_sizes(arguments, design)
        warn_of_few(design, ancestry)
    return design


def _forced_units(arguments: DesignArguments, population: Population) -> BoolArray:
    """Return the units that `certainty=` puts in the sample."""
    rule = arguments.certainty
    if isinstance(rule, str) and rule in ("auto", "raise"):
        return np.zeros(len(population.row), dtype=bool)
    if isinstance(rule, str):
        flags = population.table.flags(rule, "certainty")
        return population.one_value_each(flags.astype(np.float64), rule) > 0
    if isinstance(rule, bool) or not isinstance(rule, Real | Decimal):
        raise DesignError(
            'certainty= takes "auto", "raise", a size threshold or the name of a boolean column, '
            f"not {shown(rule)}."
        )
    if arguments.size is None and arguments.cluster is None:
        raise DesignError(f"certainty={shown(rule)} is a threshold on the size, so pass size= too.")
    return population.size >= finite_number(rule, "certainty")


def _sample_sizes(
    arguments: DesignArguments, method: Method, population: Population, available: IntArray
) -> IntArray:
    """Return each stratum's n, from `n=` or `frac=`. `available` counts its eligible units."""
    strata, table = population.strata, population.table
    if arguments.frac is not None:
        frac = strata.numbers(arguments.frac, "frac", table, arguments.whole)
        # A mapping or a column may give some strata 0.
        low = frac <= 0 if np.isscalar(arguments.frac) else frac < 0
        strata.refuse(low | (frac > 1), "frac is not above 0 and at most 1", "Correct it.", frac)
        distinct, place = np.unique(frac, return_inverse=True)
        frac = np.array([as_written(share) for share in distinct])[place]
        return np.ceil(frac * available * (1 - ROUNDING)).astype(np.int64)
    n = strata.counts(arguments.n, "n", table, arguments.whole)
    # With replacement, one unit is enough for any n.
    short = (n > available) & ((available == 0) | (not method.promise.replacement))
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
    method: Method,
    population: Population,
    n: IntArray,
    forced: BoolArray,
    eligible: BoolArray,
    available: IntArray,
) -> BoolArray:
    """Return a mask of the certainty units: those `forced` in, and those whose π would reach 1.

    `eligible` marks the units that can be drawn, and `available` counts them in each stratum.
    """
    strata, stratum = population.strata, population.stratum
    taken = np.bincount(stratum[forced], minlength=len(n))
    strata.refuse(
        (taken > n) | ((taken == n) & (taken > 0) & (available > n)),
        "The certainty units leave none of n for the other units",
        "n counts them too. Raise n above their number, or make fewer units certain.",
        taken,
    )
    if method.promise.replacement:
        strata.refuse(
            (taken == available) & (n > taken),
            "n is more than the units, and all are certain,",
            "Lower n for them.",
            available,
        )
        return forced
    aside = forced.copy()
    # A reserve of equal units needs none set aside, and so a census can still shrink.
    if method.promise.caps or not method.continues:
        aside |= eligible & (n == available)[stratum]
    if method.promise.caps:
        size = np.where(aside, 0, population.size)
        aside |= capped_units(size, stratum, n - taken)
        if arguments.certainty == "raise":
            _refuse_capping(arguments, population, n)
    return aside


def _refuse_capping(arguments: DesignArguments, population: Population, n: IntArray) -> None:
    """Refuse units with n·x/Σx above 1, as certainty="raise" asks."""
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


def warn_of_sizes(arguments: DesignArguments, design: StratifiedDesign) -> None:
    """Warn of units of size 0, and of a `size=` that the method does not use."""
    population, eligible = design.population, design.set_aside | design.at_random
    if not eligible.all():
        zero = counted(int((~eligible).sum()), "unit has", "units have")
        warn(
            f"{zero} size 0 and can never be selected, so totals leave them out. See "
            f"{population.table.name_rows(~eligible[population.unit])}. To cover them, give them "
            "a small positive size."
        )
    if (
        arguments.size is not None
        and not design.method.promise.uses_size
        and isinstance(arguments.certainty, str)
    ):
        warn(
            f"method={arguments.method!r} selects with equal probabilities, so "
            f"size={shown(arguments.size)} is not used."
        )


def warn_of_few(design: StratifiedDesign, ancestry: Ancestry | None) -> None:
    """Warn of strata in which no unit is drawn, or only one at random.

    `ancestry` has the earlier stages, if any. One unit is enough after a stage with replacement,
    whose variance holds that of all later stages.
    """
    strata = design.population.strata
    if (unsampled := design.unsampled).any():
        warn(
            f"n is 0 in {strata.describe(unsampled)}. Those units can never be selected, so "
            "totals leave them out. To cover them, raise n there to 2 or more, or to 1 where the "
            "stratum has only one unit."
        )
    lonely = (design.batches.n == 1) & (design.batches.count > 1)
    after_replacement = ancestry is not None and ancestry.has_replacement
    if lonely.any() and design.method.pairs is not Pairs.INDEPENDENT and not after_replacement:
        later, caveat = "collapse_strata(), or a remedy with lonely=", ""
        if ancestry is not None:
            later = 'variance="with_replacement", and with certainty units lonely="adjust" too,'
        elif np.count_nonzero(design.batches.n) == 1:
            later = 'lonely="adjust"'
            caveat = " That errs upward for a total, but can give a mean far too small a variance."
        warn(
            f"Only one unit is drawn at random in {strata.describe(lonely)}. One random unit "
            f"gives no variance estimate. Raise n there, or choose {later} when you estimate."
            f"{caveat}"
        )
