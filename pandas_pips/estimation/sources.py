"""Two sources of a variance: the design's formulas, and replicate weights."""

from typing import Any

import numpy as np

from ..errors import warn
from ..numerics.arrays import FloatArray, chunks
from ..sample.sample import Sample
from ..variance.effective import Variance, count_of
from ..variance.linearised import DomainVariance
from ..variance.replicated import Replicates
from ..variance.scores import ScoreMatrix
from ..variance.terms import Term, label
from ..variance.variables import Variables
from .domains import Domains
from .statistic import Statistic

#: Most coefficients of adjustments' regressions, over all domains, that are held at once.
_COEFFICIENTS = 20_000_000


class Source:
    def dof(self, domains: Domains) -> Any:
        raise NotImplementedError

    def dof_of(self, statistic: Statistic) -> Any:
        return self.dof(statistic.domains)


class Linearisation(Source):
    """The variance of a statistic is that of the total of its linearised variable."""

    #: From this many effective degrees of freedom on, the usual interval covers 92% or more.
    few = 10

    def __init__(
        self, domains: Domains, variance: str | None = None, for_dof_only: bool = False
    ) -> None:
        """`variance` names another estimator than the options do."""
        self.sample, self.weights, options = domains.single, domains.single.weights, domains.options
        self.terms = self.sample.terms(variance or options.variance)
        self.lonely = "adjust" if for_dof_only else options.lonely
        self.exact_dof = options.dof == "effective"
        self.label = label(self.terms, self.lonely)
        #: An adjustment spreads a domain's scores over the whole sample.
        self.whole = DomainVariance(np.zeros(len(domains.domain), dtype=np.int64), 1)

    def dof(self, domains: Domains) -> Any:
        return domains.design_dof

    def variance(self, statistic: Statistic) -> Variance:
        result = np.empty((2, *statistic.estimate.shape))
        for k in range(statistic.width):
            result[..., k] = self.of_total(statistic.domains, statistic.influence(k))
        return Variance(*result)

    def of_total(self, domains: Domains, z: FloatArray) -> Variance:
        """Return the variance of each domain's Σ w·z."""
        if self.weights.adjusted:
            return Variance(*self._adjusted(domains, z))
        return domains.units.of(self.weights.scores(z), self.terms, self.lonely)

    def _adjusted(self, domains: Domains, z: FloatArray) -> FloatArray:
        """Many domains are done at once where that is quicker and keeps its digits."""
        fits = (adjustment.regression for adjustment in self.weights.adjustments)
        columns = sum(fit.x.shape[1] for fit in fits if fit is not None)
        units = sum(len(term.stage.prob) for term in self.terms if term.counts.any())
        at_once = columns * (units + columns * domains.count / 50) < 10 * domains.count * len(z)
        at_once &= not self.exact_dof and not any(term.lonely.any() for term in self.terms)
        result = np.full((2, domains.count), np.nan)
        for part in chunks(domains.count, columns, _COEFFICIENTS):
            own = result[:, part]
            variables = Variables.by_domain(domains.domain - part.start, own.shape[1], z)
            scores = self.weights.score_matrix(variables)
            if at_once and not variables.is_dense:
                own[:] = scores.variances(self.terms)
            for d in np.flatnonzero(np.isnan(own[0])).tolist():
                own[:, d : d + 1] = self.whole.of(scores.column(d), self.terms, self.lonely)
        return result

    def shares(self, z: FloatArray) -> FloatArray:
        """Return each row's share of the variance of Σ w·z."""
        return self.whole.by_row(self.weights.scores(z), self.terms, self.lonely)

    def covariance(self, statistics: list[Statistic]) -> FloatArray:
        scores = self.weights.score_matrix(Variables.beside([s.variables() for s in statistics]))
        return self.of_scores(scores, [s.domains for s in statistics for _ in range(s.width)])

    def of_scores(self, scores: ScoreMatrix, columns: list[Domains]) -> FloatArray:
        """Return the covariance of scores that have a column for each of these domains."""

        def inflation(term: Term, domains: Domains) -> FloatArray:
            by = np.ones(1)
            if self.lonely == "average" and term.lonely.any():
                by = (self.whole if self.weights.adjusted else domains.units).averaging(term)
            return np.broadcast_to(by, domains.count)

        by_term = [np.concatenate([inflation(term, d) for d in columns]) for term in self.terms]
        return scores.covariance(self.terms, self.lonely, by_term)


class Replication(Source):
    """The variance of a statistic is Σ scale·(θ_r - θ)²."""

    def __init__(self, replicates: Replicates) -> None:
        self.replicates, self.label = replicates, replicates.label
        # A file's replicates give only a rough count, so it must be plainly low.
        self.few = 6 if replicates.of_file else Linearisation.few

    def dof(self, domains: Domains) -> Any:
        sample, count = domains.single, len(self.replicates.scale)
        dof = domains.design_dof if sample.has_design else count + 1
        if not self.replicates.of_file:
            return np.minimum(dof, count)
        alone = self.replicates.within_one_unit(sample.weight, domains.domain, domains.count)
        # One less than their number is the convention, and stands unless it is far too many.
        rank = sample.replicate_rank
        most = rank if 3 * rank <= 2 * (count - 1) else count - 1
        return np.where(alone, 0, np.where(dof > count, most, dof))

    def variance(self, statistic: Statistic) -> Variance:
        """Most replicates mix all units, and hide a dominant one. The design or the rows tell."""
        domains, sample = statistic.domains, statistic.domains.sample
        variance = self.replicates.variance(statistic.estimate, statistic.replicated)
        if (
            isinstance(sample, Sample)
            and statistic.traits.linearised
            and not self.replicates.of_file
        ):
            by_design = Linearisation(domains, "auto", for_dof_only=True).variance(statistic)
            if self.replicates.by_mean_prob and not sample.weights.adjusted:
                _warn_of_mean_prob(variance, by_design)
            return Variance(variance, by_design.effective_dof)
        dof = count_of(self.replicates.deviations(statistic.estimate, statistic.replicated) ** 2)
        if isinstance(sample, Sample) and self.replicates.of_file:
            dof = np.minimum(
                dof, self.replicates.domain_dof(sample.weight, domains.rows())[:, None]
            )
        if statistic.traits.linearised:
            squares, count = statistic.row_squares()
            # Far more than the variance is due to certainty units, or taken out by calibration.
            dof = np.minimum(dof, np.where(squares < 4 * variance, count, np.inf))
        return Variance(variance, dof)

    def covariance(self, statistics: list[Statistic]) -> FloatArray:
        by_statistic = (self.replicates.deviations(s.estimate, s.replicated) for s in statistics)
        deviations = np.hstack(
            [own.transpose(0, 2, 1).reshape(len(own), -1) for own in by_statistic]
        )
        return deviations.T @ deviations


def _warn_of_mean_prob(variance: FloatArray, by_design: Variance) -> None:
    """On few units a jackknife is rightly above the formula, so those are not compared."""
    compared = (by_design.effective_dof >= 8) & (by_design.value > 0)
    ratio = variance[compared] / by_design.value[compared]
    sides = (("large", ratio > 1.4), ("small", ratio < 0.75))
    if ways := [way for way, where in sides if where.any()]:
        warn(
            "The jackknife gives all units of a stratum one correction 1 - π, and here that makes "
            f'variances too {" or too ".join(ways)}. Call replicate("generalized"), which gives '
            "each unit its own."
        )
