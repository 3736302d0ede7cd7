"""Nodewise regression (Meinshausen and Buhlmann, 2006; Callot, Caner, Onder and Ulasan, 2021)."""

import numpy as np

from fglbt.estimators.base import Estimator
from fglbt.estimators.columnwise import join_columns
from fglbt.estimators.estimate import Estimate
from fglbt.estimators.factors import FactorModel
from fglbt.solvers.lasso import nodewise_lassos


def _support_cap(model: FactorModel) -> int:
    n_rows, n_assets = model.window.n_rows, model.window.n_assets
    # Collinear residuals fit each other exactly, and the criterion would always choose that fit.
    collinear = model.residual_rank < n_assets
    room = model.residual_rank // 2 if collinear else n_assets - 1
    return max(1, min(room, int(n_rows / max(np.log(n_assets), 2))))


class Nodewise(Estimator):
    finds_graph = True

    def estimate_from(self, model: FactorModel) -> Estimate:
        n_rows, n_assets = model.window.n_rows, model.window.n_assets
        correlation, deviations = model.residual_correlation()
        cost = np.log(n_assets) * np.log(np.log(n_rows)) / n_rows
        correlation = np.ascontiguousarray(correlation)
        coefficients, penalties = nodewise_lassos(correlation, cost, _support_cap(model))
        variances = 1 - (coefficients * correlation).sum(axis=1)
        rows = (np.eye(n_assets) - coefficients) / variances[:, None]
        return join_columns(rows, deviations, model, float(np.median(penalties)))
