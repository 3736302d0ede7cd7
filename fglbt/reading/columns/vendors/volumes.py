"""The money traded, from a file of quotes: its column of money, or its close times its volume."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.config.values import Source
from fglbt.errors import DataError, listing
from fglbt.notices.findings import note, warn
from fglbt.reading.cells import vocabulary
from fglbt.reading.columns.headings import Heading, find_headings
from fglbt.reading.columns.vendors.format import FieldReader, Format, warn_of_mixed_currencies
from fglbt.reading.table import Column, Table

_RAW_VOLUMES = (*(name for name in vocabulary.VOLUMES if name != "adjvolume"), "vol")
_ADJUSTED_VOLUMES = ("adjvolume", "adjustedvolume", "volumeadj")
_ADJUSTED_CLOSES = tuple(name for name in vocabulary.ADJUSTED_PRICES if not name.startswith("tot"))
# A raw close goes with a raw volume, and an adjusted one with an adjusted one.
_MATCHING = ((vocabulary.PLAIN_PRICES, _RAW_VOLUMES), (_ADJUSTED_CLOSES, _ADJUSTED_VOLUMES))
_MIXED = ((_ADJUSTED_CLOSES, _RAW_VOLUMES), (vocabulary.PLAIN_PRICES, _ADJUSTED_VOLUMES))
_MONEY = (*vocabulary.MONEY_TRADED, "amount", "turnover", "value", "totalturnover", "tottrdval")
_ROWS_COMPARED = 20
_STEADY = 0.1  # the most that the log of money over shares moves in a typical row
_SMALLEST_SPLIT, _MOST_OF_A_SPLIT = 1.9, 0.75
_TUSHARE_POWER, _TUSHARE_UNIT = 1, 1000  # it counts lots of 100 shares, and thousands of yuan
_MAINLAND = r"(?i)\.(?:SH|SZ|BJ)$"  # its codes, whose amounts are in thousands even for an index


def _first(fields: Collection[str], names: Collection[str]) -> str | None:
    return next((name for name in names if name in fields), None)


def _pair(fields: Collection[str]) -> tuple[str, str] | None:
    """The price and the count of shares, if the fields have both."""
    pairs = (
        (_first(fields, prices), _first(fields, counts)) for prices, counts in _MATCHING + _MIXED
    )
    return next(((price, count) for price, count in pairs if price and count), None)


def _powers_of_ten(products: pd.DataFrame, money: pd.DataFrame) -> pd.Series:
    """By asset, of price times volume over money, on the last rows: no later split adjusts those.

    It is NaN where the column does not follow the volume, as a market value does not.
    """
    powers = pd.Series(np.nan, products.columns)
    for label, ratios in (products.where(products > 0) / money.where(money > 0)).items():
        logs = np.log(ratios.dropna().to_numpy())
        if len(logs) > 1 and np.median(np.abs(np.diff(logs))) < _STEADY:
            powers[label] = round(np.median(logs[-_ROWS_COMPARED:]) / np.log(10))
    return powers


def _leaps_with_splits(products: pd.DataFrame, factors: pd.DataFrame) -> Iterator[str]:
    """The assets whose money traded changes at a split as the price does. Real trading does not."""
    splits = np.log(factors.where(factors > 0).ffill()).diff().to_numpy()
    for row, column in np.argwhere(np.abs(splits) > np.log(_SMALLEST_SPLIT)):
        own = products.iloc[:, column].where(lambda money: money > 0)
        before, after = own.iloc[:row].tail(_ROWS_COMPARED), own.iloc[row:].head(_ROWS_COMPARED)
        leap = after.median() / before.median() if before.count() and after.count() else 1.0
        if np.log(leap) / splits[row, column] > _MOST_OF_A_SPLIT:
            yield str(products.columns[column])


def _for(labels: Collection[str], frame: pd.DataFrame) -> str:
    """The file's name already says which asset it is, if it has only one."""
    return f"for {listing(labels)}, " if frame.shape[1] > 1 else ""


