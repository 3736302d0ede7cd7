"""Each limit's mathematics: what it asks of the weights, how it gives way, and its words.

Its key, unit and description are in `config/constraints.py`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import ceil, floor, log10
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fglbt.config.values import Range
from fglbt.errors import ConfigError, listing
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import compounded, risk_per_period, yearly_risk
from fglbt.notices.findings import note, warn
from fglbt.portfolio_kinds import PortfolioKind

if TYPE_CHECKING:
    from fglbt.portfolios.problem import Mandate, Problem


def ends(ranges: Iterable[Range]) -> tuple[Array, Array]:
    """Each range's least and most. An open end is infinite."""
    ranges = list(ranges)
    least = [-np.inf if low is None else low for low, _ in ranges]
    most = [np.inf if high is None else high for _, high in ranges]
    return np.array(least, float), np.array(most, float)


def rounded(value: float, upward: bool) -> str:
    """Four digits, rounded to the side on which the limit can be met."""
    unit = 10.0 ** (floor(log10(abs(value) or 1)) - 3)
    steps = ceil(value / unit - 1e-5) if upward else floor(value / unit + 1e-5)
    return f"{steps * unit:.4g}"


@dataclass
class Region:
    """The weights that the limits allow, in the only terms that the solvers know.

    Each of `rows` is a key, a matrix, and a range for each entry of the matrix times the weights.
    """

    lower: Array
    upper: Array
    rows: list[tuple[str, Array, list[Range]]] = field(default_factory=list)
    leverage: float = np.inf
    turnover: float = np.inf  # what is left after the forced sales
    tracking_error: float = np.inf  # per period
    most_held: int | None = None
    smallest_position: float = 0.0

    def bound(self, lower: Array | float = -np.inf, upper: Array | float = np.inf) -> None:
        self.lower, self.upper = np.maximum(self.lower, lower), np.minimum(self.upper, upper)


class Scope(NamedTuple):
    """What a limit is checked against before any fit. `sizes` are the windows' counts of assets."""

    kinds: list[PortfolioKind]
    sizes: list[int]
    ever_eligible: Array

    @property
    def is_fully_invested(self) -> bool:
        return any(kind.is_fully_invested for kind in self.kinds)


class Limit:
    """A limit whose setting is one number. `off` is the setting that bars nothing.

    One that `is_on_trades` spares the opening trade, and gives way to a forced sale.
    """

    key: str
    off = np.inf
    is_whole = False
    is_on_trades = False

    def applies(self, problem: Problem) -> bool:
        is_exempt = self.is_on_trades and problem.holdings is None
        return not is_exempt and self in problem.mandate.limits

    def setting(self, problem: Problem) -> Any:
        return getattr(problem.mandate.given, self.key)

    def restrict(self, region: Region, problem: Problem) -> None:
        """Narrow the region to the weights that meet it."""

    def needed(self, problem: Problem, weights: Array) -> float:
        """The setting at which these weights just meet it."""
        raise NotImplementedError

    def at(self, problem: Problem, value: float) -> Problem:
        """The same problem, with another setting."""
        number = int if self.is_whole else float
        return problem.with_limits(**{self.key: None if value == self.off else number(value)})

    def words(self, problem: Problem, value: float) -> str:
        """The setting, as a remedy names it."""
        return f"{self.key} {value:g}"

    def minimising(self, problem: Problem) -> Problem | None:
        """A problem whose optimum needs the least of it. Only such a limit can be `soft`."""
        return None

    def most_after_sale(self, problem: Problem, sale: float) -> float:
        """How far a limit on trades gives way, so that a forced sale can be reinvested."""
        raise NotImplementedError

    def is_passed_by_forced_sale(self, problem: Problem) -> bool:
        """Whether a sale that it exempts is over it."""
        return False

    def check(self, mandate: Mandate, scope: Scope) -> None:
        """Refuse a setting that no window can meet, and point out one that never binds."""


class MinWeight(Limit):
    key, off = "min_weight", -np.inf

    def restrict(self, region: Region, problem: Problem) -> None:
        region.bound(lower=self.setting(problem))

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(weights[~problem.mandate.excluded].min(initial=1.0))

    def check(self, mandate: Mandate, scope: Scope) -> None:
        given, fewest = mandate.given, min(scope.sizes)
        budget = 1 if scope.is_fully_invested else given.max_leverage or np.inf
        if given.floor * fewest > budget + 1e-12:
            raise ConfigError(
                f"constraints.min_weight is {given.min_weight}, so the {fewest} eligible assets "
                f"add up to more than {budget}. "
                f"Lower it to at most {rounded(budget / fewest, upward=False)}."
            )


