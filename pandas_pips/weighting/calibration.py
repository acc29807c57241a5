"""Calibrate weights to known totals (Deville and Särndal)."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import DesignError, FrameError, listing, require_choice, shown, warn
from ..numerics.arrays import FloatArray, IntArray
from ..numerics.regression import generalized_inverse, gram, model_matrix
from ..stored.steps import Auxiliaries
from ..tables.groups import Labels, refuse_blanks
from ..tables.labels import label_key
from ..tables.strata import number
from ..tables.table import Table
from .nonresponse import with_step
from .sample import Sample

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TOTALS_LIMIT = 2_000
_ITERATIONS = 100
_TOLERANCE = 1e-12


def calibrate(frame: pd.DataFrame, totals: object, method: str, bounds: object) -> pd.DataFrame:
    require_choice("method", method, ["linear", "raking"])
    limits = _read_bounds(bounds)
    sample = Sample(frame)
    active = sample.weight != 0
    table, weight = sample.table.subset(active), sample.weight[active]
    table.require_rows()
    used, target, names = _read_totals(table, totals)
    matrix = model_matrix(used.classes, used.values)
    _refuse_contradiction(gram(matrix, np.abs(weight)), target, names)
    factor = _solve(matrix, weight, target, method == "raking", limits, names)
    if (negative := weight * factor < 0).any():
        warn(
            f"Calibration made weights negative in {table.name_rows(negative)}. To avoid that, "
            'pass bounds=(0, None) or method="raking".'
        )

    def spread(values: Any) -> Any:
        """Give the rows that have no weight a harmless 0."""
        full = np.zeros(len(active), dtype=values.dtype)
        full[active] = values
        return full

    used = Auxiliaries(list(map(spread, used.classes)), list(map(spread, used.values)))
    return with_step(sample, method, spread(weight * factor), used)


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


def _read_totals(table: Table, totals: object) -> tuple[Auxiliaries, FloatArray, list[str]]:
    """Return the auxiliaries, and the target and the name of each column of their matrix."""
    if not isinstance(totals, Mapping | pd.Series) or len(totals) == 0:
        raise DesignError(
            "totals= maps each column to its population total, or to a mapping of level to count."
        )
    classes, values, sizes, margins = [], [], {}, {}
    counts: dict[str, float] = {}
    for name, total in totals.items():
        if isinstance(total, Mapping | pd.Series):
            codes, margin = _read_margin(table, name, total)
            classes.append(codes)
            counts |= margin
            margins[name] = sum(margin.values())
        else:
            values.append(table.numbers(name, "totals"))
            remedy = "Every row with a weight needs a value; impute it first."
            table.refuse(~(np.abs(values[-1]) < 1e100), f"{shown(name)} is missing", remedy)
            sizes[shown(name)] = number(total, "totals")
    if margins and max(margins.values()) > min(margins.values()) * (1 + 1e-9):
        raise DesignError(
            "The totals contradict each other: the counts must add up to one population size, but "
            f"{', '.join(f'{shown(k)} gives {v:,.10g}' for k, v in margins.items())}."
        )
    target = counts | sizes
    if len(target) > TOTALS_LIMIT:
        raise DesignError(
            f"{len(target):,} totals pass the limit of {TOTALS_LIMIT:,}. Merge levels, or "
            "calibrate parts of the sample on their own and join them."
        )
    return Auxiliaries(classes, values), np.array(list(target.values())), list(target)


def _read_margin(
    table: Table, name: Hashable, given: Mapping[Any, Any] | pd.Series
) -> tuple[IntArray, dict[str, float]]:
    labels = Labels.read(table, name, "totals")
    refuse_blanks(table, labels)
    counts = {label_key(level): number(count, "totals") for level, count in given.items()}
    if len(counts) < len(given):
        raise DesignError(f"totals= names a level of {shown(name)} twice. Give each one count.")
    if unknown := [text for text in labels.texts if not counts.get(text, 0) > 0]:
        raise DesignError(
            f"totals= has no positive count for these levels of {shown(name)} in the sample: "
            f"{listing(map(repr, unknown), len(unknown))}. Give each its population count."
        )
    if unseen := sorted(text for text in counts.keys() - set(labels.texts) if counts[text]):
        raise FrameError(
            f"No row with a weight has these levels of {shown(name)}, so their counts cannot be "
            f"met: {listing(map(repr, unseen), len(unseen))}. Merge each with a similar level."
        )
    return labels.codes, {f"{shown(name)}={text!r}": counts[text] for text in labels.texts}


def _refuse_contradiction(square: FloatArray, target: FloatArray, names: list[str]) -> None:
    """Refuse totals that no weights at all can meet, since their columns are dependent."""
    gap = np.abs(square @ (generalized_inverse(square) @ target) - target)
    scale = np.abs(target) + np.sqrt(np.diag(square))
    if len(unmet := np.flatnonzero(gap > 1e-7 * scale)):
        involved = listing((names[k] for k in unmet), len(unmet))
        raise DesignError(
            "The totals contradict each other: in the sample, some of their columns follow from "
            f"the others, and the totals do not. See {involved}. Correct them, merge levels, or "
            "leave one out."
        )


def _solve(
    matrix: "csr_array",
    weight: FloatArray,
    target: FloatArray,
    raking: bool,
    bounds: tuple[float, float],
    names: list[str],
) -> FloatArray:
    """Return the ratio of new to old weights, by Newton's method on the convex dual."""
    scale = np.maximum(abs(matrix).T @ np.abs(weight), 1e-300)

    def state(tilt: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the ratios, their slopes, and what the totals still lack."""
        free = np.exp(np.minimum(tilt, 100)) if raking else 1 + tilt
        factor = np.clip(free, *bounds)
        # A trace of slope at the bounds lets a row come away from them again.
        slope = (factor if raking else 1) * np.where(factor == free, 1, 1e-6)
        return factor, slope, target - matrix.T @ (weight * factor)

    tilt = np.zeros(len(weight))
    factor, slope, lack = state(tilt)
    for _ in range(_ITERATIONS):
        if np.abs(lack / scale).max() < _TOLERANCE:
            break
        direction = generalized_inverse(gram(matrix, weight * slope)) @ lack
        change, rise = matrix @ direction, direction @ lack
        for _ in range(40):  # halve the step until it does not overshoot by much
            factor, slope, lack = state(tilt + change)
            if direction @ lack > -0.5 * rise:
                break
            change /= 2
        tilt += change
    if len(unmet := np.flatnonzero(~(np.abs(lack / scale) < 1e-9))):
        worst = unmet[np.argsort(-np.abs(lack / scale)[unmet])]
        gaps = (f"{names[k]} ({target[k] - lack[k]:,.6g} for {target[k]:,.6g})" for k in worst)
        cause = "Widen bounds=" if np.isfinite(bounds).any() else "No positive weights meet them"
        raise DesignError(
            f"Calibration did not converge. Still unmet: {listing(gaps, len(unmet))}. {cause}; "
            "check the totals, or merge small levels."
        )
    return factor
