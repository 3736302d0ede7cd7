"""A source as checked, decimal simple returns on its own calendar."""

from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from fglbt.config.sections import Data
from fglbt.config.values import Dividends, Kind, Source
from fglbt.errors import DataError, counted
from fglbt.maths.arrays import Array
from fglbt.notices.findings import collecting, note
from fglbt.panel import validation
from fglbt.panel.calendar import Calendar, calendar_of
from fglbt.panel.frequency import Frequency, infer_frequency
from fglbt.panel.gaps import LONGEST_HALT, inner_gaps
from fglbt.panel.inputs import Inputs
from fglbt.panel.payouts import with_payouts
from fglbt.reading.cells.dates import days_of
from fglbt.reading.result import Reading, Wanted
from fglbt.reading.table import folded

_ROWS_FOR_A_FREQUENCY = 4


class Checks(NamedTuple):
    """How a source is checked: between which dates, and how strictly."""

    start: date | None = None
    end: date | None = None
    strict: bool = True
    has_units: bool = False  # the user has stated them
    lowest: float = -1  # a return under this is refused, if `strict`
    dividends: Dividends = "auto"


@dataclass(frozen=True)
class Returns:
    """A source's returns, with a row for each of its calendar's. A yield is left as quoted."""

    frame: pd.DataFrame
    calendar: Calendar
    reading: Reading
    where: str
    has_payouts: bool = False  # they were added to the prices' own returns

    def series(self, label: str) -> tuple[Array, Calendar]:
        """One column, on the rows where it has a value."""
        own = self.frame[label].to_numpy()
        rows = np.flatnonzero(~np.isnan(own))
        if not len(rows):
            raise DataError(f"{self.where}: {label} has no value at all. Give another column.")
        return own[rows], self.calendar.keep(rows)


def _from_prices(prices: pd.DataFrame) -> pd.DataFrame:
    """Simple returns. A move across a gap is earned on the day that trading resumes.

    After more than a year it is no row's return: the asset ended, and was listed again.
    """
    returns = prices / prices.ffill().shift() - 1
    days = days_of(prices.index)
    steps = np.diff(days)
    longest = LONGEST_HALT + np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else LONGEST_HALT
    columns, starts, lengths = inner_gaps(prices.notna().to_numpy())
    relisted = days[starts + lengths] - days[starts - 1] > longest
    for row, column in zip((starts + lengths)[relisted], columns[relisted], strict=True):
        returns.iat[row, column] = np.nan
    returns.iloc[1 + np.flatnonzero(steps > longest)] = np.nan  # a hole that all assets share
    return returns.iloc[1:]


