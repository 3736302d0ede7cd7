"""Column-wise dual coordinate descent for the graphical lasso (Friedman et al., 2008).

Symbols: R is a correlation matrix and W the estimate of its regularised version, the inverse of
Theta. Column j solves a lasso with Gram matrix W, whose non-zero coefficients are
``values[j, :counts[j]]`` at rows ``rows[j, :counts[j]]``. R and W may be single or double
precision. Loops run over slices from zero, which is what lets the compiler vectorise them.
"""

import numpy as np

from fglbt.arrays import Array
from fglbt.solvers.compiled import int64, kernel
from fglbt.solvers.linear import combine_rows

_MAX_PASSES = 200
_MAX_ROUNDS = 100
# A block that outgrows the processor's cache mirrors several columns at once, as whole lines.
_TILE, _TILED_FROM = 16, 700
_SETTLED = 0.03  # of the sweep's largest move
_FEW = 0.5  # of the columns
_MAX_PARTIAL_SWEEPS = 6
_INNER_ACCURACY = 0.02  # of the last sweep's movement; looser column solves cost extra sweeps


@kernel
def linkage_order(R: Array) -> tuple[Array, Array]:
    """Prim's order over |R|, and the strength of the link by which each variable joined.

    At any penalty, the connected components of |R| > penalty are the runs of this order that
    start where the link is no stronger than the penalty.
    """
    p = len(R)
    order = np.empty(p, np.int64)
    links = np.zeros(p)
    strongest = np.zeros(p)
    # Starting from the best connected variable makes the order independent of the caller's.
    newest, most = 0, 0.0
    for j in range(p):
        row, total = R[j], 0.0
        for i in range(p):
            total += abs(row[i])
        if total > most:
            newest, most = j, total
    for position in range(p):
        order[position] = newest
        links[position] = strongest[newest]
        strongest[newest] = -1.0
        row = R[newest]
        best = -1.0
        for i in range(p):
            if strongest[i] >= 0.0:
                strongest[i] = max(strongest[i], abs(row[i]))
                if strongest[i] > best:
                    best = strongest[i]
                    newest = i
    return order, links


@kernel
def largest_link(R: Array) -> float:
    """The largest off-diagonal entry, in size."""
    largest = 0.0
    for j in range(len(R)):
        row, larger = R[j, :j], 0
        for i in range(len(row)):
            larger += abs(row[i]) > largest
        if larger:
            largest = np.abs(row).max()
    return largest


@kernel
def permute(R: Array, order: Array, out: Array) -> None:
    for j in range(len(order)):
        source, row = R[order[j]], out[j]
        for i in range(len(order)):
            row[i] = source[np.uint64(order[i])]


@kernel
def shrink_towards(R: Array, W: Array, bounds: Array, ratio: float, out: Array) -> None:
    """Warm start for a penalty `ratio` times the last: stays feasible and positive definite.

    `out` may be W itself. It must be zero outside the blocks.
    """
    for block in range(len(bounds) - 1):
        low, high = bounds[block], bounds[block + 1]
        for j in range(low, high):
            r, w, new = R[j, low:high], W[j, low:high], out[j, low:high]
            for i in range(len(w)):
                new[i] = r[i] + (w[i] - r[i]) * ratio


