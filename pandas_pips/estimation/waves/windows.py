"""The exact variance of a change between two windows on one retained order.

Write z = y/p, with p a unit's chance at any one place of the retained order, and q_ij for the
chance of i and j at two given places. Windows of n and n' places share o. With
κ = 1 - o/(n·n'), their totals have the covariance ½ Σ Σ (p_i·p_j - κ·q_ij)(z_i - z_j)(z'_i - z'_j),
and each wave's own variance is the case o = n = n'.

This derivation is ours. Choudhry and Singh (1979) take n of their n* units at random, and a window
on a random order of those is such a sample. Each total is a mean of z over its window.

Of the n·n' pairs of an old and a new place, o are one place, and the others hold two different
units with the probabilities q_ij. Adding up the two kinds gives the covariance above.
Each pair's term is then estimated from the sampled pairs, weighted by the inverse of their
probabilities, as Yates and Grundy do.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import FrameError
from ...frames.table import Table
from ...numerics.arrays import (
    BLOCK,
    BoolArray,
    FloatArray,
    IntArray,
    chunks,
    offsets,
    positions_by_key,
    ranks,
    tiles,
)
from ...numerics.least_squares import grouping
from ...numerics.tolerances import FILE_DIGITS, TINY
from ...selection.continuing.window import Window
from ...variance.variables import LinearisedVariables
from .links import DIFFERENT_STRATA, LINKED
from .moments import Moments


def paired_windows(old: list[Window], new: list[Window]) -> list["TwoWindows"]:
    """Pair two waves' windows if both are whole, plain masters of one draw; else return []."""
    redraws = [{window.master.record.redraws for window in wave} for wave in (old, new)]
    if not old or not new or redraws[0] != redraws[1]:
        return []
    if len(old) != len(new):
        raise FrameError(DIFFERENT_STRATA)
    return [TwoWindows.of(old, window) for window in new]


