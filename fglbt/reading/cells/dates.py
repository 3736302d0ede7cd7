"""Dates: one spelling a column, read as local calendar dates.

A month, a quarter or a year stands for its last day.
"""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.errors import DataError, Remedy
from fglbt.maths.arrays import Array
from fglbt.reading.limits import MAX_ROWS, check_size
from fglbt.reading.table import EXCEL_EPOCH, Column, as_text, is_text

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = "(?:" + "|".join(_MONTHS) + r")(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_YEAR = r"(?:1[789]|2[01])\d\d"
# Dropping the time and its offset is what keeps the local date.
_TRIMMINGS = re.compile(
    r"[t ,]+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt)?(?:[-+]\d\d(?::?\d\d)?)?$"
    r"|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |^'|(?<=\d)(?:st|nd|rd|th)\b|(?<=\d{4})\.0$"
    r"|^\d{4}-\d\d-\d\d/(?=\d{4}-)|^x(?=\d{4}\D\d)"
)
_S = r"(?:[-/.,] ?| )"
_Y, _YY, _M, _D = f"(?P<y>{_YEAR})", r"(?P<y>\d\d)", r"(?P<m>\d\d?)", r"(?P<d>\d\d?)"
_NAME, _ANY_YEAR = f"(?P<m>{_MONTH})", rf"(?P<y>{_YEAR}|\d\d)"
# Spellings that a date can have in one way only. A column may mix them.
_PLAIN = [
    re.compile(form)
    for form in (
        rf"{_Y}(?:{_S}|年){_M}(?:{_S}|月){_D}[日.]?",
        rf"{_Y}(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)?",
        rf"{_Y}[-/m年]{_M}月?",
        rf"{_M}[-/]{_Y}",
        rf"{_Y}[- ]?q(?P<q>[1-4])",
        rf"{_Y}{_S}{_NAME}(?:{_S}{_D})?",
        rf"{_D}{_S}?{_NAME}{_S}?{_ANY_YEAR}",
        rf"{_NAME}{_S}?{_D}{_S}{_ANY_YEAR}",
        rf"{_NAME}{_S}{_ANY_YEAR}",
    )
]
_ORDERS = {
    "%d/%m/%Y": re.compile(rf"{_D}{_S}{_M}{_S}{_ANY_YEAR}"),
    "%m/%d/%Y": re.compile(rf"{_M}{_S}{_D}{_S}{_ANY_YEAR}"),
    "%y/%m/%d": re.compile(rf"{_YY}{_S}(?P<m>\d\d){_S}(?P<d>\d\d)"),
}
_BARE_YEAR = re.compile(rf"(?i:x|fy|y)?{_Y}")  # R puts an X before a header that is a number
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")
# Seconds since 1970 from 1989 on, or milliseconds, microseconds or nanoseconds.
_UNIX_TIME = re.compile(r"([6-9]\d{8}|[12]\d{9})(?:\d{3}){0,3}")
_ANY_DATE = re.compile(
    "|".join(re.sub(r"\?P<\w>", "?:", form.pattern) for form in [*_PLAIN, *_ORDERS.values()])
)
_ISO = rf"^{_YEAR}-\d\d-\d\d([ T]\d\d:\d\d[-+:.\dZ]*)?$"
DAY = np.timedelta64(1, "D")
_FIRST_DAY, _LAST_DAY = np.datetime64("1700-01-01"), np.datetime64("2199-12-31")
_REMEMBERED = 2**16  # the files of a folder repeat the same dates


@lru_cache(_REMEMBERED)
def _bare(cell: str) -> str:
    return _TRIMMINGS.sub("", " ".join(cell.casefold().split()))


def _by_format(cell: str, pattern: str) -> date | None:
    for text in (cell, _bare(cell)):
        try:
            day = datetime.strptime(text, pattern).date()
        except (ValueError, re.error):
            continue
        if "%y" in pattern and day.year > date.today().year + 1:
            day = day.replace(year=day.year - 100)
        if not re.search("%[dj]", pattern):
            return _last_day(day.year, day.month if re.search("%[mbB]", pattern) else 12)
        return day
    return None


@lru_cache(_REMEMBERED)
def looks_like_date(cell: str, date_format: str | None = None) -> bool:
    if not 4 <= len(cell) <= 60:
        return False
    return _ANY_DATE.fullmatch(_bare(cell)) is not None or bool(
        date_format and _by_format(cell, date_format)
    )


def looks_like_serial(cell: str) -> bool:
    """A spreadsheet's day number, a bare year or a Unix time: dates only where nothing else is."""
    return bool(_SERIAL.fullmatch(cell) or _BARE_YEAR.fullmatch(cell) or _UNIX_TIME.fullmatch(cell))


def is_unix_time(cell: str) -> bool:
    return _UNIX_TIME.fullmatch(cell) is not None


def are_years(cells: list[str]) -> bool:
    """True for a run of years, such as 2017, 2018 and 2019, in either order."""
    years = [int(match["y"]) for cell in cells if (match := _BARE_YEAR.fullmatch(cell))]
    return len(years) == len(cells) > 1 and set(np.diff(years)) in ({1}, {-1})


