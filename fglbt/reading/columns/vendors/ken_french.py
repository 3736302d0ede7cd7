"""Kenneth French's downloads: a preamble, then sections in percent."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.reading.columns.layout import Layout
from fglbt.reading.columns.vendors.format import Format
from fglbt.reading.table import Table, as_text

NAME = "Ken French"
_CODES = (-99.99, -999.0)
_LONGEST_DATE = 25
_MARKS = re.compile(
    r"file was created (by|using).*(crsp|bloomberg|database)|missing data are indicated by -99\.99"
    r"|annual factors: january|returns -- (monthly|daily|annual)|copyright.*kenneth r\. french",
    re.IGNORECASE,
)


def blank_codes(values: Array, layout: Layout) -> None:
    """Make gaps of his codes in any file in percent, as a copy may have lost his preamble."""
    coded = np.isin(values, _CODES)
    if coded.any():
        cell = layout.cell(int(np.argmax(coded)))
        warn("gaps", f"{cell} is Ken French's code for no data; such cells are gaps.")
        values[coded] = np.nan


def _first_section(table: Table) -> Table:
    dates, values = (as_text(table.columns[i]).to_pylist() for i in (0, -1))
    monthly_or_daily = len(dates[0]) > 4

    def starts_another(date: str, value: str) -> bool:
        is_header = value == table.names[-1]
        is_title = bool(date) and not value and not date[0].isdigit()
        is_year = monthly_or_daily and len(date) == 4  # 1927 after 202312
        return is_header or is_title or is_year

    others = (i for i, row in enumerate(zip(dates, values, strict=True)) if starts_another(*row))
    return table.keep_rows(pa.array(np.arange(len(dates)) < next(others, len(dates))))


def recognise(table: Table) -> Format | None:
    lines = [" ".join(row) for row in table.above]
    if table.separator:  # the titles of later sections stand among the dates
        first = table.columns[0][:50_000]
        if pc.max(pc.binary_length(first)).as_py() > _LONGEST_DATE:
            lines += [cell for cell in as_text(first).to_pylist() if len(cell) > _LONGEST_DATE]
    if not any(map(_MARKS.search, lines)):
        return None
    section = _first_section(table)
    return Format(section, NAME, "returns", "percent", fixed=True, adjusted=True, codes=_CODES)