@dataclass(frozen=True)
class TwoWindows:
    """Two windows on the same strata. Units and strata are numbered as in the later."""

    earlier: Window
    later: Window
    source: IntArray  # each unit's number in the earlier
    in_old: BoolArray  # by unit
    in_new: BoolArray
    #: The strata whose windows lie on one retained order, each with no random unit or at least two.
    covered: BoolArray

    @classmethod
    def of(cls, candidates: list[Window], later: Window) -> "TwoWindows":
        """Pair a later window with the candidate that has the same strata.

        Refuse waves whose units or retained orders differ.
        """
        new_frame = later.master.population
        texts = pd.Index(new_frame.strata.texts)
        for earlier in candidates:
            old_frame = earlier.master.population
            stratum = pd.Index(old_frame.strata.texts).get_indexer(texts)
            if len(old_frame.count) == len(texts) and (stratum >= 0).all():
                break
        else:
            raise FrameError(DIFFERENT_STRATA)
        # A refill draws new units into the order, so only equally refilled orders must agree.
        source = offsets(old_frame.count)[stratum][new_frame.stratum] + ranks(new_frame.count)
        same_order = earlier.reserve.refilled[stratum] == later.reserve.refilled
        if not (
            np.array_equal(old_frame.count[stratum], new_frame.count)
            and (earlier.reserve.rank[source] == later.reserve.rank)[
                same_order[new_frame.stratum]
            ].all()
            and np.allclose(old_frame.size[source], new_frame.size, rtol=FILE_DIGITS, atol=0)
        ):
            raise FrameError(f"The waves have different units or reserves. {LINKED}")
        old, new = np.zeros((2, len(source)), dtype=bool)
        old[earlier.units()] = new[later.units()] = True
        begin = np.stack([earlier.begin[stratum], later.begin])
        length = np.stack([earlier.length[stratum], later.length])
        within_n_star = (begin + length).max(axis=0) - begin.min(axis=0) <= later.retained
        # Where nothing is rejected, the endless order repeats itself.
        one_order = same_order | within_n_star | (later.retained == later.design.batches.count)
        # A stratum leaves nothing to chance if both windows are empty, or both hold all its units.
        fixed = (length == 0).all(axis=0) | (length == later.design.batches.count).all(axis=0)
        return cls(
            earlier, later, source, old[source], new, one_order & (fixed | (length.min(axis=0) > 1))
        )

    def _count(self, units: BoolArray) -> IntArray:
        """Return how many of the units in a mask each stratum has."""
        population = self.later.master.population
        return np.bincount(population.stratum[units], minlength=len(population.count))

    @cached_property
    def _shared(self) -> IntArray:
        """Each stratum's o: its number of units in both windows."""
        return self._count(self.in_old & self.in_new)

    @cached_property
    def _random(self) -> BoolArray:
        """A mask of the covered strata in which anything is left to chance."""
        drawn = self._count(self.in_old | self.in_new) > 0
        return self.covered & drawn & (self._shared < self.later.design.batches.count)

    @cached_property
    def _has_pairs(self) -> BoolArray:
        """A mask of the strata whose π_ij are all known and above 0."""
        return self.later.design.joint_known & self.later.design.pairs_positive

    def labels(self) -> list[str]:
        """Return the parts of `variance_method` that describe these strata."""
        random = self._random
        used = {
            "yates_grundy": (random & self._has_pairs).any()
            or (self.covered.all() and not random.any()),
            "with_replacement": (random & ~self._has_pairs).any(),
            "no_overlap": (random & (self._shared == 0)).any(),
        }
        return [label for label, is_used in used.items() if is_used]

    def _by_unit(
        self, window: Window, table: Table, score: LinearisedVariables
    ) -> LinearisedVariables:
        """Return z = y/p for each unit of a window's frame, from the scores of its table."""
        population = window.master.population
        rows = np.searchsorted(table.positions(), population.table.positions())
        length = window.length[population.stratum[population.unit]].astype(np.float64)
        by_unit = grouping(population.unit, len(population.stratum), length).tocsr()
        return score.reordered(rows).premultiplied(by_unit)

    def moments(
        self, tables: list[Table], old: LinearisedVariables, new: LinearisedVariables, full: bool
    ) -> Moments:
        """Return the moments in the covered strata; exact if they share a unit and have their π_ij.

        `old` and `new` are each wave's scores, by row of its table. Strata with the same n, n' and
        o are done together.
        """
        design, population = self.later.design, self.later.master.population
        share = np.where(design.inclusion > 0, design.inclusion, 1)
        share /= np.maximum(self.later.length, 1)[population.stratum]
        z_old = self._by_unit(self.earlier, tables[0], old).reordered(self.source)
        z_new = self._by_unit(self.later, tables[1], new)
        masks = self.in_old, self.in_new, self.in_old & self.in_new
        counts = [self._count(mask) for mask in masks]
        shapes = np.column_stack([*counts, self._has_pairs])[self._random]
        distinct, shape = np.unique(shapes, axis=0, return_inverse=True)
        result = Moments.zeros(old.b.shape[1], full)
        for number, among in positions_by_key(shape.ravel()):
            for part in chunks(len(among), distinct[number].max() * len(result.old), BLOCK):
                strata = np.flatnonzero(self._random)[among[part]]
                units = [
                    np.flatnonzero(mask)[offsets(n)[strata, None] + np.arange(n[strata[0]])]
                    for mask, n in zip(masks, counts, strict=True)
                ]
                alike = _EqualWindows(self.later, share, self._has_pairs[strata[0]], *units)
                alike.add_to(result, z_old, z_new)
        return result


