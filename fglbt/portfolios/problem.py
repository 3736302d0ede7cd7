"""One portfolio's problem on one date, and what a portfolio and a limit must each provide."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from fglbt.config.sections import Targets
from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance
from fglbt.portfolios.mandate import Mandate
from fglbt.portfolios.market import Holdings, Input, Market, TradeCosts
from fglbt.portfolios.region import LinearLimits, Region, ends
from fglbt.portfolios.target import Solution, Target
from fglbt.solvers.programme import Programme

NOT_DEFINITE = "this portfolio needs a positive definite estimate"
_ROUNDING = 1e-12
# A price on trades this far above any variance leaves the variance only ties to break.
_TRADES_ABOVE_ALL = 1e4

Solver = Callable[["Problem"], Array | None]  # the weights, if there are any


class Rule:
    """A portfolio or a limit. It is refused without its `needs`, and reads its `uses` if given."""

    needs: tuple[Input, ...] = ()
    uses: tuple[str, ...] = ()


class Portfolio(Rule):
    """A rule for weights. Under limits, it takes those that track its own most closely.

    One that `has_objective` instead minimises the variance within them, or what `minimise` does.
    `title` heads its table, and `gloss` follows its name in a one-line verdict. `target` is the
    key of `targets` that it must meet.
    """

    name = title = gloss = ""
    rank_by: Literal["risk", "sharpe", "diversification"] = "sharpe"
    target: Literal["return", "risk"] | None = None
    is_fully_invested = True  # otherwise it may hold cash, or borrow
    weighs_costs = False
    needs_risk = False  # it has no meaning if its assets can be held without risk
    has_closed_form = False  # without limits, it needs only the market's directions
    has_objective = False
    is_quadratic = True  # its objective, if it has one

    def is_calibrated(self, targets: Targets) -> bool:
        return self.is_scaled(targets) or (targets.calibrate and "targets.calibrate" in self.uses)

    def is_scaled(self, targets: Targets) -> bool:
        return self.is_fully_invested and targets.volatility is not None

    @property
    def reads(self) -> tuple[str, ...]:
        return (*self.uses, "targets.volatility") if self.is_fully_invested else self.uses

    def without_limits(self, problem: Problem) -> Target:
        raise NotImplementedError

    def shortfall(self, problem: Problem, target: Target) -> str:
        """Words on how these weights fall short of what was asked, if they do."""
        return ""

    def restrict(self, region: Region, problem: Problem) -> None:
        """Narrow the region by the limits that are part of its definition."""

    def minimise(
        self,
        problem: Problem,
        solve: Callable[[Programme], Solution],
        programme: Programme,
        start: Array,
    ) -> Solution:
        """Its optimum within the programme's limits. The programme's objective is the variance."""
        return solve(programme)


class Scope(NamedTuple):
    """What a limit is checked against before any fit. `sizes` are the windows' counts of assets."""

    portfolios: list[Portfolio]
    sizes: list[int]
    ever_eligible: Array

    @property
    def is_fully_invested(self) -> bool:
        return any(portfolio.is_fully_invested for portfolio in self.portfolios)


class Limit(Rule):
    """A limit whose setting is one number. `off` is the setting that bars nothing.

    One that `is_on_trades` spares the opening trade, and gives way to a forced sale.
    """

    key: str
    off = np.inf
    is_whole = False
    is_on_trades = False

    def serves(self, portfolio: Portfolio) -> bool:
        return True

    def applies(self, problem: Problem) -> bool:
        is_exempt = self.is_on_trades and problem.holdings is None
        is_set = self.key in problem.mandate.in_force
        return is_set and not is_exempt and self.serves(problem.portfolio)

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

    def remedy(self, problem: Problem, value: float, solve: Solver) -> str:
        """Words for a setting at which a portfolio exists."""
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


