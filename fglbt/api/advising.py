"""Today's portfolio, and the trades that reach it."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from fglbt.api.requests import (
    Names,
    Overrides,
    Request,
    day_of,
    folder_of,
    keyed,
    make_request,
    names_of,
    number_of,
    positive_number_of,
    review,
    wrong,
)
from fglbt.backtest.engine import replay
from fglbt.backtest.plan import Plan
from fglbt.backtest.planning import Planner
from fglbt.config.loading import ConfigLike, naming
from fglbt.config.messages import validated
from fglbt.config.methods import Functions
from fglbt.config.places import as_place, files_in, is_place
from fglbt.config.sections import Config
from fglbt.config.values import Source
from fglbt.errors import ConfigError
from fglbt.execution.options import Execution
from fglbt.notices.findings import announcing, collecting
from fglbt.orders.account import Account, Terms, open_account, warn_of_unlike_prices
from fglbt.orders.advice import advise
from fglbt.orders.caveats import end_of_part_period, warn_of_unused_rows
from fglbt.orders.holdings import holdings_after
from fglbt.panel.calendar import Calendar
from fglbt.panel.panel import Panel
from fglbt.reading.lists.by_asset import read_with_advice
from fglbt.reading.lists.positions import read_positions, read_quotes
from fglbt.results.folder import check_output, write_tables
from fglbt.results.manifest import ORDERS, make_manifest
from fglbt.text.fields import from_percent
from fglbt.text.matching import unmatched

_LONG_WEEKEND = 4  # days
_WEALTH = "wealth in money, above 0, such as 1000000"


def _row_of(calendar: Calendar, day: datetime.date | None) -> int:
    """The last row that is known at the day's close."""
    if day is None:
        return len(calendar) - 1
    days_allowed = _LONG_WEEKEND if calendar.frequency.days <= 7 else 0
    if np.datetime64(day) > calendar.ends[-1] + np.timedelta64(days_allowed, "D"):
        raise ConfigError(f"the date {day} is after the data, which ends on {calendar.closes[-1]}.")
    row = calendar.last_known(day)
    if row < 0:
        raise ConfigError(
            f"the date {day} is before the data, which starts on {calendar.closes[0]}."
        )
    return row


def _source(name: str, given: Any, column: str) -> Source:
    """A mapping is by asset, unless it has a source's keys."""
    if isinstance(given, Mapping) and "path" in given:
        return validated(Source, dict(given), prefix=name)
    if isinstance(given, Mapping):
        given = pd.Series(given)
    if not is_place(given):
        raise wrong(
            name, given, f"a Series by asset, or a table with the columns asset and {column}"
        )
    return Source(path=as_place(given))


def _share(name: str, given: Any) -> float:
    expected = "a share of wealth under 1, such as 0.001"
    share = number_of(name, from_percent(given), expected)
    if share >= 1:
        raise wrong(name, given, expected)
    return share


def _money(name: str, given: Any) -> float:
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if not (is_number and np.isfinite(given)):
        raise wrong(name, given, "an amount of money, which is negative if it goes out")
    return float(given)


def terms_of(
    value: float | None,
    min_trade: float = 0.0,
    cash_buffer: float | None = None,
    fractional: bool = False,
    unknown_holdings: Literal["keep", "sell"] | None = None,
    keep: Names = None,
    cash_flow: float = 0.0,
) -> Terms:
    if unknown_holdings not in (None, "keep", "sell"):
        raise wrong("unknown_holdings", unknown_holdings, "'keep' or 'sell'")
    if not isinstance(fractional, bool | np.bool_):
        raise wrong("fractional", fractional, "True or False")
    if value is not None:
        positive_number_of("value", value, _WEALTH)
    return Terms(
        None if value is None else float(value),
        _share("min_trade", min_trade),
        None if cash_buffer is None else _share("cash_buffer", cash_buffer),
        bool(fractional),
        unknown_holdings,
        tuple(names_of("keep", keep)),
        _money("cash_flow", cash_flow),
    )