@dataclass(frozen=True)
class _Fields:
    """The headers of the columns that bear on the money traded."""

    price: str
    count: str
    money: str | None
    adjusted_price: str | None
    source: Source
    is_tushare: bool

    def _warn_of_unit(self, powers: pd.Series, frame: pd.DataFrame) -> None:
        if len(odd := powers[powers > 0]):
            message = (
                f"{_for(odd.index, frame)}{self.price} times {self.count} is about "
                f"{10 ** round(odd.median()):,.0f} times {self.money}, so some column is in "
                f"lots or thousands, and market impact may be far off. Set value_column: "
                f"{self.money}, and set scale to that column's unit: 1000 for thousands, or 1 for "
                "plain money."
            )
            warn("volumes", message)

    def _warn_of_misplaced_scale(self, powers: pd.Series) -> None:
        """Once scaled, the product should be the money column, or that in thousands."""
        if len(odd := powers[powers.notna() & ~powers.isin([0, 3])]):
            message = (
                f"scale multiplies {self.price} times {self.count}, which is then about "
                f"{10 ** odd.median():,g} times {self.money}. If scale is the unit of "
                f"{self.money}, set value_column: {self.money} too."
            )
            warn("volumes", message)

    def _warn_of_adjustment(self, products: pd.DataFrame, read: FieldReader) -> None:
        is_adjusted = vocabulary.field_of(self.price) in _ADJUSTED_CLOSES
        if is_adjusted != (vocabulary.field_of(self.count) in _ADJUSTED_VOLUMES):
            message = (
                f"it has only {self.price} to go with {self.count}. Unless both are adjusted for "
                "splits, or neither is, their product is not the money traded."
            )
            warn("volumes", message)
        elif self.adjusted_price and not is_adjusted:
            factors = (read(self.price) / read(self.adjusted_price))[products.columns]
            if labels := dict.fromkeys(_leaps_with_splits(products, factors)):
                message = (
                    f"{_for(labels, factors)}{self.count} seems to be adjusted for splits, while "
                    f"{self.price} is not, so the money traded before a split is off by its ratio. "
                    f"If so, rename that column to adj_volume, and {self.adjusted_price} is used."
                )
                warn("volumes", message)

    def checked_money(self, money: pd.DataFrame, read: FieldReader) -> pd.DataFrame:
        """The column that the user chose, once its unit is checked."""
        self._warn_of_unit(_powers_of_ten(read(self.price) * read(self.count), money), money)
        return money

    def _tushares_money(self, money: pd.DataFrame, powers: pd.Series) -> pd.DataFrame:
        """Outside the mainland it counts shares and plain money, so the product is the amount."""
        is_plain = (powers == 0) & ~powers.index.astype(str).str.contains(_MAINLAND)
        if not is_plain.all():
            note("columns", f"the money traded is {self.money}, in thousands as Tushare gives it.")
        if is_plain.any():
            plain = _for(powers.index[is_plain], money)
            note(
                "columns",
                f"{plain}{self.money} is {self.price} times {self.count}, in plain money.",
            )
        return money * np.where(is_plain, 1, _TUSHARE_UNIT)

    def money_traded(self, products: pd.DataFrame, read: FieldReader) -> pd.DataFrame:
        """For each asset, the file's own money, unless that seems to be in a larger unit."""
        money = read(self.money) if self.money else products * np.nan
        powers = _powers_of_ten(products, money) if self.money else pd.Series(np.nan, money.columns)
        if self.is_tushare and not self.source.scale and (powers <= _TUSHARE_POWER).all():
            return self._tushares_money(money, powers)
        is_chosen = bool(self.source.scale or self.source.value_column)
        if not self.source.scale:
            self._warn_of_unit(powers.abs() if is_chosen else powers, products)
        elif not self.source.value_column:
            self._warn_of_misplaced_scale(powers + round(np.log10(self.source.scale)))
        is_taken = (powers <= 0) & (not is_chosen)
        if is_taken.any():
            message = f"the money traded is {self.money}, or where that is empty, their product."
            note("columns", f"beside {self.price} and {self.count}, {message}")
        if not is_taken.all():
            self._warn_of_adjustment(products.loc[:, ~is_taken], read)
        return money.where((money > 0) & is_taken, products)


def _by_field(table: Table, headings: dict[int, Heading]) -> dict[str, dict[str, Column]]:
    fields: dict[str, dict[str, Column]] = {}
    for place, (asset, field) in headings.items():
        fields.setdefault(field, {})[asset] = table.columns[place]
    return fields


def recognise(table: Table, source: Source) -> Format | None:
    warn_of_mixed_currencies(table)
    headings = find_headings(table, source)
    by_field = _by_field(table, headings)
    names = list(by_field) or table.folded_names
    chosen = vocabulary.field_of(source.value_column or "")
    is_a_count = chosen in (*_RAW_VOLUMES, *_ADJUSTED_VOLUMES)
    counts = (*_RAW_VOLUMES, *_ADJUSTED_VOLUMES) if is_a_count else ()
    pair = _pair([name for name in names if name == chosen or name not in counts])
    if pair is None:
        money = _first(names, vocabulary.MONEY_TRADED)
        if _first(names, ("close", *_ADJUSTED_CLOSES)) and not (chosen or money):
            raise DataError(
                "it has prices but no volumes under a name that fglbt knows. If a column holds the "
                "money traded, name it in value_column."
            )
        if headings or chosen or not money:
            return None
        return Format(table, value_column=table.name_of(money), unnamed_series=True)

    def header(*choices: str) -> str | None:
        return _first(names, choices) if headings else table.name_of(*choices)

    price, count = (header(name) or name for name in pair)
    money = header(*_MONEY) if is_a_count or not chosen else header(chosen)
    if money and "%" in money and not chosen:  # a turnover rate
        money = None
    is_tushare = {"tscode", "vol", "amount"} <= set(names) and not chosen
    fields = _Fields(price, count, money, header(*_ADJUSTED_CLOSES), source, is_tushare)
    if chosen and not is_a_count:
        if headings or source.scale or not money or vocabulary.stated_unit(money) > 1:
            return None
        return Format(table, value_column=money, finish=fields.checked_money, unnamed_series=True)
    if not headings:
        return Format(
            table,
            "quotes",
            value_column=count,
            times_column=price,
            finish=fields.money_traded,
            unnamed_series=True,
        )
    note("columns", f"the money traded is {price} times {count}.")
    assets = {
        place: asset
        for place, (asset, field) in headings.items()
        if field == count and asset in by_field[price]
    }
    flat = table.keep_columns([0, *assets]).renamed([table.names[0] or "date", *assets.values()])
    return Format(
        flat,
        "quotes",
        value_column="",
        times_column=price,
        fields_by_label=by_field,
        finish=fields.money_traded,
    )
