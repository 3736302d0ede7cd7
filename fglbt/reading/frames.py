"""Arrange a layout's parsed values as one frame: sorted dates by assets."""

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.errors import DataError
from fglbt.findings import Finding, note
from fglbt.reading.dates import date_index
from fglbt.reading.layout import Layout

MAX_ROWS = 200_000
MAX_ASSETS = 100_000
MAX_CELLS = 500_000_000


def check_size(n_rows: int, n_assets: int) -> None:
    if n_rows > MAX_ROWS or n_assets > MAX_ASSETS or n_rows * n_assets > MAX_CELLS:
        raise DataError(
            f"{n_rows:,} dates by {n_assets:,} assets is over the limit of {MAX_ROWS:,} dates, "
            f"{MAX_ASSETS:,} assets or {MAX_CELLS:,} cells. Keep fewer."
        )


def _differs(one: Array, other: Array) -> Array:
    return (one != other) & ~(np.isnan(one) & np.isnan(other))


def arrange(layout: Layout, days: Array, values: Array, findings: list[Finding]) -> pd.DataFrame:
    """A row that is repeated exactly counts once; one that differs is an error."""
    rows, distinct = pd.factorize(days.view(np.int64), sort=True)
    check_size(len(distinct), len(layout.labels))
    grid = np.full((len(distinct), len(layout.labels)), np.nan)
    places = rows, slice(None) if layout.codes is None else layout.codes
    if layout.codes is None:
        values = values.reshape(len(layout.values), -1)
        values = values if layout.name == "transposed" else values.T
    grid[places] = values
    clashes = np.argwhere(_differs(grid[places], values))
    if len(clashes):
        row = clashes[0][0]
        asset = clashes[0][1] if layout.codes is None else layout.codes[row]
        raise DataError(
            f"the date {days[row]} is repeated with different values for {layout.labels[asset]} "
            f"({values[tuple(clashes[0])]:g} and {grid[rows[row], asset]:g}). Keep one row a date; "
            "for a file with one row a date and asset, set asset_column."
        )
    if layout.codes is None and len(distinct) < len(days):
        repeated = distinct[np.argmax(np.bincount(rows))].view("datetime64[D]")
        findings.append(
            note("duplicates", f"rows are repeated exactly, as on {repeated}; each counts once.")
        )
    return pd.DataFrame(grid, date_index(distinct.view("datetime64[D]")), layout.labels, copy=False)
