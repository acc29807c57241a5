"""Calibrate weights to known totals. The usual reference is Deville and Särndal (1992)."""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...errors import DesignError, FrameError, listing, require_choice, shown, warn
from ...frames.conditions import Condition, read_flag
from ...frames.strata import finite_number
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray
from ...numerics.least_squares import Regression
from ...numerics.rounding import VISIBLE_CHANGE, rounding_error
from ...numerics.tolerances import TINY
from ...stored import columns as col
from ..adjustment import Adjustment, NewStep, UnrepeatableError
from .clusters import read_clusters
from .margins import KnownTotals, read_totals
from .solver import Calibrator, Solution

METHODS = ["linear", "raking"]
#: Rows that are enough to show whether the factors follow from x.
_LOOKED_AT = 2_000


def calibrate(
    table: Table,
    weight: FloatArray,
    totals: object,
    method: str,
    bounds: object,
    size: object,
    cluster: object,
    sums: object,
    fixed: Condition,
) -> NewStep:
    """Return the step that meets the known totals. The arguments are those of `pips.calibrate`."""
    require_choice("method", method, METHODS)
    limits = read_bounds(bounds)
    known = read_totals(table, weight, totals, size, sums)
    return step_to_totals(table, weight, known, method, limits, cluster, fixed)


def step_to_totals(
    table: Table,
    weight: FloatArray,
    known: KnownTotals,
    method: str,
    limits: tuple[float, float],
    cluster: object,
    fixed: Condition,
) -> NewStep:
    """Return the step that meets some totals, once they have been read."""
    kept = None if fixed is None else read_flag(table, fixed, "fixed")
    used = replace(known.used, cluster=read_clusters(table, cluster), fixed=kept)
    known = replace(known, used=used)
    calibrator = Calibrator(known.used)
    _refuse_contradiction(calibrator.contradicted(weight, known.target), known)
    solution = calibrator.solve(weight, known.target, method == "raking", limits)
    _refuse_unmet(solution, known, limits)
    if (negative := weight * solution.factor < 0).any():
        warn(
            f"Calibration made weights negative in {table.name_rows(negative)}. To avoid that, "
            'pass bounds=(0, None) or method="raking".'
        )
    settings = {k: v for k, v in zip(("low", "high"), limits, strict=True) if np.isfinite(v)}
    return NewStep(method, weight * solution.factor, known.used, settings)


def read_bounds(bounds: object) -> tuple[float, float]:
    """Return the bounds on the ratio of new weight to old, with infinity for an open end."""
    if bounds is None:
        return -np.inf, np.inf
    if isinstance(bounds, tuple | list) and len(bounds) == 2:
        low, high = (
            end if given is None or given == end else finite_number(given, "bounds")
            for given, end in zip(bounds, (-np.inf, np.inf), strict=True)
        )
        if low <= 1 <= high and low < high:
            return low, high
    raise DesignError(
        "bounds= takes (low, high), the least and the greatest ratio of a new weight to the old, "
        f"on either side of 1; not {shown(bounds)}."
    )


def _refuse_contradiction(contradicted: BoolArray, known: KnownTotals) -> None:
    """Refuse the totals that are `contradicted`, which no weights could meet."""
    if len(unmet := np.flatnonzero(contradicted)):
        if known.used.fixed is not None and known.used.fixed.all():
            raise DesignError(
                "fixed= holds in every row that has a weight, so no weight can move to meet the "
                "totals. Leave fixed= out."
            )
        raise DesignError(
            "The totals contradict each other: in the sample, some of their columns follow from "
            "the others, and the totals do not. See "
            f"{listing((known.names[k] for k in unmet), len(unmet))}. Correct them, merge levels, "
            "or leave one out."
            + " Rows that are fixed cannot help to meet them."
            * (known.used.fixed is not None)
        )


def _refuse_unmet(solution: Solution, known: KnownTotals, bounds: tuple[float, float]) -> None:
    """Refuse a solution that misses some totals, and name those it misses most."""
    if len(unmet := np.flatnonzero(solution.unmet)):
        reached = known.target - solution.lack
        gaps = (
            f"{known.names[k]} ({reached[k]:,.6g} for {known.target[k]:,.6g})"
            for k in unmet[np.argsort(-solution.error[unmet])]
        )
        cause = "Widen bounds=" if np.isfinite(bounds).any() else "No positive weights meet them"
        raise DesignError(
            f"Calibration did not converge. Still unmet: {listing(gaps, len(unmet))}. {cause}; "
            "check the totals, or merge small levels."
        )


