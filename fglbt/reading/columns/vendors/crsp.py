"""CRSP's stock files, in the legacy format and in CIZ."""

from fglbt.config.values import Source
from fglbt.errors import DataError
from fglbt.findings import Finding, warning
from fglbt.reading.columns.vendors.format import Format
from fglbt.reading.result import Purpose
from fglbt.reading.table import Table, folded

_RETURNS = ("ret", "dlyret", "mthret")
_PRICE_RETURNS = ("retx", "dlyretx", "mthretx")
_PRICES = ("prc", "dlyprc", "mthprc", "altprc")
_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_LETTERS = tuple("abcdepst")


def _name(table: Table, *candidates: str) -> str | None:
    position = table.find(candidates)
    return None if position is None else table.names[position]


def _sizes(table: Table, source: Source) -> Format | None:
    """A price is negative where it is the mean of bid and ask."""
    if size := source.value_column or _name(table, "dlycap", "mthcap"):
        return Format(table, "CRSP", value_column=size)
    price, shares = _name(table, *_PRICES), _name(table, "shrout")
    if price and shares:
        return Format(table, "CRSP", value_column=price, times_column=shares, signed_prices=True)
    if _name(table, *_RETURNS, *_PRICE_RETURNS, *_PRICES):
        raise DataError("it has no sizes. Export PRC and SHROUT too, or DlyCap or MthCap.")
    return None


def recognise(
    table: Table, source: Source, purpose: Purpose, findings: list[Finding]
) -> Format | None:
    if purpose == "numbers" or table.find(["permno", "dlret", "dlyret", "mthret"]) is None:
        return None
    if purpose == "sizes":
        return _sizes(table, source)
    value = source.value_column or _name(table, *_RETURNS, *_PRICE_RETURNS)
    if value is None:
        only_delistings = _name(table, "dlret", "delret")
        value = only_delistings if table.find(_PRICES) is None else None
    if value is None:
        return None
    if folded(value) in _PRICES:
        message = f"{value} is not adjusted for dividends or splits; RET is."
        findings.append(warning("prices", message))
        return Format(
            table,
            "CRSP",
            "prices",
            fixed=True,
            value_column=value,
            codes=(0.0,),
            signed_prices=True,
        )
    without_dividends = folded(value) in _PRICE_RETURNS
    if without_dividends and not source.value_column:
        message = f"returns come from {value}, which lacks dividends. Export RET to have them."
        findings.append(warning("dividends", message))
    own_return = without_dividends or folded(value) in _RETURNS
    delistings = ("dlretx", "dlret") if without_dividends else ("dlret",)
    return Format(
        table,
        "CRSP",
        adjusted=True,
        value_column=value,
        delisting_column=_name(table, *delistings) if own_return else None,
        delisting_flag_column=_name(table, "dlydelflg", "mthdelflg") if own_return else None,
        codes=_CODES,
        words=_LETTERS,
    )
