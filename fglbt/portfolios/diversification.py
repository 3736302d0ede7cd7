"""The highest diversification ratio, w's / sqrt(w'Sw) (Choueifaty and Coignard 2008)."""

from collections.abc import Callable
from functools import cache

import numpy as np

from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance, LowRank
from fglbt.portfolios.target import Solution
from fglbt.solvers.programme import Programme

NO_MAXIMUM = "the diversification ratio keeps rising with leverage. Set constraints.max_leverage"
_MOST_DOUBLINGS = 40


def direction(covariance: Covariance) -> Array:
    """The weights without limits, up to a positive multiple."""
    deviations = np.sqrt(covariance.diagonal())
    if isinstance(covariance, LowRank):
        return covariance.solve(deviations[:, None])[:, 0]
    return np.linalg.solve(covariance, deviations)


def within_limits(solve: Callable[[Programme], Solution], P: Programme) -> Solution:
    """They minimise w'Sw/2 - a w's, at the one appetite a that equals w'Sw / w's."""
    from scipy.optimize import brentq  # slow to import

    deviations = np.sqrt(P.S.diagonal())
    attempt = cache(lambda appetite: solve(P._replace(q=-appetite * deviations)))

    def surplus(appetite: float) -> float:
        weights = attempt(appetite).weights
        return float(weights @ P.S @ weights - appetite * deviations @ weights)

    least = attempt(0.0)
    if least.excess:
        return least
    low, high = 0.0, 2 * surplus(0.0) / max(deviations @ least.weights, deviations.min())
    for _ in range(_MOST_DOUBLINGS):
        if surplus(high) <= 0:
            return attempt(brentq(surplus, low, high, xtol=1e-12 * high))
        low, high = high, 2 * high
    raise EstimationError(NO_MAXIMUM)
