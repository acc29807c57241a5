"""Effective degrees of freedom: how many strata and units a variance estimate v really rests on.

With v_h a stratum's share on d_h degrees of freedom, and u_i a unit's share, they are the lesser of
Satterthwaite's v²/Σ(v_h²/d_h) and v²/Σu_i². The second sees one dominant unit in a large stratum.

The usual reference for the first is Satterthwaite (1946). The second is ours: it is the number of
equal shares that would have the same sum of squares.

A part is what one unit has in one domain.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import FloatArray, sums
from .parts import Parts


class Variance(NamedTuple):
    """Variance estimates and their effective degrees of freedom, in arrays of one shape."""

    value: FloatArray
    effective_dof: FloatArray


class ShareTally:
    """Adds up the shares of each domain's variance, stage by stage."""

    def __init__(self, domains: int) -> None:
        self.domains, self.variance = domains, np.zeros(domains)
        # Shares are kept until v is known, since their squares could overflow.
        self._of_strata: list[tuple[np.ndarray, FloatArray]] = []
        self._of_units: list[tuple[np.ndarray, FloatArray]] = []

    def add(self, parts: Parts, share: FloatArray, spread: FloatArray) -> None:
        """Add one stage's terms to the variance of each domain.

        `share` is each part's term under the estimator. `spread` is its squared deviation, by which
        a stratum's variance is put down to single units.
        """
        of_stratum = parts.sum(share)
        self.variance += sums(parts.domain, of_stratum, self.domains)
        self._of_strata.append((parts.domain, of_stratum / np.sqrt(np.maximum(parts.n - 1, 1))))
        self._of_units.append((parts.domain[parts.group], among_units(parts, share, spread)))

    def add_rows(self, share: FloatArray) -> None:
        """Add each row's share, for rows that vary independently. There must be a single domain."""
        self.variance += share.sum()
        self._of_units.append((np.zeros(len(share), dtype=np.int64), share))

    def result(self) -> Variance:
        """Return each domain's variance and its effective degrees of freedom."""
        scale = np.where(self.variance != 0, self.variance, np.inf)
        squares = []
        for shares in (self._of_strata, self._of_units):
            by_stage = (
                sums(domain, (share / scale[domain]) ** 2, self.domains) for domain, share in shares
            )
            squares.append(sum(by_stage, np.zeros(self.domains)))
        return Variance(self.variance, dof_from_squares(np.maximum(*squares)))


def among_units(parts: Parts, share: FloatArray, spread: FloatArray) -> FloatArray:
    """Return each part's share of the variance, in proportion to its squared deviation.

    `share` holds the estimator's own terms, and `spread` the squared deviations. Both are by part.
    Each stratum keeps its sum of `share` in each domain, and only its division among the units
    changes.
    """
    if spread is share:
        return share
    whole = parts.sum(spread)
    return spread * (parts.sum(share) / np.where(whole > 0, whole, 1))[parts.group]


def dof_from_squares(squares: FloatArray) -> FloatArray:
    """Return 1/Σ share², given that sum for shares that add up to 1; at least 1.

    It is infinite where there is no variance.
    """
    return np.divide(1, squares, out=np.full(squares.shape, np.inf), where=squares > 0).clip(1)


def effective_count(shares: FloatArray) -> FloatArray:
    """Return (Σ u)²/Σ u² along the first axis: the number of equal shares that are as even."""
    whole = shares.sum(axis=0)
    return dof_from_squares(((shares / np.where(whole > 0, whole, np.inf)) ** 2).sum(axis=0))
