"""Allocate a sample to strata.

The usual references are Cochran (1977) for the proportional, Neyman and optimal allocations, and
Bankier (1988) for the power allocation.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..errors import DesignError, counted, require_choice, shown, warn
from ..frames.strata import PerStratum, Strata, finite_number, read_strata
from ..frames.table import Table
from ..numerics.arrays import FloatArray, IntArray, inverse_permutation, sums
from ..numerics.tolerances import ROUNDING, TINY
from ..population.units import read_sizes
from .apportion import largest_remainders, least_variance
from .design.exact import complete_values
from .frontier import least_cost_for, least_variance_for
from .many_targets import CORRECTIONS, TargetProblem
from .stratum_variances import SimpleVariances, SizeVariances
from .targets import read_targets, warn_of_percent

Bounds = tuple[IntArray, IntArray]
METHODS = ("equal", "proportional", "neyman", "optimal", "power")
#: The large-N formula's allocation stands within these ratios to the target cv and the least cost.
_CV_SLACK, _COST_SLACK = 1.02, 1.01


@dataclass(frozen=True)
class _VarianceCurve:
    """Each stratum's variance as a function of n: `gross`/n - `saved`. Arrays are by stratum."""

    total: FloatArray
    gross: FloatArray
    saved: FloatArray

    @classmethod
    def of(
        cls, y: FloatArray, size: FloatArray, stratum: IntArray, strata: int
    ) -> "_VarianceCurve":
        """Return the curves for the total of y.

        With equal sizes they are exact: N²S²/n - N·S². With unequal ones they are Asok and
        Sukhatme's expansion to O(N).
        """
        y = y * (size > 0)
        share = size / np.maximum(sums(stratum, size, strata), TINY)[stratum]
        total = sums(stratum, y, strata)
        squares = (y - share * total[stratum]) ** 2
        scale = 1 / np.maximum(1 - sums(stratum, share**2, strata), ROUNDING)
        gross = sums(stratum, squares / np.where(share > 0, share, 1), strata)
        return cls(total, gross * scale, sums(stratum, squares, strata) * scale)

    def variance(self, strata: IntArray, n: IntArray, units: IntArray) -> FloatArray:
        """Return the variance in each of `strata` at the sizes n; 0 where all `units` are taken."""
        variance = self.gross[strata] / np.maximum(n, 1e-100) - self.saved[strata]
        return np.where(n < units[strata], np.maximum(variance, 0), 0)

    def cv(self, n: IntArray, units: IntArray) -> float:
        """Return the coefficient of variation of the overall total under the allocation n."""
        variance = self.variance(np.arange(len(n)), n, units)
        return float(np.sqrt(variance.sum()) / abs(self.total.sum()))


