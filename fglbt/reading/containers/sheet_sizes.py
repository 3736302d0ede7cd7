"""How far a sheet's values reach. The reader allocates every cell up to the furthest of them."""

import re

from fglbt.errors import DataError
from fglbt.reading.limits import MAX_SHEET_CELLS, check_room

_BYTES_A_CELL = 32
# A cell that is only formatted is <c r="A1" s="1"/>; one with a value has content.
_XLSX_VALUE = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)[^>]*(?<!/)>\s*<[^/]""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["'](\d+)""")


def _check(height: int, width: int) -> None:
    if height * width > MAX_SHEET_CELLS:
        raise DataError(
            f"a sheet's values span {height:,} rows by {width:,} columns, over the limit of "
            f"{MAX_SHEET_CELLS:,} cells. Delete any stray cell."
        )
    check_room(_BYTES_A_CELL * height * width)


def _column_number(letters: bytes) -> int:
    return sum(26**place * (letter - 64) for place, letter in enumerate(letters[::-1]))


def check_xlsx(xml: bytes) -> None:
    letters, height = set(), 0
    for cell in _XLSX_VALUE.finditer(xml):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    _check(height, max(map(_column_number, letters), default=0))


def check_ods(xml: bytes) -> None:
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
    _check(*largest[1:])
