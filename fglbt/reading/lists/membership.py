"""Who belongs to the universe on each date, from dated flags, dated lists, or spans."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.arrays import Array
from fglbt.config.values import Source
from fglbt.errors import DataError, listing
from fglbt.findings import Finding, warning
from fglbt.matching import match_labels
from fglbt.panel.inputs import Inputs
from fglbt.reading.cells.dates import days_of, parse_dates
from fglbt.reading.cells.labels import encode_labels
from fglbt.reading.cells.numbers import GAPS, CellError, parse_flags
from fglbt.reading.columns.asset_and_field import with_main_header
from fglbt.reading.columns.layout import find_asset_column, find_date_column, find_layout
from fglbt.reading.columns.tidying import without_filler_columns, without_filler_rows
from fglbt.reading.containers import read_table
from fglbt.reading.files.finding import places_of
from fglbt.reading.frames.arranging import arrange
from fglbt.reading.result import Wanted, about, describe
from fglbt.reading.table import Column, Table, as_text, is_text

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
_FLAG_NAMES = ("member", "ismember", "membership", "flag", "inindex", "included", "active", "value")
_MOST_COLUMNS_BESIDE_LISTS = 4
_OPEN_ENDED = ("nat", "present", "current", "9999-12-31", "99991231")


def _blank_where_open(column: Column) -> Column:
    if not is_text(column) and pa.types.is_temporal(column.type):
        return column
    cells = as_text(column)
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array([*GAPS, *_OPEN_ENDED])), "", cells)


def _from_spans(
    table: Table, source: Source, days: Array, assets: list[str], findings: list[Finding]
) -> tuple[Array, list[str]]:
    """Both ends are inclusive, and an empty one is open."""
    asset = find_asset_column(table, source) or 0
    table = without_filler_rows(table, asset, findings, dated=False)
    labels, codes = encode_labels(table.columns[asset])
    first, last = (
        _blank_where_open(table.columns[table.find(names) or 0]) for names in (_STARTS, _ENDS)
    )
    starts = parse_dates(first, source.date_format, last, table.epoch)
    ends = parse_dates(last, source.date_format, first, table.epoch)
    member, places = np.zeros((len(days), len(assets)), bool), match_labels(labels, assets)
    for code, start, end in zip(codes, starts, ends, strict=True):
        if start > end:
            raise DataError(
                f"the span for {labels[code]} starts ({start}) after it ends ({end}). Correct it."
            )
        if places[code] is not None:
            member[~(days < start) & ~(days > end), places[code]] = True
    return member, labels


def _lists_in(column: Column, known: set[str], fewest_known: int) -> list[list[str]] | None:
    """Each cell's labels, if some cell lists several with enough known ones among them."""
    cells = as_text(column).to_pylist()
    marks = "[,;|]" if any(re.search("[,;|]", cell) for cell in cells) else r"\s+"
    lists = [[cell] if cell in known else re.split(marks, cell) for cell in cells]
    lists = [[name for part in parts if (name := part.strip(" []{}'\""))] for parts in lists]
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
    known, worded = set(assets), [i for i, c in enumerate(table.columns) if is_text(c)]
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


def _stacked(tables: list[Table]) -> Table:
    """Several files with the same columns, one under the other."""
    first, *others = tables
    if any(table.folded_names != first.folded_names for table in others):
        raise DataError("its files have different columns. Give them all the same header.")
    if not others:
        return first
    columns = [
        pa.chunked_array([chunk for part in parts for chunk in as_text(part).chunks], pa.string())
        for parts in zip(*(table.columns for table in tables), strict=True)
    ]
    return replace(first, columns=columns)


def _from_flags(
    table: Table, source: Source, days: Array, assets: list[str], findings: list[Finding]
) -> tuple[Array, list[str]]:
    layout = find_layout(_one_row_a_member(table, source, assets), source, findings, _FLAG_NAMES)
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
        raise DataError(f"{layout.cell(error.position)} {error}.") from None
    dates = parse_dates(layout.dates, source.date_format, epoch=table.epoch)
    flags = arrange(layout, dates, values, findings, Wanted())
    # A long file with explicit falses records changes; without any, each date lists all members.
    if layout.name == "long" and (values == 0).any():
        flags = flags.ffill()
    latest = days_of(flags.index).searchsorted(days, side="right") - 1
    as_of = (flags.to_numpy() == 1)[latest] & (latest >= 0)[:, None]
    member = np.zeros((len(days), len(assets)), bool)
    for column, place in enumerate(match_labels(layout.labels, assets)):
        if place is not None:
            member[:, place] |= as_of[:, column]
    return member, layout.labels


def read_membership(source: Source, days: Array, assets: list[str], inputs: Inputs) -> Array:
    """True by day and asset."""
    findings = inputs.findings
    with about(where := describe("data.membership", source.places), findings):
        name = repr(source)
        if name not in inputs.shelf.tables:
            read = [read_table(place, source, findings) for place in places_of(source, findings)]
            inputs.shelf.tables[name] = _stacked([t for t, _ in read]), " ".join(h for _, h in read)
        table, sha256 = inputs.shelf.tables[name]
        table = with_main_header(without_filler_columns(table), source)
        names = set(table.folded_names)
        spans = bool(names & set(_STARTS) and names & set(_ENDS)) and len(names) < 20
        inputs.record("data.membership", where, sha256, layout="spans" if spans else "flags")
        member, labels = (_from_spans if spans else _from_flags)(
            table, source, days, assets, findings
        )
        known = set(match_labels(labels, assets))
        absent = [asset for i, asset in enumerate(assets) if i not in known]
        if len(absent) == len(assets):
            raise DataError(
                f"none of its assets ({listing(labels, 3)}) is in the returns "
                f"({listing(assets, 3)}). "
                "Use the same labels in both."
            )
        if absent:
            findings.append(
                warning(
                    "membership", f"it does not mention {listing(absent)}, so they are never held."
                )
            )
        return member
