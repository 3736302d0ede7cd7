"""Linear shrinkage toward the single-index model, or constant correlation (Ledoit and Wolf).

Both targets keep the sample's variances, and off the diagonal they are slope u u'. So the best
weight on the target, (pi - rho) / (T gamma), needs only sums over the pairs of distinct assets.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import is_positive_definite
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import LowRank, dense


class _Target(NamedTuple):
    """`comovement` is rho before centring: the sum over pairs of each row's effect on the target,
    times its effect on the sample covariance, averaged over the rows.
    """

    u: Array
    slope: float
    comovement: float


def _over_pairs(one: Array, a: Array, other: Array, b: Array) -> Array:
    """For each row, the sum of one_i a_i other_j b_j over all i and j that differ."""
    return np.asarray((one @ a) * (other @ b) - np.einsum("ti,ti,i->t", one, other, a * b))


class _TowardStructure(Estimator):
    needs_rows = True
    is_low_rank = True

    @abstractmethod
    def target(self, rows: Array, squares: Array, variances: Array) -> _Target: ...

    def estimate_from(self, model: FactorModel) -> Estimate:
        rows, variances = model.residuals, model.residual_variances()
        squares, ones = rows**2, np.ones(len(variances))
        u, slope, comovement = self.target(rows, squares, variances)
        products = model.residual_products
        of_sample = np.vdot(products, products) - variances @ variances
        of_both = slope * _over_pairs(rows, u, rows, u).mean()
        of_target = slope**2 * ((u @ u) ** 2 - (u**4).sum())
        pi = _over_pairs(squares, ones, squares, ones).mean() - of_sample
        rho, gamma = comovement - of_both, of_sample - 2 * of_both + of_target
        is_the_sample = gamma <= 1e-12 * of_sample  # as the target of two assets can be
        weight = 0.0 if is_the_sample else float(np.clip((pi - rho) / gamma / len(rows), 0, 1))
        specific = variances - slope * u**2
        target = LowRank(weight * specific, u[None], np.array([weight * slope]))
        covariance = model.covariance_with(target, 1 - weight)
        is_safe = weight > 1e-8 and slope > 0 and (specific > 1e-8 * variances).all()
        definite = bool(is_safe) or is_positive_definite(dense(covariance))
        return CovarianceEstimate(covariance, Diagnostics(model.n_factors, weight, 0.0, definite))


class TowardMarket(_TowardStructure):
    """The target is the single-index model, whose index is the assets' equal-weighted mean."""

    def target(self, rows: Array, squares: Array, variances: Array) -> _Target:
        market = rows.mean(axis=1)
        variance = float(market @ market) / len(rows)
        if variance <= 1e-12 * variances.mean():  # the factors have taken all of the market
            return _Target(0 * variances, 1.0, 0.0)
        u, index, ones = market @ rows / len(rows), market / variance, np.ones(len(variances))
        through_betas = 2 * index @ _over_pairs(squares, ones, rows, u)
        through_variance = index**2 @ _over_pairs(rows, u, rows, u)
        return _Target(u, 1 / variance, (through_betas - through_variance) / len(rows))


class TowardConstantCorrelation(_TowardStructure):
    """In the target, every pair has the mean of the sample's correlations."""

    def target(self, rows: Array, squares: Array, variances: Array) -> _Target:
        deviations, n_pairs = np.sqrt(variances), len(variances) * (len(variances) - 1)
        mean = _over_pairs(rows, 1 / deviations, rows, 1 / deviations).mean() / n_pairs
        through_variances = _over_pairs(squares * rows, 1 / deviations, rows, deviations).mean()
        return _Target(deviations, mean, mean * through_variances)
