"""Column-wise dual coordinate descent for the graphical lasso (Friedman et al., 2008).

Symbols: R is a correlation matrix and W the estimate of its regularised version, the inverse of
Theta. Column j solves a lasso with Gram matrix W, whose non-zero coefficients are
``values[j, :counts[j]]`` at rows ``rows[j, :counts[j]]``. R and W may be single or double
precision. Loops run over slices from zero, which is what lets the compiler vectorise them.
"""

from typing import NamedTuple

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import allocating, inlined, inner, int64, kernel
from fglbt.solvers.linear import combine_rows
from fglbt.solvers.vectors import (
    CHUNK,
    LANES,
    gather_tile,
    lowest_bit,
    marks_as_bits,
    mirror_tile,
    subtract_row,
)

_MAX_PASSES = 200
_MAX_ROUNDS = 100
# Columns are mirrored a tile at a time. A block that outgrows the cache takes whole lines of it.
_WIDE_TILE, _WIDE_FROM = 2 * LANES, 700
_SETTLED = 0.03  # of the sweep's largest move
_FEW = 0.5  # of the columns
_MAX_PARTIAL_SWEEPS = 6
_INNER_ACCURACY = 0.02  # of the last sweep's movement; looser column solves cost extra sweeps
_DENSE_COLUMN = 32  # edges; sweeps over such columns converge slowly
_OVERSHOOT = 0.2  # of a dense column's move; it saves about a third of the sweeps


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


class State(NamedTuple):
    R: Array
    W: Array
    rows: Array
    values: Array
    counts: Array


class Stopping(NamedTuple):
    """When to stop sweeping. `movement` is how far entries should move in the first sweep."""

    tolerance: float
    movement: float
    max_sweeps: int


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
        for i in range(len(row) if larger else 0):
            largest = max(largest, abs(row[i]))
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


@inner
def _refresh(W: Array, row: int, first: int, last: int) -> None:
    """Bring one row up to date with columns `first` to `last`, so far written only as rows."""
    for j in range(first, last):
        W[np.uint64(row), np.uint64(j)] = W[np.uint64(j), np.uint64(row)]


@inner
def _mirror(W: Array, low: int, high: int, first: int, last: int) -> None:
    """Bring every row of a block up to date with columns `first` to `last`."""
    whole = last - (last - first) % LANES
    for i in range(low, high, LANES):
        for j in range(first, whole, LANES):
            mirror_tile(W, j, min(i, high - LANES))
    for i in range(low, high if whole < last else low):
        _refresh(W, i, whole, last)


@inner
def _replace(w: Array, v: Array) -> float:
    """Copy v to w, and return the largest move."""
    largest = np.int32(0)
    for i in range(len(v)):
        # Sizes are ordered as their bits are, and only a maximum of integers vectorises.
        largest = max(largest, np.float32(abs(v[i] - w[i])).view(np.int32))
        w[i] = v[i]
    return np.float64(np.int32(largest).view(np.float32))


@inner
def _overshoot(v: Array, w: Array, r: Array, penalty: float) -> None:
    """Over-relax the move from w to v, as far as the penalty's box around r allows."""
    share, limit = v.dtype.type(_OVERSHOOT), v.dtype.type(penalty)
    for i in range(len(v)):
        gap = v[i] - r[i]
        widest = max(abs(gap), limit)
        v[i] = r[i] + min(max(gap + share * (v[i] - w[i]), -widest), widest)


@allocating
def _widened(table: Array, width: int) -> Array:
    wider = np.zeros((len(table), width), table.dtype)
    for j in range(len(table)):
        for a in range(table.shape[1]):
            wider[j, a] = table[j, a]
    return wider


