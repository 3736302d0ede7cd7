"""Tables from the files of statistical programs: MATLAB, R, Stata and SAS."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from math import prod
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fglbt.config.values import Source
from fglbt.errors import DataError, Remedy, install_command, suggestion
from fglbt.maths.arrays import Array
from fglbt.reading.cells.vocabulary import is_date_name
from fglbt.reading.containers import frame
from fglbt.reading.limits import check_room
from fglbt.reading.table import Table

Value = TypeVar("Value")
_MATLAB_WAY_OUT = "Save a matrix with vectors of dates and names, or write a CSV with writetable."
_DATENUM_OF_1970 = 719_529
_DATENUMS = (620_000, 804_000)  # the years 1700 to 2200
_R_WAY_OUT = "Save a data frame, an xts or a zoo object, or write a CSV with write.csv."
Attributes = Mapping[str, Any]
_EPOCH = date(1960, 1, 1)  # of both Stata and SAS
_SAS_DATE_FORMATS = (b"DATE", b"YYMMDD", b"MMDDYY", b"DDMMYY", b"MONYY", b"E8601DA")
_TRANSPORT_ZERO = 1e-78  # pandas reads the format's zero as 5.4e-79


def _chosen_variable(tables: Mapping[str, Value], wanted: str | None, way_out: str) -> Value:
    if not tables:
        raise DataError(f"it holds no table that can be read. {way_out}")
    if wanted is None and len(tables) > 1:
        raise DataError("several variables hold a table.", Remedy.choice("sheet", list(tables)))
    if wanted is not None and wanted not in tables:
        raise DataError(f"it has no table '{wanted}'. {suggestion(wanted, tables)}")
    return tables[wanted or next(iter(tables))]


def _matlab_variables(data: bytes) -> dict[str, Array]:
    """By name, with the fields of each struct taken out of it."""
    from scipy.io import loadmat, whosmat

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            check_room(8 * sum(prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))))
            loaded = loadmat(io.BytesIO(data), simplify_cells=True)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise DataError(f"it is not a readable MATLAB file ({error}). {_MATLAB_WAY_OUT}") from None
    found: dict[str, Any] = {}
    for name, value in loaded.items():
        found |= value if isinstance(value, dict) else {name: value}
    return {name: value for name, value in found.items() if isinstance(value, np.ndarray)}


def _as_dates(values: Array) -> Array:
    low, high = _DATENUMS
    if values.dtype.kind in "fiu" and ((values > low) & (values < high)).all():
        return (values - _DATENUM_OF_1970).astype(int).astype("datetime64[D]")
    return values


def read_matlab(data: bytes, source: Source) -> Table:
    """A matrix, with vectors of dates and names beside it."""
    variables = _matlab_variables(data)
    vectors = {name: value for name, value in variables.items() if value.ndim == 1}
    dated = [name for name in vectors if name == source.date_column or is_date_name(name)]
    numeric = {name: value for name, value in variables.items() if value.dtype.kind in "fiub"}
    matrices = {name: value for name, value in numeric.items() if value.ndim == 2}
    series = {name: numeric[name][:, None] for name in vectors.keys() & numeric.keys() - set(dated)}
    offered = matrices | series if source.sheet or not matrices else matrices
    matrix = _chosen_variable(offered, source.sheet, _MATLAB_WAY_OUT)
    dates, matrix = (vectors[dated[0]], matrix) if dated else (matrix[:, 0], matrix[:, 1:])
    if len(dates) not in matrix.shape:
        raise DataError(
            f"{len(dates):,} dates do not fit a matrix of {matrix.shape}. {_MATLAB_WAY_OUT}"
        )
    matrix = matrix if len(matrix) == len(dates) else matrix.T
    names = [
        value
        for name, value in vectors.items()
        if name not in numeric and name not in dated and len(value) == matrix.shape[1]
    ]
    labels = names[0] if names else np.arange(matrix.shape[1]) + 1
    index = pd.Index(_as_dates(dates), name=source.date_column or "date")
    return frame.read(pd.DataFrame(matrix, index, labels))


def _numbers(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _days(values: Any, attributes: Attributes) -> Any:
    return pd.to_datetime(_numbers(values), unit="D").to_numpy()


def _moments(values: Any, attributes: Attributes) -> Any:
    """Seconds since 1970, as local times."""
    zone = next(iter(attributes.get("tzone", [])), "") or "UTC"
    moments = pd.to_datetime(_numbers(values), unit="s", utc=True)
    return moments.tz_convert(str(zone)).tz_localize(None).to_numpy()


def _months(values: Any, attributes: Attributes) -> Any:
    """zoo's yearmon counts in years, so February 2020 is 2020.083."""
    months = np.round(12 * (_numbers(values) - 1970)).astype(int).astype("datetime64[M]")
    return (months + 1).astype("datetime64[D]") - 1


