"""A layout's cells as a frame of decimals. A few bad cells among thousands become gaps."""

import numpy as np
import pandas as pd

from fglbt.config.values import Source
from fglbt.errors import DataError, Remedy, counted, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import note, warn
from fglbt.reading.cells.dates import date_index
from fglbt.reading.cells.numbers import CellError, Numbers, first_remark, holds_words, parse_numbers
from fglbt.reading.cells.vocabulary import VOLUMES
from fglbt.reading.columns.layout import Layout
from fglbt.reading.columns.vendors import ken_french
from fglbt.reading.columns.vendors.format import Format
from fglbt.reading.limits import check_size
from fglbt.reading.result import Wanted
from fglbt.reading.table import folded

# More than this is likelier a misreading than a few faults, and is refused.
MOST_BAD_CELLS = 0.002
MOST_BAD_SERIES = 0.05
OUT_OF_RANGE = "outside the study"


def without_remarks(layout: Layout) -> Layout:
    """Leave out a wide table's columns of words, and a column of volume."""
    reasons = {}
    for label, column in zip(layout.labels, layout.values, strict=True):
        if remark := first_remark(column):
            reasons[label] = f"holds only text, such as '{remark[:40]}',"
        elif folded(label) in VOLUMES:
            reasons[label] = "is no asset,"
    if len(reasons) == len(layout.labels):
        return layout  # the checks of its values will name a cell
    for label, reason in reasons.items():
        warn("skipped columns", f"{label} {reason} and was left out.")
    return layout.keep_series([i for i, label in enumerate(layout.labels) if label not in reasons])


def _settle_faults(layout: Layout, numbers: Numbers, days: Array, wanted: Wanted) -> None:
    """Report the unreadable cells, which are gaps already, or refuse them."""
    assert numbers.bad is not None
    values, positions = numbers.values, np.flatnonzero(numbers.bad)
    rows, series = layout.places(np.arange(len(values)))
    inside = wanted.covers(days[rows[positions]])
    if not inside.all():
        message = f"{layout.cell(positions[~inside][0])} is not a number, but is outside the study."
        warn(OUT_OF_RANGE, message)
    positions = positions[inside]
    if not len(positions):
        return
    good = np.bincount(series[~np.isnan(values)], minlength=len(layout.labels))
    broken = np.bincount(series[positions], minlength=len(layout.labels)) > good
    scattered = positions[~broken[series[positions]]]
    if broken.mean() > MOST_BAD_SERIES or len(scattered) > MOST_BAD_CELLS * good.sum():
        is_wide = layout.name == "wide"
        faulty = np.isin(np.arange(len(good)), series[positions])
        worded = [
            layout.labels[i]
            for i in np.flatnonzero(faulty)[:1]
            if is_wide and holds_words(layout.values[i])
        ]
        sound = [label for label, bad in zip(layout.labels, faulty, strict=True) if not bad]
        raise DataError(
            f"{layout.cell(positions[0])} {numbers.problem}.",
            Remedy("asset_column", worded, "If that column names the assets, set asset_column."),
            Remedy(
                "columns",
                [sound] if sound else [],
                "To go without it, list the others under columns.",
            ),
        )
    if broken.any():
        values[broken[series]] = np.nan
        labels = listing(layout.labels[i] for i in np.flatnonzero(broken))
        message = f"most cells of {labels} are not numbers, so all were left out."
        warn("skipped columns", message)
    if len(scattered):
        message = (
            f"{layout.cell(scattered[0])} is not a number like the others. "
            f"It is a gap ({counted(len(scattered), 'such cell')} in all)."
        )
        warn("skipped cells", message)


def read_values(
    layout: Layout,
    days: Array,
    source: Source,
    found: Format,
    wanted: Wanted,
) -> Array:
    """The cells end to end, with gaps for the vendor's codes. `source.units` is settled."""
    try:
        numbers = parse_numbers(layout.values, layout.table.separator, source.decimal, found.words)
    except CellError as error:
        raise error.naming(layout.cell(error.position)) from None
    if numbers.bad is not None:
        _settle_faults(layout, numbers, days, wanted)
    values, percent = numbers.values, source.units == "percent"
    if found.codes:
        values[np.isin(values, found.codes)] = np.nan
    elif percent:
        ken_french.blank_codes(values, layout)
    if percent:
        return values / 100
    if numbers.percent is not None:
        values[numbers.percent] /= 100
    return np.abs(values) if found.signed_prices else values


