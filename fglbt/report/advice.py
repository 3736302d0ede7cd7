"""The tables of `fglbt weights`."""

import pandas as pd

from fglbt.report.sheet import Sheet, number, percent, sheet_of
from fglbt.report.view import short_title

_RISK_KEY = (
    "Expect the forecast. It is the model's own prediction, scaled by the strategy's past errors."
)


def _overview(lines: pd.DataFrame, day: object, per_year: float) -> Sheet:
    groups = lines.groupby(["method", "portfolio"], sort=False)
    first = groups.first().reset_index()
    columns = {
        "Method": first.method,
        "Portfolio": first.portfolio.map(short_title),
        "Forecast\nrisk %/yr": (first.forecast_risk * per_year**0.5).map(percent),
        "Model's\nrisk %/yr": (first.predicted_risk * per_year**0.5).map(percent),
        "Leverage": first.leverage.map(number),
        "Cash\n%": (1 - groups.weight.sum()).map(percent),
    }
    if "trade" in lines:
        columns["Turnover\n%"] = groups.trade.agg(lambda trades: trades.abs().sum()).map(percent)
        columns["Cost\nbps"] = (1e4 * groups.cost.sum()).map(number)
    notes = [_RISK_KEY] if first.forecast_risk.notna().any() else []
    return sheet_of(f"Portfolios at the close of {day}, in shares of wealth", columns, 2, notes)


def _positions(method: str, portfolio: str, lines: pd.DataFrame) -> Sheet:
    """The largest positions first."""
    shown = lines[(lines.filter(["weight", "held"]) != 0).any(axis=1)]
    shown = shown.sort_values("weight", ascending=False, kind="stable")
    headers = {
        "held": "Held\n%",
        "weight": "Target\n%",
        "trade": "Trade\n%",
        "risk_share": "Share of\nrisk %",
    }
    columns = {"Asset": shown.asset} | {
        header: shown[name].map(lambda share: percent(share, 2))
        for name, header in headers.items()
        if name in shown and shown[name].notna().any()
    }
    if "shares" in shown:
        columns["Shares\nto trade"] = shown.shares.map("{:,}".format)
    notes = []
    if len(shown) < len(lines):
        notes.append(f"{len(lines) - len(shown)} more eligible assets have no weight.")
    return sheet_of(f"{method}, {short_title(portfolio)}", columns, 1, notes)


def advice_sheets(lines: pd.DataFrame) -> list[Sheet]:
    """The overview comes last, where a long list leaves the reader."""
    strategies = lines.groupby(["method", "portfolio"], sort=False)
    positions = [_positions(method, portfolio, part) for (method, portfolio), part in strategies]
    return [*positions, _overview(lines, lines.attrs["close"], lines.attrs["periods_per_year"])]
