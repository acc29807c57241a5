"""The source of variances for pooled waves. It finds the terms of `waves/formula.py`."""

from dataclasses import dataclass, field
from functools import cache, lru_cache, partial

import numpy as np

from ..errors import warn
from ..numerics.arrays import BoolArray, FloatArray, IntArray, offsets, quotient
from ..numerics.tolerances import LAST_BITS
from ..variance.effective import Variance, dof_from_squares
from ..variance.scores import ScoreMatrix
from ..variance.suitability import WITHOUT_ARRANGEMENT
from ..variance.terms import estimator_label
from ..variance.variables import LinearisedVariables
from .by_wave import ByWave, Cells, WaveTotals
from .contrasts import Contrast
from .domains import Domains
from .options import Options
from .sources import Linearisation, Source
from .statistic import Statistic
from .waves.arranged import has_arrangement
from .waves.formula import WaveFormula
from .waves.moments import Moments
from .waves.pair import WavePair
from .waves.pooled import Pooled

#: What cancels between waves leaves up to this share of its terms as rounding, of either sign.
_CANCELLED = 10 * LAST_BITS


@dataclass
class _KnownTerms:
    """What has been worked out for one statistic, and is needed again by each of its contrasts."""

    statistic: Statistic
    cells: Cells | None
    by_wave: ByWave
    #: V_s, by the wave, k, whether lonely strata are let pass, and `with_arrangement`.
    variances: dict[tuple[int, int, bool, bool], Variance] = field(default_factory=dict)
    #: The moments, by the two waves, k and `with_arrangement`.
    moments: dict[tuple[int, int, int, bool], Moments] = field(default_factory=dict)


