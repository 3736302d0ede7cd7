"""Tables from delimited text, and from any other rows of strings."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import pyarrow as pa
from pyarrow import csv as arrow_csv

from fglbt.config.values import Source
from fglbt.errors import DataError, EmptyFileError
from fglbt.notices.findings import warn
from fglbt.reading.cells.dates import looks_like_date, looks_like_serial
from fglbt.reading.containers.header_row import NO_HEADER, Rows, find_header, is_number
from fglbt.reading.files import arrow_buffer
from fglbt.reading.limits import MAX_ASSETS, check_size
from fglbt.reading.table import PADDING, Column, Table
from fglbt.text.encoding import LEGACY, to_utf8

_FEW_ROWS, _HEAD_ROWS = 8, 120
_SEPARATORS = "\t;|,"
_GOOD_FIT = (1, 2)  # a row with a date, and two rows of one width
_BLOCK_BYTES = 2**24


def _filled(rows: Iterable[list[str]]) -> Iterator[list[str]]:
    for row in rows:
        trimmed = [cell.strip(PADDING) for cell in row]
        if any(trimmed):
            yield trimmed


def _reader(stream: io.BytesIO, separator: str) -> Iterator[list[str]]:
    """Reads no further than it has yielded, so `stream.tell()` marks the next row."""
    return _filled(
        csv.reader(map(bytes.decode, stream), delimiter=separator, skipinitialspace=True)
    )


def _head(data: bytes, separator: str, n_rows: int = _HEAD_ROWS) -> Rows:
    try:
        return list(islice(_reader(io.BytesIO(data), separator), n_rows))
    except csv.Error:  # with the wrong separator, a wide row is one oversized cell
        return []


def _fit(rows: Rows, date_format: str | None) -> tuple[int, int]:
    """How well a separator splits the file: the rows with a date in a cell, and of one width."""
    split = [row for row in rows if len(row) > 1]
    dated = sum(
        any(looks_like_date(cell, date_format) or looks_like_serial(cell) for cell in row[:8])
        for row in split
    )
    return dated, max(Counter(map(len, split)).values(), default=0)


def _tabbed(data: bytes) -> bytes:
    """Columns that are aligned with spaces, separated by one tab instead."""
    return re.sub(rb"[ \t]+", b"\t", re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", data))


def _choose_separator(data: bytes, date_format: str | None) -> tuple[bytes, str]:
    if declared := re.match(rb'"?sep=([\t;|,])"?[\t;|,]*\n', data):
        return data[declared.end() :], declared[1].decode()
    marks = [mark for mark in _SEPARATORS if data.find(mark.encode(), 0, 2**20) >= 0]
    if len(marks) == 1 and _fit(_head(data, marks[0], _FEW_ROWS), date_format) >= _GOOD_FIT:
        return data, marks[0]
    fits = {mark: _fit(_head(data, mark), date_format) for mark in marks}
    best = max(fits, key=fits.__getitem__, default=",")
    if fits.get(best, (0, 0)) < _GOOD_FIT:
        aligned = _tabbed(data[: 2**20])
        if _fit(_head(aligned, "\t"), date_format)[0] >= max(*fits.get(best, (0, 0)), 1):
            return _tabbed(data), "\t"
    return data, best


def _regular_columns(data: bytes, start: int, separator: str, width: int) -> list[Column] | None:
    """The rows from the byte `start` on, by Arrow. None unless they all have `width` cells."""
    has_quotes = data.find(b'"', start) >= 0
    if has_quotes and data.count(b'"', start) % 2:
        raise DataError("a quotation mark is never closed, so rows would run together. Remove it.")
    if has_quotes and data.find(f'{separator} "'.encode(), start, start + 2**20) >= 0:
        return None  # Arrow would take a quote that follows a space as part of the value
    names = [str(i) for i in range(width)]
    try:
        table = arrow_csv.read_csv(
            arrow_buffer(memoryview(data)[start:]),
            arrow_csv.ReadOptions(
                column_names=names, block_size=_BLOCK_BYTES, use_threads=len(data) > _BLOCK_BYTES
            ),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _ragged_columns(rows: Iterator[list[str]], width: int) -> list[Column]:
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    while batch := list(islice(rows, 50_000)):
        for row in batch:
            is_data = any(map(looks_like_date, row[:8]))
            if is_data and any(row[width:]):
                raise DataError(
                    f"the row that starts {', '.join(row[:3])} has {len(row)} cells, "
                    f"but the header has {width}. Quote any value that holds the separator."
                )
            if is_data and len(row) < width:
                message = (
                    f"the row that starts {', '.join(row[:2])} ends early; its last cells are gaps."
                )
                warn("short rows", message)
            row[width:] = []
            row += [""] * (width - len(row))
        for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            column.append(pa.array(cells, pa.string()))
    return [pa.chunked_array(column, pa.string()) for column in chunks]


def _header_names(head: Rows, header: int) -> list[str]:
    """R and Ken French's text files leave out the name of the first column."""
    names, below = head[header], head[header + 1 : header + 6]
    if below and all(len(row) == len(names) + 1 for row in below) and any(row[-1] for row in below):
        first = names[0].casefold()
        if not first.startswith(("dat", "time", "month")):
            return ["", *names]
    return names


