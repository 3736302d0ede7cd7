"""Score an estimate by the returns that followed it. No fit and no cache sees those."""

import numpy as np
from scipy.linalg import solve_triangular

from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance, dense


def log_likelihoods(covariance: Covariance | None, returns: Array) -> Array:
    """Each row's Gaussian log density with a mean of zero, over its number of returns.

    A row with gaps has the density of its other returns. Without a positive definite matrix, the
    score is minus infinity.
    """
    try:
        root = None if covariance is None else np.linalg.cholesky(dense(covariance))
    except np.linalg.LinAlgError:
        root = None
    if root is None:
        return np.full(len(returns), -np.inf)
    is_missing = np.isnan(returns)
    gapped = np.flatnonzero(is_missing.any(axis=0))
    units = np.zeros((len(root), len(gapped)))
    units[gapped, np.arange(len(gapped))] = 1
    columns = np.hstack([np.nan_to_num(returns).T, units])
    solved = solve_triangular(root, columns, lower=True, check_finite=False)
    whitened, of_gaps = solved[:, : len(returns)], solved[:, len(returns) :]
    losses = 2 * np.log(root.diagonal()).sum() + (whitened**2).sum(axis=0)
    for row in np.flatnonzero(is_missing.any(axis=1)):  # by the Schur complement
        axes, triangle = np.linalg.qr(of_gaps[:, is_missing[row, gapped]])
        losses[row] += 2 * np.log(np.abs(triangle.diagonal())).sum()
        losses[row] -= ((whitened[:, row] @ axes) ** 2).sum()
    counts = (~is_missing).sum(axis=1)
    return np.asarray(-(losses / np.where(counts > 0, counts, np.nan) + np.log(2 * np.pi)) / 2)
