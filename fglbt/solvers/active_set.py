"""The exact answer to a kinked quadratic programme, by a primal active-set method.

Each step goes to the optimum over the free weights, or to the first kink or limit on the way.
At that optimum, the resting weight that gains most by moving is freed. When none gains, every
optimality condition holds.

The rows and radii are elastic, as in the proximal method of multipliers: one is passed by `give`
times the change in its price. So any point is a valid start, limits may coincide, and limits that
cannot be met end at the point that passes them least.
"""

from typing import NamedTuple

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import allocating, inner, int64, kernel
from fglbt.solvers.lapack import backward, forward
from fglbt.solvers.programme import FreeSet, Programme, admit, dismiss, empty_set

MET = 1e-10  # a limit that is passed by no more than this is met
UNFINISHED = -1.0
_GIVES = (1e-8, 1e-10, 1e-12)  # the next is taken when the last stops making progress
_EXACT = 1e-13
_ROUNDING = 1e-15
_SMALL_STEP = 1e-9
_NEARLY_BINDING = 1e-7  # a limit with a huge price and this little slack would take ages to let go
_LEAST_GAIN = 1e-11  # of the terms that make up a slope
_MOST_POLISHING = 4


class _State(NamedTuple):
    """By weight: w, (S + diag d) w, and the ends of the linear piece that a free weight is in.

    By limit: its coefficients (for a radius, the free weights' signs), its value, its price, the
    price that it gives way from, and the side on which it binds (1: most, -1: least, 0: neither).
    """

    w: Array
    Sw: Array
    low: Array
    high: Array
    rows: Array
    values: Array
    prices: Array
    anchors: Array
    sides: Array


@inner
def _enter_piece(P: Programme, st: _State, j: int, direction: float) -> bool:
    """Record the piece next to w_j in that direction. True if w_j is strictly inside it."""
    x, low, high = st.w[j], P.lower[j], P.upper[j]
    for which in range(2):
        kink, limit = P.h[j] * which, len(P.A) + which
        above = x > kink or (x == kink and direction > 0)
        st.rows[limit, j] = 1.0 if above else -1.0
        if P.most[limit] < np.inf or (P.c[j] if which else P.b) > 0:
            low = max(low, kink) if above else low
            high = high if above else min(high, kink)
    st.low[j] = low
    st.high[j] = high
    return bool(low < x < high)


@inner
def _shift(P: Programme, st: _State, j: int, change: float) -> None:
    row, Sw = P.S[j], st.Sw
    for k in range(len(Sw)):
        Sw[k] += change * row[k]
    Sw[j] += change * P.d[j]


@allocating
def _start(P: Programme, w: Array, prices: Array, free: FreeSet) -> _State:
    """Bring w within its bounds, and the free set in step with it."""
    n, m = len(w), len(prices)
    st = _State(
        w, np.zeros(n), np.zeros(n), np.zeros(n), np.zeros((m, n)),
        np.zeros(m), prices, np.zeros(m), np.zeros(m),
    )  # fmt: skip
    wanted = np.zeros(n)
    for j in range(n):
        w[j] = min(max(w[j], P.lower[j]), P.upper[j])
        wanted[j] = _enter_piece(P, st, j, 1.0)
        if w[j] != 0:
            _shift(P, st, j, w[j])
        for i in range(m - 2):
            st.rows[i, j] = P.A[i, j]
    for place in range(free.size[0] - 1, -1, -1):
        j = free.order[place]
        if not wanted[j]:
            dismiss(free, place)
        wanted[j] = 0
    for j in range(n):
        if wanted[j]:
            admit(P, free, j)
    for i in range(m):
        st.anchors[i] = prices[i]
        if prices[i] != 0 or P.least[i] == P.most[i]:
            st.sides[i] = 1.0 if prices[i] > 0 else -1.0
    return st


@inner
def _measure(P: Programme, st: _State) -> None:
    w, size, distance = st.w, 0.0, 0.0
    for i in range(len(P.A)):
        row, total = P.A[i], 0.0
        for j in range(len(w)):
            total += row[j] * w[j]
        st.values[i] = total
    for j in range(len(w)):
        size += abs(w[j])
        distance += abs(w[j] - P.h[j])
    st.values[-2] = size
    st.values[-1] = distance


@inner
def _project_out(basis: Array, count: int, x: Array, parts: Array) -> None:
    """Take the first rows of an orthonormal basis out of x, and add their shares to `parts`."""
    for _ in range(2):  # the second pass removes what rounding left
        for k in range(count):
            row, part = basis[k], 0.0
            for a in range(len(x)):
                part += row[a] * x[a]
            for a in range(len(x)):
                x[a] -= part * row[a]
            parts[k] += part


