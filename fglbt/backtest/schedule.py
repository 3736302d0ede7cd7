"""The rows at whose close a portfolio is formed."""

from datetime import date

import numpy as np

from fglbt.panel.calendar import Calendar

Rebalance = str | int | list[date]
_REBALANCES_A_YEAR = {"daily": np.inf, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}


def formation_rows(
    calendar: Calendar, rows_needed: int, rebalance: Rebalance, delay: int = 0
) -> list[int]:
    """The first row that can, then the last row of each period, while a row is left to hold it."""
    first, stop = rows_needed - 1, len(calendar) - 1 - delay
    if first >= stop:
        return []
    if isinstance(rebalance, int) or rebalance == "daily":
        return list(range(first, stop, rebalance if isinstance(rebalance, int) else 1))
    if isinstance(rebalance, list):
        ends = np.unique([calendar.last_known(day) for day in rebalance])
    else:
        code = calendar.frequency.week_code if rebalance == "weekly" else rebalance[0].upper()
        ends = np.flatnonzero(np.diff(calendar.dates.to_period(code).asi8))
    return [first, *ends[(ends > first) & (ends < stop)].tolist()]


def usual_holding(rebalance: Rebalance, per_year: float) -> int:
    """The rows for which a portfolio is held, by the rule alone, so that no later row matters."""
    if isinstance(rebalance, int):
        return rebalance
    if isinstance(rebalance, list):
        days = np.diff(sorted({day.toordinal() for day in rebalance}))
        return max(1, round(per_year * (np.median(days) if len(days) else 365) / 365))
    return max(1, round(per_year / _REBALANCES_A_YEAR[rebalance]))
