"""The change in a total between two waves of one master.

Write z = y/p, with p a unit's chance at any one place of the retained order, and q_ij for the
chance of i and j at two given places. Windows of n and n' places share o. With
κ = 1 - o/(n·n'), their totals have the covariance ½ Σ Σ (p_i·p_j - κ·q_ij)(z_i - z_j)(z'_i - z'_j),
and each wave's own variance is the case o = n = n'.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..continuing.window import Window, read_windows
from ..errors import DesignError, FrameError
from ..numerics.arrays import BoolArray, FloatArray, IntArray, by_value, offsets, ranks, tiles
from .domains import Domains
from .options import Options, variables
from .results import Estimates, Variable, tidy

_SAME_MASTER = "Both waves must come from one master, by resize and rotate."


def change(later: pd.DataFrame, y: object, since: object, options: Options) -> pd.DataFrame:
    if not isinstance(since, pd.DataFrame):
        raise DesignError("since= takes the earlier wave's master frame, with its responses.")
    waves = [Domains.read(since, options), Domains.read(later, options)]
    earlier = read_windows(waves[0].sample.design)
    pairs = [_Waves.of(earlier, window) for window in read_windows(waves[1].sample.design)]
    if len(pairs) != len(earlier):
        raise FrameError(f"The waves have different strata. {_SAME_MASTER}")
    results = [Variable(name, [_block(waves, pairs, name)]) for name in variables(y)]
    return tidy(results, waves[1].groups, options.confidence)


def _block(waves: list[Domains], pairs: list["_Waves"], name: Hashable) -> Estimates:
    scopes, values = [], []
    for wave in waves:
        scope, (value,) = wave.numbers([name], "y")
        scopes.append(scope)
        values.append(np.zeros(len(wave.table.frame)))
        values[-1][wave.table.positions()] = value
    old, new = (
        s.total(v[w.table.positions()]) for s, v, w in zip(scopes, values, waves, strict=True)
    )
    variance = np.array([sum(pair.variance(*values) for pair in pairs)])
    dof = np.minimum(scopes[0].dof, scopes[1].dof)
    method = "+".join(dict.fromkeys(label for pair in pairs for label in pair.labels()))
    return Estimates(new - old, variance, np.full(1, np.nan), dof, scopes[1].n, method)


@dataclass(frozen=True)
class _Waves:
    """Two windows on the same strata. Units and strata are numbered as in the later."""

    earlier: Window
    later: Window
    source: IntArray  # each unit's number in the earlier
    inside: tuple[BoolArray, BoolArray]  # the units in each window

    @classmethod
    def of(cls, candidates: list[Window], later: Window) -> "_Waves":
        mine = later.master.population
        texts = pd.Index(mine.strata.texts)
        for earlier in candidates:
            theirs = earlier.master.population
            stratum = pd.Index(theirs.strata.texts).get_indexer(texts)
            if len(theirs.count) == len(texts) and (stratum >= 0).all():
                break
        else:
            raise FrameError(f"The waves have different strata. {_SAME_MASTER}")
        same = np.array_equal(theirs.count[stratum], mine.count)
        source = offsets(theirs.count)[stratum][mine.stratum] + ranks(mine.count)
        if not (
            same
            and np.array_equal(earlier.reserve.rank[source], later.reserve.rank)
            and np.allclose(theirs.size[source], mine.size, rtol=1e-6, atol=0)
        ):
            raise FrameError(f"The waves have different units or reserves. {_SAME_MASTER}")
        old, new = np.zeros((2, len(source)), dtype=bool)
        old[earlier.units()] = new[later.units()] = True
        return cls(earlier, later, source, (old[source], new))

    def counts(self) -> tuple[IntArray, IntArray, IntArray, BoolArray]:
        """Return n, n' and o, and the strata in which anything is random."""
        population, (old, new) = self.later.master.population, self.inside
        n, m, shared = (
            np.bincount(population.stratum[units], minlength=len(population.count))
            for units in (old, new, old & new)
        )
        random = (n + m > 0) & (shared < self.later.design.batches.count)
        population.strata.refuse(
            random & (np.minimum(n, m) < 2),
            "A wave has fewer than two units drawn at random",
            "The variance of a change needs two in each wave. Select a larger sample there.",
        )
        return n, m, shared, random

    def exact(self) -> BoolArray:
        design = self.later.design
        return design.joint_known & design.pairs_positive

    def labels(self) -> list[str]:
        _, _, shared, random = self.counts()
        used = {
            "yates_grundy": (random & self.exact()).any() or not random.any(),
            "with_replacement": (random & ~self.exact()).any(),
            "no_overlap": (random & (shared == 0)).any(),
        }
        return [label for label, is_used in used.items() if is_used]

    def variance(self, old: FloatArray, new: FloatArray) -> float:
        """Return the variance of the change, from each wave's values by row of its frame."""
        design, stratum = self.later.design, self.later.master.population.stratum
        n, m, shared, random = self.counts()
        share = np.where(design.inclusion > 0, design.inclusion, 1) / np.maximum(m, 1)[stratum]
        z = [
            window.master.population.totals(values[window.master.population.table.positions()])
            for window, values in ((self.earlier, old), (self.later, new))
        ]
        z = [z[0][self.source] / share, z[1] / share]
        lists = [np.flatnonzero(mask) for mask in (*self.inside, self.inside[0] & self.inside[1])]
        exact = self.exact()
        shapes, kind = np.unique(
            np.column_stack([n, m, shared, exact])[random], axis=0, return_inverse=True
        )
        total = 0.0
        for number, among in by_value(kind.ravel()):
            strata = np.flatnonzero(random)[among]
            units = [
                listed[offsets(count)[strata, None] + np.arange(count[strata[0]])]
                for listed, count in zip(lists, (n, m, shared), strict=True)
            ]
            total += _Alike(self.later, share, bool(shapes[number, 3]), *units).variance(*z)
        return total


