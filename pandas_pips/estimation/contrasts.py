"""Linear combinations of a statistic over the labels of the last `by` column."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DesignError, counted, listing, shown
from ..frames.groups import Groups
from ..frames.labels import formula_safe, label_text
from ..frames.strata import finite_number
from ..numerics.arrays import BoolArray, FloatArray, IntArray, quotient
from ..numerics.tolerances import FILE_DIGITS
from .domains import Domains
from .intervals import ends_at_estimate
from .options import WHOLE
from .statistic import Bounds, Count, Estimates, Statistic
from .unit_counts import units_if_random


def are_averages(contrast: object) -> bool:
    """Return whether each contrast has coefficients of at least 0 that add up to 1.

    `Contrasts` must have read it already, and so refused any that is malformed.
    """
    if not isinstance(contrast, Mapping):
        return False
    each = (np.array([value for _, value in terms.items()], float) for terms in contrast.values())
    return all(c.min() >= 0 and abs(c.sum() - 1) <= FILE_DIGITS for c in each)


def ends_in_steps(statistic: Statistic) -> BoolArray:
    """Return where a statistic is a quantile whose interval ends at the estimate, as (domains, k).

    Only a quantile has `finished` estimates.
    """
    if (known := statistic.finished) is None:
        return np.zeros(statistic.estimate.shape, dtype=bool)
    return ends_at_estimate(known.estimate, known.low, known.high)


class Contrasts:
    """The contrasts that were asked for. The earlier `by` columns form the outer domains."""

    def __init__(
        self, groups: Groups, contrast: object, margin: str | None = None, of_by: bool = True
    ) -> None:
        """Read `contrast=`. Without it there are no coefficients, and `outer` is `groups`.

        `margin` is the label that stands for all labels of the last column together, if any does.
        Only the groups `of_by` can have one.
        """
        self.outer, self._may_have_margin = groups, of_by
        #: For each contrast: the coefficient of each label, and that of the margin.
        self.coefficients: list[FloatArray] = []
        self.of_margin: list[float] = []
        if contrast is None:
            return
        if not groups.columns:
            raise DesignError("contrast= compares the labels of the last by= column. Pass by=.")
        *earlier, self.last = groups.columns
        self.outer = Groups(list(map(groups.labels_by_group, earlier)), groups.count)
        self.label: IntArray = groups.labels_by_group(self.last).codes
        self._texts = self.last.texts + ([] if margin is None else [margin])
        given = contrast if isinstance(contrast, Mapping) else self._differences(contrast)
        if not given:
            raise DesignError(f"contrast= has nothing to compare in {shown(self.last.name)}.")
        self.names = pd.Index([formula_safe(name) for name in given], tupleize_cols=False)
        for name, terms in given.items():
            coefficient, labels = self._coefficients_of(name, terms), len(self.last.texts)
            self.coefficients.append(coefficient[:labels])
            self.of_margin.append(float(coefficient[labels:].sum()))

    def _differences(self, reference: object) -> dict[str, dict[str, int]]:
        """Return the contrasts of each other label with a reference label, by name."""
        texts, base = self.last.texts, self._texts[self._find(reference)]
        others = [texts[k] for k in np.argsort(self.last.natural_ranks()) if texts[k] != base]
        return {f"{text} - {base}": {text: 1, base: -1} for text in others}

    def _find(self, label: object) -> int:
        """Return the code of a label of the last `by` column, and refuse one that no domain has."""
        texts = self._texts
        if label_text(label) not in texts:
            hint = " To compare a by= domain with the whole, pass margins=True."
            hint *= label_text(label) == WHOLE and self._may_have_margin
            raise DesignError(
                f"contrast= names {shown(label)}, which no domain of {shown(self.last.name)} has. "
                f"Its labels are {listing(map(repr, texts), len(texts))}.{hint}"
            )
        return texts.index(label_text(label))

    def _coefficients_of(self, name: Hashable, terms: object) -> FloatArray:
        """Return one contrast's coefficient for each label of the last column, and the margin."""
        if not isinstance(terms, Mapping | pd.Series) or len(terms) == 0:
            raise DesignError(
                "contrast= takes a label, or {name: {label: coefficient}}; "
                f"{shown(name)} has {shown(terms)}."
            )
        coefficient = np.zeros(len(self._texts))
        for label, value in terms.items():
            coefficient[self._find(label)] += finite_number(value, "contrast")
        return coefficient

    def of(self, statistic: Statistic) -> list[Statistic]:
        """Return each contrast of a statistic or, if none was asked for, the statistic."""
        return [Contrast(statistic, self, k) for k in range(len(self.coefficients))] or [statistic]