class LongOnly(MinWeight):
    """A `min_weight` of 0, which is how it is eased."""

    key = "long_only"

    def setting(self, problem: Problem) -> float:
        return 0.0

    def at(self, problem: Problem, value: float) -> Problem:
        return MinWeight().at(problem.with_limits(long_only=False), value)

    def words(self, problem: Problem, value: float) -> str:
        return f"long_only false with min_weight {value:g}"


class MaxWeight(Limit):
    key = "max_weight"

    def restrict(self, region: Region, problem: Problem) -> None:
        region.bound(upper=self.setting(problem))

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(weights.max())

    def check(self, mandate: Mandate, scope: Scope) -> None:
        cap, most = mandate.given.max_weight or np.inf, max(scope.sizes)
        if scope.is_fully_invested and cap * most < 1 - 1e-12:
            raise ConfigError(
                f"constraints.max_weight is {cap}, so the {most} eligible assets "
                f"cannot add up to 1. Raise it to at least {rounded(1 / most, upward=True)}."
            )


class MaxLeverage(Limit):
    key = "max_leverage"

    def restrict(self, region: Region, problem: Problem) -> None:
        region.leverage = self.setting(problem)

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(np.abs(weights).sum())


class MinPosition(Limit):
    key, off = "min_position", 0.0

    def restrict(self, region: Region, problem: Problem) -> None:
        region.smallest_position = self.setting(problem)

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(np.abs(weights[weights != 0]).min(initial=1.0))


class MaxAssets(Limit):
    key, is_whole = "max_assets", True

    def restrict(self, region: Region, problem: Problem) -> None:
        region.most_held = self.setting(problem)

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(np.count_nonzero(weights))

    def check(self, mandate: Mandate, scope: Scope) -> None:
        most, cap = mandate.given.max_assets or np.inf, mandate.given.max_weight or np.inf
        if scope.is_fully_invested and most * cap < 1 - 1e-12:
            raise ConfigError(
                f"constraints.max_assets is {most} and max_weight is {cap}, so the weights cannot "
                f"add up to 1. Raise max_assets to at least {ceil(1 / cap - 1e-9)}, or max_weight "
                f"to at least {rounded(1 / most, upward=True)}."
            )
        if most >= max(scope.sizes):
            message = "max_assets is at least the number of eligible assets, so it never binds."
            note("constraints", message)


class MaxTurnover(Limit):
    key, is_on_trades = "max_turnover", True

    def restrict(self, region: Region, problem: Problem) -> None:
        region.turnover = self.setting(problem) - problem.forced_sales

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(np.abs(weights - problem.held).sum() + problem.forced_sales)

    def minimising(self, problem: Problem) -> Problem:
        return self.at(problem, self.off).trading_least()

    def most_after_sale(self, problem: Problem, sale: float) -> float:
        return self.setting(problem) + 2 * sale


class MaxParticipation(Limit):
    key, is_on_trades = "max_participation", True

    def restrict(self, region: Region, problem: Problem) -> None:
        reach = self.setting(problem) * problem.days_volume
        region.bound(problem.held - reach, problem.held + reach)

    def needed(self, problem: Problem, weights: Array) -> float:
        shares = np.abs(weights - problem.held) / problem.days_volume
        return float(shares[~problem.mandate.excluded].max(initial=0.0))

    def most_after_sale(self, problem: Problem, sale: float) -> float:
        """Enough for the thinnest asset to take it all."""
        return self.setting(problem) + sale / np.min(problem.days_volume)

    def is_passed_by_forced_sale(self, problem: Problem) -> bool:
        return problem.holdings is not None and problem.holdings.fastest > self.setting(problem)


class MaxTrackingError(Limit):
    key = "max_tracking_error"

    def restrict(self, region: Region, problem: Problem) -> None:
        region.tracking_error = risk_per_period(self.setting(problem), problem.mandate.per_year)

    def needed(self, problem: Problem, weights: Array) -> float:
        return yearly_risk(problem.risk(weights - problem.benchmark), problem.mandate.per_year)

    def minimising(self, problem: Problem) -> Problem:
        return self.at(problem, self.off).following(problem.benchmark)


def _wider(span: Range, by: float) -> Range:
    low, high = span
    return None if low is None else low - by, None if high is None else high + by


