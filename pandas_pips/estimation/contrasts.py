"""Linear combinations of a statistic over the labels of the last `by` column."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, counted, listing, shown
from ..frames.groups import Groups, Labels
from ..frames.labels import formula_safe, label_text
from ..frames.strata import finite_number
from ..numerics.arrays import BoolArray, FloatArray, IntArray
from .domains import Domains
from .intervals import ends_at_estimate
from .statistic import Count, Statistic


class Contrasts:
    """The contrasts that were asked for. The earlier `by` columns form the outer domains."""

    def __init__(self, groups: Groups, contrast: object) -> None:
        self.outer, self.coefficients = groups, []
        if contrast is None:
            return
        if not groups.columns:
            raise DesignError("contrast= compares the labels of the last by= column. Pass by=.")
        *earlier, self.last = groups.columns
        first = groups.first
        self.outer = Groups(
            [Labels(c.name, c.codes[first], c.values) for c in earlier], groups.count
        )
        self.label: IntArray = self.last.codes[first]  # of each domain
        given = contrast if isinstance(contrast, Mapping) else self._differences(contrast)
        if not given:
            raise DesignError(f"contrast= has nothing to compare in {shown(self.last.name)}.")
        self.names = pd.Index([formula_safe(name) for name in given], tupleize_cols=False)
        self.coefficients = [self._read(name, terms) for name, terms in given.items()]

    def _differences(self, reference: object) -> dict[str, dict[str, int]]:
        texts, base = self.last.texts, self.last.texts[self._find(reference)]
        others = [texts[k] for k in np.argsort(self.last.natural_ranks()) if texts[k] != base]
        return {f"{text} - {base}": {text: 1, base: -1} for text in others}

    def _find(self, label: object) -> int:
        texts = self.last.texts
        if label_text(label) not in texts:
            raise DesignError(
                f"contrast= names {shown(label)}, which no domain of {shown(self.last.name)} has. "
                f"Its labels are {listing(map(repr, texts), len(texts))}."
            )
        return texts.index(label_text(label))

    def _read(self, name: Hashable, terms: Any) -> FloatArray:
        """Return a coefficient for each label."""
        if not isinstance(terms, Mapping | pd.Series) or len(terms) == 0:
            raise DesignError(
                "contrast= takes a label, or {name: {label: coefficient}}; "
                f"{shown(name)} has {shown(terms)}."
            )
        coefficient = np.zeros(len(self.last.texts))
        for label, value in terms.items():
            coefficient[self._find(label)] += finite_number(value, "contrast")
        return coefficient

    def of(self, statistic: Statistic) -> list[Statistic]:
        """Return each contrast of a statistic or, if none was asked for, the statistic."""
        return [Contrast(statistic, self, k) for k in range(len(self.coefficients))] or [statistic]


class Contrast(Statistic):
    """Σ coefficient·estimate, over the domains within each outer one."""

    def __init__(self, inner: Statistic, contrasts: Contrasts, number: int) -> None:
        self.inner, self.contrasts, outer = inner, contrasts, contrasts.outer
        self.by_label = contrasts.coefficients[number]
        self.coefficient, own = self.by_label[contrasts.label], inner.domains
        domain = np.append(np.where(self.coefficient != 0, outer.codes, -1), -1)[own.domain]
        name = contrasts.names[np.full(inner.width, number)]
        domains = Domains(own.sample, own.options, outer, domain, own.dropped)
        super().__init__(inner.name, domains, contrast=name, **inner.labels)
        self.traits = replace(inner.traits, tested=True)
        self.spent = self._combined(np.broadcast_to(inner.spent, own.count)[:, None], 0)[
            :, 0
        ].astype(int)

    def _combined(self, values: Any, power: int = 1) -> FloatArray:
        """Combine an array whose last axes are (domains, k)."""
        used, outer = np.flatnonzero(self.coefficient), self.contrasts.outer
        result = np.zeros((*values.shape[:-2], outer.count, values.shape[-1]))
        terms = self.coefficient[used, None] ** power * values[..., used, :]
        np.add.at(result.swapaxes(0, -2), outer.codes[used], terms.swapaxes(0, -2))
        return result

    def under(self, weight: FloatArray) -> FloatArray:
        return self._combined(self.inner.under(weight))

    def influence(self, k: int) -> FloatArray:
        return self.inner.influence(k) * self.inner.domains.at_rows(self.coefficient)

    @cached_property
    def _empty_cells(self) -> BoolArray:
        """The cells that it needs and that have no rows, as (outer domains, labels)."""
        outer = self.contrasts.outer
        present = np.zeros((outer.count, len(self.by_label)), dtype=bool)
        present[outer.codes, self.contrasts.label] = self.inner.domains.n > 0
        return ~present & (self.by_label != 0)

    @cached_property
    def estimate(self) -> FloatArray:
        is_empty = self._empty_cells.any(axis=1, keepdims=True)
        return np.where(is_empty, np.nan, self._combined(self.inner.estimate))

    def remarks(self) -> list[str]:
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
        return self._combined(self.inner.replicated)

    @cached_property
    def simple_variance(self) -> FloatArray:
        return self._combined(self.inner.simple_variance, power=2)

    @property
    def stepped(self) -> BoolArray:
        if (known := self.inner.known) is None:
            return super().stepped
        return self._combined(ends_at_estimate(known.estimate, known.low, known.high), power=0) > 0

    @property
    def magnitude(self) -> FloatArray:
        return self._combined(self.inner.magnitude * np.sign(self.coefficient)[:, None])

    @property
    def has_variance(self) -> BoolArray:
        return super().has_variance & (self._combined(~self.inner.has_variance, power=0) == 0)

    def _least(self, values: FloatArray | float) -> FloatArray:
        """Return the least value, of an array as (domains, k), among the domains that it uses."""
        used, result = np.flatnonzero(self.coefficient), np.full(self.estimate.shape, np.inf)
        by_domain = np.broadcast_to(values, self.inner.estimate.shape)
        np.minimum.at(result, self.contrasts.outer.codes[used], by_domain[used])
        return result

    @property
    def bearing_units(self) -> FloatArray:
        return self._least(self.inner.bearing_units)

    def least_of_compared(self, count: Count) -> FloatArray | float:
        """The smaller domain decides, as in Hsu's test of two means."""
        inner = self.inner
        if inner.traits.linear:
            return np.inf
        counts = np.where(inner.enumerated, np.inf, count(inner.domains, inner.spent))
        return self._least(counts[:, None])

    @cached_property
    def enumerated(self) -> BoolArray:
        return self._combined(~self.inner.enumerated[:, None], power=0)[:, 0] == 0

    def takes_in(self, test: Callable[[Domains], BoolArray]) -> BoolArray:
        return self._combined(self.inner.takes_in(test)[:, None], power=0)[:, 0] > 0

    def varies(self, k: int) -> BoolArray:
        return self._combined(self.inner.varies(k)[:, None], power=0)[:, 0] > 0
