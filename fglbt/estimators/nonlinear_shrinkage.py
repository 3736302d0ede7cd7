"""Quadratic-inverse shrinkage (Ledoit and Wolf, 2022)."""

import numpy as np

from fglbt.arrays import Array
from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import rebuild


def _shrink(values: Array, p: int, n: int) -> Array:
    """All p shrunk eigenvalues, rising, from the min(p, n) non-null ones; n is the sample size."""
    c, x = p / n, 1 / values
    h = min(c**2, c**-2) ** 0.35 / p**0.35
    gaps = x - x[:, None]
    kernel = x / (gaps**2 + (h * x) ** 2)
    t, u = (kernel * gaps).mean(axis=1), (kernel * h * x).mean(axis=1)
    amplitude = t**2 + u**2
    if p <= n:
        shrunk = 1 / (x * ((1 - c) ** 2 + 2 * c * (1 - c) * t + c**2 * amplitude))
    else:
        shrunk = np.concatenate([np.full(p - n, 1 / ((c - 1) * x.mean())), 1 / (x * amplitude)])
    return np.asarray(shrunk * values.sum() / shrunk.sum())


class NonlinearShrinkage(Estimator):
    needs_rows = True  # the formula holds for a sample covariance only

    def estimate_from(self, model: FactorModel) -> Estimate:
        n_rows, n_assets = model.window.n_rows, model.window.n_assets
        freedom = n_rows - 1 - model.n_factors
        sample = model.residual_covariance * (n_rows / freedom)
        # Subtracting the principal components again sorts their null directions first.
        set_aside = model.n_factors if model.principal else 0
        values, vectors = np.linalg.eigh(sample - model.common_covariance if set_aside else sample)
        noise = 1e-13 * np.trace(model.window.covariance)
        rank = min(int((values > noise).sum()), model.residual_rank)
        if rank == 0:
            raise EstimationError("the factors leave no residual")
        if n_assets - set_aside <= freedom:
            set_aside = n_assets - rank  # identical assets add null directions of the same kind
        else:
            freedom = rank
        shrunk = _shrink(values[-rank:], n_assets - set_aside, freedom)
        spectrum = np.concatenate([np.full(set_aside, shrunk.mean()), shrunk])
        covariance = rebuild(spectrum, vectors) + model.common_covariance
        return CovarianceEstimate(covariance, Diagnostics(model.n_factors, sparsity=0.0))
