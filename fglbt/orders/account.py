"""What is held, what it is worth, and the form that its orders must take."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal

import numpy as np
import pandas as pd

from fglbt.errors import ConfigError, DataError, listing, suggestion
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.reading.lists.currencies import check_currencies
from fglbt.reading.lists.positions import Positions, Quotes
from fglbt.text.matching import among, match_labels, unmatched

_VALUES_AGREE = 0.005
_PRICES_DIFFER = 1.9  # as after a 2-for-1 split
_SAME_FACTOR = 0.1  # in logs
_CENT, _DUST = 0.01, (1e-6, 1e-4)  # dust is under a cent, kept within these shares of wealth
_LEFT_ALONE = "left alone. Limits and tracking error are fractions of the rest"
_WHOLE = 1e-6  # a count of shares that is worked out from a weight is whole if it is this near


@dataclass(frozen=True)
class Terms:
    """What the user asks of the orders. `value` is wealth in money, and the rest are its shares."""

    value: float | None = None
    min_trade: float = 0.0
    cash_buffer: float | None = None
    fractional: bool = False
    unknown_holdings: Literal["keep", "sell"] | None = None
    keep: tuple[str, ...] = ()
    cash_flow: float = 0.0  # money that comes in, or goes out if negative

    @property
    def cash(self) -> float:
        return self.cash_buffer or 0.0


@dataclass(frozen=True)
class Account:
    """What is held, and at what prices it trades.

    Arrays run over `assets`: the panel's, and then the holdings that the returns lack.
    `held` is in shares of wealth. `kept` holdings are left out of the problem, and `pinned` ones
    stay in it untraded. A price is NaN if it is not known, and a lot is 0 where any fraction of a
    share can be traded. `shares` is what closing a position sells, and `is_inferred` marks the
    counts that the holdings do not give.
    """

    assets: list[str]
    held: Array
    shares: Array
    is_inferred: Array
    kept: Array
    pinned: Array
    prices: Array
    lots: Array
    value: float | None
    has_holdings: bool
    terms: Terms

    @property
    def managed(self) -> float:
        """The share of wealth that follows the target."""
        return float(1 - self.held[self.kept].sum())

    @property
    def flow_to_trade(self) -> float:
        """The part of the cash flow that spare cash does not absorb, in managed wealth."""
        flow = self.terms.cash_flow / (self.value or 1)
        spare = 1 - self.held.sum() - self.terms.cash
        return float(np.clip(np.sign(flow) * spare, 0, abs(flow)) / self.managed)

    @property
    def kept_names(self) -> list[str]:
        return list(compress(self.assets, self.kept))

    @property
    def remainders(self) -> Array:
        """The weight in the fraction of a share that an inferred count was rounded down by."""
        counted = self.shares * self.prices / (self.value or np.nan)
        return np.nan_to_num(self.held - counted) * (self.is_inferred & ~self.kept)

    @property
    def dust(self) -> float:
        """The share of wealth under which a fractional order is not worth sending."""
        if not (self.terms.fractional and self.value):
            return 0.0
        return float(np.clip(_CENT / self.value, *_DUST))

    def pinned_among(self, columns: Array) -> Array | None:
        """The weights that must not change, with NaN for the others; None if all may."""
        return np.where(self.pinned, self.held, np.nan)[columns] if self.pinned.any() else None

    def pinning_only(self, columns: Array) -> "Account":
        """A holding that has no estimate of its risk cannot stay in the problem, so it is kept."""
        is_estimated = np.isin(np.arange(len(self.assets)), columns)
        kept = self.kept | (self.pinned & ~is_estimated & (self.held != 0))
        if names := listing(np.array(self.assets)[kept & ~self.kept]):
            warn("holdings", f"{names}: not eligible, and {_LEFT_ALONE}.")
        return _with_room(replace(self, kept=kept, pinned=self.pinned & is_estimated))

    def managed_part(self) -> "Account":
        """The account without the holdings that are kept, and with the rest as all its wealth.

        The target and the orders are made for this account, so they need no other unit.
        """
        share, terms = self.managed, self.terms
        buffer = None if terms.cash_buffer is None else terms.cash_buffer / share
        return replace(
            self,
            held=np.where(self.kept, 0.0, self.held) / share,
            value=None if self.value is None else self.value * share,
            terms=replace(terms, min_trade=terms.min_trade / share, cash_buffer=buffer),
        )

    def of_all_wealth(self, weights: Array) -> Array:
        """Weights in the managed part, as shares of this account. An untraded one stays exact."""
        is_untraded = weights == self.managed_part().held
        return np.where(is_untraded, self.held, weights * self.managed)

    @property
    def holdings(self) -> Array | None:
        """None if nothing is held, so that the orders are an opening trade."""
        return self.held if self.held.any() else None

    @property
    def trades_shares(self) -> bool:
        return self.value is not None and bool(np.isfinite(self.prices).any())

    @property
    def has_orders(self) -> bool:
        """Otherwise only the target is asked for."""
        return self.has_holdings or self.value is not None

    @property
    def pays_costs(self) -> bool:
        """Weights alone follow the backtest, where costs come out of every position alike."""
        return self.value is not None or (self.has_holdings and self.terms.cash_buffer is not None)


def _with_room(account: Account) -> Account:
    fixed, cash = account.kept | account.pinned, account.terms.cash
    if not min(account.managed, 1 - account.held[fixed].sum()) > cash + 1e-9:
        names = [*np.array(account.assets)[fixed], *(["the cash buffer"] if cash else [])]
        raise DataError(f"nothing is left to invest beside {listing(names)}.")
    return account


def _placed(numbers: dict[str, float], assets: list[str], into: Array) -> Array:
    for number, place in zip(numbers.values(), match_labels(numbers, assets), strict=True):
        if place is not None:
            into[place] = number
    return into


def _others(positions: Positions, assets: list[str], terms: Terms) -> list[str]:
    places = match_labels(positions.amounts, assets)
    known = [place for place in places if place is not None]
    if len(set(known)) < len(known):
        twice = next(assets[place] for place in known if known.count(place) > 1)
        raise DataError(f"the holdings list {twice} in two spellings. Keep one row an asset.")
    rows = zip(positions.amounts.items(), places, strict=True)
    others = [label for (label, amount), place in rows if place is None and amount]
    unsettled = [
        other for other, kept in zip(others, among(others, terms.keep), strict=True) if not kept
    ]
    if unsettled and terms.unknown_holdings is None:
        hint = suggestion(unsettled[0], assets, "If it is cash, name its row cash.")
        these = "holding {} is" if len(unsettled) == 1 else "holdings {} are"
        raise DataError(
            f"the {these.format(listing(unsettled))} not in the returns. {hint} "
            "Otherwise choose --unknown-holdings keep or sell (unknown_holdings, from Python)."
        )
    return others


def _wealth(money: Array, cash: float | None, given: float | None) -> float:
    """Without a row of cash, it is what the given value leaves."""
    listed = float(money.sum() + (cash or 0.0))
    if given is not None and cash is None:
        if listed > given * (1 + _VALUES_AGREE):
            message = f"the positions are worth {listed:,.2f}, more than the value of {given:,.2f}"
            warn("holdings", f"{message}, so the difference counts as a loan.")
        return given
    if given is not None and abs(listed - given) > _VALUES_AGREE * given:
        raise DataError(
            f"the positions and the cash are worth {listed:,.2f}, but the value is given as "
            f"{given:,.2f}. Leave the value out, or correct the cash."
        )
    if not listed > 0:
        raise DataError(f"the holdings are worth {listed:,.2f} in all. Add a row named cash.")
    return listed


def _price_changes(assets: list[str], listed: Array, newer: Array, column: str) -> Array:
    """From the holdings' own prices to those given, as ratios; 1 where either is missing."""
    changes = np.nan_to_num(newer / listed, nan=1.0)
    far = np.abs(np.log(changes)) > np.log(_PRICES_DIFFER)
    if far.any():
        i = int(far.argmax())
        raise DataError(
            f"{assets[i]} costs {listed[i]:g} in the holdings, but {newer[i]:g} in the prices. "
            "Check the currency, and whether the shares have split since; or, if both are right, "
            f"remove the holdings' column {column}."
        )
    return np.asarray(changes)


