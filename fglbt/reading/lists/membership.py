"""Who belongs to the universe on each date, from dated flags, lists or changes, or from spans."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.config.values import Source
from fglbt.errors import DataError, NoDatesError, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.reading.cells.dates import days_of, parse_dates
from fglbt.reading.cells.labels import encode_labels
from fglbt.reading.cells.numbers import GAPS, CellError, parse_flags
from fglbt.reading.columns.cleaning import without_filler_columns, without_filler_rows
from fglbt.reading.columns.headings import with_main_header
from fglbt.reading.columns.layout import (
    find_asset_column,
    find_date_column,
    find_layout,
    holds_dates,
)
from fglbt.reading.frames.values import pivot
from fglbt.reading.lists.by_asset import places_among
from fglbt.reading.result import Wanted
from fglbt.reading.table import Column, Table, as_text, folded, is_text
from fglbt.text.matching import match_labels

_STARTS = ("start", "startdate", "from", "fromdate", "begin", "added", "dateadded", "mbrstartdt")
_ENDS = (
    "end",
    "enddate",
    "ending",
    "to",
    "todate",
    "thru",
    "until",
    "removed",
    "dateremoved",
    "mbrenddt",
)
_CHANGE_NAMES = ("change", "action", "event")
_FLAG_NAMES = (
    *("member", "ismember", "membership", "flag", "inindex", "included", "active", "value"),
    *_CHANGE_NAMES,
)
_ADDED = r"(add|adds|added|additions?|in|joiners?)(tickers?|symbols?)?"
_REMOVED = (
    r"(remove[sd]?|removals?|delete[sd]?|deletions?|drop|dropped|out|leavers?)(tickers?|symbols?)?"
)
_SHAPES = (
    "A membership file has the columns asset, start and end; or date and asset, with every member "
    "on each date; or date, add and remove; or a date and a true or false for each asset. "
    "For a fixed list of assets, use columns under data.returns."
)
_MOST_COLUMNS_BESIDE_LISTS = 4
_OPEN_ENDED = ("nat", "present", "current", "9999-12-31", "99991231")


def _blank_where_open(column: Column) -> Column:
    if not is_text(column) and pa.types.is_temporal(column.type):
        return column
    cells = as_text(column)
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array([*GAPS, *_OPEN_ENDED])), "", cells)


def _from_spans(
    table: Table, source: Source, days: Array, assets: list[str]
) -> tuple[Array, list[str]]:
    """Both ends are inclusive, and an empty one is open."""
    asset = find_asset_column(table, source) or 0
    table = without_filler_rows(table, asset, dated=False)
    labels, codes = encode_labels(table.columns[asset])
    first, last = (
        _blank_where_open(table.columns[table.find(names) or 0]) for names in (_STARTS, _ENDS)
    )
    starts = parse_dates(first, source.date_format, last, table.epoch)
    ends = parse_dates(last, source.date_format, first, table.epoch)
    member = np.zeros((len(days), len(assets)), bool)
    places = match_labels(labels, assets)
    for code, start, end in zip(codes, starts, ends, strict=True):
        if start > end:
            raise DataError(
                f"the span for {labels[code]} starts ({start}) after it ends ({end}). Correct it."
            )
        if places[code] is not None:
            member[~(days < start) & ~(days > end), places[code]] = True
    return member, labels


def _split(column: Column, known: set[str]) -> list[list[str]]:
    """The labels in each cell."""
    cells = as_text(column).to_pylist()
    marks = "[,;|]" if any(re.search("[,;|]", cell) for cell in cells) else r"\s+"
    lists = [[cell] if cell in known else re.split(marks, cell) for cell in cells]
    return [[name for part in parts if (name := part.strip(" []{}'\""))] for parts in lists]


def _lists_in(column: Column, known: set[str], fewest_known: int) -> list[list[str]] | None:
    """Each cell's labels, if some cell lists several with enough known ones among them."""
    lists = _split(column, known)
    is_list = any(len(known & set(names)) >= fewest_known for names in lists if names[1:])
    return lists if is_list else None


def _one_row_a_member(table: Table, source: Source, assets: list[str]) -> Table:
    """Unfold rows such as 2021-01-04,"AAA,BBB". Any other table is left as it is."""
    if (
        len(table.names) > _MOST_COLUMNS_BESIDE_LISTS
        or (date := find_date_column(table, source)) is None
    ):
        return table
    # Beside other columns, a remark such as "AAA renamed" must not pass for a list.
    fewest_known = 1 if len(table.names) == 2 else 2
    known = set(assets)
    worded = [i for i, c in enumerate(table.columns) if is_text(c)]
    found = {
        i: lists
        for i in worded
        if i != date and (lists := _lists_in(table.columns[i], known, fewest_known))
    }
    asset = find_asset_column(table, source, skip=date)
    is_long = asset is not None and asset not in found
    if len(found) != 1 or is_long:
        return table
    (lists,) = found.values()
    rows = np.repeat(np.arange(len(lists)), [len(names) for names in lists])
    members = pa.chunked_array([[name for names in lists for name in names]], pa.string())
    unfolded = table.renamed([table.names[date] or "date", "asset"])
    return replace(unfolded, columns=[table.columns[date].take(rows), members])


