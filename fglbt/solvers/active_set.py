"""The exact answer to a kinked quadratic programme, or none; see `splitting` for the symbols.

ADMM says which weights sit on a kink or a bound, and which limits bind. That leaves a linear
system. Its solution is returned only if it meets every optimality condition.
"""

from typing import NamedTuple

import numpy as np

from fglbt.arrays import Array
from fglbt.solvers.lapack import factorise, substitute
from fglbt.solvers.splitting import Iterate, Programme, advance, threshold

_RHO = 0.5  # of each variance
_TAU = 3.0
_ROUNDS = (20, 30, 50, 100, 200, 400, 800)  # steps of ADMM before each try
_EXCHANGES = 6
_EXACT = 1e-10


class _Guess(NamedTuple):
    """A point, and a price for each row and then each radius. A price of 0 does not bind."""

    w: Array
    prices: Array
    t: float


def _is_free(P: Programme, w: Array) -> Array:
    on_zero = (w == 0) & np.isfinite(P.radii[0])
    on_held = (w == P.h) & ((P.c > 0) | np.isfinite(P.radii[1]))
    return ~(on_zero | on_held | (w == P.lower) | (w == P.upper))


def _limits(P: Programme, w: Array, prices: Array) -> tuple[Array, Array, Array]:
    """Every limit as a row and a value, as it is for w's signs; and which of them bind."""
    of_trades = np.sign(w - P.h)
    rows = np.vstack([P.A, np.sign(w), of_trades])
    ends = np.where(prices[:-2] > 0, P.most, P.least)
    values = np.append(ends, [P.radii[0], P.radii[1] + of_trades @ P.h])
    return rows, values, (prices != 0) | np.append(P.least == P.most, [False, False])


def _solve_on_face(P: Programme, guess: _Guess) -> _Guess | None:
    """The optimum if the guess's kinks, signs and binding limits are the right ones."""
    w, t = guess.w.copy(), guess.t
    free = np.flatnonzero(_is_free(P, w))
    rows, values, binding = _limits(P, w, guess.prices)
    if not np.isfinite([values[binding], guess.prices[binding]]).all():
        return None  # as when the limits cannot be met, and a price grows without end
    pull = -(P.c * rows[-1])[free]
    w[free] = 0
    rows, values = rows[binding], values[binding] - rows[binding] @ w
    rows, slab = rows[:, free], P.S.take(free, 0)
    factor = slab.take(free, 1)
    solved = np.vstack([pull - slab @ w, P.m[free], rows])
    if not factorise(factor):
        return None
    for vector in solved:
        substitute(factor, vector)
    base, per_t, per_price = solved[0], solved[1], solved[2:]
    # Where limits coincide, their prices are not unique, so they move no more than they must.
    coupling, start = per_price @ rows.T, guess.prices[binding]
    inverse = np.linalg.pinv(coupling, 1e-11, hermitian=True) if len(rows) else coupling
    prices = start + inverse @ (rows @ (base + t * per_t) - values - coupling @ start)
    w[free] = base + t * per_t - prices @ per_price
    if P.variance:
        price_slope = inverse @ rows @ per_t
        slope = per_t - price_slope @ per_price
        a, b = slope @ P.m[free], slope @ (slab @ w)
        room = b * b + a * (P.variance - w @ P.S @ w)
        if not (a > _EXACT and room > 0):
            return None
        change = (np.sqrt(room) - b) / a
        w[free] += change * slope
        prices, t = prices + change * price_slope, t + change
    every_price = np.zeros(len(binding))
    every_price[binding] = prices
    return _Guess(w, every_price, t)


def _next_guess(P: Programme, last: _Guess, found: _Guess, rho: Array) -> tuple[_Guess, bool]:
    """One step of proximal gradient from the solution, and whether that left it where it was."""
    w, prices = found.w, found.prices.copy()
    one_sided = np.append(P.least != P.most, [True, True])
    wrong_sign = one_sided & (prices * last.prices < 0)
    prices[wrong_sign] = 0
    values = np.append(P.A @ w, [np.abs(w).sum(), np.abs(w - P.h).sum()])
    over = values - np.append(P.most, P.radii)
    under = np.append(P.least, [-np.inf, -np.inf]) - values
    excess = np.maximum(over, under)
    broken = excess > _EXACT
    loose = (prices != 0) & (excess < -_EXACT)
    entering = broken & (prices == 0)
    prices[entering] = np.where(over > under, _EXACT, -_EXACT)[entering]
    gradient = P.S @ w - found.t * P.m + prices[:-2] @ P.A
    z = np.empty(len(w))
    threshold(P, w - gradient / rho, rho, prices[-2:], z)
    settled = np.abs(z - w).max() < _EXACT and not (wrong_sign | broken | loose).any()
    return _Guess(z, prices, found.t), bool(settled and found.t >= 0)


def _finish(P: Programme, guess: _Guess, rho: Array) -> Array | None:
    last_changes = len(rho)
    for _ in range(_EXCHANGES):
        if (found := _solve_on_face(P, guess)) is None:
            return None
        following, optimal = _next_guess(P, guess, found, rho)
        if optimal:
            return np.where(_is_free(P, following.w), found.w, following.w).clip(P.lower, P.upper)
        changes = np.count_nonzero(_is_free(P, following.w) != _is_free(P, guess.w))
        if changes > last_changes + 2:
            return None  # it is wandering, and more ADMM is the cheaper cure
        guess, last_changes = following, int(changes)
    return None


def solve(P: Programme, start: Array, t: float) -> Array | None:
    """None if no answer could be proved optimal, as when there is none."""
    rho = _RHO * P.S.diagonal()
    factor, rows = P.S.astype(np.float32), P.A.astype(np.float32)
    factor += (np.float32(_TAU) * rows.T) @ rows
    factor[np.diag_indices_from(factor)] += rho
    if not factorise(factor):
        return None
    z = start.clip(P.lower, P.upper)
    row_values = (P.A @ z).clip(P.least, P.most)
    it = Iterate(z, np.zeros(len(z)), row_values, np.zeros(len(P.A)), np.zeros(2), np.array([t]))
    for steps in _ROUNDS:
        advance(P, it, factor, rho, _TAU, steps)
        if not np.isfinite(z).all():
            return None
        guess = _Guess(z, np.append(it.row_prices, it.prices), float(it.t[0]))
        if (answer := _finish(P, guess, rho)) is not None:
            return answer
    return None
