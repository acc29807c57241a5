"""Weighted least squares on class indicators and numbers."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .arrays import FloatArray, IntArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: A NumPy array or a SciPy sparse array, of two axes. SciPy's have no type annotations.
Matrix: TypeAlias = Any
#: An eigenvalue of X'WX below this share of the largest is due to redundant margins.
_REDUNDANT = 1e-11


def model_matrix(
    classes: list[IntArray], values: list[FloatArray], domains: Sequence[IntArray] = ()
) -> "csr_array":
    """Return the sparse X, as (rows, columns).

    It has an indicator for each class of each array in `classes`, and then a column for each array
    in `values`. With `domains`, each of the values has a column in each of its domains.
    """
    from scipy.sparse import csr_array

    rows = len([*classes, *values][0])
    codes_by_term = [*classes, *(domains or [np.zeros(rows, dtype=np.int64)] * len(values))]
    widths = [int(codes.max()) + 1 for codes in codes_by_term]
    starts = np.cumsum([0, *widths])
    data = np.column_stack([*[np.ones(rows)] * len(classes), *values])
    indices = np.column_stack(codes_by_term) + starts[:-1]
    pointers = np.arange(rows + 1) * len(widths)
    return csr_array((data.ravel(), indices.ravel(), pointers), shape=(rows, starts[-1]))


def gram(matrix: Matrix, weight: FloatArray, other: Matrix | None = None) -> FloatArray:
    """Return X'·W·X, or X'·W·Z for another Z. Each may be dense or sparse."""
    return dense(matrix.T @ scaled(matrix if other is None else other, weight))


def dense(matrix: Matrix) -> FloatArray:
    """Return a dense or sparse matrix as a dense one."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray(order="C")


def scaled(matrix: Matrix, factor: FloatArray) -> Matrix:
    """Return a dense or sparse matrix with each row multiplied by its factor."""
    if isinstance(matrix, np.ndarray):
        return factor[:, None] * matrix
    matrix = matrix.tocsr()
    data = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
    return type(matrix)((data, matrix.indices, matrix.indptr), matrix.shape)


def grouping(group: IntArray, groups: int, factor: FloatArray | None = None) -> Matrix:
    """Return the sparse (groups, rows) matrix that adds rows up by group, each times its factor."""
    from scipy.sparse import csc_array

    data = np.ones(len(group)) if factor is None else factor
    return csc_array((data, group, np.arange(len(group) + 1)), (groups, len(group)))


def cluster_means(matrix: Matrix, cluster: IntArray, weight: FloatArray) -> Matrix:
    """Return each cluster's weighted mean of the rows of a sparse matrix; 0 without any weight."""
    mass = np.bincount(cluster, weight)
    share = weight / np.where(mass != 0, mass, np.inf)[cluster]
    return grouping(cluster, len(mass), share).tocsr() @ matrix


def generalized_inverse(square: FloatArray) -> FloatArray:
    """Return a generalized inverse of X'WX.

    Margins may be redundant, and columns may differ widely in scale, so the matrix is first scaled
    to a diagonal of 1.
    """
    root = np.sqrt(np.abs(np.diag(square)))
    inverse_root = 1 / np.where(root > 0, root, 1)
    scale = np.outer(inverse_root, inverse_root)
    return np.linalg.pinv(square * scale, _REDUNDANT, hermitian=True) * scale


class Regression:
    """The weighted least-squares fit of any variable on given classes and numbers.

    `x` is the sparse model matrix, as (rows, columns).
    """

    def __init__(
        self,
        classes: list[IntArray],
        values: list[FloatArray],
        weight: FloatArray,
        cluster: IntArray | None = None,
        domains: Sequence[IntArray] = (),
    ) -> None:
        """With `cluster`, the fit is on the clusters' means of X, which `fitted_on` holds."""
        self.x, self.weight = model_matrix(classes, values, domains), weight
        self.fitted_on = self.x
        if cluster is not None:
            self.fitted_on = cluster_means(self.x, cluster, weight)[cluster]
        self._is_diagonal = len(classes) == 1 and not values and cluster is None

    @classmethod
    def in_each_class(cls, classes: IntArray, x: FloatArray, weight: FloatArray) -> "Regression":
        """Return the regression on x alone, with a slope for each class and no intercept."""
        fit = cls([], [x], weight, domains=[classes])
        fit._is_diagonal = True
        return fit

    @cached_property
    def inverse(self) -> Matrix:
        """(X'WX)⁻¹.

        For a single margin it is a sparse diagonal, since its classes may be very many.
        """
        if self._is_diagonal:
            mass = self.x.power(2).T @ self.weight
            return grouping(np.arange(len(mass)), len(mass), 1 / np.where(mass != 0, mass, np.inf))
        return generalized_inverse(gram(self.fitted_on, self.weight))
