"""The tables of `fglbt weights`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fglbt.errors import counted, listing
from fglbt.orders.advice import LIMIT_COLUMNS
from fglbt.report.columns import FORECAST_RISK, MODEL_RISK, cells
from fglbt.report.sheet import Sheet, number, percent, sheet_of
from fglbt.report.view import short_title


def _overview(lines: pd.DataFrame, day: object, per_year: float) -> Sheet:
    groups = lines.groupby(["method", "portfolio"], sort=False)
    first = groups.first().reset_index()
    columns = {
        "Method": first.method,
        "Portfolio": first.portfolio.map(short_title),
        **cells([FORECAST_RISK, MODEL_RISK], first, per_year),
        "Leverage": first.leverage.map(number),
        "Cash\n%": first.cash.map(percent),
    }
    if "trade" in lines:
        columns["Turnover\n%"] = groups.trade.agg(lambda trades: trades.abs().sum()).map(percent)
        columns["Cost\nbps"] = (1e4 * groups.cost.sum()).map(number)
    notes = [FORECAST_RISK.key] if first.forecast_risk.notna().any() else []
    return sheet_of(f"Portfolios at the close of {day}, as fractions of wealth", columns, 2, notes)


def _count(shares: float) -> str:
    """A number of shares, cut toward zero so that it never sells more than is held."""
    return f"{math.trunc(round(shares * 1e6, 3)) / 1e6:z,.6f}".rstrip("0").rstrip(".")


def _without_kept(attrs: dict[Any, Any]) -> str:
    return f"the {percent(attrs['managed'])}% of wealth that is not in {listing(attrs['kept'])}"


def _positions(method: str, portfolio: str, lines: pd.DataFrame, attrs: dict[Any, Any]) -> Sheet:
    """One strategy's positions and trades, the largest first."""
    managed, kept = attrs["managed"], attrs["kept"]
    shown = lines[(lines.filter(["weight", "held"]) != 0).any(axis=1)]
    shown = shown.sort_values("weight", ascending=False, kind="stable")
    headers = {
        "held": "Held\n%",
        "weight": "Target\n%",
        "trade": "Trade\n%",
        "final": "Final\n%",
        "of_the_rest": "Final, % of\nthe rest",
        "participation": "Of a day's\nvolume %",
        "risk_share": "Share of\nrisk %",
    }
    notes = []
    if managed != 1:
        notes.append(f"The rest is {_without_kept(attrs)}. The limits apply to it.")
        shown["of_the_rest"] = (shown.final / managed).mask(shown.asset.isin(kept))
    if shown.final.equals(shown.weight):
        del headers["final"]
    columns = {"Asset": shown.asset} | {
        header: shown[name].map(lambda share: percent(share, 2))
        for name, header in headers.items()
        if name in shown and shown[name].notna().any()
    }
    if "shares" in shown:
        columns["Shares\nto trade"] = shown.shares.map(_count)
    if "amount" in shown:
        columns["Amount"] = shown.amount.map("{:z,.2f}".format)
    if len(shown) < len(lines):
        notes.append(f"Not shown: {counted(len(lines) - len(shown), 'asset')} with no weight.")
    return sheet_of(f"{method}, {short_title(portfolio)}", columns, 1, notes)


def _money_notes(row: pd.Series, pays_costs: bool) -> list[str]:
    trades = (
        f"{counted(row.orders, 'order')}: buys plus sells are {percent(row.turnover)}% of wealth"
    )
    if pd.notna(row.value):
        cost = f"{row.cost * row.value:,.2f}"
        return [f"{trades}. They cost {cost}, from an account worth {row.value:,.2f}."]
    notes = [f"{trades}. They cost {number(1e4 * row.cost)} bps."]
    if not pays_costs and row.cash_after < 0 <= row.cash_after + row.cost + 1e-9:
        notes.append("Weights alone do not set those costs aside; --reserve-costs does.")
    return notes