class AcrossWaves(Source):
    """The source of variances for pooled waves that have no common replicates."""

    def __init__(self, pooled: Pooled, options: Options) -> None:
        from scipy.sparse.csgraph import connected_components

        self.pooled, self.options, self.links = pooled, options, pooled.links
        linked = np.zeros((len(pooled.waves),) * 2, dtype=bool)
        for s, t in self.links:
            linked[s, t] = True
        #: Each wave's series: the waves that a chain of links joins. Series are independent.
        self.series = connected_components(linked, directed=False)[1]
        self._pairs: dict[tuple[int, int, bool], WavePair] = {}
        self._known: _KnownTerms | None = None
        self._has_warned = False

    def variance(self, statistic: Statistic) -> Variance:
        """Return the variances and their effective degrees of freedom, as (domains, k)."""
        known, by_wave = self._by_wave(statistic)
        formula = self._formula([by_wave], full=False)
        result = np.empty((2, *statistic.estimate.shape))
        for k in range(statistic.width):
            terms = _TermsOfValue(self, known, by_wave.totals, k, formula.with_arrangement)
            result[0, :, k] = _variance_of_value(formula, terms, by_wave.cell)
            result[1, :, k] = self._dof_of_value(formula, terms, by_wave)
        return Variance(*result)

    def _dof_of_value(
        self, formula: WaveFormula, terms: "_TermsOfValue", by_wave: ByWave
    ) -> FloatArray:
        """Return each estimate's effective degrees of freedom, from those of its waves' V_s."""
        c, cell = formula.c, by_wave.cell
        shares, dof = np.zeros(c.shape), np.full(c.shape, np.inf)
        for s in np.flatnonzero(c.any(axis=1)).tolist():
            # In a change V_s drops out of the formula. It is then worked out only if the user has
            # asked for effective degrees of freedom, and a lonely stratum in it is no error.
            drops_out = s not in formula.counted_waves
            if not drops_out or self.options.dof == "effective":
                variance, effective = terms.variance_of_wave(s, accepts_lonely=drops_out)
                shares[s] = c[s] ** 2 * variance[cell].clip(0)
                dof[s] = np.where(c[s] != 0, effective[cell], np.inf)
        return self._effective_dof(shares, dof, by_wave.compares)

    def covariance(self, statistics: list[Statistic]) -> FloatArray:
        """Return the covariance matrix of all values, in the order of `Statistic.variables`."""
        sums = [self._by_wave(statistic)[1] for statistic in statistics]
        formula = self._formula(sums, full=True)
        # The contrasts of one statistic share its linearised totals, which are laid out once.
        distinct = list(dict.fromkeys(by_wave.totals for by_wave in sums))
        counts = np.array([totals.width * totals.domains[0].count for totals in distinct])
        first = dict(zip(distinct, offsets(counts), strict=True))
        column = np.concatenate(
            [
                first[by_wave.totals] + k * by_wave.totals.domains[0].count + by_wave.cell
                for by_wave in sums
                for k in range(by_wave.totals.width)
            ]
        )
        variables = [
            (totals.domains, totals.influence(k))
            for totals in distinct
            for k in range(totals.width)
        ]

        @cache
        def scores(s: int) -> ScoreMatrix:
            return _score_matrix([(waves[s], z[s]) for waves, z in variables])

        @cache
        def of_wave(s: int) -> FloatArray:
            domains = [waves[s] for waves, _ in variables]
            source = self.source_of_wave(domains[0], formula.with_arrangement)
            return source.covariance_of_scores(scores(s), domains)

        def moments(s: int, t: int) -> Moments:
            pair = self.pair(s, t, formula.with_arrangement)
            return pair.moments(scores(s), scores(t), full=True)

        return formula.evaluate(of_wave, moments, column)

    def label(self, statistics: list[Statistic], jointly: bool = False) -> str:
        """Return the names of the estimators that the statistics' formulas call for."""
        sums = [self._by_wave(statistic)[1] for statistic in statistics]
        formulas = [self._formula([by_wave], full=False) for by_wave in sums]
        if jointly:
            formulas.append(self._formula(sums, full=True))
        names: list[str] = []
        for formula in formulas:
            of_waves = partial(self._wave_labels, sums[0].totals, formula.with_arrangement)
            for s, t in formula.links:
                names += self.pair(s, t, formula.with_arrangement).labels()
                names += [] if formula.alike_in_waves else of_waves([s, t])
            names += of_waves(formula.counted_waves)
        names = sorted(dict.fromkeys(names), key=lambda name: name == "no_overlap")
        if not names:  # No estimate has any row.
            return estimator_label(self.pooled.samples[0].terms(self.options.variance), "raise")
        return "+".join(names)

    def _wave_labels(
        self, totals: WaveTotals, with_arrangement: bool, waves: list[int]
    ) -> list[str]:
        """Return the names of the estimators of some waves' V_s."""
        sources = (self.source_of_wave(totals.domains[s], with_arrangement) for s in waves)
        return [name for source in sources for name in source.label([]).split("+")]

    def dof(self, domains: Domains) -> IntArray:
        """Return each domain's degrees of freedom, from the waves that have rows in it."""
        cells = self._known.cells if self._known else None
        if cells is None or cells.domains is not domains:
            cells = Cells(self.pooled, domains)
        return self._dof(cells.in_waves, cells.cell, cells.present, compares=False)

    def dof_of(self, statistic: Statistic) -> IntArray:
        """Return each estimate's degrees of freedom, from the waves that it takes in."""
        _, by_wave = self._by_wave(statistic)
        return self._dof(
            by_wave.totals.domains, by_wave.cell, by_wave.coefficient != 0, by_wave.compares
        )

    def _dof(
        self, waves: list[Domains], cell: IntArray, used: BoolArray, compares: bool
    ) -> IntArray:
        """Return the degrees of freedom of each estimate, from the waves that it has `used`.

        `used` is (waves, estimates), and `cell` is each estimate's domain within a wave.
        Independent series add theirs up. The waves of a series share their units, so they have
        those of the largest wave, or of the smallest if the estimate `compares` them. A wave that
        has no randomly drawn row in the domain adds no variance, and so sets no limit.
        """
        by_wave = np.array([domains.design_dof for domains in waves])[:, cell]
        is_random = np.array([domains.has_random_rows for domains in waves])[:, cell]
        masked = np.ma.masked_array(by_wave, ~(used & is_random))
        in_series = (masked[self.series == series] for series in set(self.series))
        by_series = ((dof.min(axis=0) if compares else dof.max(axis=0)) for dof in in_series)
        return np.sum([dof.filled(0) for dof in by_series], axis=0)

    def _effective_dof(self, shares: FloatArray, dof: FloatArray, compares: bool) -> FloatArray:
        """Return Satterthwaite's degrees of freedom over the series, as (estimates,).

        `shares` holds c_s²·V_s and `dof` its effective degrees of freedom, as (waves, estimates).
        The waves of a series err together, so each series is one term.
        """
        shares = np.nan_to_num(quotient(shares, shares.sum(axis=0)))
        squares = 0.0
        for series in set(self.series):
            share = shares[self.series == series]
            inverse_dof = 1 / dof[self.series == series]
            inverse_dof = inverse_dof.max(axis=0) if compares else inverse_dof
            squares += share.sum(axis=0) * (share * inverse_dof).sum(axis=0)
        return dof_from_squares(np.asarray(squares))

    def row_shares_of_estimate(self, statistic: Statistic, d: int, k: int) -> FloatArray | None:
        """Return each row's share of the variance of value k in domain d.

        It is None if the estimate spans linked waves, since a covariance belongs to no one row.
        """
        _, by_wave = self._by_wave(statistic)
        c, z = by_wave.coefficient[:, d], by_wave.totals.influence(k)
        if any(c[s] and c[t] for s, t in self.links):
            return None
        shares = [np.zeros(len(rows)) for rows in self.pooled.rows]
        for s in np.flatnonzero(c).tolist():
            wave = by_wave.totals.domains[s]
            source = self.source_of_wave(wave, self._allows_arrangement(by_wave.coefficient))
            shares[s] = c[s] ** 2 * source.row_shares_in_domain(
                z[s], wave.domain == by_wave.cell[d]
            )
        return self.pooled.by_row(shares)

    def _formula(self, sums: list[ByWave], full: bool) -> WaveFormula:
        """Return the formula for one value in each domain or, if `full`, for all values."""
        widths = [by_wave.totals.width if full else 1 for by_wave in sums]
        c = np.hstack([np.tile(s.coefficient, k) for s, k in zip(sums, widths, strict=True)])
        alike = all(by_wave.totals.alike_in_waves for by_wave in sums)
        return WaveFormula(c, full, alike, self._allows_arrangement(c), self.links)

    def _allows_arrangement(self, coefficient: FloatArray) -> bool:
        """Return whether the variances may allow for the order, balance or spread of the waves.

        If one covariance that is needed cannot, no term does, since they are added and subtracted.
        A warning says so, once for each call.
        """
        for s, t in self.links:
            needed = self.options.covariance or (coefficient[s] * coefficient[t]).any()
            samples = self.pooled.samples[s], self.pooled.samples[t]
            needed &= any(has_arrangement(sample, self.options.variance) for sample in samples)
            if needed and not self.pair(s, t, with_arrangement=True).has_known_covariance:
                if not self._has_warned:
                    warn(
                        f"Waves {self.pooled.labels[s]!r} and {self.pooled.labels[t]!r} are "
                        "linked but hold different units. For such waves no covariance is known "
                        "that takes credit for order, balance or spread. So the variances take "
                        'none, and err upward. Pass variance="deville" to accept that, '
                        "and estimate a single wave from its own sample."
                    )
                self._has_warned = True
                return False
        return True

    def pair(self, s: int, t: int, with_arrangement: bool) -> WavePair:
        """Return two waves with their units matched, which is done only once."""
        if (key := (s, t, with_arrangement)) not in self._pairs:
            old = self.pooled.waves[s]
            new = self.pooled.waves[t]
            options = self.options
            self._pairs[key] = WavePair(
                old, new, options.variance, options.lonely, with_arrangement
            )
        return self._pairs[key]

    def source_of_wave(
        self, wave: Domains, with_arrangement: bool, accepts_lonely: bool = False
    ) -> Linearisation:
        """Return the source of one wave's V_s."""
        variance = self.options.variance if with_arrangement else WITHOUT_ARRANGEMENT
        return Linearisation(wave, variance, accepts_lonely)

    def _by_wave(self, statistic: Statistic) -> tuple[_KnownTerms, ByWave]:
        """Return a statistic as Σ c_s·t_s, and the terms of its variance that are known so far.

        A contrast between waves has the totals of its inner statistic, with other coefficients.
        """
        if isinstance(statistic, Contrast):
            known = self._known_terms_of(statistic.inner)
            outer = statistic.contrasts.outer
            if known.cells is not None and known.cells.is_wave_label[-1]:
                by_wave = known.by_wave.combined(outer.codes, outer.count, statistic.coefficient)
                return known, by_wave
        known = self._known_terms_of(statistic)
        return known, known.by_wave

    def _known_terms_of(self, statistic: Statistic) -> _KnownTerms:
        """Return the terms that are known for a statistic. Only the latest statistic's are kept."""
        if self._known is None or self._known.statistic is not statistic:
            if statistic.by_wave is not None:
                self._known = _KnownTerms(statistic, None, statistic.by_wave)
            else:
                cells = Cells(self.pooled, statistic.domains)
                self._known = _KnownTerms(statistic, cells, _as_sum_over_waves(statistic, cells))
        return self._known


