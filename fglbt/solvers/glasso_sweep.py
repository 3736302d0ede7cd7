"""Column-wise dual coordinate descent for the graphical lasso (Friedman et al., 2008).

Symbols: R is a correlation matrix and W the estimate of its regularised version, the inverse of
Theta. Column j solves a lasso with Gram matrix W, whose non-zero coefficients are
``values[j, :counts[j]]`` at rows ``rows[j, :counts[j]]``. R and W may be single or double
precision. Loops run over slices from zero, which is what lets the compiler vectorise them.
"""

from typing import NamedTuple

import numpy as np

from fglbt.arrays import Array
from fglbt.solvers.compiled import allocating, inlined, inner, int64, kernel
from fglbt.solvers.glasso_column import Space, admit, descend, find_gradient, gather, whole_vectors
from fglbt.solvers.linear import combine_rows
from fglbt.solvers.vectors import CHUNK, LANES, mirror_tile

_MAX_ROUNDS = 100
# Columns are mirrored a tile at a time. A block that outgrows the cache takes whole lines of it.
_WIDE_TILE, _WIDE_FROM = 2 * LANES, 700
_SETTLED = 0.03  # of the sweep's largest move
_FEW = 0.5  # of the columns
_MAX_PARTIAL_SWEEPS = 6
_INNER_ACCURACY = 0.02  # of the last sweep's movement; looser column solves cost extra sweeps


class State(NamedTuple):
    R: Array
    W: Array
    rows: Array
    values: Array
    counts: Array


class Stopping(NamedTuple):
    """`movement` is how far entries are expected to move in the first sweep."""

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
    active, b, v = space.active, space.b, space.v[low:high]
    for j in range(low, high):
        first = j - ((j - low) & (tile - 1))
        last = min(first + tile, high)
        if moves[j - low]:
            r, k, kept = R[j, low:high], int64(counts[j]), int64(0)
            for a in range(k):
                active[a], b[a] = rows[j, a], values[j, a]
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
                k = admit(v, r, j, low, penalty + accuracy, active, b, kept, space.marks)
                if k == kept:
                    break
            if k > rows.shape[1]:
                width = int64(min(k + k // 2, len(R)))
                rows, values = _widened(rows, width), _widened(values, width)
            for a in range(k):
                rows[j, a], values[j, a] = active[a], b[a]
            counts[j], stale = k, True
            moves[j - low] = _replace(W[j, low:high], v)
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
