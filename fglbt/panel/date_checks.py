"""Doubts about the dates of some returns, which a study and `evaluate` share."""

import numpy as np

from fglbt.errors import listing
from fglbt.maths.arrays import Array, correlation
from fglbt.notices.findings import warn
from fglbt.panel.calendar import Calendar

_NEAR_ENOUGH = 0.1
_MOSTLY_MISSING = 0.75  # of the rows that the span has room for
_DAYS_A_YEAR = 365.25


def warn_of_holes(calendar: Calendar) -> None:
    frequency, days = calendar.frequency, calendar.dates.date
    if frequency.periods_per_year:
        steps = np.diff(frequency.periods(calendar.dates).asi8)
        rows = np.flatnonzero(steps > (12 if frequency.code == "D" else 1))
        if len(rows):
            holes = (f"between {days[row]} and {days[row + 1]}" for row in rows)
            warn("calendar", f"there are no rows {listing(holes, 3)}.")


def warn_of_rows_a_year(calendar: Calendar, per_year: float, key: str) -> None:
    """`per_year` annualises the figures, and `key` is the setting that overrules the dates."""
    frequency, usual = calendar.frequency, calendar.frequency.periods_per_year
    if not usual:
        return
    span = (calendar.dates[-1] - calendar.dates[0]).days / _DAYS_A_YEAR
    has_long_gaps = span > 2 and len(calendar) < _MOSTLY_MISSING * usual * span
    # Seasonal rows leave out the end of their last year too, so count whole years.
    found = len(calendar) / np.ceil(span) if has_long_gaps else usual
    if abs(per_year / found - 1) <= _NEAR_ENOUGH:
        return
    if found == usual:
        problem = f"{key} is {per_year:g}, but the dates are {frequency.name}, with {usual:g} rows"
        remedy = (
            "Remove it; to compound the rows, set data.frequency" if "." in key else "Remove it"
        )
        warn("periods a year", f"{problem} a year, so every yearly figure is off. {remedy}.")
    else:
        warn(
            "periods a year",
            f"much of each year is missing: there are about {found:.0f} rows a year, but yearly "
            f"figures assume {per_year:g}. If the gaps earn nothing, set {key} to {found:.0f}.",
        )


def warn_of_lag(market: Array, series: Array, name: str, calendar: Calendar) -> None:
    """`market` is the returns' mean on each row, and `series` is one that it should follow."""
    same = correlation(market, series)
    shifted = {
        "behind": correlation(market[1:], series[:-1]),
        "ahead of": correlation(market[:-1], series[1:]),
    }
    first, last = calendar.dates.date[[0, -1]]
    for side, value in shifted.items():
        if value > max(abs(same), 0.3, 3 / np.sqrt(len(market))):
            warn(
                "lag",
                f"the returns seem to lag: they run one row {side} {name} from {first} to {last}. "
                f"The correlation is {value:.2f} one row apart and {same:.2f} on the same "
                "date. Check the dates of both.",
            )
