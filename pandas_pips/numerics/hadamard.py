"""Matrices with orthogonal rows, for balanced replicates."""

from math import isqrt

import numpy as np
from numpy.typing import NDArray

from .arrays import FloatArray, IntArray


def _is_prime(q: int) -> bool:
    """Return whether q is an odd prime."""
    return q > 2 and all(q % d for d in range(2, isqrt(q) + 1))


def has_hadamard(order: int) -> bool:
    """Return whether `hadamard` can build this order, by Paley's constructions and by doubling."""
    if order % 4:
        return order in (1, 2)
    half = order // 2
    return _is_prime(order - 1) or (half % 4 == 2 and _is_prime(half - 1)) or has_hadamard(half)


def hadamard_order(least: int) -> int:
    """Return the smallest order of at least `least`, and at least 4, that there is a matrix for."""
    order = max(4, least + -least % 4)
    while not has_hadamard(order):
        order += 4
    return order


def _conference(q: int) -> NDArray[np.int8]:
    """Return Paley's conference matrix for a prime q, as (q + 1, q + 1).

    Within a border of ±1, an entry is 1 if its column less its row is a square modulo q, -1 if it
    is not, and 0 on the diagonal.
    """
    character = np.full(q, -1, dtype=np.int8)
    character[np.arange(q) ** 2 % q], character[0] = 1, 0
    matrix = np.ones((q + 1, q + 1), dtype=np.int8)
    matrix[1:, 1:] = [np.roll(character, row) for row in range(q)]
    matrix[1:, 0], matrix[0, 0] = character[-1], 0
    return matrix


def hadamard(order: int) -> NDArray[np.int8]:
    """Return a matrix of ±1 with orthogonal rows, of which the first is all 1.

    It doubles a smaller matrix if there is one, as Sylvester did. Otherwise it takes Paley's first
    construction, for the prime order - 1, or his second, for the prime order/2 - 1.
    """
    doubling = np.array([[1, 1], [1, -1]], dtype=np.int8)
    if order == 1:
        return np.ones((1, 1), dtype=np.int8)
    if has_hadamard(order // 2):
        matrix = np.kron(doubling, hadamard(order // 2))
    elif _is_prime(order - 1):
        matrix = _conference(order - 1) + np.eye(order, dtype=np.int8)
    else:
        diagonal = np.array([[1, -1], [-1, -1]], dtype=np.int8)
        matrix = np.kron(_conference(order // 2 - 1), doubling)
        matrix += np.kron(np.eye(order // 2, dtype=np.int8), diagonal)
    return matrix * matrix[0]


def orthogonal_rows(order: int, rows: IntArray) -> FloatArray:
    """Return some rows of a matrix whose rows are orthogonal, as (rows, order).

    It is a Hadamard matrix or, where we have none of that order, Hartley's matrix of cos + sin.
    """
    if has_hadamard(order):
        return hadamard(order)[rows].astype(np.float64)
    distinct, place = np.unique(rows, return_inverse=True)
    angle = 2 * np.pi / order * (distinct[:, None] * np.arange(order) % order)
    return (np.cos(angle) + np.sin(angle))[place]
