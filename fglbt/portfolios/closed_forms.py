"""GMV, MWC and MRC weights in closed form, with a = 1'Theta 1, b = 1'Theta m, d = m'Theta m."""

from dataclasses import dataclass

import numpy as np

from fglbt.arrays import Array
from fglbt.config.sections import Targets
from fglbt.errors import EstimationError


@dataclass(frozen=True)
class Target:
    """Weights on a window's assets. An indefinite estimate can make the variance negative."""

    weights: Array
    predicted_variance: float = np.nan
    fully_invested: bool = True

    @property
    def predicted_risk(self) -> float:
        return float(np.sqrt(self.predicted_variance)) if self.predicted_variance >= 0 else np.nan


def closed_form(portfolio: str, directions: Array, mean: Array, targets: Targets) -> Target:
    """`directions` holds Theta 1 and Theta m as columns."""
    toward_ones, toward_mean = directions.T
    a, b, d = toward_ones.sum(), toward_mean.sum(), mean @ toward_mean
    mu, sigma = targets.return_ or 0.0, targets.risk or 0.0
    if portfolio == "mrc":
        if not d > 0:
            raise EstimationError("m'Theta m is not positive")
        return Target(sigma * toward_mean / np.sqrt(d), sigma**2, fully_invested=False)
    if not abs(a) > 1e-12 * np.abs(toward_ones).sum():
        raise EstimationError("1'Theta 1 is zero")
    if portfolio == "gmv" or (targets.return_constraint == "at_least" and b / a >= mu):
        return Target(toward_ones / a, 1 / a)
    determinant = a * d - b * b
    if not abs(determinant) > 1e-10 * abs(a * d):
        raise EstimationError("all mean returns are equal, so targets.return cannot be reached")
    weights = ((d - mu * b) * toward_ones + (mu * a - b) * toward_mean) / determinant
    return Target(weights, (a * mu * mu - 2 * b * mu + d) / determinant)
