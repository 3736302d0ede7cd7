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
def shrink_towards(R: Array, W: Array, bounds: Array, ratio: float) -> None:
    """Warm start for a penalty `ratio` times the last: stays feasible and positive definite."""
    for block in range(len(bounds) - 1):
        low, high = bounds[block], bounds[block + 1]
        for j in range(low, high):
            r, w = R[j, low:high], W[j, low:high]
            for i in range(len(w)):
                w[i] = r[i] + (w[i] - r[i]) * ratio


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
    """Add the inactive rows whose optimality condition fails; return the new active count."""
    bound = v.dtype.type(limit)
    for i in range(len(v)):
        gap[i] = abs(v[i] - r[i])
    gap[j - low] = 0
    for a in range(k):
        gap[rows[a] - low] = 0
    violations = np.int32(0)
    for i in range(len(v)):
        violations += np.int32(gap[i] > bound)
    if violations:
        for i in range(len(v)):
            if gap[i] > bound:
                rows[k], b[k] = i + low, 0
                k += 1
    return k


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
) -> float:
    """Sweep each block until no entry of W moves by more than `tolerance`.

    `movement` is how far entries are expected to move in the first sweep. The result is the
    largest move in any block's last sweep.
    """
    p = len(R)
    work = np.empty((p + 1) * (p + 8), R.dtype)
    column, gap = np.empty(p, R.dtype), np.empty(p, R.dtype)
    worst = 0.0
    for block in range(len(bounds) - 1):
        low, high = bounds[block], bounds[block + 1]
        if high - low == 1:
            continue
        v = column[: high - low]
        change = movement
        for _ in range(max_sweeps):
            accuracy = _INNER_ACCURACY * max(change, tolerance)
            change = accuracy  # a column that stops early is no more exact than this
            for j in range(low, high):
                active, b, k = rows[j], values[j], int64(counts[j])
                r, w = R[j, low:high], W[j, low:high]
                for _ in range(_MAX_ROUNDS):
                    kept = _descend(W, R[j], active, b, k, penalty, accuracy, work)
                    combine_rows(W, active, b, kept, low, v)
                    k = _admit(v, r, j, low, penalty + accuracy, active, b, kept, gap)
                    if k == kept:
                        break
                counts[j] = k
                v[j - low] = 1
                bound, moved = R.dtype.type(change), np.int32(0)
                for i in range(len(v)):
                    moved += np.int32(abs(v[i] - w[i]) > bound)
                if moved:  # counting vectorises and a maximum does not, so count first
                    for i in range(len(v)):
                        change = max(change, abs(v[i] - w[i]))
                mirror = W[low:high, j]
                for i in range(len(v)):
                    w[i] = v[i]
                for i in range(len(v)):
                    mirror[i] = v[i]
            if change <= tolerance:
                break
        worst = max(worst, change)
    return worst
