"""Tables from Stata and SAS, by pandas. Both count days from 1960."""

import io
import warnings
from dataclasses import replace
from datetime import date

import pandas as pd

from fglbt.errors import DataError
from fglbt.reading.containers import frame
from fglbt.reading.table import Table

_EPOCH = date(1960, 1, 1)
_DATE_FORMATS = (b"DATE", b"YYMMDD", b"MMDDYY", b"DDMMYY", b"MONYY", b"E8601DA")
_TRANSPORT_ZERO = 1e-78  # pandas reads the format's zero as 5.4e-79


def _transport(stream: io.BytesIO) -> pd.DataFrame:
    """pandas leaves this format's dates as numbers."""
    with pd.read_sas(stream, format="xport", iterator=True, encoding="latin-1") as reader:
        found = reader.read()
        for name, field in zip(found.columns, reader.fields, strict=True):
            if found[name].dtype.kind != "f":
                continue
            found[name] = found[name].mask(found[name].abs() < _TRANSPORT_ZERO, 0.0)
            if field["nform"].startswith(_DATE_FORMATS) and field["nform"] != b"DATETIME":
                found[name] = pd.to_datetime(found[name], unit="D", origin=pd.Timestamp(_EPOCH))
    return found


def read(data: bytes, kind: str) -> Table:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of partly labelled values, which are kept as they are
            if kind == "Stata":
                found = pd.read_stata(stream)
            elif kind == "SAS":
                found = pd.read_sas(stream, format="sas7bdat", encoding="infer")
            else:
                found = _transport(stream)
    except MemoryError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise DataError(f"it is not a readable {kind} file ({error}). Export it as CSV.") from None
    return replace(frame.read(found), epoch=_EPOCH)
