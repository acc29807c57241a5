"""The chance of each unit to come next, when a Sampford sample is drawn in random order.

After the units A, unit j comes next in proportion to π*(A ∪ {j}), the chance that all of them are
in the sample. As in `circle.py`, such a chance is a sum over some points z of the unit circle. With
φ_k = 1 - p_k + p_k·z and the marks c = 1 - π*, write

    W = z^(-n)·Π φ_k,   a_k = p_k·z/φ_k,   b_k = c_k·(1 - a_k),   H = Σ c_k·a_k.

W stands for all samples of n units, a factor a_k keeps those with unit k, and H weights each. Then

    π*(A ∪ {j}) ∝ Σ_z W_A·a_j·(H_A + b_j),   W_A = W·Π_A a_i,   H_A = H + Σ_A b_i.

Since b_j·a_j = c_j·z·a_j', summing by parts turns b_j into -c_j·G_A, where G_A = z·W_A'/W_A. Every
chance is then linear in a_j, and so is the chance of a whole set of units.
"""

import numpy as np

from .arrays import BoolArray, ComplexArray, FloatArray, IntArray, weighted_choice
from .blocks import as_blocks, count_table
from .circle import NEGLIGIBLE_DECAY
from .streams import Streams
from .tolerances import TINY
from .tree import conditioned_draw

#: Once a sum over the circle has cancelled to this share of its terms, the odds are tilted anew.
_CANCELLED = 1e-5
_ALL = slice(None)
#: An expected sample size this close to n needs no more tilting.
_NEAR_ENOUGH = 0.25


def tilt_to_size(prob: FloatArray, n: IntArray) -> FloatArray:
    """Return the probabilities after each row's odds are multiplied by a constant.

    The constant is found by Newton's method, such that the row adds up to about n. That does not
    change the design given its size, and makes that size a likely one.
    """
    factor = np.ones((len(prob), 1))
    result, rows = prob.copy(), np.arange(len(prob))
    for _ in range(500):
        excess = result[rows].sum(axis=1) - n[rows]
        far = np.abs(excess) > _NEAR_ENOUGH
        if not far.any():
            break
        rows, current = rows[far], result[rows[far]]
        slope = (current * (1 - current)).sum(axis=1) + TINY
        factor[rows, 0] *= np.exp(np.clip(-excess[far] / slope, -1, 1))
        odds = prob[rows] * factor[rows]
        result[rows] = odds / (odds + (1 - prob[rows]))
    return result


