"""A frame or a Series that is already in memory, with the dates of its index as plain days."""

from contextlib import suppress
from datetime import tzinfo
from typing import Any

import pandas as pd
import pyarrow as pa

from fglbt.errors import DataError, listing
from fglbt.reading.cells.dates import date_index, parse_dates

_LIKE_A_DATE = r"(1[789]|2[01])\d\d(0[1-9]|1[0-2])(\d\d)?"  # 196307, or 19630701


def _dates(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(how="end")
    is_numbered = (
        index.inferred_type == "integer" and index.astype(str).str.fullmatch(_LIKE_A_DATE).all()
    )
    if not is_numbered and index.inferred_type not in ("string", "date", "datetime"):
        return index
    if not is_numbered:
        with suppress(ValueError):  # this keeps a time of day, which a file's reader would drop
            return pd.to_datetime(index, format="ISO8601")
    try:
        return date_index(parse_dates(pa.chunked_array([list(map(str, index))]), None))
    except DataError as error:
        raise DataError(f"{error.problem} Convert its index to dates, by pd.to_datetime.") from None


def _local(dates: pd.DatetimeIndex, zone: tzinfo | None) -> pd.DatetimeIndex:
    """A row's own day, unless its stamps are midnight in the `zone`, or are times within days."""
    local = dates.tz_localize(None)
    is_intraday = local.normalize().nunique() < local.nunique()
    if zone and dates.tz and not local.is_normalized:
        there = dates.tz_convert(zone).tz_localize(None)
        local = there if is_intraday or there.is_normalized else local
    return local if is_intraday else local.normalize()


def in_date_order(name: str, given: Any, zone: tzinfo | None = None) -> Any:
    """Its numbers, sorted by its index. `zone` is that of the rows that it must match."""
    frame = given.to_frame(name) if isinstance(given, pd.Series) else given
    if words := listing(frame.columns.difference(frame.select_dtypes("number").columns)):
        raise DataError(
            f"{name} must hold only numbers, but {words} does not. Put any dates in the index."
        )
    try:
        index = _dates(given.index)
    except DataError as error:
        raise error.within(name) from None
    if isinstance(index, pd.DatetimeIndex):
        index = _local(index, zone)
    if index.hasnans:
        raise DataError(f"{name} has a row without a date. Remove it.")
    if index.has_duplicates:
        raise DataError(f"{name} has the row {index[index.duplicated()][0]} twice. Keep one.")
    return given.astype(float).set_axis(index).sort_index()
