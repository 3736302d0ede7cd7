"""Quadratic-inverse shrinkage (Ledoit and Wolf, 2022)."""

import numpy as np

from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import rebuild
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance, LowRank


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


def _rank(values: Array, model: FactorModel) -> int:
    rank = min(int((values > 1e-13 * model.window.total_variance).sum()), model.residual_rank)
    if rank == 0:
        raise EstimationError("the factors leave no residual")
    return rank


def _from_the_covariance(model: FactorModel, freedom: int) -> Covariance:
    n_rows, n_assets = model.window.n_rows, model.window.n_assets
    sample = model.residual_covariance * (n_rows / freedom)
    # Subtracting the principal components again sorts their null directions first.
    set_aside = model.n_factors if model.principal else 0
    values, vectors = np.linalg.eigh(sample - model.common_covariance if set_aside else sample)
    rank = _rank(values, model)
    if n_assets - set_aside <= freedom:
        set_aside = n_assets - rank  # identical assets add null directions of the same kind
    else:
        freedom = rank
    shrunk = _shrink(values[-rank:], n_assets - set_aside, freedom)
    spectrum = np.concatenate([np.full(set_aside, shrunk.mean()), shrunk])
    return rebuild(spectrum, vectors) + model.common_covariance


def _from_the_rows(model: FactorModel, freedom: int) -> Covariance:
    """Every direction in which the rows do not move gets one value, which is the diagonal."""
    n_rows, n_assets = model.window.n_rows, model.window.n_assets
    values, vectors = np.linalg.eigh(model.residual_products * (n_rows / freedom))
    rank = _rank(values, model)
    values, axes = values[-rank:], vectors[:, -rank:].T @ model.residuals
    principal = model.loadings.T[: model.n_factors * model.principal]
    shrunk = _shrink(values, n_assets - len(principal), rank)
    level = shrunk[0]
    residual = LowRank(
        np.full(n_assets, level), axes, (shrunk[-rank:] - level) / (freedom * values)
    )
    residual = residual.plus(principal, (shrunk.mean() - level) / (principal**2).sum(axis=1))
    return model.covariance_with(residual)


class NonlinearShrinkage(Estimator):
    needs_rows = True  # the formula holds for a sample covariance only
    is_low_rank = True

    def estimate_from(self, model: FactorModel) -> Estimate:
        shrink = _from_the_rows if model.rows_are_smaller else _from_the_covariance
        return CovarianceEstimate(
            shrink(model, model.degrees_of_freedom), Diagnostics(model.n_factors, sparsity=0.0)
        )
