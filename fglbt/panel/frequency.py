"""How often the rows come, and which dates of two files mean the same period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.errors import DataError


@dataclass(frozen=True)
class Frequency:
    name: str
    periods_per_year: float | None
    code: str

    def periods(self, dates: pd.DatetimeIndex) -> pd.PeriodIndex:
        return dates.to_period(self.code)

    def last_days(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """A month's return belongs to the month's end, wherever in the month it is stamped."""
        if self.code in ("D", "W"):
            return dates
        return self.periods(dates).to_timestamp(how="end").normalize()

    def check_one_row_a_period(self, dates: pd.DatetimeIndex) -> None:
        again = np.flatnonzero(self.periods(dates).duplicated())
        if len(again):
            raise DataError(
                f"the rows are {self.name}, but {dates[again[0] - 1].date()} and "
                f"{dates[again[0]].date()} fall in one period. Keep one of them."
            )


IRREGULAR = Frequency("irregular", None, "D")
_BY_STEP = (
    (1, 2, Frequency("daily", 252, "D")),
    (6, 8, Frequency("weekly", 52, "W")),
    (27, 34, Frequency("monthly", 12, "M")),
    (88, 95, Frequency("quarterly", 4, "Q")),
    (360, 370, Frequency("yearly", 1, "Y")),
)


def infer_frequency(dates: pd.DatetimeIndex) -> Frequency:
    steps = np.diff(dates.to_numpy().astype("datetime64[D]")).astype(int)
    if not len(steps):
        return IRREGULAR
    if len(steps) >= 14 and np.mean(steps == 1) > 0.95:
        return Frequency("daily, weekends too", 365, "D")
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    found = next(
        (frequency for low, high, frequency in _BY_STEP if low <= usual <= high), IRREGULAR
    )
    if found.name == "daily" and len(steps) > 20 and np.mean(steps > 5) > 0.1:
        return IRREGULAR
    return found
