"""CLIME's linear programmes, solved exactly by a parametric dual simplex.

Column j minimises |b|_1 subject to |e_j - C b| <= penalty. The basis is the support A with signs
s, and the tight rows I with signs z; M inverts C[I, A] and is kept by rank-one updates. y is the
dual vector on I, u = C y, and r = e_j - C b.
"""

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import allocating, int64, kernel
from fglbt.solvers.linear import (
    add_outer,
    combine_rows,
    first_to_bound,
    first_to_zero,
    gather,
    grow_inverse,
    multiply,
    shrink_inverse,
)

_CERTIFICATE_TOLERANCE = 1e-7


@allocating
def _certify(
    C: Array,
    j: int,
    penalty: float,
    M: Array,
    k: int,
    A: Array,
    I: Array,
    z: Array,
    b: Array,
    y: Array,
    out: Array,
) -> bool:
    """Write b to `out` less its rounding drift, and check feasibility and the duality gap."""
    fitted, error, correction = np.empty(len(C)), np.empty(k), np.empty(k)
    combine_rows(C, A, b, k, 0, fitted)
    for a in range(k):
        error[a] = (I[a] == j) - penalty * z[a] - fitted[I[a]]
    multiply(M, k, error, correction)
    primal = dual = 0.0
    for a in range(k):
        b[a] += correction[a]
        out[A[a]] = b[a]
        primal += abs(b[a])
        dual += y[a] * (I[a] == j) - penalty * abs(y[a])
    worst = abs(primal - dual) / max(primal, 1.0)
    combine_rows(C, A, b, k, 0, fitted)
    fitted[j] -= 1
    for value in fitted:
        worst = max(worst, abs(value) - penalty)
    combine_rows(C, I, y, k, 0, fitted)
    for value in fitted:
        worst = max(worst, abs(value) - 1)
    return bool(worst <= _CERTIFICATE_TOLERANCE)


@allocating
def _column(C: Array, j: int, penalties: Array, M: Array, out: Array) -> bool:
    p = len(C)
    A, I, identity = np.zeros(p + 1, np.int64), np.zeros(p + 1, np.int64), np.arange(p)
    in_support, is_tight = np.zeros(p, np.bool_), np.zeros(p, np.bool_)
    small, full = np.zeros((9, p + 1)), np.zeros((4, p))
    s, z, b, y, dy, db = small[0], small[1], small[2], small[3], small[4], small[5]
    g, h, picked = small[6], small[7], small[8]
    r, u, slope, times = full[0], full[1], full[2], full[3]
    r[j] = 1.0
    k, penalty, target, certified = int64(0), 1.0, 0, True
    new_row, row_sign, leaving = j, 1.0, -1
    for _ in range(100 * p + 1000):
        # The dual direction that keeps the rest of the support at its bounds.
        n = k
        if leaving < 0:
            gather(C[new_row], A, k, picked)
            combine_rows(M, identity, picked, k, 0, h[:k])
            for a in range(k):
                dy[a] = -row_sign * h[a]
            I[k], z[k], y[k], dy[k] = new_row, row_sign, 0.0, row_sign
            is_tight[new_row] = True
            n = k + 1
        else:
            for a in range(k):
                h[a] = M[leaving, a]
                dy[a] = -s[leaving] * h[a]
            in_support[A[leaving]] = False
        combine_rows(C, I, dy, n, 0, slope)
        released, step = first_to_zero(y, z, dy, n, np.inf)
        entering, step, sign = first_to_bound(u, slope, 1.0, 0.0, in_support, step, times)
        if entering < 0 and released < 0:
            return False
        for a in range(n):
            y[a] += step * dy[a]
        for m in range(p):
            u[m] += step * slope[m]

        # Exchange the basis.
        if entering >= 0:
            gather(C[entering], I, k, picked)
            multiply(M, k, picked, g)
            in_support[entering] = True
            if leaving < 0:
                pivot = C[new_row, entering]
                for a in range(k):
                    pivot -= h[a] * picked[a]
                grow_inverse(M, k, g, h, pivot)
                leaving = k
                k += 1
            else:
                pivot = g[leaving]
                g[leaving] -= 1
                add_outer(M, k, -1 / pivot, g, h)
            A[leaving], s[leaving], b[leaving] = entering, sign, 0.0
        else:
            is_tight[I[released]] = False
            if leaving < 0:
                for a in range(k):
                    g[a] = M[a, released]
                pivot = h[released]
                h[released] -= 1
                add_outer(M, k, -1 / pivot, g, h)
            else:
                shrink_inverse(M, k, leaving, released, g, h)
                k -= 1
                A[leaving], s[leaving], b[leaving] = A[k], s[k], b[k]
            I[released], z[released], y[released] = I[k], z[k], y[k]

        # Lower the penalty until the basis must change again, stopping at each target.
        multiply(M, k, z, db)
        for a in range(k):
            picked[a] = -db[a]
        combine_rows(C, A, picked, k, 0, slope)
        while True:
            leaving, step = first_to_zero(b, s, db, k, penalty - penalties[target])
            new_row, step, row_sign = first_to_bound(r, slope, penalty, 1.0, is_tight, step, times)
            penalty -= step
            for a in range(k):
                b[a] += step * db[a]
            for m in range(p):
                r[m] += step * slope[m]
            if new_row >= 0:
                leaving = -1
            if new_row >= 0 or leaving >= 0:
                break
            certified &= _certify(C, j, penalties[target], M, k, A, I, z, b, y, out[target, j])
            target += 1
            if target == len(penalties):
                return certified
    return False


@kernel
def clime_columns(C: Array, penalties: Array) -> tuple[Array, bool]:
    """``out[i, j]`` solves column j at the i-th of the decreasing penalties, all in (0, 1).

    The flag is True when every solution carries a certificate of optimality.
    """
    p = len(C)
    out, M = np.zeros((len(penalties), p, p)), np.empty((p + 1, p + 1))
    certified = True
    for j in range(p):
        certified &= _column(C, j, penalties, M, out)
    return out, certified
