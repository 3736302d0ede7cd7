"""Small linear algebra that the kernels share. M is used in its leading k by k corner."""

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import inner
from fglbt.solvers.vectors import CHUNK, combine_chunk

# Longer rows come from main memory, and a processor fetches ahead on only so many at once.
_LONGEST_CACHED, _STREAMS = 1000, 12


@inner
def combine_rows(matrix: Array, rows: Array, b: Array, k: int, low: int, out: Array) -> None:
    """out = sum of b[a] matrix[rows[a], low:]."""
    size = len(out)
    if size >= CHUNK:
        group = _STREAMS if size > _LONGEST_CACHED else k + 1
        last = size - CHUNK  # it overlaps the chunk before, so it is summed afresh
        for a in range(0, k + 1, group):
            for at in range(0, last, CHUNK):
                combine_chunk(matrix, rows, b, a, min(a + group, k), low + at, out[at:])
        combine_chunk(matrix, rows, b, 0, k, low + last, out[last:])
        return
    for i in range(size):
        out[i] = 0
    for a in range(k):
        row, factor = matrix[rows[a], low : low + size], b[a]
        for i in range(size):
            out[i] += factor * row[i]


@inner
def multiply(M: Array, k: int, x: Array, out: Array) -> None:
    """out = M x."""
    for a in range(k):
        row, total = M[a], 0.0
        for c in range(k):
            total += row[c] * x[c]
        out[a] = total


@inner
def gather(source: Array, positions: Array, k: int, out: Array) -> None:
    for a in range(k):
        out[a] = source[positions[a]]


@inner
def add_outer(M: Array, k: int, scale: float, left: Array, right: Array) -> None:
    """M += scale left right'."""
    for a in range(k):
        row, factor = M[a], scale * left[a]
        for c in range(k):
            row[c] += factor * right[c]


@inner
def grow_inverse(M: Array, k: int, g: Array, h: Array, pivot: float) -> None:
    """M inverts a matrix that gains a column u and a row v, with g = M u and h = M'v."""
    add_outer(M, k, 1 / pivot, g, h)
    for a in range(k):
        M[a, k] = -g[a] / pivot
        M[k, a] = -h[a] / pivot
    M[k, k] = 1 / pivot


@inner
def shrink_inverse(M: Array, k: int, row: int, column: int, g: Array, h: Array) -> None:
    """Remove a row and a column of M as an inverse; the last of each takes the freed place."""
    for a in range(k):
        g[a], h[a] = M[a, column], M[row, a]
    add_outer(M, k, -1 / h[column], g, h)
    for a in range(k):
        M[row, a] = M[k - 1, a]
    for a in range(k):
        M[a, column] = M[a, k - 1]


@inner
def first_to_zero(x: Array, signs: Array, slope: Array, k: int, step: float) -> tuple[int, float]:
    """Which of x + t slope first leaves its sign, for t below `step`, and when. -1 if none."""
    found = -1
    for a in range(k):
        speed = -signs[a] * slope[a]
        if speed > 1e-12 and signs[a] * x[a] < step * speed:
            found, step = a, max(signs[a] * x[a] / speed, 0.0)
    return found, step


@inner
def first_to_bound(
    x: Array, slope: Array, bound: float, closing: float, skip: Array, step: float, times: Array
) -> tuple[int, float, float]:
    """Which |x + t slope| first meets bound - t closing, for t below `step`: index, t and sign."""
    for m in range(len(x)):
        rising, falling = slope[m] + closing, closing - slope[m]
        up = (bound - x[m]) / rising if rising > 1e-11 else np.inf
        down = (bound + x[m]) / falling if falling > 1e-11 else np.inf
        times[m] = np.inf if skip[m] else (up if up < down else down)
    found = -1
    for m in range(len(x)):
        if times[m] < step:
            found, step = m, times[m]
    sign = 1.0 if x[found] + step * slope[found] > 0 else -1.0
    return found, max(step, 0.0), sign