def _find(head: Rows, source: Source, headers: Sequence[str]) -> tuple[int, list[str]]:
    if len(head) < 2:
        raise EmptyFileError
    header = find_header(head, source.date_format, headers)
    if header == NO_HEADER:
        return header, ["date", "asset"]
    return header, _header_names(head, header)


def table_from_rows(rows: Iterable[list[str]], source: Source, headers: Sequence[str]) -> Table:
    filled = list(_filled(rows))
    header, names = _find(filled[:_HEAD_ROWS], source, headers)
    return Table(
        names,
        _ragged_columns(iter(filled[header + 1 :]), len(names)),
        filled[: max(header, 0)],
    )


def _check_width(data: bytes, date_format: str | None) -> None:
    """Refuse too many assets from the first lines alone. Dates may run across in any number."""
    for line in islice(io.BytesIO(data), 5):
        separator = max(_SEPARATORS.encode(), key=line.count).to_bytes()
        if line.count(separator) > MAX_ASSETS:
            cells = line.split(separator)
            middle = cells[len(cells) // 2].strip(b'" ').decode()
            if looks_like_date(middle, date_format):
                check_size(len(cells) - 1, 0)
            elif b'"' not in line or line.count(b'"') >= len(cells):
                check_size(0, len(cells) - 1)
            return


def _decoded(data: bytes, source: Source) -> bytes:
    try:
        data, encoding = to_utf8(data, source.encoding)
    except LookupError:
        raise DataError(
            f"encoding '{source.encoding}' is not known. Try utf-8, cp1252 or cp1251."
        ) from None
    except ValueError as error:
        raise DataError(
            f"it is not parquet, Feather, a workbook or text ({error}). "
            "If it is text, set encoding."
        ) from None
    if encoding == LEGACY:
        message = f"it is not UTF-8, so it was read as {LEGACY}. If names look wrong, set encoding."
        warn("encoding", message)
    return data


def _plain_table(data: bytes, separator: str, source: Source) -> Table | None:
    """The usual file: a line of names over dated rows of that width. A few rows settle it."""
    stream = io.BytesIO(data)
    rows = _reader(stream, separator)
    names, start = next(rows, []), stream.tell()
    below = list(islice(rows, _FEW_ROWS))
    if len(below) < _FEW_ROWS or not names[-1]:
        return None
    if any(looks_like_date(name, source.date_format) or is_number(name) for name in names):
        return None
    if not all(looks_like_date(row[0], source.date_format) for row in below):
        return None
    if find_header([names, *below], source.date_format) != 0:
        return None
    columns = _regular_columns(data, start, separator, len(names))
    return Table(names, columns, separator=separator) if columns else None


def _any_table(data: bytes, separator: str, source: Source, headers: Sequence[str]) -> Table:
    head = list(islice(_reader(io.BytesIO(data), separator), _HEAD_ROWS))
    header, names = _find(head, source, headers)
    stream = io.BytesIO(data)
    rows = _reader(stream, separator)
    above = list(islice(rows, header + 1))[:-1]
    columns = _regular_columns(data, stream.tell(), separator, len(names))
    return Table(names, columns or _ragged_columns(rows, len(names)), above, separator)


def read(data: bytes, source: Source, headers: Sequence[str]) -> Table:
    data = _decoded(data, source)
    _check_width(data, source.date_format)
    data, separator = _choose_separator(data, source.date_format)
    try:
        plain = None if headers else _plain_table(data, separator, source)
        return plain or _any_table(data, separator, source, headers)
    except csv.Error as error:
        raise DataError(f"it is not a table of separated values ({error}).") from None
