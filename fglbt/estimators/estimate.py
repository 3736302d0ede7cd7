"""What an estimator returns: a risk model that can multiply by its precision matrix."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve

from fglbt.errors import EstimationError, SingularError
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance, LowRank, dense
from fglbt.solvers.lapack import invert

_WORTH_CLUSTERING = 300  # assets; with fewer, finding the clusters takes longer than the inverse


@dataclass(frozen=True)
class Diagnostics:
    """How a fit went. `positive_definite` describes the estimate before any cleaning."""

    factors: int = 0
    penalty: float = np.nan
    sparsity: float = np.nan
    positive_definite: bool = True
    cleaned: bool = False
    converged: bool = True
    factors_at_cap: bool = False

    @property
    def is_usable(self) -> bool:
        """Whether the estimate can serve a solver as a covariance."""
        return self.positive_definite or self.cleaned


class PathPoint(NamedTuple):
    penalty: float
    edges: int
    criterion: float
    chosen: bool


class PenaltyPath(NamedTuple):
    """A criterion along the grid of penalties. `meaning` is a sentence on how it chooses."""

    criterion: str
    meaning: str
    points: list[PathPoint]
    is_searched: bool = True


def sparsity(matrix: Any) -> float:
    """The share of off-diagonal entries that are zero, in a dense or a sparse matrix."""
    size = matrix.shape[0]
    filled = np.count_nonzero(matrix.data if sparse.issparse(matrix) else matrix)
    return float(1 - (filled - np.count_nonzero(matrix.diagonal())) / (size * size - size))


def _solve(matrix: Array, vectors: Array) -> Array:
    try:
        return np.linalg.solve(matrix, vectors)
    except np.linalg.LinAlgError:
        raise EstimationError("the estimate is singular") from None


def _inverse(matrix: Array) -> Array:
    """In the matrix's own memory."""
    if not invert(matrix):
        raise EstimationError("the estimate is singular")
    return matrix


def _add_inverse(precision: Any, total: Array) -> None:
    """In a whole market, most assets have few edges or none, so only one cluster is large."""
    from scipy.sparse import csgraph  # slow to import, and most studies need no covariance

    clusters = csgraph.connected_components(precision, directed=False)[1]
    sizes = np.bincount(clusters)[clusters]
    alone = np.flatnonzero(sizes == 1)
    total[alone, alone] += 1 / precision.diagonal()[alone]
    for is_member in ((sizes > 1) & (sizes < sizes.max()), (sizes > 1) & (sizes == sizes.max())):
        own = np.flatnonzero(is_member)
        total[np.ix_(own, own)] += _inverse(precision[own][:, own].toarray())


def with_factors(of_vectors: Array, of_loadings: Array, loadings: Array, vectors: Array) -> Array:
    """The whole precision matrix times `vectors`, from the residual one's two products."""
    core = np.eye(loadings.shape[1]) + loadings.T @ of_loadings
    return np.asarray(of_vectors - of_loadings @ _solve(core, of_loadings.T @ vectors))


@dataclass(frozen=True)
class CovarianceEstimate:
    """The covariance of the returns, factors included; and its Cholesky `factor`, if at hand."""

    matrix: Covariance
    diagnostics: Diagnostics
    factor: Array | None = None
    is_sparse = False

    def solve(self, vectors: Array) -> Array:
        """The precision matrix times `vectors` (n_assets, any)."""
        if isinstance(self.matrix, LowRank):
            return self.matrix.solve(vectors)
        if self.factor is not None:
            return np.asarray(cho_solve((self.factor.T, False), vectors, check_finite=False))
        try:
            return np.linalg.solve(self.matrix, vectors)
        except np.linalg.LinAlgError:
            raise SingularError("the estimate is singular", self.matrix) from None

    def covariance(self) -> Array:
        return dense(self.matrix)

    def compact_covariance(self) -> Covariance:
        return self.matrix

    def stored(self) -> "Estimate":
        if isinstance(self.matrix, LowRank):
            return self
        return CovarianceEstimate(np.ascontiguousarray(self.matrix), self.diagnostics)


@dataclass(frozen=True)
class PrecisionEstimate:
    """A residual precision matrix, dense or CSR, and loadings; joined by the Woodbury identity."""

    residual_precision: Any
    loadings: Array
    diagnostics: Diagnostics

    @property
    def is_sparse(self) -> bool:
        return bool(sparse.issparse(self.residual_precision))

    def dense_precision(self) -> Array:
        """The residual precision matrix, as a new array."""
        precision = self.residual_precision
        return precision.toarray() if self.is_sparse else np.array(precision, order="C")

    def solve(self, vectors: Array) -> Array:
        """The precision matrix times `vectors` (n_assets, any)."""
        precision = self.residual_precision
        return with_factors(precision @ vectors, precision @ self.loadings, self.loadings, vectors)

    def covariance(self) -> Array:
        covariance: Array = self.loadings @ self.loadings.T
        if not self.diagnostics.is_usable:
            residual = np.linalg.pinv(self.dense_precision(), 1e-12, hermitian=True)
            covariance += (residual + residual.T) / 2
        elif self.is_sparse and len(covariance) >= _WORTH_CLUSTERING:
            _add_inverse(self.residual_precision, covariance)
        else:
            covariance += _inverse(self.dense_precision())
        return covariance

    def compact_covariance(self) -> Covariance:
        return self.covariance()

    def stored(self) -> "Estimate":
        """The smallest form, laid out as the cache gives it back."""
        if not self.is_sparse:
            return CovarianceEstimate(self.covariance(), self.diagnostics)
        loadings = np.ascontiguousarray(self.loadings)
        return PrecisionEstimate(self.residual_precision, loadings, self.diagnostics)


Estimate = CovarianceEstimate | PrecisionEstimate
