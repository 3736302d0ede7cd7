"""Tables from Parquet and Feather."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from fglbt.errors import DataError
from fglbt.reading.cells.dates import looks_like_date
from fglbt.reading.containers import frame
from fglbt.reading.files import arrow_buffer
from fglbt.reading.limits import check_room, check_size
from fglbt.reading.table import Table

_FRAME_MARKS = (0x184D2204, 0xFD2FB528)  # what an LZ4 frame and a Zstandard frame start with


def _check_shape(names: list[str], n_rows: int) -> None:
    if not looks_like_date(names[len(names) // 2]):
        check_size(0, len(names) - 1)
    check_room(8 * n_rows * len(names))


def _unpacked_bytes(data: bytes) -> int:
    """In Feather, each compressed buffer is aligned, and follows its unpacked length."""
    words = np.frombuffer(data, "<u8", len(data) // 8)
    lengths = words[:-1][np.isin(words[1:].astype(np.uint32), _FRAME_MARKS)]
    return int(lengths[lengths < 2**48].sum())


def _feather(data: bytes) -> pa.Table:
    from pyarrow import dataset, feather

    buffer = arrow_buffer(data)
    if data.startswith(b"ARROW1"):
        check_room(_unpacked_bytes(data))
        file = dataset.IpcFileFormat().make_fragment(buffer)
        _check_shape(file.physical_schema.names, file.count_rows())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the only reader of both versions is deprecated
        return feather.read_table(pa.BufferReader(buffer))


def _parquet(data: bytes) -> pa.Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(arrow_buffer(data)))
    facts = file.metadata
    _check_shape(file.schema.names, facts.num_rows)
    check_room(sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)))
    return file.read()


def read(data: bytes, kind: str) -> Table:
    pd.PeriodDtype("M").__from_arrow__(pa.chunked_array([], pa.int64()))  # registers pandas' types
    try:
        table = _feather(data) if kind == "feather" else _parquet(data)
        table.validate(full=True)
        if table.schema.pandas_metadata is None:
            names = [name.strip() for name in table.column_names]
            return Table(names, [frame.plain(column) for column in table.columns])
        # pandas keeps its index, its periods and stacked headers in metadata.
        return frame.read(table.to_pandas(integer_object_nulls=False))
    except (DataError, MemoryError, Warning):
        raise
    except Exception as error:  # damaged metadata fails in many ways, in Arrow and in pandas
        raise DataError(f"it is not a readable {kind} file ({error}). Save it again.") from None
