"""Fit a generalized linear model with its canonical link, by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import FloatArray

_ITERATIONS = 40
_LONGEST_STEP = 8.0


@dataclass(frozen=True)
class Family:
    mean: Callable[[FloatArray], FloatArray]  # μ, from η
    variance: Callable[[FloatArray], FloatArray]  # V(μ), which is also dμ/dη
    link: Callable[[float], float]
    low: float = -np.inf  # the range of y
    high: float = np.inf

    @property
    def linear(self) -> bool:
        return self.low == -np.inf


FAMILIES = {
    "gaussian": Family(lambda eta: eta, np.ones_like, lambda mu: mu),
    "binomial": Family(
        lambda eta: 1 / (1 + np.exp(-eta.clip(-700))),
        lambda mu: mu * (1 - mu),
        lambda mu: np.log(mu / (1 - mu)),
        0,
        1,
    ),
    "poisson": Family(lambda eta: np.exp(eta.clip(max=500)), lambda mu: mu, np.log, 0),
}


@dataclass(frozen=True)
class Fit:
    coefficients: FloatArray
    residual: FloatArray  # y - μ
    information: FloatArray  # X'·W·V·X
    #: None after convergence, and else the direction in which the coefficients were still moving.
    drift: FloatArray | None


def first_guess(x: FloatArray, y: FloatArray, weight: FloatArray, family: Family) -> FloatArray:
    """Return the coefficients that come closest to giving every row the mean; x'|W|x is I."""
    mean = float(
        np.clip(np.average(y, weights=np.abs(weight)), family.low + 1e-9, family.high - 1e-9)
    )
    return family.link(mean) * (np.abs(weight) @ x)


def fit(x: FloatArray, y: FloatArray, weight: FloatArray, family: Family, start: FloatArray) -> Fit:
    """Solve Σ w·x·(y - μ) = 0."""
    beta, weighted = start, weight != 0
    step: Any = np.ones(len(start))
    eta = x @ beta
    for _ in range(_ITERATIONS):
        mu = family.mean(eta)
        information = (x.T * (weight * family.variance(mu))) @ x
        size = np.abs(np.linalg.eigvalsh(information))
        if not size.min() > 1e-13 * size.max():
            break
        step = np.linalg.solve(information, (weight * (y - mu)) @ x)
        change = x @ step
        longest = np.abs(change[weighted]).max()
        shortened = 1 if family.linear else min(1, _LONGEST_STEP / max(longest, 1e-300))
        beta, eta = beta + shortened * step, eta + shortened * change
        if family.linear or longest < 1e-9:
            return Fit(beta, y - family.mean(eta), information, None)
    return Fit(beta, y - mu, information, step)