@allocating
def _newton(
    P: Programme, st: _State, free: FreeSet, give: float, step: Array, price_step: Array
) -> None:
    """The change in the free weights and in the prices that reaches the optimum on this face.

    The binding limits are orthogonalised, each with sqrt(give) in a place of its own. Forming
    their Schur complement instead would round `give` away when variances differ widely.
    """
    size, m, order = free.size[0], len(price_step), free.order
    basis, triangle, misses = np.zeros((m, size + m)), np.zeros((m, m)), np.zeros(m)
    x, k = np.zeros(size + m), int64(0)
    for a in range(size):
        j = order[a]
        x[a] = -(st.Sw[j] + P.q[j] + P.b * st.rows[m - 2, j] + P.c[j] * st.rows[m - 1, j])
        for i in range(m):
            x[a] -= st.prices[i] * st.rows[i, j]
    forward(free.factor, size, x)
    for i in range(m):
        if st.sides[i] == 0:
            continue
        miss = st.values[i] - (P.most[i] if st.sides[i] > 0 else P.least[i])
        miss -= give * (st.prices[i] - st.anchors[i])
        misses[k] = miss if abs(miss) > _ROUNDING else 0.0
        row, length = basis[k], 0.0
        for a in range(size):
            row[a] = st.rows[i, order[a]]
        forward(free.factor, size, row)
        row[size + k] = np.sqrt(give)
        _project_out(basis, k, row, triangle[k])
        for a in range(size + m):
            length += row[a] * row[a]
        length = triangle[k, k] = np.sqrt(length)
        for a in range(size + m):
            row[a] /= length
        k += 1
    forward(triangle, k, misses)
    parts = np.zeros(m)
    _project_out(basis, k, x, parts)
    for binding in range(k):
        for a in range(size):
            x[a] -= misses[binding] * basis[binding, a]
        parts[binding] += misses[binding]
    backward(free.factor, size, x)
    backward(triangle, k, parts)
    for a in range(size):
        step[a] = x[a]
    for i in range(m - 1, -1, -1):
        k -= st.sides[i] != 0
        price_step[i] = parts[k] if st.sides[i] != 0 else 0.0


@inner
def _advance(
    P: Programme, st: _State, free: FreeSet, give: float, step: Array, price_step: Array
) -> tuple[bool, float]:
    """Go along the step until a kink or a limit. Returns whether one was met, and the distance."""
    length, place, limit, side = 1.0, int64(-1), int64(-1), 0.0
    for a in range(free.size[0]):
        j = free.order[a]
        room = (st.high[j] if step[a] > 0 else st.low[j]) - st.w[j]
        if abs(room) < length * abs(step[a]):
            length, place = abs(room / step[a]), a
    for i in range(len(price_step)):
        speed = 0.0
        for a in range(free.size[0] if st.sides[i] == 0 else 0):
            speed += st.rows[i, free.order[a]] * step[a]
        if abs(speed) > _EXACT:
            end = P.most[i] if speed > 0 else P.least[i]
            reach = (end - st.values[i] - give * st.anchors[i]) / speed
            if reach < length:
                length, place, limit, side = max(reach, 0.0), -1, i, np.sign(speed)
    distance = 0.0
    for a in range(free.size[0]):
        j = free.order[a]
        moved = min(max(st.w[j] + length * step[a], st.low[j]), st.high[j])
        if a == place:
            moved = st.high[j] if step[a] > 0 else st.low[j]
        distance = max(distance, abs(moved - st.w[j]))
        _shift(P, st, j, moved - st.w[j])
        st.w[j] = moved
    for i in range(len(price_step)):
        st.prices[i] += length * price_step[i]
    if place >= 0:
        dismiss(free, place)
    elif limit >= 0:
        st.sides[limit] = side
    return place >= 0 or limit >= 0, distance


@inner
def _revise_sides(P: Programme, st: _State, give: float) -> bool:
    """Bind each limit that is passed; else let go of the one whose price is most wrong."""
    changed, worst, most_wrong = False, int64(-1), 0.0
    for i in range(len(st.sides)):
        value = st.values[i] + give * st.anchors[i]
        if st.sides[i] == 0 and max(value - P.most[i], P.least[i] - value) > _EXACT:
            st.sides[i] = 1.0 if value > P.most[i] else -1.0
            changed = True
        elif P.least[i] < P.most[i] and st.sides[i] * st.prices[i] < most_wrong:
            worst, most_wrong = i, st.sides[i] * st.prices[i]
    if not changed and worst >= 0:
        st.sides[worst] = st.prices[worst] = 0
    return changed or worst >= 0


