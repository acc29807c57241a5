"""The variance of a total. Every statistic hands its scores to this one routine.

Each stage's estimator is applied to its units' estimated totals. That already holds a part
1 - π of the variance within each unit, so the next stage counts with the factor π (Durbin's
rule), and not at all after draws with replacement.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import DesignError
from ..numerics.arrays import BoolArray, FloatArray, IntArray, compact, places, stable_order, sums
from .choice import choose
from .formulas import FORMS, Cells
from .stage import ESTIMATORS, Stage

LONELY = ("raise", "adjust", "average", "remove")


@dataclass(frozen=True, eq=False)
class _Laid:
    """The cells of one stage, for given domains."""

    cells: Cells
    rows: IntArray  # the rows that fall in a cell
    cell: IntArray  # each of those rows' cell
    domain: IntArray  # of each group


def _lay(stage: Stage, domain: IntArray, domains: int) -> _Laid:
    rows, unit = stage.rows, stage.unit
    domain = domain if len(rows) == len(domain) else domain[rows]
    inside = domain >= 0
    if stage.certain.any():
        inside &= ~stage.certain[unit]
    if not inside.all():
        rows, unit, domain = rows[inside], unit[inside], domain[inside]
    keys, cell = compact(unit * domains + domain, len(stage.prob) * domains)
    unit, domain = np.divmod(keys, domains)
    groups, group = compact(stage.stratum[unit] * domains + domain, len(stage.count) * domains)
    if domains > 1:
        order = stable_order(group)
        unit, cell = unit[order], places(order)[cell]
    stratum, domain = np.divmod(groups, domains)
    return _Laid(Cells(stage, unit, np.bincount(group), stratum), rows, cell, domain)


class Variance:
    """The variance of totals over given domains; `domain` is -1 for rows outside them all."""

    def __init__(
        self, stages: list[Stage], domain: IntArray, domains: int, variance: str, lonely: str
    ) -> None:
        self.stages, self.domain, self.domains = stages, domain, domains
        self.variance, self.lonely = variance, lonely
        self._laid: dict[Stage, _Laid] = {}

    def _cells(self, stage: Stage) -> _Laid:
        if stage not in self._laid:
            self._laid[stage] = _lay(stage, self.domain, self.domains)
        return self._laid[stage]

    def dof(self) -> IntArray:
        """Return each domain's units less its strata, at the first stage that is random."""
        dof = np.zeros(self.domains)
        first: dict[Stage, BoolArray] = {}
        for stage in self.stages:
            first[stage] = np.ones(len(stage.count), dtype=bool)
            if stage.parent is not None:
                certain = first[stage.parent][stage.parent.stratum] & stage.parent.certain
                first[stage] = certain[stage.parent_unit]
            if first[stage].any():
                laid = self._cells(stage)
                free = (laid.cells.length - 1.0) * first[stage][laid.cells.stratum]
                dof += sums(laid.domain, free, self.domains)
        return dof.astype(np.int64)

    @cached_property
    def _steps(self) -> dict[Stage, tuple[FloatArray, IntArray, IntArray, FloatArray]]:
        """For each stage: its strata's factor, estimator and form, and its units' next factor."""
        steps: dict[Stage, tuple[FloatArray, IntArray, IntArray, FloatArray]] = {}
        for stage in self.stages:
            factor = np.ones(len(stage.count))
            if stage.parent is not None:
                factor = steps[stage.parent][3][stage.parent_unit]
            chosen, form = choose(stage, self.variance, (factor > 0) & (stage.random_count > 0))
            replaced = (chosen == ESTIMATORS.index("with_replacement"))[stage.stratum]
            passed = np.where(stage.certain, 1, np.where(replaced, 0, stage.prob))
            steps[stage] = factor, chosen, form, factor[stage.stratum] * passed
        return steps

    def _lonely(self, stage: Stage) -> BoolArray:
        factor, _, form, _ = self._steps[stage]
        lonely: BoolArray = (stage.random_count == 1) & (form != list(FORMS).index("poisson"))
        return lonely & (factor > 0)

    def label(self) -> str:
        """Return the names of the estimators, and of the remedy for lonely strata if used."""
        used = []
        for stage, (factor, chosen, _, _) in self._steps.items():
            counts = (factor > 0) & (stage.random_count > 0) & ~self._lonely(stage)
            used += np.flatnonzero(np.bincount(chosen[counts])).tolist()
        used = used or self._steps[self.stages[0]][1][:1].tolist()
        names = [ESTIMATORS[number] for number in dict.fromkeys(used)]
        if self.lonely != "raise" and any(self._lonely(stage).any() for stage in self.stages):
            names.append(f"lonely_{self.lonely}")
        return "+".join(names)

    def left_over(self) -> FloatArray:
        """Return the factor with which a further phase, such as response, counts in each row."""
        factor = np.zeros(len(self.domain))
        for stage in self.stages:  # a later stage replaces its parent's
            factor[stage.rows] = self._steps[stage][3][stage.unit]
        return factor

    def of(self, score: FloatArray) -> FloatArray:
        """Return the variance of each domain's Σ score."""
        variance, scale = np.zeros((2, self.domains))
        for laid, total, share in self._shares(score):
            variance += sums(laid.domain, laid.cells.sum(share), self.domains)
            scale += sums(laid.domain, laid.cells.sum(total**2), self.domains)
        variance[(variance > -1e-14 * scale) & (variance < 1e-27 * scale)] = 0  # mere rounding
        return variance

    def by_row(self, score: FloatArray) -> FloatArray:
        """Return each row's share of the variance; the rows of a unit share equally."""
        result = np.zeros(len(score))
        for laid, _, share in self._shares(score):
            result[laid.rows] += (share / np.bincount(laid.cell))[laid.cell]
        return result

    def _shares(self, score: FloatArray) -> list[tuple[_Laid, FloatArray, FloatArray]]:
        shares = []
        for stage, (factor, _, form, _) in self._steps.items():
            if not (factor * stage.random_count).any():
                continue
            laid = self._cells(stage)
            cells = laid.cells
            inside = score if len(laid.rows) == len(score) else score[laid.rows]
            total = sums(laid.cell, inside, len(cells.unit))
            lonely = self._lonely(stage)[cells.stratum]
            share = np.zeros(len(total))
            for number, estimator in enumerate(FORMS.values()):
                groups = ((form == number) & (factor > 0))[cells.stratum] & ~lonely
                if groups.any():
                    among = slice(None) if groups.all() else groups[cells.group]
                    share[among] = estimator(cells.only(groups), total[among])
            share *= factor[cells.stratum][cells.group]
            if lonely.any():
                share[lonely[cells.group]] = self._remedy(laid, lonely, total, share)
            shares.append((laid, total, share))
        return shares

    def _remedy(
        self, laid: _Laid, lonely: BoolArray, total: FloatArray, share: FloatArray
    ) -> FloatArray | float:
        """Return the variance of the groups that are `lonely`, each of which has one cell."""
        cells, stage = laid.cells, laid.cells.stage
        factor = self._steps[stage][0]
        if self.lonely == "remove":
            return 0.0
        if self.lonely == "adjust":
            alone = lonely[cells.group]
            unit = cells.unit[alone]
            stratum = stage.stratum[unit]
            replaced = self._steps[stage][1][stratum] == ESTIMATORS.index("with_replacement")
            return factor[stratum] * np.where(replaced, 1, 1 - stage.prob[unit]) * total[alone] ** 2
        strata = np.zeros(len(stage.count), dtype=bool)
        strata[cells.stratum[lonely]] = True
        problem = f"Only one unit was drawn at random in {stage.describe(strata)}"
        if self.lonely == "raise":
            raise DesignError(
                f'{problem}, and one gives no variance. Pass lonely="adjust" to take its deviation '
                'from 0, "average" to give it the mean variance of the other strata, or "remove" '
                "to count none."
            )
        others = self._strata_reached(stage) - np.bincount(laid.domain, lonely, self.domains)
        if not others.any():
            raise DesignError(f'{problem}, and no other is there to average. Use lonely="adjust".')
        variance = sums(laid.domain, cells.sum(share), self.domains)
        mean: FloatArray = variance / np.where(others > 0, others, np.nan)
        return mean[laid.domain[lonely]]

    def _strata_reached(self, stage: Stage) -> IntArray:
        """Return how many strata have rows in each domain, those taken whole included."""
        domain = self.domain[stage.rows]
        keys = (stage.stratum[stage.unit] * self.domains + domain)[domain >= 0]
        return np.bincount(np.unique(keys) % self.domains, minlength=self.domains)
