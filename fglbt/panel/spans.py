"""Which days a weekly or monthly row covers, where its date alone leaves that open."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array, correlation
from fglbt.notices.findings import note, warn
from fglbt.panel.calendar import CLOSING_DAYS, Calendar, compound, is_stamped_on_mondays, rows_on
from fglbt.panel.returns import Returns
from fglbt.reading.cells.dates import DAY, days_of

_CLEARLY_BETTER, _TELLING = 0.15, 0.4  # correlations
_ENDING, _STARTING = "to end on its date", "to start on its date"


def _with_spans(usual: Calendar, opened: np.datetime64, ends: Array) -> Calendar:
    closes = np.busday_offset(ends, 0, "backward", usual.frequency.working_week)
    days = usual.open_days(opened, ends[-1])
    return replace(usual, ends=ends, closes=closes, opened=opened, trading_days=days)


def _readings(usual: Calendar) -> dict[str, Calendar]:
    """By the words for each. The first holds unless the evidence is against it."""
    stamps, weekly = days_of(usual.dates), usual.frequency.code == "W"
    months = 12 // int(usual.frequency.periods_per_year or 12)
    step = pd.DateOffset(weeks=1) if weekly else pd.DateOffset(months=months)
    ending = _with_spans(usual, days_of(usual.dates[:1] - step)[0], stamps)
    if weekly:
        starting = _with_spans(usual, stamps[0] - DAY, stamps + 6 * DAY)
        return {"": usual, _ENDING: ending, _STARTING: starting}
    days_left = usual.ends - stamps
    is_dated_at_the_start = usual.frequency.days - np.median(days_left / DAY) <= CLOSING_DAYS / DAY
    if is_dated_at_the_start:
        return {"": usual, _ENDING: ending}
    is_early = days_left >= CLOSING_DAYS
    if is_early.mean() > 0.5:
        return {_ENDING: ending, "to cover its calendar period": usual}
    if is_early.any():  # such as a last row that was saved in mid-month
        cut_short = _with_spans(usual, usual.opened, np.where(is_early, stamps, usual.ends))
        return {f"{_ENDING} if that is in mid-period": cut_short, "": usual}
    return {"": usual}


def _fit(returns: Returns, witness: Returns, rows: Calendar) -> float:
    """How closely the returns follow the witness, if their rows are these."""
    values = witness.frame.iloc[:, 0].to_numpy()
    theirs = compound(values, rows_on(witness.calendar, rows), len(rows))
    return correlation(returns.frame.clip(-0.5, 0.5).mean(axis=1).to_numpy(), theirs)


def spans_of(returns: Returns, witness: Returns | None) -> Calendar:
    """The returns' calendar, with each row over the days that it most likely covers."""
    usual, readings = returns.calendar, _readings(returns.calendar)
    chosen, evidence = next(iter(readings)), ""
    if witness and witness.calendar.frequency.days < usual.frequency.days and len(readings) > 1:
        fits = {words: _fit(returns, witness, rows) for words, rows in readings.items()}
        best = max(fits, key=fits.__getitem__)
        if fits[best] > max(fits[chosen] + _CLEARLY_BETTER, _TELLING):
            evidence = (
                f" Its correlation with {witness.where} is then {fits[best]:.2f}, and not "
                f"{fits[chosen]:.2f}."
            )
            chosen = best
    start = f"{returns.where}: to compound finer series to its rows, each row is taken"
    if chosen:
        warn("calendar", f"{start} {chosen}.{evidence}")
    elif usual.frequency.code == "W" and is_stamped_on_mondays(usual.dates):
        note("gaps", f"{start} {_STARTING}, a Monday.")
    return readings[chosen]