class RangeLimit(Limit):
    """A range for each of some sums of the weights. Its one number is how much wider they are."""

    def matrix(self, mandate: Mandate) -> Array:
        raise NotImplementedError

    def spans(self, mandate: Mandate) -> list[Range]:
        given = getattr(mandate.given, self.key)
        return list(given.values()) if isinstance(given, dict) else [given]

    def setting(self, problem: Problem) -> float:
        return 0.0

    def restrict(self, region: Region, problem: Problem) -> None:
        region.rows.append((self.key, self.matrix(problem.mandate), self.spans(problem.mandate)))

    def needed(self, problem: Problem, weights: Array) -> float:
        values = self.matrix(problem.mandate) @ weights
        least, most = ends(self.spans(problem.mandate))
        return float(np.maximum(least - values, values - most).max(initial=0.0))

    def at(self, problem: Problem, value: float) -> Problem:
        given = getattr(problem.mandate.given, self.key)
        spans = [_wider(span, value) for span in self.spans(problem.mandate)]
        wider = dict(zip(given, spans, strict=True)) if isinstance(given, dict) else spans[0]
        return problem.with_limits(**{self.key: wider})

    def words(self, problem: Problem, value: float) -> str:
        first, *others = self.spans(problem.mandate)
        span = ", ".join("null" if end is None else f"{end:.6g}" for end in _wider(first, value))
        return f"{self.key} wider by {value:g} at each end" + ("" if others else f": [{span}]")


class AssetWeights(RangeLimit):
    key = "asset_weights"

    def restrict(self, region: Region, problem: Problem) -> None:
        region.bound(*problem.mandate.own_bounds)

    def needed(self, problem: Problem, weights: Array) -> float:
        least, most = problem.mandate.own_bounds
        misses = np.maximum(least - weights, weights - most)
        return float(misses[~problem.mandate.excluded].max(initial=0.0))


class GroupWeights(RangeLimit):
    key = "group_weights"

    def matrix(self, mandate: Mandate) -> Array:
        return mandate.groups

    def restrict(self, region: Region, problem: Problem) -> None:
        super().restrict(region, problem)
        if problem.goal.kind.equalises_risk:  # its barrier must not ask for a barred group's assets
            is_barred = ends(self.spans(problem.mandate))[1] <= 0
            region.bound(upper=np.where(problem.mandate.groups[is_barred].any(axis=0), 0, np.inf))

    def check(self, mandate: Mandate, scope: Scope) -> None:
        groups = zip(mandate.given.group_weights or {}, mandate.groups, strict=True)
        idle = [f"{self.key}.{name}" for name, own in groups if not own[scope.ever_eligible].any()]
        if idle:
            warn("constraints", f"no eligible asset is in the group of {listing(idle)}.")


class FactorExposures(RangeLimit):
    key = "factor_exposures"

    def matrix(self, mandate: Mandate) -> Array:
        return mandate.betas


class NetExposure(RangeLimit):
    key = "net_exposure"

    def applies(self, problem: Problem) -> bool:
        return super().applies(problem) and not problem.goal.kind.is_fully_invested

    def matrix(self, mandate: Mandate) -> Array:
        return np.ones((1, len(mandate.excluded)))

    def check(self, mandate: Mandate, scope: Scope) -> None:
        if all(kind.is_fully_invested for kind in scope.kinds):
            note("constraints", "net_exposure is for mrc alone, so it has no effect.")


class ReturnTarget(Limit):
    """The targets belong to the goal. They are here so that a remedy can name them."""

    key, off = "targets.return", -np.inf

    def applies(self, problem: Problem) -> bool:
        return problem.goal.kind.target == "return"

    def setting(self, problem: Problem) -> float:
        return problem.goal.return_

    def needed(self, problem: Problem, weights: Array) -> float:
        return float(problem.mean @ weights)

    def at(self, problem: Problem, value: float) -> Problem:
        return replace(problem, goal=replace(problem.goal, return_=value))

    def words(self, problem: Problem, value: float) -> str:
        yearly = compounded(max(value, -1), problem.mandate.per_year)
        is_higher = value > problem.goal.return_
        return f"{self.key} {value:g} (annual_return {rounded(yearly, is_higher)})"


class RiskTarget(Limit):
    key = "targets.risk"

    def applies(self, problem: Problem) -> bool:
        return problem.goal.kind.target == "risk"

    def setting(self, problem: Problem) -> float:
        return problem.goal.risk * problem.goal.caution

    def needed(self, problem: Problem, weights: Array) -> float:
        return problem.risk(weights) * problem.goal.caution

    def at(self, problem: Problem, value: float) -> Problem:
        return replace(problem, goal=replace(problem.goal, risk=value / problem.goal.caution))

    def words(self, problem: Problem, value: float) -> str:
        yearly = rounded(yearly_risk(value, problem.mandate.per_year), upward=True)
        return f"{self.key} {value:g} (annual_risk {yearly})"


# From those that a mandate sets to those that a user chooses freely, which are blamed first.
LIMITS = {
    limit.key: limit
    for limit in (
        LongOnly(),
        AssetWeights(),
        MinWeight(),
        MaxWeight(),
        GroupWeights(),
        FactorExposures(),
        NetExposure(),
        MaxLeverage(),
        MinPosition(),
        MaxAssets(),
        ReturnTarget(),
        RiskTarget(),
        MaxParticipation(),
        MaxTrackingError(),
        MaxTurnover(),
    )
}