class Contrast(Statistic):
    """Σ coefficient·estimate of an `inner` statistic, over the domains within each outer domain."""

    def __init__(self, inner: Statistic, contrasts: Contrasts, number: int) -> None:
        """Set up the contrast with this `number` among the `contrasts`.

        Its domains are the outer ones. Each holds the rows of the labels whose coefficient is not
        0.
        """
        self.inner, self.contrasts, outer = inner, contrasts, contrasts.outer
        self.by_label = contrasts.coefficients[number]
        self.coefficient = self.by_label[contrasts.label]
        compared = inner.domains
        domain = np.append(np.where(self.coefficient != 0, outer.codes, -1), -1)[compared.domain]
        name = contrasts.names[np.full(inner.width, number)]
        domains = Domains(compared.sample, compared.options, outer, domain, compared.dropped)
        super().__init__(inner.name, domains, contrast=name, **inner.labels)
        self.traits = replace(inner.traits, tested=True)
        self.model_dof = self._sum_over_compared(
            np.broadcast_to(inner.model_dof, compared.count)[:, None], 0
        )[:, 0].astype(int)

    def _sum_over_compared(self, values: np.ndarray, power: int = 1) -> FloatArray:
        """Return Σ coefficient^power · values over the compared domains of each outer one.

        The last axes of `values` are (domains, k), and those of the result (outer domains, k).
        Power 0 counts or adds without signs.
        """
        used, outer = np.flatnonzero(self.coefficient), self.contrasts.outer
        result = np.zeros((*values.shape[:-2], outer.count, values.shape[-1]))
        terms = self.coefficient[used, None] ** power * values[..., used, :]
        np.add.at(result.swapaxes(0, -2), outer.codes[used], terms.swapaxes(0, -2))
        return result

    def evaluate(self, weight: FloatArray) -> FloatArray:
        """Return the contrast of the inner values under these weights."""
        return self._sum_over_compared(self.inner.evaluate(weight))

    def bounds(self, estimates: Estimates, confidence: float) -> Bounds:
        if self.traits.proportion and are_averages(self.domains.options.contrast):
            estimates = replace(estimates, n=self._most_effective_size(estimates.n))
        return self.inner.bounds_of_contrast(estimates, confidence)

    def _most_effective_size(self, n: IntArray) -> np.ndarray:
        """Return the most rows that a standardised share may count as, as (outer domains, k).

        A domain shows no variance if its share is 0 or 1, or if it lies in one primary unit. The
        limit is then 1/Σ (c²/n), which simple random samples with one share would have. The rows
        of a single unit count as one, since they may be all alike. This rule is ours.
        """
        cells = self.inner.domains
        in_one_unit = units_if_random(cells) == 1
        is_flat = np.isin(self.inner.estimate, (0, 1)) | in_one_unit[:, None]
        rows = np.where(in_one_unit, 1, cells.n.clip(1))
        has_no_variance = self._sum_over_compared(is_flat, power=0) > 0
        per_row = self._sum_over_compared(1 / rows[:, None], power=2)
        return np.where(has_no_variance, np.fmin(n, quotient(np.ones(1), per_row)), n)

    @property
    def cases(self) -> FloatArray | None:
        """The rows at each level in the compared domains together."""
        cases = self.inner.cases
        return None if cases is None else self._sum_over_compared(cases, power=0)

    def influence(self, k: int) -> FloatArray:
        """Return each row's influence on its own domain, times that domain's coefficient."""
        return self.inner.influence(k) * self.inner.domains.at_rows(self.coefficient)

    @cached_property
    def _empty_cells(self) -> BoolArray:
        """A mask of the compared labels that have no rows, as (outer domains, labels)."""
        outer = self.contrasts.outer
        present = np.zeros((outer.count, len(self.by_label)), dtype=bool)
        present[outer.codes, self.contrasts.label] = self.inner.domains.n > 0
        return ~present & (self.by_label != 0)

    @cached_property
    def estimate(self) -> FloatArray:
        """The contrast in each outer domain; NaN where a domain that it needs has no rows."""
        is_empty = self._empty_cells.any(axis=1, keepdims=True)
        return np.where(is_empty, np.nan, self._sum_over_compared(self.inner.estimate))

    def remarks(self) -> list[str]:
        """Return the inner statistic's warnings, and one that names any empty cells."""
        if not len(empty := np.argwhere(self._empty_cells)):
            return self.inner.remarks()
        outer, last = self.contrasts.outer, self.contrasts.last
        within = [f" in {text}" for text in outer.texts] if outer.columns else [""]
        cells = [f"{last.name}={last.texts[k]}{within[g]}" for g, k in empty]
        return [
            *self.inner.remarks(),
            f"A contrast needs {counted(len(cells), 'cell')} in which no sampled row has a "
            f"value: {listing(cells, len(cells))}. It is left empty there. Merge labels.",
        ]

    @cached_property
    def replicated(self) -> FloatArray:
        return self._sum_over_compared(self.inner.replicated)

    @cached_property
    def simple_variance(self) -> FloatArray:
        """Σ coefficient² times the domains' variances under simple random sampling."""
        return self._sum_over_compared(self.inner.simple_variance, power=2)

    @property
    def moves_in_steps(self) -> BoolArray:
        """Whether any compared value is a quantile whose interval ends at the estimate."""
        return self._sum_over_compared(ends_in_steps(self.inner), power=0) > 0

    @property
    def magnitude(self) -> FloatArray:
        """Σ |coefficient| times the compared values' magnitudes."""
        return self._sum_over_compared(self.inner.magnitude * np.sign(self.coefficient)[:, None])

    @property
    def has_variance(self) -> BoolArray:
        """Whether every compared value has a variance."""
        return super().has_variance & (
            self._sum_over_compared(~self.inner.has_variance, power=0) == 0
        )

    def _least_over_compared(self, values: FloatArray | float) -> FloatArray:
        """Return the least of (domains, k) values over the compared domains of each outer one."""
        used = np.flatnonzero(self.coefficient)
        result = np.full(self.estimate.shape, np.inf)
        by_domain = np.broadcast_to(values, self.inner.estimate.shape)
        np.minimum.at(result, self.contrasts.outer.codes[used], by_domain[used])
        return result

    @property
    def bearing_units(self) -> FloatArray:
        """The fewest bearing units of any compared coefficient."""
        return self._least_over_compared(self.inner.bearing_units)

    def least_of_compared(self, count: Count) -> FloatArray | float:
        """Return the least `count`, such as of units, among the domains that each value compares.

        Hsu's test of two means takes its degrees of freedom so. Totals and domains without sampling
        error set no limit, which is written as inf.
        """
        inner = self.inner
        if inner.traits.linear:
            return np.inf
        counts = np.where(inner.enumerated, np.inf, count(inner.domains, inner.model_dof))
        return self._least_over_compared(counts[:, None])

    @cached_property
    def enumerated(self) -> BoolArray:
        """The outer domains whose compared domains were all enumerated."""
        return self._sum_over_compared(~self.inner.enumerated[:, None], power=0)[:, 0] == 0

    def takes_in(self, test: Callable[[Domains], BoolArray]) -> BoolArray:
        """Return a mask of the outer domains in which some compared domain passes `test`."""
        return self._sum_over_compared(self.inner.takes_in(test)[:, None], power=0)[:, 0] > 0

    def varies(self, k: int) -> BoolArray:
        """Return a mask of the outer domains in which some compared domain varies."""
        return self._sum_over_compared(self.inner.varies(k)[:, None], power=0)[:, 0] > 0
