"""GMV, MWC and MRC weights in closed form, with a = 1'Theta 1, b = 1'Theta m, d = m'Theta m.

`directions` holds Theta 1 and Theta m as columns.
"""

import numpy as np

from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array
from fglbt.portfolios.target import Target


def least_variance(directions: Array) -> Target:
    toward_ones = directions[:, 0]
    a = toward_ones.sum()
    if not abs(a) > 1e-12 * np.abs(toward_ones).sum():
        raise EstimationError("1'Theta 1 is zero")
    return Target(toward_ones / a, 1 / a, True, np.full(len(toward_ones), 1 / a))


def least_variance_with_return(directions: Array, mean: Array, mu: float, is_exact: bool) -> Target:
    """The return is at least `mu`, or exactly that."""
    toward_ones, toward_mean = directions.T
    a, b, d = toward_ones.sum(), toward_mean.sum(), mean @ toward_mean
    least = least_variance(directions)
    if not is_exact and b / a >= mu:
        return least
    determinant = a * d - b * b
    if not abs(determinant) > 1e-10 * abs(a * d):
        raise EstimationError("all mean returns are equal, so targets.return cannot be reached")
    weights = ((d - mu * b) * toward_ones + (mu * a - b) * toward_mean) / determinant
    covariances = ((d - mu * b) + (mu * a - b) * mean) / determinant
    return Target(weights, (a * mu * mu - 2 * b * mu + d) / determinant, True, covariances)


def highest_return(directions: Array, mean: Array, sigma: float) -> Target:
    toward_mean = directions[:, 1]
    d = mean @ toward_mean
    if not d > 0:
        raise EstimationError("m'Theta m is not positive")
    return Target(sigma * toward_mean / np.sqrt(d), sigma**2, False, sigma * mean / np.sqrt(d))
