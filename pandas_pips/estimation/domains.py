"""What the statistics share: domains, missing values, variances and the result's columns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, require_choice, shown
from ..numerics.arrays import BoolArray, FloatArray, IntArray, sums
from ..tables.conditions import Condition, read_condition
from ..tables.groups import Groups, read_labels
from ..tables.headers import as_list
from ..tables.strata import number
from ..variance.linearised import LONELY, Variance
from ..variance.stage import ESTIMATORS
from ..weighting.sample import Sample

_DROP = 'Pass missing="drop" to treat them as outside the domain'


@dataclass(frozen=True)
class Options:
    """The arguments that every estimator takes."""

    by: object = None
    where: Condition | None = None
    variance: str = "auto"
    confidence: float = 0.95
    missing: str = "raise"
    lonely: str = "raise"
    dof: float | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Options":
        """Pick the shared arguments out of all that a call was given."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def __post_init__(self) -> None:
        require_choice("variance", self.variance, ["auto", *ESTIMATORS])
        require_choice("missing", self.missing, ["raise", "drop"])
        require_choice("lonely", self.lonely, LONELY)
        if not 0 < number(self.confidence, "confidence") < 1:
            raise DesignError(f"confidence={self.confidence} is not between 0 and 1, as 0.95 is.")
        if self.dof not in (None, np.inf) and not number(self.dof, "dof") > 0:
            raise DesignError(f"dof={self.dof} is not above 0. Pass np.inf for normal intervals.")


class Analysis:
    """A sample with its domains. `domain` is -1 for the rows that are in none."""

    def __init__(self, frame: pd.DataFrame, options: Options) -> None:
        self.sample, self.options = Sample(frame), options
        self.table = self.sample.table
        inside = self.sample.weights.answering.copy()
        if options.where is not None:
            remedy = f"{_DROP} without this warning." if options.missing == "raise" else None
            holds = read_condition(self.table.subset(inside), options.where, "where", remedy)
            self.gaps(inside, np.isnan(holds), "where= is neither true nor false")
            inside[inside] = holds == 1
        labels = read_labels(self.table.subset(inside), options.by, "by")
        if any((column.codes < 0).any() for column in labels):
            blank = np.any([column.codes < 0 for column in labels], axis=0)
            self.gaps(inside, blank, f"by={shown(options.by)} is missing")
            inside[inside] = ~blank
            labels = read_labels(self.table.subset(inside), options.by, "by")
        self.groups = Groups(labels, int(inside.sum()))
        self.count = self.groups.count
        self.domain = self.spread(inside, self.groups.codes, -1)

    def spread(self, inside: BoolArray, values: Any, otherwise: float) -> Any:
        """Return a value for every row, from those of the rows `inside`."""
        if len(values) == len(inside):
            return values
        result = np.full(len(inside), otherwise, dtype=values.dtype)
        result[inside] = values
        return result

    def gaps(self, inside: BoolArray, gap: BoolArray, problem: str) -> None:
        """Refuse the gaps among the rows `inside`, unless they are to be dropped."""
        if self.options.missing == "raise":
            remedy = f"{_DROP}, or call adjust_nonresponse first."
            self.table.subset(inside).refuse(gap, problem, remedy)

    def read(self, names: list[Hashable], argument: str) -> tuple["Scope", list[FloatArray]]:
        """Return the rows that have all these columns, and the values, which are 0 elsewhere."""
        inside = self.domain >= 0
        table, absent, columns = self.table.subset(inside), np.zeros(len(inside), dtype=bool), []
        for name in names:
            values = table.numbers(name, argument)
            remedy = "Correct or rescale those values."
            table.refuse(
                np.abs(values) > 1e100, f"{shown(name)} is infinite or beyond 1e100", remedy
            )
            self.gaps(inside, np.isnan(values), f"{shown(name)} is missing")
            columns.append(self.spread(inside, values, 0))
            absent |= np.isnan(columns[-1])
        if absent.any():
            columns = [np.where(absent, 0, values) for values in columns]
        return self.scope(absent), columns

    def scope(self, absent: BoolArray) -> "Scope":
        return Scope(self, np.where(absent, -1, self.domain)) if absent.any() else self._whole

    @cached_property
    def _whole(self) -> "Scope":
        return Scope(self, self.domain)

    @cached_property
    def over_all_rows(self) -> Variance:
        """The variance routine for scores that reach outside their domain."""
        domain = np.where(self.sample.drawn, 0, -1)
        return Variance(self.sample.stages, domain, 1, self.options.variance, self.options.lonely)


class Scope:
    """The domains, less the rows that lack the variable at hand."""

    def __init__(self, analysis: Analysis, domain: IntArray) -> None:
        self.analysis, self.domain, self.count = analysis, domain, analysis.count
        sample, options = analysis.sample, analysis.options
        outside = domain < 0
        self.codes = np.maximum(domain, 0) if outside.any() else domain
        self.weight = np.where(outside, 0, sample.weight) if outside.any() else sample.weight
        self.n = np.bincount(domain + 1, minlength=self.count + 1)[1:]
        self._own = Variance(sample.stages, domain, self.count, options.variance, options.lonely)
        self._adjusted = bool(sample.weights.adjustments)

    def total(self, value: FloatArray) -> FloatArray:
        return sums(self.codes, self.weight * value, self.count)[: self.count]

    def at_rows(self, by_domain: FloatArray) -> FloatArray:
        """Return each row's domain's value, with 0 for NaN."""
        return np.append(np.nan_to_num(by_domain), 0)[self.domain]

    @cached_property
    def size(self) -> FloatArray:
        """Each domain's sum of weights."""
        return sums(self.codes, self.weight, self.count)[: self.count]

    @cached_property
    def dof(self) -> Any:
        given = self.analysis.options.dof
        return self._own.dof() if given is None else np.full(self.count, given)

    @cached_property
    def label(self) -> str:
        return (self.analysis.over_all_rows if self._adjusted else self._own).label()

    def variance(self, value: FloatArray) -> FloatArray:
        """Return the variance of each domain's Σ weight·value."""
        if not self._adjusted:
            return self._own.of(self.weight * value)
        # Residuals reach outside a domain, so the domains take turns.
        routine, weights = self.analysis.over_all_rows, self.analysis.sample.weights
        left_over, variance = routine.left_over(), np.zeros(self.count)
        for number_ in range(self.count):
            score, further = weights.scores(value * (self.domain == number_), left_over)
            variance[number_] = routine.of(score)[0] + further.sum()
        return variance

    def variance_shares(self, value: FloatArray) -> FloatArray:
        routine = self.analysis.over_all_rows
        score, further = self.analysis.sample.weights.scores(value, routine.left_over())
        return routine.by_row(score) + further

    def simple_variance(self, value: FloatArray) -> FloatArray:
        """Return the variance that a simple random sample of each domain's n would give."""
        centred = value - self.at_rows(quotient(self.total(value), self.size))
        n = self.n.astype(np.float64)
        unsampled = self.size - n * self.analysis.sample.weight_of_one
        return quotient(self.total(centred * centred) * unsampled, n - 1)


def quotient(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """Divide, with NaN where the denominator is 0."""
    return numerator / np.where(denominator != 0, denominator, np.nan)


def variables(y: object, argument: str = "y") -> list[Hashable]:
    names = list(y) if isinstance(y, tuple) else as_list(y)
    if not names:
        raise DesignError(f"{argument}= names no column. Pass a column, or a list of columns.")
    return names
