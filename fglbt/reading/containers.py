"""Tables from each file format."""

import io
import re
import warnings
import zipfile
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from fglbt.config.sections import Source
from fglbt.encoding import LEGACY, to_utf8
from fglbt.errors import DataError, listing, suggestion
from fglbt.findings import Finding, warning
from fglbt.reading.files import MAX_BYTES, read_content
from fglbt.reading.grid import table_from_rows, table_from_text
from fglbt.reading.table import Column, Table

MAX_SHEET_CELLS = 50_000_000
_ERROR_CELL = rb'<c r="(\w+)"[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>(?!#N/A)([^<]{1,20})<'


def _cell_text(value: Any) -> str:
    if isinstance(value, pd.Period):
        value = value.end_time
    if isinstance(value, date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip()


def _plain(column: Column) -> Column:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if pa.types.is_nested(kind) or pa.types.is_duration(kind):
        return pa.chunked_array([[_cell_text(cell) for cell in column.to_pylist()]], pa.string())
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_string_view(kind):
        return column.cast(pa.string())
    return (
        column.cast(pa.float64())
        if pa.types.is_decimal(kind) or pa.types.is_float16(kind)
        else column
    )


def _from_arrow(table: pa.Table) -> Table:
    """pandas keeps its index, its periods and stacked headers in metadata, so let it read that."""
    table.validate(full=True)
    if table.schema.pandas_metadata is None:
        return Table(
            [name.strip() for name in table.column_names], [_plain(c) for c in table.columns]
        )
    frame = table.to_pandas(integer_object_nulls=False)
    levels = [
        [_cell_text(name) for name in frame.columns.get_level_values(i)]
        for i in range(frame.columns.nlevels)
    ]
    series = [column for _, column in frame.items()]
    if not (isinstance(frame.index, pd.RangeIndex) and frame.index.name is None):
        series[:0] = [
            pd.Series(frame.index.get_level_values(i)) for i in range(frame.index.nlevels)
        ]
        levels = [[*map(_cell_text, frame.index.names), *level] for level in levels]
    series = [s.dt.end_time if isinstance(s.dtype, pd.PeriodDtype) else s for s in series]
    arrays = [pa.array(s, from_pandas=True) for s in series]
    columns = [a if isinstance(a, pa.ChunkedArray) else pa.chunked_array([a]) for a in arrays]
    return Table(levels[-1], [_plain(column) for column in columns], levels[:-1])


def _columnar(data: bytes, kind: str) -> Table:
    from pyarrow import feather, parquet

    pd.PeriodDtype("M").__from_arrow__(pa.chunked_array([], pa.int64()))  # registers pandas' types
    try:
        if kind == "feather":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the only reader of both versions is deprecated
                return _from_arrow(feather.read_table(pa.BufferReader(data)))
        file = parquet.ParquetFile(pa.BufferReader(data))
        if 8 * file.metadata.num_rows * file.metadata.num_columns > MAX_BYTES:
            raise DataError(
                f"it unpacks to over the limit of {MAX_BYTES // 2**30} GB. "
                "Keep fewer columns or rows."
            )
        return _from_arrow(file.read())
    except DataError:
        raise
    except Exception as error:  # damaged metadata fails in many ways, in Arrow and in pandas
        raise DataError(f"it is not a readable {kind} file ({error}). Save it again.") from None


def _inspect_sheets(data: bytes, findings: list[Finding]) -> None:
    """The reader allocates every cell up to the furthest, and gives an error cell as empty."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            xml = archive.read(name)
            if error := re.search(_ERROR_CELL, xml):
                cell, text = (part.decode(errors="replace") for part in error.groups())
                message = f"cell {cell} of a sheet holds {text}; such cells are read as gaps."
                findings.append(warning("error cells", message))
            letters = set(re.findall(rb'<c r="([A-Z]+)', xml))
            width = max(
                (sum(26**i * (c - 64) for i, c in enumerate(word[::-1])) for word in letters),
                default=0,
            )
            height = max(map(int, re.findall(rb'<c r="[A-Z]+(\d+)', xml)), default=0)
            if width * height > MAX_SHEET_CELLS:
                raise DataError(
                    f"a sheet spans over the limit of {MAX_SHEET_CELLS:,} cells. "
                    "Delete any stray cell."
                )


def _sheets(data: bytes, findings: list[Finding]) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _inspect_sheets(data, findings)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except (DataError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise DataError(f"it is not a readable workbook ({error}). Save it again.") from None


def _workbook(data: bytes, source: Source, findings: list[Finding]) -> Table:
    sheets, chosen = _sheets(data, findings), source.sheet
    if chosen is None:
        tables = [name for name, rows in sheets.items() if len(rows) > 1 and len(rows[0]) > 1]
        if len(tables) > 1:
            raise DataError(f"several sheets hold a table. Set sheet to one of {listing(tables)}.")
        chosen = next(iter(tables or sheets), "")
    elif chosen not in sheets and chosen.isdecimal() and int(chosen) < len(sheets):
        chosen = list(sheets)[int(chosen)]
    if chosen not in sheets:
        raise DataError(f"it has no sheet '{chosen}'. {suggestion(chosen, sheets)}")
    return table_from_rows(
        ([_cell_text(cell) for cell in row] for row in sheets[chosen]), source, findings
    )


def _text(data: bytes, source: Source, findings: list[Finding]) -> Table:
    try:
        data, encoding = to_utf8(data, source.encoding)
    except LookupError:
        raise DataError(
            f"encoding '{source.encoding}' is not known. Try utf-8, cp1252 or cp1251."
        ) from None
    except ValueError as error:
        raise DataError(
            f"it is not parquet, Feather, a workbook or text ({error}). "
            "If it is text, set encoding."
        ) from None
    if encoding == LEGACY:
        message = f"it is not UTF-8, so it was read as {LEGACY}. If names look wrong, set encoding."
        findings.append(warning("encoding", message))
    return table_from_text(data, source, findings)


def read_table(path: Path, source: Source, findings: list[Finding]) -> tuple[Table, str]:
    """The file's table, and the SHA-256 of its bytes."""
    content = read_content(path)
    if content.format == "text":
        table = _text(content.data, source, findings)
    elif content.format == "workbook":
        table = _workbook(content.data, source, findings)
    else:
        table = _columnar(content.data, content.format)
    if not table.columns or not len(table.columns[0]):
        raise DataError("it has no rows of data. Expected a header, then one row a date.")
    return table, content.sha256
