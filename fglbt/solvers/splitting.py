"""A rough answer to a kinked quadratic programme, by ADMM (Boyd et al., 2011).

    minimise    w'Sw/2 - t m'w + sum_j c_j |w_j - h_j|
    subject to  lower <= w <= upper,  least <= A w <= most,  |w|_1 <= L,  |w - h|_1 <= U

t is 0, or else whatever makes w'Sw equal `variance`. The step in x solves a linear system and the
step in z is a soft threshold, so z lies exactly on the kinks and bounds that it reaches.
"""

from typing import NamedTuple

import numpy as np

from fglbt.arrays import Array
from fglbt.solvers.compiled import kernel
from fglbt.solvers.lapack import substitute

_RELAXATION = 1.6
_ROOT_STEPS = 12
_MOST_CHANGE_IN_T = 1.5


class Programme(NamedTuple):
    """`radii` is (L, U). `variance` is 0 where there is no target for it."""

    S: Array
    m: Array
    c: Array
    h: Array
    lower: Array
    upper: Array
    A: Array
    least: Array
    most: Array
    radii: Array
    variance: float


class Iterate(NamedTuple):
    """z and its multipliers y; the rows' values and multipliers; the two radii's prices; and t."""

    z: Array
    y: Array
    row_values: Array
    row_prices: Array
    prices: Array
    t: Array


@kernel
def threshold(P: Programme, v: Array, rho: Array, prices: Array, z: Array) -> tuple[float, float]:
    """z minimises rho (z - v)^2/2 plus the priced kinks, within bounds. Returns its two norms."""
    size = distance = 0.0
    h, c, lower, upper = P.h, P.c, P.lower, P.upper
    for j in range(len(v)):
        at_zero, at_held = prices[0] / rho[j], (prices[1] + c[j]) / rho[j]
        between = at_zero - at_held if h[j] > 0 else at_held - at_zero
        middle = min(max(v[j] - between, min(h[j], 0.0)), max(h[j], 0.0))
        value = min(v[j] + at_zero + at_held, max(v[j] - at_zero - at_held, middle))
        z[j] = value = min(max(value, lower[j]), upper[j])
        size += abs(value)
        distance += abs(value - h[j])
    return size, distance


@kernel
def _price_radius(P: Programme, v: Array, rho: Array, prices: Array, which: int, z: Array) -> None:
    """The least price at which z is within one radius: bracket it, then interpolate."""
    radius, start = P.radii[which], prices[which]
    low = high = start
    over = under = threshold(P, v, rho, prices, z)[which] - radius
    step = 0.05 * start + 1e-4
    for _ in range(40):
        if under > 0:
            low, over, high = high, under, high + step
            prices[which] = high
            under = threshold(P, v, rho, prices, z)[which] - radius
        elif over < 0 < low:
            high, under, low = low, over, max(low - step, 0.0)
            prices[which] = low
            over = threshold(P, v, rho, prices, z)[which] - radius
        else:
            break
        step *= 3
    for _ in range(_ROOT_STEPS):
        if not under < 0 < over:
            return
        prices[which] = (low * under - high * over) / (under - over)
        miss = threshold(P, v, rho, prices, z)[which] - radius
        if abs(miss) < 1e-7 * radius:
            return
        if miss > 0:
            low, over = prices[which], miss
        else:
            high, under = prices[which], miss


@kernel
def _curvature(
    P: Programme, x: Array, pushed: Array, other: Array, rho: Array, tau: float
) -> float:
    """other'Sx, where (S + rho + tau A'A) x = pushed."""
    total = 0.0
    for j in range(len(x)):
        total += other[j] * (pushed[j] - rho[j] * x[j])
    for row in P.A:
        along_x = along_other = 0.0
        for j in range(len(x)):
            along_x += row[j] * x[j]
            along_other += row[j] * other[j]
        total -= tau * along_x * along_other
    return total


@kernel
def advance(P: Programme, it: Iterate, factor: Array, rho: Array, tau: float, steps: int) -> None:
    """`factor` is the Cholesky factor of S + diag(rho) + tau A'A, in single precision."""
    p, z, y = len(rho), it.z, it.y
    x, toward_m = np.empty(p, np.float32), P.m.astype(np.float32)
    pushed, v = np.empty(p), np.empty(p)
    substitute(factor, toward_m)
    for _ in range(steps):
        for j in range(p):
            pushed[j] = rho[j] * z[j] - y[j] + it.t[0] * P.m[j]
        for i in range(len(P.A)):
            push, row = tau * it.row_values[i] - it.row_prices[i], P.A[i]
            for j in range(p):
                pushed[j] += push * row[j]
        for j in range(p):
            x[j] = pushed[j]
        substitute(factor, x)
        growth = 1.0
        if P.variance > 0:
            a = _curvature(P, toward_m, P.m, toward_m, rho, tau)
            b = _curvature(P, x, pushed, toward_m, rho, tau)
            gap = P.variance - _curvature(P, x, pushed, x, rho, tau)
            change = (np.sqrt(max(b * b + a * gap, 0.0)) - b) / a
            growth = min(max(1 + change / it.t[0], 1 / _MOST_CHANGE_IN_T), _MOST_CHANGE_IN_T)
            for j in range(p):
                x[j] += (growth - 1) * it.t[0] * toward_m[j]
            it.t[0] *= growth
        for i in range(len(P.A)):
            value, row = 0.0, P.A[i]
            for j in range(p):
                value += row[j] * x[j]
            value = _RELAXATION * value + (1 - _RELAXATION) * it.row_values[i]
            value += it.row_prices[i] / tau
            it.row_values[i] = min(max(value, P.least[i]), P.most[i])
            it.row_prices[i] = tau * (value - it.row_values[i])
        for j in range(p):
            v[j] = _RELAXATION * x[j] + (1 - _RELAXATION) * z[j] + y[j] / rho[j]
        for which in range(2):
            if np.isfinite(P.radii[which]):
                _price_radius(P, v, rho, it.prices, which, z)
        threshold(P, v, rho, it.prices, z)
        for j in range(p):
            y[j] = rho[j] * (v[j] - z[j])
