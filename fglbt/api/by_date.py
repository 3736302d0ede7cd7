"""Arguments that have a return for each date. They are put on one set of rows, losing no move."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from fglbt.errors import DataError, counted
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.panel.alignment import check_no_long_hole, covered_rows
from fglbt.panel.calendar import (
    CLOSING_DAYS,
    Calendar,
    calendar_of,
    compound,
    is_stamped_on_mondays,
    rows_on,
)
from fglbt.panel.frequency import infer_frequency
from fglbt.reading.cells.dates import days_of

_MORE_THAN_A_HOLIDAY = 3  # working days in a row


def in_date_order(name: str, given: Any, zone: tzinfo | None = None) -> Any:
    """With plain dates as the index, if it has dates of any kind. They are local to the `zone`."""
    index = given.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    elif index.inferred_type in ("string", "date", "datetime"):
        try:
            index = pd.to_datetime(index, format="ISO8601")
        except ValueError:
            raise DataError(f"{name}: convert its index to dates, by pd.to_datetime.") from None
    if isinstance(index, pd.DatetimeIndex):
        index = (index.tz_convert(zone) if zone and index.tz else index).tz_localize(None)
        is_intraday = index.normalize().nunique() < index.nunique()
        index = index if is_intraday else index.normalize()
    if index.has_duplicates:
        raise DataError(f"{name} has the row {index[index.duplicated()][0]} twice. Keep one.")
    return given.set_axis(index).sort_index()


def calendar_in(index: pd.Index) -> Calendar | None:
    """None unless the rows are dates of a known frequency."""
    if not (isinstance(index, pd.DatetimeIndex) and index.is_normalized and len(index) > 1):
        return None
    frequency = infer_frequency(index)
    return calendar_of(index, frequency) if frequency.periods_per_year else None


def _check_periods_are_known(name: str, rows: Calendar) -> None:
    """Days can be compounded only to weeks or months whose first and last days are known."""
    if rows.frequency.code == "W":
        if is_stamped_on_mondays(rows.dates):
            message = f"{name} is compounded over the week that starts on each Monday."
            warn("calendar", f"{message} If your weeks end on it, compound {name} to them first.")
        return
    stamps = days_of(rows.dates)
    from_an_end = np.minimum(rows.ends - stamps, stamps - rows.ends + rows.frequency.days)
    for date in rows.dates[from_an_end > CLOSING_DAYS][:1]:
        raise DataError(
            f"the row {date.date()} is dated in mid-period, so the days that it covers are not "
            f"known. Leave it out, or compound {name} to the returns' rows."
        )


def _warn_of_missing_days(name: str, days: Array, working_week: str) -> None:
    """A short hole looks like a market's closure, so it can only be named."""
    missed = np.busday_count(days[:-1] + 1, days[1:], working_week)
    if len(missed) and missed.max() >= _MORE_THAN_A_HOLIDAY:
        place = missed.argmax()
        message = f"{name} has no return between {days[place]} and {days[place + 1]}."
        warn("calendar", f"{message} Unless its market was closed, add those days.")


def _compounded(name: str, values: Array, side: Calendar, rows: Calendar) -> Array:
    check_no_long_hole(side, rows, name, "Fill them in, or cut the returns short.")
    places = rows_on(side, rows)
    is_used = (places >= 0) & (places < len(rows))
    for date in side.dates[is_used & np.isnan(values)][:1]:
        gaps = counted(np.isnan(values[is_used]).sum(), "gap")
        raise DataError(
            f"{name} has no number on {date.date()}, and {gaps} in all. If they are holidays, "
            "use fillna(0)."
        )
    if rows.frequency.is_daily:
        lacks_rows = len(set(places[is_used])) < is_used.sum()
    else:
        lacks_rows = np.diff(rows.ends).astype(int).max() > 1.5 * rows.frequency.days
    if lacks_rows:
        warn("calendar", f"where the returns lack a row, {name}'s return joins the next one.")
    if side.frequency.is_daily and not rows.frequency.is_daily:
        _check_periods_are_known(name, rows)
        _warn_of_missing_days(name, side.ends[is_used], side.frequency.working_week)
    return np.where(covered_rows(side, rows), compound(values, places, len(rows)), np.nan)


def on_rows(name: str, series: pd.Series, index: pd.Index) -> Array:
    """Daily returns are compounded. Months match as periods, and any other rows by their label."""
    if not pd.api.types.is_numeric_dtype(series):
        raise DataError(f"{name} must hold only numbers.")
    if isinstance(index, pd.DatetimeIndex) and not isinstance(series.index, pd.DatetimeIndex):
        raise DataError(
            f"{name} needs dates as its index. For months such as 196307, use "
            'pd.to_datetime(index.astype(str), format="%Y%m").'
        )
    series = series.astype(float)
    side, rows = calendar_in(series.index), calendar_in(index)
    if side and rows and side.frequency.code in {"D", rows.frequency.code} - {"W"}:
        values = _compounded(name, series.to_numpy(), side, rows)
    else:
        values = series.reindex(index).to_numpy(float)
        if np.isfinite(values).all() and len(series.loc[index[0] : index[-1]]) > len(index):
            raise DataError(f"{name} has rows between the returns'. Compound it to their rows.")
    if np.isnan(values).any():
        raise DataError(
            f"{name} does not cover the row {index[np.isnan(values)].astype(str)[0]}. Give it "
            "daily or on the returns' own dates, over their whole range, with 0 for a holiday."
        )
    return values
