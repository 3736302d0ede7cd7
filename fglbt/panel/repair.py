"""The table of doubtful returns, the user's corrections, and the two readings that they give."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fglbt.errors import DataError, EmptyFileError, counted, suggestion
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk
from fglbt.notices.findings import warn
from fglbt.panel.calendar import Calendar, rows_on
from fglbt.panel.doubtful import Doubt, Evidence, Kind, find_doubts
from fglbt.panel.gaps import lifetimes
from fglbt.panel.inputs import Inputs
from fglbt.panel.returns import Returns
from fglbt.reading.lists.corrections import read_corrections
from fglbt.reading.result import Reading
from fglbt.text.matching import match_labels

COLUMNS = ["asset", "date", "return", "repaired", "kind", "evidence"]
CORRECTED: Kind = "corrected"
_AGREEMENT, _MOSTLY = 0.002, 0.9  # a column gives the returns if it is this near, this often
_QUIETEST_STOCKS = 0.12  # a year; a typical volatility under this is of currencies or bonds
_LIKE_A_PERCENTAGE, _HIGHEST_CORRECTION = 1, 1000  # returns that the data itself does not have
_MOST_SAMPLED = 100_000


@dataclass(frozen=True)
class Repairs:
    """The doubtful returns in a study. Each array has an entry for each line of `table`.

    `rows` and `columns` are its cell in the panel. `growth` turns one plus the return that the
    study uses into one plus the other reading: repaired if it is not, and as given if it is.
    """

    table: pd.DataFrame
    rows: Array
    columns: Array
    growth: Array
    is_sure: Array

    @property
    def count(self) -> int:
        """Of those that the user's corrections have not settled."""
        return int((self.table.kind != CORRECTED).sum())

    def other_reading(self, excess: Array, risk_free: Array) -> Array:
        """The panel's excess returns with every doubtful one read the other way."""
        other = excess.copy()
        for row, column, growth in zip(self.rows, self.columns, self.growth, strict=True):
            other[row, column] += (1 + other[row, column] + risk_free[row]) * (growth - 1)
        return other


def _price_returns(prices: pd.DataFrame) -> pd.DataFrame:
    prices = prices.where(prices > 0)
    return prices / prices.ffill().shift() - 1


