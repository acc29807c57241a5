"""The methods, by name. Nothing else knows which there are."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..errors import DesignError, require_choice, shown
from .method import Method, Pairs
from .methods.brewer import BREWER
from .methods.chao import CHAO
from .methods.chromy import CHROMY
from .methods.circular_systematic import CIRCULAR_SYSTEMATIC
from .methods.conditional_poisson import CONDITIONAL_POISSON
from .methods.cube import CUBE
from .methods.durbin import DURBIN
from .methods.fellegi import FELLEGI
from .methods.hanurav_vijayan import HANURAV_VIJAYAN
from .methods.lahiri import LAHIRI
from .methods.linear_systematic import LINEAR_SYSTEMATIC
from .methods.local_cube import LOCAL_CUBE
from .methods.local_pivotal import LOCAL_PIVOTAL
from .methods.midzuno import MIDZUNO
from .methods.pareto import PARETO
from .methods.poisson import POISSON
from .methods.pps_wr import PPS_WR
from .methods.randomized_systematic import RANDOMIZED_SYSTEMATIC
from .methods.rejective import REJECTIVE, rejecting_with
from .methods.sampford import SAMPFORD
from .methods.sequential_poisson import SEQUENTIAL_POISSON
from .methods.singh import SINGH
from .methods.srs import SRS
from .methods.srs_wr import SRS_WR
from .methods.successive import SUCCESSIVE
from .methods.systematic import SYSTEMATIC
from .methods.tille import TILLE
from .methods.tiwari_chilwal import TIWARI_CHILWAL
from .promise import PIPS, PPS_HITS

METHODS: dict[str, Method] = {
    "rejective": REJECTIVE,
    "sampford": SAMPFORD,
    "durbin": DURBIN,
    "brewer": BREWER,
    "fellegi": FELLEGI,
    "randomized_systematic": RANDOMIZED_SYSTEMATIC,
    "tiwari_chilwal": TIWARI_CHILWAL,
    "srs": SRS,
    "srs_wr": SRS_WR,
    "systematic": SYSTEMATIC,
    "linear_systematic": LINEAR_SYSTEMATIC,
    "circular_systematic": CIRCULAR_SYSTEMATIC,
    "pps_wr": PPS_WR,
    "lahiri": LAHIRI,
    "successive": SUCCESSIVE,
    "conditional_poisson": CONDITIONAL_POISSON,
    "hanurav_vijayan": HANURAV_VIJAYAN,
    "chao": CHAO,
    "poisson": POISSON,
    "pareto": PARETO,
    "sequential_poisson": SEQUENTIAL_POISSON,
    "chromy": CHROMY,
    "tille": TILLE,
    "midzuno": MIDZUNO,
    "singh": SINGH,
    "cube": CUBE,
    "local_pivotal": LOCAL_PIVOTAL,
    "local_cube": LOCAL_CUBE,
}

#: What `design_method` adds to the name of a method that ran with `repeats=True`.
REPEATS = "_repeats"
#: The methods that a stored design can name.
STORED = METHODS | {
    name + REPEATS: replace(
        method, promise=PPS_HITS, pairs=Pairs.REPLACEMENT, estimator="with_replacement"
    )
    for name, method in METHODS.items()
    if "repeats" in method.options
}

#: Arguments that people bring from other tools.
_HABITS = {
    "weights": "Pass the column as size=.",
    "by": "Pass the column as strata=.",
    "seed": "Pass random_state= to select.",
    "replace": 'For draws with replacement, use method="pps_wr" or "srs_wr".',
} | dict.fromkeys(["random_state", "keep", "joint"], "It is an argument of Design.select.")


def default_method(has_size: bool) -> str:
    """Return the method that runs when none is named."""
    return "rejective" if has_size else "srs"


def names_where(test: Callable[[Method], bool]) -> list[str]:
    """Return the quoted names of the methods that pass a test, for a message."""
    return [repr(name) for name, method in METHODS.items() if test(method)]


def find_method(name: str, options: Mapping[str, object]) -> Method:
    """Return the method of that name, set up with its options, or refuse either."""
    require_choice("method", name, METHODS)
    method = METHODS[name]
    for option in options:
        if option not in method.options:
            raise DesignError(f"method={name!r} does not take {option}=. {_hint(option)}")
    if (inner := options.get("reject_with")) is not None:
        can_reject = {
            name: m
            for name, m in METHODS.items()
            if m.promise == PIPS and not (m.continues or m.columns)
        }
        require_choice("reject_with", inner, can_reject)
        return rejecting_with(can_reject[str(inner)])
    if not isinstance(repeats := options.get("repeats", False), bool | np.bool_):
        raise DesignError(f"repeats= takes True or False, not {shown(repeats)}.")
    return STORED[name + REPEATS] if repeats else method


def _hint(option: str) -> str:
    """Return a sentence on where an option that this method does not take belongs."""
    if takers := names_where(lambda method: option in method.options):
        return f"It is an option of {', '.join(takers)}."
    return _HABITS.get(option, "Check its spelling.")