def read_account(
    assets: list[str],
    holdings: Any,
    prices: Any,
    terms: Terms,
    inputs: dict[str, dict[str, str]],
) -> Account:
    """The account in the user's holdings and prices. `inputs` gains a record of each table."""
    positions = quotes = None
    if holdings is not None:
        source = _source("holdings", holdings, "weight, shares or value")
        in_money = terms.value is not None or prices is not None
        read = partial(read_positions, assets=assets, in_money=in_money)
        positions, where = read_with_advice("holdings", source, read)
        understood = {"column": positions.column, "unit": positions.unit}
        inputs["holdings"] = {"source": where, "sha256": positions.quotes.sha256, **understood}
    if prices is not None:
        source = _source("prices", prices, "price")
        quotes, where = read_with_advice("prices", source, partial(read_quotes, assets=assets))
        inputs["prices"] = {"source": where, "sha256": quotes.sha256}
    return open_account(assets, positions, quotes, terms)


def panel_up_to(
    planner: Planner, request: Request, day: datetime.date | None
) -> tuple[Config, Panel]:
    """The config and its panel. A date that ends a period just after the rows acts as data.end."""
    config = request.config
    panel = planner.panel(config, request.methods)
    if day and (end := end_of_part_period(panel)) and np.datetime64(day) >= end:
        data = config.data.model_copy(update={"end": end.item()})
        config = config.model_copy(update={"data": data})
        panel = planner.panel(config, request.methods)
    return config, panel


def plan_for_account(
    config: ConfigLike,
    request: Request,
    day: datetime.date | None,
    holdings: Any,
    prices: Any,
    terms: Terms,
) -> tuple[Plan, Account]:
    """The plan up to the day. The account's value, where it is known, is the fund's size."""
    planner = Planner()
    inputs = dict[str, dict[str, str]]()
    with naming(config):
        settings, panel = panel_up_to(planner, request, day)
        row = _row_of(panel.calendar, day)
    account = read_account(panel.assets, holdings, prices, terms, inputs)
    if account.trades_shares:
        close = panel.calendar.closes[row]
        warn_of_unlike_prices(account, planner.closes(settings, close), close)

    def plan_for(managed: float) -> Plan:
        rules = settings.backtest
        if panel.liquidity and (capital := account.value or rules.capital):
            rules = rules.model_copy(update={"capital": capital * managed})
        with naming(config):
            return planner.plan(
                settings.model_copy(update={"backtest": rules}), request.methods, row
            )

    if account.pinned.any():
        with collecting():  # only which assets are eligible is wanted of this plan
            eligible = plan_for(account.managed).formations[-1].columns
        account = account.pinning_only(eligible)
    plan = plan_for(account.managed)
    review(plan)
    warn_of_unused_rows(panel, row, day)
    return replace(plan, inputs=plan.inputs | inputs, cash_flow=account.flow_to_trade), account


