"""Who belongs to the universe on each date, from dated flags, dated lists, or spans."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.arrays import Array
from fglbt.config.sections import Source
from fglbt.errors import DataError, listing
from fglbt.findings import Finding, warning
from fglbt.reading.containers import read_table
from fglbt.reading.dates import parse_dates
from fglbt.reading.frames import arrange
from fglbt.reading.labels import encode_labels, match_labels
from fglbt.reading.layout import find_asset_column, find_layout
from fglbt.reading.numbers import GAPS, CellError, parse_flags
from fglbt.reading.source import about, describe
from fglbt.reading.table import Column, Table, as_text, folded, is_text
from fglbt.reading.tidy import without_filler_columns, without_filler_rows
from fglbt.reading.vendors import recognise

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
    starts = parse_dates(first, source.date_format, like=last)
    ends = parse_dates(last, source.date_format, like=first)
    member, places = np.zeros((len(days), len(assets)), bool), match_labels(labels, assets)
    for code, start, end in zip(codes, starts, ends, strict=True):
        if start > end:
            raise DataError(
                f"the span for {labels[code]} starts ({start}) after it ends ({end}). Correct it."
            )
        if places[code] is not None:
            member[~(days < start) & ~(days > end), places[code]] = True
    return member, labels


def _from_flags(
    table: Table, source: Source, days: Array, assets: list[str], findings: list[Finding]
) -> tuple[Array, list[str]]:
    layout = find_layout(table, source, findings, _FLAG_NAMES)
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
    flags = arrange(layout, parse_dates(layout.dates, source.date_format), values, findings)
    # A long file with explicit falses records changes; without any, each date lists all members.
    if layout.name == "long" and (values == 0).any():
        flags = flags.ffill()
    latest = flags.index.to_numpy().astype("datetime64[D]").searchsorted(days, side="right") - 1
    as_of = (flags.to_numpy() == 1)[latest] & (latest >= 0)[:, None]
    member = np.zeros((len(days), len(assets)), bool)
    for column, place in enumerate(match_labels(layout.labels, assets)):
        if place is not None:
            member[:, place] |= as_of[:, column]
    return member, layout.labels


def read_membership(
    source: Source, dates: pd.DatetimeIndex, assets: list[str], findings: list[Finding]
) -> tuple[Array, str, str]:
    """True by date and asset, the layout's name, and the file's hash."""
    with about(describe("data.membership", source), findings):
        table, sha256 = read_table(source.path, source, findings)
        table = without_filler_columns(recognise(table, source, findings).table)
        names = set(map(folded, table.names))
        spans = bool(names & set(_STARTS) and names & set(_ENDS)) and len(names) < 20
        days = dates.to_numpy().astype("datetime64[D]")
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
        return member, "spans" if spans else "flags", sha256
