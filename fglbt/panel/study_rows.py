"""Choose the study's rows, by data.calendar and data.frequency, and compound the assets on them."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from fglbt.config.sections import Backtest, Data, Universe
from fglbt.errors import ConfigError, DataError, Remedy, counted, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import note, warn
from fglbt.panel.calendar import CLOSING_DAYS, Calendar, Day, compound, rows_on, whole_periods
from fglbt.panel.frequency import NAMED, infer_frequency, row_defaults
from fglbt.panel.gaps import runs
from fglbt.panel.markets import MarketDays, find_markets, stray_rows
from fglbt.panel.returns import Returns

_TIME_ZONES = (
    "Markets in distant time zones look less correlated by day than they are; "
    "data.frequency: weekly mends that."
)
_LONGEST_COMMON_GAP = 14  # rows
STRADDLING = "weeks straddle months, so each counts in the period in which it ends."


@dataclass(frozen=True)
class StudyRows:
    """The study's calendar, and the markets on the returns' rows.

    `closed_assets` are those whose market is closed on some rows of the study.
    """

    calendar: Calendar
    markets: list[MarketDays]
    closed_assets: frozenset[str] = frozenset()


def _costs_eligibility(
    market: MarketDays, calendar: Calendar, universe: Universe, backtest: Backtest
) -> bool:
    defaults = row_defaults(calendar.frequency, None)
    window = min(backtest.window or defaults.window or len(calendar), len(calendar))
    max_stale = defaults.max_stale if universe.max_stale is None else universe.max_stale
    running = np.append(0, np.cumsum(market.closed))
    most_missed = (running[window:] - running[:-window]).max()
    too_few = window - most_missed < universe.min_coverage * window - 1e-9
    return bool(too_few or runs(market.closed)[1].max() > max_stale)


def _common_dates(own: Calendar, closed: Array) -> Calendar:
    if closed.all():
        raise DataError(
            "there is no date on which all the assets' markets are open.",
            Remedy("data.frequency", ["weekly"], "Set data.frequency: weekly."),
            Remedy("data.calendar", ["all"], "Or keep every date with data.calendar: all."),
        )
    common = replace(own.keep(np.flatnonzero(~closed)), opened=own.opened)
    return replace(common, frequency=infer_frequency(common.dates), trading_days=common.ends)


def _with_last_holidays(own: Calendar, end: date | None) -> Calendar:
    """No file shows that its month ends on a holiday, so data.end can say that it is whole."""
    if end is None or not own.until < Day(end) < own.ends[-1] + CLOSING_DAYS:
        return own
    message = f"by data.end, the market was closed after {own.closes[-1]} up to {end}."
    note("calendar", message)
    return replace(own, until=Day(end))


def _coarser(own: Calendar, name: str, where: str) -> Calendar:
    wanted = NAMED[name]
    if np.median(np.diff(own.ends, prepend=own.opened).astype(int)) > 1.5 * wanted.days:
        raise ConfigError(
            f"data.frequency is {name}, but {where} is {own.frequency.name}, and rows cannot be "
            "split. Remove data.frequency, or give finer returns."
        )
    calendar = whole_periods(own, wanted)
    if calendar is None:
        raise DataError(f"{where}: it covers no whole {name} row. Remove data.frequency.")
    rows = rows_on(own, calendar)
    message = f"{len(own):,} {own.frequency.name} rows were compounded to {len(calendar):,} {name}"
    if dropped := int(((rows < 0) | (rows == len(calendar))).sum()):
        message += f"; {counted(dropped, 'row')} of part periods at the ends left out"
    note("calendar", f"{where}: {message}.")
    if own.frequency.code == "W":
        warn("calendar", f"{where}: {STRADDLING}")
    return calendar


def choose_rows(returns: Returns, data: Data, universe: Universe, backtest: Backtest) -> StudyRows:
    own, present = returns.calendar, ~np.isnan(returns.frame.to_numpy())
    strays = stray_rows(present, own.frequency.is_daily) & (data.calendar != "all")
    markets = find_markets(present, own.dates, strays) if own.frequency.is_daily else []
    resampled = data.frequency is not None and NAMED[data.frequency].code != own.frequency.code
    labels, calendar = returns.frame.columns, own
    with_holidays = [market for market in markets if market.has_holidays and not resampled]
    closed_assets = frozenset(name for market in with_holidays for name in labels[market.members])
    if strays.any():
        calendar = own.keep(np.flatnonzero(~strays))
        message = (
            f"hardly any asset has a return on {listing(own.dates[strays].date, 4)}, so the study "
            "has no such row, and moves on it join the next. data.calendar: all keeps it."
        )
        warn("calendar", message)
    if markets and (data.calendar == "common" or not resampled):
        closed = np.any([market.closed for market in markets], axis=0)
        names = listing((labels[m.members[0]] for m in markets), 3)
        dates = counted(closed.sum(), "date")
        days = f"the markets of some assets, such as {names}, are closed on {dates}"
        costly = any(_costs_eligibility(market, own, universe, backtest) for market in markets)
        # Many markets' holidays can add up to far more than any one's.
        is_sound = runs(closed)[1].max() <= _LONGEST_COMMON_GAP or closed.all()
        report = warn if data.calendar == "auto" else note
        if data.calendar == "common" or (data.calendar == "auto" and costly and is_sound):
            calendar, closed_assets = _common_dates(own, closed | strays), frozenset()
            outcome = "Their moves join the next common date; data.calendar: all keeps them."
            report("calendar", f"{days}. {outcome} {_TIME_ZONES}")
        elif with_holidays:
            outcome = "Those are gaps; data.calendar: common keeps only the shared dates."
            report("calendar", f"{days}. {outcome} {_TIME_ZONES}")
        else:
            note("gaps", f"many assets have no return on {listing(own.dates[closed].date, 4)}.")
    if resampled and data.frequency:
        calendar = _with_last_holidays(calendar, data.end)
        calendar = _coarser(calendar, data.frequency, returns.where)
    return StudyRows(calendar, markets, closed_assets)


def compound_assets(values: Array, own: Calendar, study: StudyRows) -> Array:
    """On coarser rows, the period in which an asset is listed is a gap unless it has all of it."""
    rows = rows_on(own, study.calendar)
    result = compound(values, rows, len(study.calendar))
    if own.frequency.code == study.calendar.frequency.code:
        return result
    first = (~np.isnan(values)).argmax(axis=0)
    period_start = rows.searchsorted(rows[first])
    days_missed = first - period_start
    for market in study.markets:
        closed_before = np.append(0, np.cumsum(market.closed))
        members = market.members
        days_missed[members] -= closed_before[first[members]] - closed_before[period_start[members]]
    part = np.flatnonzero((days_missed > 0) & (rows[first] >= 0) & (rows[first] < len(result)))
    result[rows[first[part]], part] = np.nan
    return result
