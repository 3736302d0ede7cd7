"""GMV, MWC and MRC weights in closed form, with a = 1'Theta 1, b = 1'Theta m, d = m'Theta m."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array
from fglbt.portfolio_kinds import PORTFOLIOS, PortfolioKind


@dataclass(frozen=True)
class Goal:
    """A portfolio, and its targets per row. `risk` is the user's target divided by `caution`."""

    portfolio: str
    return_: float
    risk: float
    exact_return: bool = False
    caution: float = 1.0

    @property
    def kind(self) -> PortfolioKind:
        return PORTFOLIOS[self.portfolio]


class Breach(Enum):
    """Why a target is outside a limit, in words that take the limit's key."""

    SOFT = "{} gave way, by the least that made a portfolio exist"
    REINVESTMENT = "selling ineligible assets took more than {}, so it traded the least it could"
    SALE = "a forced sale was over {}"


@dataclass(frozen=True)
class Target:
    """Weights on a window's assets. An indefinite estimate can make the variance negative.

    `covariances` holds each asset's with the portfolio, and `breaches` the limits that gave way.
    `excluded` marks the assets that may not be held.
    """

    weights: Array
    predicted_variance: float = np.nan
    fully_invested: bool = True
    covariances: Array | None = None
    breaches: tuple[tuple[Breach, str], ...] = ()
    excluded: Array | None = None

    def describe_breaches(self) -> str:
        keys = {kind: [key for own, key in self.breaches if own is kind] for kind in Breach}
        return "; ".join(kind.value.format(" and ".join(own)) for kind, own in keys.items() if own)

    @property
    def predicted_risk(self) -> float:
        return float(np.sqrt(self.predicted_variance)) if self.predicted_variance >= 0 else np.nan


def closed_form(goal: Goal, directions: Array, mean: Array) -> Target:
    """The optimum without limits or costs. `directions` holds Theta 1 and Theta m as columns."""
    toward_ones, toward_mean = directions.T
    a, b, d = toward_ones.sum(), toward_mean.sum(), mean @ toward_mean
    mu, sigma = goal.return_, goal.risk
    if goal.kind.seeks_return:
        if not d > 0:
            raise EstimationError("m'Theta m is not positive")
        return Target(sigma * toward_mean / np.sqrt(d), sigma**2, False, sigma * mean / np.sqrt(d))
    if not abs(a) > 1e-12 * np.abs(toward_ones).sum():
        raise EstimationError("1'Theta 1 is zero")
    if goal.kind.target is None or (not goal.exact_return and b / a >= mu):
        return Target(toward_ones / a, 1 / a, True, np.full(len(mean), 1 / a))
    determinant = a * d - b * b
    if not abs(determinant) > 1e-10 * abs(a * d):
        raise EstimationError("all mean returns are equal, so targets.return cannot be reached")
    weights = ((d - mu * b) * toward_ones + (mu * a - b) * toward_mean) / determinant
    covariances = ((d - mu * b) + (mu * a - b) * mean) / determinant
    return Target(weights, (a * mu * mu - 2 * b * mu + d) / determinant, True, covariances)