def _asset_columns(layout: Layout) -> Remedy:
    """The remedy of naming a column of assets, which repeats few values."""
    columns = zip(layout.table.names, layout.table.columns, strict=True)
    variety = {name: len(c[:5000].unique()) for name, c in columns if c is not layout.dates}
    names = sorted((name for name in variety if variety[name] > 1), key=variety.__getitem__)
    advice = "For a file with one row a date and asset, set asset_column to one of {}."
    return Remedy("asset_column", names[:3], advice)


def _what_differs(layout: Layout, lines: Array) -> str:
    """Advice that names what tells repeated rows apart, such as an exchange's boards."""
    for name, column in zip(layout.table.names, layout.table.columns, strict=True):
        cells = column.take(lines).unique() if holds_words(column) else []
        if len(cells) > 1:
            return f"Those rows have {listing(cells)} under {name}. Keep one of these."
    return "Keep one row for each date and asset."


def _distinct_dates(days: Array) -> tuple[Array, Array]:
    """Each day's place among the sorted, distinct dates; and those dates."""
    numbers = days.view(np.int64)
    if (numbers[1:] > numbers[:-1]).all():
        return np.arange(len(days)), days
    rows, distinct = pd.factorize(numbers, sort=True)
    return rows, distinct.view("datetime64[D]")


def pivot(layout: Layout, days: Array, values: Array, wanted: Wanted) -> pd.DataFrame:
    """The values by sorted dates and assets. Rows of one date may fill each other's gaps.

    Where both have a value, it must be the same.
    """
    rows, dates = _distinct_dates(days)
    check_size(len(dates), len(layout.labels))
    grid = np.full((len(dates), len(layout.labels)), np.nan)
    places = rows, slice(None) if layout.codes is None else layout.codes
    if layout.codes is None:
        values = values.reshape(len(layout.values), -1)
        values = values if layout.name == "transposed" else values.T
    grid[places] = values
    may_clash = layout.codes is not None or len(dates) < len(days)
    clashes, overwritten = np.empty((0, 2), int), np.empty((0, 2), int)
    if may_clash:
        overwritten = np.argwhere((grid[places] != values) & ~np.isnan(values))
        assets = overwritten[:, 1] if layout.codes is None else layout.codes[overwritten[:, 0]]
        cells, own = (rows[overwritten[:, 0]], assets), values[tuple(overwritten.T)]
        grid[cells] = np.where(np.isnan(grid[cells]), own, grid[cells])
        clashes = overwritten[grid[cells] != own]
    if len(clashes):
        lines = clashes[:, 0]
        assets = clashes[:, 1] if layout.codes is None else layout.codes[lines]
        inside = wanted.covers(days[lines])
        shown = int(inside.argmax())
        line, asset = lines[shown], assets[shown]
        problem = (
            f"the date {days[line]} is repeated with different values for {layout.labels[asset]} "
            f"({values[tuple(clashes[shown])]:g} and {grid[rows[line], asset]:g})"
        )
        if inside.any():
            if layout.codes is None:
                raise DataError(f"{problem}. Keep one row a date.", _asset_columns(layout))
            same = np.flatnonzero((rows == rows[line]) & (layout.codes == asset))
            raise DataError(f"{problem}. {_what_differs(layout, same)}")
        warn(OUT_OF_RANGE, f"{problem}, but is outside the study.")
        grid[rows[lines], assets] = np.nan
    elif layout.codes is None and len(dates) < len(days):
        repeated = dates[np.argmax(np.bincount(rows))]
        message = f"rows are repeated exactly, as on {repeated}; each counts once."
        if len(overwritten):
            message = f"rows of one date, as on {repeated}, fill each other's gaps and are merged."
        note("duplicates", message)
    return pd.DataFrame(grid, date_index(dates), layout.labels, copy=False)
