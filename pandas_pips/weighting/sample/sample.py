"""A stored sample, with the weights that estimates use."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import DesignError
from ...frames.table import Table
from ...numerics.arrays import BoolArray, FloatArray, IntArray
from ...stored import columns as col
from ...stored.replicate_weights import StoredReplicates, read_replicates
from ...stored.stages.reading import read_design
from ...stored.stages.variance_stages import variance_stages, with_collapsed_strata
from ...variance.replicated import Replicates
from ...variance.replicates import REPLICATE_METHODS
from ...variance.terms import StageTerm, terms_of
from ..factors import OwnFactors
from ..weights import Weights

#: Replicate weights below this share of the mean weight are those of rows calibrated down to 0.
_SMALL_REPLICATE_WEIGHT = 0.25
#: Declared weights with a larger mean than this have not been scaled to the sample's size.
_SURELY_UNSCALED = 10
#: Weights were scaled if their mean is within this of 1, or if over this share of them is below 1.
_NEARLY_ONE, _FEW_BELOW_ONE = 1e-3, 0.05


class Sample:
    """A frame with a whole design. Arrays have an entry for each row of `table`."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.table = Table(frame)
        self.design = read_design(self.table)
        self.stored, self.drawn = self.design.stages, self.design.drawn
        #: The stages as they were drawn, and as the variance sees them.
        self.drawn_stages = variance_stages(self.design)
        self.stages = with_collapsed_strata(self.design, self.drawn_stages)
        self._terms: dict[str, list[StageTerm]] = {}

    def terms(self, variance: str) -> list[StageTerm]:
        """Return each stage's term in the variance, under the estimator of that name."""
        if variance not in self._terms:
            self.require_design(f"variance={variance!r}")
            self._terms[variance] = terms_of(self.stages, variance, self.weights.response_rates)
        return self._terms[variance]

    @cached_property
    def has_design(self) -> bool:
        """Whether strata and units are known. A file of replicate weights alone has none."""
        records = (record for stage in self.stored for record in stage.methods.distinct)
        return not any("variance" in record.info for record in records)

    def require_design(self, what: str) -> None:
        """Refuse `what`, a call or an argument, on a file that has only replicate weights."""
        if not self.has_design:
            raise DesignError(
                f"{what} needs strata and clusters, and this file was declared by its replicate "
                'weights alone. Keep those and their design columns, and use variance="auto".'
            )

    @cached_property
    def stored_replicates(self) -> StoredReplicates | None:
        """The frame's replicate weights, on the scale of the final weights; or None."""
        if not self.table.has(col.REPLICATES):
            return None
        found = read_replicates(self.design.table, self.drawn, self.design.draw, self.design.whole)
        if (rescaled := self.weights.rescaled) is not None:
            ratio = np.median([weight.sum() for weight in found.weights]) / self.weight.sum()
            # The user has rescaled the weights. If the same factor brings the replicates' sum
            # nearer to theirs, the replicates were left out of that, and need it too.
            factor = rescaled[self.weights.answering][0]
            if abs(np.log(ratio * factor)) < abs(np.log(ratio)):
                found = replace(found, weights=[weight * rescaled for weight in found.weights])
        return found

    @cached_property
    def replicates(self) -> Replicates | None:
        """The replicate weights as the variance needs them, or None."""
        if (stored := self.stored_replicates) is None:
            return None
        by_mean_prob = "mean_prob" in stored.notes
        approximate = stored.approximate or by_mean_prob
        label = f"{stored.method}_approximate" if approximate else stored.method
        if self.table.has(col.COLLAPSED):
            label += "+collapsed"
        about_mean, from_file = stored.center == "mean", stored.from_file
        return Replicates(stored.weights, stored.scale, about_mean, label, from_file, by_mean_prob)

    @property
    def has_paired_replicates(self) -> bool:
        stored = self.stored_replicates
        return stored is not None and REPLICATE_METHODS[stored.method].is_paired

    @cached_property
    def replicate_rank(self) -> int:
        """The rank of the replicates' factors."""
        assert self.replicates is not None
        return self.replicates.rank(self.weight)

    @cached_property
    def random_rows(self) -> BoolArray:
        """A mask of the rows that were drawn at random at some stage, or in a second phase."""
        random = self.random_rows_until(max(stage.depth for stage in self.stages))
        for phase in self.weights.second_phases:
            random[phase.step.rows] |= phase.known_chance < 1
        return random

    def random_rows_until(self, depth: int) -> BoolArray:
        """Return a mask of the rows that were drawn at random at stage `depth` or before."""
        random = np.zeros(len(self.table), dtype=bool)
        for stage in self.stages:
            if stage.depth <= depth:
                random[stage.rows] |= ~stage.certain[stage.unit]
        return random

    @cached_property
    def primary_unit(self) -> IntArray:
        """Each row's primary unit: its first unit that was drawn at random, or else -1."""
        unit, before = np.full(len(self.table), -1), 0
        for stage in self.stages:
            is_primary = (stage.is_primary[stage.stratum] & ~stage.certain)[stage.unit]
            unit[stage.rows[is_primary]] = before + stage.unit[is_primary]
            before += len(stage.prob)
        if self.weights.second_phases:
            only_in_phase = (unit < 0) & self.random_rows
            unit[only_in_phase] = before + np.arange(only_in_phase.sum())
        return unit

    @cached_property
    def weights(self) -> Weights:
        """The weights, with the steps that adjusted them."""
        return Weights(self.design)

    @property
    def weight(self) -> FloatArray:
        """The weight that estimates use; 0 for rows that were not drawn."""
        return self.weights.final

    @property
    def is_calibrated(self) -> bool:
        """Whether any step is a calibration."""
        return any(adjustment.sets_scale for adjustment in self.weights.adjustments)

    @cached_property
    def answering(self) -> BoolArray:
        """A mask of the rows whose answers count, in the full sample or in a replicate.

        In a declared file, a row may have the weight 0 and yet a weight in some replicates. Its
        answers count if the file's calibration did that, but not if the user set the weight to 0.
        """
        answering = self.weights.answering
        if answering.all() or (stored := self.stored_replicates) is None or not stored.from_file:
            return answering
        rows = np.flatnonzero(~answering)
        in_replicates = np.abs([weight[rows] for weight in stored.weights]).mean(axis=0)
        if in_replicates.any() and self._were_calibrated_to_0(in_replicates, stored):
            answering = answering.copy()
            answering[rows] = in_replicates > 0
        return answering

    def _were_calibrated_to_0(self, in_replicates: FloatArray, stored: StoredReplicates) -> bool:
        """Return whether the rows of weight 0 owe that to calibration, and not to the user.

        `in_replicates` is their mean weight in the replicates. After calibration it is small. And
        the replicates then add up to the full sample's total, whereas rows that the user has set to
        0 would make them exceed it by just those rows' weights.
        """
        usual = self.weight[self.weights.answering].mean()
        if in_replicates[in_replicates > 0].mean() < _SMALL_REPLICATE_WEIGHT * usual:
            return True
        excess = np.mean([weight.sum() for weight in stored.weights]) - self.weight.sum()
        return bool(abs(excess) < abs(excess - in_replicates.sum()))

    @cached_property
    def weight_of_one(self) -> float:
        """The weight of a row that stands for itself alone; 0 if the weights do not tell.

        Public files often scale their weights to average 1, and so lose the population's size.
        """
        weights = self.weights
        one = weights.scale
        # A file's weights, like the user's own factors, may have been scaled in any way.
        may_be_scaled = any(stage.declared.any() for stage in self.stored)
        may_be_scaled |= any(isinstance(step, OwnFactors) for step in weights.adjustments)
        if not (may_be_scaled or weights.adjusted) or (
            all(s.certain.all() for s in self.stages) and not weights.second_phases
        ):
            return one
        rows = np.count_nonzero(self.weight)
        mean = self.weight.sum() / (one * rows)
        # Unscaled weights average above 1, and hardly any is below 1.
        if mean < _SURELY_UNSCALED and may_be_scaled:
            below_one = np.count_nonzero((weights.design > 0) & (weights.design < 1 - _NEARLY_ONE))
            return 0.0 if mean < 1 + _NEARLY_ONE or below_one > _FEW_BELOW_ONE * rows else one
        return 0.0 if mean < 1 - _NEARLY_ONE else one

    @property
    def is_only_balanced(self) -> bool:
        """Whether it was balanced, which is seldom exact, and has not been adjusted since."""
        balanced = (
            stage.strata_where(lambda d: "balance" in d.columns).any() for stage in self.stages
        )
        return not self.weights.adjusted and any(balanced)

    def validate(self) -> None:
        """Check the parts that are otherwise read only when needed: the π_ij and the replicates."""
        _ = [stage.joint for stage in self.stages], self.replicates  # Reading them checks them.
        self.weights.warn_if_rescaled()
