"""Two linked waves: exact in the strata that allow it, and else approximate."""

import numpy as np

from ...stored import columns as col
from ...variance.scores import ScoreMatrix
from .all_stages import AllStages
from .arranged import Arranged, arranged_strata, has_arrangement
from .matching import matched_stages
from .moments import Moments
from .wave import Wave
from .windows import paired_windows


class WavePair:
    """Two linked waves, split into the strata that have an exact covariance and the rest.

    With `with_arrangement`, an estimator that allows for order, balance or spread is kept.
    """

    def __init__(
        self, old: Wave, new: Wave, variance: str, lonely: str, with_arrangement: bool
    ) -> None:
        """Pair the waves' windows where they have any, and match the units of the other strata."""
        #: False if such an estimator was to be kept, and the waves share too few of their units for
        #: it.
        self.has_known_covariance = True
        samples = (old.sample, new.sample)
        has_fpc = variance != "with_replacement"
        self.tables = [sample.table for sample in samples]
        #: Whether to use the strata that `collapse_strata` joined, which only a lonely one needs.
        self.collapsed = (
            lonely == "raise"
            and all(table.has(col.COLLAPSED) for table in self.tables)
            and any((s.random_count == 1).any() for w in (old, new) for s in w.level(1).stages)
        )
        exact = variance in ("auto", "yates_grundy") and not self.collapsed
        self.windows = paired_windows(old.windows, new.windows) if exact else []
        exact_strata = {
            windows.later.master.population.strata.texts[h]
            for windows in self.windows
            for h in np.flatnonzero(windows.covered)
        }
        #: The strata that the windows do not cover, if there are any.
        self.rest = None
        if not self.windows or not all(windows.covered.all() for windows in self.windows):
            stages = matched_stages(old, new, exact_strata, has_fpc, self.collapsed)
            arranged: list[list[Arranged]] = [[] for _ in stages]
            if with_arrangement and any(has_arrangement(sample, variance) for sample in samples):
                found = [arranged_strata(o, samples, variance, d) for d, o in enumerate(stages, 1)]
                self.has_known_covariance = None not in found
                arranged = [strata or [] for strata in found]
            rates = [sample.weights.response_rates for sample in samples]
            self.rest = AllStages(stages, arranged, list(map(len, self.tables)), rates, lonely)

    def labels(self) -> list[str]:
        """Return the parts of `variance_method` that describe this pair."""
        exact = [label for windows in self.windows for label in windows.labels()]
        return exact + (self.rest.labels() if self.rest else []) + ["collapsed"] * self.collapsed

    def moments(self, old: ScoreMatrix, new: ScoreMatrix, full: bool) -> Moments:
        """Return the moments of the two waves' scores, added up over all strata."""
        result = Moments.zeros(old.score[1].b.shape[1], full)
        for windows in self.windows:
            result.add(windows.moments(self.tables, old.score[1], new.score[1], full))
        if self.rest is not None:
            result.add(self.rest.moments(old, new, full))
        return result
