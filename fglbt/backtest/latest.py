"""The portfolio to hold from one date, and the trades that reach it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.backtest.engine import Backtest, formed_windows
from fglbt.backtest.fitting import Failure, Fit
from fglbt.backtest.forming import Formed, uses_holdings
from fglbt.backtest.plan import Plan
from fglbt.backtest.trading import Decision, Trader
from fglbt.errors import DataError, counted, listing
from fglbt.execution.options import Execution
from fglbt.findings import Finding, warning
from fglbt.portfolios.closed_forms import Target
from fglbt.portfolios.trades import next_weights, whole_shares, without_small_trades


@dataclass(frozen=True)
class Order:
    """What the user holds, and the form that the trades should take.

    `held` is by the panel's assets, and `others` are holdings that the returns lack.
    """

    held: Array | None = None
    others: dict[str, float] = field(default_factory=dict)
    sell_others: bool = False
    min_trade: float = 0.0
    value: float | None = None
    prices: dict[str, float] = field(default_factory=dict)

    @property
    def share_managed(self) -> float:
        return 1.0 if self.sell_others else 1 - sum(self.others.values())


def _in_shares(lines: pd.DataFrame, order: Order, value: float) -> Array:
    trades = (lines.trade if "trade" in lines else lines.weight).to_numpy()
    prices = lines.asset.map(order.prices).to_numpy(float)
    if len(unpriced := lines.asset[(trades != 0) & np.isnan(prices)]):
        raise DataError(f"the prices lack {listing(unpriced)}, which must be traded. Add them.")
    closes_out = (
        (lines.held + trades == 0).to_numpy() if "held" in lines else np.zeros(len(lines), bool)
    )
    return whole_shares(trades, closes_out, value, prices)


def _lines(plan: Plan, target: Target, order: Order) -> pd.DataFrame:
    """The part of wealth that is not left alone follows the target."""
    columns, share, limits = plan.formations[-1].columns, order.share_managed, plan.limits
    held = np.zeros(len(plan.panel.assets)) if order.held is None else order.held
    fraction = plan.settings.backtest.trade_fraction if held.any() else 1.0
    weights, after = (next_weights(held / share, columns, target, part) for part in (1.0, fraction))
    weights, after = (np.where(w == held / share, held, w * share) for w in (weights, after))
    if order.min_trade:
        eligible = np.isin(np.arange(len(held)), columns)
        lower, upper = limits.lower * share, limits.upper * share
        if np.isnan(target.predicted_variance):  # a baseline, which takes no limits
            eligible[:] = False
        bounds = np.where(eligible, lower, -np.inf), np.where(eligible, upper, np.inf)
        after = without_small_trades(held, after, order.min_trade, *bounds)
        weights = after if fraction == 1 else weights
    risk_shares = np.full(len(held), np.nan)
    if target.covariances is not None and target.predicted_variance > 0:
        risk_shares[:] = 0
        risk_shares[columns] = target.weights * target.covariances / target.predicted_variance + 0.0
    lines = pd.DataFrame({"asset": plan.panel.assets, "weight": weights, "risk_share": risk_shares})
    if order.held is not None:
        lines = lines.assign(held=held, trade=after - held, cost=plan.costs * np.abs(after - held))
    lines = lines[np.isin(lines.index, columns) | (held != 0)]
    if order.others:
        other = pd.DataFrame({"asset": list(order.others), "held": list(order.others.values())})
        other["weight"] = 0.0 if order.sell_others else other.held
        other["trade"] = other.weight - other.held
        other["cost"] = plan.settings.backtest.cost_bps / 10_000 * other.trade.abs()
        lines = pd.concat([lines, other], ignore_index=True)
    return (
        lines if order.value is None else lines.assign(shares=_in_shares(lines, order, order.value))
    )


def _decide(trader: Trader, formed: Formed, order: Order) -> Decision:
    """Without the user's holdings, a target that depends on holdings takes the backtest's."""
    trader.advance_to(formed.formation.row)
    if order.held is None:
        if trader.book.ended and uses_holdings(trader.plan, trader.strategy[1]):
            return Decision(Failure("the strategy was ruined before then"))
        return trader.decide(formed, trader.held)
    if not order.held.any():
        return trader.decide(formed, None)
    # One more entry, past the panel's assets, is never eligible and so counts as a forced sale.
    sold = sum(map(abs, order.others.values())) if order.sell_others else 0.0
    return trader.decide(formed, np.append(order.held / order.share_managed, sold))


def _estimate_findings(formed: Formed, day: object) -> list[Finding]:
    findings = []
    for name, fit in formed.fits.items():
        if isinstance(fit, Fit) and not (
            fit.diagnostics.positive_definite and fit.diagnostics.converged
        ):
            state = "not positive definite" if fit.diagnostics.converged else "unconverged"
            if fit.diagnostics.cleaned:
                state += ", and was cleaned"
            findings.append(warning("estimate", f"{name}'s estimate on {day} is {state}."))
    return findings


def _caveats(trader: Trader, target: Target, lines: pd.DataFrame, order: Order) -> list[Finding]:
    who, plan, findings = " ".join(trader.strategy), trader.plan, []
    if target.note:
        findings.append(warning("limits", f"{who}: {target.note}."))
    if (row := trader.book.ruined_on) is not None:
        message = f"{who} was ruined on {plan.panel.dates[row].date()} in the backtest."
        findings.append(
            warning("ruin", f"{message} Set targets.calibrate: true, or limit leverage.")
        )
    if target.predicted_variance > 0 and not trader.calibration.is_ready:
        history = counted(trader.calibration.rows, "row")
        message = f"{who} has too little history ({history}) to calibrate its forecast of risk"
        findings.append(warning("forecast", f"{message}, which is a cautious guess."))
    if order.min_trade and plan.settings.constraints.in_force and target.predicted_variance > 0:
        weights = (
            lines.set_index("asset").weight.reindex(plan.panel.assets, fill_value=0).to_numpy()
        )
        limits, weights = plan.limits, weights / order.share_managed
        sums, slack = limits.groups @ weights, 1e-9
        in_groups = (sums >= limits.group_least - slack) & (sums <= limits.group_most + slack)
        if not in_groups.all() or np.abs(weights).sum() > limits.leverage + slack:
            message = f"{who}: dropping small trades leaves a group or leverage limit passed."
            findings.append(warning("limits", f"{message} Lower the minimum trade."))
    return findings


def advise(plan: Plan, order: Order, execution: Execution) -> tuple[pd.DataFrame, list[Finding]]:
    """A line for each strategy and asset, at the plan's last formation date.

    The backtest runs up to then, since each forecast of risk rests on the strategy's record.
    """
    backtest, last = Backtest(plan, keep_weights=False), plan.formations[-1]
    for _, formed in formed_windows([plan], execution, {"computed": 0, "reused": 0}):
        if formed.formation is not last:
            backtest.rebalance(formed)
    stamp = plan.panel.dates[last.row]
    requested = {method.name for method in plan.methods[: plan.requested]}
    frames, failures, findings = [], [], _estimate_findings(formed, stamp.date())
    for (name, portfolio), trader in backtest.traders.items():
        if name not in requested:
            continue
        target, forecast = _decide(trader, formed, order)
        if isinstance(target, Failure):
            failures.append(
                f"{name} {portfolio} has no portfolio on {stamp.date()}: {target.reason}."
            )
            continue
        lines = _lines(plan, target, order)
        findings += _caveats(trader, target, lines, order)
        frames.append(
            lines.assign(
                date=stamp,
                method=name,
                portfolio=portfolio,
                predicted_risk=target.predicted_risk * order.share_managed,
                leverage=lines.weight.abs().sum(),
                forecast_risk=forecast * order.share_managed,
            )
        )
    if not frames:
        raise DataError(
            failures[0] if failures else "the method index has no weights. Choose another."
        )
    columns = "date method portfolio asset weight held trade cost predicted_risk leverage"
    columns += " forecast_risk risk_share shares"
    table = pd.concat(frames, ignore_index=True)
    findings += [warning("failed window", failure) for failure in failures]
    return table[[name for name in columns.split() if name in table]], findings
