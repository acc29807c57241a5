"""The methods, by name. Nothing else knows which there are."""

from collections.abc import Mapping

from ..errors import DesignError, require_choice
from .methods.brewer import Brewer
from .methods.chao import Chao
from .methods.circular_systematic import CircularSystematic
from .methods.conditional_poisson import ConditionalPoisson
from .methods.durbin import Durbin
from .methods.fellegi import Fellegi
from .methods.hanurav_vijayan import HanuravVijayan
from .methods.lahiri import Lahiri
from .methods.linear_systematic import LinearSystematic
from .methods.pareto import Pareto
from .methods.poisson import Poisson
from .methods.pps_wr import WithReplacement
from .methods.randomized_systematic import RandomizedSystematic
from .methods.rejective import Rejective
from .methods.sampford import Sampford
from .methods.sequential_poisson import SequentialPoisson
from .methods.srs import SimpleRandom
from .methods.srs_wr import SimpleRandomWithReplacement
from .methods.successive import Successive
from .methods.systematic import Systematic
from .methods.tiwari_chilwal import TiwariChilwal
from .scheme import Scheme

SCHEMES: dict[str, type[Scheme]] = {
    "rejective": Rejective,
    "sampford": Sampford,
    "durbin": Durbin,
    "brewer": Brewer,
    "fellegi": Fellegi,
    "randomized_systematic": RandomizedSystematic,
    "tiwari_chilwal": TiwariChilwal,
    "srs": SimpleRandom,
    "srs_wr": SimpleRandomWithReplacement,
    "systematic": Systematic,
    "linear_systematic": LinearSystematic,
    "circular_systematic": CircularSystematic,
    "pps_wr": WithReplacement,
    "lahiri": Lahiri,
    "successive": Successive,
    "conditional_poisson": ConditionalPoisson,
    "hanurav_vijayan": HanuravVijayan,
    "chao": Chao,
    "poisson": Poisson,
    "pareto": Pareto,
    "sequential_poisson": SequentialPoisson,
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


def find_scheme(method: str, options: Mapping[str, object]) -> type[Scheme]:
    """Return the scheme of that name, set up with its options."""
    require_choice("method", method, SCHEMES)
    scheme = SCHEMES[method]
    for option in options:
        if option not in scheme.options:
            takers = [repr(name) for name, other in SCHEMES.items() if option in other.options]
            hint = _HABITS.get(option, "Check its spelling.")
            if takers:
                hint = f"It is an option of {', '.join(takers)}."
            raise DesignError(f"method={method!r} does not take {option}=. {hint}")
    return scheme.configured(options, SCHEMES)
