"""The time that rows cover. A row is an interval, and is known only at its end."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.panel.frequency import IRREGULAR, Frequency
from fglbt.reading.cells.dates import DAY, date_index, days_of

Day = np.datetime64
_MONDAY = 0
# A month that is stamped within these of its end is stamped on its last trade.
CLOSING_DAYS = 7 * DAY


@dataclass(frozen=True)
class Calendar:
    """`dates` are the rows' stamps. Row i covers the days after `starts[i]` up to `ends[i]`.

    `closes` are the days on which the rows are known: a month's last trading day, say. No move is
    missing from after `opened` up to `until`. `trading_days` are the days under the rows.
    """

    dates: pd.DatetimeIndex
    frequency: Frequency
    ends: Array
    closes: Array
    opened: Day
    until: Day
    trading_days: Array

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def starts(self) -> Array:
        return np.append(self.opened, self.ends[:-1])

    @property
    def first_days(self) -> Array:
        """Each row's first trading day."""
        places = self.trading_days.searchsorted(self.starts, side="right")
        return self.trading_days[np.minimum(places, len(self.trading_days) - 1)]

    def last_known(self, day: date) -> int:
        """The last row that is known at the day's close; -1 if none is."""
        return int(self.closes.searchsorted(Day(day, "D"), side="right")) - 1

    def keep(self, rows: Array) -> "Calendar":
        """Some rows, in order. The time of any left out between them passes to the next."""
        first, last = rows[0], rows[-1]
        until = self.until
        if last + 1 < len(self):
            until = self.ends[last + 1] - DAY if self.frequency.days <= 7 else self.ends[last]
        return replace(
            self,
            dates=self.dates[rows],
            ends=self.ends[rows],
            closes=self.closes[rows],
            opened=self.starts[first],
            until=until,
        )

    def open_days(self, after: Day, up_to: Day) -> Array:
        """The days of the working week in a span that the data does not show."""
        days = np.arange(after + DAY, up_to + DAY, DAY)
        return days[
            np.is_busday(days, self.frequency.working_week, _new_years(days, self.frequency))
        ]


def _new_years(days: Array, frequency: Frequency) -> Array:
    """The one holiday that every five-day market keeps, moved to Monday from a Sunday."""
    if frequency.working_week.count("1") > 5:
        return days[:0]
    firsts = np.unique(days.astype("datetime64[Y]")).astype("datetime64[D]")
    return np.busday_offset(firsts, 0, "forward", "1111110")


def _period_bounds(dates: pd.DatetimeIndex, frequency: Frequency) -> tuple[Array, Array]:
    """The day before each row's period, and its last day."""
    periods = frequency.periods(dates)
    first_days = days_of(periods.to_timestamp(how="start"))
    return first_days - DAY, days_of(periods.to_timestamp(how="end"))


def is_stamped_on_mondays(dates: pd.DatetimeIndex) -> bool:
    """Yahoo stamps a week on its first day."""
    return bool(np.bincount(dates.day_of_week).argmax() == _MONDAY)


def calendar_of(dates: pd.DatetimeIndex, frequency: Frequency) -> Calendar:
    stamps = days_of(dates)
    ends = closes = stamps
    if frequency.days > 7 or (frequency.code == "W" and is_stamped_on_mondays(dates)):
        before, ends = _period_bounds(dates, frequency)
        if frequency.code == "W":
            closes, opened, until = ends - 2 * DAY, before[0], ends[-1] + 6 * DAY
        else:
            closes = np.where(ends - stamps < CLOSING_DAYS, stamps, ends)
            opened, until = before[0], ends[-1]
    elif frequency.code == "W":
        opened, until = stamps[0] - 7 * DAY, stamps[-1] + 6 * DAY
    elif frequency == IRREGULAR and len(stamps) > 1:
        opened = stamps[0] - int(np.median(np.diff(stamps) / DAY)) * DAY
        until = stamps[-1]
    else:
        holidays = _new_years(np.append(stamps[[0, -1]], stamps[-1] + 7 * DAY), frequency)
        week = frequency.working_week
        opened = np.busday_offset(stamps[0] - DAY, 0, "backward", week, holidays)
        until = np.busday_offset(stamps[-1] + DAY, 0, "forward", week, holidays) - DAY
    calendar = Calendar(dates, frequency, ends, closes, opened, until, stamps)
    if frequency.code == "D":
        return calendar
    return replace(calendar, trading_days=calendar.open_days(opened, ends[-1]))


def whole_periods(fine: Calendar, frequency: Frequency) -> Calendar | None:
    """The coarser rows that `fine` covers whole, if any, each stamped on its last close."""
    frequency = replace(frequency, working_week=fine.frequency.working_week)
    before, ends = _period_bounds(date_index(fine.closes), frequency)
    last_rows = np.flatnonzero(np.append(ends[1:] != ends[:-1], True))
    whole = last_rows[(before[last_rows] >= fine.opened) & (ends[last_rows] <= fine.until)]
    if not len(whole):
        return None
    closes = fine.closes[whole]
    bounds = before[whole[0]], ends[whole[-1]]
    return Calendar(date_index(closes), frequency, ends[whole], closes, *bounds, fine.trading_days)


def rows_on(source: Calendar, study: Calendar) -> Array:
    """The study's row for each of the source's rows: -1 before the study, len(study) after."""
    if source.frequency.code == study.frequency.code != "D":
        own, wanted = (study.frequency.periods(c.dates).asi8 for c in (source, study))
        return np.where(own < wanted[0], -1, wanted.searchsorted(own))
    return np.where(source.closes <= study.opened, -1, study.ends.searchsorted(source.closes))


def compound(returns: Array, rows: Array, n_rows: int) -> Array:
    """The returns that fall in each row, compounded; NaN where none does. `rows` never falls."""
    inside = slice(*rows.searchsorted([0, n_rows]))
    returns, rows = returns[inside], rows[inside]
    result = np.full((n_rows, *returns.shape[1:]), np.nan)
    if not len(rows):
        return result
    firsts = np.flatnonzero(np.diff(rows, prepend=-1))
    present = ~np.isnan(returns)
    filled = np.where(present, returns, 0.0)
    counts = np.add.reduceat(present, firsts, dtype=np.int32)
    # A lone return is kept to the last digit, which adding and subtracting 1 would not do.
    alone = np.add.reduceat(filled, firsts)
    several = np.multiply.reduceat(1 + filled, firsts) - 1
    result[rows[firsts]] = np.where(counts > 1, several, np.where(counts == 1, alone, np.nan))
    return result