@kernel
def _newton_step(work: Array, width: int, b: Array, k: int, penalty: float) -> None:
    """Solve for the present signs by Cholesky, and move that way until a coefficient reaches zero.

    Coordinate descent crawls when a factor dominates the Gram matrix; this step does not.
    """
    support = np.flatnonzero(b[:k])
    n = len(support)
    L, step = np.empty((n, n)), np.empty(n)
    for a in range(n):
        gram, row = work[(support[a] + 1) * width :], L[a]
        for c in range(a + 1):
            total, other = np.float64(gram[support[c]]), L[c]
            for u in range(np.uint64(c)):
                total -= row[u] * other[u]
            if c < a:
                row[c] = total * other[c]
            elif total > 1e-6:
                row[a] = 1 / np.sqrt(total)
            else:
                return
        total = work[support[a]] - penalty * np.sign(b[support[a]])
        for u in range(np.uint64(a)):
            total -= row[u] * step[u]
        step[a] = total * row[a]
    length = 1.0
    for a in range(n - 1, -1, -1):
        step[a] *= L[a, a]
        for u in range(np.uint64(a)):
            step[u] -= L[a, u] * step[a]
        if step[a] * b[support[a]] < 0:
            length = min(length, -b[support[a]] / step[a])
    for a in range(n):
        move, gram = b.dtype.type(length * step[a]), work[(support[a] + 1) * width :]
        b[support[a]] += move
        for c in range(width):
            work[c] -= move * gram[c]


@kernel
def _descend(
    W: Array, r: Array, rows: Array, b: Array, k: int, penalty: float, tolerance: float, work: Array
) -> int:
    """Solve one column's lasso on a compact copy of its k active rows; drop those left at zero."""
    width = (k + 7) // 8 * 8
    gradient = work[:width]
    gradient[:] = 0
    for a in range(k):
        gradient[a] = r[rows[a]]
    for a in range(k):
        source, gram = W[rows[a]], work[(a + 1) * width : (a + 2) * width]
        for c in range(k):
            gram[c] = source[rows[c]]
        for c in range(k, width):
            gram[c] = 0
        coefficient = b[a]
        for c in range(width):
            gradient[c] -= coefficient * gram[c]
    limit = W.dtype.type(penalty)
    patience = 4 + k // 8  # passes that cost about as much as one Newton step
    for passes in range(1, _MAX_PASSES):
        largest = W.dtype.type(0)
        for a in range(k):
            target = gradient[a] + b[a]
            updated = target - min(max(target, -limit), limit)
            step = updated - b[a]
            b[a] = updated
            largest = max(largest, abs(step))
            start = np.uint64((a + 1) * width)
            for u in range(np.uint64(width)):
                gradient[u] -= step * work[start + u]
        if largest <= tolerance:
            break
        if passes % patience == 0:
            _newton_step(work, width, b, k, penalty)
    kept = 0
    for a in range(k):
        if b[a] != 0:
            rows[kept], b[kept] = rows[a], b[a]
            kept += 1
    return kept


@kernel
def _admit(
    v: Array, r: Array, j: int, low: int, limit: float, rows: Array, b: Array, k: int, gap: Array
) -> int:
    """Set v's diagonal entry, add the inactive rows that are not optimal, and return the count."""
    bound, outside = v.dtype.type(limit), np.int32(0)
    v[j - low] = 1
    for i in range(len(v)):
        outside += np.int32(abs(v[i] - r[i]) > bound)
    for a in range(k):
        outside -= np.int32(abs(v[rows[a] - low] - r[rows[a] - low]) > bound)
    if not outside:
        return k
    for i in range(len(v)):
        gap[i] = abs(v[i] - r[i])
    for a in range(k):
        gap[rows[a] - low] = 0
    for i in range(len(v)):
        if gap[i] > bound:
            rows[k], b[k] = i + low, 0
            k += 1
    return k


@kernel
def _refresh(W: Array, row: int, first: int, last: int) -> None:
    """Bring one row up to date with columns `first` to `last`, so far written only as rows."""
    for j in range(first, last):
        W[np.uint64(row), np.uint64(j)] = W[np.uint64(j), np.uint64(row)]


@kernel
def _replace(w: Array, v: Array) -> float:
    """Copy v to w, and return the largest move."""
    largest = np.int32(0)
    for i in range(len(v)):
        # Sizes are ordered as their bits are, and only a maximum of integers vectorises.
        largest = max(largest, np.float32(abs(v[i] - w[i])).view(np.int32))
        w[i] = v[i]
    return np.float64(np.int32(largest).view(np.float32))


