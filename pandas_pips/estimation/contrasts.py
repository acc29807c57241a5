"""Linear combinations of a statistic over the labels of the last `by` column."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, counted, listing, shown, warn
from ..numerics.arrays import FloatArray, IntArray, sums
from ..tables.groups import Groups, Labels
from ..tables.labels import inert, label_text
from ..tables.strata import number
from ..variance.replicated import Replicates
from .domains import Domains
from .ratios import Ratio
from .results import Estimates


class Contrasts:
    """The contrasts that were asked for. The earlier `by` columns form the outer domains."""

    def __init__(self, groups: Groups, contrast: object) -> None:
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
        self.names = pd.Index([inert(name) for name in given], tupleize_cols=False)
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
            coefficient[self._find(label)] += number(value, "contrast")
        return coefficient

    def estimates(self, ratio: Ratio) -> list[Estimates]:
        """Return each contrast, in every outer domain."""
        return [Combination(ratio, self, own).estimates() for own in self.coefficients]


@dataclass(frozen=True)
class Combination:
    """Σ coefficient·estimate, over the domains within each outer one."""

    ratio: Ratio
    contrasts: Contrasts
    by_label: FloatArray

    @cached_property
    def coefficient(self) -> FloatArray:
        return self.by_label[self.contrasts.label]

    def _combined(self, by_domain: FloatArray, power: int = 1) -> FloatArray:
        terms = np.where(self.coefficient != 0, self.coefficient**power * by_domain, 0)
        return sums(self.contrasts.outer.codes, terms, self.contrasts.outer.count)

    @cached_property
    def estimate(self) -> FloatArray:
        outer, last = self.contrasts.outer, self.contrasts.last
        present = np.zeros((outer.count, len(self.by_label)), dtype=bool)
        present[outer.codes, self.contrasts.label] = self.ratio.domains.n > 0
        empty = ~present & (self.by_label != 0)
        if empty.any():
            within = [f" in {text}" for text in outer.texts] if outer.columns else [""]
            cells = [f"{last.name}={last.texts[k]}{within[g]}" for g, k in np.argwhere(empty)]
            warn(
                f"A contrast needs {counted(len(cells), 'cell')} in which no sampled row has a "
                f"value: {listing(cells, len(cells))}. It is left empty there. Merge labels."
            )
        return np.where(empty.any(axis=1), np.nan, self._combined(self.ratio.estimate))

    @cached_property
    def linearised(self) -> FloatArray:
        return self.ratio.linearised * self.ratio.domains.at_rows(self.coefficient)

    def replicated(self, replicates: Replicates) -> FloatArray:
        return np.array([self._combined(own) for own in self.ratio.replicated(replicates)])

    def estimates(self) -> Estimates:
        inner, outer = self.ratio.domains, self.contrasts.outer
        domain = np.append(np.where(self.coefficient != 0, outer.codes, -1), -1)[inner.domain]
        domains = Domains(inner.sample, inner.options, outer, domain)
        variance = domains.variance(self)
        varies = np.where(self.ratio.unvaried(np.zeros(inner.count)), 0.0, 1.0)
        return Estimates(
            estimate=self.estimate,
            variance=variance,
            simple_variance=self._combined(self.ratio.simple_variance, power=2),
            dof=domains.dof,
            n=domains.n,
            method=domains.variance_method,
            unvaried=self._combined(varies, power=2) == 0,
        )
