"""Delisting returns: earned once, from whichever source gives them, and never bought again."""

import numpy as np
import pandas as pd

from fglbt.config.values import Source
from fglbt.errors import DataError, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import note, warn
from fglbt.panel.calendar import Calendar
from fglbt.panel.inputs import Inputs
from fglbt.panel.returns import Returns, to_simple_returns
from fglbt.panel.validation import check_returns
from fglbt.reading.result import about, describe
from fglbt.text.matching import match_labels

_SAME = 1e-6
Event = tuple[int, int, float]  # a row, a column and a return


def read_delistings(source: Source, inputs: Inputs) -> pd.DataFrame:
    """Returns by date and asset, empty elsewhere."""
    key = "data.delistings"
    where = describe(key, source.places)
    reading = inputs.read(key, source)
    inputs.record(key, where, reading.sha256, layout="events")
    with about(where):
        if reading.kind not in ("returns", "log_returns"):
            raise DataError(
                f"kind is {reading.kind}, but delistings must be returns or log_returns."
            )
        if reading.unnamed:
            raise DataError("no column names the assets. Add one, or set asset_column.")
        events = to_simple_returns(reading.frame, reading.kind)
        check_returns(events, inputs.data.strict)
        if unknown := list(events.columns[events.isna().all()]):
            message = f"{listing(unknown)} have no delisting return, so none is applied."
            warn("delistings", message)
    return events


def _located(events: pd.DataFrame | None, labels: list[str], calendar: Calendar) -> list[Event]:
    """The events by row and column. Each falls on the first row that ends on or after it."""
    if events is None:
        return []
    places = match_labels(events.columns, labels)
    if absent := [name for name, at in zip(events.columns, places, strict=True) if at is None]:
        message = f"{listing(absent)} are delisted, but are not in the returns."
        (note if len(absent) < len(places) else warn)("delistings", message)
    periods, when = map(calendar.frequency.periods, (calendar.dates, events.index))
    rows = periods.searchsorted(when)
    values = events.to_numpy()
    located = []
    for event, column in np.argwhere(~np.isnan(values)):
        place = places[column]
        if place is not None and rows[event] < len(periods) and when[event] >= periods[0]:
            located.append((int(rows[event]), place, float(values[event, column])))
    return located


def apply_delistings(
    returns: Returns, from_file: pd.DataFrame | None, offset: Array
) -> tuple[Array, Array]:
    """The new returns, and where each asset is delisted. `returns + offset` are total returns."""
    labels, reading = list(returns.frame.columns), returns.reading
    flagged, own, listed = (
        _located(events, labels, returns.calendar)
        for events in (reading.delisted, reading.delistings, from_file)
    )
    values = returns.frame.to_numpy(copy=bool(own or listed))
    delisted = np.zeros(values.shape, bool)
    if not (flagged or own or listed):
        return values, delisted
    traded, repeated = ~np.isnan(values), []
    included = {column for row, column, holds_it in flagged if holds_it and traded[row, column]}
    given = {column: value for _, column, value in own}

    def end(row: int, column: int) -> None:
        resumed = np.flatnonzero(traded[row + 1 :, column])
        delisted[row : row + 1 + resumed[0] if len(resumed) else None, column] = True

    for row, column, _ in flagged:
        end(row, column)
    for number, (row, column, value) in enumerate(own + listed):
        twice = number >= len(own) and column in given
        if twice and abs(given[column] - value) > _SAME:
            raise DataError(
                f"{labels[column]} has a delisting return of {given[column]:g} in DLRET and of "
                f"{value:g} in data.delistings. Keep one."
            )
        before = values[row, column] + offset[row] if traded[row, column] else 0.0
        in_its_row = value != 0 and abs(before - value) <= _SAME and number >= len(own)
        if twice or column in included or in_its_row:
            repeated.append(labels[column])
        else:
            values[row, column] = (1 + before) * (1 + value) - 1 - offset[row]
        if not twice and column not in included:
            end(row, column)
    mended = {column for _, column, _ in own + listed}
    if lacking := [labels[c] for _, c, holds_it in flagged if not holds_it and c not in mended]:
        message = f"CRSP has no delisting return for {listing(lacking)}, so none is earned."
        warn("delistings", f"{message} Give your own under data.delistings.")
    if repeated:
        message = (
            f"the returns of {listing(repeated)} hold the delisting return, so it counts once."
        )
        note("delistings", message)
    return values, delisted
