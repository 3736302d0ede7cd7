"""GMV, MWC and MRC weights in closed form, with a = 1'Theta 1, b = 1'Theta m, d = m'Theta m."""

from dataclasses import dataclass

import numpy as np

from fglbt.arrays import Array
from fglbt.errors import EstimationError


@dataclass(frozen=True)
class Goal:
    """A portfolio, and its targets per row. `risk` is the user's target divided by `caution`."""

    portfolio: str
    return_: float
    risk: float
    exact_return: bool = False
    caution: float = 1.0
    weighs_costs: bool = False


@dataclass(frozen=True)
class Target:
    """Weights on a window's assets. An indefinite estimate can make the variance negative.

    `covariances` holds each asset's with the portfolio, and `note` any departure from the limits.
    `excluded` marks the assets that may not be held.
    """

    weights: Array
    predicted_variance: float = np.nan
    fully_invested: bool = True
    covariances: Array | None = None
    note: str = ""
    excluded: Array | None = None

    @property
    def predicted_risk(self) -> float:
        return float(np.sqrt(self.predicted_variance)) if self.predicted_variance >= 0 else np.nan


def closed_form(goal: Goal, directions: Array, mean: Array) -> Target:
    """`directions` holds Theta 1 and Theta m as columns. Any other portfolio starts from GMV."""
    toward_ones, toward_mean = directions.T
    a, b, d = toward_ones.sum(), toward_mean.sum(), mean @ toward_mean
    mu, sigma = goal.return_, goal.risk
    if goal.portfolio == "mrc":
        if not d > 0:
            raise EstimationError("m'Theta m is not positive")
        return Target(sigma * toward_mean / np.sqrt(d), sigma**2, False, sigma * mean / np.sqrt(d))
    if not abs(a) > 1e-12 * np.abs(toward_ones).sum():
        raise EstimationError("1'Theta 1 is zero")
    if goal.portfolio != "mwc" or (not goal.exact_return and b / a >= mu):
        return Target(toward_ones / a, 1 / a, True, np.full(len(mean), 1 / a))
    determinant = a * d - b * b
    if not abs(determinant) > 1e-10 * abs(a * d):
        raise EstimationError("all mean returns are equal, so targets.return cannot be reached")
    weights = ((d - mu * b) * toward_ones + (mu * a - b) * toward_mean) / determinant
    covariances = ((d - mu * b) + (mu * a - b) * mean) / determinant
    return Target(weights, (a * mu * mu - 2 * b * mu + d) / determinant, True, covariances)