def _last_day(year: int, month: int) -> date:
    return date.fromordinal(date(year + month // 12, month % 12 + 1, 1).toordinal() - 1)


@lru_cache(_REMEMBERED)
def _by_form(text: str, form: re.Pattern[str]) -> date | None:
    match = form.fullmatch(text)
    if match is None:
        return None
    parts = match.groupdict()
    year = int(parts["y"])
    if year < 100:  # returns come from the past
        year += 2000 if year + 2000 <= date.today().year + 1 else 1900
    name = parts.get("m") or str(3 * int(parts.get("q") or 4))
    month = int(name) if name.isdecimal() else _MONTHS.index(name[:3]) + 1
    try:
        first = date(year, month, int(parts.get("d") or 1))
    except ValueError:
        return None
    return first if parts.get("d") else _last_day(year, month)


@lru_cache(_REMEMBERED)
def _plain(text: str) -> date | None:
    return next(filter(None, (_by_form(text, form) for form in _PLAIN)), None)


def _serial(text: str, epoch: date) -> date | None:
    if seconds := _UNIX_TIME.fullmatch(text):
        return datetime.fromtimestamp(int(seconds[1]), UTC).date()
    return date.fromordinal(epoch.toordinal() + int(text[:5])) if _SERIAL.fullmatch(text) else None


def _longest_step(days: list[date]) -> int:
    return int(np.diff(sorted(day.toordinal() for day in days)).max(initial=0))


def _unreadable(cell: str) -> DataError:
    return DataError(
        f"'{cell}' is not a date, or is not spelt as the others are. "
        "Correct it, or set date_format or date_column."
    )


def _read_all(cells: list[str], like: list[str], epoch: date) -> list[date]:
    """`like` are other cells of the same file, which help to tell days from months."""
    texts = [_bare(cell) for cell in [*cells, *like]]
    plain = [_plain(text) for text in texts]
    forms = {**_ORDERS, "%Y": _BARE_YEAR} if not any(plain) else _ORDERS
    readings: dict[str, list[date | None]] = {}
    for name, form in forms.items():
        readings[name] = [
            day or _by_form(text, form) for day, text in zip(plain, texts, strict=True)
        ]
    readings["serial"] = [
        day or _serial(text, epoch) for day, text in zip(plain, texts, strict=True)
    ]
    complete = {name: list(filter(None, days)) for name, days in readings.items() if all(days)}
    if not complete:
        closest = min(readings.values(), key=lambda days: days.count(None))
        raise _unreadable([*cells, *like][closest.index(None)])
    # A two-digit year can pass for a day, but only the right reading is free of long holes.
    if len(complete) > 1 and "%y/%m/%d" in complete:
        steps = {name: _longest_step(days) for name, days in complete.items()}
        year_first = steps.pop("%y/%m/%d")
        year_last = min(steps.values())
        if 3 * year_last < year_first:
            del complete["%y/%m/%d"]
        elif 3 * year_first < year_last:
            complete = {"%y/%m/%d": complete["%y/%m/%d"]}
    first, *others = complete.values()
    for other in others:
        for cell, one, two in zip([*cells, *like], first, other, strict=True):
            if one != two:
                mark = next((c for c in cell if not c.isdigit()), "/")
                year = "%Y" if re.search(r"\d{4}", cell) else "%y"
                options = [name.replace("/", mark).replace("%Y", year) for name in complete]
                raise DataError(
                    f"'{cell}' may be {one} or {two}, and no date settles it.",
                    Remedy.choice("date_format", options),
                )
    return first[: len(cells)]


def from_iso(column: Column) -> Column | None:
    """Text as Arrow's dates, if every cell is spelt as 2020-01-31 is.

    A very long column gives None too: it repeats its dates, so reading the distinct ones is faster.
    """
    if not is_text(column) or column.null_count or len(column) > MAX_ROWS:
        return None
    try:
        column[:1].cast(pa.date32())  # failing is slow, so fail early
        return column.cast(pa.date32())
    except pa.ArrowInvalid:
        return None


def parse_dates(
    column: Column, date_format: str | None, like: Column | None = None, epoch: date = EXCEL_EPOCH
) -> Array:
    """Days as datetime64[D], with NaT for an empty cell."""
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        if getattr(column.type, "tz", None):
            column = pc.local_timestamp(column)
        days = column.to_numpy().astype("datetime64[D]")
        wild = days[(days < _FIRST_DAY) | (days > _LAST_DAY)]
        if len(wild):
            raise _unreadable(str(wild[0]))
        return days
    encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
    distinct = as_text(pa.chunked_array([encoded.dictionary]))
    check_size(len(distinct), 0)
    if not date_format and pc.all(pc.match_substring_regex(distinct, _ISO)).as_py():
        with suppress(pa.ArrowInvalid):  # such as 30 February, which the long way names
            days = pc.utf8_slice_codeunits(distinct, 0, 10).cast(pa.date32()).to_numpy()
            return days.astype("datetime64[D]")[encoded.indices.to_numpy()]
    cells = distinct.to_pylist()
    filled = [cell for cell in cells if cell]
    if date_format:
        read = [
            _by_format(cell, date_format) or _by_form(_bare(cell), _PLAIN[0]) for cell in filled
        ]
        for cell, day in zip(filled, read, strict=True):
            if day is None or not 1700 <= day.year < 2200:
                raise DataError(
                    f"the date '{cell}' does not match date_format '{date_format}'. "
                    "Correct one of them."
                )
    else:
        others = [] if like is None else list(filter(None, as_text(like.unique()).to_pylist()))
        read = list(_read_all(filled, others, epoch)) if filled else []
    days = np.full(len(cells), "NaT", "datetime64[D]")
    days[[bool(cell) for cell in cells]] = read
    return days[encoded.indices.to_numpy()]


def date_index(days: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[ns]"), name="date", copy=False)


def days_of(index: pd.Index) -> Array:
    return index.to_numpy().astype("datetime64[D]")
