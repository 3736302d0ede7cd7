"""Cholesky routines that work in place and release the GIL, which SciPy's wrappers do not."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from fglbt.arrays import Array
from fglbt.solvers.compiled import inner, kernel

_TILE = 32


@cache
def _routine(name: str) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_void_p] * 4)(address)


def _call(name: str, matrix: Array) -> bool:
    """LAPACK's upper triangle, in its column order, is our lower one."""
    assert matrix.flags.c_contiguous
    size, info = ctypes.c_int(len(matrix)), ctypes.c_int(0)
    if len(matrix):
        routine = _routine(("s" if matrix.dtype == np.float32 else "d") + name)
        routine(
            b"U", ctypes.byref(size), matrix.ctypes.data, ctypes.byref(size), ctypes.byref(info)
        )
    return info.value == 0


def factorise(matrix: Array) -> bool:
    """Overwrite the lower triangle with the Cholesky factor. False unless positive definite."""
    return _call("potrf", matrix)


@kernel
def _mirror(matrix: Array) -> None:
    for top in range(0, len(matrix), _TILE):
        for column in range(top + _TILE):
            for row in range(max(top, column + 1), min(top + _TILE, len(matrix))):
                matrix[column, row] = matrix[row, column]


def invert(matrix: Array) -> bool:
    """Overwrite a symmetric matrix with its inverse. False unless it is positive definite."""
    definite = factorise(matrix) and _call("potri", matrix)
    _mirror(matrix)
    return definite


@inner
def substitute(factor: Array, x: Array) -> None:
    """Overwrite x with the solution of L L' y = x, where L is the lower triangle of `factor`."""
    for i in range(len(x)):
        row, total = factor[i], x.dtype.type(0)
        for c in range(np.uint64(i)):
            total += row[c] * x[c]
        x[i] = (x[i] - total) / row[i]
    for i in range(len(x) - 1, -1, -1):
        row = factor[i]
        value = x[i] = x[i] / row[i]
        for c in range(np.uint64(i)):
            x[c] -= value * row[c]


@kernel
def solve_factorised(factor: Array, x: Array) -> None:
    """`substitute`, for a caller that is not compiled."""
    substitute(factor, x)
