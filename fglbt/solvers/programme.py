"""The kinked quadratic programme that every constrained portfolio comes down to.

    minimise    w'Sw/2 + sum_j (d_j w_j^2/2 + q_j w_j + b |w_j| + c_j |w_j - h_j|)
    subject to  lower <= w <= upper,  least <= A w <= most,  |w|_1 <= L,  |w - h|_1 <= U

A kink is a value at which a weight can rest: a bound, 0 if L is finite or b is positive, and h_j
if U is finite or c_j is positive. A weight that is on no kink is free.
"""

from typing import NamedTuple

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import allocating, inner
from fglbt.solvers.lapack import factorise, forward

_SMALLEST_PIVOT = 1e-15  # of the diagonal; rounding can leave less in a nearly singular matrix


class Programme(NamedTuple):
    """The arrays above. `least` and `most` have an entry for each row of A, then for L and U."""

    S: Array
    d: Array
    q: Array
    c: Array
    h: Array
    lower: Array
    upper: Array
    A: Array
    least: Array
    most: Array
    b: float = 0.0


class FreeSet(NamedTuple):
    """The free weights are the first `size[0]` of `order`, as in `factor`'s leading corner."""

    order: Array
    size: Array
    factor: Array


def empty_set(n_weights: int) -> FreeSet:
    return FreeSet(np.zeros(n_weights, np.int64), np.zeros(1, np.int64), np.empty((n_weights,) * 2))


def free_mask(P: Programme, w: Array) -> Array:
    on_zero = (w == 0) & (P.b > 0 or np.isfinite(P.most[-2]))
    on_held = (w == P.h) & ((P.c > 0) | np.isfinite(P.most[-1]))
    return ~(on_zero | on_held) & (w > P.lower) & (w < P.upper)


def refactor(P: Programme, w: Array, free: FreeSet) -> None:
    """Factorise afresh, by LAPACK. If that fails the set is left empty, to fill one by one."""
    order = np.flatnonzero(free_mask(P, w))
    corner = P.S.take(order, 0).take(order, 1)
    corner.flat[:: len(order) + 1] += P.d[order]
    size = free.size[0] = len(order) if factorise(corner) else 0
    free.order[:size] = order[:size]
    free.factor[:size, :size] = corner[:size, :size]


@inner
def admit(P: Programme, free: FreeSet, j: int) -> None:
    size = free.size[0]
    row, covariances = free.factor[size], P.S[j]
    for a in range(size):
        row[a] = covariances[free.order[a]]
    forward(free.factor, size, row)
    pivot = diagonal = covariances[j] + P.d[j]
    for a in range(size):
        pivot -= row[a] * row[a]
    row[size] = np.sqrt(max(pivot, _SMALLEST_PIVOT * diagonal))
    free.order[size] = j
    free.size[0] = size + 1


@allocating
def dismiss(free: FreeSet, place: int) -> None:
    """Remove a free weight. Later rows move up, and Givens rotations make them triangular."""
    size = free.size[0] = free.size[0] - 1
    cosines, sines = np.empty(size), np.empty(size)
    for a in range(place, size):
        source, row = free.factor[a + 1], free.factor[a]
        for k in range(place):
            row[k] = source[k]
        carried = source[place]
        for k in range(place, a):
            row[k] = cosines[k] * carried + sines[k] * source[k + 1]
            carried = cosines[k] * source[k + 1] - sines[k] * carried
        row[a] = np.sqrt(carried * carried + source[a + 1] * source[a + 1])
        cosines[a] = carried / row[a]
        sines[a] = source[a + 1] / row[a]
        free.order[a] = free.order[a + 1]