def _agrees(own: Array, returns: Array) -> bool:
    step = max(1, returns.size // _MOST_SAMPLED)
    own, returns = own[::step], returns[::step]
    both = ~np.isnan(own) & (np.abs(returns) > _AGREEMENT)
    return bool(both.any() and np.mean(np.abs(own - returns)[both] < _AGREEMENT) >= _MOSTLY)


def _own_returns(reading: Reading, like: pd.DataFrame) -> Iterator[tuple[str, Array]]:
    """The returns that other columns imply. A column named change may be in %, or in money."""
    beside, prices = reading.beside, reading.frame
    close = beside["close"].values if "close" in beside else prices
    meanings = {
        "previous": lambda previous: [close / previous.where(previous > 0) - 1],
        "change": lambda change: [change / 100, change, change / (close - change)],
        "close": lambda close: [_price_returns(close)],
    }
    for role, readings in meanings.items():
        if role in beside:
            frames = readings(beside[role].values)
            candidates = (frame.reindex_like(like).to_numpy() for frame in frames)
            own = next((one for one in candidates if _agrees(one, like.to_numpy())), None)
            if own is not None:
                yield beside[role].header, own


def _evidence(returns: Returns, of_portfolios: bool) -> Evidence:
    reading, frame, frequency = returns.reading, returns.frame, returns.calendar.frequency
    beside = {
        role: own.values.reindex_like(frame).to_numpy() for role, own in reading.beside.items()
    }
    closes = beside.get("close")
    if closes is None and reading.kind == "prices" and beside:
        closes = reading.frame.reindex_like(frame).to_numpy()
    elif closes is None and beside:  # the money traded is only compared with its own past
        closes = (1 + frame).cumprod().to_numpy()
    sample = np.abs(frame.to_numpy()[:: max(1, frame.size // _MOST_SAMPLED)])
    typical = 1.48 * np.median(sample[sample > 0]) if (sample > 0).any() else 0.0
    are_quiet = yearly_risk(typical, frequency.periods_per_year or 252) < _QUIETEST_STOCKS
    are_coins = frequency.is_daily and frequency.working_week == "1111111"
    return Evidence(
        is_adjusted=reading.adjusted or reading.kind != "prices" or "close" in beside,
        may_split=not (of_portfolios or are_quiet or are_coins),
        is_daily=frequency.is_daily,
        own_returns=dict(_own_returns(reading, frame)) if reading.kind == "prices" else {},
        splits=beside.get("split"),
        volumes=beside.get("volume"),
        highs=beside.get("high"),
        lows=beside.get("low"),
        closes=closes,
    )


def find_in(returns: Returns, of_portfolios: bool, is_delisted: Array) -> list[Doubt]:
    """The doubtful returns. An asset's last loss may be its delisting return, and is not one."""
    values, is_exempt = returns.frame.to_numpy(), is_delisted.copy()
    last, columns = lifetimes(~np.isnan(values))[1], np.arange(values.shape[1])
    is_exempt[last, columns] |= (last < len(values) - 1) & (values[last, columns] < 0)
    return find_doubts(values, _evidence(returns, of_portfolios), is_exempt)


def _located(corrections: pd.DataFrame, returns: Returns) -> Iterator[Doubt]:
    frame, frequency = returns.frame, returns.calendar.frequency
    labels = list(frame.columns)
    rows = dict(zip(frequency.periods(frame.index), range(len(frame)), strict=True))
    periods = frequency.periods(pd.DatetimeIndex(corrections.date))
    columns = match_labels(corrections.asset, labels)
    for line, period, column in zip(corrections.itertuples(), periods, columns, strict=True):
        what = f"{line.asset} on {line.date.date()}"
        if column is None:
            hint = suggestion(line.asset, labels, "Remove its lines.")
            raise DataError(f"it corrects {line.asset}, which is not in the returns. {hint}")
        if period not in rows:
            remedy = "Use a date of the returns file."
            raise DataError(f"it corrects {what}, but the returns have no such row. {remedy}")
        given = frame.iat[rows[period], column]
        if line.value > _LIKE_A_PERCENTAGE and not abs(line.value - given) <= _AGREEMENT * abs(
            given
        ):
            problem = f"it sets the return of {what} to {line.value:g}, which is {line.value:,.0%}."
            remedy = "A return is 0.25 for a gain of 25%, unless you set units: percent."
            if line.value > _HIGHEST_CORRECTION:
                raise DataError(f"{problem} {remedy}")
            warn("corrections", f"{problem} {remedy}")
        if abs(line.given - given) > _AGREEMENT:
            message = (
                f"it lists a return of {line.given:.1%} for {what}, but the data has {given:.1%}."
            )
            warn("corrections", f"{message} The value used is the one under repaired.")
        yield Doubt(rows[period], column, line.value, CORRECTED, "set by data.corrections")


def with_corrections(doubts: list[Doubt], returns: Returns, inputs: Inputs) -> list[Doubt]:
    """The user's values have the last word."""
    key, source = "data.corrections", inputs.data.corrections
    if source is None:
        return doubts
    with inputs.about(key, source) as where:
        try:
            corrections, sha256 = read_corrections(source, list(returns.frame.columns))
        except EmptyFileError:  # as a saved table is when nothing is doubtful
            return doubts
        cells = {(own.row, own.column): own for own in (*doubts, *_located(corrections, returns))}
    inputs.record(key, where, sha256, layout=counted(len(corrections), "correction"))
    return sorted(cells.values())


def repaired(returns: Returns, doubts: list[Doubt], repair: bool) -> Returns:
    """The returns to use: with the corrections, and with every repair if that is asked for."""
    used = [doubt for doubt in doubts if repair or doubt.kind == CORRECTED]
    if not used:
        return returns
    values = returns.frame.to_numpy(copy=True)
    for doubt in used:
        values[doubt.row, doubt.column] = doubt.repaired
    frame = pd.DataFrame(values, returns.frame.index, returns.frame.columns, copy=False)
    return replace(returns, frame=frame)


def repairs_in(
    study: Calendar, assets: list[str], given: Returns, doubts: list[Doubt], repair: bool
) -> Repairs:
    """Those of the doubts about the `given` returns that fall on the study's rows."""
    found = pd.DataFrame(doubts, columns=Doubt._fields).astype({"row": int, "column": int})
    rows = rows_on(given.calendar, study)[found.row]
    is_inside = (rows >= 0) & (rows < len(study))
    found = found[is_inside].astype({"repaired": float, "is_sure": bool})
    table = found.assign(
        asset=given.frame.columns[found.column],
        date=given.frame.index[found.row],
        **{"return": given.frame.to_numpy()[found.row, found.column]},
    )
    growth = (1 + table.repaired) / (1 + table["return"])
    growth = growth.where(table.kind != CORRECTED, 1.0).to_numpy()
    return Repairs(
        table=table[COLUMNS].reset_index(drop=True),
        rows=rows[is_inside],
        columns=pd.Index(assets).get_indexer(table.asset),
        growth=1 / growth if repair else growth,
        is_sure=table.is_sure.to_numpy(),
    )
