"""An account's positions as a broker or a user lists them, and the prices to trade at."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from fglbt.config.places import InMemory
from fglbt.config.values import Source
from fglbt.errors import DataError, EmptyFileError, Remedy, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.reading.files import places_of, read_content
from fglbt.reading.lists.by_asset import Keyed, filled, read_keyed
from fglbt.reading.lists.currencies import check_currencies, currencies_in
from fglbt.reading.table import folded
from fglbt.text.encoding import to_utf8
from fglbt.text.matching import match_labels

Unit = Literal["weight", "shares", "value"]

_WEIGHTS = ("weight", "weights", "holding")
_SHARES = ("shares", "quantity", "qty", "position", "units", "shares held", "number of shares")
_VALUES = (
    *("value", "market value", "mkt val", "mkt value", "current value", "position value"),
    *("total value", "amount", "cur val", "current val", "present value"),
)
_BROKERS_WEIGHTS = ("% of account", "percent of account", "% of portfolio")
_PRICES = (
    *("price", "close", "last price", "last", "share price", "market price", "mark price"),
    *("close price", "closing price", "current price", "ltp", "last traded price", "cmp"),
)
_LOTS = ("lot", "lot size", "board lot")
_SHORT = ("short", "s", "sh", "sht", "ss", "sell", "sold", "shortsell", "sellshort", "shortsale")
_LONG = ("long", "l", "lng", "b", "buy", "bought")
# Such as CASH, $CASH, Cash & Cash Investments, and Fidelity's SPAXX** and Pending Activity.
_CASH = r"(?i)\W*cash(\W*|[ _].*)|\w+\*\*|pending activity"
_TOTAL = r"(?i)(.* )?totals?"  # such as Account Total
_MOST_LEVERAGE = 50
_MOST_LONG_ONLY_LEVERAGE = 10
_MOST_USUAL_NET = 2
_PRICES_AGREE = 0.02


@dataclass(frozen=True)
class Quotes:
    """`column` is the one that the prices come from, and `currencies` are its marks."""

    prices: dict[str, float]
    lots: dict[str, float]
    column: str
    currencies: list[str]
    sha256: str


@dataclass(frozen=True)
class Positions:
    """`amounts` are in the `unit`. `cash`, if listed, is a weight beside weights, else money.

    `currencies` are the marks on the money.
    """

    unit: Unit
    column: str
    amounts: dict[str, float]
    cash: float | None
    currencies: list[str]
    quotes: Quotes


def _column(keyed: Keyed, names: Sequence[str]) -> Array:
    column = keyed.find(names)
    return np.full(len(keyed.labels), np.nan) if column is None else keyed.numbers(column, names[0])


def _positive(labels: list[str], values: Array, what: str) -> dict[str, float]:
    """The values that are given."""
    given = {label: v for label, v in zip(labels, values.tolist(), strict=True) if not np.isnan(v)}
    if bad := [label for label, value in given.items() if not 0 < value < np.inf]:
        raise DataError(f"the {what} of {listing(bad)} must be above zero. Correct it.")
    return given


def read_quotes(source: Source, assets: list[str]) -> Quotes:
    keyed = read_keyed(source, _PRICES, assets)
    column = keyed.expect(_PRICES)
    prices = keyed.numbers(column, "price")
    keyed.check_one_row_each()
    return Quotes(
        _positive(keyed.labels, prices, "price"),
        _positive(keyed.labels, _column(keyed, _LOTS), "lot"),
        keyed.table.names[column],
        currencies_in(keyed, column, ~np.isnan(prices)),
        keyed.sha256,
    )


def _headers(source: Source) -> tuple[str, ...]:
    """A Series holds weights, unless its name says shares, or says money and it is large."""
    place, headers = source.places[0], (*_WEIGHTS, *_SHARES, *_VALUES, *_BROKERS_WEIGHTS)
    if isinstance(place, InMemory) and isinstance(series := place.frame, pd.Series):
        name = folded(str(series.name))
        is_large = pd.to_numeric(series, errors="coerce").abs().sum() > _MOST_LEVERAGE
        if name in ("shares", "quantity", "qty") or (is_large and name in map(folded, _VALUES)):
            return (str(series.name), *headers)
    return headers


def _amounts_column(keyed: Keyed, in_money: bool) -> tuple[Unit, int]:
    """A weight is rounded, so orders in money go by the count of shares where there is one."""
    are_orders = keyed.find(["portfolio"]) is not None and keyed.find(["leverage"]) is not None
    choices: list[tuple[Unit, Sequence[str]]] = [
        ("shares", _SHARES if in_money and not are_orders else ()),
        ("weight", _WEIGHTS),
        ("shares", _SHARES),
        ("value", _VALUES),
        ("weight", _BROKERS_WEIGHTS),
    ]
    if keyed.source.value_column:
        column = keyed.expect(())
        own = replace(
            keyed, table=keyed.table.keep_columns([keyed.asset_column, column]), asset_column=0
        )
        return next((unit for unit, names in choices if own.find(names)), "weight"), column
    for unit, names in choices:
        if (found := keyed.find(names)) is not None:
            return unit, found
    raise DataError("expected a header with the columns asset and weight, shares or value.")


def check_weights(weights: Array, cash: float | None, what: str) -> None:
    """Refuse holdings that are not shares of wealth. `what` names them in a message."""
    net = weights.sum()
    are_whole = bool((weights == weights.round()).all())
    most = _MOST_LEVERAGE if (weights < 0).any() else _MOST_LONG_ONLY_LEVERAGE
    if np.abs(weights).sum() > most or (are_whole and abs(net) > _MOST_USUAL_NET):
        raise DataError(
            f"{what} adds up to {net:g}, which is {net:,.0%} of wealth. Give fractions of wealth, "
            "such as 0.05.",
            Remedy("units", ["percent"], "If the weights are in percent, set units: percent."),
            otherwise="For numbers of shares, name the column shares; for money, name it value.",
        )
    if cash is not None and abs(net + cash - 1) > 0.01:
        raise DataError(
            f"the weights add up to {net:g} and cash is {cash:g}, but together they must be 1. "
            "Beside weights, cash is a share of wealth too; or leave it out."
        )
    if cash is None and abs(net) > _MOST_USUAL_NET:
        message = f"{what} adds up to {net:.0%} of wealth, so the rest counts as a loan."
        warn("holdings", f"{message} If that is not meant, give fractions of wealth.")


def _implied_prices(labels: list[str], shares: Array, prices: Array, values: Array) -> Array:
    """A price in pence, in another currency or per 100 of a bond disagrees with the value."""
    implied = np.divide(values, shares, out=np.full(len(shares), np.nan), where=shares != 0)
    off = np.abs(shares * prices - values) > _PRICES_AGREE * np.abs(values) + 0.5
    if off.any():
        row = int(off.argmax())
        raise DataError(
            f"{labels[row]} has {shares[row]:g} shares at {prices[row]:g}, but a value of "
            f"{values[row]:,.2f}. Give prices in the account's currency, or remove that column "
            "to take them from the values."
        )
    return np.where(np.isnan(prices) & (implied > 0), implied, prices)


def _rows_named(pattern: str, labels: list[str], assets: list[str]) -> Array:
    """CASH and TOTAL are tickers too, so a row that matches an asset is that asset."""
    places = match_labels(labels, assets)
    is_asset = [
        place is not None and (label == assets[place] or assets[place] not in labels)
        for label, place in zip(labels, places, strict=True)
    ]
    return np.array([bool(re.fullmatch(pattern, label)) for label in labels], bool) & ~np.array(
        is_asset, bool
    )


def cash_rows(labels: list[str], assets: list[str]) -> Array:
    return _rows_named(_CASH, labels, assets)


def _currencies_of_money(keyed: Keyed, unit: Unit, column: int, rows: Array) -> list[str]:
    """Beside a bare count of shares, a currency is the one that its price must be in."""
    values = keyed.find(_VALUES) if unit == "shares" else column
    return [] if unit == "weight" else currencies_in(keyed, values or column, rows)


def _are_short(keyed: Keyed, rows: Array) -> Array:
    sides = np.array([folded(cell) for cell in keyed.texts(keyed.find(("side", "long/short")))])
    if unknown := sorted(set(sides[rows].tolist()) - {*_SHORT, *_LONG, ""}):
        message = f"a side of {listing(unknown)} is not known, so those rows are taken as written."
        warn("holdings", f"{message} Write Long or Short.")
    return np.isin(sides, _SHORT)


def _new_account(source: Source) -> Positions:
    """A header without rows is an account that is all cash. A file with neither is refused."""
    sha256 = ""
    for place in places_of(source):
        if isinstance(place, Path):
            content = read_content(place)
            text = to_utf8(content.data)[0].decode() if content.format == "text" else ""
            cells, sha256 = set(map(folded, re.split("[\n\t,;|]", text))), content.sha256
            if cells.isdisjoint(map(folded, _headers(source))):
                raise EmptyFileError(
                    "it is empty. For a new account, give the header asset,shares."
                )
    return Positions("weight", "", {}, None, [], Quotes({}, {}, "", [], sha256))


def read_positions(source: Source, assets: list[str], in_money: bool) -> Positions:
    """`in_money` says that a value or prices are given too."""
    try:
        keyed = read_keyed(source, _headers(source), assets)
    except EmptyFileError:
        return _new_account(source)
    is_cash, is_total = (_rows_named(pattern, keyed.labels, assets) for pattern in (_CASH, _TOTAL))
    unit, column = _amounts_column(keyed, in_money or bool(is_cash.any()))
    keyed.check_one_row_each("Add them up into one, or list one account at a time.")
    header = keyed.table.names[column]
    amounts = keyed.numbers(column, unit)
    is_short = _are_short(keyed, ~(is_cash | is_total))
    amounts = np.where(is_short, -np.abs(amounts), amounts)
    currencies = _currencies_of_money(keyed, unit, column, ~is_total)
    for label in np.array(keyed.labels)[is_total]:
        message = f"the row '{label}' is a summary, and was skipped."
        warn("skipped rows", message)
    rows, is_cash = ~(is_cash | is_total), is_cash & ~is_total
    labels = np.array(keyed.labels, object)[rows].tolist()
    prices, priced_by = _column(keyed, _PRICES), keyed.find(_PRICES)
    quoted_in = currencies_in(keyed, priced_by, rows & ~np.isnan(prices))
    check_currencies(currencies, quoted_in, has_money=False)
    money = amounts
    if unit == "shares":
        values = _column(keyed, _VALUES)
        values = np.where(is_short, -np.abs(values), values)
        money = np.where(np.isnan(values), amounts, values)
        if (uncounted := rows & np.isnan(amounts) & (np.abs(values) > 0)).any():
            raise DataError(
                f"{keyed.labels[uncounted.argmax()]} has a value but no number of shares. If it is "
                "cash, or money that is owed, start its name with the word Cash."
            )
        prices[rows] = _implied_prices(labels, amounts[rows], prices[rows], values[rows])
    cash = filled(np.array(keyed.labels)[is_cash].tolist(), money[is_cash], "amount")
    positions = Positions(
        unit,
        header,
        filled(labels, amounts[rows], unit),
        sum(cash.values()) if cash else None,
        currencies,
        Quotes(
            _positive(labels, prices[rows], "price"),
            _positive(labels, _column(keyed, _LOTS)[rows], "lot"),
            keyed.table.names[priced_by or keyed.find(_VALUES) or column],
            quoted_in,
            keyed.sha256,
        ),
    )
    if unit == "weight":
        check_weights(amounts[rows], positions.cash, f"the column {header}")
    return positions
