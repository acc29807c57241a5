"""Sums over all samples of a fixed size, as averages on the unit circle.

Under Poisson sampling with probabilities p, the chance of drawing n units is a coefficient of
the polynomial Π φ_k, with φ_k = 1 - p_k + p_k·z. That coefficient is the mean of
W = z^(-n)·Π φ_k over M points z of the unit circle, and a factor a_k = p_k·z/φ_k restricts it
to the samples that hold unit k. In a large stratum, only the points near 1 matter.

With marks (see `blocks.py`), each sample is weighted by the sum of its units' marks. The mean of W
is then replaced by that of W·H, where H = Σ mark_k·a_k. Restricting the samples to those that hold
unit k adds b_k = mark_k·(1 - a_k) to H. Without marks, H is 1 and b is 0. This way of computing the
sums is ours. It is the discrete Fourier transform of the distribution of the sample size.
"""

from collections.abc import Iterator

import numpy as np

from .arrays import ComplexArray, FloatArray, IntArray, chunks
from .blocks import as_blocks, count_table

#: So many factors φ are multiplied out as a real polynomial before it is evaluated at z.
_FACTORS_AT_ONCE = 8
#: A point of the circle is left out where |W| is below exp(-45) of its value at z = 1.
NEGLIGIBLE_DECAY = 45
#: Added to a product of factors, since rounding could give a 0 that cannot be divided out again.
_NOT_ZERO = 1e-30
#: A probability below this is only the rounding of its sum over the circle.
_LEAST_PROB = 1e-17
#: A sample size is negligibly likely so many standard deviations, plus so many units, from its
#: mean.
_STANDARD_DEVIATIONS, _SPARE_POINTS = 9, 25


