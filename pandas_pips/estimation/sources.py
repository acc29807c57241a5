"""Two sources of a variance: the design's formulas, and replicate weights."""

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray, IntArray, chunks
from ..numerics.tolerances import ROUNDING
from ..variance.effective import Variance, effective_count
from ..variance.linearised import DomainVariance
from ..variance.replicated import Replicates
from ..variance.scores import ScoreMatrix
from ..variance.terms import StageTerm, estimator_label
from ..variance.variables import LinearisedVariables
from ..weighting.sample.sample import Sample
from .domains import Domains
from .statistic import Statistic
from .two_phase_dof import dof_among_certainty_units, second_phase_dof

#: Most coefficients of adjustments' regressions, over all domains, that are held at once.
_COEFFICIENTS = 20_000_000
#: For a rough count of work: a matrix product is so many times quicker per number than a pass over
#: the rows, and one domain alone takes so many passes.
_MATRIX_SPEED, _PASSES_PER_DOMAIN = 50, 10
#: A file's replicates have their rank as degrees of freedom if that is at most this share of the
#: usual number.
_LOW_RANK = 2 / 3
#: The rows' squared scores are no guide to a variance if they add up to over this many times it.
#: They are then those of certainty units, or of values that calibration has taken out.
_ROWS_EXPLAIN = 4


class Source:
    """Where variances come from. The driver asks nothing else of a design."""

    def variance(self, statistic: Statistic) -> Variance:
        """Return the variances and their effective degrees of freedom, as (domains, k)."""
        raise NotImplementedError

    def covariance(self, statistics: list[Statistic]) -> FloatArray:
        """Return the covariance matrix of all values, in the order of `Statistic.variables`."""
        raise NotImplementedError

    def dof(self, domains: Domains) -> IntArray:
        """Return each domain's usual degrees of freedom, as (domains,)."""
        raise NotImplementedError

    def dof_of(self, statistic: Statistic) -> IntArray:
        """Return the usual degrees of freedom of a statistic in each domain, as (domains,)."""
        return self.dof(statistic.domains)

    def label(self, statistics: list[Statistic], jointly: bool = False) -> str:
        """Return the `variance_method` of some statistics; `jointly` is with their covariance."""
        raise NotImplementedError


class Linearisation(Source):
    """The variance of a statistic is that of the total of its linearised variable.

    The usual reference is Woodruff (1971).
    """

    def __init__(
        self, domains: Domains, variance: str | None = None, accepts_lonely: bool = False
    ) -> None:
        """Set up the design's terms.

        `variance` names an estimator in place of the call's own. With `accepts_lonely`, a lonely
        stratum is no error, for a variance that is only a guide.
        """
        self.sample, self.weights, options = domains.single, domains.single.weights, domains.options
        self.terms = self.sample.terms(variance or options.variance)
        self.lonely = "adjust" if accepts_lonely else options.lonely
        self.exact_dof = options.dof == "effective"
        #: An adjustment spreads a domain's scores over the whole sample.
        self.whole = DomainVariance(np.zeros(len(domains.domain), dtype=np.int64), 1)

    def label(self, statistics: list[Statistic], jointly: bool = False) -> str:
        """Return the names of the stages' estimators, which are the same for all statistics."""
        return estimator_label(self.terms, self.lonely)

    def dof(self, domains: Domains) -> IntArray:
        """Return each domain's primary units less its strata."""
        return domains.design_dof

    def variance(self, statistic: Statistic) -> Variance:
        """Return the variance of the total of each value's linearised variable."""
        result = np.empty((2, *statistic.estimate.shape))
        for k in range(statistic.width):
            result[..., k] = self.variance_of_total(statistic.domains, statistic.influence(k))
        return Variance(*result)

    def variance_of_total(self, domains: Domains, z: FloatArray) -> Variance:
        """Return the variance of each domain's Σ w·z."""
        if self.weights.adjusted:
            return Variance(*self._variance_when_adjusted(domains, z))
        return domains.units.of_totals(self.weights.scores(z), self.terms, self.lonely)

    def _variance_when_adjusted(self, domains: Domains, z: FloatArray) -> FloatArray:
        """Return each domain's variance and effective degrees of freedom, as (2, domains).

        An adjustment spreads a domain's scores over all rows, so each domain takes a pass over the
        sample. `ScoreMatrix.variances` does many at once, and is used where that is less work.
        """
        fits = (adjustment.regression for adjustment in self.weights.adjustments)
        columns = sum(fit.x.shape[1] for fit in fits if fit is not None)
        units = sum(len(term.stage.prob) for term in self.terms if term.contributes.any())
        # Rough counts of operations: for the matrix products, against the passes over the rows.
        work_at_once = columns * (units + columns * domains.count / _MATRIX_SPEED)
        at_once = work_at_once < _PASSES_PER_DOMAIN * domains.count * len(z)
        at_once &= not self.exact_dof and not any(term.lonely.any() for term in self.terms)
        result = np.full((2, domains.count), np.nan)
        for part in chunks(domains.count, columns, _COEFFICIENTS):
            chunk = result[:, part]
            variables = LinearisedVariables.by_domain(
                domains.domain - part.start, chunk.shape[1], z
            )
            scores = self.weights.score_matrix(variables)
            if at_once and not variables.is_dense:
                chunk[:] = scores.variances(self.terms)
            # The domains that are still empty are done one by one.
            for d in np.flatnonzero(np.isnan(chunk[0])).tolist():
                chunk[:, d : d + 1] = self.whole.of_totals(
                    scores.column(d), self.terms, self.lonely
                )
        return result

    def row_shares_as_estimated(self, z: FloatArray) -> FloatArray:
        """Return each row's share of the variance of Σ w·z, from the estimator's own terms."""
        return self.whole.row_shares(self.weights.scores(z), self.terms, self.lonely)

    def row_shares_by_unit(self, z: FloatArray) -> FloatArray:
        """Return each row's share, with a stratum's variance spread by squared deviations.

        Yates and Grundy's own terms belong to pairs, and so give an outlier only half of its due.
        """
        return self.whole.row_shares(self.weights.scores(z), self.terms, self.lonely, by_unit=True)

    def row_shares_in_domain(self, z: FloatArray, inside: BoolArray) -> FloatArray:
        """Return `row_shares_by_unit` for the total of w·z over the rows `inside`.

        Lonely strata outside the domain are no obstacle, and a variance that is only imputed to a
        lonely stratum is due to none of its units.
        """
        lonely = "adjust" if self.lonely == "adjust" else "remove"
        return self.whole.row_shares(
            self.weights.scores(z * inside), self.terms, lonely, by_unit=True
        )

    def covariance(self, statistics: list[Statistic]) -> FloatArray:
        """Return the covariance matrix of the totals of all linearised variables."""
        scores = self.weights.score_matrix(
            LinearisedVariables.beside([s.variables() for s in statistics])
        )
        return self.covariance_of_scores(
            scores, [s.domains for s in statistics for _ in range(s.width)]
        )

    def covariance_of_scores(self, scores: ScoreMatrix, columns: list[Domains]) -> FloatArray:
        """Return the covariance matrix of the totals of some scores, as (estimates, estimates).

        The scores come in blocks, one for each variable, with a column for each domain. `columns`
        has each block's domains.
        """

        def inflation(term: StageTerm, domains: Domains) -> FloatArray:
            """Return what lonely="average" multiplies each domain's variance by at one stage."""
            factor = np.ones(1)
            if self.lonely == "average" and term.lonely.any():
                factor = (self.whole if self.weights.adjusted else domains.units).lonely_inflation(
                    term
                )
            return np.broadcast_to(factor, domains.count)

        by_term = [np.concatenate([inflation(term, d) for d in columns]) for term in self.terms]
        return scores.covariance(self.terms, self.lonely, by_term)


