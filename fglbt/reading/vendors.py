"""Recognisers for vendors' files. Each says what its format fixes, and leaves the rest alone."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from fglbt.config.sections import Kind, Source, Units
from fglbt.findings import Finding, warning
from fglbt.reading.layout import ASSET_NAMES, DATE_NAMES
from fglbt.reading.table import Table, as_text, folded, sample

FRENCH_CODES = (-99.99, -999.0)
_FRENCH_MARKS = re.compile(
    r"file was created (by|using).*(crsp|bloomberg|database)|missing data are indicated by -99\.99"
    r"|annual factors: january|returns -- (monthly|daily|annual)|copyright.*kenneth r\. french",
    re.IGNORECASE,
)
_QUOTE_FIELDS = {
    "open",
    "high",
    "low",
    "close",
    "adjclose",
    "adjustedclose",
    "volume",
    "dividends",
    "stocksplits",
}
_UNADJUSTED = (
    "prices come from Close, as there is no Adj Close. Unless Close is adjusted, returns miss "
    "dividends and splits."
)


@dataclass(frozen=True)
class Format:
    """What a recogniser knows. `codes` and `words` are the values that mean a gap."""

    table: Table
    name: str = ""
    kind: Kind | None = None
    units: Units | None = None
    value_column: str | None = None
    delisting_column: str | None = None
    codes: tuple[float, ...] = ()
    words: tuple[str, ...] = ()
    signed_prices: bool = False
    unnamed_series: bool = False


def _ken_french(table: Table, source: Source, findings: list[Finding]) -> Format | None:
    first = as_text(table.columns[0][:50_000]).to_pylist() if table.separator else []
    lines = [*map(" ".join, table.above), *(cell for cell in first if len(cell) > 20)]
    if not any(map(_FRENCH_MARKS.search, lines)):
        return None
    # The first section ends at the next title or header, or where years follow months.
    cells = as_text(table.columns[0]).to_pylist()
    second = as_text(table.columns[-1]).to_pylist()
    end = len(cells)
    for i, cell in enumerate(cells):
        repeated_header = second[i] == table.names[-1]
        if (
            repeated_header
            or (cell and not second[i] and not cell[0].isdigit())
            or len(cell) == 4 < len(cells[0])
        ):
            end = i
            break
    section = table.keep_rows(pa.array(np.arange(len(cells)) < end))
    return Format(section, "Ken French", "returns", "percent", codes=FRENCH_CODES)


def _crsp(table: Table, source: Source, findings: list[Finding]) -> Format | None:
    returns = table.find(["ret", "dlyret", "mthret", "dlret"])
    if table.find(["permno", "dlret", "dlyret", "mthret"]) is None or not (
        returns is not None or source.value_column
    ):
        return None
    value = source.value_column or table.names[returns or 0]
    if folded(value) in ("prc", "dlyprc", "mthprc"):
        findings.append(
            warning("prices", f"{value} is not adjusted for dividends or splits; RET is.")
        )
        return Format(table, "CRSP", "prices", value_column=value, codes=(0.0,), signed_prices=True)
    own_return = folded(value) in ("ret", "retx", "dlyret", "dlyretx", "mthret", "mthretx")
    delisting = (
        table.find(["dlretx" if folded(value).endswith("x") else "dlret"]) if own_return else None
    )
    codes = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
    delisting_column = None if delisting is None else table.names[delisting]
    return Format(table, "CRSP", None, None, value, delisting_column, codes, tuple("abcdepst"))


def _levels(table: Table) -> list[list[str]]:
    """The header's rows, lowest last, without one that names only the dates."""
    rows = [*table.above[-2:], table.names]
    width = len(table.names)
    return [row + [""] * (width - len(row)) for row in rows if any(row[1:]) and len(row) <= width][
        -2:
    ]


def _price_field(fields: list[str], source: Source) -> str | None:
    wanted = (
        [folded(source.value_column)]
        if source.value_column
        else ["adjclose", "adjustedclose", "close"]
    )
    return next((name for name in wanted if name in fields), None)


def _stacked_quotes(table: Table, source: Source, findings: list[Finding]) -> Format | None:
    """yfinance: one header row of tickers and one of fields, in either order."""
    levels = _levels(table)
    for fields, tickers in (levels, levels[::-1]) if len(levels) == 2 else ():
        fields = [folded(field) for field in fields]
        if not {"close", "adjclose"} & set(fields) or not all(tickers[1:]):
            continue
        chosen = []
        for ticker in dict.fromkeys(tickers[1:]):
            own = [i for i in range(1, len(fields)) if tickers[i] == ticker]
            field = _price_field([fields[i] for i in own], source)
            chosen += [i for i in own if fields[i] == field]
        if not chosen:
            continue
        if any(fields[i] == "close" for i in chosen):
            findings.append(warning("prices", _UNADJUSTED))
        prices = table.keep_columns([0, *chosen], ["date", *(tickers[i] for i in chosen)])
        return Format(prices, "yfinance", "prices", value_column="")
    return None


def _quotes(table: Table, source: Source, findings: list[Finding]) -> Format | None:
    """Yahoo, Stooq and their like: open, high, low and close, for one asset or beside a ticker."""
    fields = [folded(name) for name in table.names]
    if source.columns and not source.value_column and folded(source.columns[0]) in _QUOTE_FIELDS:
        source = source.model_copy(update={"value_column": source.columns[0]})
    field = _price_field(fields, source)
    others = [name for name in fields if name not in _QUOTE_FIELDS and name not in ASSET_NAMES]
    several = len(_QUOTE_FIELDS & set(fields)) >= 3
    if field not in _QUOTE_FIELDS or not (several or len(others) <= 1):
        return None
    if field == "close":
        findings.append(warning("prices", _UNADJUSTED))
    return Format(
        table,
        "quotes",
        "prices",
        value_column=table.names[fields.index(field)],
        unnamed_series=True,
    )


def _stacked_names(table: Table, source: Source, findings: list[Finding]) -> Format | None:
    """Assets named one row up, over a row of units, of one field name, or with only "Date"."""
    upper, lowest = (table.above or [[]])[-1], set(table.names[1:])
    if len(upper) != len(table.names) or not all(upper[1:]) or not sample(table.columns[0]):
        return None
    headed_by_date = folded(upper[0]) in DATE_NAMES and not folded(table.names[0])
    uniform = lowest == {""} or (len(lowest) == 1 and len(table.names) > 2)
    if not (headed_by_date or uniform):
        return None
    first = upper[0] if headed_by_date else table.names[0] or upper[0]
    return Format(replace(table, names=[first, *upper[1:]]))


_RECOGNISERS: tuple[Callable[[Table, Source, list[Finding]], Format | None], ...] = (
    _ken_french,
    _crsp,
    _stacked_quotes,
    _quotes,
    _stacked_names,
)


def recognise(table: Table, source: Source, findings: list[Finding]) -> Format:
    found = (recogniser(table, source, findings) for recogniser in _RECOGNISERS)
    return next(filter(None, found), Format(table))