@dataclass(frozen=True)
class _Alike:
    """Strata with the same n, n' and o; the unit arrays are (strata, units)."""

    later: Window
    share: FloatArray
    exact: bool  # else q_ij is taken as p_i·p_j, as with replacement
    old: IntArray
    new: IntArray
    shared: IntArray

    def _sum(
        self, first: IntArray, u: FloatArray, second: IntArray, v: FloatArray, a: float, b: float
    ) -> float:
        """Return Σ (a·p_i·p_j/q_ij + b)(u_i - v_j)² over the pairs of different units."""
        total, m = 0.0, self.new.shape[1]
        for some, down, across in tiles(len(first), first.shape[1], second.shape[1]):
            i, j = first[some, down], second[some, across]
            ratio: FloatArray | float = 1.0
            if self.exact and a:
                chance = np.maximum(self.later.design.joint(i, j), 1e-300) / (m * (m - 1))
                ratio = self.share[i][:, :, None] * self.share[j][:, None, :] / chance
            gap = (u[i][:, :, None] - v[j][:, None, :]) * (i[:, :, None] != j[:, None, :])
            total += float(((a * ratio + b) * gap**2).sum())
        return total

    def _within(self, units: IntArray, z: FloatArray, a: float, b: float) -> float:
        """Estimate Σ_{i<j} (a·p_i·p_j + b·q_ij)(z_i - z_j)² over the frame, from one window."""
        k = units.shape[1]
        return self._sum(units, z, units, z, a, b) / (2 * k * (k - 1))

    def variance(self, old: FloatArray, new: FloatArray) -> float:
        n, m, o = (units.shape[1] for units in (self.old, self.new, self.shared))
        kappa = 1 - o / (n * m)
        if o >= 2:
            # The covariance is then seen in the shared units' own changes, which is the steadiest.
            return (
                self._within(self.old, old, 0, kappa - (n - 1) / n)
                + self._within(self.new, new, 0, kappa - (m - 1) / m)
                + self._within(self.shared, new - old, 1, -kappa)
            )
        # Without any shared unit its term cannot be seen, and leaving it out errs on the safe side.
        own = (1 - self.exact * n * m * self.share[self.shared]) * (new - old)[self.shared] ** 2
        between = self._sum(self.old, old, self.new, new, -1 / kappa, 1) + float(own.sum())
        return (
            self._within(self.old, old, 1, -(n - 1) / n)
            + self._within(self.new, new, 1, -(m - 1) / m)
            + between / (n * m)
        )
