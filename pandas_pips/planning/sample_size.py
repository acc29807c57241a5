"""The size of a sample that reaches a given precision."""

import math

from ..errors import DesignError
from ..frames.strata import finite_number
from ..numerics.tolerances import ROUNDING
from .targets import warn_of_percent


def sample_size(
    *,
    margin: float | None = None,
    cv: float | None = None,
    proportion: float | None = None,
    mean: float | None = None,
    sd: float | None = None,
    deff: float = 1,
    response_rate: float = 1,
    population: int | None = None,
    confidence: float = 0.95,
) -> int:
    """Return the units to select, so that a proportion or a mean is as precise as you need.

    Parameters
    ----------
    margin, cv : float
        Pass one: half the width of the interval, or the standard error over the estimate.
    proportion : float, optional
        The proportion that you expect. 0.5 needs the most for a given `margin`.
    mean, sd : float, optional
        In place of a proportion: the variable's standard deviation and, for `cv`, its mean.
    deff : float, default 1
        The design effect that you expect.
    response_rate : float, default 1
        The share of the selected units that will respond.
    population : int, optional
        The population's units. Without it, it is taken as infinite.
    confidence : float, default 0.95
        The level of the interval of `margin`, which is taken as normal.

    Returns
    -------
    int
        Rounded up.

    Notes
    -----
    It solves V = deff·(1/n - 1/N)·S² for the respondents n, where V is (margin/z)² or
    (cv·mean)². For a proportion, S² = p(1 - p)·N/(N - 1) (Cochran, 1977, ch. 4).

    Examples
    --------
    >>> pandas_pips.sample_size(margin=0.05, proportion=0.5)
    385
    >>> pandas_pips.sample_size(cv=0.02, mean=50, sd=20, deff=1.5, response_rate=0.8)
    750
    """
    from scipy.special import ndtri

    if (margin is None) == (cv is None):
        raise DesignError("Pass either margin= or cv=.")
    if (proportion is None) == (sd is None) or not (proportion is None or mean is None):
        raise DesignError("Pass either proportion=, such as 0.5, or sd= and for cv= also mean=.")
    units = math.inf if population in (None, math.inf) else _within("population", population, 1)
    if proportion is None:
        centre, square = mean, _within("sd", sd, 0) ** 2
    else:
        centre = _within("proportion", proportion, 0, 1)
        square = centre * (1 - centre) / (1 - 1 / units)
    z = ndtri((1 + _within("confidence", confidence, 0, 1)) / 2)
    if margin is not None:
        error = _within("margin", margin, 0, math.inf if proportion is None else 1) / z
    elif centre is None or finite_number(centre, "mean") == 0:
        raise DesignError("cv= is relative to the mean. Pass mean=, which must not be 0.")
    else:
        error = _within("cv", cv, 0) * finite_number(centre, "mean")
        warn_of_percent(finite_number(cv, "cv"))
    respondents = 1 / (error**2 / (_within("deff", deff, 0) * square) + 1 / units)
    rate = _within("response_rate", response_rate, 0, 1 + ROUNDING)
    if (selected := math.ceil(respondents / rate * (1 - ROUNDING))) > units:
        raise DesignError(
            f"That needs {math.ceil(respondents):,} respondents, and even a census gives only "
            f"{math.floor(units * rate):,}. Ask for less precision."
        )
    return selected


def _within(name: str, given: object, low: float, high: float = math.inf) -> float:
    """Return an argument that must be a number strictly between `low` and `high`."""
    if not max(low, 1e-50) < (value := finite_number(given, name)) < min(high, 1e50):
        below = f" and below {high:g}" if high < math.inf else ""
        raise DesignError(f"{name}={value:g} must be above {low:g}{below}.")
    return value
