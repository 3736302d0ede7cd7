"""One strategy's orders: from its target, through sizing and rounding, to a number of shares.

The account here is the managed part alone, so every weight is a share of the one wealth.
"""

from dataclasses import dataclass, replace

import numpy as np

from fglbt.backtest.forming import Formed, problem_at
from fglbt.backtest.trading import Trader
from fglbt.errors import DataError, listing
from fglbt.maths.arrays import Array
from fglbt.orders.account import Account
from fglbt.orders.rounding import Lots, in_lots
from fglbt.orders.sizing import admitting, paying_costs, without_small_trades
from fglbt.portfolios.market import Holdings, TradeCosts
from fglbt.portfolios.problem import Problem
from fglbt.portfolios.solve import staying_near
from fglbt.portfolios.target import Target
from fglbt.portfolios.weights import next_weights

_MOST_SHARES = 1e15


@dataclass(frozen=True)
class Orders:
    """The weights at each step, over the account's assets, and the orders in shares if any."""

    optimum: Array
    target: Array  # as it is shown: without the trades under a minimum that the user set
    wanted: Array  # after any partial step, and without small trades
    aim: Array  # once costs are set aside
    final: Array  # in whole lots
    shares: Array | None
    may_borrow: bool


def _step_toward(target: Target, account: Account, columns: Array, fraction: float) -> Array:
    """The eligible assets' weights after trading that fraction of the way."""
    is_pinned = account.pinned[columns]
    free = replace(target, weights=target.weights * ~is_pinned)
    stepped = next_weights(account.held * ~account.pinned, columns, free, fraction)[columns]
    return np.where(is_pinned, account.held[columns], stepped)


def _problem(
    trader: Trader, formed: Formed, account: Account, target: Target, wanted: Array
) -> Problem:
    """The target's own problem, if the account's holdings are what it started from."""
    plan, (name, portfolio) = trader.plan, trader.strategy
    columns = formed.formation.columns
    cash, pinned = account.terms.cash, account.pinned_among(columns)
    if name in formed.covariances:
        scale = trader.scale(formed)
        problem = problem_at(plan, formed, trader.strategy, account.holdings, scale, cash, pinned)
        problem = admitting(problem.at_scale(target.scale), target.weights)
        if np.array_equal(wanted, target.weights):
            from_backtest = plan.uses_holdings(portfolio) and not account.has_holdings
            is_its_own = problem.portfolio.has_objective and not from_backtest
            return problem if is_its_own else problem.following(wanted)
        if problem.allows(wanted):
            return problem.following(wanted)
    holdings = None if account.holdings is None else Holdings(account.held[columns])
    return staying_near(wanted, formed.market, holdings, pinned)


def _check_prices(account: Account, weights: Array) -> None:
    unpriced = np.flatnonzero((weights != account.held) & np.isnan(account.prices))
    if len(unpriced):
        names = listing(account.assets[i] for i in unpriced)
        raise DataError(f"the prices lack {names}, which must be traded. Add them.")
    counts = np.maximum(np.abs(weights), np.abs(account.held)) * account.value / account.prices
    if names := listing(np.array(account.assets)[counts > _MOST_SHARES]):
        raise DataError(
            f"the position in {names} would be over {_MOST_SHARES:.0e} shares, too many to count "
            "exactly. Check the value and the prices."
        )


def _shares(account: Account, final: Array) -> Array:
    """The orders that reach these weights. A position that is closed is sold whole."""
    _check_prices(account, final)
    traded = final != account.held
    exact = np.where(traded, (final - account.held) * account.value / account.prices, 0.0)
    lots = np.divide(exact, account.lots, out=0 * exact, where=account.lots > 0).round()
    counts = np.where(account.lots > 0, lots * account.lots, exact)
    return np.where(traded & (final == 0), -account.shares, counts) + 0.0


def _is_a_step_back(problem: Problem, ideal: Array, final: Array, lots: Lots) -> bool:
    """Whether holdings that keep every limit are nearer to the target that has no minimum trade.

    A sale of the minimum size may pay for a purchase that is too small for one lot.
    """
    held = problem.held
    is_nearer = np.abs(held - ideal).sum() < np.abs(final - ideal).sum()
    is_invested = ideal.sum() - lots.min_trade < held.sum() <= lots.room
    resting = replace(problem, budget=float(held.sum()), min_trades=None)
    return is_nearer and is_invested and resting.is_convex and resting.allows(held)


def make_orders(trader: Trader, formed: Formed, account: Account, target: Target) -> Orders:
    plan, columns, terms = trader.plan, formed.formation.columns, account.terms

    def over_the_account(weights: Array) -> Array:
        spread = np.zeros(len(account.assets))
        spread[columns] = weights
        return spread

    fraction = 1.0 if account.holdings is None else plan.settings.backtest.trade_fraction
    wanted = _step_toward(target, account, columns, fraction)
    may_borrow = not terms.cash and wanted.sum() > 1 + 1e-9
    weights, aim, ideal = target.weights, wanted, wanted
    least = max(terms.min_trade, account.dust)
    if least or account.pays_costs:
        problem = _problem(trader, formed, account, target, wanted)
    if least:
        aim = wanted = without_small_trades(problem, wanted, least)
        weights = wanted if fraction == 1 and terms.min_trade else weights
        problem = admitting(problem, wanted)
    if account.pays_costs:
        costs, remainders = plan.costs.at(formed.formation, len(account.assets)), account.remainders
        forced_sales = np.delete(costs.of(account.held) + remainders, columns).sum()
        room = np.inf if may_borrow else 1 - terms.cash - forced_sales
        costs = TradeCosts(costs.spreads[columns], costs.impacts[columns])
        unsold = remainders[columns][wanted == 0].sum()
        aim = paying_costs(problem, wanted, least, costs, room - unsold)
    final, shares = aim, None
    if account.trades_shares:
        _check_prices(account, over_the_account(aim))
        sizes = (account.lots * account.prices)[columns] / account.value
        lots = Lots(sizes, costs, remainders[columns], room, least)
        final = in_lots(admitting(problem, aim), wanted, aim, lots)
        if _is_a_step_back(problem, ideal, final, lots):
            final = problem.held
        shares = _shares(account, over_the_account(final))
    steps = map(over_the_account, (target.weights, weights, wanted, aim, final))
    optimum, weights, wanted, aim, final = steps
    return Orders(optimum, weights, wanted, aim, final, shares, may_borrow)
