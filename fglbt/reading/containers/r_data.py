"""A table from an RDS or RData file, by the optional package rdata."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from fglbt.config.values import Source
from fglbt.errors import DataError, install_command
from fglbt.reading.containers import frame
from fglbt.reading.containers.variables import chosen_variable
from fglbt.reading.table import Table

_WAY_OUT = "Save a data frame, an xts or a zoo object, or write a CSV with write.csv."
Attributes = Mapping[str, Any]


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


def read(data: bytes, source: Source) -> Table:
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
        raise DataError(f"it is not a readable R file ({error}). {_WAY_OUT}") from None
    tables = {name: value for name, value in frames.items() if isinstance(value, pd.DataFrame)}
    table = frame.read(chosen_variable(tables, source.sheet, _WAY_OUT))
    return replace(table, epoch=date(1970, 1, 1))
