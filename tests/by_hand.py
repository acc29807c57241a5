"""A sample's estimates from dense matrices and numerical derivatives, without the package."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag


def yates_grundy_form(joint):
    """Return Q, such that t'Qt is the Yates–Grundy variance; `joint` has π on its diagonal."""
    prob = np.diag(joint)
    excess = np.outer(prob, prob) / joint - 1
    np.fill_diagonal(excess, 0)
    return np.diag(excess.sum(axis=1)) - excess


def simple_form(n, fraction):
    return (1 - fraction) * (np.eye(n) - 1 / n) * n / (n - 1)


@dataclass(frozen=True)
class Response:
    classes: np.ndarray
    responded: np.ndarray

    def __call__(self, weight):
        same = self.classes[:, None] == self.classes
        return weight * self.responded * (same @ weight) / (same @ (weight * self.responded))


@dataclass(frozen=True)
class Regression:
    x: np.ndarray
    totals: np.ndarray

    def __call__(self, weight):
        square = self.x.T @ (weight[:, None] * self.x)
        return weight * (1 + self.x @ np.linalg.solve(square, self.totals - weight @ self.x))


def gradient(function, weight):
    """Differentiate by complex steps, which lose no digits."""
    return np.array([function(weight + 1e-20j * unit).imag for unit in np.eye(len(weight))]) * 1e20


@dataclass(frozen=True)
class ByHand:
    rows: pd.DataFrame
    weight: np.ndarray
    form: np.ndarray  # the variance of Σ t is t'·form·t
    passed: np.ndarray  # the factor with which a further stage counts in each row
    steps: tuple = field(default=())

    def then(self, step):
        return replace(self, steps=(*self.steps, step))

    def within(self, rows, unit, listed):
        """Add a simple random stage. `unit` is each new row's old one, of `listed` elements."""
        member = (unit[:, None] == np.arange(len(self.rows))).astype(float)
        n = member.sum(axis=0).astype(int)
        order = np.argsort(unit, kind="stable")
        inner = np.zeros((len(unit),) * 2)
        inner[np.ix_(order, order)] = block_diag(
            *(p * simple_form(k, k / listed) for p, k in zip(self.passed, n, strict=True))
        )
        fraction = (n / listed)[unit]
        form = member @ self.form @ member.T + inner
        return ByHand(rows, self.weight[unit] / fraction, form, self.passed[unit] * fraction)

    def adjusted(self, weight, first=0, last=None):
        for step in self.steps[first:last]:
            weight = step(weight)
        return weight

    def figures(self, statistic):
        """Return a function of the final weights, and its variance."""

        def slope(step):
            before = self.adjusted(self.weight, 0, step)
            return gradient(lambda w: statistic(self.adjusted(w, step)), before)

        score = self.weight * slope(0)
        variance, reached = score @ self.form @ score, self.passed
        for number, step in enumerate(self.steps):
            if isinstance(step, Response):
                before, after = (self.adjusted(self.weight, 0, k) for k in (number, number + 1))
                same, z = step.classes[:, None] == step.classes, slope(number + 1)
                rate = (same @ (before * step.responded)) / (same @ before)
                residual = after * (z - (same @ (after * z)) / (same @ after))
                variance += reached @ ((1 - rate) * residual**2)
                reached = reached * rate
        return statistic(self.adjusted(self.weight)), variance
