"""One portfolio's problem on one date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fglbt.arrays import Array
from fglbt.portfolios.closed_forms import Goal
from fglbt.portfolios.limits import Limits


@dataclass(frozen=True)
class Holdings:
    """The weights now held in a window's assets, and the turnover of selling all the others."""

    weights: Array
    forced: float


@dataclass(frozen=True)
class Problem:
    """`penalties` price each asset's trades in units of half a variance, and are 0 but for gmv_net.

    Without `holdings`, it is the opening trade, which no cost or turnover limit affects.
    """

    goal: Goal
    covariance: Array
    mean: Array
    limits: Limits
    holdings: Holdings | None
    penalties: Array
    benchmark: Array

    @property
    def held(self) -> Array:
        return np.zeros(len(self.mean)) if self.holdings is None else self.holdings.weights

    @property
    def turnover_left(self) -> float:
        return np.inf if self.holdings is None else self.limits.turnover - self.holdings.forced

    @property
    def has_costs(self) -> bool:
        return self.holdings is not None and bool(self.penalties.any())

    @cached_property
    def scale(self) -> float:
        """A typical variance, to free the solvers from the units."""
        return float(np.median(self.covariance.diagonal()))

    @cached_property
    def mean_scale(self) -> float:
        return float(np.abs(self.mean).max()) or 1.0

    @cached_property
    def rows(self) -> tuple[list[str], Array, Array, Array]:
        """Each linear limit's name, row, least value and most, scaled to order one."""
        limits, goal = self.limits, self.goal
        found = [
            ("group_weights", *row)
            for row in zip(limits.groups, limits.group_least, limits.group_most, strict=True)
        ]
        if goal.portfolio != "mrc":
            found.append(("budget", np.ones(len(self.mean)), 1.0, 1.0))
        if goal.portfolio == "mwc":
            level = goal.return_ / self.mean_scale
            ceiling = level if goal.exact_return else np.inf
            found.append(("return", self.mean / self.mean_scale, level, ceiling))
        names, rows, least, most = ([entry[i] for entry in found] for i in range(4))
        matrix = np.array(rows).reshape(len(rows), len(self.mean))
        return names, matrix, np.array(least, float), np.array(most, float)

    def tracking_error(self, weights: Array) -> float:
        active = weights - self.benchmark
        return float(np.sqrt(active @ self.covariance @ active))

    def allows(self, weights: Array, slack: float = 0.0) -> bool:
        """Whether the weights keep the limits. The budget and the targets are taken as met."""
        limits, exposures = self.limits, self.limits.groups @ weights
        excesses = [
            limits.lower - weights,
            weights - limits.upper,
            limits.group_least - exposures,
            exposures - limits.group_most,
            [np.abs(weights).sum() - limits.leverage],
            [np.abs(weights - self.held).sum() - self.turnover_left],
        ]
        if np.isfinite(limits.tracking_error):
            excesses.append([self.tracking_error(weights) / limits.tracking_error - 1])
        return bool(np.concatenate(excesses).max() <= slack)
