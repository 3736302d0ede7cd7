"""One portfolio's problem on one date."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fglbt.arrays import Array
from fglbt.portfolios.closed_forms import Goal
from fglbt.portfolios.limits import Limits, ends

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Holdings:
    """The weights now held in a window's assets, and the turnover of selling all the others."""

    weights: Array
    forced: float


class TradeCosts(NamedTuple):
    """By asset: trading d costs spread |d| + impact |d|^1.5."""

    spreads: Array
    impacts: Array

    def of(self, trades: Array) -> Array:
        """`trades` has a row for each asset, and any number of columns."""
        sizes = np.abs(trades.T)
        return np.asarray((sizes * (self.spreads + self.impacts * np.sqrt(sizes))).T)


class Rows(NamedTuple):
    """Linear limits, scaled to order one: least <= matrix @ weights <= most."""

    keys: Array
    matrix: Array
    least: Array
    most: Array


@dataclass(frozen=True)
class Problem:
    """`penalties` price trades in units of half a variance, where the goal weighs their costs.

    Without `holdings`, it is the opening trade, which no cost or turnover limit affects.
    `budget` is the share of wealth to invest, which for MRC is only the most.
    With `follow`, the goal's limits stay, but the aim is the least risk relative to those weights.
    `min_trades` are the smallest trades, by asset, from the weights `held`.
    `within` are further bounds on the weights, and `margin` narrows each linear limit.
    """

    goal: Goal
    covariance: Array
    mean: Array
    limits: Limits
    holdings: Holdings | None
    penalties: TradeCosts | None
    benchmark: Array
    budget: float
    follow: Array | None = None
    min_trades: Array | None = None
    within: tuple[Array, Array] | None = None
    margin: float = 0.0
    days_volume: Array | None = None  # each asset's, as a share of wealth

    @property
    def held(self) -> Array:
        return np.zeros(len(self.mean)) if self.holdings is None else self.holdings.weights

    @property
    def turnover_left(self) -> float:
        return np.inf if self.holdings is None else self.limits.turnover - self.holdings.forced

    @property
    def has_costs(self) -> bool:
        return self.holdings is not None and any(part.any() for part in self.penalties or ())

    @property
    def is_convex(self) -> bool:
        given = self.limits.given
        return not (given.max_assets or given.min_position) and self.min_trades is None

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = self.limits.lower, self.limits.upper
        most = self.limits.given.max_participation
        if most and self.holdings and self.days_volume is not None:
            reach = np.where(self.limits.excluded, np.inf, most * self.days_volume)
            lower = np.maximum(lower, self.held - reach)
            upper = np.minimum(upper, self.held + reach)
        if self.within is not None:
            lower = np.maximum(lower, self.within[0])
            upper = np.minimum(upper, self.within[1])
        if self.goal.portfolio != "erc":
            return lower, upper
        # It is long only, so a group that is capped at 0 holds none of its members.
        capped = ends((self.limits.given.group_weights or {}).values())[1] <= 0
        barred = self.limits.groups[capped].any(axis=0)
        return np.maximum(lower, 0.0), np.where(barred, np.minimum(upper, 0.0), upper)

    @cached_property
    def mean_scale(self) -> float:
        return float(np.abs(self.mean).max()) or 1.0

    @cached_property
    def rows(self) -> Rows:
        limits, given, goal = self.limits, self.limits.given, self.goal
        ones = np.ones((1, len(self.mean)))
        found = {
            "group_weights": (limits.groups, list((given.group_weights or {}).values())),
            "factor_exposures": (limits.betas, list((given.factor_exposures or {}).values())),
        }
        if goal.portfolio != "mrc":
            found["budget"] = ones, [(self.budget, self.budget)]
        elif np.isfinite(self.budget):
            found["budget"] = ones, [(None, self.budget)]
        if goal.portfolio == "mrc" and given.net_exposure:
            found["net_exposure"] = ones, [given.net_exposure]
        if goal.portfolio == "mwc" and np.isfinite(level := goal.return_ / self.mean_scale):
            span = level, level if goal.exact_return else None
            found["return"] = self.mean[None] / self.mean_scale, [span]
        least, most = ends(span for _, spans in found.values() for span in spans)
        inward = np.minimum(self.margin, (most - least) / 2)
        return Rows(
            np.array([key for key, (_, spans) in found.items() for _ in spans], str),
            np.vstack([matrix for matrix, _ in found.values()]),
            least + inward,
            most - inward,
        )

    def with_limits(self, **constraints: Any) -> "Problem":
        return replace(self, limits=self.limits.changed(**constraints))

    def turnover(self, weights: Array) -> float:
        forced = self.holdings.forced if self.holdings else 0.0
        return float(np.abs(weights - self.held).sum() + forced)

    def risk(self, weights: Array) -> float:
        return float(np.sqrt(max(weights @ self.covariance @ weights, 0.0)))

    def allows(self, weights: Array) -> bool:
        """Whether the weights keep every convex limit. MRC's risk is taken as met."""
        limits, rows, (lower, upper) = self.limits, self.rows, self.bounds
        values = rows.matrix @ weights
        within_rounding = np.concatenate(
            [
                rows.least - values,
                values - rows.most,
                [np.abs(weights).sum() - limits.leverage],
                [np.abs(weights - self.held).sum() - self.turnover_left],
            ]
        )
        if (weights < lower).any() or (weights > upper).any() or within_rounding.max() > _ROUNDING:
            return False
        tracked = np.isfinite(limits.tracking_error)
        return not tracked or self.risk(weights - self.benchmark) <= limits.tracking_error