@dataclass(frozen=True)
class _EqualWindows:
    """Strata that have the same n, n' and o.

    `share` is every unit's p. `old`, `new` and `shared` list units as (strata, units), and values z
    are (strata, units, estimates).
    """

    later: Window
    share: FloatArray
    exact: bool  # else q_ij is taken as p_i·p_j, as with replacement
    old: IntArray
    new: IntArray
    shared: IntArray

    def _pair_sums(
        self, first: IntArray, second: IntArray, v: FloatArray, a: float, b: float
    ) -> tuple[FloatArray, FloatArray]:
        """Return Σ_j c_ij and Σ_j c_ij·v_j for each unit i of `first`, over the j of `second`.

        c_ij is a·p_i·p_j/q_ij + b, and 0 where i and j are the same unit.
        """
        m, v = self.new.shape[1], np.dstack([np.ones(second.shape), v])
        result = np.zeros((*first.shape, v.shape[2]))
        for chunk, down, across in tiles(len(first), first.shape[1], second.shape[1]):
            i, j = first[chunk, down], second[chunk, across]
            ratio: FloatArray | float = 1.0
            if self.exact and a:
                chance = np.maximum(self.later.design.joint(i, j), TINY) / (m * (m - 1))
                ratio = self.share[i][:, :, None] * self.share[j][:, None, :] / chance
            c = (a * ratio + b) * (i[:, :, None] != j[:, None, :])
            result[chunk, down] += c @ v[chunk, across]
        return result[..., :1], result[..., 1:]

    def _quadratic_form(self, units: IntArray, z: FloatArray, a: float, b: float) -> FloatArray:
        """Return M·z, where z'·M·z estimates Σ_{i<j} (a·p_i·p_j + b·q_ij)(z_i - z_j)²."""
        k = units.shape[1]
        weight, others = self._pair_sums(units, units, z, a, b)
        return (weight * z - others) / (k * (k - 1))

    def add_to(
        self, moments: Moments, z_old: LinearisedVariables, z_new: LinearisedVariables
    ) -> None:
        """Add these strata's terms to the moments, by the formula at the head of this file.

        With two shared units or more, the covariance is estimated from their own changes. With
        fewer, it is estimated from all pairs of an old and a new unit. Here m is n'. u and v are z
        in the old and the new window, and e and f are the same for the shared units.
        """

        def values(z: LinearisedVariables, units: IntArray) -> FloatArray:
            return z.reordered(units.ravel()).array().reshape(*units.shape, -1)

        def product(left: FloatArray, right: FloatArray) -> FloatArray:
            if moments.full:
                return np.tensordot(left, right, ((0, 1), (0, 1)))
            return np.einsum("gik,gik->k", left, right)

        n, m, o = (units.shape[1] for units in (self.old, self.new, self.shared))
        kappa = 1 - o / (n * m)
        u = values(z_old, self.old)
        v = values(z_new, self.new)
        if o >= 2:
            # The covariance is then seen in the shared units' own changes, which is the steadiest.
            moments.old += product(u, self._quadratic_form(self.old, u, 0, kappa - (n - 1) / n))
            moments.new += product(v, self._quadratic_form(self.new, v, 0, kappa - (m - 1) / m))
            e, f = values(z_old, self.shared), values(z_new, self.shared)
            of_e, of_f = np.dsplit(
                self._quadratic_form(self.shared, np.dstack([e, f]), 1, -kappa), 2
            )
        else:
            moments.old += product(u, self._quadratic_form(self.old, u, 1, -(n - 1) / n))
            moments.new += product(v, self._quadratic_form(self.new, v, 1, -(m - 1) / m))
            # Σ c_ij·(u_i - v_j)²/(n·n') over the old units i and the new ones j, multiplied out.
            of_old, of_v = self._pair_sums(self.old, self.new, v, -1 / kappa, 1)
            of_new, _ = self._pair_sums(self.new, self.old, u[..., :0], -1 / kappa, 1)
            moments.old += product(u, of_old * u) / (n * m)
            moments.new += product(v, of_new * v) / (n * m)
            moments.across += product(u, of_v) / (n * m)
            if o == 0:  # A shared unit's term cannot be seen. Without it, a change errs upward.
                return
            e, f = values(z_old, self.shared), values(z_new, self.shared)
            same_unit = 1 / (n * m) - self.exact * self.share[self.shared][..., None]
            of_e, of_f = same_unit * e, same_unit * f
        moments.old += product(e, of_e)
        moments.new += product(f, of_f)
        moments.across += product(e, of_f)
