"""A table from a pandas DataFrame or Series."""

import hashlib
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa

from fglbt.reading.cells.vocabulary import ASSET_NAMES, DATE_NAMES
from fglbt.reading.limits import check_size
from fglbt.reading.table import Column, Table, folded, is_text


def cell_text(value: Any) -> str:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, pd.Period):
        value = value.end_time
    if isinstance(value, date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def plain(column: Column) -> Column:
    """The column as numbers, flags, dates or text."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return plain(column.cast(kind.value_type))
    if pa.types.is_nested(kind) or pa.types.is_duration(kind):
        return pa.chunked_array([[cell_text(cell) for cell in column.to_pylist()]], pa.string())
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_string_view(kind):
        return column.cast(pa.string())
    if pa.types.is_decimal(kind) or pa.types.is_float16(kind):
        return column.cast(pa.float64())
    return column


def _column(series: pd.Series) -> Column:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.end_time
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    uniform = ("string", "floating", "integer", "boolean", "date")
    mixed = series.dtype == object and pd.api.types.infer_dtype(series) not in uniform
    if mixed or series.dtype.kind == "c" or isinstance(series.dtype, pd.IntervalDtype):
        cells = [
            "" if cell is None or cell != cell else cell_text(cell) for cell in series.fillna("")
        ]
        return pa.chunked_array([cells], pa.string())
    array = pa.array(series, from_pandas=True)
    return plain(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))


def _is_dated(dtype: Any) -> bool:
    return dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)


def _counts_rows(frame: pd.DataFrame) -> bool:
    """True for an index that only numbers the rows, as it does after filtering a long frame."""
    index = frame.index
    if index.name is not None or index.nlevels > 1 or index.dtype.kind not in "iu":
        return False
    if index.equals(pd.RangeIndex(len(index))):
        return True
    keys = (DATE_NAMES[0], *ASSET_NAMES[:4])
    return any(_is_dated(kind) or folded(str(name)) in keys for name, kind in frame.dtypes.items())


def _index_names(index: pd.Index) -> list[str]:
    """`frame.stack()` leaves its two levels unnamed."""
    names = [cell_text(name) for name in index.names]
    dated = [_is_dated(index.get_level_values(i).dtype) for i in range(index.nlevels)]
    if index.nlevels == 2 and sum(dated) == 1:
        return [name or ("date" if on else "asset") for name, on in zip(names, dated, strict=True)]
    return names


def read(given: pd.DataFrame | pd.Series) -> Table:
    frame = given
    if isinstance(given, pd.Series):
        frame = given.to_frame("value" if given.name is None else cell_text(given.name))
    if not _is_dated(frame.columns.dtype):
        check_size(0, frame.shape[1] - 1 if _counts_rows(frame) else frame.shape[1])
    levels = [
        [cell_text(name) for name in frame.columns.get_level_values(i)]
        for i in range(frame.columns.nlevels)
    ]
    series = [column for _, column in frame.items()]
    if not _counts_rows(frame):
        index = frame.index
        series[:0] = [pd.Series(index.get_level_values(i)) for i in range(index.nlevels)]
        levels = [[*_index_names(index), *level] for level in levels]
    return Table(levels[-1], [_column(column) for column in series], levels[:-1])


def digest(table: Table) -> str:
    """A frame has no bytes of its own, so this is the SHA-256 of its names and cells."""
    found = hashlib.sha256(repr([table.above, table.names]).encode())
    for column in table.columns:
        cells = column.to_numpy()
        is_object = is_text(column) or cells.dtype == object
        found.update((pd.util.hash_array(cells.astype(object)) if is_object else cells).tobytes())
    return found.hexdigest()
