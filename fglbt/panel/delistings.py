"""Delisting returns: compounded into the panel, after which the asset cannot be bought."""

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.config.sections import Source
from fglbt.errors import DataError, listing
from fglbt.findings import Finding, warning
from fglbt.panel import meaning
from fglbt.panel.frequency import Frequency
from fglbt.reading.labels import match_labels
from fglbt.reading.layout import VALUE_NAMES
from fglbt.reading.source import about, describe, read_file
from fglbt.reading.table import folded


def read_delistings(
    source: Source, strict: bool, findings: list[Finding]
) -> tuple[pd.DataFrame, str]:
    """Returns by date and asset, empty elsewhere, and the file's hash."""
    with about(describe("data.delistings", source), findings):
        reading = read_file(source.path, source, findings)
        if reading.kind not in ("returns", "log_returns"):
            raise DataError(
                f"kind is {reading.kind}, but delistings must be returns or log_returns."
            )
        if reading.layout == "wide" and folded(reading.frame.columns[0]) in VALUE_NAMES:
            raise DataError("no column names the assets. Add one, or set asset_column.")
        events = meaning.to_simple_returns(reading.frame, reading.kind)
        meaning.check_finite(events)
        meaning.check_losses(events, strict, findings)
        if unknown := list(events.columns[events.isna().all()]):
            findings.append(
                warning(
                    "delistings",
                    f"{listing(unknown)} have no delisting return, so none is applied.",
                )
            )
        return events, reading.sha256


def apply_delistings(
    returns: pd.DataFrame,
    sources: list[pd.DataFrame],
    frequency: Frequency,
    offset: Array,
    findings: list[Finding],
) -> tuple[pd.DataFrame, Array]:
    """The new returns, and where each asset is listed. `returns + offset` are total returns.

    A delisting falls on the first row that ends on or after its date.
    """
    values, listed = returns.to_numpy(copy=True), np.ones(returns.shape, bool)
    traded, periods = ~np.isnan(values), frequency.periods(returns.index)
    applied: dict[int, int] = {}
    for number, events in enumerate(sources):
        places = match_labels(events.columns, list(returns.columns))
        if absent := [
            label for label, place in zip(events.columns, places, strict=True) if place is None
        ]:
            findings.append(
                warning(
                    "delistings", f"{listing(absent)} are delisted, but are not in the returns."
                )
            )
        when = frequency.periods(events.index)
        rows = periods.searchsorted(when)
        for event, column in np.argwhere(events.notna().to_numpy()):
            row, place = rows[event], places[column]
            if place is None or row == len(periods) or when[event] < periods[0]:
                continue
            if applied.setdefault(place, number) != number:
                raise DataError(
                    f"{events.columns[column]} has a delisting return both in DLRET and in "
                    "data.delistings "
                    f"({events.index[event].date()}), which would count it twice. Keep one."
                )
            before = 0.0 if np.isnan(values[row, place]) else values[row, place] + offset[row]
            values[row, place] = (1 + before) * (1 + events.iat[event, column]) - 1 - offset[row]
            resumed = np.flatnonzero(traded[row + 1 :, place])
            listed[row : row + 1 + resumed[0] if len(resumed) else None, place] = False
    return pd.DataFrame(values, returns.index, returns.columns, copy=False), listed
