"""Two linked waves: exact in the strata that allow it, and else approximate."""

import numpy as np

from ...stored import columns as col
from ...variance.scores import ScoreMatrix
from .all_stages import ChangeVariance
from .arranged import Arranged, arranged_strata, has_arrangement
from .matching import matched_stages
from .moments import Moments
from .wave import Wave
from .windows import paired_windows


class Pair:
    """With `credit`, strata whose estimator allows for order, balance or spread keep it."""

    def __init__(self, old: Wave, new: Wave, variance: str, lonely: str, credit: bool) -> None:
        #: False if that credit was asked for, and the waves share too few of their units for it.
        self.has_known_covariance = True
        samples, finite = (old.sample, new.sample), variance != "with_replacement"
        self.tables = [sample.table for sample in samples]
        self.collapsed = (
            lonely == "raise"
            and all(table.has(col.COLLAPSED) for table in self.tables)
            and any((s.random_count == 1).any() for w in (old, new) for s in w.level(1).stages)
        )
        exact = variance in ("auto", "yates_grundy") and not self.collapsed
        self.windows = paired_windows(old.windows, new.windows) if exact else []
        reached = {
            own.later.master.population.strata.texts[h]
            for own in self.windows
            for h in np.flatnonzero(own.reached)
        }
        self.rest = None
        if not self.windows or not all(own.reached.all() for own in self.windows):
            stages = matched_stages(old, new, reached, finite, self.collapsed)
            arranged: list[list[Arranged]] = [[] for _ in stages]
            if credit and any(has_arrangement(sample, variance) for sample in samples):
                found = [arranged_strata(o, samples, variance, d) for d, o in enumerate(stages, 1)]
                self.has_known_covariance = None not in found
                arranged = [own or [] for own in found]
            rates = [sample.weights.response_rates for sample in samples]
            self.rest = ChangeVariance(stages, arranged, list(map(len, self.tables)), rates, lonely)

    def labels(self) -> list[str]:
        exact = [label for own in self.windows for label in own.labels()]
        return exact + (self.rest.labels() if self.rest else []) + ["collapsed"] * self.collapsed

    def moments(self, old: ScoreMatrix, new: ScoreMatrix, full: bool) -> Moments:
        result = Moments.zeros(old.score[1].b.shape[1], full)
        for own in self.windows:
            result.add(own.moments(self.tables, old.score[1], new.score[1], full))
        if self.rest is not None:
            result.add(self.rest.moments(old, new, full))
        return result
