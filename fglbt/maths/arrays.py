"""The array type used in annotations, and statistics that NumPy lacks or is slow at."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def mean_squares(matrix: Array) -> Array:
    """Of each column, without making a second matrix."""
    return np.einsum("ij,ij->j", matrix, matrix) / len(matrix)


def median(values: Array) -> float:
    """NumPy's own takes ten times as long on the few values of a small window."""
    ordered, middle = np.sort(values), len(values) // 2
    return float(ordered[middle] + ordered[~middle]) / 2


def correlation(one: Array, other: Array) -> float:
    """Over the rows that both have. It is 0 if they are too few to tell."""
    both = np.isfinite(one) & np.isfinite(other)
    if both.sum() < 24 or np.ptp(one[both]) == 0 or np.ptp(other[both]) == 0:
        return 0.0
    return float(np.corrcoef(one[both], other[both])[0, 1])


def row_quantiles(values: Array, share: float) -> Array:
    """Of each row, without its NaNs. numpy's own function loops over the rows."""
    ordered, counts = np.sort(values, axis=1), np.count_nonzero(~np.isnan(values), axis=1)
    places, rows = np.maximum(counts - 1, 0) * share, np.arange(len(values))
    below, above = (ordered[rows, own(places).astype(int)] for own in (np.floor, np.ceil))
    return np.asarray((below + above) / 2)
