"""Equal risk contributions (Maillard, Roncalli and Teiletche, 2010), by Spinu's Newton method."""

import numpy as np

from fglbt.arrays import Array
from fglbt.errors import EstimationError
from fglbt.solvers.lapack import factorise, solve_factorised

_MOST_STEPS = 200


def equal_risk_weights(covariance: Array) -> Array:
    """Minimise y'Cy/2 - sum(log y) on the correlation matrix C, where each y_j (Cy)_j is 1."""
    deviations = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(deviations, deviations)
    y = np.full(len(deviations), np.sqrt(len(deviations) / correlation.sum()))
    for _ in range(_MOST_STEPS):
        gradient, hessian = correlation @ y - 1 / y, correlation + np.diag(y**-2.0)
        if np.abs(gradient * y).max() < 1e-11:
            return np.asarray(y / deviations / (y / deviations).sum())
        if not factorise(hessian):
            break
        solve_factorised(hessian, step := gradient)
        largest = np.abs(step / y).max()
        y = y - step / (1 + largest if largest > 0.3 else 1)
    raise EstimationError("equal risk contributions could not be found")
