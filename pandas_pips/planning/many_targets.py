"""The cheapest allocation that meets many targets for coefficients of variation.

Target k asks that Σ_h A_kh/n_h ≤ 1. For multipliers λ ≥ 0, the cheapest n_h is √(Σ_k λ_k·A_kh/c_h),
within its bounds, and the best λ is the maximum of a concave function. Whole numbers come after.

The usual references are Bethel (1989) and Chromy (1987).
"""

import numpy as np

from ..errors import DesignError, counted, listing
from ..numerics.arrays import FloatArray, IntArray, group_of_each, sums
from ..numerics.tolerances import RELATIVE_TOLERANCE, TINY
from .stratum_variances import SimpleVariances
from .targets import Target

#: A search among whole numbers goes this far from the rounded solution, or through all if few.
_REACH, _FEW_CHOICES = 3, 400
#: With more strata than this, it goes only one unit far.
_MANY_STRATA = 200
#: An allocation this near the lower bound of all costs is not searched beyond.
_NEAR = 0.005
#: The most times that approximate variances are corrected at a solution, which is then sought
#: again.
CORRECTIONS = 5
#: The most times that the curves A/n - B are fitted again.
_REFITS = 20


class TargetProblem:
    """Find the cheapest n that meets all targets.

    An entry is one stratum of one target. Its load is the stratum's variance, as a share of the
    variance that the target allows. So a target is met if its loads add up to at most 1.
    """

    def __init__(
        self,
        variances: SimpleVariances,
        targets: list[Target],
        variable: IntArray,
        cost: FloatArray,
        bounds: tuple[IntArray, IntArray],
    ) -> None:
        self.variances = variances
        self.targets = targets
        self.cost = cost / cost.min()
        self.low = np.maximum(bounds[0], np.minimum(bounds[1], 1))
        self.high = bounds[1]
        # An entry for each stratum of each target.
        self.target = group_of_each(np.array([len(target.strata) for target in targets]))
        self.stratum = np.concatenate([target.strata for target in targets])
        self.variable = variable[self.target]
        self.cv = np.array([target.cv for target in targets])
        total = self._by_target(variances.total[self.stratum, self.variable])
        if zero := [str(targets[k]) for k in np.flatnonzero(total == 0)]:
            raise DesignError(
                f"A total of 0 has no cv: {listing(zero, len(zero))}. Leave those targets out, by "
                "passing cv= as a table."
            )
        self.allowed = (self.cv * total) ** 2

    def _by_target(self, entries: FloatArray) -> FloatArray:
        """Return the sum of the entries' values for each target."""
        return sums(self.target, entries, len(self.targets))

    def _by_stratum(self, entries: FloatArray) -> FloatArray:
        """Return the sum of the entries' values for each stratum."""
        return sums(self.stratum, entries, len(self.cost))

    def loads(self, n: IntArray) -> FloatArray:
        """Return each entry's load under the allocation n.

        It is rounded to single precision, so that the order of the frame's rows cannot break a tie.
        """
        variance = self.variances.at(n.clip(self.low, self.high))[self.stratum, self.variable]
        return (variance / self.allowed[self.target]).clip(0, 1e30).astype(np.float32).astype(float)

    def excess(self, n: IntArray) -> FloatArray:
        """Return each target's sum of loads less 1, which is at most 0 if it is met."""
        return self._by_target(self.loads(n)) - 1

    def solve(self) -> IntArray:
        """Return the cheapest allocation, and refuse targets that even the largest one misses.

        The optimum in real numbers is rounded and improved, and the variances are then corrected at
        it.
        """
        self.variances.correct_at(self.high)
        if len(unmet := np.flatnonzero((excess := self.excess(self.high)) > 0)):
            best = self.cv * np.sqrt(1 + excess)
            names = (f"{self.targets[k]} ({best[k]:.4g} for {self.cv[k]:g})" for k in unmet)
            raise DesignError(
                f"{counted(len(unmet), 'target')} cannot be reached. The most that max_n allows "
                f"gives: {listing(names, len(unmet))}. Raise max_n or cv."
            )
        for _ in range(CORRECTIONS):
            n, bound = self._relaxed()
            n = self._pruned(self._repaired(n))
            if n @ self.cost > (1 + _NEAR) * bound:
                n = self._searched(n)
            if not self.variances.correct_at(n):
                break
        return self._repaired(n)

    def _relaxed(self) -> tuple[IntArray, float]:
        """Return the rounded optimum of real numbers, and its cost.

        Near n, a load is taken as A/n - B. That is exact without a size, and else it is fitted
        again until n settles.
        """
        n = (self.low + self.high) // 2
        for _ in range(_REFITS):
            step = np.maximum(n // 20, 1)
            below = (n - step).clip(self.low)
            above = np.minimum(n + step, self.high)
            span = (1 / below.clip(1) - 1 / above.clip(1))[self.stratum]
            a = ((self.loads(below) - self.loads(above)) / np.where(span > 0, span, np.inf)).clip(0)
            room = 1 + self._by_target(a / n.clip(1)[self.stratum] - self.loads(n))
            real = self._dual_optimum(a / room.clip(RELATIVE_TOLERANCE)[self.target])
            # Round to the whole number that is best for a/n + cost·n.
            before = n
            n = np.ceil(np.hypot(real, 0.5) - 0.5).astype(np.int64).clip(self.low, self.high)
            if (np.abs(n - before) <= step).all():
                break
        return n, float(real @ self.cost)

    def _dual_optimum(self, a: FloatArray) -> FloatArray:
        """Return the cheapest real n with Σ a/n ≤ 1 for each target, by maximising the dual.

        `a` is by entry.
        """
        from scipy.optimize import minimize

        # Each multiplier is measured in what it would be for its target alone.
        alone = self._by_target(np.sqrt(a * self.cost[self.stratum])) ** 2
        unit = np.sqrt(alone.clip(TINY))

        def best_n(price: FloatArray) -> FloatArray:
            """Return the n that minimises the Lagrangian for these multipliers."""
            wanted = self._by_stratum(price[self.target] * a)
            return np.sqrt(wanted / self.cost).clip(self.low, self.high)

        def negative_dual(scaled: FloatArray) -> tuple[float, FloatArray]:
            """Return minus the dual function, and its gradient."""
            n = best_n(price := scaled * unit)
            excess = self._by_target(a / n.clip(TINY)[self.stratum]) - 1
            return -float(n @ self.cost + price @ excess), -excess * unit

        options = {"maxiter": 300, "ftol": 1e-11}
        bounds = [(0, None)] * len(unit)
        found = minimize(negative_dual, unit / 2, jac=True, bounds=bounds, options=options)
        return best_n(found.x * unit).round(3)

    def _repaired(self, n: IntArray) -> IntArray:
        """Return n with units added until all targets are met, the most useful per cost first."""
        n = n.copy()
        while (excess := self.excess(n)).max() > 0:
            gain = np.minimum(self.loads(n) - self.loads(n + 1), excess.clip(0)[self.target])
            can_help = (n < self.high) & (self._by_stratum(excess.clip(0)[self.target]) > 0)
            n[np.where(can_help, self._by_stratum(gain) / self.cost, -np.inf).argmax()] += 1
        return n

    def _pruned(self, n: IntArray) -> IntArray:
        """Return n without the units that no target needs, the least useful taken out first."""
        while True:
            loss = self.loads(n - 1) - self.loads(n)
            slack = -self.excess(n)[self.target]
            spare = (n > self.low) & (self._by_stratum((loss > slack).astype(float)) == 0)
            if not spare.any():
                return n
            n[np.where(spare, self._by_stratum(loss) / self.cost, np.inf).argmin()] -= 1

    def _searched(self, n: IntArray) -> IntArray:
        """Return a cheaper allocation near n if integer programming finds one, and else n."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import coo_matrix

        few = (self.high - self.low).sum() <= _FEW_CHOICES
        reach = (
            int((self.high - self.low).max()) if few else _REACH if len(n) <= _MANY_STRATA else 1
        )
        # There is a 0/1 variable for each possible size of each stratum, and `choice` numbers them.
        sizes = n + np.arange(-reach, reach + 1)[:, None]
        possible = (sizes >= self.low) & (sizes <= self.high)
        choice = np.cumsum(possible).reshape(sizes.shape) - 1
        step, entry = np.nonzero(possible[:, self.stratum])
        loads = np.array([self.loads(candidate) for candidate in sizes])[step, entry].clip(max=2)
        stratum, count = np.nonzero(possible)[1], int(possible.sum())
        places = self.target[entry], choice[step, self.stratum[entry]]
        one_each = coo_matrix((np.ones(count), (stratum, np.arange(count))), (len(n), count))
        found = milp(
            (sizes * self.cost)[possible],
            integrality=np.ones(count),
            bounds=Bounds(0, 1),
            constraints=[
                LinearConstraint(coo_matrix((loads, places), (len(self.cv), count)), ub=1),
                LinearConstraint(one_each, 1, 1),
            ],
            options={"mip_rel_gap": 0 if few else _NEAR, "node_limit": 500},
        )
        if found.x is None:
            return n
        other = self._repaired(
            sums(stratum, sizes[possible] * found.x, len(n)).round().astype(np.int64)
        )
        return other if other @ self.cost < n @ self.cost else n
