"""Calibrate weights to known totals."""

import numpy as np
import pandas as pd

from ..errors import DesignError, listing, require_choice, shown, warn
from ..numerics.arrays import BoolArray
from ..numerics.calibration import Calibrator, Solution
from ..tables.strata import number
from .margins import Totals, read_totals
from .recording import with_step
from .sample import Sample


def calibrate(
    frame: pd.DataFrame, totals: object, method: str, bounds: object, population_size: object
) -> pd.DataFrame:
    require_choice("method", method, ["linear", "raking"])
    limits = _read_bounds(bounds)
    sample = Sample(frame)
    active = sample.weight != 0
    table, weight = sample.table.subset(active), sample.weight[active]
    table.require_rows()
    known = read_totals(table, totals, population_size)
    calibrator = Calibrator(known.used.classes, known.used.values)
    _refuse_contradiction(calibrator.contradicted(weight, known.target), known)
    solution = calibrator.solve(weight, known.target, method == "raking", limits)
    _refuse_unmet(solution, known, limits)
    if (negative := weight * solution.factor < 0).any():
        warn(
            f"Calibration made weights negative in {table.name_rows(negative)}. To avoid that, "
            'pass bounds=(0, None) or method="raking".'
        )
    settings = {k: v for k, v in zip(("low", "high"), limits, strict=True) if np.isfinite(v)}
    return with_step(sample, method, active, weight * solution.factor, known.used, settings)


def _read_bounds(bounds: object) -> tuple[float, float]:
    if bounds is None:
        return -np.inf, np.inf
    if isinstance(bounds, tuple | list) and len(bounds) == 2:
        low, high = (
            end if given is None or given == end else number(given, "bounds")
            for given, end in zip(bounds, (-np.inf, np.inf), strict=True)
        )
        if low <= 1 <= high and low < high:
            return low, high
    raise DesignError(
        "bounds= takes (low, high), the least and the greatest ratio of a new weight to the old, "
        f"on either side of 1; not {shown(bounds)}."
    )


def _refuse_contradiction(contradicted: BoolArray, known: Totals) -> None:
    if len(unmet := np.flatnonzero(contradicted)):
        raise DesignError(
            "The totals contradict each other: in the sample, some of their columns follow from "
            "the others, and the totals do not. See "
            f"{listing((known.names[k] for k in unmet), len(unmet))}. Correct them, merge levels, "
            "or leave one out."
        )


def _refuse_unmet(solution: Solution, known: Totals, bounds: tuple[float, float]) -> None:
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
