"""Today's portfolio, and the trades that reach it."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from fglbt.api.requests import (
    Names,
    Overrides,
    day_of,
    findings_of,
    keyed,
    make_request,
    names_of,
    number_of,
    wrong,
)
from fglbt.backtest.latest import Order, advise
from fglbt.backtest.planning import Planner
from fglbt.config.loading import ConfigLike, naming
from fglbt.config.methods import Functions
from fglbt.config.places import as_place, is_place
from fglbt.errors import ConfigError, DataError, listing, suggestion
from fglbt.execution.options import Execution
from fglbt.findings import Finding, serious, warning
from fglbt.listening import listener
from fglbt.panel.calendar import Calendar
from fglbt.reading.by_asset import read_by_asset
from fglbt.reading.labels import match_labels

_MOST_LEVERAGE_HELD = 50
_LONG_WEEKEND = 4  # days


def _row_of(calendar: Calendar, day: datetime.date | None) -> int:
    """The last row that is known at the day's close."""
    if day is None:
        return len(calendar) - 1
    if np.datetime64(day) > calendar.ends[-1] + (
        _LONG_WEEKEND if calendar.frequency.days <= 7 else 0
    ):
        raise ConfigError(f"the date {day} is after the data, which ends on {calendar.closes[-1]}.")
    if (row := calendar.last_known(day)) < 0:
        raise ConfigError(
            f"the date {day} is before the data, which starts on {calendar.closes[0]}."
        )
    return row


def _by_asset(
    name: str, given: Any, columns: Sequence[str], findings: list[Finding]
) -> dict[str, float]:
    if isinstance(given, Mapping):
        given = pd.Series(given)
    if not is_place(given):
        raise wrong(
            name, given, f"a Series by asset, or a table with the columns asset and {columns[0]}"
        )
    return read_by_asset(name, as_place(given), columns, findings)[0]


def _with_holdings(
    order: Order,
    holdings: dict[str, float],
    assets: list[str],
    unknown: str | None,
    findings: list[Finding],
) -> Order:
    if (total := sum(map(abs, holdings.values()))) > _MOST_LEVERAGE_HELD:
        raise DataError(f"the holdings add up to {total:g}. Give shares of wealth, as 0.05 or 5%.")
    held, others = np.zeros(len(assets)), {}
    for (asset, weight), place in zip(
        holdings.items(), match_labels(holdings, assets), strict=True
    ):
        if place is None:
            others[asset] = weight
        else:
            held[place] += weight
    if others and unknown is None:
        hint = suggestion(
            next(iter(others)), assets, "Leave cash out: it is what the weights leave of 1."
        )
        raise DataError(
            f"the holding {listing(others)} is not in the returns. {hint} "
            "Otherwise choose --unknown-holdings keep or sell (unknown_holdings, from Python)."
        )
    order = replace(order, held=held, others=others, sell_others=unknown == "sell")
    if not order.share_managed > 0:
        raise DataError(f"{listing(others)} take up all of wealth, so nothing is left to invest.")
    if others:
        outcome = "sold" if order.sell_others else "left alone; risk and limits are for the rest"
        findings.append(
            warning("holdings", f"{listing(others)}: not in the returns, and {outcome}.")
        )
    return order


def _with_prices(order: Order, prices: dict[str, float], assets: list[str]) -> Order:
    if bad := [asset for asset, price in prices.items() if not price > 0]:
        raise DataError(f"the price of {listing(bad)} must be above zero. Correct it.")
    labels = [*assets, *order.others]
    places = zip(prices.values(), match_labels(prices, labels), strict=True)
    return replace(
        order, prices={labels[place]: price for price, place in places if place is not None}
    )


def weights(
    config: ConfigLike,
    date: Any = None,
    holdings: Any = None,
    *,
    methods: Names = None,
    portfolios: Names = None,
    value: float | None = None,
    prices: Any = None,
    min_trade: float = 0.0,
    unknown_holdings: Literal["keep", "sell"] | None = None,
    estimators: Functions | None = None,
    overrides: Overrides | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> pd.DataFrame:
    """The portfolio to hold from a date's close, and the trades that reach it.

    Parameters
    ----------
    config, estimators, overrides, jobs, scheduler, cache
        As for `run`.
    date : date, str or int, optional
        Use the rows that are known by then. The default is all of them.
    holdings : Series, mapping, DataFrame or path, optional
        Shares of wealth by asset; a table has the columns `asset` and `weight`.
    methods, portfolios : list of str, optional
        These, in place of the config's.
    value : float, optional
        Wealth in money. With `prices`, it turns the trades into whole shares.
    prices : Series, mapping, DataFrame or path, optional
        The price of a share by asset; a table has the columns `asset` and `price`.
    min_trade : float, default 0
        Drop the trades that are under this share of wealth.
    unknown_holdings : {"keep", "sell"}, optional
        What to do with a holding that the returns lack. Without a choice, it is an error.

    Returns
    -------
    DataFrame of shape (n_strategies n_assets, 9 to 13)
        `date, method, portfolio, asset, weight`; with holdings, `held, trade, cost`; then
        `predicted_risk, leverage, forecast_risk, risk_share`; and with a value, `shares`.
        Risks are per row, and the calibrated `forecast_risk` is the one to expect.

    Examples
    --------
    >>> import fglbt, numpy as np, pandas as pd
    >>> dates = pd.date_range("2000-01", periods=120, freq="ME")
    >>> frame = pd.DataFrame(np.random.default_rng(0).normal(0, 0.05, (120, 2)), dates, ["A", "B"])
    >>> config = {"data": {"returns": frame, "risk_free": 0}, "portfolios": ["gmv"]}
    >>> fglbt.weights(config, holdings={"A": 1.0}, methods="ew").trade.tolist()
    [-0.5, 0.5]
    """
    execution, day = Execution(jobs, scheduler, cache), day_of("date", date, last=True)
    order = Order(min_trade=number_of("min_trade", min_trade, "a share of wealth, such as 0.001"))
    if order.min_trade >= 1:
        raise wrong("min_trade", min_trade, "a share of wealth, such as 0.001")
    if (value is None) != (prices is None):
        raise ConfigError("whole shares need both a value and prices. Give both, or neither.")
    if value is not None:
        order = replace(order, value=number_of("value", value, "wealth in money, such as 1000000"))
    if unknown_holdings not in (None, "keep", "sell"):
        raise wrong("unknown_holdings", unknown_holdings, "'keep' or 'sell'")
    changes = keyed("overrides", overrides) | {"inference.benchmark": None}
    if chosen := names_of("portfolios", portfolios):
        changes["portfolios"] = chosen
    request, planner = make_request(config, changes, estimators, methods), Planner()
    with naming(config):
        calendar = planner.panel(request.config, request.methods).calendar
        plan = planner.plan(request.config, request.methods, row := _row_of(calendar, day))
    findings, assets = findings_of(plan), plan.panel.assets
    if holdings is not None:
        held = _by_asset("holdings", holdings, ("weight", "weights", "holding"), findings)
        order = _with_holdings(order, held, assets, unknown_holdings, findings)
    if prices is not None:
        order = _with_prices(
            order, _by_asset("prices", prices, ("price", "close"), findings), assets
        )
    lines, caveats = advise(plan, order, execution)
    listener().warn(serious([*findings, *caveats]))
    lines.attrs = {"close": str(calendar.closes[row]), "periods_per_year": plan.settings.per_year}
    return lines