def to_simple_returns(frame: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    if kind == "prices":
        return _from_prices(frame)
    with np.errstate(over="ignore"):
        return np.expm1(frame) if kind == "log_returns" else frame


def in_range(dates: pd.DatetimeIndex, frequency: Frequency, data: Data | Checks) -> Array:
    """The rows from data.start to data.end; monthly ones by month, as their stamps vary."""
    code = "D" if frequency.code == "W" else frequency.code
    periods, inside = dates.to_period(code), np.ones(len(dates), bool)
    if data.start:
        inside &= periods >= pd.Period(data.start, code)
    if data.end:
        inside &= periods <= pd.Period(data.end, code)
    return inside


def _rows(frame: pd.DataFrame, mask: Array) -> pd.DataFrame:
    return frame if mask.all() else frame[mask]


def _without_empty_rows(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    empty = np.isnan(frame.to_numpy()).all(axis=1)
    for events in (reading.delistings, reading.delisted):
        if events is not None:
            empty &= ~frame.index.isin(events.index)
    if empty.all():
        raise DataError("every cell is empty. Check value_column and columns.")
    if empty.any():
        first = frame.index[empty.argmax()].date()
        message = f"{counted(empty.sum(), 'date')} with no value at all, from {first}, left out."
        note("gaps", message)
    return _rows(frame, ~empty)


def _frequency_in_range(dates: pd.DatetimeIndex, data: Checks) -> Frequency:
    inside = dates[Wanted(start=data.start, end=data.end).covers(days_of(dates))]
    return infer_frequency(inside if len(inside) >= _ROWS_FOR_A_FREQUENCY else dates)


def _check_values(key: str, used: pd.DataFrame, reading: Reading, checks: Checks) -> list[str]:
    """Refuse values that contradict their kind or units. Returns the few assets to leave out."""
    broken = validation.infinite_assets(used)
    if reading.kind == "prices":
        return broken + validation.negative_assets(used)
    if key != "data.risk_free":  # as written, before any exponential
        risky = _risky(key, used).drop(columns=broken)
        _check_units(key, risky, _per_year(used), checks, reading.units == "percent")
    return broken


def _check_units(
    key: str, returns: pd.DataFrame, per_year: float, checks: Checks, in_percent: bool = False
) -> None:
    if checks.strict or not checks.has_units:
        validation.check_not_prices(returns, per_year)
    validation.check_size_of_returns(key, returns, in_percent, per_year, checks.strict)


def check_rows(key: str, returns: pd.DataFrame, per_year: float, checks: Checks) -> None:
    """What can be checked of simple returns that have no calendar."""
    _check_units(key, returns, per_year, checks)
    validation.check_returns(returns, checks.strict, checks.lowest)
    validation.check_period_of_returns(returns)


def _risky(key: str, frame: pd.DataFrame) -> pd.DataFrame:
    rates = [name for name in frame if key == "data.factors" and folded(name) == "rf"]
    return frame.drop(columns=rates) if rates else frame


def _per_year(frame: pd.DataFrame) -> float:
    """Roughly the rows a year, even if they are irregular."""
    days = max((frame.index[-1] - frame.index[0]).days, 1)
    return infer_frequency(frame.index).periods_per_year or max(365 * (len(frame) - 1) / days, 1)


def checked_returns(
    key: str, reading: Reading, where: str, checks: Checks, frequency: Frequency | None = None
) -> Returns:
    """A reading's returns. All rows are kept, but only those in the range of dates are checked."""
    if reading.kind == "yield" and key != "data.risk_free":
        raise DataError("it holds an interest rate, which only data.risk_free can take.")
    frame = _without_empty_rows(reading.frame, reading)
    frequency = frequency or _frequency_in_range(frame.index, checks)
    inside = in_range(frame.index, frequency, checks)
    if not inside.any():
        raise DataError(
            f"it runs from {frame.index[0].date()} to {frame.index[-1].date()}, so no row lies "
            f"between data.start ({checks.start}) and data.end ({checks.end})."
        )
    frame = frame.drop(columns=_check_values(key, _rows(frame, inside), reading, checks))
    if reading.kind == "prices":
        with collecting():  # the prices that go have had their own warning
            frame = _without_empty_rows(validation.possible_prices(frame), reading)
    calendar = calendar_of(frame.index, frequency)
    returns = to_simple_returns(frame, reading.kind)
    total = with_payouts(returns, reading, checks.dividends)
    returns = returns if total is None else total
    used = _rows(returns, in_range(returns.index, frequency, checks))
    if used.empty:
        raise DataError("one row of prices gives no return. Add more dates.")
    if reading.kind == "prices":
        if np.isnan(used.to_numpy()).all():
            raise DataError("no asset has two prices, so there is no return. Add more dates.")
        calendar = calendar.keep(np.arange(1, len(calendar)))
    frequency.check_one_row_a_period(used.index)
    for part in (used, reading.delistings):
        if part is not None:
            validation.check_returns(part, checks.strict, checks.lowest)
    if key != "data.risk_free":
        validation.check_period_of_returns(_risky(key, used))
    return Returns(returns, calendar, reading, where, has_payouts=total is not None)


def read_returns(key: str, source: Source, inputs: Inputs) -> Returns:
    reading, data = inputs.read(key, source), inputs.data
    has_units = source.units is not None
    checks = Checks(data.start, data.end, data.strict, has_units, dividends=source.dividends)
    with inputs.about(key, source) as where:
        return checked_returns(key, reading, where, checks)


def cut_to_range(returns: Returns, data: Data) -> Returns:
    inside = in_range(returns.frame.index, returns.calendar.frequency, data)
    calendar = returns.calendar.keep(np.flatnonzero(inside))
    return replace(returns, frame=_rows(returns.frame, inside), calendar=calendar)
