"""The portfolio to hold from one date, and the trades that reach it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.backtest.accounting import next_weights
from fglbt.backtest.engine import Execution, open_books, open_former, rebalances
from fglbt.backtest.fitting import Failure, Fit
from fglbt.backtest.forming import Strategy
from fglbt.backtest.plan import Plan
from fglbt.errors import ConfigError, DataError, listing, suggestion
from fglbt.findings import warning
from fglbt.panel.panel import Panel
from fglbt.portfolios.closed_forms import Target
from fglbt.reading.labels import match_labels

_MOST_LEVERAGE_HELD = 50


@dataclass(frozen=True)
class Advice:
    """`weights` has a row for each strategy and asset, and `overview` one for each strategy."""

    weights: pd.DataFrame
    overview: pd.DataFrame


def row_of(panel: Panel, day: date | None) -> int:
    """The last row on or before the day."""
    if day is None:
        return len(panel.dates) - 1
    if pd.Period(day, panel.frequency.code) > panel.frequency.periods(panel.dates)[-1] + 4 * (
        panel.frequency.code == "D"
    ):
        raise ConfigError(
            f"--date {day} is after the data, which ends on {panel.dates[-1].date()}."
        )
    if day < panel.dates[0].date():
        raise ConfigError(
            f"--date {day} is before the data, which starts on {panel.dates[0].date()}."
        )
    return int(panel.dates.searchsorted(pd.Timestamp(day), side="right")) - 1


def held_weights(panel: Panel, holdings: Mapping[str, float], where: str) -> Array:
    places = match_labels(holdings, panel.assets)
    if unknown := [asset for asset, place in zip(holdings, places, strict=True) if place is None]:
        cash = "Leave cash out: it is what the weights leave of 1."
        raise DataError(
            f"{where}: {listing(unknown)} is not in the returns, so it cannot be priced. "
            f"{suggestion(unknown[0], panel.assets, cash)}"
        )
    held = np.zeros(len(panel.assets))
    np.add.at(held, np.array(places, int), list(holdings.values()))
    if np.abs(held).sum() > _MOST_LEVERAGE_HELD:
        raise DataError(
            f"{where}: the weights add up to {np.abs(held).sum():g}. "
            "Give shares of wealth, as 0.05 or 5%."
        )
    return held


def _lines(plan: Plan, strategy: Strategy, target: Target, held: Array | None) -> pd.DataFrame:
    formation = plan.formations[-1]
    before = np.zeros(len(plan.panel.assets)) if held is None else held
    lines = pd.DataFrame(
        {
            "date": plan.panel.dates[formation.row],
            "method": strategy[0],
            "portfolio": strategy[1],
            "asset": plan.panel.assets,
            "weight": next_weights(before, formation.columns, target, 1.0),
        }
    )
    if held is not None:
        fraction = plan.config.backtest.trade_fraction if held.any() else 1.0
        trade = next_weights(held, formation.columns, target, fraction) - held
        lines = lines.assign(held=held, trade=trade, cost=plan.costs * np.abs(trade))
    return lines[np.isin(lines.index, formation.columns) | (before != 0)]


def advise(plan: Plan, held: Array | None, execution: Execution) -> Advice:
    """Targets at the plan's last formation date.

    Under max_turnover they depend on the holdings; without any, the backtest supplies its own.
    """
    if held is not None or plan.config.constraints.max_turnover is None:
        plan = replace(plan, formations=plan.formations[-1:])
    with open_former(plan, execution) as former:
        books = open_books(former)
        if held is not None and held.any():
            for book in books.values():
                book.weights, book.opened = held, True
        for last in rebalances(former, books, execution.progress):
            formed, targets = last
    day, frames, overview = plan.panel.dates[formed.formation.row].date(), [], []
    for name, fit in formed.fits.items():
        if isinstance(fit, Fit) and not (
            fit.diagnostics.positive_definite and fit.diagnostics.converged
        ):
            state = "not positive definite" if fit.diagnostics.converged else "unconverged"
            state += ", and was cleaned" * fit.diagnostics.cleaned
            plan.findings.append(warning("estimate", f"{name}'s estimate on {day} is {state}."))
    requested = {method.name for method in plan.methods[: plan.requested]}
    failures = []
    for strategy in (strategy for strategy in books if strategy[0] in requested):
        target = targets.get(strategy, Failure("the strategy was ruined before then"))
        if isinstance(target, Failure):
            failures.append(f"{' '.join(strategy)} has no portfolio on {day}: {target.reason}.")
            continue
        frames.append(lines := _lines(plan, strategy, target, held))
        totals = {
            "predicted_risk": target.predicted_risk,
            "leverage": lines.weight.abs().sum(),
            "cash": 1 - lines.weight.sum(),
        }
        if held is not None:
            totals |= {"turnover": lines.trade.abs().sum(), "cost": lines.cost.sum()}
        overview.append({"method": strategy[0], "portfolio": strategy[1], **totals})
    if not frames:
        raise DataError(
            failures[0] if failures else "the method index has no weights. Choose another."
        )
    plan.findings.extend(warning("failed window", failure) for failure in failures)
    return Advice(pd.concat(frames, ignore_index=True), pd.DataFrame(overview))