class Replication(Source):
    """The variance of a statistic is Σ scale·(θ_r - θ)²."""

    def __init__(self, replicates: Replicates) -> None:
        self.replicates = replicates

    def label(self, statistics: list[Statistic], jointly: bool = False) -> str:
        """Return the name of the kind of replicate, which is the same for all statistics."""
        return self.replicates.label

    def dof(self, domains: Domains) -> IntArray:
        """Return each domain's degrees of freedom.

        They are the design's, but no more than the number of replicates R. Paired replicates have
        at most one for each pair or triplet, since that gives only one contrast.

        A file's replicates are held to R - 1 instead, or to their rank if that is far less, and
        give 0 to a domain that lies in one primary unit.
        """
        sample, count = domains.single, len(self.replicates.scale)
        dof = domains.design_dof if sample.has_design else count + 1  # that is, no limit
        if not self.replicates.from_file:
            if sample.has_paired_replicates:
                pairs = domains.units.pairs(sample.stages)
                dof = np.minimum(dof, pairs + dof_among_certainty_units(sample, domains.units))
            return np.minimum(dof, count)
        alone = self.replicates.within_one_unit(sample.weight, domains.domain, domains.count)
        # One less than their number is the convention, and stands unless it is far too many.
        rank = sample.replicate_rank
        most = rank if rank <= _LOW_RANK * (count - 1) + ROUNDING else count - 1
        dof = np.where(alone, 0, np.where(dof > count, most, dof))
        if sample.weights.second_phases:
            return np.minimum(dof, second_phase_dof(sample, domains.units))
        return dof

    def variance(self, statistic: Statistic) -> Variance:
        """Return the replicate variance, with effective degrees of freedom if they are wanted."""
        variance = self.replicates.variance(statistic.estimate, statistic.replicated)
        if statistic.domains.options.dof != "effective":
            return Variance(variance, np.full(variance.shape, np.inf))
        return Variance(variance, self._effective_dof(statistic, variance))

    def _effective_dof(self, statistic: Statistic, variance: FloatArray) -> FloatArray:
        """Return the effective degrees of freedom, as (domains, k).

        Most replicates mix all units, and so hide a dominant one. They are therefore taken from
        linearisation if the design is known, and else from the replicates and the rows' scores,
        whichever gives fewer.
        """
        domains, sample = statistic.domains, statistic.domains.sample
        has_design = isinstance(sample, Sample) and not self.replicates.from_file
        if has_design and statistic.traits.linearised:
            by_design = Linearisation(domains, "auto", accepts_lonely=True)
            return by_design.variance(statistic).effective_dof
        dof = effective_count(
            self.replicates.deviations(statistic.estimate, statistic.replicated) ** 2
        )
        if isinstance(sample, Sample) and self.replicates.from_file:
            dof = np.minimum(
                dof, self.replicates.domain_dof(sample.weight, domains.rows())[:, None]
            )
        if statistic.traits.linearised:
            squares, count = statistic.row_squares()
            dof = np.minimum(dof, np.where(squares < _ROWS_EXPLAIN * variance, count, np.inf))
        return dof

    def covariance(self, statistics: list[Statistic]) -> FloatArray:
        """Return Σ scale·(θ_r - θ)·(θ_r - θ)', over all values of the statistics."""
        by_statistic = (self.replicates.deviations(s.estimate, s.replicated) for s in statistics)
        deviations = np.hstack(
            [part.transpose(0, 2, 1).reshape(len(part), -1) for part in by_statistic]
        )
        return deviations.T @ deviations
