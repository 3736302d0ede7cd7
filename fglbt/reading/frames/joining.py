"""Join readings by date and label. Where they overlap, they must agree."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from fglbt.errors import DataError, Remedy
from fglbt.maths.arrays import Array
from fglbt.reading.cells.dates import date_index, days_of
from fglbt.reading.cells.labels import chosen_positions
from fglbt.reading.limits import check_size
from fglbt.reading.result import Field, Reading

_AGREEMENT = 1e-9
_SHORTEST_MONTH = 27


def _usual_step(days: Array) -> float:
    return float(np.median(np.diff(days).astype(int))) if len(days) > 3 else np.nan


def _with_one_stamp_a_month(calendars: list[Array]) -> list[Array]:
    """Monthly calendars on one day a month, as files use its first, last or last weekday."""
    months = []
    for days in calendars:
        own = days.astype("datetime64[M]")
        months.append(own)
        if (own[1:] == own[:-1]).any():
            return calendars
    if not any(_usual_step(days) >= _SHORTEST_MONTH for days in calendars):
        return calendars
    every = np.unique(np.concatenate(calendars))
    next_months = [own + np.timedelta64(1, "M") for own in months]
    return [every[every.searchsorted(own.astype("datetime64[D]")) - 1] for own in next_months]


def _union(calendars: list[Array]) -> Array:
    first = min(days[0] for days in calendars)
    seen = np.zeros((max(days[-1] for days in calendars) - first).astype(int) + 1, bool)
    for days in calendars:
        seen[(days - first).view(np.int64)] = True
    return first + np.flatnonzero(seen)


def _join_frames(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    calendars = _with_one_stamp_a_month([days_of(frame.index) for frame in frames.values()])
    days, places = _union(calendars), dict[str, int]()
    for frame in frames.values():
        for label in frame.columns.tolist():
            places.setdefault(label, len(places))
    check_size(len(days), len(places))
    kind = next(iter(frames.values())).to_numpy().dtype
    grid = np.full((len(places), len(days)), np.nan, kind)
    origins = dict[str, str]()
    for (name, frame), own in zip(frames.items(), calendars, strict=True):
        rows = days.searchsorted(own)
        for label, values in zip(frame.columns.tolist(), frame.to_numpy().T, strict=True):
            series = grid[places[label]]
            if label in origins:
                earlier = series[rows]
                clash = np.abs(earlier - values) > _AGREEMENT * np.abs(values)
                if clash.any():
                    row = int(clash.argmax())
                    advice = "If each file is one security, set value_column to one of {}."
                    raise DataError(
                        f"{origins[label]} and {name} disagree on {label} on {own[row]} "
                        f"({earlier[row]:g} and {values[row]:g}). Keep one of them.",
                        Remedy(
                            "value_column", list(frame)[:8] if frame.shape[1] > 1 else [], advice
                        ),
                    )
                values = np.where(np.isnan(values), earlier, values)
            series[rows], origins[label] = values, name
    return pd.DataFrame(grid.T, date_index(days), list(places), copy=False)


def _join_events(events: Mapping[str, pd.DataFrame | None]) -> pd.DataFrame | None:
    given = {name: frame for name, frame in events.items() if frame is not None and frame.size}
    return _join_frames(given) if given else None


def _join_fields(parts: Mapping[str, Reading]) -> dict[str, Field]:
    fields = {}
    for role in dict.fromkeys(role for part in parts.values() for role in part.beside):
        given = {name: part.beside[role] for name, part in parts.items() if role in part.beside}
        with suppress(DataError):  # files that disagree on a field give no evidence by it
            values = _join_frames({name: own.values for name, own in given.items()})
            fields[role] = Field(next(iter(given.values())).header, values)
    return fields


def check_one_frequency(parts: Mapping[str, Reading]) -> None:
    steps = {name: _usual_step(days_of(part.frame.index)) for name, part in parts.items()}
    known = sorted((step, name) for name, step in steps.items() if step > 0)
    if known and known[-1][0] > 2.5 * known[0][0]:
        (short, fine), (long, coarse) = known[0], known[-1]
        raise DataError(
            f"the rows of {coarse} are {long:g} days apart, and those of {fine} {short:g}. "
            "Give files of one frequency."
        )


def join(parts: Mapping[str, Reading]) -> Reading:
    """One reading from several, which are given under the names that a message should use."""
    first_name, first = next(iter(parts.items()))
    for name, part in parts.items():
        if part.kind != first.kind:
            raise DataError(
                f"{name} holds {part.kind}, but {first_name} holds {first.kind}. Use one format."
            )
    hashes = repr([(name, part.sha256) for name, part in parts.items()])
    return replace(
        first,
        frame=_join_frames({name: part.frame for name, part in parts.items()}),
        sha256=hashlib.sha256(hashes.encode()).hexdigest(),
        adjusted=all(part.adjusted for part in parts.values()),
        unnamed=False,
        delistings=_join_events({name: part.delistings for name, part in parts.items()}),
        delisted=_join_events({name: part.delisted for name, part in parts.items()}),
        beside=_join_fields(parts),
    )


def with_columns(reading: Reading, columns: Sequence[str] | None) -> Reading:
    if columns is None:
        return reading
    frame = reading.frame.iloc[:, chosen_positions(list(reading.frame), columns)]
    return replace(
        reading.mapped(lambda own: own.loc[:, own.columns.isin(frame.columns)]), frame=frame
    )


def relabelled(reading: Reading, label: str) -> Reading:
    """The reading of one series, under another label."""
    if reading.frame.columns[0] == label:
        return reading
    return reading.mapped(lambda own: own.set_axis([label], axis=1))
