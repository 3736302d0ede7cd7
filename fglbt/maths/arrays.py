"""The array type used in annotations, and a sum that numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def mean_squares(matrix: Array) -> Array:
    """Of each column, without making a second matrix."""
    return np.einsum("ij,ij->j", matrix, matrix) / len(matrix)
