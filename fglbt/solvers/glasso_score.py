"""Read Theta and its likelihood off the state that `glasso_sweep` leaves (same symbols)."""

import numpy as np

from fglbt.arrays import Array
from fglbt.solvers.compiled import kernel


@kernel
def assemble(R: Array, W: Array, rows: Array, values: Array, counts: Array) -> tuple[Array, float]:
    """Theta, with the two columns' views of each entry averaged, and tr(R Theta)."""
    p = len(R)
    theta = np.zeros((p, p))
    trace = 0.0
    for j in range(p):
        explained = 0.0
        for a in range(counts[j]):
            explained += np.float64(W[j, rows[j, a]]) * values[j, a]
        theta[j, j] = 1 / (1 - explained)
        trace += theta[j, j]
        for a in range(counts[j]):
            i, half = rows[j, a], -0.5 * values[j, a] * theta[j, j]
            theta[i, j] += half
            theta[j, i] += half
            trace += 2 * half * R[j, i]
    return theta, trace


@kernel
def eliminate_sparse_rows(theta: Array, order: Array) -> tuple[float, Array]:
    """Gaussian elimination of the rows that are cheap to eliminate. Overwrites `theta`.

    Returns the sum of their log pivots, and the dense core that is left for LAPACK.
    """
    p = len(theta)
    left = np.ones(p, np.bool_)
    neighbours = np.empty(p, np.uint32)
    log_pivots, size = 0.0, p
    for j in order:
        row, k = theta[j], 0
        left[j] = False
        for i in range(p):
            neighbours[k] = i
            k += (row[i] != 0) & left[i]
        if 6 * k > size + 60:
            left[j] = True
            break
        size -= 1
        log_pivots += np.log(row[j])
        for a in range(k):
            other, multiple = theta[neighbours[a]], row[neighbours[a]] / row[j]
            for c in range(k):
                other[neighbours[c]] -= multiple * row[neighbours[c]]
    kept = np.flatnonzero(left)
    core = np.empty((size, size))
    for a in range(size):
        row = theta[kept[a]]
        for c in range(size):
            core[a, c] = row[kept[c]]
    return log_pivots, core


@kernel
def count_doubtful(
    R: Array, W: Array, values: Array, counts: Array, penalty: float, error: float
) -> float:
    """The number of edges that would enter or leave if every entry were off by `error`."""
    bound = R.dtype.type(penalty - error)
    doubtful = 0
    for j in range(len(R)):
        r, w, near = R[j], W[j], np.int32(0)
        for i in range(len(r)):
            near += np.int32(abs(w[i] - r[i]) > bound)
        doubtful += int(near)
        for a in range(counts[j]):
            doubtful -= abs(values[j, a]) > error
    return max(doubtful, 0) / 2