@allocating
def _free_the_best(P: Programme, st: _State, free: FreeSet, tried: Array) -> bool:
    """Free the resting weight that gains most by moving, and say whether any does.

    `tried` marks those freed since w last moved, so that rounding cannot make it cycle.
    """
    w, at_zero = st.w, P.b + st.prices[-2]
    slopes, sizes, variance = np.zeros(len(w)), np.zeros(len(w)), 0.0
    for i in range(len(P.A)):
        for j in range(len(w) if st.prices[i] != 0 else 0):
            slopes[j] += st.prices[i] * P.A[i, j]
            sizes[j] += abs(st.prices[i] * P.A[i, j])
    for a in range(free.size[0]):
        sizes[free.order[a]] = np.inf  # no gain is enough for one that is free already
    for j in range(len(w)):
        variance += w[j] * st.Sw[j]
    best, best_gain, direction = int64(-1), 0.0, 0.0
    for j in range(len(w)):
        if tried[j]:
            continue
        slope, at_held = slopes[j] + st.Sw[j] + P.q[j], P.c[j] + st.prices[-1]
        up = slope + (at_zero if w[j] >= 0 else -at_zero)
        up += at_held if w[j] >= P.h[j] else -at_held
        down = slope + (at_zero if w[j] > 0 else -at_zero)
        down += at_held if w[j] > P.h[j] else -at_held
        rising = up < 0 and w[j] < P.upper[j]
        gain = -up if rising else (down if w[j] > P.lower[j] else 0.0)
        curvature = P.S[j, j] + P.d[j]
        noise = sizes[j] + abs(P.q[j]) + at_zero + at_held + np.sqrt(P.S[j, j] * abs(variance))
        if gain > _LEAST_GAIN * noise and gain * gain > best_gain * curvature:
            best, best_gain, direction = j, gain * gain / curvature, 1.0 if rising else -1.0
    if best >= 0:
        _enter_piece(P, st, best, direction)
        admit(P, free, best)
        tried[best] = 1
    return bool(best >= 0)


@kernel
def descend(P: Programme, w: Array, prices: Array, free: FreeSet, most_steps: int) -> float:
    """Improve w and the prices in place. Returns how far limits are passed, or UNFINISHED."""
    st = _start(P, w, prices, free)
    step, price_step, tried = np.zeros(len(w)), np.zeros(len(prices)), np.zeros(len(w))
    give, last_miss = _GIVES[0], np.inf
    stalls = polishing = 0
    _measure(P, st)
    _revise_sides(P, st, give)
    for _ in range(most_steps):
        _newton(P, st, free, give, step, price_step)
        blocked, distance = _advance(P, st, free, give, step, price_step)
        _measure(P, st)
        for j in range(len(w) if distance > _EXACT else 0):
            tried[j] = 0
        if blocked or _revise_sides(P, st, give) or _free_the_best(P, st, free, tried):
            continue
        miss = passed = 0.0
        for i in range(len(prices)):
            miss += (give * (prices[i] - st.anchors[i])) ** 2
            passed += max(st.values[i] - P.most[i], P.least[i] - st.values[i], 0.0) ** 2
            st.anchors[i] = prices[i]
        miss, passed = np.sqrt(miss), np.sqrt(passed)
        miss = max(miss, passed)
        if miss <= MET:
            polishing += 1
            if (distance < _SMALL_STEP and miss < _EXACT) or polishing == _MOST_POLISHING:
                break
        elif miss > last_miss / 2:
            stalls += 1
            if stalls >= len(_GIVES) and passed > MET:
                return float(passed)
            if stalls >= len(_GIVES) and miss < _NEARLY_BINDING:
                break
            give, miss = _GIVES[min(stalls, len(_GIVES) - 1)], np.inf
        last_miss = miss
    else:
        return UNFINISHED
    for a in range(free.size[0]):  # where limits coincide, a free weight can end on its kink
        j = free.order[a]
        if min(w[j] - st.low[j], st.high[j] - w[j]) < _EXACT:
            w[j] = st.low[j] if w[j] - st.low[j] < _EXACT else st.high[j]
    return 0.0


def load_solver() -> None:
    """Take no step on a programme of two weights."""
    zeros, limits = np.zeros(2), np.zeros(3)
    P = Programme(np.eye(2), zeros, zeros, zeros, zeros, zeros, zeros, np.eye(1, 2), limits, limits)
    descend(P, np.zeros(2), np.zeros(3), empty_set(2), 0)