def warn_of_unlike_prices(account: Account, closes: pd.Series, day: object) -> None:
    """Hold the account's prices against the `closes` that the study read, if they are prices."""
    ratios = pd.Series(account.prices, account.assets).div(closes).reindex(account.assets).dropna()
    logs = np.log(ratios[ratios > 0])
    is_far = logs.abs() > np.log(_PRICES_DIFFER)
    # Index levels are unlike prices by any factor, but pence are unlike pounds by one.
    is_one_factor = ((logs - logs.median()).abs() < _SAME_FACTOR).all()
    if is_far.any() and (is_far.mean() <= 0.5 or is_one_factor):
        cases = (
            f"{asset} at {ratio * closes[asset]:.6g} against {closes[asset]:.6g}"
            for asset, ratio in np.exp(logs[is_far]).items()
        )
        warn(
            "orders",
            f"some prices are far from the closes in data.returns on {day}: {listing(cases, 4)}. "
            "Unless those closes are adjusted for a later split, check the prices and their unit.",
        )


def _check_currencies(positions: Positions | None, quotes: Quotes | None, terms: Terms) -> None:
    has_money = terms.value is not None
    money, prices = list[str](), list(quotes.currencies) if quotes else []
    if positions:
        has_money |= positions.unit == "value" or bool(positions.cash)
        money, prices = list(positions.currencies), [*prices, *positions.quotes.currencies]
    check_currencies(money, prices, has_money)


