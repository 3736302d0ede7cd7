"""Numbers by date and asset that are read as of each formation date, and the assets' groups."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.config.values import Source
from fglbt.errors import DataError, NoDatesError, listing, suggestion
from fglbt.findings import warning
from fglbt.matching import match_labels
from fglbt.panel.calendar import Calendar, Day
from fglbt.panel.inputs import Inputs
from fglbt.panel.meaning import first_cell
from fglbt.reading.cells.dates import days_of
from fglbt.reading.frames.one_file import VALUE_NAMES
from fglbt.reading.lists.by_asset import read_groups, read_numbers
from fglbt.reading.result import Purpose, about, describe

_ALWAYS = pd.DatetimeIndex(["1700-01-01"])
_STALE_DAYS = 400
_HIGHEST_FORECAST = 1.0  # a year, for the typical asset


@dataclass(frozen=True)
class AsOf:
    """`values` has a row for each of `days` and a column for each of the panel's assets."""

    days: Array
    values: Array

    def at(self, day: Day) -> Array:
        """The latest row on or before the day; NaN before the first."""
        row = int(self.days.searchsorted(day, side="right")) - 1
        return self.values[row] if row >= 0 else np.full(self.values.shape[1], np.nan)


def positions_of(labels: Iterable[str], assets: list[str], remedy: str) -> list[int]:
    """A label that matches nothing is an error."""
    places = dict(zip(labels := list(labels), match_labels(labels, assets), strict=True))
    if unknown := [label for label, place in places.items() if place is None]:
        hint = suggestion(unknown[0], assets, remedy)
        raise DataError(f"it names {listing(unknown)}, not in the returns. {hint}")
    return [place for label in labels if (place := places[label]) is not None]


def _read(key: str, source: Source, purpose: Purpose, inputs: Inputs) -> pd.DataFrame:
    """A table without dates holds on every date."""
    try:
        return inputs.read(key, source, purpose).frame.dropna(how="all")
    except NoDatesError:
        with about(where := describe(key, source.places), inputs.findings):
            numbers, sha256 = read_numbers(source, VALUE_NAMES[purpose], inputs.findings)
        inputs.record(key, where, sha256, layout="one value an asset")
        message = (
            f"{where}: it has no dates, so it serves for all, which is hindsight in a backtest."
        )
        inputs.findings.append(warning("dated inputs", message))
        return pd.DataFrame(numbers, _ALWAYS)


def _as_of(frame: pd.DataFrame, assets: list[str], calendar: Calendar, inputs: Inputs) -> AsOf:
    if frame.empty:
        raise DataError("every cell is empty. Check value_column and columns.")
    if np.isinf(frame.to_numpy()).any():
        raise DataError(f"it holds {first_cell(frame, np.isinf(frame.to_numpy()))}. Correct it.")
    days, values = days_of(frame.index), np.full((len(frame), len(assets)), np.nan)
    values[:, positions_of(frame.columns, assets, "Remove it, or choose with columns.")] = frame
    if days[0] > calendar.ends[-1]:
        raise DataError(f"it starts on {days[0]}, after the returns end. Give earlier dates.")
    if len(days) > 1 and calendar.ends[-1] - days[-1] > np.timedelta64(_STALE_DAYS, "D"):
        message = f"it ends on {days[-1]}, so its last values serve until {calendar.closes[-1]}."
        inputs.findings.append(warning("dated inputs", message))
    return AsOf(days, values)


def _check_not_negative(frame: pd.DataFrame) -> None:
    if (negative := frame.to_numpy() < 0).any():
        raise DataError(f"a size is negative: {first_cell(frame, negative)}. Correct it.")


def read_market_caps(source: Source, assets: list[str], calendar: Calendar, inputs: Inputs) -> AsOf:
    """An asset's last size holds until its next. The file may cover a wider market."""
    frame = _read(key := "data.market_caps", source, "sizes", inputs)
    with about(describe(key, source.places), inputs.findings):
        _check_not_negative(frame)
        known = [place is not None for place in match_labels(frame.columns, assets)]
        frame = frame.loc[:, known] if any(known) else frame
        return _as_of(frame.where(frame > 0).ffill(), assets, calendar, inputs)


def read_benchmark_weights(
    source: Source, assets: list[str], calendar: Calendar, inputs: Inputs
) -> AsOf:
    """Each date lists the whole benchmark."""
    frame = _read(key := "data.benchmark_weights", source, "sizes", inputs)
    with about(describe(key, source.places), inputs.findings):
        _check_not_negative(frame)
        return _as_of(frame.fillna(0.0), assets, calendar, inputs)


def read_expected_returns(
    source: Source, assets: list[str], calendar: Calendar, inputs: Inputs
) -> AsOf:
    """An asset's last forecast holds until its next."""
    frame = _read(key := "data.expected_returns", source, "numbers", inputs)
    with about(describe(key, source.places), inputs.findings):
        found = _as_of(frame.ffill(), assets, calendar, inputs)
        per_year = calendar.frequency.periods_per_year or 0
        if (yearly := frame.abs().median(axis=None) * per_year) > _HIGHEST_FORECAST / 2:
            message = (
                f"the typical forecast comes to {yearly:.0%} a year. Each must be the return "
                "over one row; if they are in percent, set units: percent."
            )
            inputs.findings.append(warning("dated inputs", message))
        return found


def _check_spellings(groups: Iterable[str]) -> None:
    """A limit on Tech would silently miss the assets under TECH."""
    seen: dict[str, str] = {}
    for group in groups:
        first = seen.setdefault(unicodedata.normalize("NFKC", group).casefold().rstrip("."), group)
        if first != group:
            raise DataError(f"the group {first} is also spelt {group}. Use one spelling.")


def load_groups(assets: list[str], inputs: Inputs) -> dict[str, Array]:
    """Each group's flag for every asset."""
    given, where, pairs = inputs.data.groups, "data.groups", []
    if isinstance(given, dict):
        for key, value in given.items():
            pairs += (
                [(asset, key) for asset in value] if isinstance(value, list) else [(key, value)]
            )
    elif given is not None:
        pairs, sha256 = read_groups(given, inputs.findings)
        inputs.record("data.groups", where := describe("data.groups", [given]), sha256)
    with about(where, inputs.findings):
        places = positions_of((asset for asset, _ in pairs), assets, "Remove it.")
        _check_spellings(group for _, group in pairs)
    groups: dict[str, Array] = {}
    for place, (_, group) in zip(places, pairs, strict=True):
        groups.setdefault(group, np.zeros(len(assets), bool))[place] = True
    return groups