def last_date_request(
    config: ConfigLike,
    overrides: Overrides | None,
    estimators: Functions | None,
    methods: Names,
    portfolios: Names,
) -> Request:
    changes = keyed("overrides", overrides) | {
        "inference.benchmark": None,
        "inference.score": False,
    }
    if chosen := names_of("portfolios", portfolios):
        changes["portfolios"] = chosen
    return make_request(config, changes, estimators, methods)


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Plain values, which pandas can compare and store as a frame's attrs."""
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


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
    cash_buffer: float | None = None,
    reserve_costs: bool = False,
    fractional: bool = False,
    unknown_holdings: Literal["keep", "sell"] | None = None,
    keep: Names = None,
    cash_flow: float = 0.0,
    out: str | os.PathLike[str] | None = None,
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
        What is held. A table has the columns `asset` and `weight`, `shares` or `value`, and may
        have `price` and a row named cash. A mapping holds weights, and so does a Series unless it
        is named `shares` or `value`. A mapping with the key `path` is a source, as in a config.
    methods, portfolios : list of str, optional
        These, in place of the config's.
    value : float, optional
        Wealth in money. It is worked out from holdings in shares or values.
    prices : Series, mapping, DataFrame or path, optional
        The price of a share by asset. A table has the columns `asset`, `price` and perhaps `lot`.
    min_trade : float, default 0
        Make no trade under this share of wealth, unless a limit needs it.
    cash_buffer : float, optional
        The share of wealth to leave in cash after the orders and their costs. Giving any, even 0,
        turns on `reserve_costs`.
    reserve_costs : bool, default False
        Whether trades in weights leave cash for their costs. Orders in money always do.
    fractional : bool, default False
        Whether to trade fractions of a share.
    unknown_holdings : {"keep", "sell"}, optional
        What to do with a holding that the returns lack. Without a choice, it is an error.
    keep : list of str, optional
        Assets that must not be traded. Their risk counts where it can be estimated.
    cash_flow : float, default 0
        Money that comes in before the orders, or goes out if negative. Trading it does not count
        toward `max_turnover`.
    out : path, optional
        A folder for `orders.csv`, `limits.csv`, a manifest, and `holdings.csv`: the account after
        the orders, which `holdings` reads.

    Returns
    -------
    DataFrame
        `date, method, portfolio, asset, weight`; with holdings, `held, trade, cost`; then
        `predicted_risk, leverage, forecast_risk, risk_share`; with prices, `shares`; then
        `final, cash`; and with a value, `amount`; and with volumes, `participation`; and with
        prices, `price, final_shares`.
        Risks are per row, and are those of the `final`
        weights. Its `attrs` hold the `limits` and the `summary`, as lists of records.

    Examples
    --------
    >>> import fglbt, numpy as np, pandas as pd
    >>> dates = pd.date_range("2000-01", periods=120, freq="ME")
    >>> frame = pd.DataFrame(np.random.default_rng(0).normal(0, 0.05, (120, 2)), dates, ["A", "B"])
    >>> config = {"data": {"returns": frame, "risk_free": 0}, "portfolios": ["gmv"]}
    >>> fglbt.weights(config, holdings={"A": 1.0}, methods="ew").trade.tolist()
    [-0.5, 0.5]
    """
    execution = Execution(jobs, scheduler, cache)
    day = day_of("date", date, last=True)
    if not isinstance(reserve_costs, bool | np.bool_):
        raise wrong("reserve_costs", reserve_costs, "True or False")
    if reserve_costs and cash_buffer is None:
        cash_buffer = 0.0
    terms = terms_of(value, min_trade, cash_buffer, fractional, unknown_holdings, keep, cash_flow)
    folder = folder_of("out", out)
    request = last_date_request(config, overrides, estimators, methods, portfolios)
    if folder is not None:
        check_output(folder, ORDERS, files_in([request.config, holdings, prices]))
    with announcing() as of_the_plan:
        plan, account = plan_for_account(config, request, day, holdings, prices, terms)
    plan = replace(plan, ends_in_orders=holdings is not None or terms != Terms() or bool(folder))
    traders, formed = replay(plan, execution)
    with announcing(in_full=("orders", "holdings", "limits", "failed window")) as of_the_orders:
        advice = advise(plan, traders, formed, account)
    findings = [*of_the_plan, *of_the_orders]
    panel, row = plan.panel, plan.formations[-1].row
    lines = advice.lines.copy()
    lines.attrs = {
        "close": str(panel.calendar.closes[row]),
        "periods_per_year": plan.settings.per_year,
        "later_rows": int((panel.days_read > panel.calendar.closes[row]).sum()),
        "holdings": plan.inputs.get("holdings"),
        "not_excluded": unmatched(plan.excluded, account.assets),
        "pays_costs": account.pays_costs,
        "managed": account.managed,
        "cash_flow": terms.cash_flow,
        "kept": account.kept_names,
        "summary": _records(advice.summary),
        "limits": _records(advice.limits),
    }
    if folder is not None:
        manifest = make_manifest(ORDERS, plan, findings, {}) | {"terms": asdict(terms)}
        manifest |= {key: lines.attrs[key] for key in ("close", "later_rows", "summary")}
        after = holdings_after(advice.lines, account.value, panel.assets)
        write_tables(
            {"orders": lines, "limits": advice.limits, "holdings": after}, manifest, folder
        )
    return lines
