"""A factor model for heavy tails, from ranks and Huber variances (Fan, Liu and Wang, 2018)."""

import numpy as np

from fglbt.arrays import Array
from fglbt.errors import EstimationError
from fglbt.estimators.factors import FactorModel, count_factors, eigenpairs_needed
from fglbt.estimators.spectral import rebuild, top_eigenpairs
from fglbt.estimators.window import Window
from fglbt.solvers.robust import huber_means, kendall_tau

_EIGENVALUE_FLOOR = 1e-4  # with each asset's variance scaled to 1


def huber_deviations(returns: Array) -> Array:
    """The root of each column's Huber mean of squared distances from its Huber mean."""
    series = np.ascontiguousarray(returns.T)
    deviations = np.sqrt(huber_means((series - huber_means(series)[:, None]) ** 2))
    relative = deviations / series.std(axis=1)
    if not (relative > 1e-6).all():
        raise EstimationError(
            "an asset moves too rarely for a Huber variance", int(np.argmin(relative))
        )
    return np.asarray(deviations)


def spatial_kendall(centred: Array) -> Array:
    """The mean over pairs of rows of dd'/|d|^2, where d is their difference."""
    gram = centred @ centred.T
    lengths = gram.diagonal()[:, None] + gram.diagonal()
    distances = lengths - 2 * gram
    # Equal rows leave rounding error here, not zero.
    weights = np.divide(1, distances, out=np.zeros_like(gram), where=distances > 1e-12 * lengths)
    laplacian = np.diag(weights.sum(axis=1)) - weights
    return np.asarray(centred.T @ (laplacian @ centred) / (len(gram) * (len(gram) - 1) / 2))


def robust_components(window: Window, choice: str | int) -> FactorModel:
    deviations = huber_deviations(window.centred)
    scales = np.outer(deviations, deviations)
    covariance = np.sin(np.pi / 2 * kendall_tau(window.centred)) * scales
    loadings = np.zeros((window.n_assets, 0))
    if choice != 0:
        wanted = eigenpairs_needed(choice, window.n_rows, window.n_assets)
        values, _ = top_eigenpairs(covariance, wanted)
        n_factors = count_factors(choice, values, float(np.trace(covariance)), window)
        if values[n_factors - 1] <= 0:
            raise EstimationError(f"the returns have fewer than {n_factors} independent directions")
        _, vectors = top_eigenpairs(spatial_kendall(window.centred), n_factors)
        loadings = vectors * np.sqrt(values[:n_factors])
    values, vectors = np.linalg.eigh((covariance - loadings @ loadings.T) / scales)
    residual = rebuild(np.maximum(values, _EIGENVALUE_FLOOR), vectors) * scales
    return FactorModel(window, loadings, None, principal=True, given_covariance=residual)
