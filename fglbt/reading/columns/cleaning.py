"""Remove the rows and columns of a table that hold no data, saying so when they hold anything."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.config.values import Source
from fglbt.errors import DataError, EmptyFileError
from fglbt.notices.findings import note, warn
from fglbt.reading.table import Table, as_text, folded, is_text, matches, sample

_MAY_BE_A_DATE = r"^[^#]{0,21}\d\PL*(\pL{1,9}\PL*){0,2}$"
_SUMMARY_WORDS = {
    "total",
    "totals",
    "grandtotal",
    "sum",
    "mean",
    "average",
    "avg",
    "median",
    "count",
    "min",
    "max",
}


def without_filler_columns(table: Table) -> Table:
    """Drop unnamed columns that are empty, or that count the rows as pandas and R write them."""
    kept = []
    for i, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if (
            not name
            or name.startswith(("Unnamed: ", "__index_level_"))
            or (i == 0 and name == "index")
        ):
            cells = sample(column)
            counts = i == 0 and len(table.names) > 2 and all(c.isdecimal() for c in cells)
            counts = (
                counts
                and (cells[:1] in (["0"], ["1"]) or not is_text(column))
                and max(map(len, cells), default=0) < 4
            )
            if counts or not pc.any(pc.not_equal(as_text(column), "")).as_py():
                continue
        kept.append(i)
    if not kept:
        raise EmptyFileError
    return table if len(kept) == len(table.names) else table.keep_columns(kept)


def with_one_date_column(table: Table, source: Source) -> Table:
    """Join columns for the year, the month and perhaps the day, as 2020, 1 and 31."""
    year, month, day = map(
        table.find, (["year", "yyyy", "yr"], ["month", "mm", "mon"], ["day", "dd"])
    )
    if year is None or month is None or source.date_column or table.find(["date"]) is not None:
        return table
    if not all(len(cell) == 4 for cell in sample(table.columns[year])):
        return table
    if any(len(cell) > 2 and cell[0].isdigit() for cell in sample(table.columns[month])):
        return table  # the months are whole dates already
    has_days = day is not None and all(cell.isdecimal() for cell in sample(table.columns[day]))
    parts = [year, month, day] if day is not None and has_days else [year, month]
    joined = pc.binary_join_element_wise(*(as_text(table.columns[i]) for i in parts), "-")
    rest = table.keep_columns([i for i in range(len(table.names)) if i not in parts])
    dates = pc.utf8_trim(joined, "-")
    return replace(rest.renamed(["date", *rest.names]), columns=[dates, *rest.columns])


def without_filler_rows(table: Table, key: int, dated: bool = True) -> Table:
    """Drop blank rows, repeated headers, notes and totals. Column `key` holds dates or assets."""
    column = table.columns[key]
    if is_text(column):
        distinct = column.unique()
        texts = as_text(pa.chunked_array([distinct]))
        odd = pc.invert(matches(texts, _MAY_BE_A_DATE)) if dated else pc.equal(texts, "")
        suspects = pc.is_in(column, distinct.filter(odd.combine_chunks()))
    else:
        suspects = pc.is_null(column)
    positions = np.flatnonzero(suspects.to_numpy())
    if not len(positions):
        return table
    keep = np.ones(len(column), bool)
    rows = zip(
        *(as_text(cells.take(positions)).to_pylist() for cells in table.columns), strict=True
    )
    for position, row in zip(positions, rows, strict=True):
        filled = [cell for cell in row if cell]
        numbers = [
            cell
            for cell in filled
            if any(map(str.isdigit, cell)) and not any(map(str.isalpha, cell))
        ]
        if words := [cell for cell in filled[:2] if folded(cell) in _SUMMARY_WORDS]:
            warn("skipped rows", f"the row '{words[0]}' is a summary, and was skipped.")
        elif filled and not numbers and list(row) != table.names:
            note(
                "skipped rows",
                f"the line '{' '.join(filled)[:60]}' holds no data, and was skipped.",
            )
        elif filled and list(row) != table.names:
            if row[key]:
                continue  # the date reader will name it
            what = "date" if dated else "asset"
            raise DataError(
                f"the row that holds {', '.join(filled[:3])} has no {what}. "
                "Add it, or remove the row."
            )
        keep[position] = False
    if not keep.any():
        if not dated:
            raise DataError("no row has an asset. Add them.")
        raise DataError("no row has a date. Name the column of dates under date_column.")
    return table.keep_rows(pa.array(keep))