@dataclass(frozen=True)
class Allocation:
    """The arguments of `allocate`."""

    strata: object
    n: object
    method: str
    y: Hashable | None
    size: Hashable | None
    cost: PerStratum | None
    budget: float | None
    cv: object
    by: object
    min_n: PerStratum
    max_n: PerStratum | None
    power: float

    @property
    def _has_targets(self) -> bool:
        """Whether there are several targets, for several variables or domains."""
        return self.by is not None or isinstance(self.cv, Mapping | pd.Series | pd.DataFrame)

    def _check(self) -> None:
        """Refuse arguments that do not go together."""
        require_choice("method", self.method, METHODS)
        if sum(goal is not None for goal in (self.n, self.budget, self.cv)) != 1:
            raise DesignError("Pass exactly one of n= (the total), budget= and cv=.")
        if self._has_targets:
            if self.cv is None or self.method in ("equal", "power"):
                raise DesignError(
                    "by= and several targets give the cheapest allocation that meets cv=. Pass "
                    "cv=, and leave method= out."
                )
            if isinstance(self.cv, Mapping | pd.Series | pd.DataFrame):
                if self.y is not None:
                    raise DesignError("cv= names its own variables. Leave y= out.")
                return
        elif self.cost is None and (self.method == "optimal" or self.budget is not None):
            raise DesignError('budget= and method="optimal" need cost=, the cost of one unit.')
        by_spread = self.method in ("neyman", "optimal") or self.cv is not None
        if by_spread and self.y is None and self.size is None:
            raise DesignError(
                'cv= and the methods "neyman" and "optimal" need y=, a column that is like the '
                "study variable."
            )
        if not 0 <= finite_number(self.power, "power") <= 1:
            raise DesignError(f"power={self.power} is not from 0 to 1.")

    def run(self, frame: pd.DataFrame) -> pd.Series:
        """Return each stratum's n, indexed by its label."""
        self._check()
        table = Table(frame)
        table.require_rows()
        groups = read_strata(table, self.strata)
        order = groups.order  # Ties go to the stratum whose label sorts first.
        keys, texts = ([names[h] for h in order] for names in (groups.keys, groups.texts))
        strata = Strata(inverse_permutation(order)[groups.codes], keys, texts)
        ones = np.ones(len(table))
        size = ones if self.size is None else read_sizes(table, self.size)
        units = np.bincount(strata.codes[size > 0], minlength=len(strata))
        low, high = self._bounds(strata, table, units)
        cost = strata.numbers(1 if self.cost is None else self.cost, "cost", table)
        strata.refuse(cost <= 0, "cost is not above 0", "Correct it.", cost)
        if self._has_targets:
            n = self._problem(table, strata, size, cost, (low, high)).solve()
        else:
            n = self._by_rule(table, strata, size, cost, (low, high))
        return pd.Series(n, index=groups.index()[order], name="n")

    def _problem(
        self, table: Table, strata: Strata, size: FloatArray, cost: FloatArray, bounds: Bounds
    ) -> TargetProblem:
        """Return the problem of meeting the cv targets at the least cost."""
        several = isinstance(self.cv, Mapping | pd.Series | pd.DataFrame)
        cv = self.cv if several else {self.size if self.y is None else self.y: self.cv}
        targets = read_targets(table, strata, cv, self.by)
        names = list(dict.fromkeys(target.variable for target in targets))
        values = [complete_values(table, name) for name in names]
        by_size = self.size is not None and (several or self.y is not None)
        for name, y in zip(names, values, strict=True):
            if by_size and (missed := (size == 0) & (y != 0)).any():
                warn(
                    f"{counted(int(missed.sum()), 'unit has', 'units have')} size 0 and can never "
                    f"be selected, so totals and their cv leave out that part of {shown(name)}. "
                    f"See {table.name_rows(missed)}. To cover them, give them a small positive "
                    "size."
                )
        variances = (
            SizeVariances(strata, values, size, table)
            if by_size
            else SimpleVariances(strata, values)
        )
        variable = np.array([names.index(target.variable) for target in targets])
        return TargetProblem(variances, targets, variable, cost, bounds)

    def _by_rule(
        self, table: Table, strata: Strata, size: FloatArray, cost: FloatArray, bounds: Bounds
    ) -> IntArray:
        """Return the allocation by `method`, for the total that n, the budget or the cv leads to.

        With a πPS design and a cv, the large-N formula is checked against the true variances, and
        gives way to the exact optimum if it is not as good.
        """
        units = np.bincount(strata.codes[size > 0], minlength=len(strata))
        low, high = bounds
        if self.y is None:  # The size stands in for y, and the sample is a simple random one.
            curve = _VarianceCurve.of(size, np.sign(size), strata.codes, len(strata))
        else:
            y = complete_values(table, self.y)
            curve = _VarianceCurve.of(y, size, strata.codes, len(strata))
        weight = self._weights(curve, sums(strata.codes, size, len(strata)), cost)
        rule = least_variance if self.method in ("neyman", "optimal") else largest_remainders

        def split(total: int) -> IntArray:
            """Return the rule's allocation of so many units."""
            return rule(weight, total, low, high)

        totals = range(int(low.sum()), int(high.sum()) + 1)
        if self.budget is not None:
            budget = finite_number(self.budget, "budget")
            n = _within_budget(split, totals, cost, budget)
            if self.method == "optimal":
                n = least_variance_for(budget, n, curve.gross, cost, low, high)
        elif self.cv is not None:
            by_size = self.y is not None and self.size is not None
            n = _reaching_cv(
                split, totals, curve, units, finite_number(self.cv, "cv"), strict=not by_size
            )
            if self.method == "optimal":
                allowed = (finite_number(self.cv, "cv") * curve.total.sum()) ** 2
                variance_at = partial(curve.variance, units=units)
                n = least_cost_for(allowed, n, variance_at, cost, low, high)
            if not by_size:
                warn_of_percent(finite_number(self.cv, "cv"))
            else:
                charged = cost if self.method == "optimal" else np.ones(len(cost))
                problem = self._problem(table, strata, size, charged, bounds)
                best = problem.solve()
                if rule is largest_remainders:
                    best = _first_that_meets(split, totals, problem)
                n = n if _is_as_good(n, best, problem) else best
        else:
            n = split(_feasible_total(finite_number(self.n, "n"), totals))
        return n

    def _bounds(self, strata: Strata, table: Table, units: IntArray) -> tuple[IntArray, IntArray]:
        """Return each stratum's least and greatest n, neither of them above its `units`."""
        low = strata.counts(self.min_n, "min_n", table)
        high = units
        if self.max_n is not None:
            most = strata.counts(self.max_n, "max_n", table)
            strata.refuse(
                most < np.minimum(low, units), "max_n is below min_n", "Lower min_n.", most
            )
            high = np.minimum(units, most)
        return np.minimum(low, units), high

    def _weights(self, curve: _VarianceCurve, size: FloatArray, cost: FloatArray) -> FloatArray:
        """Return what each stratum's share is proportional to."""
        if self.method == "equal":
            return np.ones(len(size))
        if self.method == "proportional":
            return size
        if self.method != "power":
            return np.sqrt(curve.gross / (cost if self.method == "optimal" else 1))
        if self.y is None:
            return size**self.power
        # Bankier's: the stratum's coefficient of variation, times a power of its importance.
        total = np.abs(curve.total)
        importance = total if self.size is None else size
        return np.sqrt(curve.gross) / np.where(total > 0, total, np.inf) * importance**self.power


