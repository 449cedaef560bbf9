"""Stacks of small vectors and matrices, one row a robot or a link.

An *operator* is a stack of matrices, shape (rows, n, n), or of scalars, shape (rows, 1).
The scalar form keeps one-dimensional costs and plain penalties cheap.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def apply(operator: Array, vectors: Array) -> Array:
    """Multiply each vector by its operator. A row may hold several vectors, end to end."""
    if operator.ndim == 2:
        return operator * vectors
    n = operator.shape[-1]
    if vectors.shape[-1] == n:
        return (operator @ vectors[..., None])[..., 0]
    rows, width = vectors.shape
    return (vectors.reshape(rows, width // n, n) @ operator.swapaxes(1, 2)).reshape(rows, width)


@cache
def identity(n: int) -> Array:
    matrix = np.eye(n)
    matrix.flags.writeable = False
    return matrix


def invert(operator: Array) -> Array:
    return 1.0 / operator if operator.ndim == 2 else np.linalg.inv(operator)


def add(first: Array, second: Array) -> Array:
    """Add two operators of either form."""
    if first.ndim == second.ndim:
        return first + second
    scalars, matrices = (first, second) if first.ndim == 2 else (second, first)
    return matrices + scalars[..., None] * identity(matrices.shape[-1])


def scale(factors: Array, operator: Array) -> Array:
    """Multiply each operator by its factor; `factors` has shape (rows, 1)."""
    return operator * (factors if operator.ndim == 2 else factors[..., None])


def size(operator: Array) -> Array:
    """Return the mean eigenvalue of each operator, shape (rows, 1)."""
    if operator.ndim == 2:
        return operator
    return np.trace(operator, axis1=1, axis2=2)[:, None] / operator.shape[-1]


def definite(matrices: Array) -> Array:
    """Tell which symmetric matrices are positive definite."""
    try:  # Most often all are, and factoring takes a seventh of the time of the eigenvalues.
        return np.linalg.cholesky(matrices)[:, -1, -1] > 0
    except np.linalg.LinAlgError:
        return np.linalg.eigvalsh(matrices)[:, 0] > 0


@cache
def _triangle(n: int) -> tuple[Array, Array]:
    """Return the triangle's places in a flat matrix, and the matrix's places in the triangle."""
    rows, columns = np.triu_indices(n)
    places = np.zeros((n, n), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return n * rows + columns, places


def pack(matrices: Array) -> Array:
    """Keep the upper triangle of each symmetric matrix, row by row."""
    n = matrices.shape[-1]
    return matrices.reshape(-1, n * n).take(_triangle(n)[0], axis=1)


def unpack(triangles: Array, n: int) -> Array:
    """Undo `pack`."""
    return triangles.take(_triangle(n)[1], axis=1)


def sum_by(index: Array, values: Array, count: int) -> Array:
    """Return, for each place below `count`, the sum of the rows whose `index` it is."""
    sums = np.zeros((count, *values.shape[1:]))
    if len(index) <= count and (index[1:] > index[:-1]).all():
        sums[index] = values
    else:
        np.add.at(sums, index, values)
    return sums


def mahalanobis(errors: Array, covariances: Array) -> tuple[Array, Array]:
    """Return the squared sizes of errors in their covariances, and the determinants of those.

    It takes out one axis after another, since LAPACK is slow on tiny matrices.
    """
    squares, determinants = np.zeros(errors.shape[:-1]), np.ones(errors.shape[:-1])
    while errors.shape[-1]:
        variance, slope = covariances[..., 0, 0], covariances[..., 1:, 0] / covariances[..., :1, 0]
        squares, determinants = squares + errors[..., 0] ** 2 / variance, determinants * variance
        errors = errors[..., 1:] - slope * errors[..., :1]
        covariances = covariances[..., 1:, 1:] - slope[..., None] * covariances[..., :1, 1:]
    return squares, determinants
