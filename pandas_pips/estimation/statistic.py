"""What a statistic must supply, and what is made of that."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import BoolArray, FloatArray, IntArray, quotient
from ..numerics.cell_values import CellValues
from ..numerics.tolerances import ROUNDING
from ..variance.effective import dof_from_squares
from ..variance.variables import LinearisedVariables
from .by_wave import ByWave
from .domains import Domains
from .enumerated import is_enumerated

Bounds = tuple[FloatArray, FloatArray]
#: Takes domains and the degrees of freedom that a model uses up. Gives a number for each.
Count = Callable[[Domains, IntArray | int], FloatArray | IntArray]


@dataclass(frozen=True)
class Estimates:
    """A statistic with its precision. Arrays are (domains, k)."""

    name: Hashable
    labels: dict[str, pd.Index]
    method: str
    tested: bool
    estimate: FloatArray
    variance: FloatArray
    simple_variance: FloatArray
    dof: FloatArray | IntArray
    n: IntArray
    #: The degrees of freedom that it has if `dof=` is not given.
    usual_dof: FloatArray
    #: How many equal shares the variance is made of; inf where that was not worked out.
    effective_dof: FloatArray
    #: Where the estimate is known to have no sampling error.
    exact: BoolArray
    low: FloatArray
    high: FloatArray
    #: The columns that `counts=True` adds; None where they are not wanted, or there are no levels.
    weighted_n: FloatArray | None = None
    cases: FloatArray | None = None

    @classmethod
    def beside(cls, parts: list["Estimates"]) -> "Estimates":
        """Return several estimates on the same domains as one, with their k values side by side."""
        first, *rest = parts
        arrays = [f.name for f in fields(cls) if isinstance(getattr(first, f.name), np.ndarray)]
        joined: dict[str, Any] = {k: np.hstack([getattr(p, k) for p in parts]) for k in arrays}
        labels = {
            k: values.append([p.labels[k] for p in rest]) for k, values in first.labels.items()
        }
        return replace(first, labels=labels, **joined)


@dataclass(frozen=True)
class Traits:
    """What a statistic declares about itself. A change passes it on; a contrast adds `tested`."""

    #: Whether the table has a p-value for the hypothesis that each estimate is 0.
    tested: bool = False
    #: Whether it has an `influence`.
    linearised: bool = True
    #: Whether it has a variance in a domain of one unit, as a total has and a mean has not.
    linear: bool = False
    #: Whether a unit's influence is much the same in each wave that a pooled estimate takes in.
    alike_in_waves: bool = True
    #: Whether its values are proportions, which lack a logit interval at 0 and 1.
    proportion: bool = False
    #: Whether a variance of 0 is ordinary although the rows vary, as for a median among ties.
    may_have_no_variance: bool = False


class Statistic:
    """k values in each domain. A subclass supplies `evaluate` and `influence`.

    The rest is optional. A statistic knows nothing of designs, contrasts or tables. `labels` are
    columns of the result that tell its k values apart, such as `q` or `term`.
    """

    traits = Traits()
    #: The degrees of freedom that its fitted terms use up, in each domain.
    model_dof: IntArray | int = 0
    #: Its estimates with their variances, if it has to work those out itself, as a quantile does.
    finished: Estimates | None = None
    #: What each wave contributes to it, if it is not a statistic of the pooled rows.
    by_wave: ByWave | None = None

    def __init__(self, name: Hashable, domains: Domains, **labels: pd.Index) -> None:
        self.name, self.domains, self.labels = name, domains, labels

    def evaluate(self, weight: FloatArray) -> FloatArray:
        """Return its values under any weights of the sample's rows, as (domains, k).

        The weights are 0 outside the domains.
        """
        raise NotImplementedError

    def influence(self, k: int) -> FloatArray:
        """Return the linearised variable of value k: each row's ∂θ/∂w, in the row's own domain."""
        raise NotImplementedError

    def bounds(self, estimates: Estimates, confidence: float) -> Bounds:
        """Return the confidence bounds. `estimates` has the usual ones, estimate ± t·se."""
        return estimates.low, estimates.high

    def bounds_of_contrast(self, estimates: Estimates, confidence: float) -> Bounds:
        """Return the bounds of a contrast of it. `estimates` has the usual ones."""
        return estimates.low, estimates.high

    @property
    def n(self) -> IntArray:
        """The number of rows that each value is about, as (domains, 1) or (domains, k)."""
        return self.domains.n[:, None]

    @property
    def weighted_n(self) -> FloatArray:
        """The sum of the weights of those rows."""
        return self.domains.size[:, None]

    @property
    def cases(self) -> FloatArray | None:
        """The number of rows at each level, as (domains, k); None unless its values are levels."""
        return None

    @cached_property
    def estimate(self) -> FloatArray:
        """Its values under the sample's weights, as (domains, k)."""
        return self.evaluate(self.domains.weight)

    @property
    def width(self) -> int:
        """k, its number of values in each domain."""
        return self.estimate.shape[1]

    @cached_property
    def replicated(self) -> FloatArray:
        """Its values under each replicate's weights, as (replicates, domains, k)."""
        assert self.domains.replicates is not None
        weights = map(self.domains.masked, self.domains.replicates.weights)
        return np.array(list(map(self.evaluate, weights)))

    @cached_property
    def simple_variance(self) -> FloatArray:
        """The variances under simple random sampling, for the design effect, as (domains, k)."""
        by_value = (self.domains.simple_variance(self.influence(k)) for k in range(self.width))
        return np.array(list(by_value)).reshape(self.width, self.domains.count).T

    @property
    def has_variance(self) -> BoolArray:
        """Whether each value can have a variance, as (domains, k)."""
        return ~np.isnan(self.estimate)

    @property
    def moves_in_steps(self) -> BoolArray:
        """Whether each value rests on a quantile that moves in steps, so that t does not hold."""
        return np.zeros(self.estimate.shape, dtype=bool)

    @property
    def magnitude(self) -> FloatArray:
        """The size of the terms that each estimate is a sum of. Rounding is relative to that."""
        return np.abs(self.estimate)

    def varies(self, k: int) -> BoolArray:
        """Return a mask of the domains in which value k depends on a randomly drawn row."""
        domains = self.domains
        moved = domains.sum(np.abs(domains.weight * self.influence(k)) * domains.random_rows)
        return moved > ROUNDING * self.magnitude[:, k]

    def row_squares(self) -> tuple[FloatArray, FloatArray]:
        """Return Σ u and (Σ u)²/Σ u² over each domain's rows, where u = (w·z)².

        Both are (domains, k). The second is the number of rows that the variance in effect rests
        on.
        """
        domains, result = self.domains, np.empty((2, *self.estimate.shape))
        for k in range(self.width):
            u = (domains.weight * self.influence(k)) ** 2
            result[0, :, k] = whole = domains.sum(u)
            u *= domains.at_rows(quotient(np.ones(1), whole))
            result[1, :, k] = dof_from_squares(domains.sum(u * u))
        return result[0], result[1]

    @cached_property
    def enumerated(self) -> BoolArray:
        """The domains that were enumerated whole, so that it has no sampling error there."""
        return is_enumerated(self.domains)

    @property
    def bearing_units(self) -> FloatArray | float:
        """The number of primary units that each estimate in effect rests on, by their leverage.

        It is (domains, k) for a model's coefficients, and inf for a statistic without leverage.
        """
        return np.inf

    def least_of_compared(self, count: Count) -> FloatArray | float:
        """Return the least `count` among the domains that each estimate compares, or else inf.

        A mean of few units has residuals that are too small, or 0, and the degrees of freedom of
        a larger domain beside it hide that.
        """
        return np.inf

    def takes_in(self, test: Callable[[Domains], BoolArray]) -> BoolArray:
        """Return a mask of the domains whose estimate uses a domain that passes `test`.

        Here each estimate uses only its own domain. A contrast or a change uses those that it
        compares.
        """
        return test(self.domains)

    def remarks(self) -> list[str]:
        """Return the warnings that only this statistic can word. The diagnostics issue them."""
        return []

    def variables(self) -> LinearisedVariables:
        """Return all linearised variables as columns: each domain's for k = 0, and so on."""
        domain, count = self.domains.domain, self.domains.count
        by_value = (
            LinearisedVariables.by_domain(domain, count, self.influence(k))
            for k in range(self.width)
        )
        return LinearisedVariables.beside(list(by_value))


class OfTotals(Statistic):
    """A function of a few totals, which all replicates give in one pass over their weights."""

    @property
    def summands(self) -> CellValues:
        """The variables whose weighted totals it is a function of."""
        raise NotImplementedError

    def of_totals(self, totals: FloatArray) -> FloatArray:
        """Return its values as (domains, k), from the totals as (summands, domains)."""
        raise NotImplementedError

    def evaluate(self, weight: FloatArray) -> FloatArray:
        """Return the function of the totals under these weights, as (domains, k)."""
        return self.of_totals(self.summands.totals(weight))

    @cached_property
    def replicated(self) -> FloatArray:
        """Its values in each replicate, as (replicates, domains, k), from their totals."""
        return np.array(list(map(self.of_totals, self.replicate_totals)))

    @cached_property
    def replicate_totals(self) -> FloatArray:
        """The totals as (replicates, summands, domains). A shared pass may set them beforehand."""
        assert self.domains.replicates is not None
        return self.domains.replicates.totals(self.summands)
