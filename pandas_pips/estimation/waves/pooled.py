"""Several waves as one sample: their rows and weights, and which of them are linked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ...errors import DesignError, FrameError, PipsError, listing, warn
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray, IntArray, offsets
from ...numerics.tolerances import FILE_DIGITS, ROUNDED_SHARES
from ...stored.pooled_frame import StoredWaves
from ...variance.replicated import Replicates
from ...weighting.sample.sample import Sample
from .links import are_linked
from .wave import Wave

ASK_IF_LINKED = (
    "Pass independent=True for separate samples, such as the cycles of NHANES or the years of "
    "PISA. Pass False if equal strata and clusters, or equal replicate numbers, mean the same in "
    "each."
)


class Pooled:
    """Several waves, with the attributes that the estimators use of a `Sample`.

    `rows` lists each wave's rows in `table`. `average` is as for `pool`, with a list for the
    shares. `count` waves were pooled at first, of which some may have been dropped since.
    """

    def __init__(
        self,
        table: Table,
        waves: dict[str, Sample],
        rows: list[IntArray],
        independent: bool | None,
        average: bool | list[float] = False,
        count: int = 1,
        uses_replicates: bool = True,
        column: str | None = None,
    ) -> None:
        self.table = table
        self.labels = list(waves)
        self.samples = list(waves.values())
        self.rows, self.independent, self.average, self.count = rows, independent, average, count
        #: What each wave's weights are multiplied by.
        self.shares: FloatArray = np.full(len(rows), 1 / count if average else 1.0)
        if isinstance(average, list):
            self.shares = np.array(average)
        self.uses_replicates = uses_replicates
        #: The column that holds the waves' labels, if there is one.
        self.column = column
        self.waves = list(map(Wave, self.samples))
        #: The `AcrossWaves` of these waves, once `source_of` has made it.
        self.source: Any = None
        if independent is None and any(wave.declared for wave in self.waves):
            raise DesignError(
                f"Declared files do not show whether they are linked. {ASK_IF_LINKED}"
            )
        self._refuse_linked_second_phases()

    def _refuse_linked_second_phases(self) -> None:
        """Refuse a wave with a second phase that is linked to another wave."""
        phased = {s for s, sample in enumerate(self.samples) if sample.weights.second_phases}
        if not phased or len(self.samples) == 1:
            return
        if self.independent is False or any(phased & set(link) for link in self.links):
            raise DesignError(
                "The covariance of linked waves is not supported where one has a second phase. "
                "Estimate each wave on its own. For a panel, put both waves' answers into one "
                "sample as two columns, and estimate their difference."
            )

    @classmethod
    def read(cls, stored: StoredWaves) -> "Pooled":
        """Read each wave as a sample. An error says which wave it is about."""
        waves = {}
        for label, frame in zip(stored.labels, stored.frames, strict=True):
            try:
                waves[label] = Sample(frame)
            except PipsError as error:
                raise type(error)(f"In wave {label!r}: {error}") from None
        return cls(
            stored.table,
            waves,
            stored.rows,
            stored.independent,
            stored.average,
            stored.count,
            column=stored.column,
        )

    def by_row(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """Return an array for all rows of the pool, from one for each wave."""
        result = np.empty(sum(map(len, self.rows)), dtype=values[0].dtype)
        for rows, in_wave in zip(self.rows, values, strict=True):
            result[rows] = in_wave
        return result

    def _times_shares(self, weights: list[FloatArray]) -> FloatArray:
        """Return weights for all rows, from each wave's weights times its share."""
        return self.by_row(
            [weight * share for weight, share in zip(weights, self.shares, strict=True)]
        )

    @cached_property
    def weight(self) -> FloatArray:
        return self._times_shares([sample.weight for sample in self.samples])

    @property
    def is_calibrated(self) -> bool:
        return any(sample.is_calibrated for sample in self.samples)

    @cached_property
    def answering(self) -> BoolArray:
        return self.by_row([sample.answering for sample in self.samples])

    @cached_property
    def random_rows(self) -> BoolArray:
        return self.by_row([sample.random_rows for sample in self.samples])

    @cached_property
    def primary_unit(self) -> IntArray:
        """Each row's primary unit, numbered apart in each wave; -1 for a certainty unit."""
        units = [sample.primary_unit for sample in self.samples]
        before = offsets(np.array([unit.max() + 1 for unit in units]))
        return self.by_row([np.where(u < 0, -1, u + b) for u, b in zip(units, before, strict=True)])

    @property
    def weight_of_one(self) -> FloatArray:
        """For each row, the weight that it would have if it stood for itself alone.

        That is its wave's share, times the least `weight_of_one` of any wave. So it is 0 for all if
        one wave's weights have lost their scale, and a design effect then has no correction 1 - f.
        """
        least = min(sample.weight_of_one for sample in self.samples)
        return self._times_shares([np.full(len(rows), least) for rows in self.rows])

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        """The pairs of waves that are not independent."""
        pairs = combinations(range(len(self.waves)), 2)
        return [(s, t) for s, t in pairs if self._linked(s, t)]

    def _linked(self, s: int, t: int) -> bool:
        """Return whether waves s and t are linked. An error names them."""
        try:
            return are_linked(self.waves[s], self.waves[t], self.independent)
        except FrameError as error:
            raise FrameError(f"Waves {self.labels[s]!r} and {self.labels[t]!r}: {error}") from None

    @cached_property
    def replicates(self) -> Replicates | None:
        """The replicates of the whole pool, or None if variances must come from the designs.

        Linked files have theirs paired by number. Independent waves vary one at a time.
        """
        if not self.uses_replicates:
            return None
        by_wave = [sample.replicates for sample in self.samples]
        found = [replicates for replicates in by_wave if replicates is not None]
        if len(found) == len(by_wave):
            if self.independent is False and all(replicates.from_file for replicates in found):
                return self._paired(found)
            if not self.links:
                return _IndependentReplicates.of(self, found)
        if not all(sample.has_design for sample in self.samples):
            raise DesignError(
                "Some waves have only replicate weights, and others have none that go with them. "
                "If they are independent, call replicate() on the others before pool."
            )
        return None

    def _paired(self, by_wave: list[Replicates]) -> Replicates:
        """Return replicates whose r-th has the r-th weights of every wave."""
        first, count = by_wave[0], len(by_wave[0].scale)
        for other in by_wave:
            alike = (other.label, len(other.scale)) == (first.label, count)
            if not alike or not np.allclose(other.scale, first.scale, FILE_DIGITS):
                raise FrameError(
                    "The waves' replicates differ in their method, number or scale, so they cannot "
                    "be paired. For separate samples, pass independent=True."
                )
        weights = [self._times_shares([r.weights[k] for r in by_wave]) for k in range(count)]
        return replace(first, weights=weights)

    def validate(self) -> None:
        """Check each wave, and that it is clear which of them are linked."""
        for sample in self.samples:
            sample.validate()
        if self.replicates is None:
            _ = self.links  # Working them out refuses any doubtful pair.

    def warn_if_replicates_unused(self) -> None:
        """Warn where a wave alone would take its variances from replicates, and the pool cannot."""
        having = [sample for sample in self.samples if sample.replicates is not None]
        if not having or self.replicates is not None:
            return
        cause, remedy = "those of linked samples are not made together", ""
        if not self.links:
            cause, remedy = "only some waves have them", "Call replicate on the others too. "
        formulas = set(map(_nearest_formula, self.samples))
        accept = "To accept the formulas, use"
        if len(formulas) == 1:  # Else no one name suits all the waves.
            accept = f'To accept the formulas, pass variance="{formulas.pop()}", or use'
        warn(
            f"The replicate weights go unused, since {cause}. So variances come from the design's "
            f"formulas, and may differ from those of a wave alone. {remedy}{accept} the waves as "
            "they were without replicates."
        )

    def warn_of_lost_strata(self, inside: BoolArray) -> None:
        """Warn of a wave that has lost strata which the rows `inside` reach in another wave."""
        # A file may have lost strata before it was declared, which only a linked one can show.
        is_suspect = [
            not wave.sample.design.whole or (wave.declared and self.independent is False)
            for wave in self.waves
        ]
        if not any(is_suspect):
            return
        strata = [_first_strata(sample, sample.drawn) for sample in self.samples]
        reached = [
            _first_strata(sample, inside[rows])
            for sample, rows in zip(self.samples, self.rows, strict=True)
        ]
        for s, label in enumerate(self.labels):
            # Only a wave that has all of this one's strata can show which of them were lost.
            fuller = (reached[t] for t in range(len(strata)) if strata[s] < strata[t])
            lost = sorted(set[str]().union(*fuller) - strata[s])
            if lost and reached[s] and is_suspect[s]:
                warn(
                    f"Wave {label!r} lacks {listing(map(repr, lost), len(lost))}, which another "
                    "wave has. So the waves cover different populations, and a change takes in "
                    "that difference. Unless that is meant, restore those rows, or keep to the "
                    "other strata with where=."
                )

    def remarks_on_total(
        self, asked: BoolArray, observed: BoolArray, period: IntArray
    ) -> list[str]:
        """Return a warning if a total is neither one wave's nor an average of waves.

        The arrays are by wave. `asked` says whether it has rows in the domains, and `observed`
        whether any has a value. `period` is the same for the waves that one total adds up.
        """
        added = np.bincount(period[observed])
        if (lost := asked & ~observed).any():
            names = [repr(self.labels[s]) for s in np.flatnonzero(lost)]
            return [
                f"Within these domains, the variable has no value in wave "
                f"{listing(names, len(names))}, which so counts as 0 in a total. Use only the "
                "waves that have it."
            ]
        if isinstance(self.average, list):
            whole = np.bincount(period[observed], self.shares[observed])[added > 0]
            wrong = whole[np.abs(whole - 1) > ROUNDED_SHARES]
            if figures := list(dict.fromkeys(f"{figure:.4g}" for figure in wrong)):
                return [
                    "The shares of the waves in a total add up to "
                    f"{listing(figures, len(figures))}, and not to 1. If each wave stands for the "
                    "whole population, the total is off by that factor. Give the waves of each "
                    "total shares that add up to 1. For the totals of single waves, or their "
                    "change, pool without average."
                ]
        elif not self.average and (added > 1).any():
            return [
                f"This total adds up {added.max()} waves. If the weights of each stand for the "
                f"whole population, the total is {added.max()} times too large. Put the waves' "
                "column in by=, and leave out any margin over the waves. Or pool with "
                f"average={{label: share}}, with shares such as 1/{added.max()} that add up to 1 "
                "in each total. If you have scaled the weights by such shares yourself, the total "
                "is right: declare the unscaled weights, and pass the shares to pool."
            ]
        elif self.average and (added[added > 0] < self.count).any():
            return [
                f"The weights were divided by {self.count} for average=True, but this total has "
                f"rows of only {added[added > 0].min()} of those waves. For the total of single "
                "waves, pool without average. For an average of some, pool only those."
            ]
        return []


