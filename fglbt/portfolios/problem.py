"""One portfolio's problem on one date: its goal, its estimate, its holdings and its limits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fglbt.config.constraints import Constraints
from fglbt.errors import ConfigError, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance
from fglbt.portfolios.closed_forms import Goal
from fglbt.portfolios.limits import LIMITS, Limit, Region, ends
from fglbt.text.matching import among, match_labels

_ROUNDING = 1e-12
# A price on trades this far above any variance leaves the variance only ties to break.
_TRADES_ABOVE_ALL = 1e4


@dataclass(frozen=True)
class Mandate:
    """The user's constraints, matched to the panel's assets or to a window's.

    `named` is each asset's place in `asset_weights`, or -1. `groups` and `betas` have a row for
    each entry of `group_weights` and of `factor_exposures`.
    """

    given: Constraints
    per_year: float
    named: Array
    excluded: Array
    groups: Array
    betas: Array

    @cached_property
    def limits(self) -> list[Limit]:
        in_force = self.given.in_force
        return [limit for key, limit in LIMITS.items() if key in in_force]

    @property
    def own_bounds(self) -> tuple[Array, Array]:
        """Those of `asset_weights` alone."""
        least, most = ends([*(self.given.asset_weights or {}).values(), (None, None)])
        return least[self.named], most[self.named]

    def among(self, columns: Array, betas: Array) -> "Mandate":
        return replace(
            self,
            named=self.named[columns],
            excluded=self.excluded[columns],
            groups=self.groups[:, columns],
            betas=betas,
        )


def places_of(key: str, labels: Iterable[str] | None, known: list[str], what: str) -> list[int]:
    labels = list(labels or [])
    places = match_labels(labels, known)
    if unknown := [label for label, place in zip(labels, places, strict=True) if place is None]:
        raise ConfigError(
            f"constraints.{key} names {listing(unknown)}, not in {what}. "
            f"{suggestion(unknown[0], known)}"
        )
    found = [place for place in places if place is not None]
    if twice := [known[place] for i, place in enumerate(found) if place in found[:i]]:
        raise ConfigError(f"constraints.{key} names {twice[0]} twice. Keep one.")
    return found


def make_mandate(
    given: Constraints,
    assets: list[str],
    groups: dict[str, Array],
    restricted: list[str],
    per_year: float,
) -> Mandate:
    """The mandate for all the assets. The betas are left for each window to fill in."""
    named = np.full(len(assets), -1)
    excluded = among(assets, restricted)
    places = places_of("asset_weights", given.asset_weights, assets, "the returns")
    named[places] = np.arange(len(places))
    places = places_of("group_weights", given.group_weights, list(groups), "data.groups")
    members = np.array(list(groups.values()), float).reshape(len(groups), len(assets))[places]
    mandate = Mandate(given, per_year, named, excluded, members, np.zeros((0, len(assets))))
    least, most = mandate.own_bounds
    for place in np.flatnonzero(excluded & ((least > 0) | (most < 0))):
        raise ConfigError(
            f"constraints.exclude bars {assets[place]}, but constraints.asset_weights asks for "
            "a position in it. Remove it from one of them."
        )
    least, most = np.maximum(least, given.floor), np.minimum(most, given.max_weight or np.inf)
    for place in np.flatnonzero(~excluded & (least > most)):
        raise ConfigError(
            f"constraints.asset_weights and the other bounds ask {assets[place]} to be at least "
            f"{least[place]:g} and at most {most[place]:g}. Widen one of them."
        )
    return mandate


@dataclass(frozen=True)
class Holdings:
    """The weights now held in a window's assets, and the turnover of selling all the others.

    `fastest` is the largest sale that cannot wait, in days of the asset's volume.
    """

    weights: Array
    forced: float
    fastest: float = 0.0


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
    """What the optimiser is given. Arrays run over a window's assets, in shares of wealth."""

    goal: Goal
    covariance: Covariance
    mean: Array
    mandate: Mandate
    benchmark: Array
    budget: float  # the share of wealth to invest, or the most for a goal that may hold cash
    holdings: Holdings | None = None  # None for the opening trade
    penalties: TradeCosts | None = None  # the price of trades, in units of half a variance
    borrow_fee: float = 0.0  # the price of short positions, in the same units
    days_volume: Array | float = np.inf
    follow: Array | None = None  # keep the goal's limits, but take the least risk relative to this
    min_trades: Array | None = None
    within: tuple[Array, Array] | None = None  # further bounds
    pinned: Array | None = None  # weights that stay as they are, whatever their bounds; else NaN

    @property
    def held(self) -> Array:
        return np.zeros(len(self.mean)) if self.holdings is None else self.holdings.weights

    @property
    def forced_sales(self) -> float:
        return 0.0 if self.holdings is None else self.holdings.forced

    @property
    def has_costs(self) -> bool:
        return self.holdings is not None and any(part.any() for part in self.penalties or ())

    @property
    def short_price(self) -> float:
        return self.borrow_fee if self.follow is None else 0.0

    @property
    def is_pinned(self) -> Array:
        return np.zeros(len(self.mean), bool) if self.pinned is None else ~np.isnan(self.pinned)

    @property
    def smallest_positions(self) -> Array:
        return self.region.smallest_position * ~self.is_pinned

    @property
    def is_convex(self) -> bool:
        counts_names = self.region.most_held or self.region.smallest_position
        return not counts_names and self.min_trades is None

    @cached_property
    def limits(self) -> list[Limit]:
        return [limit for limit in LIMITS.values() if limit.applies(self)]

    @cached_property
    def region(self) -> Region:
        region = Region(np.full(len(self.mean), -np.inf), np.full(len(self.mean), np.inf))
        for limit in self.limits:
            limit.restrict(region, self)
        region.lower[self.mandate.excluded] = region.upper[self.mandate.excluded] = 0
        if self.within is not None:
            region.bound(*self.within)
        if self.goal.kind.equalises_risk:
            region.bound(lower=0.0)
        if self.pinned is not None:
            region.lower[self.is_pinned] = region.upper[self.is_pinned] = self.pinned[
                self.is_pinned
            ]
        return region

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.region.lower, self.region.upper

    @cached_property
    def mean_scale(self) -> float:
        return float(np.abs(self.mean).max()) or 1.0

    @cached_property
    def rows(self) -> Rows:
        """The limits' rows, then the goal's."""
        goal, found = self.goal, list(self.region.rows)
        if np.isfinite(self.budget):
            least = self.budget if goal.kind.is_fully_invested else None
            found.append(("budget", np.ones((1, len(self.mean))), [(least, self.budget)]))
        level = goal.return_ / self.mean_scale
        if goal.kind.target == "return" and np.isfinite(level):
            span = level, level if goal.exact_return else None
            found.append(("return", self.mean[None] / self.mean_scale, [span]))
        return Rows(
            np.array([key for key, _, spans in found for _ in spans], str),
            np.vstack([np.zeros((0, len(self.mean))), *(matrix for _, matrix, _ in found)]),
            *ends(span for *_, spans in found for span in spans),
        )

    def with_limits(self, **constraints: Any) -> "Problem":
        given = self.mandate.given.model_copy(update=constraints)
        return replace(self, mandate=replace(self.mandate, given=given))

    def without(self, limits: Iterable[Limit]) -> "Problem":
        return self.with_limits(**dict.fromkeys(limit.key for limit in limits))

    def following(self, weights: Array) -> "Problem":
        """The same limits, with the aim of staying near these weights."""
        return replace(self, follow=weights, penalties=None)

    def trading_least(self) -> "Problem":
        """The same limits, with the aim of trading as little as they allow."""
        nothing = np.zeros(len(self.mean))
        price = _TRADES_ABOVE_ALL * self.covariance.diagonal().max()
        return replace(self, follow=nothing, penalties=TradeCosts(nothing + price, nothing))

    def risk(self, weights: Array) -> float:
        return float(np.sqrt(max(weights @ self.covariance @ weights, 0.0)))

    def allows(self, weights: Array) -> bool:
        """Whether the weights keep every convex limit. A target risk is taken as met."""
        region, rows = self.region, self.rows
        values = rows.matrix @ weights
        excesses = np.concatenate(
            [
                rows.least - values,
                values - rows.most,
                [np.abs(weights).sum() - region.leverage],
                [np.abs(weights - self.held).sum() - region.turnover],
            ]
        )
        is_bounded = (weights >= region.lower).all() and (weights <= region.upper).all()
        if not is_bounded or excesses.max() > _ROUNDING:
            return False
        is_tracked = np.isfinite(region.tracking_error)
        return not is_tracked or self.risk(weights - self.benchmark) <= region.tracking_error
