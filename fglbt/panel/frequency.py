"""How often the rows come, and on which days of the week."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.errors import DataError
from fglbt.maths.arrays import Array
from fglbt.reading.cells.dates import days_of

_DAYS_A_YEAR = 365.25
_USUAL_YEARS = (252, 365)
_NEAR = 0.05
_LONGEST_HOLIDAY = 14  # days; a longer hole says nothing of the calendar
_DAYS_TO_COUNT_FROM = 180  # in a shorter sample, one holiday would distort the count
_FEWEST_STEPS = 14
_FIVE_DAYS = "1111100"


@dataclass(frozen=True)
class Frequency:
    """`code` is pandas' name for a row's period, and `days` its longest length.

    `working_week` marks the days from Monday to Sunday on which the market opens.
    """

    name: str
    periods_per_year: float | None
    code: str
    days: int
    working_week: str = _FIVE_DAYS

    @property
    def is_daily(self) -> bool:
        return self.name.startswith("daily")

    @property
    def week_code(self) -> str:
        """A week ends with the market's weekend."""
        last_days = {6: "SUN", 5: "SAT", 4: "FRI", 3: "THU"}
        closed = (name for day, name in last_days.items() if self.working_week[day] == "0")
        return f"W-{next(closed, 'SUN')}"

    def periods(self, dates: pd.DatetimeIndex) -> pd.PeriodIndex:
        return dates.to_period(self.week_code if self.code == "W" else self.code)

    def check_one_row_a_period(self, dates: pd.DatetimeIndex) -> None:
        again = np.flatnonzero(self.periods(dates).duplicated())
        if len(again):
            raise DataError(
                f"the rows are {self.name}, but {dates[again[0] - 1].date()} and "
                f"{dates[again[0]].date()} fall in one period. Keep one of them."
            )


IRREGULAR = Frequency("irregular", None, "D", 1)
NAMED = {
    "daily": Frequency("daily", 252, "D", 1),
    "weekly": Frequency("weekly", 52, "W", 7),
    "monthly": Frequency("monthly", 12, "M", 31),
    "quarterly": Frequency("quarterly", 4, "Q", 92),
    "yearly": Frequency("yearly", 1, "Y", 366),
}
_STEPS = {"weekly": (6, 8), "monthly": (27, 34), "quarterly": (88, 95), "yearly": (360, 370)}


def _daily(dates: pd.DatetimeIndex, steps: Array) -> Frequency:
    if len(steps) < _FEWEST_STEPS:
        return NAMED["daily"]
    counts = np.bincount(dates.day_of_week, minlength=7)
    is_open = counts > counts.max() / 3
    rows: float = is_open.sum() * _DAYS_A_YEAR / 7
    if steps.sum() >= _DAYS_TO_COUNT_FROM:
        rows = _DAYS_A_YEAR / steps[steps <= _LONGEST_HOLIDAY].mean()
    per_year = next(
        (usual for usual in _USUAL_YEARS if abs(rows / usual - 1) <= _NEAR), round(rows)
    )
    name = "daily, weekends too" if per_year == 365 else "daily"
    return Frequency(name, per_year, "D", 1, "".join("1" if day else "0" for day in is_open))


def infer_frequency(dates: pd.DatetimeIndex) -> Frequency:
    """`dates` are those of the rows that hold values."""
    steps = np.diff(days_of(dates)).astype(int)
    if not len(steps):
        return IRREGULAR
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    if usual <= 2:
        has_many_holes = len(steps) > 20 and np.mean(steps > 5) > 0.1
        return IRREGULAR if has_many_holes else _daily(dates, steps)
    fitting = (NAMED[name] for name, (low, high) in _STEPS.items() if low <= usual <= high)
    return next(fitting, IRREGULAR)


@dataclass(frozen=True)
class RowDefaults:
    """The defaults, in rows, that depend on how many rows a year has."""

    window: int | None
    max_stale: int
    max_flat: int


def row_defaults(frequency: Frequency, declared_per_year: float | None) -> RowDefaults:
    per_year = frequency.periods_per_year or declared_per_year or 0
    if per_year > 100:
        known = frequency.is_daily or per_year in _USUAL_YEARS
        return RowDefaults(round(2 * per_year) if known else None, 5, 20)
    return RowDefaults({52: 156, 12: 120}.get(int(per_year)), 0, 4 if per_year > 26 else 3)
