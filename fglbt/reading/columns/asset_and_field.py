"""A column's asset and field, whether they are stacked in header rows or joined in one name."""

import re
from itertools import takewhile
from typing import NamedTuple

from fglbt.config.values import Source
from fglbt.reading.cells import vocabulary
from fglbt.reading.cells.dates import looks_like_date
from fglbt.reading.columns.layout import find_asset_column, holds_dates
from fglbt.reading.table import Table, folded

Level = list[str]
_VALUE_FIELDS = {
    *vocabulary.ADJUSTED_PRICES,
    *vocabulary.RETURNS,
    *vocabulary.PLAIN_PRICES,
    *vocabulary.SIZE_FIELDS,
}
_JOINS = " _.-:|,/()'\""
_WORD = re.compile(f"[^{re.escape(_JOINS)}]+")
_MOST_WORDS_A_FIELD = 6


class Heading(NamedTuple):
    asset: str
    field: str  # folded, and empty where the header names none


def _levels(table: Table) -> list[Level]:
    """The header's rows from the lowest up, as far as the first title."""
    width = len(table.names)
    rows = [table.names, *takewhile(lambda row: any(row[1:]), reversed(table.above))]
    padded = [[*row, *[""] * width][:width] for row in rows]
    return [["" if cell.startswith("Unnamed: ") else cell for cell in row] for row in padded]


def with_main_header(table: Table, source: Source) -> Table:
    """A long table may have translations and units under its names, as CSMAR's have."""
    declared = {folded(name) for name in (source.asset_column, source.date_column) if name}
    for level in _levels(table):
        cells = set(map(folded, level))
        names_the_keys = cells & set(vocabulary.ASSET_NAMES) and cells & set(vocabulary.DATE_NAMES)
        if declared <= cells if declared else names_the_keys:
            is_long = source.asset_column or names_the_keys
            return table.renamed(level) if is_long and level != table.names else table
    return table


def _spread(level: Level) -> Level:
    """A merged cell has its text in the first of the columns that it covers."""
    cells: list[str] = []
    for cell in level[1:]:
        cells.append(cell or (cells[-1] if cells else ""))
    return cells


def _names_fields(level: Level, source: Source) -> bool:
    fields = [vocabulary.field_of(cell) for cell in _spread(level)]
    distinct = set(fields)
    wanted = _VALUE_FIELDS | (
        {vocabulary.field_of(source.value_column)} if source.value_column else set()
    )
    mostly_known = 2 * len(distinct & (vocabulary.FIELDS | wanted)) >= len(distinct)
    all_known = distinct <= vocabulary.FIELDS and len(distinct) == 1
    return all_known or (bool(distinct & wanted) and (mostly_known or len(distinct) < len(fields)))


def _names_units(level: Level) -> bool:
    cells = set(level[1:]) - {""}
    return folded(level[0]) in vocabulary.UNIT_ROWS or cells <= vocabulary.CURRENCIES


def _split(name: str, field_first: bool, wanted: str) -> Heading | None:
    """Close_AAA, AAA.Adjusted, ('Close', 'AAA') or U:AAA(RI), with the longest field that fits."""
    if code := re.fullmatch(r"(.+)\((\w{1,4})\)(?:~\S+)?", name):
        return Heading(code[1], vocabulary.field_of(code[2]))
    words = list(_WORD.finditer(name))
    for count in range(min(_MOST_WORDS_A_FIELD, len(words) - 1), 0, -1):
        cut = words[count - 1].end() if field_first else words[-count].start()
        field, asset = (name[:cut], name[cut:]) if field_first else (name[cut:], name[:cut])
        if folded(field) in vocabulary.FIELDS or folded(field) == wanted:
            return Heading(asset.strip(_JOINS), folded(field))
    return None


def _joined(labels: list[str], source: Source) -> dict[int, Heading]:
    """Names such as Low Beta exist, so some asset must have two fields, and one must be a value."""
    wanted = vocabulary.field_of(source.value_column or "")
    if source.value_column in labels or set(source.columns or ()) & set(labels):
        return {}
    splits = [
        {i: found for i, name in enumerate(labels, 1) if (found := _split(name, first, wanted))}
        for first in (False, True)
    ]
    headings = max(splits, key=len)
    has_values = any(field in _VALUE_FIELDS or field == wanted for _, field in headings.values())
    has_two_fields = len({asset for asset, _ in headings.values()}) < len(set(headings.values()))
    return headings if has_values and has_two_fields and 2 * len(headings) > len(labels) else {}


def _stacked(levels: list[Level], source: Source) -> dict[int, Heading]:
    """The assets are in the lowest row that tells every column apart."""
    of_fields = [level for level in levels if _names_fields(level, source)]
    if not of_fields:  # such as Open and High alone, of which the user must choose one
        of_fields = [
            row
            for row in levels
            if set(map(vocabulary.field_of, _spread(row))) <= vocabulary.FIELDS
        ]
    others = [level for level in levels if level not in of_fields and not _names_units(level)]
    if len(others) > 1 and not levels[0][0] and vocabulary.is_date_name(others[1][0]):
        others = others[1:]  # a row of remarks under the header
    for fields in ([vocabulary.field_of(cell) for cell in _spread(level)] for level in of_fields):
        for assets in map(_spread, others):
            if all(assets) and len(set(zip(assets, fields, strict=True))) == len(assets):
                return dict(enumerate(map(Heading, assets, fields), 1))
    for level in others:
        labels = level[1:]
        if all(labels) and len(set(labels)) == len(labels):
            if level is levels[0]:
                break
            return _joined(labels, source) or {i: Heading(a, "") for i, a in enumerate(labels, 1)}
    return {}


def find_headings(table: Table, source: Source) -> dict[int, Heading]:
    """By column, for a wide table that has more in its header than one label a column."""
    dates_across = looks_like_date(table.names[-1], source.date_format)
    if len(table.names) < 2 or dates_across or not holds_dates(table.columns[0], source, True):
        return {}
    if find_asset_column(table, source, skip=0) is not None:
        return {}
    levels = _levels(table)
    stacked = _stacked(levels, source) if len(levels) > 1 else {}
    return stacked or _joined(table.names[1:], source)