class Calibration(Adjustment):
    """A stored calibration. The variance of a total is that of its regression residuals."""

    sets_scale = True
    raking: ClassVar[bool] = False

    @property
    def has_known_totals(self) -> bool:
        """Whether any of its totals came from outside the sample."""
        return True

    @cached_property
    def regression(self) -> Regression:
        """The regression on the calibration columns, under the weights before the step."""
        used = self.step.used
        weight = self.step.before * self.known
        if used.fixed is not None:  # These rows have residuals, but no say in the coefficients.
            weight = weight * ~used.fixed
        return Regression(used.classes, used.values, weight, used.cluster, used.domains)

    @cached_property
    def _calibrator(self) -> Calibrator:
        return Calibrator(self.step.used)

    @cached_property
    def _target(self) -> FloatArray:
        """The known totals, recovered as the totals under the calibrated weights."""
        return self._calibrator.totals(self.step.after)

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        """The bounds on the factors.

        The first release recorded none, so they are found by trial.
        """
        step, factor = self.step, self.factor[self.step.before != 0]
        low = step.settings.get("low", -np.inf)
        high = step.settings.get("high", np.inf)
        if step.recorded is not None:
            return low, high
        # Try no bounds, and then the extreme factors, until the stored weights come out again.
        least, most = float(factor.min()), float(factor.max())
        for bounds in ((low, high), (least, high), (low, most), (least, most)):
            again = self._calibrator.solve(step.before, self._target, self.raking, bounds)
            if np.allclose(again.factor * step.before, step.after, 1e-4, 1e-6):
                return bounds
        raise FrameError("The calibration cannot be repeated from its columns. Calibrate again.")

    def verify(self) -> None:
        """Warn if the factors do not follow from the columns that were calibrated on.

        This catches weights that were swapped between rows, which the checksums can miss if the
        step has no classes.
        """
        step, used = self.step, self.step.used
        # Only a plain calibration on numbers is checked: no classes, clusters, bounds or fixed
        # rows.
        if used.cluster is not None or used.domains or any(np.ptp(c) for c in used.classes):
            return
        if step.recorded is None or step.settings or used.fixed is not None:
            return
        rows = np.flatnonzero((step.before > 0) & (step.after > 0))
        rows = rows[:: len(rows) // _LOOKED_AT + 1]
        x = np.column_stack([np.ones(len(rows)), *(column[rows] for column in used.values)])
        if len(rows) <= x.shape[1]:
            return
        before = step.before[rows]
        after = step.after[rows]
        x = x / np.abs(x).max(axis=0).clip(TINY)
        # The factors' x'λ must be a linear function of x, within the weights' rounding.
        tilt = np.log(after / before) if self.raking else after / before - 1
        gap = np.abs(tilt - x @ np.linalg.lstsq(x, tilt, rcond=None)[0]).mean()
        if gap > VISIBLE_CHANGE + 2 * sum((rounding_error(w) / w).mean() for w in (before, after)):
            warn(
                f"The weights of step {step.number} ({step.kind}) do not follow from the columns "
                f"that it calibrated on. They are used as they are. {col.RESTORE}"
            )

    def repeat(self, weight: FloatArray, response: FloatArray | float = 1) -> FloatArray:
        """Return a replicate's weights, calibrated to the same totals within the same bounds."""
        return self._calibrated(weight, self._target)

    def _calibrated(self, weight: FloatArray, target: FloatArray) -> FloatArray:
        """Return a replicate's weights once they meet `target`."""
        if self._calibrator.contradicted(weight, target).any():
            raise UnrepeatableError("a level to calibrate on is empty. Merge small levels")
        solution = self._calibrator.solve(weight, target, self.raking, self._bounds)
        if solution.unmet.any():
            raise UnrepeatableError("calibration does not converge. Merge levels, or widen bounds=")
        return weight * solution.factor


class Raking(Calibration):
    """A calibration whose factors are exp(x'λ), and not 1 + x'λ."""

    raking = True
