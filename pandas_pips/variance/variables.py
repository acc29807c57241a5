"""The linearised variables of many estimates, in a form that adjustments do not fill up."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import FloatArray, IntArray, sums
from ..numerics.least_squares import Matrix, Regression, dense, gram, grouping, scaled
from ..numerics.tolerances import LAST_BITS

#: Fewer columns than this are quicker dense.
_FEW_COLUMNS = 4


@dataclass(frozen=True)
class LinearisedVariables:
    """The matrix Z = direct + X·B, which is (rows of the sample, estimates).

    A domain's variable is 0 outside it, so `direct` is sparse. An adjustment of the weights spreads
    every domain's variable along the same few columns X, so keeping X and B apart keeps Z sparse.
    If `direct` is dense, X·B is added into it, and X has no columns.
    """

    direct: Matrix
    x: Matrix
    b: FloatArray

    @classmethod
    def of(cls, direct: Matrix) -> "LinearisedVariables":
        """Return Z = direct, with an empty X."""
        from scipy.sparse import csr_array

        return cls(direct, csr_array((direct.shape[0], 0)), np.zeros((0, direct.shape[1])))

    @classmethod
    def by_domain(cls, domain: IntArray, domains: int, value: FloatArray) -> "LinearisedVariables":
        """Return a column for each domain, with `value` in its rows and 0 elsewhere.

        A row whose `domain` is outside 0 to `domains` - 1 is 0 in all columns.
        """
        inside = (domain >= 0) & (domain < domains)
        direct = grouping(domain * inside, domains, value * inside).T
        return cls.of(dense(direct) if domains < _FEW_COLUMNS else direct)

    @classmethod
    def beside(cls, parts: list["LinearisedVariables"]) -> "LinearisedVariables":
        """Return the columns of several matrices side by side."""
        from scipy.linalg import block_diag
        from scipy.sparse import csr_array, hstack

        if all(part.is_dense for part in parts):
            return cls.of(np.hstack([part.direct for part in parts]))
        direct, x = ([csr_array(getattr(part, name)) for part in parts] for name in ("direct", "x"))
        return cls(hstack(direct, "csr"), hstack(x, "csr"), block_diag(*(part.b for part in parts)))

    @property
    def is_dense(self) -> bool:
        return isinstance(self.direct, np.ndarray)

    def column(self, k: int) -> FloatArray:
        """Return column k of Z, as (rows,)."""
        if self.is_dense:
            return self.direct[:, k]
        return _sum_without_rounding(
            self.direct @ (np.arange(self.b.shape[1]) == k), self.x @ self.b[:, k]
        )

    def columns(self, block: slice) -> "LinearisedVariables":
        """Return some columns of Z."""
        return LinearisedVariables(self.direct[:, block], self.x, self.b[:, block])

    def premultiplied(self, matrix: Matrix) -> "LinearisedVariables":
        """Return matrix·Z.

        With a matrix that adds up each unit's rows, that gives the units' totals.
        """
        direct = matrix @ self.direct
        return (
            self.of(direct)
            if len(self.b) == 0
            else LinearisedVariables(direct, matrix @ self.x, self.b)
        )

    def take(self, rows: IntArray) -> "LinearisedVariables":
        """Return some rows of Z. They must be distinct and ascending."""
        if len(rows) == self.direct.shape[0]:
            return self
        return LinearisedVariables(self.direct[rows], self.x[rows], self.b)

    def reordered(self, rows: IntArray) -> "LinearisedVariables":
        """Return some rows of Z, in any order."""
        direct = self.direct[rows]
        return LinearisedVariables(direct, self.x[rows], self.b) if len(self.b) else self.of(direct)

    def minus(self, other: "LinearisedVariables") -> "LinearisedVariables":
        """Return Z less another matrix that has the same B."""
        return LinearisedVariables(self.direct - other.direct, self.x - other.x, self.b)

    def array(self) -> FloatArray:
        """Return Z as a dense array."""
        return dense(self.direct) + self.x @ self.b if len(self.b) else dense(self.direct)

    def cross(self, other: "LinearisedVariables", full: bool) -> FloatArray:
        """Return Z'·other as (estimates, estimates) if `full`, and else only its diagonal."""

        def product(left: Matrix, right: Matrix) -> FloatArray:
            """Return left'·right, or its diagonal."""
            if full:
                return dense(left.T @ right)
            return np.ravel(
                (left * right if isinstance(left, np.ndarray) else left.multiply(right)).sum(axis=0)
            )

        result = product(self.direct, other.direct)
        if len(other.b):
            result = result + product(dense(other.x.T @ self.direct), other.b)
        if len(self.b):
            across = dense(self.x.T @ other.direct) + (self.x.T @ other.x) @ other.b
            result = result + product(self.b, across)
        return result

    def times(self, factor: FloatArray) -> "LinearisedVariables":
        """Return Z with each row multiplied by its factor."""
        direct = scaled(self.direct, factor)
        return LinearisedVariables(
            direct, scaled(self.x, factor) if len(self.b) else self.x, self.b
        )

    def plus(self, factor: FloatArray, x: Matrix, b: FloatArray) -> "LinearisedVariables":
        """Return Z + diag(factor)·x·b, where x is (rows, terms) and b is (terms, estimates)."""
        from scipy.sparse import hstack

        if self.is_dense:
            return LinearisedVariables(
                _sum_without_rounding(self.direct, scaled(x @ b, factor)), self.x, self.b
            )
        x = scaled(x, factor)
        return LinearisedVariables(
            self.direct, hstack([self.x, x], "csr") if len(self.b) else x, np.vstack([self.b, b])
        )

    def coefficients(self, fit: Regression) -> FloatArray:
        """Return the coefficients of each column's regression, as (terms, estimates)."""
        products = gram(fit.fitted_on, fit.weight, self.direct)
        if len(self.b):
            products = products + (fit.fitted_on.T @ scaled(self.x, fit.weight)) @ self.b
        return fit.inverse @ products

    def with_rows_changed(
        self, rows: IntArray, change: Callable[["LinearisedVariables"], "LinearisedVariables"]
    ) -> "LinearisedVariables":
        """Return Z with `change` applied to some of its rows.

        The change may add columns to X, but must keep those that it has.
        """
        new, count = change(self.take(rows)), self.direct.shape[0]
        if len(rows) == count:
            return new
        # Set those rows of Z to 0, and add the changed ones in their places.
        rest = self.times(1 - sums(rows, np.ones(len(rows)), count))
        new, x = new.premultiplied(grouping(rows, count)), rest.x.copy()
        x.resize(new.x.shape)
        return LinearisedVariables(rest.direct + new.direct, x + new.x, new.b)

    def squares(self, weight: FloatArray) -> FloatArray:
        """Return Σ weight·z² of each column, as (estimates,)."""
        of_direct = (self.direct * self.direct).T @ weight
        across = (
            2 * gram(self.x, weight, self.direct) + (self.x.T @ scaled(self.x, weight)) @ self.b
        )
        return of_direct + (self.b * across).sum(axis=0)

    def products(self, form: Callable[[Matrix], FloatArray]) -> FloatArray:
        """Return Z'·Σ·Z, where `form` returns T'·Σ·T for any T."""
        from scipy.sparse import hstack

        terms, count = self.b.shape
        if terms == 0:
            return form(self.direct)
        if terms**2 > self.direct.shape[0] * count:
            return form(self.array())
        # With M = [direct, X], Z is M·[I; B]. So Z'·Σ·Z is [I; B]'·(M'·Σ·M)·[I; B].
        both = form(hstack([self.direct, self.x], "csr"))
        half = both[:, :count] + both[:, count:] @ self.b
        return half[:count] + self.b.T @ half[count:]


def _sum_without_rounding(direct: FloatArray, fitted: FloatArray) -> FloatArray:
    """Return the sum, with 0 where the two cancel but for rounding, as under an exact fit."""
    total = direct + fitted
    total[np.abs(total) <= LAST_BITS * np.abs(direct)] = 0
    return total
