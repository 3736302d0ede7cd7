"""Eigenvalue tools for symmetric matrices."""

import numpy as np

from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array
from fglbt.solvers.lanczos import eigenpairs_over, leading_eigenpairs
from fglbt.solvers.lapack import factorise

_LANCZOS_FROM = 150
RIDGE = 1e-8  # of each variance


def top_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array]:
    """The `count` largest eigenvalues, falling, and their eigenvectors as columns."""
    needs_few = len(matrix) >= _LANCZOS_FROM and 10 * count < len(matrix)
    found = leading_eigenpairs(matrix, count) if needs_few else None
    values, vectors = found or np.linalg.eigh(matrix)
    top = np.argsort(values)[::-1][:count]
    return values[top], vectors[:, top]


def eigenpairs_above(matrix: Array, level: float) -> tuple[Array, Array]:
    """The eigenvalues that are over the level, falling, and their eigenvectors as columns."""
    found = eigenpairs_over(matrix, level) if len(matrix) >= _LANCZOS_FROM else None
    values, vectors = found or np.linalg.eigh(matrix)
    top = np.flatnonzero(values > level)[::-1]
    return values[top], vectors[:, top]


def rebuild(values: Array, vectors: Array) -> Array:
    """The matrix with these non-negative eigenvalues, exactly symmetric."""
    root = vectors * np.sqrt(values)
    return np.asarray(root @ root.T)


def cholesky(matrix: Array) -> Array | None:
    """The factor, as a lower triangle. None if a variable is, to rounding, a sum of the others."""
    factor = np.array(matrix, np.float64, order="C")
    is_definite = factorise(factor) and (factor.diagonal() ** 2 > 1e-11 * matrix.diagonal()).all()
    return factor if is_definite else None


def is_positive_definite(matrix: Array) -> bool:
    return cholesky(matrix) is not None


def with_ridge(matrix: Array) -> Array | None:
    """A singular covariance made definite by a ridge too small to matter. None if indefinite."""
    ridged = matrix + np.diag(RIDGE * matrix.diagonal())
    return ridged if is_positive_definite(ridged) else None


def clean(matrix: Array) -> tuple[Array, bool]:
    """Raise each non-positive eigenvalue to the smallest positive one; say whether any was."""
    if is_positive_definite(matrix):
        return matrix, False
    values, vectors = np.linalg.eigh(matrix)
    positive = values[values > 1e-11 * abs(values[-1])]
    if not len(positive):
        raise EstimationError("the estimate has no positive eigenvalue")
    return rebuild(np.maximum(values, positive[0]), vectors), True


def standardise(covariance: Array) -> Array:
    """The correlation matrix."""
    deviations = np.sqrt(covariance.diagonal())
    correlation = np.outer(deviations, deviations)
    np.divide(covariance, correlation, out=correlation)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def keep_smaller(matrix: Array) -> Array:
    """Symmetrise by keeping, of each pair of mirrored entries, the one smaller in size."""
    upper = np.triu(np.where(np.abs(matrix) <= np.abs(matrix.T), matrix, matrix.T))
    return upper + np.triu(upper, 1).T
