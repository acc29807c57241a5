"""A sample's domains: the rows that count in each, and their totals."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DesignError, shown
from ..frames.conditions import read_condition
from ..frames.groups import Groups, Labels, read_labels
from ..frames.headers import as_list
from ..frames.table import Table
from ..numerics.arrays import BoolArray, FloatArray, IntArray, quotient, stable_order, sums
from ..numerics.cell_values import CellValues
from ..numerics.tolerances import LARGEST_VALUE
from ..stored.columns import POOLED
from ..variance.linearised import DomainVariance
from ..variance.replicated import Replicates
from ..weighting.sample.sample import Sample
from .options import Options, variables
from .reading import read_sample
from .two_phase_dof import two_phase_dof
from .waves.pooled import Pooled

_DROP = 'Pass missing="drop" to treat them as outside the domain'


class Domains:
    """A sample with the domains of one call.

    `domain` is each row's, and -1 for a row that is in none. `groups` holds the domains' labels,
    and `count` is their number.
    """

    def __init__(
        self,
        sample: Sample | Pooled,
        options: Options,
        groups: Groups,
        domain: IntArray,
        dropped: BoolArray | None = None,
    ) -> None:
        self.sample, self.options, self.groups, self.domain = sample, options, groups, domain
        self.table, self.count = sample.table, groups.count
        self.inside: BoolArray = domain >= 0
        #: The rows that were taken out of the domains because they lack a value.
        self.dropped = np.zeros(len(domain), dtype=bool) if dropped is None else dropped

    @classmethod
    def read(cls, frame: pd.DataFrame, options: Options) -> "Domains":
        """Read a frame's design, and put its rows into the domains of `where` and `by`."""
        return cls.undivided(frame, options).divided(options.by)

    @classmethod
    def undivided(cls, frame: pd.DataFrame, options: Options) -> "Domains":
        """Read a frame's design, and return the one domain of `where`. It leaves `by` aside."""
        return cls.whole_of(read_sample(frame, may_recall=True), options)

    @classmethod
    def whole_of(cls, sample: Sample | Pooled, options: Options) -> "Domains":
        """Return the one domain of `where` in a sample that has been read."""
        table, inside = sample.table, sample.answering.copy()
        dropped = np.zeros(len(inside), dtype=bool)
        if options.where is not None:
            remedy = f"{_DROP} without this warning." if options.missing == "raise" else None
            holds = read_condition(table.subset(inside), options.where, "where", remedy)
            problem = "where= is neither true nor false"
            _refuse_gaps(table.subset(inside), np.isnan(holds), problem, options)
            dropped[inside] = np.isnan(holds)
            inside[inside] = holds == 1
        groups = Groups([], int(inside.sum()))
        domain = _by_row(inside, groups.codes, -1)
        return cls(sample, replace(options, by=None), groups, domain, dropped)

    def divided(self, by: object) -> "Domains":
        """Return the domains that the columns `by` make of an `undivided` one."""
        if not as_list(by):
            return self
        table, options = self.table, replace(self.options, by=by)
        inside, dropped = self.inside.copy(), self.dropped.copy()
        labels = read_labels(table.subset(inside), by, "by")
        if options.missing == "level":
            labels = [column.with_missing_level() for column in labels]
        if any((column.codes < 0).any() for column in labels):
            blank = np.any([column.codes < 0 for column in labels], axis=0)
            _refuse_gaps(table.subset(inside), blank, f"by={shown(by)} is missing", options)
            dropped[inside] = blank
            inside[inside] = ~blank
            labels = read_labels(table.subset(inside), by, "by")
        groups = Groups(labels, int(inside.sum()))
        return Domains(self.sample, options, groups, _by_row(inside, groups.codes, -1), dropped)

    def split(self, labels: Labels) -> "Domains":
        """Return a domain for each of the `labels` of a single domain, which has -1 outside."""
        codes = labels.codes[self.inside]
        groups = Groups([replace(labels, codes=codes)], len(codes))
        return Domains(self.sample, self.options, groups, labels.codes)

    @property
    def single(self) -> Sample:
        """The sample, for code that cannot work on pooled waves. A pool is an error."""
        if isinstance(self.sample, Pooled):
            raise DesignError(POOLED)
        return self.sample

    def by_sample(self) -> list[tuple[Sample, "Domains"]]:
        """Return each wave, or the one sample, with the same domains over its rows."""
        if isinstance(self.sample, Sample):
            return [(self.sample, self)]
        return [
            (wave, Domains(wave, self.options, self.groups, self.domain[rows], self.dropped[rows]))
            for wave, rows in zip(self.sample.samples, self.sample.rows, strict=True)
        ]

    @property
    def has_linked_waves(self) -> bool:
        """Whether the sample is a pool in which some waves are not independent."""
        sample = self.sample
        if not isinstance(sample, Pooled) or sample.independent:
            return False
        return sample.independent is False or bool(sample.links)

    def without(self, absent: BoolArray) -> "Domains":
        """Return the same domains, less some rows."""
        if not absent.any():
            return self
        domain = np.where(absent, -1, self.domain)
        return Domains(self.sample, self.options, self.groups, domain, self.dropped | absent)

    def without_gaps(self, gap: BoolArray, problem: str) -> "Domains":
        """Return the domains less the rows with a `gap`, or refuse those, as `missing=` says.

        `gap` has an entry for each row that is inside a domain.
        """
        _refuse_gaps(self.table.subset(self.inside), gap, problem, self.options)
        return self.without(_by_row(self.inside, gap, False))

    def numbers(self, names: list[Hashable], argument: str) -> tuple["Domains", list[FloatArray]]:
        """Return the domains less the rows that lack any of these columns, and the columns.

        Each column is by row of the sample, with 0 outside the domains.
        """
        table = self.table.subset(self.inside)
        absent, columns = np.zeros(len(self.domain), dtype=bool), []
        for name in names:
            values = table.numbers(name, argument)
            if -LARGEST_VALUE <= values.min(initial=0) <= values.max(initial=0) <= LARGEST_VALUE:
                columns.append(_by_row(self.inside, values, 0))  # No value is missing either.
                continue
            problem = f"{shown(name)} is infinite or beyond 1e100"
            table.refuse(
                np.abs(values) > LARGEST_VALUE, problem, "Correct or rescale those values."
            )
            _refuse_gaps(table, np.isnan(values), f"{shown(name)} is missing", self.options)
            columns.append(_by_row(self.inside, values, 0))
            absent |= np.isnan(columns[-1])
        if absent.any():
            columns = [np.where(absent, 0, values) for values in columns]
        return self.without(absent), columns

    def each_variable(self, y: object) -> Iterator[tuple[Hashable, "Domains", FloatArray]]:
        """Yield each study variable's name, the domains' rows that have it, and its values."""
        for name in variables(y):
            observed, (value,) = self.numbers([name], "y")
            yield name, observed, value

    def labels(self, name: Hashable, argument: str) -> tuple["Domains", Labels]:
        """Return the domains less the rows that lack a column, and its labels, with -1 outside."""
        table = self.table.subset(self.inside)
        labels = Labels.read(table, name, argument)
        _refuse_gaps(table, labels.codes < 0, f"{shown(name)} is missing", self.options)
        codes = _by_row(self.inside, labels.codes, -1)
        return self.without(self.inside & (codes < 0)), replace(labels, codes=codes)

    @cached_property
    def weight(self) -> FloatArray:
        """Each row's weight; 0 outside the domains."""
        return self.masked(self.sample.weight)

    def masked(self, weight: FloatArray) -> FloatArray:
        """Return any weights of the sample's rows, with 0 outside the domains."""
        return weight if self.inside.all() else np.where(self.inside, weight, 0)

    @cached_property
    def n(self) -> IntArray:
        """Each domain's number of rows."""
        if self.count == 1:
            return np.array([np.count_nonzero(self.inside)])
        return np.bincount(self.domain + 1, minlength=self.count + 1)[1:]

    @cached_property
    def size(self) -> FloatArray:
        """Each domain's sum of weights."""
        return self.sum(self.weight)

    @cached_property
    def _codes(self) -> IntArray:
        """Each row's domain, with 0 in place of -1, for sums of values that are 0 outside."""
        return self.domain if self.inside.all() else np.maximum(self.domain, 0)

    def sum(self, value: FloatArray) -> FloatArray:
        """Return each domain's sum of a value that is 0 outside them."""
        if self.count == 1:
            return np.array([value.sum()])
        return sums(self._codes, value, self.count)[: self.count]

    def holding(self, rows: BoolArray) -> BoolArray:
        """Return a mask of the domains that hold any of the rows in a mask."""
        if self.count == 1:
            return np.array([(rows & self.inside).any()])
        return np.bincount(self.domain[rows & self.inside], minlength=self.count) > 0

    def total(self, value: FloatArray) -> FloatArray:
        """Return each domain's Σ w·value."""
        return self.sum(self.weight * value)

    def at_rows(self, by_domain: FloatArray) -> FloatArray:
        """Return for each row the value of its domain; 0 if that is NaN, or the row is in none.

        The array must not be changed.
        """
        if self.count == 1 and self.inside.all():
            return np.broadcast_to(np.nan_to_num(by_domain[0]), len(self.domain))
        return np.append(np.nan_to_num(by_domain), 0)[self.domain]

    def totalling(self, *values: FloatArray) -> CellValues:
        """Return some variables with the rows' domains, to be totalled under any weights."""
        has_all = self.inside.all()
        kept = [v if has_all or v is self.ones else v * self.inside for v in values]
        return CellValues(self._codes, self.count, kept)

    @cached_property
    def ones(self) -> FloatArray:
        """1 in each row of the domains, and 0 outside. Its total is their size."""
        return self.inside.astype(np.float64)

    def rows(self) -> list[IntArray]:
        """Return each domain's rows."""
        inside = np.flatnonzero(self.inside)
        if self.count == 1:
            return [inside]
        return np.split(inside[stable_order(self.domain[inside])], np.cumsum(self.n))[:-1]

    @cached_property
    def units(self) -> DomainVariance:
        """The sampled units of each stage, laid out by domain."""
        return DomainVariance(self.domain, self.count)

    @cached_property
    def design_dof(self) -> IntArray:
        """Each domain's primary units less its strata."""
        if self.single.weights.second_phases:
            return two_phase_dof(self.single, self.units)
        return self.units.dof(self.single.stages)

    @cached_property
    def replicates(self) -> Replicates | None:
        """The replicates that give the variances; None without any, or if `variance=` is named."""
        return self.sample.replicates if self.options.variance == "auto" else None

    @cached_property
    def random_rows(self) -> BoolArray:
        """A mask of the rows within the domains that were drawn at random."""
        return self.sample.random_rows & self.inside

    @cached_property
    def has_random_rows(self) -> BoolArray:
        """A mask of the domains that have a row which was drawn at random."""
        return self.holding(self.random_rows)

    @cached_property
    def has_only_certainty_units(self) -> BoolArray:
        """A mask of the domains that have rows, none of which was drawn at random."""
        return (self.n > 0) & ~self.has_random_rows

    @cached_property
    def srs_factor(self) -> FloatArray:
        """(N - n)/(n - 1), which turns Σ w·(z - mean)² into a simple random sample's variance."""
        one = self.sample.weight_of_one
        sampled = self.n * one if isinstance(one, float) else self.sum(one * self.inside)
        return quotient(self.size - sampled, self.n.astype(float) - 1)

    def simple_variance(self, value: FloatArray) -> FloatArray:
        """Return the variance that a simple random sample of each domain's n would give."""
        if self.count == 1:  # The same, without arrays in between.
            centred = value - np.nan_to_num(quotient(np.array([self.weight @ value]), self.size))
            return self.weight @ np.square(centred, out=centred) * self.srs_factor
        centred = value - self.at_rows(quotient(self.total(value), self.size))
        return self.total(centred * centred) * self.srs_factor


def _by_row(inside: BoolArray, values: np.ndarray, otherwise: float) -> np.ndarray:
    """Return a value for every row, from those of the rows `inside`."""
    if len(values) == len(inside):
        return values
    result = np.full(len(inside), otherwise, dtype=values.dtype)
    result[inside] = values
    return result


def _refuse_gaps(table: Table, gap: BoolArray, problem: str, options: Options) -> None:
    """Refuse the rows with a gap, unless missing="drop" or "level" was given."""
    if options.missing == "raise":
        table.refuse(gap, problem, f"{_DROP}, or call adjust_nonresponse first.")