def _feasible_total(n: float, totals: range) -> int:
    """Return n as an int, and refuse one outside the `totals` that the bounds allow."""
    if not n.is_integer():
        raise DesignError(f"n={n:g} is not a whole number.")
    if n < totals.start:
        raise DesignError(
            f"n={n:.0f} is below the {totals.start:,} units that min_n needs. "
            "Raise n, or lower min_n."
        )
    if n >= totals.stop:
        raise DesignError(
            f"n={n:.0f} is more than the {totals[-1]:,} units that the strata and max_n allow. "
            "Lower n, or raise max_n."
        )
    return int(n)


def _within_budget(
    split: Callable[[int], IntArray], totals: range, cost: FloatArray, budget: float
) -> IntArray:
    """Return the largest of the allocations `split(total)` that the budget pays for."""
    over = bisect_right(totals, budget * (1 + ROUNDING), key=lambda n: float(split(n) @ cost))
    if over == 0:
        raise DesignError(
            f"budget={budget:g} is below the {split(totals.start) @ cost:,.10g} that min_n costs. "
            "Raise the budget, or lower min_n."
        )
    return split(totals[over - 1])


def _is_as_good(n: IntArray, best: IntArray, problem: TargetProblem) -> bool:
    """Return whether n nearly meets the targets, and costs hardly more than `best`."""
    if n @ problem.cost > _COST_SLACK * (best @ problem.cost):
        return False
    problem.variances.correct_at(n)
    return bool(problem.excess(n).max() < _CV_SLACK**2 - 1)


def _first_that_meets(
    split: Callable[[int], IntArray], totals: range, problem: TargetProblem
) -> IntArray:
    """Return the smallest `split(total)` that meets the targets under the true variances."""
    for _ in range(CORRECTIONS):
        enough = bisect_left(totals, True, key=lambda n: problem.excess(split(n)).max() <= 0)
        if not problem.variances.correct_at(n := split(totals[min(enough, len(totals) - 1)])):
            break
    return n


def _reaching_cv(
    split: Callable[[int], IntArray],
    totals: range,
    curve: _VarianceCurve,
    units: IntArray,
    cv: float,
    strict: bool,
) -> IntArray:
    """Return the smallest `split(total)` whose cv by the curves is at most `cv`.

    If there is none, refuse if `strict`, and else return the largest.
    """
    if cv <= 0 or curve.total.sum() == 0:
        raise DesignError("cv= must be above 0, as 0.05 is, and the total of y must not be 0.")
    enough = bisect_left(totals, True, key=lambda n: curve.cv(split(n), units) <= cv)
    if enough == len(totals) and strict:
        raise DesignError(
            f"cv={cv:g} cannot be reached: the most that max_n allows gives "
            f"{curve.cv(split(totals[-1]), units):.4g}. Raise max_n or cv."
        )
    return split(totals[min(enough, len(totals) - 1)])
