"""Put a factor's or a benchmark's returns on the study's rows, losing no move."""

import numpy as np
import pandas as pd

from fglbt.errors import DataError, Remedy, counted
from fglbt.maths.arrays import Array
from fglbt.notices.findings import note, warn
from fglbt.panel.calendar import Calendar, compound, rows_on
from fglbt.panel.gaps import runs
from fglbt.panel.study_rows import STRADDLING
from fglbt.reading.cells.dates import DAY, date_index

MOST_CLOSED_DAYS = 10
_MORE_THAN_A_HOLIDAY = 3  # working days in a row


def is_coarser(side: Calendar, study: Calendar) -> bool:
    return (
        side.frequency.days > study.frequency.days and study.frequency.periods_per_year is not None
    )


def check_no_long_hole(side: Calendar, study: Calendar, what: str) -> None:
    """Refuse a hole that is longer than any market's closure."""
    after = np.maximum(side.ends[:-1], study.opened)
    up_to = np.minimum(side.ends[1:] - side.frequency.days * DAY, study.ends[-1])
    days = study.trading_days
    missed = days.searchsorted(up_to, side="right") - days.searchsorted(after, side="right")
    if side.frequency.code == study.frequency.code != "D":  # the study may lack those rows too
        missed[np.diff(rows_on(side, study)) <= 1] = 0
    hole = np.flatnonzero(missed > MOST_CLOSED_DAYS)
    if len(hole):
        first = side.dates[hole[0]].date()
        last = side.dates[hole[0] + 1].date()
        raise DataError(
            f"{what} has no values between {first} and {last}. Fill them in.",
            otherwise="Or set data.start or data.end to leave them out.",
        )


def _check_same_weeks(side: Calendar, study: Calendar, what: str) -> None:
    """Friday, Saturday and Sunday all close the same week, but Wednesday does not."""
    ours, theirs = (
        min(int(np.bincount(date_index(c.closes).day_of_week).argmax()), 4) for c in (study, side)
    )
    if abs(ours - theirs) > 1:
        raise DataError(
            f"{what} has weeks that end on another day than the returns' do. Give it daily."
        )


def covered_rows(side: Calendar, study: Calendar) -> Array:
    if side.frequency.code == study.frequency.code != "D":
        own, wanted = (study.frequency.periods(c.dates).asi8 for c in (side, study))
        return (wanted >= own[0]) & (wanted <= own[-1])
    return (study.first_days > side.opened) & (study.closes <= side.until)


def gathered(values: Array, side: Calendar, study: Calendar, what: str) -> tuple[Array, Array]:
    """The compounded values, NaN where none falls; and the rows within the side's range."""
    check_no_long_hole(side, study, what)
    return compound(values, rows_on(side, study), len(study)), covered_rows(side, study)


def _missing_days(days: Array, side: Calendar) -> list[str]:
    """A short hole in daily returns looks like a market's closure, so it can only be named."""
    if not side.frequency.is_daily or len(days) < 2:
        return []
    missed = np.busday_count(days[:-1] + DAY, days[1:], side.frequency.working_week)
    if missed.max() < _MORE_THAN_A_HOLIDAY:
        return []
    before, after = days[missed.argmax() : missed.argmax() + 2]
    return [f"it has no return between {before} and {after}, as if its market was closed"]


def _in_missing_periods(dates: pd.DatetimeIndex, study: Calendar) -> int:
    """How many of the dates fall in a week, month or longer period that the study skips."""
    periods, own = (study.frequency.periods(some).asi8 for some in (dates, study.dates))
    return int(((periods > own[0]) & (periods < own[-1]) & ~np.isin(periods, own)).sum())


def report_alignment(
    side: Calendar, study: Calendar, closed: Array, outcome: str, where: str
) -> None:
    """Note what was compounded, and under the topic "gaps" what was filled or moved."""
    rows, events = rows_on(side, study), []
    is_inside = (rows >= 0) & (rows < len(study))
    if side.frequency.days < study.frequency.days:
        note("calendar", f"{where}: it is {side.frequency.name}, and was compounded.")
        events += _missing_days(side.ends[is_inside], side)
        extra = _in_missing_periods(side.dates[is_inside], study)
    else:
        extra = is_inside.sum() - len(np.unique(rows[is_inside]))
    if extra:
        dates = counted(extra, "date")
        events.append(f"its moves on {dates} that the returns lack join the next row")
    if closed.any():
        first = study.dates[runs(closed)[0][0]].date()
        events.append(f"on {counted(closed.sum(), 'row')} that it lacks, from {first}, {outcome}")
    if events:
        note("gaps", f"{where}: {'; '.join(events)}.")
    if side.frequency.code == "W" and study.frequency.days > 7:
        warn("calendar", f"{where}: {STRADDLING}")


def align_returns(values: Array, side: Calendar, study: Calendar, where: str, label: str) -> Array:
    """A series on the study's rows: 0 when its market was closed, and NaN outside its range."""
    what = f"{where}: {label}"
    if is_coarser(side, study):
        name = side.frequency.name
        raise DataError(
            f"it is {name}, but the returns are {study.frequency.name}.",
            Remedy("data.frequency", [name], f"Set data.frequency: {name}."),
            otherwise=f"Or give {study.frequency.name} values. "
            "A rate alone can go under data.risk_free.",
        ).within(where)
    if side.frequency.code == study.frequency.code == "W":
        _check_same_weeks(side, study, what)
    aligned, covered = gathered(values, side, study, what)
    closed = covered & np.isnan(aligned)
    report_alignment(side, study, closed, "it earns 0", where)
    return np.where(covered, np.where(closed, 0.0, aligned), np.nan)
