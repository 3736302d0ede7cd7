"""Weights whose contributions to risk match their budgets, as nearly as the limits allow."""

from collections.abc import Callable

import numpy as np

from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array
from fglbt.portfolios.target import STALLED, Solution
from fglbt.solvers.lapack import factorise, solve_factorised
from fglbt.solvers.programme import Programme

_MOST_TRIES = 200
_TINY_WEIGHT = 1e-8
_SETTLED = 1e-10


def without_limits(covariance: Array, budgets: Array) -> Array:
    """Risk contributions as the budgets say (Maillard, Roncalli and Teiletche, 2010).

    Spinu's Newton method minimises y'Cy/2 - b'log y on the correlation matrix C.
    """
    if not budgets.any():
        raise EstimationError("no eligible asset has a risk budget")
    if not budgets.all():
        weights, held = np.zeros(len(budgets)), np.flatnonzero(budgets)
        weights[held] = without_limits(covariance[np.ix_(held, held)], budgets[held])
        return weights
    b = budgets / budgets.mean()
    deviations = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(deviations, deviations)
    y = np.sqrt(b * len(deviations) / correlation.sum())
    for _ in range(_MOST_TRIES):
        gradient, hessian = correlation @ y - b / y, correlation + np.diag(b * y**-2.0)
        # Beside its own inverse an asset has a huge y, and rounding leaves that much more error.
        rounding = 10 * np.finfo(float).eps * y * (np.abs(correlation) @ y)
        if (np.abs(gradient * y) < np.maximum(rounding, 1e-11 * b)).all():
            return np.asarray(y / deviations / (y / deviations).sum())
        if not factorise(hessian):
            break
        step = gradient
        solve_factorised(hessian, step)
        largest = np.abs(step / y).max()
        y = y - step / (1 + largest if largest > 0.3 else 1)
    raise EstimationError("equal risk contributions could not be found")


def within_limits(
    solve: Callable[[Programme], Solution], P: Programme, start: Array, budgets: Array
) -> Solution:
    """Minimise log(w'Sw)/2 - b'log w, over the assets that may be held, by Newton's method."""
    included = P.upper > 0
    around = np.maximum(start.clip(P.lower, P.upper), 0.01 / len(included))
    for _ in range(_MOST_TRIES):
        barrier = included * budgets * (around @ P.S @ around) / (budgets[included].sum() or 1)
        found = solve(P._replace(d=barrier / around**2, q=-2 * barrier / around))
        following = np.maximum(found.weights, np.maximum(around / 5, _TINY_WEIGHT))
        following[~included] = _TINY_WEIGHT
        if found.excess or np.abs(following - around).max() < _SETTLED:
            return found
        around = following
    raise EstimationError(STALLED)
