"""Calibrate to totals that the sample itself gave, before a step took some rows' weights away.

With w° for the weights of that time, the calibrated total varies as

    Σ w·g·(z - x'B) + Σ w°·x_s'B_s

where x_s are the columns whose totals were estimated. The first term is that of any calibration.
The second is known for every row that had a weight then, so the step that dropped rows adds no
variance to it.

The usual references are Särndal, Swensson and Wretman (1992), section 9.7, and for nonresponse
Särndal and Lundström (2005).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import DesignError, FrameError, listing, shown
from ...frames.cells import holds_numbers
from ...frames.headers import as_list
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray, IntArray, sums
from ...stored.steps.stored_step import Auxiliaries
from ...variance.variables import LinearisedVariables
from ..classes import read_classes
from .calibrate import Calibration
from .margins import TOTALS_LIMIT, KnownTotals
from .sums import read_values

_WHICH_ROWS = "Every row that had a weight before the second phase or the nonresponse"


@dataclass(frozen=True)
class SampleColumns:
    """The columns of `to_sample=`, in the rows that had the weights w°, and their totals' names."""

    classes: list[IntArray]
    values: list[FloatArray]
    class_names: list[str]
    value_names: list[str]

    @classmethod
    def read(cls, table: Table, names: object, is_kept: BoolArray) -> "SampleColumns":
        """Read each column as numbers or as classes. `is_kept` marks the rows with a weight now.

        The sum of the weights is always one of the totals.
        """
        found = cls([], [], [], [])
        for name in as_list(names):
            columns = list(name) if isinstance(name, tuple) and not table.has(name) else [name]
            if len(columns) == 1 and holds_numbers(table.column(columns[0], "to_sample")):
                found.values.append(read_values(table, columns[0], "to_sample", _WHICH_ROWS))
                found.value_names.append(f"the sample's {shown(name)}")
                continue
            classes = read_classes(table, columns, "to_sample", _WHICH_ROWS)
            if len(lost := np.flatnonzero(np.bincount(classes.codes, is_kept) == 0)):
                raise FrameError(
                    f"No row that still has a weight is in these levels of {shown(name)}: "
                    f"{listing((classes.texts[k] for k in lost), len(lost))}. Merge each with a "
                    "similar level."
                )
            found.classes.append(classes.codes)
            found.class_names.extend(f"the sample's {text}" for text in classes.texts)
        if not (found.classes or found.values):
            raise DesignError("to_sample= names no column. Pass a column, or a list of columns.")
        if not found.classes:
            found.classes.append(np.zeros(len(table), dtype=np.int64))
            found.class_names.append("the sample's sum of weights")
        return found

    def joined_to(self, known: KnownTotals, earlier: FloatArray, is_kept: BoolArray) -> KnownTotals:
        """Return the `known` totals and these. Of classes and of numbers, the known come first.

        `earlier` is w°. The result has the rows that are kept.
        """
        used = known.used
        levels = sum(int(codes.max()) + 1 for codes in used.classes)
        if used.classes:  # A known margin sets the size, so the sample gives shares and means.
            earlier = earlier * known.target[: used.classes[0].max() + 1].sum() / earlier.sum()
        counts = [sums(codes, earlier, 0) for codes in self.classes]
        totals = [earlier @ values for values in self.values]
        target = np.concatenate([known.target[:levels], *counts, known.target[levels:], totals])
        if len(target) > TOTALS_LIMIT:
            raise DesignError(
                f"{len(target):,} totals pass the limit of {TOTALS_LIMIT:,}. Merge levels."
            )
        everywhere = [np.zeros(is_kept.sum(), dtype=np.int64)] * len(self.values)
        joined = Auxiliaries(
            [*used.classes, *(codes[is_kept] for codes in self.classes)],
            [*used.values, *(values[is_kept] for values in self.values)],
            domains=used.domains and [*used.domains, *everywhere],
        )
        names = [*known.names[:levels], *self.class_names, *known.names[levels:], *self.value_names]
        return KnownTotals(joined, target, names)

    def put_into(self, used: Auxiliaries) -> Auxiliaries:
        """Return a step's columns with these in full, and not only in the rows that are kept."""
        return replace(
            used,
            classes=[*used.classes[: len(used.classes) - len(self.classes)], *self.classes],
            values=[*used.values[: len(used.values) - len(self.values)], *self.values],
        )


class _EstimatedTerms(NamedTuple):
    """The columns of X whose totals are the sample's."""

    counts: slice
    counts_of_first_variable: slice
    sums: slice


class CalibrationToSample(Calibration):
    """A stored calibration, whose last `classes` and last `values` have estimated totals.

    Those two numbers are among the step's settings. So is `since`, the number of the step that
    dropped rows.
    """

    classes = 1

    @property
    def since(self) -> int:
        return int(self.step.settings.get("since", 0))

    @property
    def _known_classes(self) -> int:
        """The number of its columns of classes whose counts are known."""
        return len(self.step.used.classes) - int(self.step.settings.get("classes", 0))

    @property
    def _estimated_values(self) -> int:
        """The number of its columns of numbers whose totals are the sample's."""
        return int(self.step.settings.get("values", 0))

    @cached_property
    def _terms(self) -> _EstimatedTerms:
        widths, known = [c.max() + 1 for c in self.step.used.classes], self._known_classes
        start, end = sum(widths[:known]), self.regression.x.shape[1]
        return _EstimatedTerms(
            counts=slice(start, sum(widths)),
            counts_of_first_variable=slice(start, sum(widths[: known + 1])),
            sums=slice(end - self._estimated_values, end),
        )

    @property
    def has_known_totals(self) -> bool:
        return self.has_known_size or len(self.step.used.values) > self._estimated_values

    @property
    def has_known_size(self) -> bool:
        """Whether a known margin sets the population's size. If not, the weights keep their sum."""
        return self._known_classes > 0

    def _size_ratio(self, earlier: FloatArray) -> float | None:
        """Return N/Σ w° if a known margin sets the size N, and else None."""
        return float(self.step.after.sum() / earlier.sum()) if self.has_known_size else None

    def of_estimated_totals(self, z: LinearisedVariables, earlier: FloatArray) -> FloatArray:
        """Return the B of the term Σ w°·x'B, as (terms, estimates). `earlier` is w°.

        It is 0 for the known totals. A total that was scaled to a known size N is N times a mean,
        so its term is centred.
        """
        terms, fit = self._terms, self.regression
        fitted = z.coefficients(fit)
        b = np.zeros(fitted.shape)
        b[terms.counts], b[terms.sums] = fitted[terms.counts], fitted[terms.sums]
        if (ratio := self._size_ratio(earlier)) is not None:
            means = fit.x.T @ earlier / earlier.sum()
            # Every row has one level of that variable, so this takes x̄'B from each.
            b[terms.counts_of_first_variable] -= means @ b
            b *= ratio
        return b

    def repeat_to(self, weight: FloatArray, earlier: FloatArray) -> FloatArray:
        """Return a replicate's weights, calibrated to the totals that its own w° give."""
        terms, target = self._terms, self._target.copy()
        estimated = self._calibrator.totals(earlier) * (self._size_ratio(earlier) or 1)
        target[terms.counts], target[terms.sums] = estimated[terms.counts], estimated[terms.sums]
        return self._calibrated(weight, target)


class RakingToSample(CalibrationToSample):
    """The same with factors exp(x'λ)."""

    raking = True
