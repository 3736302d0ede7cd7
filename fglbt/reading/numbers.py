"""Stage 5, numbers: floats, under one decimal mark a file. Nothing is zeroed or dropped."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.arrays import Array
from fglbt.errors import DataError
from fglbt.reading.table import Column, as_text, is_text

GAPS = (
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "<na>",
    "null",
    "none",
    ".",
    "-",
    "--",
    "\u2013",
    "\u2014",
    "\\n",
    "#n/a",
    "#na",
    "#n/a n/a",
    "#nv",
)
_TRUE = ("1", "true", "t", "yes", "y", "x", "wahr", "vrai")
_FALSE = ("0", "false", "f", "no", "n", "falsch", "faux")
_REWRITES = (
    (r"[$€£¥]", ""),
    ("[\u2212\u2013]", "-"),
    ("(\\d)[ '\u2019\u00a0\u202f](\\d{3})", r"\1\2"),
    ("(\\d)[ '\u2019\u00a0\u202f](\\d{3})", r"\1\2"),  # again, since matches cannot overlap
    ("[ \u00a0\u202f]*%", ""),
    ("^[ \u00a0]+|[ \u00a0]+$|^'", ""),
    (r"^\( *([\d.,][^()]*?) *\)$|^([\d.,]+)-$", r"-\1\2"),
    (r"^\+", ""),
    (r"^- +", "-"),
)
_FORM = (
    r"^-?((\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})({mark}\d*)?|{mark}\d+)"
    r"([eE][-+]?\d+)?$"
)
_FORMS = {".": _FORM.format(mark=r"\.", group=","), ",": _FORM.format(mark=",", group=r"\.")}


class CellError(DataError):
    """The cell at `position`, counted down each column in turn, is at fault."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


@dataclass(frozen=True)
class Numbers:
    """Values as written, and which of them bore a percent sign (None if none did)."""

    values: Array
    percent: Array | None = None


def _first(mask: Column) -> int:
    return int(pc.index(mask, True).as_py())


def _decimal_mark(cells: Column, separator: str, declared: str | None) -> str:
    fails = {
        mark: _first(pc.invert(pc.match_substring_regex(cells, form)))
        for mark, form in _FORMS.items()
    }
    fitting = [mark for mark in ([declared] if declared else fails) if fails[mark] < 0]
    if len(fitting) == 1:
        return fitting[0]
    if not fitting:
        neither = _first(pc.invert(pc.match_substring_regex(cells, "|".join(_FORMS.values()))))
        if neither >= 0:
            raise CellError(
                neither,
                "is not a number. "
                "Correct it, leave it empty, or list the columns to keep under columns",
            )
        if declared:
            raise CellError(
                fails[declared],
                f"does not have '{declared}' as its decimal mark. Correct it, or change decimal",
            )
        raise CellError(
            max(fails.values()),
            "has another decimal mark than the cells before it. Use one throughout",
        )
    # Every cell is like 1,234 or 1.234. A separator that the locale implies settles some cases.
    comma, point = (_first(pc.match_substring(cells, mark)) for mark in ",.")
    if comma < 0:
        return "."
    if point < 0 and separator == ";":
        return ","
    raise CellError(
        comma, "may hold a decimal comma or a thousands separator. Set decimal to ',' or '.'"
    )


def _from_text(
    cells: Column, separator: str, decimal: str | None, gaps: Collection[str]
) -> Numbers:
    cells = as_text(cells)
    missing = pc.is_in(pc.utf8_lower(cells), pa.array([*GAPS, *gaps]))
    cells = pc.if_else(missing, pa.scalar(None, pa.string()), cells)
    if decimal != ",":
        try:
            return Numbers(cells.cast(pa.float64()).to_numpy())
        except pa.ArrowInvalid:
            pass
    percent = pc.fill_null(pc.match_substring(cells, "%"), False).to_numpy()
    for pattern, replacement in _REWRITES:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    cells = pc.replace_substring_regex(cells, r"(?i)^(-?)inf(inity)?$", r"\19e999")
    mark = _decimal_mark(cells, separator, decimal)
    cells = pc.replace_substring(cells, "," if mark == "." else ".", "")
    values = pc.replace_substring(cells, ",", ".").cast(pa.float64()).to_numpy()
    return Numbers(values, percent if percent.any() else None)


def _is_numeric(column: Column) -> bool:
    return bool(pa.types.is_floating(column.type) or pa.types.is_integer(column.type))


def _stacked_text(columns: list[Column]) -> Column:
    chunks = [chunk for column in columns for chunk in column.cast(pa.string()).chunks]
    return pa.chunked_array(chunks, pa.string())


def parse_numbers(
    columns: list[Column],
    separator: str = "",
    decimal: str | None = None,
    gaps: Collection[str] = (),
) -> Numbers:
    """The columns' values, end to end. `gaps` are further lower-case words that mean no value."""
    length = len(columns[0])
    textual = [i for i, column in enumerate(columns) if not _is_numeric(column)]
    values = np.empty((len(columns), length))
    for i, column in enumerate(columns):
        if _is_numeric(column):
            values[i] = column.cast(pa.float64(), safe=False).to_numpy()
    if not textual or not length:
        return Numbers(values.ravel())
    try:
        read = _from_text(_stacked_text([columns[i] for i in textual]), separator, decimal, gaps)
    except CellError as error:
        error.position = textual[error.position // length] * length + error.position % length
        raise
    values[textual] = read.values.reshape(-1, length)
    if read.percent is None:
        return Numbers(values.ravel())
    percent = np.zeros(values.shape, bool)
    percent[textual] = read.percent.reshape(-1, length)
    return Numbers(values.ravel(), percent.ravel())


def parse_flags(columns: list[Column]) -> Array:
    """1 for true, 0 for false and NaN for an empty cell, with the columns end to end."""
    cells = pc.utf8_lower(as_text(_stacked_text(columns)))
    cells = pc.replace_substring_regex(cells, r"^([01])([.,]0*)?(e[-+]?0+)?$", r"\1")
    true, false, empty = (
        pc.is_in(cells, pa.array(words)).to_numpy() for words in (_TRUE, _FALSE, GAPS)
    )
    if not (true | false | empty).all():
        raise CellError(
            int(np.argmin(true | false | empty)), "is not true, false, 1 or 0. Correct it"
        )
    return np.where(empty, np.nan, true.astype(float))


def first_remark(column: Column) -> str | None:
    """For a column of words without a single digit, such as remarks, one of its cells."""
    if not is_text(column):
        return None
    for cells in (column[:20], column):  # the first rows settle nearly every column
        if pc.any(pc.match_substring_regex(cells, r"\pN")).as_py():
            return None
    words = as_text(column.unique()).to_pylist()
    return next((word for word in words if word.lower() not in GAPS), None)


def holds_words(column: Column) -> bool:
    """True for a column that is mostly text, such as names, and not numbers with a few codes."""
    if not is_text(column):
        return False
    cells = as_text(column[:2000])
    cells = cells.filter(pc.invert(pc.is_in(pc.utf8_lower(cells), pa.array(GAPS))))
    numeric = pc.match_substring_regex(cells, r"^[^\pL]*\d([eE][-+]?\d+)?[^\pL]*$")
    return bool(len(cells) and pc.sum(numeric).as_py() < len(cells) / 2)
