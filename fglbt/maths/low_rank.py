"""A covariance matrix of more assets than rows, kept as a diagonal plus a few outer products."""

from dataclasses import dataclass

import numpy as np

from fglbt.maths.arrays import Array


@dataclass(frozen=True, eq=False)
class LowRank:
    """diag(base) + rows' diag(weights) rows. It multiplies as a matrix does, from either side."""

    base: Array
    rows: Array
    weights: Array
    __array_ufunc__ = None  # so that NumPy leaves `vector @ self` to this class

    @classmethod
    def of_diagonal(cls, base: Array) -> "LowRank":
        return cls(base, np.zeros((0, len(base))), np.zeros(0))

    def plus(self, rows: Array, weights: Array | float) -> "LowRank":
        weights = np.append(self.weights, np.broadcast_to(weights, len(rows)))
        return LowRank(self.base, np.ascontiguousarray(np.vstack([self.rows, rows])), weights)

    def __rmatmul__(self, vectors: Array) -> Array:
        return np.asarray(vectors * self.base + (vectors @ self.rows.T * self.weights) @ self.rows)

    def __matmul__(self, vectors: Array) -> Array:
        return (vectors.T @ self).T

    def diagonal(self) -> Array:
        return np.asarray(self.base + np.einsum("k,ki,ki->i", self.weights, self.rows, self.rows))

    def solve(self, vectors: Array) -> Array:
        """By Woodbury's identity, which needs a base above zero."""
        roots = np.sqrt(self.base)
        rows, scaled = self.rows / roots, vectors.T / roots
        core = rows @ rows.T
        core *= self.weights[:, None]
        core[np.diag_indices_from(core)] += 1
        shares = np.linalg.solve(core, (scaled @ rows.T * self.weights).T)
        return np.asarray((scaled - shares.T @ rows) / roots).T


Covariance = Array | LowRank


def dense(covariance: Covariance) -> Array:
    """The whole matrix, exactly symmetric."""
    if not isinstance(covariance, LowRank):
        return covariance
    roots = covariance.rows * np.sqrt(np.abs(covariance.weights))[:, None]
    added, taken = roots[covariance.weights > 0], roots[covariance.weights < 0]
    matrix = added.T @ added
    if len(taken):
        matrix -= taken.T @ taken
    matrix[np.diag_indices_from(matrix)] += covariance.base
    return np.asarray(matrix)
