"""Read Theta and its likelihood off the state that `glasso_sweep` leaves (same symbols).

Two columns each have a view of an entry of Theta, and it is their average.
"""

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import kernel

# A row is left to LAPACK once it has over (rows left + 60)/6 neighbours.
_DENSE_FROM, _ALWAYS_SPARSE = 6, 60


@kernel
def measure(
    R: Array, W: Array, rows: Array, values: Array, counts: Array
) -> tuple[Array, float, float]:
    """Theta's diagonal, tr(R Theta), and the sum of the sizes of its other entries."""
    diagonal, trace, norm = np.empty(len(R)), 0.0, 0.0
    for j in range(len(R)):
        explained = fitted = size = 0.0
        for a in range(counts[j]):
            value = np.float64(values[j, a])
            explained += W[j, rows[j, a]] * value
            fitted += R[j, rows[j, a]] * value
            size += abs(value)
        diagonal[j] = 1 / (1 - explained)
        trace += diagonal[j] * (1 - fitted)
        norm += diagonal[j] * size
    return diagonal, trace, norm


@kernel
def times_theta(diagonal: Array, rows: Array, values: Array, counts: Array, X: Array) -> Array:
    product = np.zeros(X.shape)
    for j in range(len(X)):
        own, result = X[j], product[j]
        for c in range(len(own)):
            result[c] += diagonal[j] * own[c]
        for a in range(counts[j]):
            i, half = rows[j, a], -0.5 * values[j, a] * diagonal[j]
            for c in range(np.uint64(len(own))):
                product[j, c] += half * X[i, c]
                product[i, c] += half * X[j, c]
    return product


@kernel
def compress(
    diagonal: Array, rows: Array, values: Array, counts: Array, order: Array
) -> tuple[Array, Array, Array]:
    """Theta as CSR (data, indices, indptr), where variable j is renamed order[j]."""
    p = len(order)
    starts = np.zeros(p + 1, np.int64)
    for j in range(p):
        starts[order[j] + 1] += 1 + counts[j]
        for a in range(counts[j]):
            starts[order[rows[j, a]] + 1] += 1
    for j in range(p):
        starts[j + 1] += starts[j]
    data, indices = np.empty(starts[p]), np.empty(starts[p], np.int32)
    ends = starts.copy()
    for j in range(p):
        own = order[j]
        data[ends[own]], indices[ends[own]] = diagonal[j], own
        ends[own] += 1
        for a in range(counts[j]):
            other, half = order[rows[j, a]], -0.5 * values[j, a] * diagonal[j]
            for row, column in ((own, other), (other, own)):
                data[ends[row]], indices[ends[row]] = half, column
                ends[row] += 1
    indptr, place, size = np.zeros(p + 1, np.int32), np.zeros(p, np.int64), 0
    for row in range(p):  # add up the two halves of each entry
        for a in range(starts[row], starts[row + 1]):
            column, value = indices[a], data[a]
            if place[column] > indptr[row]:
                data[place[column] - 1] += value
            else:
                data[size], indices[size] = value, column
                place[column] = size = size + 1
        indptr[row + 1] = size
    return data[:size].copy(), indices[:size].copy(), indptr


@kernel
def eliminate_sparse_rows(
    diagonal: Array, rows: Array, values: Array, counts: Array, bounds: Array, order: Array
) -> tuple[float, Array]:
    """Gaussian elimination, in this order, of the rows of Theta that are cheap to eliminate.

    Returns the sum of their log pivots, and the dense core that is left for LAPACK.
    """
    p = len(diagonal)
    lows, highs, widest = np.empty(p, np.int64), np.empty(p, np.int64), 0
    for block in range(len(bounds) - 1):
        for j in range(bounds[block], bounds[block + 1]):
            lows[j], highs[j] = bounds[block], bounds[block + 1]
        widest = max(widest, bounds[block + 1] - bounds[block])
    theta = np.zeros((p, widest), values.dtype)  # a row starts at its block's first column
    for j in range(p):
        theta[j, j - lows[j]] = diagonal[j]
        for a in range(counts[j]):
            i, half = rows[j, a], -0.5 * values[j, a] * diagonal[j]
            theta[i, j - lows[j]] += half
            theta[j, i - lows[j]] += half
    left, neighbours = np.empty(p, np.bool_), np.empty(p, np.uint32)
    for j in range(p):
        left[j] = True
    log_pivots, size = 0.0, p
    for j in order:
        row, low, k = theta[j], lows[j], 0
        left[j], in_block = False, left[low : highs[j]]
        for i in range(len(in_block)):
            neighbours[k] = i
            k += (row[i] != 0) & in_block[i]
        if _DENSE_FROM * k > size + _ALWAYS_SPARSE:
            left[j] = True
            break
        size -= 1
        log_pivots += np.log(np.float64(row[j - low]))
        for a in range(k):
            other, multiple = theta[low + neighbours[a]], row[neighbours[a]] / row[j - low]
            for c in range(k):
                other[neighbours[c]] -= multiple * row[neighbours[c]]
    kept, core, k = np.empty(p, np.int64), np.zeros((size, size), values.dtype), 0
    for j in range(p):
        kept[k] = j
        k += left[j]
    for a in range(size):
        row, low = theta[kept[a]], lows[kept[a]]
        for c in range(a + 1):
            if kept[c] >= low:
                core[a, c] = row[kept[c] - low]
    return log_pivots, core


@kernel
def count_doubtful(
    R: Array, W: Array, values: Array, counts: Array, bounds: Array, penalty: float, error: float
) -> float:
    """The number of edges that would enter or leave if every entry were off by `error`."""
    bound = R.dtype.type(penalty - error)
    doubtful = 0
    for block in range(len(bounds) - 1):
        low, high = bounds[block], bounds[block + 1]
        for j in range(low, high):
            r, w, near = R[j, low:high], W[j, low:high], np.int32(0)
            for i in range(len(r)):
                near += np.int32(abs(w[i] - r[i]) > bound)
            doubtful += int(near)
            for a in range(counts[j]):
                doubtful -= abs(values[j, a]) > error
    return max(doubtful, 0) / 2