class NextDraw:
    """The state of a draw in random order, in several strata.

    `retained` is π*, as (strata, units), and `n_star` is its sum in each stratum.

    `watched` marks a set of units. The probability that the next unit is one of them is kept up to
    date, so that asking for it needs no pass over all units.

    `left` is each stratum's number of draws to come. `w`, `g` and `h` hold W_A, G_A and H_A, as
    (strata, points).
    """

    def __init__(self, retained: FloatArray, n_star: IntArray, watched: BoolArray) -> None:
        self.retained = retained.copy()
        self.left = n_star.copy()
        self.watched = watched
        self.mark = (1 - retained) * (retained > 0)
        #: Σ_A c. Where all π* are 1 there are no marks, and any constant will do.
        self.carried = np.where(self.mark.any(axis=1), 0.0, 1.0)
        self._set_up()

    def _set_up(self) -> None:
        """Work out W, G and H afresh, for the units that have not been drawn.

        Their odds are first tilted to expect the draws that are left. Since z·φ'/φ = a, G = z·W'/W
        is Σ a less that number of draws. H is Σ c·a, plus the marks of the units drawn so far.
        """
        self.prob = prob = tilt_to_size(self.retained, self.left)
        on_circle, used = _nodes(prob, self.left)
        self.z = z = np.exp(2j * np.pi / on_circle * used)
        #: 1/|φ|², as (strata, points, units). With it, a = p·((1 - p)·z + p)/|φ|².
        self.inverse = (prob * (1 - prob))[:, None, :] * (2 * z.real - 2)[:, None]
        self.inverse += 1
        np.reciprocal(self.inverse, out=self.inverse)
        self.w = np.exp(-2j * np.pi / on_circle * (self.left[:, None] * used % on_circle))
        self.w *= np.where(used == 0, 1, 2)  # conjugate points pair up
        self.w *= _product_of_factors(prob, z)
        marked = self.mark * self.watched
        sum_a, sum_ca, self.watched_a, self.watched_ca = self._sums(
            1.0, self.mark, self.watched, marked
        )
        self.g, self.h = sum_a - self.left[:, None], sum_ca + self.carried[:, None]

    def _sums(self, *weights: FloatArray | BoolArray | float) -> list[ComplexArray]:
        """Return Σ weight·a over the units, as (strata, points), for each of the weights.

        With a = (p(1 - p)·z + p²)/|φ|², each is two real sums, which one matrix product gives.
        """
        p = self.prob
        parts = p * (1 - p), p * p
        factors = np.stack([part * weight for weight in weights for part in parts], axis=1)
        total = self.inverse @ factors.transpose(0, 2, 1)
        return [total[..., k] * self.z + total[..., k + 1] for k in range(0, total.shape[2], 2)]

    def _a(self, rows: IntArray, unit: IntArray) -> ComplexArray:
        """Return a = p·z/φ of one unit in each of the strata `rows`, as (rows, points)."""
        p = self.prob[rows, unit, None]
        return p * ((1 - p) * self.z + p) * self.inverse[rows, :, unit]

    def _chance(self, rows: IntArray, a: ComplexArray, marked_a: ComplexArray) -> FloatArray:
        """Return the probability that the next unit is in a set, in each of the strata `rows`.

        `a` is the set's Σ a and `marked_a` its Σ c·a, as (rows, points). The set's weight is Σ_z
        W·(H·Σ a - G·Σ c·a). That of all units is Σ_z W·H, times the number of draws left.
        """
        w, h = self.w[rows], self.h[rows]
        weight = (w * (h * a - self.g[rows] * marked_a)).real.sum(axis=1)
        return np.maximum(weight / (self.left[rows] * (w * h).real.sum(axis=1)), 0)

    def of_unit(self, rows: IntArray, unit: IntArray) -> FloatArray:
        """Return the probability that `unit` comes next, in each of the strata `rows`."""
        a = self._a(rows, unit)
        return self._chance(rows, a, self.mark[rows, unit, None] * a)

    def of_watched(self, rows: IntArray) -> FloatArray:
        """Return the probability that a watched unit comes next, in each of the strata `rows`."""
        return self._chance(rows, self.watched_a[rows], self.watched_ca[rows])

    def of_all(self, rows: IntArray, units: IntArray | slice = _ALL) -> FloatArray:
        """Return (rows, units) weights, in proportion to each unit's chance to come next."""
        w = self.w[rows]
        by_h, by_g = self._over_circle(rows, units, w * self.h[rows], w * self.g[rows])
        by_h -= self.mark[:, units][rows] * by_g
        return np.maximum(by_h, 0, out=by_h)

    def _over_circle(
        self, rows: IntArray, units: IntArray | slice, *terms: ComplexArray
    ) -> list[FloatArray]:
        """Return Σ_z term·a_j for each unit j, as (rows, units), for each of the `terms`.

        Each term is (rows, points). With a = p·(z + p·(1 - z))/|φ|², a sum is two real ones.
        """
        selector = _ALL if len(rows) == len(self.prob) else rows  # all rows need no copy
        turned = [part.real for term in terms for part in (term * self.z, term * (1 - self.z))]
        total = np.stack(turned, axis=1) @ self.inverse[selector][..., units]
        p = self.prob[selector][:, units]
        return [p * (total[:, k] + p * total[:, k + 1]) for k in range(0, len(turned), 2)]

    def unwatch(self, rows: IntArray, unit: IntArray) -> None:
        """Take one unit out of the watched set, in each of the strata `rows`."""
        if (watched := self.watched[rows, unit]).any():
            self._unwatch(rows, unit, self._a(rows, unit) * watched[:, None])

    def _unwatch(self, rows: IntArray, unit: IntArray, a: ComplexArray) -> None:
        """Take units out of the watched sums.

        `a` is theirs, or 0 for a unit that was not watched.
        """
        self.watched_a[rows] -= a
        self.watched_ca[rows] -= self.mark[rows, unit, None] * a
        self.watched[rows, unit] = False

    def take(self, rows: IntArray, unit: IntArray) -> None:
        """Record that `unit` was drawn next in each of the strata `rows`, by adding it to A."""
        a, mark = self._a(rows, unit), self.mark[rows, unit]
        self._unwatch(rows, unit, a * self.watched[rows, unit, None])
        w = self.w[rows] * (a / self.prob[rows, unit, None])  # the constant keeps it in range
        h = self.h[rows] + mark[:, None] * (1 - a)
        self.w[rows], self.h[rows] = w, h
        self.g[rows] += 1 - a
        self.carried[rows] += mark
        self.left[rows] -= 1
        self.retained[rows, unit] = self.prob[rows, unit] = 0
        terms = w * h
        # Once the sum over the circle has lost too many digits, start afresh from the units left.
        cancelled = terms.real.sum(axis=1) < _CANCELLED * np.abs(terms).sum(axis=1)
        if cancelled.any() and self.left[rows[cancelled]].any():
            self._set_up()

    def rest(self, streams: Streams) -> BoolArray:
        """Draw all the units that complete the sample, and return a (strata, units) mask.

        The sample's weight is a sum of marks, so the design is a mixture with a component for each
        mark. First draw the component: one of A's marks, or that of another unit, the anchor, which
        is then in the sample. Then draw the others by Poisson sampling given its size.
        """
        rows = np.flatnonzero(self.left > 0)
        drawn = np.zeros(self.prob.shape, dtype=bool)
        (inclusion,) = self._over_circle(rows, _ALL, self.w[rows])
        of_earlier = self.carried[rows] * self.w[rows].real.sum(axis=1)
        weight = np.maximum(np.column_stack([of_earlier, self.mark[rows] * inclusion]), 0)
        anchor = weighted_choice(weight, streams[rows].branch("anchor").uniform(1)[:, 0]) - 1
        drawn[rows[anchor >= 0], anchor[anchor >= 0]] = True
        left = self.left - drawn.sum(axis=1)
        if len(rows := np.flatnonzero(left > 0)):
            prob = tilt_to_size((self.retained * ~drawn)[rows], left[rows])
            drawn[rows] |= conditioned_draw(prob, left[rows], streams[rows])
        return drawn