def _counts(held: Array, value: float | None, prices: Array, are_cut: Array) -> Array:
    """Numbers of shares. Those that `are_cut` lose their fraction, which may not exist."""
    counts = np.where(held == 0, 0.0, held * (value or np.nan) / prices)
    counts = np.where(np.abs(counts - counts.round()) < _WHOLE, counts.round(), counts.round(9))
    return np.where(are_cut, np.trunc(counts), counts)


def _after_the_flow(value: float | None, held: Array, flow: float) -> tuple[float, Array]:
    if value is None:
        raise ConfigError(
            "--cash-flow is money, so it needs holdings in shares or values, "
            "or --value and --prices."
        )
    if not value + flow > 0:
        raise ConfigError(
            f"--cash-flow takes out {-flow:,.2f}, but the account is worth {value:,.2f}."
        )
    return value + flow, held * (value / (value + flow))


def _named_to_keep(assets: list[str], positions: Positions | None, terms: Terms) -> Array:
    if terms.keep and positions is None:
        raise ConfigError("--keep needs --holdings, to know how much is held.")
    if unknown := unmatched(terms.keep, assets):
        hint = suggestion(unknown[0], assets, "Name an asset of either.")
        raise ConfigError(
            f"--keep names {listing(unknown)}, not in the returns or the holdings. {hint}"
        )
    return among(assets, terms.keep)


def open_account(
    assets: list[str],
    positions: Positions | None,
    quotes: Quotes | None,
    terms: Terms,
) -> Account:
    """The account that a user's files describe. Where both give a price, `quotes` wins."""
    _check_currencies(positions, quotes, terms)
    others = _others(positions, assets, terms) if positions else []
    assets, value = [*assets, *others], terms.value
    held, prices = np.zeros(len(assets)), np.full(len(assets), np.nan)
    lots = np.full(len(assets), 0.0 if terms.fractional else 1.0)
    if positions:
        _placed(positions.amounts, assets, held)
        _placed(positions.quotes.prices, assets, prices)
        _placed(positions.quotes.lots, assets, lots)
    unit = positions.unit if positions else "shares"
    is_inferred = (unit == "weight") | ((unit == "value") & np.isnan(prices))
    if quotes:
        newer = _placed(quotes.prices, assets, prices.copy())
        changes = _price_changes(
            assets, prices, newer, positions.quotes.column if positions else ""
        )
        held *= changes if unit == "value" else 1.0
        _placed(quotes.prices, assets, prices)
        _placed(quotes.lots, assets, lots)
    if positions and positions.unit == "shares":
        unpriced = np.flatnonzero((held != 0) & np.isnan(prices))
        if len(unpriced):
            raise DataError(
                f"the holdings are in shares, but {listing(assets[i] for i in unpriced)} has no "
                "price. Add a price column to the holdings, or give prices."
            )
        held = np.where(held == 0, 0.0, held * prices)
    if positions and positions.unit != "weight":
        value = _wealth(held, positions.cash, value)
        held = held / value
    elif (value is None and quotes) or (value is not None and np.isnan(prices).all()):
        raise ConfigError(
            "orders in shares need both a value and prices (--value and --prices). "
            "Give both, or neither."
        )
    if terms.cash_flow:
        value, held = _after_the_flow(value, held, terms.cash_flow)
    named, is_other = _named_to_keep(assets, positions, terms), np.isin(assets, others)
    kept = is_other & (named | (terms.unknown_holdings == "keep"))
    account = Account(
        assets=assets,
        held=held,
        shares=_counts(held, value, prices, is_inferred & (not terms.fractional)),
        is_inferred=is_inferred,
        kept=kept,
        pinned=named & ~kept,
        prices=prices,
        lots=lots,
        value=value,
        has_holdings=positions is not None,
        terms=terms,
    )
    for outcome, own in ((_LEFT_ALONE, kept), ("sold", is_other & ~kept)):
        if names := listing(np.array(assets)[own]):
            warn("holdings", f"{names}: not in the returns, and {outcome}.")
    return _with_room(account)