class Circle:
    """The Poisson samples of size `n`, weighted by the sum of `mark`.

    `prob`, its complement `miss` and `mark` are (strata, units). Marks are summed over the
    units drawn, or with `mark_missed` over the others. Without marks every sample has weight 1.
    Results are not normalised: divide them by `mass` for probabilities.
    """

    def __init__(
        self,
        prob: FloatArray,
        miss: FloatArray,
        n: IntArray,
        mark: FloatArray | None = None,
        mark_missed: bool = False,
    ) -> None:
        """Work out W and H at the points z. `w` and `h` are (strata, points)."""
        self.prob, self.miss = prob, miss
        self.gain = None if mark is None else -mark if mark_missed else mark
        points, nodes = _nodes(prob, miss, n)
        self.z = np.exp(2j * np.pi / points * nodes)
        self.w = np.exp(-2j * np.pi / points * (n[:, None] * nodes % points))
        self.w *= np.where(nodes == 0, 1, 2) / points  # conjugate points pair up
        self.h = np.full(self.w.shape, mark is None, dtype=np.complex128)
        # Multiplying out a few factors at a time leaves little to do in complex numbers.
        powers = np.exp(2j * np.pi / points * np.outer(range(_FACTORS_AT_ONCE + 1), nodes)).view(
            np.float64
        )
        for rows, units in self._blocks(3):
            p = as_blocks(prob[rows, units], _FACTORS_AT_ONCE)
            q = as_blocks(miss[rows, units], _FACTORS_AT_ONCE, 1.0)
            marks = None if mark is None else as_blocks(mark[rows, units], _FACTORS_AT_ONCE)
            table = count_table(p, q, _FACTORS_AT_ONCE + 1, marks, mark_missed)
            values = (table.transpose(0, 2, 1) @ powers).view(np.complex128)
            values = values.reshape(len(table), -1, *self.w[rows].shape)
            values[0] += _NOT_ZERO
            self.w[rows] *= values[0].prod(axis=0)
            if mark is not None:
                self.h[rows] += (values[1] / values[0]).sum(axis=0)
        self.mass: FloatArray = (self.w * self.h).real.sum(axis=1)

    def singles(self) -> FloatArray:
        """Return the weight of the samples that hold each unit, as (strata, units)."""
        result = np.empty(self.prob.shape)
        for rows, units in self._blocks():
            a, b = self._factors((rows, units))
            inner = a * (self.h[rows, None, :] + b)
            result[rows, units] = (inner @ self.w[rows, :, None])[..., 0].real
        return result

    def odds_shift(self) -> FloatArray:
        """Return logit π - logit p, as (strata, units), where π is conditional on the size n.

        It is the log of the ratio of the probabilities that the other units give n - 1 and n. Marks
        are ignored.
        """
        result = np.empty(self.prob.shape)
        # Dividing W by a unit's φ leaves the other units. 1/φ is (q + p/z)/|φ|².
        turned = np.stack([self.w * self.z, self.w, self.w * self.z.conj()], axis=1).real.copy()
        for rows, units in self._blocks():
            p, q = self.prob[rows, units], self.miss[rows, units]
            fewer, same, more = (turned[rows] @ self._inverse_squares(p, q)).transpose(1, 0, 2)
            ratio = np.maximum(q * fewer + p * same, _LEAST_PROB) / np.maximum(
                q * same + p * more, _LEAST_PROB
            )
            result[rows, units] = np.log(ratio)
        return result

    def pairs(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return the weight of the samples that hold both units, as (rows, first, second).

        It is Σ_z W·a_i·a_j·(H + b_i + b_j). `rows` are strata, and `first` and `second` hold some
        units of each.
        """
        a, b = self._factors((rows[:, None], first))
        c, d = (a, b) if second is first else self._factors((rows[:, None], second))
        weighted = a * self.w[rows, None, :]
        half = self.h[rows, None, :] / 2
        if second is first:
            one = _real_product(weighted, a * (half + b))
            return one + one.transpose(0, 2, 1)
        return _real_product(weighted, c * (half + d)) + _real_product(weighted * (half + b), c)

    def pair_sum(self, value: FloatArray) -> FloatArray:
        """Return Σ_{i≠j} (weight of the pair)·value_i·value_j, as (strata,).

        The sum over all i and j factorises at each point z, so no matrix of pairs is needed. The
        terms with i = j are then taken away.
        """
        sum_a, sum_ab, diagonal_a, diagonal_ab = np.zeros((4, *self.w.shape), dtype=np.complex128)
        for rows, units in self._blocks():
            a, b = self._factors((rows, units))
            term = a * value[rows, units, None]
            sum_a[rows] += term.sum(axis=1)
            sum_ab[rows] += (term * b).sum(axis=1)
            diagonal_a[rows] += (term * term).sum(axis=1)
            diagonal_ab[rows] += (term * term * b).sum(axis=1)
        total = self.h * (sum_a**2 - diagonal_a) + 2 * (sum_a * sum_ab - diagonal_ab)
        result: FloatArray = (self.w * total).real.sum(axis=1)
        return result

    def _blocks(self, depth: int | None = None) -> Iterator[tuple[slice, slice]]:
        """Yield slices of strata and of units that fit the processor's cache.

        Each unit takes `depth` numbers, which is by default one for each point z.
        """
        strata, width = self.prob.shape
        depth = depth or len(self.z)
        for rows in chunks(strata, width * depth):
            for units in chunks(width, depth):
                yield rows, units

    def _inverse_squares(self, p: FloatArray, q: FloatArray) -> FloatArray:
        """Return 1/|φ|², as (strata, points, units)."""
        square: FloatArray = (p * q)[:, None, :] * (2 * self.z.real - 2)[:, None]
        square += 1
        return np.reciprocal(square, out=square)

    def _factors(
        self, index: tuple[slice, slice] | tuple[IntArray, IntArray]
    ) -> tuple[ComplexArray, ComplexArray | float]:
        """Return a and b of the units at these indices, each as (strata, units, points)."""
        p, q = self.prob[index][..., None], self.miss[index][..., None]
        # 1/φ is built in place, as conj(φ)/|φ|², and then turned into a = p·z/φ.
        inverse = p * (self.z.conj() - 1)
        inverse += 1
        inverse *= 1 / (1 + p * q * (2 * self.z.real - 2))
        b = 0.0 if self.gain is None else inverse * (self.gain[index][..., None] * q)
        inverse *= self.z
        inverse *= p
        return inverse, b


def _nodes(prob: FloatArray, miss: FloatArray, n: IntArray) -> tuple[int, IntArray]:
    """Return M, the number of points on the circle, and the indices of those that matter.

    Only the upper half of the circle is used, since the lower half gives the conjugates.
    """
    size_variance = (prob * miss).sum(axis=1)
    # A sample size that differs from n by the number of points would be mistaken for n.
    exact = np.maximum(n, np.count_nonzero(prob, axis=1) - n) + 1
    ample = np.abs(prob.sum(axis=1) - n) + _STANDARD_DEVIATIONS * np.sqrt(size_variance)
    ample += _SPARE_POINTS
    points = int(np.minimum(exact, ample).max()) | 1  # odd, so that φ is never 0
    nodes = np.arange(points // 2 + 1)
    # |W| falls as exp(-variance·(1 - cos angle)), or faster.
    decay = (size_variance.min() - 1) * (1 - np.cos(2 * np.pi / points * nodes))
    return points, nodes[decay <= NEGLIGIBLE_DECAY]


def _real_product(left: ComplexArray, right: ComplexArray) -> FloatArray:
    """Return Re Σ_t left[s, i, t]·right[s, j, t], as one real matrix product."""
    flat = np.ascontiguousarray(right.conj()).view(np.float64)
    return np.ascontiguousarray(left).view(np.float64) @ flat.transpose(0, 2, 1)