def _product_of_factors(prob: FloatArray, z: ComplexArray) -> ComplexArray:
    """Return Π φ over each stratum's units, as (strata, points).

    Eight factors at a time are multiplied out as a real polynomial, which spares complex
    arithmetic.
    """
    blocks = as_blocks(prob, 8)
    table = count_table(blocks, 1 - blocks, 9)[0]
    values = (table.T @ (z ** np.arange(9)[:, None]).view(np.float64)).view(np.complex128)
    return values.reshape(-1, len(prob), len(z)).prod(axis=0)


def _nodes(prob: FloatArray, n: IntArray) -> tuple[int, IntArray]:
    """Return the number of points on the circle, and the indices of those that matter.

    There are more than in `circle.py`, so that the sample size may drift five standard deviations
    from its mean before the odds are tilted anew.
    """
    size_variance = (prob * (1 - prob)).sum(axis=1)
    exact = np.maximum(n, np.count_nonzero(prob, axis=1) - n) + 1
    points = int(np.minimum(exact, 14 * np.sqrt(size_variance) + 25).max()) | 1
    nodes = np.arange(points // 2 + 1)
    least = size_variance.min() - 6 * np.sqrt(size_variance.min()) - 1
    return points, nodes[least * (1 - np.cos(2 * np.pi / points * nodes)) <= NEGLIGIBLE_DECAY]
