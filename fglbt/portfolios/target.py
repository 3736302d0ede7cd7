"""What comes out: one solve's solution, and a portfolio's target weights."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.programme import Programme

STALLED = "the constraints' solver stopped without an answer"


@dataclass(frozen=True)
class Solution:
    """Weights, and the prices of the last `programme`'s limits. `excess` is 0 if all are met."""

    weights: Array
    excess: float
    prices: Array
    programme: Programme


class Breach(Enum):
    """Why a target is outside a limit, in words that take the limit's key."""

    SOFT = "{} gave way, by the least that made a portfolio exist"
    REINVESTMENT = "selling ineligible assets took more than {}, so it traded the least it could"
    SALE = "a forced sale was over {}"
    UNLEVERED = "its risk stayed under {}, since scaling up needs constraints.max_leverage"
    LEVEL = "the limits kept it from {}"


@dataclass(frozen=True)
class Target:
    """Weights on a window's assets. An indefinite estimate can make the variance negative.

    `covariances` holds each asset's with the portfolio, and `breaches` the limits that gave way.
    `excluded` marks the assets that may not be held. `shortfall` says how it misses its aim.
    """

    weights: Array
    predicted_variance: float = np.nan
    fully_invested: bool = True
    covariances: Array | None = None
    breaches: tuple[tuple[Breach, str], ...] = ()
    excluded: Array | None = None
    shortfall: str = ""
    others: tuple[Array, Array] | None = None  # the columns and weights of any ineligible assets
    scale: float = 1.0  # the multiple of a fully invested portfolio that it is

    def times(self, multiple: float) -> "Target":
        return replace(
            self,
            weights=multiple * self.weights,
            predicted_variance=multiple**2 * self.predicted_variance,
            covariances=None if self.covariances is None else multiple * self.covariances,
            scale=multiple * self.scale,
        )

    def spread(self, columns: Array) -> tuple[Array, "Target"]:
        """All the columns that it holds, and itself as weights on those."""
        if self.others is None:
            return columns, self
        more, weights = self.others
        excluded = None if self.excluded is None else np.pad(self.excluded, (0, len(more)))
        whole = replace(
            self, weights=np.append(self.weights, weights), excluded=excluded, others=None
        )
        return np.append(columns, more), whole

    def describe_breaches(self) -> str:
        if not self.breaches:
            return ""
        keys = {kind: [key for own, key in self.breaches if own is kind] for kind in Breach}
        return "; ".join(kind.value.format(" and ".join(own)) for kind, own in keys.items() if own)

    @property
    def caveats(self) -> list[str]:
        return list(filter(None, [self.describe_breaches(), self.shortfall]))

    @property
    def predicted_risk(self) -> float:
        return float(np.sqrt(self.predicted_variance)) if self.predicted_variance >= 0 else np.nan
