"""Split a sheet in which each security has its own column of dates."""

from dataclasses import replace
from itertools import pairwise

import pyarrow as pa

from fglbt.config.values import Source
from fglbt.reading.cells.dates import looks_like_date
from fglbt.reading.cells.vocabulary import FIELDS, field_of, is_date_name
from fglbt.reading.columns.layout import find_asset_column, holds_dates
from fglbt.reading.containers.header_row import is_number
from fglbt.reading.table import Column, Table, is_text


def _is_date_column(name: str, column: Column, source: Source) -> bool:
    """A price such as 202001 passes for a date, so a number counts only under a date's name."""
    if pa.types.is_temporal(column.type):
        return True
    if is_date_name(name) or name == source.date_column:
        return holds_dates(column, source, serials=True)
    first = (column[0].as_py() or "").strip() if is_text(column) else ""
    spelt_out = looks_like_date(first, source.date_format) and not is_number(first)
    return spelt_out and holds_dates(column, source, serials=False)


def _labelled(block: Table) -> Table:
    """Bloomberg writes the ticker over the dates, and not over the values."""
    first, *rest = block.names
    width = len(block.names)
    above = [row for row in block.above if any(row)]
    if first and not is_date_name(first) and all(not n or field_of(n) in FIELDS for n in rest):
        above.append([first])
    elif not all(not name or field_of(name) in FIELDS for name in rest):
        return replace(block, names=["date", *rest])
    spread = [row if any(row[1:]) else ["", *row[:1] * (width - 1)] for row in above]
    return replace(block, names=["date", *rest], above=spread)


def split_blocks(table: Table, source: Source) -> list[Table]:
    """Each column of dates with the values to its right; or the table itself, if it has one."""
    pairs = enumerate(zip(table.names, table.columns, strict=True))
    starts = [i for i, (name, column) in pairs if _is_date_column(name, column, source)]
    if len(starts) < 2 or starts[0] != 0:
        return [table]
    spans = list(pairwise([*starts, len(table.names)]))
    is_long = find_asset_column(table, source, skip=0) is not None
    if is_long or any(stop - start < 2 for start, stop in spans):
        return [table]
    return [_labelled(table.keep_columns(list(range(*span)))) for span in spans]
