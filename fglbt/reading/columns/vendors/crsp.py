"""CRSP's stock files, in the legacy format and in CIZ."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.config.values import Source
from fglbt.errors import DataError
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.reading.columns.vendors.format import Format
from fglbt.reading.result import Purpose, Reading
from fglbt.reading.table import Column, Table, as_text, folded

_NAME = "CRSP"
_RETURNS = ("ret", "dlyret", "mthret")
_PRICE_RETURNS = ("retx", "dlyretx", "mthretx")
_PRICES = ("prc", "dlyprc", "mthprc", "altprc")
_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_LETTERS = tuple("abcdepst")


def _delisting_marks(flags: Column) -> Array:
    """1 on a delisting row whose return includes the delisting's, 0 if it lacks it, else NaN."""
    cells = pc.utf8_upper(as_text(flags))
    listed, lacking = (
        pc.is_in(cells, pa.array(codes)).to_numpy() for codes in (["N", "", "NA"], ["M", "G"])
    )
    return np.where(listed, np.nan, np.where(lacking, 0.0, 1.0))


def volume_scale(reading: Reading, days: Array) -> int:
    """The shares in one unit of volume: the legacy monthly file counts hundreds."""
    is_legacy = reading.vendor == _NAME and folded(reading.columns["value_column"]) == "vol"
    is_monthly = len(days) > 1 and np.median(np.diff(days).astype(int)) > 20
    return 100 if is_legacy and is_monthly else 1


def _sizes(table: Table, source: Source) -> Format | None:
    """Market values. A price is negative where it is the mean of bid and ask."""
    if size := source.value_column or table.name_of("dlycap", "mthcap"):
        return Format(table, _NAME, value_column=size)
    price, shares = table.name_of(*_PRICES), table.name_of("shrout")
    if price and shares:
        return Format(table, _NAME, value_column=price, times_column=shares, signed_prices=True)
    if table.name_of(*_RETURNS, *_PRICE_RETURNS, *_PRICES):
        raise DataError("it has no sizes. Export PRC and SHROUT too, or DlyCap or MthCap.")
    return None


def _volumes(table: Table, source: Source) -> Format | None:
    price, count = table.name_of(*_PRICES), table.name_of("vol", "dlyvol", "mthvol")
    if not (price and count) or folded(source.value_column or count) != folded(count):
        return None
    return Format(
        table, _NAME, value_column=count, times_column=price, codes=(-99.0,), signed_prices=True
    )


def recognise(table: Table, source: Source, purpose: Purpose) -> Format | None:
    if (
        purpose in ("numbers", "costs")
        or table.find(["permno", "dlret", "dlyret", "mthret"]) is None
    ):
        return None
    if purpose == "sizes":
        return _sizes(table, source)
    if purpose == "volumes":
        return _volumes(table, source)
    value = source.value_column or table.name_of(*_RETURNS, *_PRICE_RETURNS)
    if value is None:
        only_delistings = table.name_of("dlret", "delret")
        value = only_delistings if table.find(_PRICES) is None else None
    if value is None:
        return None
    if folded(value) in _PRICES:
        return Format(
            table,
            _NAME,
            "prices",
            fixed=True,
            value_column=value,
            codes=(0.0,),
            signed_prices=True,
        )
    without_dividends = folded(value) in _PRICE_RETURNS
    if without_dividends and not source.value_column:
        message = f"returns come from {value}, which lacks dividends. Export RET to have them."
        warn("dividends", message)
    own_return = without_dividends or folded(value) in _RETURNS
    delistings = ("dlretx", "dlret") if without_dividends else ("dlret",)
    return Format(
        table,
        _NAME,
        adjusted=True,
        value_column=value,
        delisting_column=table.name_of(*delistings) if own_return else None,
        delisting_flag_column=table.name_of("dlydelflg", "mthdelflg") if own_return else None,
        delisting_marks=_delisting_marks,
        codes=_CODES,
        words=_LETTERS,
    )
