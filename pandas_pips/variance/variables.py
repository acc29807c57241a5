"""The linearised variables of many estimates, in a form that adjustments do not fill up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import FloatArray, IntArray, sums
from ..numerics.least_squares import Regression, dense, gram, grouping, scaled
from ..numerics.tolerances import LAST_BITS

#: Fewer columns than this are quicker dense.
_FEW = 4


@dataclass(frozen=True)
class Variables:
    """The matrix own + X·B, with a row for each row of the sample and a column for each estimate.

    A domain's variable is 0 outside it, so `own` is sparse. An adjustment spreads all domains'
    variables along the same few columns X. A dense `own` takes those up, and X stays empty.
    """

    own: Any
    x: Any
    b: FloatArray

    @classmethod
    def of(cls, own: Any) -> "Variables":
        from scipy.sparse import csr_array

        return cls(own, csr_array((own.shape[0], 0)), np.zeros((0, own.shape[1])))

    @classmethod
    def by_domain(cls, domain: IntArray, domains: int, value: FloatArray) -> "Variables":
        """Rows whose `domain` is not from 0 to below `domains` are in none."""
        inside = (domain >= 0) & (domain < domains)
        own = grouping(domain * inside, domains, value * inside).T
        return cls.of(dense(own) if domains < _FEW else own)

    @classmethod
    def beside(cls, parts: list["Variables"]) -> "Variables":
        from scipy.linalg import block_diag
        from scipy.sparse import csr_array, hstack

        if all(part.is_dense for part in parts):
            return cls.of(np.hstack([part.own for part in parts]))
        own, x = ([csr_array(getattr(part, name)) for part in parts] for name in ("own", "x"))
        return cls(hstack(own, "csr"), hstack(x, "csr"), block_diag(*(part.b for part in parts)))

    @property
    def is_dense(self) -> bool:
        return isinstance(self.own, np.ndarray)

    def column(self, k: int) -> FloatArray:
        if self.is_dense:
            return self.own[:, k]
        return _sum(self.own @ (np.arange(self.b.shape[1]) == k), self.x @ self.b[:, k])

    def columns(self, block: slice) -> "Variables":
        return Variables(self.own[:, block], self.x, self.b[:, block])

    def mapped(self, matrix: Any) -> "Variables":
        """Return matrix·Z, such as the units' totals."""
        own = matrix @ self.own
        return self.of(own) if len(self.b) == 0 else Variables(own, matrix @ self.x, self.b)

    def take(self, rows: IntArray) -> "Variables":
        if len(rows) == self.own.shape[0]:
            return self
        return Variables(self.own[rows], self.x[rows], self.b)

    def at(self, rows: IntArray) -> "Variables":
        """Return some rows, in any order."""
        own = self.own[rows]
        return Variables(own, self.x[rows], self.b) if len(self.b) else self.of(own)

    def minus(self, other: "Variables") -> "Variables":
        """Subtract variables that have the same B."""
        return Variables(self.own - other.own, self.x - other.x, self.b)

    def array(self) -> FloatArray:
        return dense(self.own) + self.x @ self.b if len(self.b) else dense(self.own)

    def cross(self, other: "Variables", full: bool) -> FloatArray:
        """Return Z'·Z₂ or, unless `full`, its diagonal."""

        def product(left: Any, right: Any) -> FloatArray:
            if full:
                return dense(left.T @ right)
            return np.ravel(
                (left * right if isinstance(left, np.ndarray) else left.multiply(right)).sum(axis=0)
            )

        result = product(self.own, other.own)
        if len(other.b):
            result = result + product(dense(other.x.T @ self.own), other.b)
        if len(self.b):
            across = dense(self.x.T @ other.own) + (self.x.T @ other.x) @ other.b
            result = result + product(self.b, across)
        return result

    def times(self, factor: FloatArray) -> "Variables":
        own = scaled(self.own, factor)
        return Variables(own, scaled(self.x, factor) if len(self.b) else self.x, self.b)

    def plus(self, factor: FloatArray, x: Any, b: FloatArray) -> "Variables":
        """Return Z + factor·X·B."""
        from scipy.sparse import hstack

        if self.is_dense:
            return Variables(_sum(self.own, scaled(x @ b, factor)), self.x, self.b)
        x = scaled(x, factor)
        return Variables(
            self.own, hstack([self.x, x], "csr") if len(self.b) else x, np.vstack([self.b, b])
        )

    def coefficients(self, fit: Regression) -> FloatArray:
        """Return the coefficients of each column's regression."""
        products = gram(fit.fitted_on, fit.weight, self.own)
        if len(self.b):
            products = products + (fit.fitted_on.T @ scaled(self.x, fit.weight)) @ self.b
        return fit.inverse @ products

    def on(self, rows: IntArray, change: Callable[["Variables"], "Variables"]) -> "Variables":
        """Return Z with some rows changed, in a way that at most adds to the columns of X."""
        new, count = change(self.take(rows)), self.own.shape[0]
        if len(rows) == count:
            return new
        rest = self.times(1 - sums(rows, np.ones(len(rows)), count))
        new, x = new.mapped(grouping(rows, count)), rest.x.copy()
        x.resize(new.x.shape)
        return Variables(rest.own + new.own, x + new.x, new.b)

    def squares(self, weight: FloatArray) -> FloatArray:
        """Return each column's Σ weight·z²."""
        own = (self.own * self.own).T @ weight
        across = 2 * gram(self.x, weight, self.own) + (self.x.T @ scaled(self.x, weight)) @ self.b
        return own + (self.b * across).sum(axis=0)

    def products(self, form: Callable[[Any], FloatArray]) -> FloatArray:
        """Return Z'·Σ·Z, where `form` returns T'·Σ·T for any T."""
        from scipy.sparse import hstack

        terms, count = self.b.shape
        if terms == 0:
            return form(self.own)
        if terms**2 > self.own.shape[0] * count:
            return form(self.array())
        both = form(hstack([self.own, self.x], "csr"))
        half = both[:, :count] + both[:, count:] @ self.b
        return half[:count] + self.b.T @ half[count:]


def _sum(own: FloatArray, fitted: FloatArray) -> FloatArray:
    """Add, and take for 0 what is left where a fit is exact."""
    total = own + fitted
    total[np.abs(total) <= LAST_BITS * np.abs(own)] = 0
    return total
