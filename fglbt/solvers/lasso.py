"""Each variable's lasso on all the others, along the exact path (Efron et al., 2004).

R is a correlation matrix. For column j, A is the support, s its signs, b the coefficients, M the
inverse of R[A, A], and c = R[j] - R b the correlations with the residual.
"""

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import allocating, int64, kernel
from fglbt.solvers.linear import (
    combine_rows,
    first_to_bound,
    first_to_zero,
    gather,
    grow_inverse,
    multiply,
    shrink_inverse,
)

# The path ends at this share of its first penalty, so that a duplicate keeps a finite precision.
_PATH_DEPTH = 0.01
_COLLINEAR = 1e-9


@allocating
def _column(R: Array, j: int, cost: float, cap: int, M: Array, out: Array) -> float:
    p = len(R)
    A, skip = np.zeros(cap + 1, np.int64), np.zeros(p, np.bool_)
    small, full = np.zeros((5, cap + 1)), np.zeros((2, p))
    s, b, db, g, picked = small[0], small[1], small[2], small[3], small[4]
    c, slope, times = R[j].copy(), full[0], full[1]
    skip[j], c[j] = True, 0.0
    entering = int(np.argmax(np.abs(c)))
    penalty, sign = abs(c[entering]), np.sign(c[entering])
    floor, chosen, best, k = _PATH_DEPTH * penalty, penalty, 0.0, int64(0)
    if penalty == 0:
        return 0.0
    for _ in range(20 * cap + 100):
        if entering >= 0:
            if k == cap:
                break
            gather(R[entering], A, k, picked)
            multiply(M, k, picked, g)
            pivot = 1.0
            for a in range(k):
                pivot -= g[a] * picked[a]
            skip[entering] = True
            if pivot > _COLLINEAR:
                grow_inverse(M, k, g, g, pivot)
                A[k], s[k], b[k] = entering, sign, 0.0
                k += 1
        multiply(M, k, s, db)
        for a in range(k):
            picked[a] = -db[a]
        combine_rows(R, A, picked, k, 0, slope)
        leaving, step = first_to_zero(b, s, db, k, penalty - floor)
        entering, step, sign = first_to_bound(c, slope, penalty, 1.0, skip, step, times)
        penalty -= step
        for a in range(k):
            b[a] += step * db[a]
        for m in range(p):
            c[m] += step * slope[m]
        if entering < 0 and leaving >= 0:
            skip[A[leaving]] = False
            shrink_inverse(M, k, leaving, leaving, g, picked)
            k -= 1
            A[leaving], s[leaving], b[leaving] = A[k], s[k], b[k]
        # Between knots the support is fixed and the fit improves, so the best point is a knot.
        unexplained = 1.0
        for a in range(k):
            unexplained -= b[a] * R[j, A[a]] + penalty * abs(b[a])
        score = np.log(unexplained) + cost * k
        if score < best:
            best, chosen = score, penalty
            out[:] = 0
            for a in range(k):
                out[A[a]] = b[a]
        if entering < 0 and leaving < 0:
            break
    return float(chosen)


@kernel
def nodewise_lassos(R: Array, cost: float, cap: int) -> tuple[Array, Array]:
    """Row j's coefficients and penalty minimise log(RSS/T) + cost (non-zeros <= cap)."""
    p = len(R)
    coefficients, penalties, M = np.zeros((p, p)), np.empty(p), np.empty((cap + 1, cap + 1))
    for j in range(p):
        penalties[j] = _column(R, j, cost, cap, M, coefficients[j])
    return coefficients, penalties
