"""The third source of a variance: several waves, with the covariances of those that are linked.

An estimate Σ c_s·t_s has the variance Σ c_s²·V_s + 2·Σ c_s·c_t·Cov_st, over the pairs s < t. V_s is
the wave's own estimate, and 2·Cov_st = V_s + V_t - V(t_t - t_s).

That form suits a linearised variable that is alike in both waves. A model's may change its sign or
its scale between them, so there the shared units' covariance is scaled to the waves' own variances.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..errors import warn
from ..numerics.arrays import FloatArray, offsets, quotient
from ..numerics.tolerances import LAST_BITS
from ..variance.effective import Variance, dof_from_squares
from ..variance.replicated import Replicates
from ..variance.scores import ScoreMatrix
from ..variance.suitability import WITHOUT_ARRANGEMENT
from ..variance.terms import estimator_label
from ..variance.variables import LinearisedVariables
from .by_wave import ByWave, Cells, Totals
from .contrasts import Contrast
from .domains import Domains
from .options import Options
from .sources import Linearisation, Replication
from .statistic import Statistic
from .waves.arranged import has_arrangement
from .waves.moments import Moments
from .waves.pair import Pair
from .waves.pooled import Pooled


def source_of(domains: Domains) -> "Linearisation | Replication | AcrossWaves":
    sample, replicates = domains.sample, domains.replicates
    if not isinstance(sample, Pooled):
        return Linearisation(domains) if replicates is None else Replication(replicates)
    if replicates is not None:
        return PooledReplication(sample, replicates)
    if sample.source is None:
        sample.source = AcrossWaves(sample, domains.options)
    return sample.source


class PooledReplication(Replication):
    def __init__(self, pooled: Pooled, replicates: Replicates) -> None:
        super().__init__(replicates)
        self.pooled = pooled

    def dof(self, domains: Domains) -> Any:
        """Independent waves add theirs up, and paired ones share them."""
        dof = []
        for sample, own in domains.by_sample():
            assert sample.replicates is not None
            dof.append(Replication(sample.replicates).dof(own) * (own.n > 0))
        return np.max(dof, axis=0) if self.pooled.independent is False else np.sum(dof, axis=0)


@dataclass
class _Known:
    """What has been worked out for one statistic, which all its contrasts need again."""

    statistic: Statistic
    cells: Cells | None
    by_wave: ByWave
    #: Each wave's own variances, by wave, k, whether they count and `credit`.
    own: dict[tuple[int, int, bool, bool], Variance] = field(default_factory=dict)
    #: By the two waves, k and `credit`.
    pairs: dict[tuple[int, int, int, bool], Moments] = field(default_factory=dict)


class AcrossWaves:
    def __init__(self, pooled: Pooled, options: Options) -> None:
        from scipy.sparse.csgraph import connected_components

        self.pooled, self.options, self.links = pooled, options, pooled.links
        linked = np.zeros((len(pooled.waves),) * 2, dtype=bool)
        for s, t in self.links:
            linked[s, t] = True
        #: Waves of different series are independent.
        self.series = connected_components(linked, directed=False)[1]
        self._pairs: dict[tuple[int, int, bool], Pair] = {}
        self._has_warned = False
        self._labels: dict[str, None] = {}
        self._known: _Known | None = None

    @property
    def label(self) -> str:
        labels = sorted(self._labels, key=lambda name: name == "no_overlap")
        return "+".join(labels) or estimator_label(
            self.pooled.samples[0].terms(self.options.variance), "raise"
        )

    def _pair(self, s: int, t: int, credit: bool) -> Pair:
        if (s, t, credit) not in self._pairs:
            old, new, options = self.pooled.waves[s], self.pooled.waves[t], self.options
            self._pairs[s, t, credit] = Pair(old, new, options.variance, options.lonely, credit)
        return self._pairs[s, t, credit]

    def _moments(
        self, s: int, t: int, scores: Callable[[int], ScoreMatrix], credit: bool, full: bool
    ) -> Moments:
        pair = self._pair(s, t, credit)
        self._labels |= dict.fromkeys(pair.labels())
        return pair.moments(scores(s), scores(t), full)

    def _choose_credit(self, coefficient: FloatArray) -> bool:
        """Return whether variances may take credit for the order, balance or spread of the waves.

        If one covariance that is needed cannot, none does, since they are added and subtracted.
        That is said in a warning, once for each call.
        """
        for s, t in self.links:
            needed = self.options.covariance or (coefficient[s] * coefficient[t]).any()
            samples = self.pooled.samples[s], self.pooled.samples[t]
            needed &= any(has_arrangement(sample, self.options.variance) for sample in samples)
            if needed and not self._pair(s, t, credit=True).has_known_covariance:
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

    def _own(self, domains: Domains, credit: bool, counts: bool = True) -> Linearisation:
        """Where a wave's own variance cancels, it serves only to find degrees of freedom."""
        variance = self.options.variance if credit else WITHOUT_ARRANGEMENT
        source = Linearisation(domains, variance, accepts_lonely=not counts)
        if counts:
            self._labels |= dict.fromkeys(source.label.split("+"))
        return source

    def _know(self, statistic: Statistic) -> _Known:
        if self._known is None or self._known.statistic is not statistic:
            if statistic.by_wave is not None:
                self._known = _Known(statistic, None, statistic.by_wave)
                return self._known
            cells, pooled = Cells(self.pooled, statistic.domains), self.pooled

            def influence(k: int) -> list[FloatArray]:
                z = statistic.influence(k)
                return [
                    z[rows] * share for rows, share in zip(pooled.rows, pooled.shares, strict=True)
                ]

            alike = statistic.traits.alike_in_waves or cells.present.sum(axis=0).max(initial=0) < 2
            totals = Totals(cells.in_waves, statistic.width, lru_cache(maxsize=1)(influence), alike)
            self._known = _Known(
                statistic, cells, ByWave(totals, cells.cell, cells.present.astype(float))
            )
        return self._known

    def _split(self, statistic: Statistic) -> tuple[_Known, ByWave]:
        if isinstance(statistic, Contrast):
            known, outer = self._know(statistic.inner), statistic.contrasts.outer
            if known.cells is not None and known.cells.of_waves[-1]:
                return known, known.by_wave.combined(
                    outer.codes, outer.count, statistic.coefficient
                )
        known = self._know(statistic)
        return known, known.by_wave

    def dof(self, domains: Domains) -> Any:
        cells = self._known.cells if self._known else None
        if cells is None or cells.domains is not domains:
            cells = Cells(self.pooled, domains)
        return self._dof(cells.in_waves, cells.cell, cells.present, np.max)

    def dof_of(self, statistic: Statistic) -> Any:
        """Linked waves share their units. A change has those of the wave with the fewest."""
        _, split = self._split(statistic)
        used, pick = split.coefficient != 0, np.min if split.compares else np.max
        return self._dof(split.totals.domains, split.cell, used, pick)

    def _dof(self, waves: list[Domains], cell: Any, used: Any, pick: Any) -> Any:
        own = np.array([domains.design_dof for domains in waves])[:, cell]
        absent = ~used | (np.array([domains.n for domains in waves])[:, cell] == 0)
        own = np.ma.masked_array(own, absent)
        return sum(pick(own[self.series == k], axis=0).filled(0) for k in set(self.series))

    def variance(self, statistic: Statistic) -> Variance:
        known, split = self._split(statistic)
        result = np.empty((2, *statistic.estimate.shape))
        for k in range(statistic.width):
            result[..., k] = self._variance(known, split, k)
        return Variance(*result)

    def _variance(self, known: _Known, split: ByWave, k: int) -> Variance:
        totals, cell, c = split.totals, split.cell, split.coefficient
        z, credit = totals.influence(k), self._choose_credit(c)
        scores = cache(lambda s: _score_matrix(totals.domains[s], [(totals.domains[s], z[s])]))
        squares = cache(lambda s: totals.domains[s].sum((totals.domains[s].weight * z[s]) ** 2))

        def own(s: int, counts: bool = True) -> Variance:
            source, key = self._own(totals.domains[s], credit, counts), (s, k, counts, credit)
            if key not in known.own:
                known.own[key] = source.of_total(totals.domains[s], z[s])
            return Variance(*(values[cell] for values in known.own[key]))

        variance, size = np.zeros((2, len(cell)))
        of_own = c**2  # the factor of each V_s, to which each of its covariances adds c_s·c_t
        for s, t in self.links:
            if (both := c[s] * c[t]).any():
                if (key := (s, t, k, credit)) not in known.pairs:
                    known.pairs[key] = self._moments(s, t, scores, credit, full=False)
                pair = known.pairs[key]
                old, new, across = pair.old[cell], pair.new[cell], pair.across[cell]
                size += np.abs(both) * ((squares(s) + squares(t))[cell] + np.abs(old + new))
                if not totals.alike_in_waves:
                    variance += 2 * both * across * _ratio(own(s).value + own(t).value, old + new)
                else:
                    variance -= both * (old + new - 2 * across)
                    of_own[[s, t]] += both
        shares, dof = np.zeros(c.shape), np.full(c.shape, np.inf)
        for s in np.flatnonzero(c.any(axis=1)).tolist():
            counts = bool(of_own[s].any())
            if not counts and self.options.dof != "effective":
                continue
            value, effective = own(s, counts)
            variance += of_own[s] * value
            shares[s], dof[s] = c[s] ** 2 * value.clip(0), np.where(c[s] != 0, effective, np.inf)
        # What cancels between the waves leaves a trace of rounding, on either side of 0.
        variance[np.abs(variance) < 10 * LAST_BITS * size] = 0
        return Variance(variance, self._effective_dof(shares, dof, split.compares))

    def shares_of_rows(self, statistic: Statistic, d: int, k: int) -> FloatArray | None:
        """Return each row's share of the variance of value k in domain d.

        Return None if the estimate spans linked waves, whose covariances are no one row's.
        """
        _, split = self._split(statistic)
        c, z = split.coefficient[:, d], split.totals.influence(k)
        if any(c[s] and c[t] for s, t in self.links):
            return None
        shares = [np.zeros(len(rows)) for rows in self.pooled.rows]
        for s in np.flatnonzero(c).tolist():
            wave = split.totals.domains[s]
            source = self._own(wave, self._choose_credit(split.coefficient))
            shares[s] = c[s] ** 2 * source.shares_in_domain(z[s], wave.domain == split.cell[d])
        return self.pooled.by_row(shares)

    def _effective_dof(self, shares: FloatArray, dof: FloatArray, compares: bool) -> FloatArray:
        """Satterthwaite's over the series. Within one, the waves' estimates err together."""
        shares, squares = np.nan_to_num(quotient(shares, shares.sum(axis=0))), 0.0
        for k in set(self.series):
            own, of_dof = shares[self.series == k], 1 / dof[self.series == k]
            of_dof = of_dof.max(axis=0) if compares else of_dof
            squares += own.sum(axis=0) * (own * of_dof).sum(axis=0)
        return dof_from_squares(np.asarray(squares))

    def covariance(self, statistics: list[Statistic]) -> FloatArray:
        splits = [self._split(statistic)[1] for statistic in statistics]
        distinct = list(dict.fromkeys(split.totals for split in splits))
        counts = np.array([own.width * own.domains[0].count for own in distinct])
        first = dict(zip(distinct, offsets(counts), strict=True))
        parts = [(split, k) for split in splits for k in range(split.totals.width)]
        column = np.concatenate(
            [first[p.totals] + k * p.totals.domains[0].count + p.cell for p, k in parts]
        )
        c, at = np.hstack([split.coefficient for split, _ in parts]), np.ix_(column, column)
        columns = [(own.domains, own.influence(k)) for own in distinct for k in range(own.width)]
        credit = self._choose_credit(c)

        @cache
        def scores(s: int) -> ScoreMatrix:
            return _score_matrix(columns[0][0][s], [(waves[s], z[s]) for waves, z in columns])

        @cache
        def own(s: int) -> FloatArray:
            by_column = [waves[s] for waves, _ in columns]
            return self._own(by_column[0], credit).of_scores(scores(s), by_column)

        result, used = np.zeros((len(column),) * 2), np.count_nonzero(c, axis=1) > 0
        of_own = c.copy()  # V_s counts with the factors c_s × of_own_s
        for s, t in (link for link in self.links if used[list(link)].all()):
            pair = self._moments(s, t, scores, credit, full=True)
            if not all(totals.alike_in_waves for totals in distinct):
                between = _scaled(pair, own(s) + own(t))[at]
            elif (c[s] == -c[t]).all():  # a plain change, in which their own variances cancel
                between = (pair.across - (pair.old + pair.new) / 2)[at]
                of_own[[s, t]] += c[[t, s]]
            else:
                between = (pair.across + (own(s) - pair.old + own(t) - pair.new) / 2)[at]
            half = np.outer(c[s], c[t]) * between
            result += half + half.T
        for s in np.flatnonzero(of_own.any(axis=1)).tolist():
            result += np.outer(c[s], of_own[s]) * own(s)[at]
        return result


def _score_matrix(wave: Domains, columns: list[tuple[Domains, FloatArray]]) -> ScoreMatrix:
    variables = [LinearisedVariables.by_domain(own.domain, own.count, z) for own, z in columns]
    return wave.single.weights.score_matrix(LinearisedVariables.beside(variables))


def _ratio(own: FloatArray, of_pair: FloatArray) -> FloatArray:
    return np.nan_to_num(quotient(own, of_pair)).clip(0)


def _scaled(pair: Moments, own: FloatArray) -> FloatArray:
    root = np.sqrt(_ratio(np.diag(own), np.diag(pair.old + pair.new)))
    return pair.across * np.outer(root, root)
