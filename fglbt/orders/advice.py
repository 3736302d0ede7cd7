"""Each strategy's portfolio on the last date, its orders, and the check of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fglbt.backtest.fitting import Failure
from fglbt.backtest.forming import Formed, form_target, problem_at
from fglbt.backtest.plan import Plan, Strategy
from fglbt.backtest.trading import Trader
from fglbt.errors import DataError, EstimationError, RunError, listing
from fglbt.maths.yearly import yearly_risk
from fglbt.notices.findings import warn
from fglbt.orders import caveats
from fglbt.orders.account import Account
from fglbt.orders.check import Facts, LimitReading, Statement, check_orders
from fglbt.orders.making import Orders, make_orders
from fglbt.portfolios.target import Target
from fglbt.text.matching import among

_COLUMNS = (
    "date method portfolio asset weight held trade cost predicted_risk leverage forecast_risk "
    "risk_share shares final cash amount participation price final_shares"
)
LIMIT_COLUMNS = ["method", "portfolio", *LimitReading._fields, "broken", "base"]


@dataclass(frozen=True)
class Advice:
    """A line for each strategy and asset, for each strategy and limit, and for each strategy."""

    lines: pd.DataFrame
    limits: pd.DataFrame
    summary: pd.DataFrame


def _target(trader: Trader, formed: Formed, account: Account) -> Target:
    """Without the user's holdings, a target that depends on holdings takes the backtest's."""
    held = account.holdings if account.has_holdings else trader.held
    needs_the_book = not account.has_holdings and trader.plan.uses_holdings(trader.strategy[1])
    if needs_the_book and trader.book.ended:
        raise EstimationError("the strategy was ruined before then")
    cash, pinned = account.terms.cash, account.pinned_among(formed.formation.columns)
    ready = formed.targets.get(trader.strategy) if not cash and pinned is None else None
    target = ready or form_target(
        trader.plan, formed, trader.strategy, held, trader.scale(formed), cash, pinned
    )
    if isinstance(target, Failure):
        raise EstimationError(target.reason)
    if target.others:
        names = listing(trader.plan.panel.assets[column] for column in target.others[0])
        raise EstimationError(f"it holds {names}, and orders are made only for eligible assets")
    return target


def _facts(
    trader: Trader, formed: Formed, account: Account, may_borrow: bool, scale: float
) -> Facts:
    plan, name, formation = trader.plan, trader.strategy[0], formed.formation
    panel, constraints = plan.panel, plan.settings.constraints
    unknown = np.zeros(len(account.assets) - len(panel.assets))
    benchmark = parent = None
    if panel.parent:
        sizes = panel.parent.shares_at(formation.row)[formation.columns]
        benchmark = sizes if sizes.sum() > 0 else None
        parent = np.append(panel.parent.weights_at(formation.row), unknown)
    # The plan's capital is the managed part, and the check works on the whole account.
    spreads, impacts = plan.costs.at(formation, len(account.assets))
    volumes = plan.costs.days_volume(formation.row)
    if volumes is not None:
        volumes = np.append(volumes * account.managed, unknown + np.nan)
    factors = [panel.factor_names[place] for place in plan.limited_factors]
    return_, risk, caution, market = None, None, 1.0, formed.markets.get(name, formed.market)
    if name in formed.markets:  # a baseline has no target
        problem = problem_at(plan, formed, trader.strategy, None, trader.scale(formed))
        if problem.portfolio.target == "return":
            least = problem.at_scale(scale).target_return
            return_ = least, least if problem.is_return_exact else None
        elif problem.portfolio.target == "risk":
            risk, caution = plan.settings.targets.risk, problem.caution
    if risk is None:
        constraints = constraints.model_copy(update={"net_exposure": None})
    return Facts(
        columns=formation.columns,
        covariance=market.covariance,
        mean=market.mean,
        benchmark=benchmark,
        parent=parent,
        betas=dict(zip(factors, market.mandate.betas, strict=True)),
        groups={group: np.append(own, unknown) for group, own in panel.groups.fractions.items()},
        excluded=among(account.assets, plan.excluded),
        spreads=spreads,
        impacts=impacts / account.managed**0.5,
        days_volume=volumes,
        per_year=plan.settings.per_year,
        constraints=constraints,
        return_=return_,
        risk=risk,
        caution=caution,
        may_borrow=may_borrow,
    )


def _risks(
    account: Account, facts: Facts, target: Target, orders: Orders, statement: Statement
) -> tuple[float, Any]:
    """A target without an account is formed with no covariance matrix, so its own figures serve."""
    is_target = np.array_equal(orders.final[facts.columns], target.weights)
    if facts.covariance is not None or not is_target:
        return statement.after.risk, statement.risk_shares
    shares = np.full(len(account.assets), np.nan)
    if target.covariances is not None and target.predicted_variance > 0:
        shares[~account.kept] = 0
        shares[facts.columns] = target.weights * target.covariances / target.predicted_variance
    return target.predicted_risk * account.managed, shares + 0.0


def _lines(account: Account, facts: Facts, orders: Orders, statement: Statement) -> pd.DataFrame:
    columns = {
        "asset": account.assets,
        "weight": account.of_all_wealth(orders.target),
        "final": statement.final,
    }
    if account.has_holdings:
        columns |= {"held": account.held, "trade": statement.trades}
    if account.has_orders:
        columns["cost"] = statement.costs
    if account.has_orders and facts.days_volume is not None:
        columns["participation"] = statement.participation
    if account.value is not None:
        columns["amount"] = (statement.trades * account.value).round(6) + 0.0
    if orders.shares is not None:
        counts = {
            "shares": orders.shares,
            "final_shares": (account.shares + orders.shares).round(9),
        }
        for name, own in counts.items():
            are_whole = (own == own.round()).all() and not account.terms.fractional
            columns[name] = own.astype(np.int64) if are_whole else own + 0.0
        columns["price"] = account.prices
    return pd.DataFrame(columns).assign(
        leverage=statement.after.leverage, cash=statement.after.cash
    )


def _summary(account: Account, facts: Facts, statement: Statement, scale: float) -> dict[str, Any]:
    """Risks are a year, in the reader's terms."""
    unpriced = np.delete(np.abs(account.held), facts.columns).sum()
    found = {
        "value": np.nan if account.value is None else account.value,
        "orders": int(np.count_nonzero(statement.trades)),
        "turnover": float(np.abs(statement.trades).sum()),
        "cost": float(statement.costs.sum()),
        "held_without_risk": float(unpriced),
        "benchmark_left_out": np.nan if facts.benchmark is None else 1 - facts.benchmark.sum(),
    }
    for when, figures in (("before", statement.before), ("after", statement.after)):
        risk = yearly_risk(figures.risk, facts.per_year)
        yearly = figures._asdict() | {"risk": risk, "forecast_risk": scale * risk}
        found |= {f"{name}_{when}": value for name, value in yearly.items()}
    return found


