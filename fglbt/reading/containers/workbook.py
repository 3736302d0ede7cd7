"""A table from one sheet of an Excel or OpenDocument workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from fglbt.config.values import Source
from fglbt.errors import DataError, Remedy, suggestion
from fglbt.notices.findings import warn
from fglbt.reading.containers.frame import cell_text
from fglbt.reading.containers.text import table_from_rows
from fglbt.reading.limits import MAX_SHEET_CELLS, check_room
from fglbt.reading.table import Table

_BYTES_A_CELL = 32
# A cell that is only formatted is <c r="A1" s="1"/>; one with a value has content.
_XLSX_VALUE = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)[^>]*(?<!/)>\s*<[^/]""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["'](\d+)""")
_ERROR_CELL = rb'<c r="(\w+)"[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>(?!#N/A)([^<]{1,20})<'
_XLSX_1904 = rb"""date1904=["'](1|true)"""
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"  # the record Date1904, two bytes long, set


def _check_span(height: int, width: int) -> None:
    """Refuse a sheet that is too large: the reader allocates every cell up to the furthest."""
    if height * width > MAX_SHEET_CELLS:
        raise DataError(
            f"a sheet's values span {height:,} rows by {width:,} columns, over the limit of "
            f"{MAX_SHEET_CELLS:,} cells. Delete any stray cell."
        )
    check_room(_BYTES_A_CELL * height * width)


def _column_number(letters: bytes) -> int:
    return sum(26**place * (letter - 64) for place, letter in enumerate(letters[::-1]))


def _check_xlsx(xml: bytes) -> None:
    letters, height = set(), 0
    for cell in _XLSX_VALUE.finditer(xml):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    _check_span(height, max(map(_column_number, letters), default=0))


def _check_ods(xml: bytes) -> None:
    """A row or a cell can stand for any number of copies."""
    row = column = width = 0
    largest = (0, 0, 0)
    for match in _ODS_TAG.finditer(xml):
        tag, attributes = match.groups()
        copies = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
        if tag == b"table":
            row = width = 0
        elif tag == b"table-row":
            row, column = row + copies, 0
        else:
            column += copies
            if b"value" in attributes or b"formula" in attributes:
                width = max(width, column)
                largest = max(largest, (row * width, row, width))
    _check_span(*largest[1:])


def _inspect(data: bytes) -> bool:
    """Check what the reader would allocate or hide. True if serials count from 1904."""
    if not data.startswith(b"PK"):
        return _XLS_1904 in data[:8192]
    archive, from_1904 = zipfile.ZipFile(io.BytesIO(data)), False
    for name in archive.namelist():
        if name == "content.xml":
            xml = archive.read(name)
            _check_ods(xml)
            from_1904 = re.search(rb'null-date[^>]*"1904-', xml) is not None
        elif name == "xl/workbook.xml":
            from_1904 = re.search(_XLSX_1904, archive.read(name)) is not None
        elif name.startswith("xl/worksheets/") and name.endswith(".xml"):
            xml = archive.read(name)
            _check_xlsx(xml)
            if b' t="e"' in xml and (error := re.search(_ERROR_CELL, xml)):
                cell, text = (part.decode(errors="replace") for part in error.groups())
                message = f"cell {cell} of a sheet holds {text}; such cells are read as gaps."
                warn("error cells", message)
    return from_1904


def _chosen(sheets: dict[str, list[list[Any]]], wanted: str | None) -> str:
    if wanted is None:
        tables = [name for name, rows in sheets.items() if len(rows) > 1 and len(rows[0]) > 1]
        if len(tables) > 1:
            raise DataError("several sheets hold a table.", Remedy.choice("sheet", list(tables)))
        wanted = next(iter(tables or sheets), "")
    elif wanted not in sheets and wanted.isdecimal() and int(wanted) < len(sheets):
        wanted = list(sheets)[int(wanted)]
    if wanted not in sheets:
        raise DataError(f"it has no sheet '{wanted}'. {suggestion(wanted, sheets)}")
    return wanted


def _sheets(data: bytes) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    with warnings.catch_warnings():
        # Either default serves, as no merged range is read. Before 0.12 the option does not exist.
        warnings.filterwarnings("ignore", "The default load_merged_cells", DeprecationWarning)
        return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def read(data: bytes, source: Source, headers: Sequence[str]) -> Table:
    try:
        from_1904 = _inspect(data)
        sheets = _sheets(data)
    except (DataError, ImportError, KeyboardInterrupt, MemoryError, Warning):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise DataError(f"it is not a readable workbook ({error}). Save it again.") from None
    rows = ([cell_text(cell) for cell in row] for row in sheets[_chosen(sheets, source.sheet)])
    table = table_from_rows(rows, source, headers)
    return replace(table, epoch=date(1904, 1, 1)) if from_1904 else table