class _TermsOfValue:
    """The V_s and the moments that the formula needs for value k of a statistic, in each cell.

    Each is worked out when first asked for, and kept in `known` for the statistic's contrasts.
    """

    def __init__(
        self,
        source: AcrossWaves,
        known: _KnownTerms,
        totals: WaveTotals,
        k: int,
        with_arrangement: bool,
    ) -> None:
        self.source, self.known, self.k, self.with_arrangement = source, known, k, with_arrangement
        self.waves, self.z = totals.domains, totals.influence(k)
        self._scores: dict[int, ScoreMatrix] = {}

    def _scores_of(self, s: int) -> ScoreMatrix:
        """Return the scores of wave s, with a column for each cell."""
        if s not in self._scores:
            self._scores[s] = _score_matrix([(self.waves[s], self.z[s])])
        return self._scores[s]

    def variance_of_wave(self, s: int, accepts_lonely: bool = False) -> Variance:
        """Return V_s, the variance that wave s has alone."""
        if (key := (s, self.k, accepts_lonely, self.with_arrangement)) not in self.known.variances:
            wave = self.waves[s]
            alone = self.source.source_of_wave(wave, self.with_arrangement, accepts_lonely)
            self.known.variances[key] = alone.variance_of_total(wave, self.z[s])
        return self.known.variances[key]

    def moments(self, s: int, t: int) -> Moments:
        """Return the moments of the linked waves s and t."""
        if (key := (s, t, self.k, self.with_arrangement)) not in self.known.moments:
            pair = self.source.pair(s, t, self.with_arrangement)
            self.known.moments[key] = pair.moments(
                self._scores_of(s), self._scores_of(t), full=False
            )
        return self.known.moments[key]

    def squared_scores(self, s: int) -> FloatArray:
        """Return Σ (w·z)² over the rows of wave s."""
        return self.waves[s].sum((self.waves[s].weight * self.z[s]) ** 2)


