"""A rough answer to a kinked quadratic programme, by ADMM (Boyd et al., 2011).

The step in x solves a linear system and the step in z is a soft threshold, so z lies exactly on
the kinks that it reaches. That spares the active set hundreds of single steps in a large universe.
"""

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import allocating, kernel
from fglbt.solvers.lapack import backward, factorise, forward
from fglbt.solvers.programme import Programme

_RHO = 0.5  # of each variance
_TAU = 3.0
_RELAXATION = 1.6
_STEPS = 40
_ROOT_STEPS = 12
_FEW = 0.7  # of the weights


@allocating
def _threshold(P: Programme, v: Array, rho: Array, prices: Array, z: Array) -> tuple[float, float]:
    """z minimises rho (z - v)^2/2 plus the priced kinks, within bounds. Returns its two norms."""
    size = distance = 0.0
    h, c, lower, upper = P.h, P.c, P.lower, P.upper
    for j in range(len(v)):
        at_zero, at_held = (prices[0] + P.b) / rho[j], (prices[1] + c[j]) / rho[j]
        between = at_zero - at_held if h[j] > 0 else at_held - at_zero
        middle = min(max(v[j] - between, min(h[j], 0.0)), max(h[j], 0.0))
        value = min(v[j] + at_zero + at_held, max(v[j] - at_zero - at_held, middle))
        z[j] = value = min(max(value, lower[j]), upper[j])
        size += abs(value)
        distance += abs(value - h[j])
    return size, distance


@allocating
def _price_radius(P: Programme, v: Array, rho: Array, prices: Array, which: int, z: Array) -> None:
    """The least price at which z is within one radius: bracket it, then interpolate."""
    radius, start = P.most[which - 2], prices[which]
    low = high = start
    over = under = _threshold(P, v, rho, prices, z)[which] - radius
    step = 0.05 * start + 1e-4
    for _ in range(40):
        if under > 0:
            low, over, high = high, under, high + step
            prices[which] = high
            under = _threshold(P, v, rho, prices, z)[which] - radius
        elif over < 0 < low:
            high, under, low = low, over, max(low - step, 0.0)
            prices[which] = low
            over = _threshold(P, v, rho, prices, z)[which] - radius
        else:
            break
        step *= 3
    for _ in range(_ROOT_STEPS):
        if not under < 0 < over:
            return
        prices[which] = (low * under - high * over) / (under - over)
        miss = _threshold(P, v, rho, prices, z)[which] - radius
        if abs(miss) < 1e-7 * radius:
            return
        if miss > 0:
            low, over = prices[which], miss
        else:
            high, under = prices[which], miss


@kernel
def _iterate(P: Programme, z: Array, factor: Array, rho: Array, tau: Array) -> None:
    p, m = len(rho), len(tau)
    x, y, v, stiffness = np.empty(p, np.float32), np.zeros(p), np.empty(p), np.empty(p)
    row_values, row_prices, radius_prices = np.empty(m), np.zeros(m), np.zeros(2)
    for j in range(p):
        x[j] = z[j]
        stiffness[j] = rho[j] + P.d[j]
    for step in range(_STEPS):
        for i in range(m):
            value, row = 0.0, P.A[i]
            for j in range(p):
                value += row[j] * x[j]
            if step:
                value = _RELAXATION * value + (1 - _RELAXATION) * row_values[i]
            value += row_prices[i] / tau[i]
            row_values[i] = min(max(value, P.least[i]), P.most[i])
            row_prices[i] = tau[i] * (value - row_values[i]) if step else 0.0
        for j in range(p):
            v[j] = rho[j] * z[j] - y[j]
        for i in range(m):
            push, row = tau[i] * row_values[i] - row_prices[i], P.A[i]
            for j in range(p):
                v[j] += push * row[j]
        for j in range(p):
            x[j] = v[j]
        forward(factor, p, x)
        backward(factor, p, x)
        for j in range(p):
            y[j] += rho[j] * (_RELAXATION * x[j] + (1 - _RELAXATION) * z[j])
            v[j] = (y[j] - P.q[j]) / stiffness[j]
        for which in range(2):
            if P.most[which - 2] < np.inf:
                _price_radius(P, v, stiffness, radius_prices, which, z)
        _threshold(P, v, stiffness, radius_prices, z)
        for j in range(p):
            y[j] -= rho[j] * z[j]


class Admm:
    """ADMM's factorised system, for the programmes that share S and A."""

    def __init__(self, S: Array, A: Array) -> None:
        self._rho = _RHO * S.diagonal()
        self._tau = _TAU / np.maximum(np.linalg.norm(A, axis=1), 1.0)
        self._factor = S.astype(np.float32)
        self._factor += (self._tau * A.T).astype(np.float32) @ A.astype(np.float32)
        self._factor.flat[:: len(S) + 1] += self._rho
        self._is_definite = factorise(self._factor)

    def improve(self, P: Programme, w: Array) -> Array:
        """A better start than w; or w, where single precision fails on a badly scaled S."""
        z = w.clip(P.lower, P.upper)
        if self._is_definite:
            _iterate(P, z, self._factor, self._rho, self._tau)
        return z if np.isfinite(z).all() else w


def start_among_long(P: Programme, w: Array) -> Array | None:
    """A long-only optimum holds few names, and seldom one that w does not. So leave those out.

    None where that would save little.
    """
    kept = np.flatnonzero((P.lower != 0) | (w > 0) | (P.h != 0))
    if not 0 < len(kept) < _FEW * len(w):
        return None
    by_weight = {name: getattr(P, name)[kept] for name in ("d", "q", "c", "h", "lower", "upper")}
    part = P._replace(S=P.S.take(kept, 0).take(kept, 1), A=P.A.take(kept, 1), **by_weight)
    start = np.zeros(len(w))
    start[kept] = Admm(part.S, part.A).improve(part, w[kept])
    return start