def _one_row_a_change(table: Table, source: Source, assets: list[str]) -> Table | None:
    """Unfold rows such as 2020-06-30,"CCC","AAA" under date, add, remove. None for other tables."""
    added, removed = (
        [i for i, name in enumerate(table.folded_names) if re.fullmatch(pattern, name)]
        for pattern in (_ADDED, _REMOVED)
    )
    if not (added and removed) or holds_dates(table.columns[added[0]], source, False):
        return None
    if (date := find_date_column(table, source)) is None:
        return None
    changes = [
        (row, name, flag)
        for column, flag in ((removed[0], "0"), (added[0], "1"))
        for row, names in enumerate(_split(table.columns[column], set(assets)))
        for name in names
        if name in assets or name.lower() not in GAPS
    ]
    if not changes:
        raise DataError("it adds and removes no asset. List the members on its first date.")
    rows, *cells = map(list, zip(*changes, strict=True))
    places = match_labels(cells[0], assets)  # so that adding AAA and removing aaa are one asset's
    cells[0] = [
        name if at is None else assets[at] for name, at in zip(cells[0], places, strict=True)
    ]
    columns = [table.columns[date].take(rows), *(pa.chunked_array([c], pa.string()) for c in cells)]
    return replace(table.renamed([table.names[date], "asset", "change"]), columns=columns)


def _from_flags(
    table: Table, source: Source, days: Array, assets: list[str]
) -> tuple[Array, list[str]]:
    layout = find_layout(_one_row_a_member(table, source, assets), source, _FLAG_NAMES)
    layout.note_choices()
    if layout.name == "wide":  # a column that is no asset's has no effect, whatever it holds
        kept = [
            i for i, place in enumerate(match_labels(layout.labels, assets)) if place is not None
        ]
        if not kept:
            return np.zeros((len(days), len(assets)), bool), layout.labels
        layout = layout.keep_series(kept)
    try:
        values = parse_flags(layout.values) if layout.values else np.ones(len(layout.dates))
    except CellError as error:
        raise DataError(f"{error.naming(layout.cell(error.position))} {_SHAPES}") from None
    dates = parse_dates(layout.dates, source.date_format, epoch=table.epoch)
    names_each_once = not layout.values and len(layout.labels) == len(dates)
    if names_each_once and len(np.unique(dates)) > 2:
        raise DataError(f"it gives each asset one date, as a list of listing dates does. {_SHAPES}")
    flags = pivot(layout, dates, values, Wanted())
    # A long file with explicit falses records changes; without any, each date lists all members.
    if layout.name == "long" and (values == 0).any():
        flags = flags.ffill()
    before = np.zeros(flags.shape[1], bool)
    if folded(layout.roles.get("value_column", "")) in _CHANGE_NAMES:
        before = flags.bfill().to_numpy()[0] == 0  # what is first removed was a member until then
    states = np.vstack([before, np.where(flags.isna(), before, flags == 1)])
    as_of = states[days_of(flags.index).searchsorted(days, side="right")]
    member = np.zeros((len(days), len(assets)), bool)
    for column, place in enumerate(match_labels(layout.labels, assets)):
        if place is not None:
            member[:, place] |= as_of[:, column]
    return member, layout.labels


def read_membership(
    table: Table, source: Source, days: Array, assets: list[str]
) -> tuple[Array, str]:
    """True by day and asset; and the table's shape."""
    table = with_main_header(without_filler_columns(table), source)
    names, shape = set(table.folded_names), "flags"
    if changes := _one_row_a_change(table, source, assets):
        table, shape = changes, "changes"
    elif names & set(_STARTS) and names & set(_ENDS) and len(names) < 20:
        shape = "spans"
    read = _from_spans if shape == "spans" else _from_flags
    try:
        member, labels = read(table, source, days, assets)
    except NoDatesError:
        raise DataError(f"it has no dates. {_SHAPES}") from None
    places = places_among(labels, assets)
    if absent := [assets[i] for i in np.setdiff1d(np.arange(len(assets)), places)]:
        message = f"it does not mention {listing(absent)}, which can then never be held."
        warn("membership", message)
    return member, shape