def _time_series(values: Any, attributes: Attributes) -> pd.DataFrame:
    index = np.asarray(attributes["index"])
    if index.dtype.kind != "M":
        # xts keeps seconds. Without their zone, the nearest midnight is the local date.
        index = pd.to_datetime(index, unit="s").round("D") if index.max() > 1e6 else index
    names = attributes.get("dimnames", [None, None])[1]
    return pd.DataFrame(np.asarray(values), pd.Index(index, name="date"), names)


def _as_frame(value: Any) -> Any:
    """A matrix with names arrives as a DataArray, and row names count from 1."""
    if getattr(value, "ndim", 0) == 2 and hasattr(value, "to_pandas"):
        return value.to_pandas().rename_axis(index=None, columns=None)
    if isinstance(value, pd.DataFrame) and value.index.name is None:
        numbered = value.index.astype(str).str.fullmatch(r"\d{1,5}").all()
        return value.reset_index(drop=True) if numbered else value
    return value


def read_r(data: bytes, source: Source) -> Table:
    try:
        from rdata import conversion, parser
    except ImportError:
        raise DataError(
            "it is an R file, which needs the extra package rdata. Write a CSV with write.csv, or "
            f"install it with: {install_command('rdata')}"
        ) from None
    is_workspace = data.startswith(b"RD")
    classes: dict[Any, Any] = {"Date": _days, "POSIXct": _moments, "yearmon": _months}
    classes |= {"xts": _time_series, "zoo": _time_series}
    classes |= conversion.DEFAULT_CLASS_MAP
    try:
        with warnings.catch_warnings():
            # It warns of classes, such as tibble, that it reads as their base class.
            warnings.simplefilter("ignore")
            parsed = parser.parse_data(data, extension=".rda" if is_workspace else ".rds")
            found = conversion.convert(parsed, classes)
        values = found if isinstance(found, dict) else {"": found}
        frames = {str(name): _as_frame(value) for name, value in values.items()}
    except MemoryError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise DataError(f"it is not a readable R file ({error}). {_R_WAY_OUT}") from None
    tables = {name: value for name, value in frames.items() if isinstance(value, pd.DataFrame)}
    table = frame.read(_chosen_variable(tables, source.sheet, _R_WAY_OUT))
    return replace(table, epoch=date(1970, 1, 1))


def _transport(stream: io.BytesIO) -> pd.DataFrame:
    """A SAS transport file, whose dates pandas leaves as numbers."""
    with pd.read_sas(stream, format="xport", iterator=True, encoding="latin-1") as reader:
        found = reader.read()
        for name, field in zip(found.columns, reader.fields, strict=True):
            if found[name].dtype.kind != "f":
                continue
            found[name] = found[name].mask(found[name].abs() < _TRANSPORT_ZERO, 0.0)
            if field["nform"].startswith(_SAS_DATE_FORMATS) and field["nform"] != b"DATETIME":
                found[name] = pd.to_datetime(found[name], unit="D", origin=pd.Timestamp(_EPOCH))
    return found


def read_stata_or_sas(data: bytes, kind: str) -> Table:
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
