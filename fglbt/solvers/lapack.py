"""Cholesky routines that work in place and release the GIL, which SciPy's wrappers do not."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import inner, kernel

_TILE = 32


@cache
def _routine(name: str) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_void_p] * 4)(address)


def _call(name: str, matrix: Array) -> bool:
    """Run a routine on the lower triangle, which in LAPACK's column order is the upper one."""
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
def forward(factor: Array, size: int, x: Array) -> None:
    """Overwrite x with the solution of L y = x, where L is the lower triangle of `factor`."""
    for i in range(size):
        row, total = factor[i], x.dtype.type(0)
        for k in range(np.uint64(i)):
            total += row[k] * x[k]
        x[i] = (x[i] - total) / row[i]


@inner
def backward(factor: Array, size: int, x: Array) -> None:
    """Overwrite x with the solution of L'y = x."""
    for i in range(size - 1, -1, -1):
        row = factor[i]
        value = x[i] = x[i] / row[i]
        for k in range(np.uint64(i)):
            x[k] -= value * row[k]


@kernel
def solve_factorised(factor: Array, x: Array) -> None:
    """Overwrite x with the solution of L L'y = x."""
    forward(factor, len(x), x)
    backward(factor, len(x), x)