@dataclass(frozen=True)
class Problem:
    """What the optimiser is given. Arrays run over the market's assets, in shares of wealth."""

    portfolio: Portfolio
    market: Market
    budget: float  # the share of wealth to invest, or the most for a portfolio that may hold cash
    known_limits: tuple[Limit, ...] = ()  # those that apply, and all that could
    target_return: float = -np.inf  # per period, as the risk is
    is_return_exact: bool = False
    target_risk: float = np.inf  # the user's, divided by `caution`
    target_volatility: float = np.inf  # the same, for a portfolio that is scaled to it
    caution: float = 1.0
    holdings: Holdings | None = None  # None for the opening trade
    penalties: TradeCosts | None = None  # the price of trades, in units of half a variance
    borrow_fee: float = 0.0  # the price of short positions, in the same units
    follow: Array | None = None  # keep the limits, but take the least risk relative to this
    min_trades: Array | None = None
    within: tuple[Array, Array] | None = None  # further bounds
    pinned: Array | None = None  # weights that stay as they are, whatever their bounds; else NaN

    @property
    def mandate(self) -> Mandate:
        return self.market.mandate

    @property
    def mean(self) -> Array:
        return self.market.mean

    @property
    def directions(self) -> Array:
        assert self.market.directions is not None
        return self.market.directions

    @property
    def covariance(self) -> Covariance:
        if self.market.covariance is None:
            raise EstimationError(NOT_DEFINITE)
        return self.market.covariance

    @cached_property
    def benchmark(self) -> Array:
        """Its weights among the market's assets, which add up to 1."""
        sizes = self.mandate.parent
        assert sizes.any(), "a limit that reads the benchmark must list it in its needs"
        return np.asarray(sizes / sizes.sum())

    @property
    def is_unlimited(self) -> bool:
        """Whether no limit, cost or account bears on the weights."""
        sets_aside = self.budget not in (1, np.inf) or self.pinned is not None
        return not (self.mandate.in_force or self.portfolio.weighs_costs or sets_aside)

    @property
    def held(self) -> Array:
        return np.zeros(len(self.mean)) if self.holdings is None else self.holdings.weights

    @property
    def forced_sales(self) -> float:
        return 0.0 if self.holdings is None else self.holdings.forced

    @property
    def cash_flow(self) -> float:
        return 0.0 if self.holdings is None else self.holdings.flow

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
        return [limit for limit in self.known_limits if limit.applies(self)]

    @cached_property
    def region(self) -> Region:
        region = Region(np.full(len(self.mean), -np.inf), np.full(len(self.mean), np.inf))
        for limit in self.limits:
            limit.restrict(region, self)
        region.lower[self.mandate.excluded] = region.upper[self.mandate.excluded] = 0
        if self.within is not None:
            region.bound(*self.within)
        self.portfolio.restrict(region, self)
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
    def rows(self) -> LinearLimits:
        """The limits' rows, then the budget's and the target return's."""
        portfolio, found = self.portfolio, list(self.region.rows)
        if np.isfinite(self.budget):
            least = self.budget if portfolio.is_fully_invested else None
            found.append(("budget", np.ones((1, len(self.mean))), [(least, self.budget)]))
        level = self.target_return / self.mean_scale
        if portfolio.target == "return" and np.isfinite(level):
            span = level, level if self.is_return_exact else None
            found.append(("return", self.mean[None] / self.mean_scale, [span]))
        return LinearLimits(
            np.array([key for key, _, spans in found for _ in spans], str),
            np.vstack([np.zeros((0, len(self.mean))), *(matrix for _, matrix, _ in found)]),
            *ends(span for *_, spans in found for span in spans),
        )

    def with_limits(self, **constraints: Any) -> Problem:
        given = self.mandate.given.model_copy(update=constraints)
        return replace(
            self, market=replace(self.market, mandate=replace(self.mandate, given=given))
        )

    def without(self, limits: Iterable[Limit]) -> Problem:
        return self.with_limits(**dict.fromkeys(limit.key for limit in limits))

    def at_scale(self, multiple: float) -> Problem:
        """The same limits, with that multiple of the budget and of the target return."""
        if multiple == 1:
            return self
        return replace(
            self, budget=multiple * self.budget, target_return=multiple * self.target_return
        )

    def following(self, weights: Array) -> Problem:
        """The same limits, with the aim of staying near these weights."""
        return replace(self, follow=weights, penalties=None)

    def trading_least(self) -> Problem:
        """The same limits, with the aim of trading as little as they allow."""
        nothing = np.zeros(len(self.mean))
        price = _TRADES_ABOVE_ALL * self.covariance.diagonal().max()
        return replace(self, follow=nothing, penalties=TradeCosts(nothing + price, nothing))

    def risk(self, weights: Array) -> float:
        return float(np.sqrt(max(weights @ self.covariance @ weights, 0.0)))

    def priced(self, weights: Array, fully_invested: bool = True) -> Target:
        """The weights as a target, with the risk that the estimate predicts."""
        covariances = self.covariance @ weights
        return Target(weights, float(weights @ covariances), fully_invested, covariances)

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
