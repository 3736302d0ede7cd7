"""What an estimator returns: a risk model that can multiply by its precision matrix."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fglbt.arrays import Array
from fglbt.errors import EstimationError


@dataclass(frozen=True)
class Diagnostics:
    """How a fit went. `positive_definite` describes the estimate before any cleaning."""

    factors: int = 0
    penalty: float = np.nan
    sparsity: float = np.nan
    positive_definite: bool = True
    cleaned: bool = False
    converged: bool = True


def sparsity(matrix: Array) -> float:
    """The share of off-diagonal entries that are zero."""
    edges = np.count_nonzero(matrix) - np.count_nonzero(matrix.diagonal())
    return float(1 - edges / (matrix.size - len(matrix)))


def _solve(matrix: Array, vectors: Array) -> Array:
    try:
        return np.linalg.solve(matrix, vectors)
    except np.linalg.LinAlgError:
        raise EstimationError("the estimate is singular") from None


class Estimate(ABC):
    diagnostics: Diagnostics

    @abstractmethod
    def solve(self, vectors: Array) -> Array:
        """The precision matrix times `vectors` (n_assets, any)."""

    @abstractmethod
    def covariance(self) -> Array: ...

    @property
    def is_usable_covariance(self) -> bool:
        return self.diagnostics.positive_definite or self.diagnostics.cleaned


@dataclass(frozen=True)
class CovarianceEstimate(Estimate):
    """The covariance of the returns, factors included."""

    matrix: Array
    diagnostics: Diagnostics

    def solve(self, vectors: Array) -> Array:
        return _solve(self.matrix, vectors)

    def covariance(self) -> Array:
        return self.matrix


@dataclass(frozen=True)
class PrecisionEstimate(Estimate):
    """A residual precision matrix and loadings, recombined by the Woodbury identity."""

    residual_precision: Array
    loadings: Array
    diagnostics: Diagnostics

    def solve(self, vectors: Array) -> Array:
        weighted = self.residual_precision @ self.loadings
        core = np.eye(self.loadings.shape[1]) + self.loadings.T @ weighted
        correction = weighted @ _solve(core, weighted.T @ vectors)
        return np.asarray(self.residual_precision @ vectors - correction)

    def covariance(self) -> Array:
        if self.is_usable_covariance:
            residual = _solve(self.residual_precision, np.eye(len(self.loadings)))
        else:
            residual = np.linalg.pinv(self.residual_precision, 1e-12, hermitian=True)
        return np.asarray((residual + residual.T) / 2 + self.loadings @ self.loadings.T)
