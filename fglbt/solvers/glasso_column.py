"""One column's lasso within a sweep of the graphical lasso. Symbols are as in `glasso_sweep`."""

from typing import NamedTuple

import numpy as np

from fglbt.arrays import Array
from fglbt.solvers.compiled import inner
from fglbt.solvers.vectors import CHUNK, LANES, gather_tile, lowest_bit, marks_as_bits, subtract_row

_MAX_PASSES = 200


class Space(NamedTuple):
    """Room for one column's problem. Its a-th active row of W has the coefficient b[a].

    `work` holds the gradient and then the Gram matrix, by slot. That row's slot is slots[a], and
    `slot_rows` is the inverse. The rest serve `admit` and `_newton_step`.
    """

    active: Array
    b: Array
    slots: Array
    slot_rows: Array
    work: Array
    v: Array
    marks: Array
    support: Array
    step: Array
    factor: Array


@inner
def _newton_step(space: Space, stride: int, width: int, k: int, penalty: float) -> None:
    """Solve for the present signs by Cholesky, and move that way until a coefficient reaches zero.

    Coordinate descent crawls when a factor dominates the Gram matrix; this step does not.
    """
    work, b, support, L, step, n = space.work, space.b, space.support, space.factor, space.step, 0
    slots = space.slots
    for a in range(k):
        support[n] = a
        n += b[a] != 0
    for a in range(n):
        gram, row = work[(slots[support[a]] + 1) * stride :], L[a * n :]
        for c in range(a + 1):
            total, other = np.float64(gram[slots[support[c]]]), L[c * n :]
            for u in range(np.uint64(c)):
                total -= row[u] * other[u]
            if c < a:
                row[c] = total * other[c]
            elif total > 1e-6:
                row[a] = 1 / np.sqrt(total)
            else:
                return
        total = work[slots[support[a]]] - penalty * np.sign(b[support[a]])
        for u in range(np.uint64(a)):
            total -= row[u] * step[u]
        step[a] = total * row[a]
    length = 1.0
    for a in range(n - 1, -1, -1):
        row = L[a * n :]
        step[a] *= row[a]
        for u in range(np.uint64(a)):
            step[u] -= row[u] * step[a]
        if step[a] * b[support[a]] < 0:
            length = min(length, -b[support[a]] / step[a])
    for a in range(n):
        move = b.dtype.type(length * step[a])
        b[support[a]] += move
        subtract_row(work, (slots[support[a]] + 1) * stride, width, move)


@inner
def whole_vectors(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@inner
def gather(W: Array, space: Space, first: int, k: int, used: int, stride: int) -> None:
    """Give the active rows from `first` on the slots from `used` on, and fill in their entries."""
    work, slot_rows, total = space.work, space.slot_rows, used + k - first
    for a in range(first, k):
        space.slots[a], slot_rows[used + a - first] = used + a - first, space.active[a]
    for spare in range(total, whole_vectors(total)):  # what these slots hold is never read
        slot_rows[spare] = slot_rows[0]
    for a in range(used // LANES * LANES, total, LANES):
        for c in range(0, a + 1, LANES):
            gather_tile(W, slot_rows, a, c, work[stride:], stride)


@inner
def find_gradient(r: Array, space: Space, k: int, used: int, stride: int, has_v: bool) -> None:
    """r - W b at each slot. After a column's first round, `space.v` has W b already."""
    work, width = space.work, whole_vectors(used)
    for slot in range(np.uint64(width)):
        row = space.slot_rows[slot]
        work[slot] = r[row] - space.v[row] if has_v else r[row]
    for a in range(0 if has_v else k):
        subtract_row(work, (space.slots[a] + 1) * stride, width, space.b[a])


@inner
def descend(space: Space, k: int, used: int, stride: int, penalty: float, tolerance: float) -> int:
    """Solve one column's lasso on its k active rows, and drop those that are left at zero."""
    work, b, slots, width = space.work, space.b, space.slots, whole_vectors(used)
    limit = b.dtype.type(penalty)
    patience = 4 + k // 8  # passes that cost about as much as one Newton step
    for passes in range(1, _MAX_PASSES):
        largest, gradient = b.dtype.type(0), work[slots[0]] if k else b.dtype.type(0)
        for a in range(k):
            # Soft thresholding: go to zero, or as near to it as the penalty allows.
            step = min(max(-b[a], gradient - limit), gradient + limit)
            b[a] += step
            row = (slots[a] + 1) * stride
            largest = max(largest, abs(step))
            # The next entry is worked out apart, so that it need not wait for the whole row.
            following = slots[min(a + 1, k - 1)]
            gradient = work[following] - step * work[np.uint64(row + following)]
            subtract_row(work, row, width, step)
        if largest <= tolerance:
            break
        if passes % patience == 0:
            _newton_step(space, stride, width, k, penalty)
    kept = 0
    for a in range(k):
        if b[a] != 0:
            space.active[kept], b[kept], slots[kept] = space.active[a], b[a], slots[a]
            kept += 1
    return kept


@inner
def admit(
    v: Array, r: Array, j: int, low: int, limit: float, rows: Array, b: Array, k: int, marks: Array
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
        marks[i] = abs(v[i] - r[i]) > bound
    for a in range(k):
        marks[np.uint64(rows[a] - low)] = False
    for start in range(0, len(v), CHUNK):
        bits = marks_as_bits(marks, start)
        while bits != 0:
            i = start + lowest_bit(bits)
            if i >= len(v):  # a mark that a larger block left
                break
            rows[k], b[k] = i + low, 0
            k += 1
            bits &= bits - 1
    return k
