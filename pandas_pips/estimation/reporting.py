"""Turn ratios into a table: of their own estimates, or of contrasts between their domains."""

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from .contrasts import Contrasts
from .domains import Domains
from .ratios import Ratio
from .results import Estimates, Variable, tidy


class Report:
    def __init__(self, domains: Domains, contrast: object = None) -> None:
        self.domains = domains
        self.contrasts = None if contrast is None else Contrasts(domains.groups, contrast)
        self.variables: list[Variable] = []

    def add(self, name: Hashable, ratio: Ratio) -> None:
        self.add_levels(name, None, lambda _: ratio)

    def add_levels(
        self,
        name: Hashable,
        levels: pd.Index | None,
        ratio_of: Callable[[int], Ratio],
        with_interval: Callable[[Estimates], Estimates] = lambda estimates: estimates,
    ) -> None:
        """Add a variable that has a ratio for each level. They are made one at a time."""
        count, detail = 1 if levels is None else len(levels), {}
        place = np.arange(count)
        if self.contrasts is None:
            estimates = [with_interval(ratio_of(k).estimates()) for k in range(count)]
        else:
            names = self.contrasts.names
            by_level = [self.contrasts.estimates(ratio_of(k)) for k in range(count)]
            estimates = [own[c] for c in range(len(names)) for own in by_level]
            detail["contrast"], place = names.repeat(count), np.tile(place, len(names))
        if levels is not None:
            detail["level"] = levels[place]
        self.variables.append(Variable(name, estimates, detail))

    def table(self) -> pd.DataFrame:
        confidence = self.domains.options.confidence
        if self.contrasts is None:
            return tidy(self.variables, self.domains.groups, confidence)
        outer = self.contrasts.outer
        result = tidy(self.variables, outer, confidence, tested=True)
        result.insert(len(outer.columns), "contrast", result.pop("contrast"))
        return result
