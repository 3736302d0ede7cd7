"""One strategy's orders: from its target, through sizing and rounding, to a number of shares."""

from dataclasses import dataclass, replace

import numpy as np

from fglbt.arrays import Array
from fglbt.backtest.forming import Formed, goal_of, problem_of, uses_holdings
from fglbt.backtest.trading import Trader
from fglbt.config.constraints import Constraints
from fglbt.errors import DataError, listing
from fglbt.orders.account import Account
from fglbt.orders.rounding import Lots, in_lots
from fglbt.orders.sizing import admitting, paying_costs, without_small_trades
from fglbt.portfolios.closed_forms import Goal, Target
from fglbt.portfolios.limits import Limits
from fglbt.portfolios.problem import Holdings, Problem, TradeCosts
from fglbt.portfolios.trades import next_weights


@dataclass(frozen=True)
class Made:
    """Over the account's assets: the target, the weights aimed at, and the orders for the check.

    `is_target` says that the orders reach the optimiser's own answer exactly.
    """

    weights: Array
    aim: Array
    orders: Array
    may_borrow: bool
    is_target: bool


def managed_holdings(account: Account) -> Array | None:
    """In shares of the managed wealth; None if nothing is held, so that it is an opening trade."""
    held = np.where(account.kept, 0.0, account.held) / account.managed
    return held if held.any() else None


def buffer_of(account: Account) -> float:
    """As a share of the managed wealth."""
    return (account.terms.cash_buffer or 0.0) / account.managed


def _following(trader: Trader, columns: Array, held: Array | None, wanted: Array) -> Problem:
    """Stay near some weights that take no limits and may have no covariance, as a baseline's."""
    size, limits = len(columns), trader.plan.limits
    nothing, no_rows = np.zeros(size), np.zeros((0, size))
    open_limits = Limits(
        Constraints(),
        limits.per_year,
        np.full(size, -1),
        limits.excluded[columns],
        no_rows,
        no_rows,
    )
    holdings = None if held is None else Holdings(held[columns], 0.0)
    before = nothing if held is None else held[columns]
    no_new_shorts = np.where(wanted < 0, -np.inf, np.minimum(before, 0.0)), nothing + np.inf
    return Problem(
        Goal("gmv", 0.0, np.inf),
        np.eye(size),
        nothing,
        open_limits,
        holdings,
        None,
        nothing,
        float(wanted.sum()),
        follow=wanted,
        within=no_new_shorts,
    )


def _problem(
    trader: Trader, formed: Formed, account: Account, target: Target, wanted: Array
) -> Problem:
    """The target's own problem, if the account's holdings are what it started from."""
    plan = trader.plan
    (name, portfolio) = trader.strategy
    held = managed_holdings(account)
    if name in formed.covariances:
        goal = goal_of(plan, portfolio, trader.scale(formed), formed.mean_of(name))
        problem = problem_of(plan, formed, goal, name, held, buffer_of(account))
        problem = admitting(problem, target.weights)
        near = {"follow": wanted, "penalties": None}
        if np.array_equal(wanted, target.weights):
            from_backtest = uses_holdings(plan, portfolio) and not account.has_holdings
            return replace(problem, **near) if from_backtest else problem  # type: ignore[arg-type]
        if problem.allows(wanted):
            return replace(problem, **near)  # type: ignore[arg-type]
    return _following(trader, formed.formation.columns, held, wanted)


def _check_prices(account: Account, traded: Array) -> None:
    if len(unpriced := np.flatnonzero(traded & np.isnan(account.prices))):
        names = listing(account.assets[i] for i in unpriced)
        raise DataError(f"the prices lack {names}, which must be traded. Add them.")


def _counts(account: Account, final: Array) -> Array:
    """A position that is closed is sold whole, fraction and all."""
    _check_prices(account, traded := final != account.held)
    exact = np.where(traded, (final - account.held) * account.value / account.prices, 0.0)
    lots = np.divide(exact, account.lots, out=0 * exact, where=account.lots > 0).round()
    counts = np.where(account.lots > 0, lots * account.lots, exact)
    return np.where(traded & (final == 0), -account.shares, counts) + 0.0


def make_orders(
    trader: Trader, formed: Formed, account: Account, target: Target, costs: TradeCosts
) -> Made:
    """`costs` are by the account's assets, for trades in shares of the managed wealth."""
    columns, share, terms = formed.formation.columns, account.managed, account.terms
    opening = (held := managed_holdings(account)) is None
    held = np.zeros(len(account.assets)) if held is None else held
    fraction = 1.0 if opening else trader.plan.settings.backtest.trade_fraction
    wanted = next_weights(held, columns, target, fraction)[columns]

    def of_wealth(weights: Array) -> Array:
        """What is not traded stays exactly as it is held."""
        spread = np.zeros(len(held))
        spread[columns] = weights
        return np.where((spread == held) | account.kept, account.held, spread * share)

    may_borrow = not terms.cash_buffer and wanted.sum() > 1 + 1e-9
    weights, aim, final = target.weights, wanted, wanted
    if terms.min_trade or account.pays_costs:
        problem = _problem(trader, formed, account, target, wanted)
        least = terms.min_trade / share
        if least:
            aim = final = without_small_trades(problem, wanted, least)
            weights = aim if fraction == 1 else weights
            problem = admitting(problem, aim)
        sales = np.delete(costs.of(held), columns).sum()
        costs = TradeCosts(costs.spreads[columns], costs.impacts[columns])
        room = np.inf if may_borrow else 1 - buffer_of(account) - sales
        if account.pays_costs:
            aim = final = paying_costs(problem, aim, least, costs, room)
        if account.trades_shares and account.value:
            _check_prices(account, of_wealth(aim) != account.held)
            sizes = (account.lots * account.prices)[columns] / (account.value * share)
            final = in_lots(admitting(problem, aim), aim, Lots(sizes, costs, room, least))
    orders = _counts(account, of_wealth(final)) if account.trades_shares else of_wealth(final)
    is_target = np.array_equal(final, target.weights)
    return Made(of_wealth(weights), of_wealth(aim), orders, may_borrow, is_target)
