"""The fields beside a file's prices, such as volume, which tell a real move from an error.

A field that cannot be read is left out, and never stops the reading.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fglbt.errors import DataError
from fglbt.maths.arrays import Array
from fglbt.reading.cells import vocabulary
from fglbt.reading.cells.dates import days_of
from fglbt.reading.cells.numbers import parse_numbers
from fglbt.reading.columns.layout import Layout
from fglbt.reading.columns.vendors.format import Format
from fglbt.reading.result import Field
from fglbt.reading.table import Column


def _columns(layout: Layout, found: Format) -> Iterator[tuple[str, str, list[Column]]]:
    """Each role that the table has, with its header and its column for each series."""
    for role, names in vocabulary.EVIDENCE.items():
        if found.adjusted and role in vocabulary.PAYOUTS:
            continue
        header = layout.table.name_of(*names)
        if found.fields_by_label:
            header = next((name for name in names if name in found.fields_by_label), None)
            own = found.fields_by_label.get(header or "", {})
            if header and all(label in own for label in layout.labels):
                yield role, header, [own[label] for label in layout.labels]
        elif header and "value_column" in layout.roles and header not in layout.roles.values():
            yield role, header, [layout.table.columns[layout.table.names.index(header)]]


def other_fields(
    layout: Layout, days: Array, frame: pd.DataFrame, found: Format, decimal: str | None
) -> dict[str, Field]:
    """By role, each in the shape of `frame`, which holds the layout's own values."""
    fields, rows = {}, None
    for role, header, columns in _columns(layout, found):
        try:
            values = parse_numbers(columns, layout.table.separator, decimal).values
        except DataError:
            continue
        rows = days_of(frame.index).searchsorted(days) if rows is None else rows
        is_exact = role not in ("high", "low", "volume")  # a return is made from it
        grid = np.full(frame.shape, np.nan, float if is_exact else np.float32)
        with np.errstate(over="ignore"):
            if layout.codes is None:
                grid[rows] = values.reshape(len(columns), -1).T
            else:
                grid[rows, layout.codes] = values
        fields[role] = Field(header, pd.DataFrame(grid, frame.index, frame.columns, copy=False))
    return fields