def _variance_of_value(formula: WaveFormula, terms: _TermsOfValue, cell: IntArray) -> FloatArray:
    """Return the formula's variance of each estimate, with 0 where its terms cancel.

    `cell` is each estimate's domain within a wave.
    """
    variance = formula.evaluate(lambda s: terms.variance_of_wave(s).value, terms.moments, cell)
    # Rounding is relative to the size of the terms that were added and subtracted.
    size, squared_scores = np.zeros(len(cell)), cache(terms.squared_scores)
    for s, t in formula.links:
        pair = terms.moments(s, t)
        of_pair = squared_scores(s) + squared_scores(t) + np.abs(pair.old + pair.new)
        size += np.abs(formula.c[s] * formula.c[t]) * of_pair[cell]
    variance[np.abs(variance) < _CANCELLED * size] = 0
    return variance


def _as_sum_over_waves(statistic: Statistic, cells: Cells) -> ByWave:
    """Return a statistic of the pooled rows as the sum of its linearised totals in the waves."""
    pooled = cells.pooled

    @lru_cache(maxsize=1)
    def influence(k: int) -> list[FloatArray]:
        z = statistic.influence(k)
        return [z[rows] * share for rows, share in zip(pooled.rows, pooled.shares, strict=True)]

    alike = statistic.traits.alike_in_waves or cells.present.sum(axis=0).max(initial=0) < 2
    totals = WaveTotals(cells.in_waves, statistic.width, influence, alike)
    return ByWave(totals, cells.cell, cells.present.astype(float))


def _score_matrix(variables: list[tuple[Domains, FloatArray]]) -> ScoreMatrix:
    """Return one wave's scores, with a column for each domain of each linearised variable."""
    columns = [LinearisedVariables.by_domain(d.domain, d.count, z) for d, z in variables]
    return variables[0][0].single.weights.score_matrix(LinearisedVariables.beside(columns))
