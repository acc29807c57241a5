"""Fit a generalized linear model with its canonical link, by Newton's method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import CACHE, FloatArray, chunks
from .tolerances import RELATIVE_TOLERANCE

#: A fit that has not converged after so many steps is drifting off, as under separation.
_ITERATIONS = 40
#: A step is shortened if it would change some row's η by more than this.
_LONGEST_STEP = 8.0
#: The steps that `refit` allows itself.
_QUICK_ITERATIONS = 8
#: Newton's method squares its error, so a step this short leaves less than 1e-11.
_SETTLED = 3e-6
#: The information matrix counts as singular below this ratio of its eigenvalues.
_SINGULAR = 1e-13
#: Yields some rows, and all sets of weights for them.
Blocks = Callable[[], Iterator[tuple[slice, FloatArray]]]
#: With so many rows for each term, the starting values come from a fit on every 13th row.
_MANY_ROWS_PER_TERM, _THINNING = 4_000, 13
#: Starting values that give some row a larger |η| than this are a sign of separation.
_LARGEST_SOUND_ETA = 15


@dataclass(frozen=True)
class Family:
    """A distribution of y with its canonical link."""

    mean: Callable[[FloatArray], FloatArray]  # μ, from η
    variance: Callable[[FloatArray], FloatArray]  # V(μ), which is also dμ/dη
    link: Callable[[float], float]
    low: float = -np.inf  # the range of y
    high: float = np.inf

    @property
    def linear(self) -> bool:
        """Whether the model is linear, so that one step of Newton's method solves it."""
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


class Data(NamedTuple):
    """The terms x, as (rows, terms), the response y, and the offset in η = x·β + offset."""

    x: FloatArray
    y: FloatArray
    offset: FloatArray


@dataclass(frozen=True)
class Fit:
    """The result of a fit. `information` is (terms, terms), and `residual` is (rows,)."""

    coefficients: FloatArray
    residual: FloatArray  # y - μ
    information: FloatArray  # X'·W·V·X
    #: None after convergence, and else the direction in which the coefficients were still moving.
    drift: FloatArray | None


def first_guess(data: Data, weight: FloatArray, family: Family) -> FloatArray:
    """Return starting coefficients, as (terms,), which fit the weighted mean of y to every row.

    The columns of x must be orthonormal under the weights: X'·|W|·X = I.
    """
    x, y, offset = data
    mean = float(
        np.clip(
            np.average(y, weights=np.abs(weight)),
            family.low + RELATIVE_TOLERANCE,
            family.high - RELATIVE_TOLERANCE,
        )
    )
    guess = ((family.link(mean) - offset) * np.abs(weight)) @ x
    if family.linear or len(y) < _MANY_ROWS_PER_TERM * x.shape[1]:
        return guess
    # On many rows, the first steps are cheaper with a few of them.
    rows = slice(None, None, _THINNING)
    thinned_fit = fit(
        Data(np.asfortranarray(x[rows]), y[rows], offset[rows]), weight[rows], family, guess
    )
    sound = (
        thinned_fit.drift is None
        and np.abs(x @ thinned_fit.coefficients + offset).max() < _LARGEST_SOUND_ETA
    )
    return thinned_fit.coefficients if sound else guess


def fit(data: Data, weight: FloatArray, family: Family, start: FloatArray) -> Fit:
    """Solve the score equations Σ w·x·(y - μ) = 0 by Newton's method, beginning at `start`.

    It stops at a singular information matrix, or after `_ITERATIONS` steps. `drift` then holds the
    last step. A linear model needs only one.
    """
    x, y, offset = data
    beta, weighted = start, weight != 0
    step: np.ndarray = np.ones(len(start))
    for _ in range(_ITERATIONS):
        residual = np.empty(len(y))
        score = np.zeros(len(beta))
        information = np.zeros((len(beta), len(beta)))
        for part in _row_chunks(x):
            mu = family.mean(x[part] @ beta + offset[part])
            residual[part] = y[part] - mu
            score += (weight[part] * residual[part]) @ x[part]
            information += (x[part].T * (weight[part] * family.variance(mu))) @ x[part]
        eigenvalues = np.abs(np.linalg.eigvalsh(information))
        if not eigenvalues.min() > _SINGULAR * eigenvalues.max():
            break
        step = np.linalg.solve(information, score)
        change = x @ step
        if family.linear:
            return Fit(beta + step, residual - change, information, None)
        if (longest := np.abs(change * weighted).max()) < RELATIVE_TOLERANCE:
            return Fit(beta + step, residual, information, None)
        beta = beta + min(1, _LONGEST_STEP / longest) * step
    return Fit(beta, residual, information, step)


def refit(data: Data, blocks: Blocks, family: Family, start: FloatArray) -> FloatArray:
    """Fit the model under many sets of weights at once, and return β as (sets, terms).

    `start` must be near all the solutions, as the full sample's is for replicates. A set that does
    not converge in a few steps gets NaN, and is left to `fit`.
    """
    x, y, offset = data
    i, j = np.triu_indices(len(start))
    beta, largest_x = start[None], np.abs(x).max(axis=0)
    for _ in range(_QUICK_ITERATIONS):
        score: Any = 0
        upper_triangle: Any = 0
        for part, weight in blocks():
            x_chunk = x[part].T
            mu = family.mean(beta @ x_chunk + offset[part])
            if len(beta) == 1:  # All sets still have the same μ, so these are plain totals.
                score += weight @ (x_chunk * (y[part] - mu)).T
                upper_triangle += weight @ (x_chunk[i] * x_chunk[j] * family.variance(mu)).T
            else:
                score += (weight * (y[part] - mu)) @ x_chunk.T
                upper_triangle += (weight * family.variance(mu)) @ (x_chunk[i] * x_chunk[j]).T
        information = np.empty((len(score), len(start), len(start)))
        information[:, i, j] = information[:, j, i] = upper_triangle
        eigenvalues = np.abs(np.linalg.eigvalsh(information))
        sound = eigenvalues.min(axis=1) > _SINGULAR * eigenvalues.max(axis=1)
        step = np.zeros(score.shape)
        step[sound] = np.linalg.solve(information[sound], score[sound, :, None])[..., 0]
        longest = np.abs(step) @ largest_x * (not family.linear)
        sound &= longest < _LONGEST_STEP
        beta = beta + step * sound[:, None]
        if (settled := sound & (longest < _SETTLED))[sound].all():
            break
    return np.where(settled[:, None], beta, np.nan)


def dense_gram(x: FloatArray, weight: FloatArray) -> FloatArray:
    """Return X'·W·X for a dense X, as (terms, terms)."""
    return np.asarray(sum((x[part].T * weight[part]) @ x[part] for part in _row_chunks(x)))


def _row_chunks(x: FloatArray) -> Iterator[slice]:
    """Yield slices of the rows of x that stay in the processor's cache."""
    return chunks(len(x), x.shape[1], max(CACHE, 256 * x.shape[1]))