def _base(limit: LimitReading, account: Account) -> float:
    """The share of wealth that the limit's weights are fractions of."""
    return 1.0 if limit.limit in ("cash", "min_trade") else account.managed


def _checked_orders(
    trader: Trader, formed: Formed, account: Account
) -> tuple[Target, Orders, Facts, Statement]:
    managed = account.managed_part()
    target = _target(trader, formed, managed)
    orders = make_orders(trader, formed, managed, target)
    facts = _facts(trader, formed, account, orders.may_borrow, target.scale)
    wanted, aim, final = map(account.of_all_wealth, (orders.wanted, orders.aim, orders.final))
    sent = final if orders.shares is None else orders.shares
    statement = check_orders(
        account, facts, sent, account.of_all_wealth(orders.optimum), wanted, aim
    )
    caveats.warn_of_strategy(trader, target)
    caveats.warn_of_orders(trader, formed, account, wanted, aim, statement)
    return target, orders, facts, statement


def advise(plan: Plan, traders: dict[Strategy, Trader], formed: Formed, account: Account) -> Advice:
    """For each strategy: find its target, make its orders, and check them."""
    stamp = plan.panel.dates[formed.formation.row]
    lines, limits, summary, failures = [], [], [], list[Exception]()
    caveats.warn_of_estimates(formed, stamp.date())
    caveats.warn_of_kept_shorts(account)
    for (name, portfolio), trader in traders.items():
        labels = {"method": name, "portfolio": portfolio}
        who, scale = f"{name} {portfolio}", trader.scale(formed)
        try:
            target, orders, facts, statement = _checked_orders(trader, formed, account)
        except EstimationError as error:
            message = f"{who} has no portfolio on {stamp.date()}: {error}."
            failures.append(DataError(message + caveats.effect_of_keeping(account)))
            continue
        except RunError as error:
            failures.append(RunError(f"{who}: {error}"))
            continue
        risk, risk_shares = _risks(account, facts, target, orders, statement)
        frame = _lines(account, facts, orders, statement).assign(
            date=stamp,
            predicted_risk=risk,
            forecast_risk=scale * risk,
            risk_share=risk_shares,
            **labels,
        )
        lines.append(frame[frame.index.isin(facts.columns) | (account.held != 0)])
        limits += [
            (name, portfolio, *own, own.is_broken, _base(own, account)) for own in statement.limits
        ]
        summary.append(labels | _summary(account, facts, statement, scale))
    if not lines:
        raise (
            failures[0]
            if failures
            else DataError("an index makes no trades, so it has no orders. Choose another.")
        )
    for failure in failures:
        warn("failed window", str(failure))
    table = pd.concat(lines, ignore_index=True)
    targets = table.weight.abs().groupby(table.asset).max().reindex(account.assets, fill_value=0.0)
    caveats.warn_of_doubtful_returns(plan, np.maximum(targets.to_numpy(), np.abs(account.held)))
    if account.has_orders:
        trades = (table.final - table.get("held", 0.0)).abs().groupby(table.asset).max()
        caveats.warn_of_idle_assets(plan, trades[trades > 0], account)
    return Advice(
        table[[name for name in _COLUMNS.split() if name in table]],
        pd.DataFrame(limits, columns=LIMIT_COLUMNS),
        pd.DataFrame(summary),
    )
