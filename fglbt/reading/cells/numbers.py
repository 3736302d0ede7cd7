"""Cells as floats, under one decimal mark a file."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.errors import DataError, Remedy
from fglbt.maths.arrays import Array
from fglbt.reading.table import Column, as_text, is_text, matches, sample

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
_TRUE = ("1", "true", "t", "yes", "y", "x", "wahr", "vrai", "add", "added", "addition")
_FALSE = (
    "0",
    "false",
    "f",
    "no",
    "n",
    "falsch",
    "faux",
    "remove",
    "removed",
    "delete",
    "deleted",
    "deletion",
)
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
_NO_NUMBER = "is not a number. Correct it, or leave it empty"
_WORD = r"^[^iI]*[a-df-zA-DF-Z#?]"  # any letter but an exponent's; inf is a number
_FORMS = {".": _FORM.format(mark=r"\.", group=","), ",": _FORM.format(mark=",", group=r"\.")}


class CellError(DataError):
    """The cell at `position`, counted down each column in turn, is at fault."""

    def __init__(self, position: int, problem: str, *remedies: Remedy) -> None:
        super().__init__(problem, *remedies)
        self.position = position

    def naming(self, cell: str) -> DataError:
        return DataError(f"{cell} {self.problem}.", *self.remedies)


@dataclass(frozen=True)
class Numbers:
    """Values as written; which bore a percent sign, and which are unreadable (None if none).

    An unreadable cell's value is NaN, and `problem` says what is wrong with the first of them.
    """

    values: Array
    percent: Array | None = None
    bad: Array | None = None
    problem: str = _NO_NUMBER


def _first(mask: Column) -> int:
    return int(pc.index(mask, True).as_py())


def _misfits(cells: Column, form: str) -> Array:
    return ~pc.fill_null(pc.match_substring_regex(cells, form), True).to_numpy()


def _blanked(cells: Column, mask: Array | Column) -> Column:
    return pc.if_else(mask, pa.scalar(None, pa.string()), cells)


def _unsettled_mark(cells: Column, separator: str) -> str:
    """Every cell is like 1,234 or 1.234. A separator that the locale implies settles some cases."""
    comma, point = (_first(pc.match_substring(cells, mark)) for mark in ",.")
    if comma < 0:
        return "."
    if point < 0 and separator == ";":
        return ","
    raise CellError(
        comma,
        "may hold a decimal comma or a thousands separator",
        Remedy.choice("decimal", [",", "."]),
    )


def _formatted(cells: Column, separator: str, declared: str | None) -> Numbers:
    """Cells with signs of currency or percent, brackets, thousands separators or decimal commas."""
    percent = pc.fill_null(pc.match_substring(cells, "%"), False).to_numpy()
    for pattern, replacement in _REWRITES:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    cells = pc.replace_substring_regex(cells, r"(?i)^(-?)inf(inity)?$", r"\19e999")
    misfits = {mark: _misfits(cells, form) for mark, form in _FORMS.items()}
    neither = misfits["."] & misfits[","]
    mark = declared or min(misfits, key=lambda mark: misfits[mark].sum())
    if not declared and np.array_equal(misfits["."], misfits[","]):
        mark = _unsettled_mark(_blanked(cells, neither), separator)
    bad, problem = misfits[mark], _NO_NUMBER
    if bad.any() and not neither[bad.argmax()]:
        remedy = "Correct it, or change decimal" if declared else "Use one throughout"
        problem = f"does not have the decimal mark '{mark}'. {remedy}"
    cells = pc.replace_substring(_blanked(cells, bad), "," if mark == "." else ".", "")
    values = pc.replace_substring(cells, ",", ".").cast(pa.float64()).to_numpy()
    return Numbers(values, percent if percent.any() else None, bad if bad.any() else None, problem)


def _from_text(
    cells: Column, separator: str, decimal: str | None, gaps: Collection[str]
) -> Numbers:
    """Most files need no more than a cast, so each further step waits for one to fail."""

    def cast(cells: Column) -> Array | None:
        with suppress(pa.ArrowInvalid):
            if decimal != ",":
                cells[:100].cast(pa.float64())  # failing is slow, so fail early
                return cells.cast(pa.float64()).to_numpy()
        return None

    if (values := cast(cells)) is not None:
        return Numbers(values)
    cells = as_text(cells)
    cells = _blanked(cells, pc.is_in(pc.utf8_lower(cells), pa.array([*GAPS, *gaps])))
    if (values := cast(cells)) is not None:
        return Numbers(values)
    words = pc.fill_null(pc.match_substring_regex(cells, _WORD), False).to_numpy()
    if not words.any():
        return _formatted(cells, separator, decimal)
    cells = _blanked(cells, words)
    values = cast(cells)
    numbers = _formatted(cells, separator, decimal) if values is None else Numbers(values)
    if numbers.bad is None or words.argmax() < numbers.bad.argmax():
        numbers = replace(numbers, problem=_NO_NUMBER)
    return replace(numbers, bad=words if numbers.bad is None else words | numbers.bad)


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

    def placed(mask: Array | None) -> Array | None:
        if mask is None:
            return None
        whole = np.zeros(values.shape, bool)
        whole[textual] = mask.reshape(-1, length)
        return whole.ravel()

    return Numbers(values.ravel(), placed(read.percent), placed(read.bad), read.problem)


def decimal_mark(columns: list[Column]) -> str | None:
    """The mark that these cells prove: 49,04 does, and 27.274 does not."""
    if not (texts := [column[:2000] for column in columns if not _is_numeric(column)]):
        return None
    cells = as_text(_stacked_text(texts))
    points, commas = (~_misfits(cells, _FORMS[mark]) for mark in ".,")
    is_point = (points & ~commas).any()
    is_comma = (commas & ~points).any()
    return None if is_point == is_comma else "." if is_point else ","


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
    if any(character.isdecimal() for cell in sample(column, 1) for character in cell):
        return None  # the first cell settles nearly every column
    if pc.any(pc.match_substring_regex(column, r"\pN")).as_py():
        return None
    words = as_text(column.unique()).to_pylist()
    return next((word for word in words if word.lower() not in GAPS), None)


def holds_words(column: Column) -> bool:
    """True for a column that is mostly text, such as names, and not numbers with a few codes."""
    if not is_text(column):
        return False
    cells = as_text(column[:2000])
    cells = cells.filter(pc.invert(pc.is_in(pc.utf8_lower(cells), pa.array(GAPS))))
    numeric = matches(cells, r"^\PL*\d([eE][-+]?\d+)?\PL*$")
    return bool(len(cells) and pc.sum(numeric).as_py() < len(cells) / 2)