@kernel
def _widened(table: Array, width: int) -> Array:
    wider = np.zeros((len(table), width), table.dtype)
    for j in range(len(table)):
        for a in range(table.shape[1]):
            wider[j, a] = table[j, a]
    return wider


@kernel
def _update_columns(
    R: Array,
    W: Array,
    rows: Array,
    values: Array,
    counts: Array,
    low: int,
    moves: Array,
    penalty: float,
    accuracy: float,
    work: Array,
) -> tuple[Array, Array]:
    """Update the columns, from `low`, whose entry in `moves` is not 0, and record their moves."""
    size = len(moves)
    high, is_tiled, stale = low + size, size >= _TILED_FROM, False
    v, gap, b = np.empty(size, R.dtype), np.empty(size, R.dtype), np.empty(size, R.dtype)
    active = np.empty(size, rows.dtype)
    for j in range(low, high):
        first = j - (j - low) % _TILE if is_tiled else low
        last = min(first + _TILE, high) if is_tiled else high
        if moves[j - low]:
            r, k, kept = R[j, low:high], int64(counts[j]), int64(0)
            for a in range(k):
                active[a], b[a] = rows[j, a], values[j, a]
            for _ in range(_MAX_ROUNDS):
                for a in range(kept, k if is_tiled else kept):
                    _refresh(W, int64(active[a]), first, j)
                kept = _descend(W, R[j], active, b, k, penalty, accuracy, work)
                combine_rows(W, active, b, kept, low, v)
                k = _admit(v, r, j, low, penalty + accuracy, active, b, kept, gap)
                if k == kept:
                    break
            if k > rows.shape[1]:
                width = min(k + k // 2, len(R))
                rows, values = _widened(rows, width), _widened(values, width)
            for a in range(k):
                rows[j, a], values[j, a] = active[a], b[a]
            counts[j], stale = k, is_tiled
            moves[j - low] = _replace(W[j, low:high], v)
            mirror, fresh = W[first:last, j], v[first - low :]
            for i in range(len(mirror)):
                mirror[i] = fresh[i]
        if stale and j == last - 1:
            stale = False
            for i in range(low, high):
                _refresh(W, i, first, last)
    return rows, values


@kernel
def solve_blocks(
    R: Array,
    W: Array,
    rows: Array,
    values: Array,
    counts: Array,
    bounds: Array,
    penalty: float,
    tolerance: float,
    movement: float,
    max_sweeps: int,
) -> tuple[Array, Array, float]:
    """Sweep each block until no entry of W moves by more than `tolerance`.

    `movement` is how far entries are expected to move in the first sweep. Returns `rows` and
    `values`, which are new if they had to grow, and the largest move in any block's last sweep.
    """
    work, worst = np.empty((len(R) + 1) * (len(R) + 8), R.dtype), 0.0
    for block in range(len(bounds) - 1):
        low, size = bounds[block], bounds[block + 1] - bounds[block]
        if size == 1:
            continue
        change, moves = movement, np.empty(size)
        for sweep in range(max_sweeps):
            accuracy = _INNER_ACCURACY * max(change, tolerance)
            moves[:] = 1
            rows, values = _update_columns(
                R, W, rows, values, counts, low, moves, penalty, accuracy, work
            )
            change = max(moves.max(), accuracy)  # a column that stops early is no more exact
            if change <= tolerance or sweep == max_sweeps - 1:
                break
            # A few columns, such as one industry's, converge last; go over those alone.
            settled = max(_SETTLED * change, tolerance / 2)
            for _ in range(_MAX_PARTIAL_SWEEPS):
                for i in range(size):
                    moves[i] = 0.0 if moves[i] < settled else moves[i]
                if not 0 < np.count_nonzero(moves) < _FEW * size:
                    break
                rows, values = _update_columns(
                    R, W, rows, values, counts, low, moves, penalty, settled / 10, work
                )
        worst = max(worst, change)
    return rows, values, worst
