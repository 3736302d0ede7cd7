"""The one way from a market to a portfolio, which a study, `weights` and `optimize` all take."""

from dataclasses import replace

import numpy as np

from fglbt.config.constraints import Constraints
from fglbt.config.settled import SettledTargets
from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import LowRank
from fglbt.maths.yearly import risk_per_period
from fglbt.portfolios.constrained import constrain, start_of
from fglbt.portfolios.infeasibility import why_infeasible
from fglbt.portfolios.limits import LIMITS
from fglbt.portfolios.market import Holdings, Market, TradeCosts
from fglbt.portfolios.means import top_quintile
from fglbt.portfolios.problem import NOT_DEFINITE, Portfolio, Problem
from fglbt.portfolios.target import Target
from fglbt.portfolios.volatility import at_volatility

_EVERY_LIMIT = tuple(LIMITS.values())
_MOST_FROM_THE_RIDGE = 1e-3  # of a portfolio's variance


def make_problem(
    portfolio: Portfolio,
    market: Market,
    targets: SettledTargets,
    holdings: Holdings | None = None,
    *,
    risk_scale: float = 1.0,
    cash: float = 0.0,
    pinned: Array | None = None,
) -> Problem:
    """`risk_scale` is the forecast of risk over the model's own figure.

    An account may set aside a share of wealth as `cash`, and have `pinned` weights.
    """
    caution = risk_scale if portfolio.is_calibrated(targets) else 1.0
    return_ = top_quintile(market.mean) if targets.return_ == "top_quintile" else targets.return_
    penalties, borrow_fee = None, 0.0
    if portfolio.weighs_costs:
        assert market.per_year is not None
        aversion = targets.net_risk_aversion * market.per_year
        penalties = TradeCosts(market.costs.spreads / aversion, market.costs.impacts / aversion)
        borrow_fee = market.borrow_fee / aversion
    volatility = np.inf
    if targets.volatility and portfolio.is_scaled(targets):
        assert market.per_year is not None
        volatility = risk_per_period(targets.volatility, market.per_year)
    return Problem(
        portfolio=portfolio,
        market=market,
        budget=1 - cash if portfolio.is_fully_invested or cash else np.inf,
        known_limits=_EVERY_LIMIT,
        target_return=return_,
        is_return_exact=targets.return_constraint == "exact",
        target_risk=targets.risk / caution,
        target_volatility=volatility / caution,
        caution=caution,
        holdings=holdings,
        penalties=penalties,
        borrow_fee=borrow_fee,
        pinned=pinned,
    )


def staying_near(
    weights: Array, market: Market, holdings: Holdings | None, pinned: Array | None
) -> Problem:
    """For weights that take no limits and may have no covariance, as a baseline's.

    Near is by plain distance, and with no new short position.
    """
    plain = replace(
        market,
        mandate=replace(market.mandate, given=Constraints()),
        covariance=LowRank.of_diagonal(np.ones(len(weights))),
    )
    problem = Problem(
        Portfolio(), plain, float(weights.sum()), holdings=holdings, follow=weights, pinned=pinned
    )
    lowest = np.where(weights < 0, -np.inf, np.minimum(problem.held, 0.0))
    return replace(problem, within=(lowest, np.full(len(weights), np.inf)))


def solve(problem: Problem) -> Target:
    """The portfolio's weights within its limits. An `EstimationError` says why there are none."""
    is_scaled = np.isfinite(problem.target_volatility)
    target = at_volatility(problem, _within_limits) if is_scaled else _within_limits(problem)
    if problem.portfolio.needs_risk and problem.market.ridge:
        from_the_ridge = problem.market.ridge * target.weights**2 @ problem.covariance.diagonal()
        if from_the_ridge > _MOST_FROM_THE_RIDGE * target.predicted_variance:
            raise EstimationError(
                "the covariance is singular and gives a long portfolio no risk at all, so "
                f"{problem.portfolio.name} has no answer. Use more rows, or a shrinkage estimator"
            )
    return target


def _within_limits(problem: Problem) -> Target:
    portfolio, lacking = problem.portfolio, problem.market.lacking
    if lacking:
        needs = [need for own in (portfolio, *problem.limits) for need in own.needs]
        if reasons := [lacking[need] for need in needs if need in lacking]:
            raise EstimationError(reasons[0])
    free = portfolio.without_limits(problem)
    if problem.is_unlimited:
        return free
    if problem.market.covariance is None:
        raise EstimationError(NOT_DEFINITE)
    if not portfolio.has_objective:
        share = problem.budget if portfolio.is_fully_invested else 1.0
        problem = problem.following(share * free.weights)
    if target := constrain(free, problem):
        return replace(target, shortfall=portfolio.shortfall(problem, target))
    raise EstimationError(why_infeasible(problem, start_of(free, problem)))
