"""The sample's eigenvectors, each with the variance that such a direction has out of sample."""

import numpy as np

from fglbt.errors import EstimationError
from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate
from fglbt.estimators.factors import FactorModel
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import LowRank

_BLOCKS = 6
_NULL = 1e-12  # of the largest eigenvalue


def _held_out_variances(products: Array, rows: Array, block: Array) -> Array:
    """The block's mean square along each eigenvector of the other rows, largest eigenvalue first.

    `products` is rows'rows, or rows rows' if that is smaller.
    """
    held_out, n_assets = rows[block], rows.shape[1]
    if len(products) == n_assets:
        values, vectors = np.linalg.eigh(products - held_out.T @ held_out)
        kept = values > _NULL * values[-1]
        along = held_out @ vectors[:, kept]
    else:
        others = np.delete(np.arange(len(rows)), block)
        values, vectors = np.linalg.eigh(products[np.ix_(others, others)])
        kept = values > _NULL * values[-1]
        along = products[np.ix_(block, others)] @ vectors[:, kept] / np.sqrt(values[kept])
    sums, n_null = (along**2).sum(axis=0)[::-1], n_assets - int(kept.sum())
    in_null_space = max(np.vdot(held_out, held_out) - sums.sum(), 0.0) / max(n_null, 1)
    return np.append(sums, np.full(n_null, in_null_space)) / len(block)


class CrossValidatedEigenvalues(Estimator):
    needs_rows = True
    is_low_rank = True

    def estimate_from(self, model: FactorModel) -> Estimate:
        from scipy.optimize import isotonic_regression  # slow to import, and seldom needed

        n_rows, n_assets = model.window.n_rows, model.window.n_assets
        if n_rows < _BLOCKS:
            raise EstimationError(f"cross-validation needs a window of at least {_BLOCKS} rows")
        deviations = np.sqrt(model.residual_variances())
        rows = model.residuals / deviations
        products = rows.T @ rows if n_assets <= n_rows else rows @ rows.T
        blocks = np.array_split(np.arange(n_rows), _BLOCKS)
        variances = np.mean([_held_out_variances(products, rows, own) for own in blocks], axis=0)
        spectrum = isotonic_regression(variances, increasing=False).x
        # Twin assets, and factors that were taken out, leave directions in which no row moves.
        spectrum = spectrum.clip(spectrum[spectrum > 1e-10 * spectrum[0]].min())
        # Most directions of a large universe share the last value, so only the rest are needed.
        count = np.count_nonzero(spectrum > (1 + 1e-10) * spectrum[-1])
        values, vectors = (own[..., ::-1][..., :count] for own in np.linalg.eigh(products))
        if len(products) < n_assets:
            vectors = rows.T @ vectors / np.sqrt(values)
        level = spectrum[-1]
        residual = LowRank(level * deviations**2, vectors.T * deviations, spectrum[:count] - level)
        covariance = model.covariance_with(residual)
        return CovarianceEstimate(covariance, Diagnostics(model.n_factors, sparsity=0.0))