def _first_strata(sample: Sample, rows: BoolArray) -> set[str]:
    """Return the labels of the first-stage strata that hold some of these rows."""
    stages = (stage for stage in sample.stored if stage.depth == 1)
    return {stage.texts[h] for stage in stages for h in np.unique(stage.codes[rows[stage.rows]])}


def _nearest_formula(sample: Sample) -> str:
    """Return the name of the variance estimator that is nearest to what a sample alone uses."""
    stored = sample.stored_replicates
    choice = sample.terms("auto")[0].choices[0]
    if stored is not None and stored.method == "sdr" and choice.estimator.has_fpc:
        return "successive_difference"
    return choice.estimator.name


@dataclass(frozen=True)
class _IndependentReplicates(Replicates):
    """The replicates of independent waves. Each varies one wave, and leaves the others whole."""

    parts: list[Replicates]
    has_blocks = False

    @classmethod
    def of(cls, pooled: Pooled, parts: list[Replicates]) -> "_IndependentReplicates":
        """Return the replicates of all waves, one wave's after another's."""
        label = "+".join(dict.fromkeys(part.label for part in parts))
        weights: Any = _WeightsInTurn(pooled, parts)
        scale = np.concatenate([part.scale for part in parts])
        return cls(weights, scale, False, label, any(p.from_file for p in parts), False, parts)

    def deviations(self, estimate: FloatArray, replicated: FloatArray) -> FloatArray:
        """Return each wave's deviations under its own scales and centre, one after another."""
        blocks = np.split(replicated, np.cumsum([len(part.scale) for part in self.parts])[:-1])
        by_wave = zip(self.parts, blocks, strict=True)
        return np.concatenate([part.deviations(estimate, block) for part, block in by_wave])


@dataclass(frozen=True)
class _WeightsInTurn:
    """The pooled weights of each replicate. They are made one at a time, to save memory."""

    pooled: Pooled
    parts: list[Replicates]

    def __iter__(self) -> Iterator[FloatArray]:
        for rows, share, part in zip(self.pooled.rows, self.pooled.shares, self.parts, strict=True):
            for replicate in part.weights:
                weight = self.pooled.weight.copy()
                weight[rows] = replicate * share
                yield weight
