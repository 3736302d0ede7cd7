"""A table from a MATLAB file: a matrix, with vectors of dates and names beside it."""

import io
import warnings
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.config.values import Source
from fglbt.errors import DataError
from fglbt.reading.cells.vocabulary import is_date_name
from fglbt.reading.containers import frame
from fglbt.reading.containers.variables import chosen_variable
from fglbt.reading.limits import check_room
from fglbt.reading.table import Table

_WAY_OUT = "Save a matrix with vectors of dates and names, or write a CSV with writetable."
_DATENUM_OF_1970 = 719_529
_DATENUMS = (620_000, 804_000)  # the years 1700 to 2200


def _variables(data: bytes) -> dict[str, Array]:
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
        raise DataError(f"it is not a readable MATLAB file ({error}). {_WAY_OUT}") from None
    found: dict[str, Any] = {}
    for name, value in loaded.items():
        found |= value if isinstance(value, dict) else {name: value}
    return {name: value for name, value in found.items() if isinstance(value, np.ndarray)}


def _as_dates(values: Array) -> Array:
    low, high = _DATENUMS
    if values.dtype.kind in "fiu" and ((values > low) & (values < high)).all():
        return (values - _DATENUM_OF_1970).astype(int).astype("datetime64[D]")
    return values


def read(data: bytes, source: Source) -> Table:
    variables = _variables(data)
    vectors = {name: value for name, value in variables.items() if value.ndim == 1}
    dated = [name for name in vectors if name == source.date_column or is_date_name(name)]
    numeric = {name: value for name, value in variables.items() if value.dtype.kind in "fiub"}
    matrices = {name: value for name, value in numeric.items() if value.ndim == 2}
    series = {name: numeric[name][:, None] for name in vectors.keys() & numeric.keys() - set(dated)}
    offered = matrices | series if source.sheet or not matrices else matrices
    matrix = chosen_variable(offered, source.sheet, _WAY_OUT)
    dates, matrix = (vectors[dated[0]], matrix) if dated else (matrix[:, 0], matrix[:, 1:])
    if len(dates) not in matrix.shape:
        raise DataError(f"{len(dates):,} dates do not fit a matrix of {matrix.shape}. {_WAY_OUT}")
    matrix = matrix if len(matrix) == len(dates) else matrix.T
    names = [
        value
        for name, value in vectors.items()
        if name not in numeric and name not in dated and len(value) == matrix.shape[1]
    ]
    labels = names[0] if names else np.arange(matrix.shape[1]) + 1
    index = pd.Index(_as_dates(dates), name=source.date_column or "date")
    return frame.read(pd.DataFrame(matrix, index, labels))