def _before_and_after(row: pd.Series, attrs: dict[Any, Any]) -> Sheet:
    figures: dict[str, tuple[str, Callable[[float], str]]] = {
        "Cash": ("cash", lambda share: f"{share * row.value:z,.2f}" if row.value > 0 else "-"),
        "Cash, %": ("cash", lambda share: percent(share, 2)),
        "Forecast risk, %/yr": ("forecast_risk", lambda risk: percent(risk, 2)),
        "Model's risk, %/yr": ("risk", lambda risk: percent(risk, 2)),
        "Tracking error, %/yr": ("tracking_error", lambda risk: percent(risk, 2)),
        "Leverage": ("leverage", number),
        "Positions": ("positions", "{:,.0f}".format),
    }
    rows = [
        [title, *(written(row[f"{name}_{when}"]) for when in ("before", "after"))]
        for title, (name, written) in figures.items()
    ]
    notes = _money_notes(row, attrs["pays_costs"])
    if flow := attrs["cash_flow"]:
        moved = f"{abs(flow):,.2f} {'came in' if flow > 0 else 'went out'}"
        notes.append(
            f"Both columns are after {moved}. Trading it does not count toward max_turnover."
        )
    if row.held_without_risk > 0 and pd.notna(row.risk_after):
        share = percent(row.held_without_risk)
        notes.append(
            f"Risk is a fraction of all wealth. It counts none for the {share}% that is held in "
            "assets with no estimate."
        )
    if row.benchmark_left_out > 1e-9 and pd.notna(row.tracking_error_after):
        share = percent(row.benchmark_left_out)
        notes.append(f"Tracking error leaves out the {share}% of the benchmark that is ineligible.")
    title = f"{row.method}, {short_title(row.portfolio)}: before and after the orders"
    return Sheet(title, ["", "Before", "After"], [r for r in rows if r[1:] != ["-"] * 2], 1, notes)


def _significant(value: float) -> str:
    if math.isnan(value):
        return "-"
    return np.format_float_positional(round(value, 9) + 0.0, 4, fractional=False, trim="-")


def limits_sheet(title: str, limits: pd.DataFrame, key: str) -> Sheet:
    columns = {"Limit": limits.limit}
    for name in ("least", "most", "held", "final"):
        if limits[name].notna().any():
            columns[name.title()] = limits[name].astype(float).map(_significant)
    columns["Binds"] = np.where(limits.broken, "BROKEN", np.where(limits.binds, "yes", "no"))
    return sheet_of(title, columns, 1, [key])


def _limits_key(limits: pd.DataFrame, attrs: dict[Any, Any]) -> str:
    key = "Final is each limit's value after the orders"
    key += ", and Held its value before them." if limits.held.notna().any() else "."
    if attrs["managed"] != 1:
        key += f" Weights here are fractions of the rest: {_without_kept(attrs)}."
        key += " Cash and min_trade are fractions of all wealth."
    return key


def _as_of(attrs: dict[Any, Any]) -> str:
    text = f"The data is as of {attrs['close']}"
    if attrs["later_rows"]:
        text += f"; {counted(attrs['later_rows'], 'later row')} went unused"
    read = attrs["holdings"]
    if read and not read["column"]:
        text += ". The holdings list nothing, so the account is all cash"
    elif read:
        unit = {"weight": "shares of wealth", "shares": "numbers of shares", "value": "money"}
        text += f". The holdings are {unit[read['unit']]}, from the column {read['column']}"
    names = attrs["not_excluded"]
    if names:
        text += f". These names in constraints.exclude match no asset: {listing(names, 20)}"
    return f"{text}."


def _frame(records: list[dict[str, Any]], columns: list[str] | None = None) -> pd.DataFrame:
    rows = [{key: math.nan if v is None else v for key, v in row.items()} for row in records]
    return pd.DataFrame(rows, columns=columns)


def advice_sheets(lines: pd.DataFrame) -> list[Sheet | str]:
    """Each strategy's tables, and then the overview, where a long list leaves the reader."""
    attrs, lines = lines.attrs, lines.copy()
    lines.attrs = {}  # pandas would copy them at every step
    limits = _frame(attrs["limits"], LIMIT_COLUMNS)
    blocks: list[Sheet | str] = []
    for _, row in _frame(attrs["summary"]).iterrows():
        own, own_limits = (
            table[(table.method == row.method) & (table.portfolio == row.portfolio)]
            for table in (lines, limits)
        )
        blocks.append(_positions(row.method, row.portfolio, own, attrs))
        if "cost" in lines:
            blocks.append(_before_and_after(row, attrs))
        if len(own_limits):
            title = f"{row.method}, {short_title(row.portfolio)}: limits, in the config's units"
            blocks.append(limits_sheet(title, own_limits, _limits_key(own_limits, attrs)))
    return [*blocks, _as_of(attrs), _overview(lines, attrs["close"], attrs["periods_per_year"])]