@inlined
def _update_columns(
    state: State, low: int, moves: Array, penalty: float, accuracy: float, space: Space
) -> State:
    """Update the columns, from `low`, whose entry in `moves` is not 0, and record their moves."""
    R, W, rows, values, counts = state
    size = len(moves)
    high, stale = low + size, False
    tile = _WIDE_TILE if size >= _WIDE_FROM else LANES
    active, b, v, marks = space.active, space.b, space.v[low:high], space.marks
    for j in range(low, high):
        first = j - ((j - low) & (tile - 1))
        last = min(first + tile, high)
        if moves[j - low]:
            r, w, k, kept = R[j, low:high], W[j, low:high], int64(counts[j]), int64(0)
            for a in range(k):
                active[a], b[a] = rows[j, a], values[j, a]
            is_dense = k >= _DENSE_COLUMN
            if is_dense:  # take the edges that other columns have found, which saves a round
                k = admit(w, r, j, low, max(penalty - accuracy, penalty / 2), active, b, k, marks)
            used = stride = int64(0)
            for rounds in range(_MAX_ROUNDS):
                for a in range(kept, k):
                    _refresh(W, int64(active[a]), first, j)
                if used + k - kept > stride:  # start afresh, with room for more rows
                    kept = used = int64(0)
                    stride = whole_vectors(min(2 * k + 2 * LANES, len(R)))
                gather(W, space, kept, k, used, stride)
                used += k - kept
                find_gradient(R[j], space, k, used, stride, rounds > 0)
                kept = descend(space, k, used, stride, penalty, accuracy)
                combine_rows(W, active, b, kept, low, v)
                k = admit(v, r, j, low, penalty + accuracy, active, b, kept, marks)
                if k == kept:
                    break
            if k > rows.shape[1]:
                width = int64(min(k + k // 2, len(R)))
                rows, values = _widened(rows, width), _widened(values, width)
            for a in range(k):
                rows[j, a], values[j, a] = active[a], b[a]
            counts[j], stale = k, True
            # While moves are as large as the penalty, overshooting could leave W indefinite.
            if is_dense and accuracy < _INNER_ACCURACY * penalty:
                _overshoot(v, w, r, penalty)
            moves[j - low] = _replace(w, v)
            mirror, fresh = W[first:last, j], v[first - low :]
            for i in range(len(mirror)):
                mirror[i] = fresh[i]
        if stale and j == last - 1:
            stale = False
            _mirror(W, low, high, first, last)
    return State(R, W, rows, values, counts)


@inner
def _keep_the_few(moves: Array, settled: float) -> bool:
    """Zero the moves under `settled`, and say whether only a few are left."""
    left = 0
    for i in range(len(moves)):
        moves[i] = 0.0 if moves[i] < settled else moves[i]
        left += moves[i] != 0
    return 0 < left < _FEW * len(moves)


@kernel
def solve_blocks(
    state: State, bounds: Array, penalty: float, stopping: Stopping
) -> tuple[Array, Array, float]:
    """Sweep each block until no entry of W moves by more than the tolerance.

    Returns `rows` and `values`, which are new if they had to grow, and the largest move in any
    block's last sweep.
    """
    tolerance, movement, max_sweeps = stopping
    p, worst = len(state.R), 0.0
    number, index, room = state.R.dtype, state.rows.dtype, p + LANES
    space = Space(
        active=np.empty(p, index),
        b=np.empty(p, number),
        slots=np.empty(p, index),
        slot_rows=np.empty(room, index),
        work=np.empty((room + 1) * room, number),
        v=np.empty(p, number),
        marks=np.zeros(p + CHUNK, np.bool_),
        support=np.empty(p, np.int64),
        step=np.empty(p),
        factor=np.empty(p * p),
    )
    every_move = np.empty(p)
    for block in range(len(bounds) - 1):
        low, size = bounds[block], bounds[block + 1] - bounds[block]
        change, moves, settled = movement, every_move[:size], 0.0
        sweeps, partial_sweeps = 0, _MAX_PARTIAL_SWEEPS
        while size > 1:
            # A few columns, such as one industry's, converge last; go over those alone.
            is_partial = partial_sweeps < _MAX_PARTIAL_SWEEPS and _keep_the_few(moves, settled)
            accuracy = settled / 10 if is_partial else _INNER_ACCURACY * max(change, tolerance)
            for i in range(0 if is_partial else size):
                moves[i] = 1
            state = _update_columns(state, low, moves, penalty, accuracy, space)
            partial_sweeps = partial_sweeps + 1 if is_partial else 0
            if is_partial:
                continue
            change, sweeps = accuracy, sweeps + 1  # a column that stops early is no more exact
            for i in range(size):
                change = max(change, moves[i])
            settled = max(_SETTLED * change, tolerance / 2)
            if change <= tolerance or sweeps == max_sweeps:
                worst = max(worst, change)
                break
    return state.rows, state.values, worst
