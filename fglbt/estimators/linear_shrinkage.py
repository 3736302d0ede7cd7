"""Linear shrinkage toward a scaled identity (Ledoit and Wolf, 2004)."""

import numpy as np

from fglbt.estimators.base import Estimator
from fglbt.estimators.estimate import CovarianceEstimate, Diagnostics, Estimate
from fglbt.estimators.factors import FactorModel
from fglbt.estimators.spectral import is_positive_definite
from fglbt.maths.arrays import Array, mean_squares
from fglbt.maths.low_rank import LowRank, dense


def _weight_and_level(model: FactorModel) -> tuple[float, float]:
    """The weight on the identity, and the mean variance that scales it."""
    products, n_rows, n_assets = model.residual_products, model.window.n_rows, model.window.n_assets
    level = float(np.trace(products)) / n_assets
    squares = np.vdot(products, products)
    distance = squares - n_assets * level**2
    noise = (np.sum((n_assets * mean_squares(model.residuals.T)) ** 2) / n_rows - squares) / n_rows
    return float(np.clip(noise / distance, 0, 1)) if distance > 0 else 0.0, level


def ledoit_wolf(model: FactorModel) -> Array:
    """The shrunk residual covariance."""
    weight, level = _weight_and_level(model)
    shrunk = (1 - weight) * model.residual_covariance
    shrunk[np.diag_indices_from(shrunk)] += weight * level
    return shrunk


class LinearShrinkage(Estimator):
    needs_rows = True
    is_low_rank = True

    def estimate_from(self, model: FactorModel) -> Estimate:
        weight, level = _weight_and_level(model)
        target = LowRank.of_diagonal(np.full(model.window.n_assets, weight * level))
        covariance = model.covariance_with(target, 1 - weight)
        definite = weight > 1e-8 or is_positive_definite(dense(covariance))
        return CovarianceEstimate(covariance, Diagnostics(model.n_factors, weight, 0.0, definite))


class Exponential(LinearShrinkage):
    """The exponentially weighted covariance, shrunk so that it can be inverted."""

    auto_half_life = 0.25  # the window's oldest row then has a sixteenth of the newest's weight
