"""Every portfolio under the convex limits, as a few kinked quadratic programmes.

A limit on risk or on tracking error has one multiplier, which only rescales the programme's linear
terms. So each is a search in one number. Market impact is a smooth term that Newton's method
replaces by quadratic ones.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array, median
from fglbt.maths.low_rank import dense
from fglbt.portfolios.market import TradeCosts
from fglbt.portfolios.problem import Problem
from fglbt.portfolios.target import STALLED, Solution
from fglbt.solvers.active_set import UNFINISHED, descend
from fglbt.solvers.admm import Admm, start_among_long
from fglbt.solvers.programme import Programme, empty_set, refactor

_ASSETS_WORTH_ADMM = 150
_STEPS_BEFORE_ADMM = 80
_ON_THE_LIMIT = 1e-11
_MOST_TRIES = 200
_BOLDEST = 1e6  # MRC's appetite for return, as a multiple of that without limits
_FIRST_TRADE = 0.1  # of an equal weight
_NO_TRADE = 1e-7  # the root of a trade that counts as none
_SETTLED = 1e-10


def _crossing(S: Array, centre: Array, variance: float, one: Array, other: Array) -> float:
    """Where the line from `one` (at 0) to `other` (at 1) rises through that variance, or NaN."""
    direction, start = other - one, one - centre
    pushed = S @ direction
    a, b, room = direction @ pushed, start @ pushed, variance - start @ S @ start
    if not (a > 0 and b * b + a * room >= 0):
        return np.nan
    return float((np.sqrt(b * b + a * room) - b) / a)


def _further_out(x: float, guess: float, first: float) -> float:
    """The next try while every one so far is inside the limit. It grows at most a hundredfold."""
    if x == 0:
        return min(guess, first) if guess > 0 else first
    return min(guess, 100 * x) if guess > x else 10 * x


def _largest_within(
    attempt: Callable[[float], Solution], centre: Array, variance: float, first: float, top: float
) -> tuple[Solution, float]:
    """The solution for the largest x up to `top` that stays within `variance` of `centre`.

    The weights are piecewise linear in x, so two tries on the right piece give the exact answer.
    """
    inside: tuple[Solution, float] | None = None
    x, outside, last, widths = first, np.inf, None, [np.inf] * 3
    for _ in range(_MOST_TRIES):
        found = attempt(x)
        S, away = found.programme.S, found.weights - centre
        ratio = float(np.sqrt(max(away @ S @ away, 0.0) / variance))
        if found.excess or abs(ratio - 1) < _ON_THE_LIMIT or (ratio < 1 and x == top):
            return found, x
        if ratio > 1 and x == 0:
            return replace(found, excess=ratio - 1), first
        if ratio < 1:
            inside = found, x
        else:
            outside = x
        guess = x / max(ratio, 0.1)
        if last is not None:
            (near, one), (far, other) = sorted([last, (x, found.weights)], key=lambda try_: try_[0])
            guess = near + (far - near) * _crossing(S, centre, variance, one, other)
        last = x, found.weights
        if inside is None:
            x = guess if 1e-9 * first < guess < x else 0.0
        elif outside == np.inf:
            x = min(_further_out(x, guess, first), top)
        elif (width := outside - inside[1]) < _ON_THE_LIMIT * outside:
            return inside
        else:
            is_closing = inside[1] < guess < outside and width < widths[-3] / 2
            x = guess if is_closing else np.sqrt(max(inside[1], outside / 100) * outside)
            widths.append(width)
    raise EstimationError(STALLED)


class Convex:
    """Solves one problem under any bounds. Each solve starts from the last, or from `start`."""

    def __init__(self, problem: Problem, start: Array) -> None:
        self.problem = problem
        portfolio, region, rows = problem.portfolio, problem.region, problem.rows
        # A typical variance frees the solver from the units.
        self.scale = median(problem.covariance.diagonal())
        nothing = np.zeros(len(start))
        S = dense(problem.covariance) / self.scale
        self._seeks_return = portfolio.target == "risk" and problem.follow is None
        pull = problem.mean / problem.mean_scale if self._seeks_return else nothing
        # Without short positions, the leverage of a fully invested portfolio is its budget.
        is_fixed = portfolio.is_fully_invested and region.lower.min() >= 0
        leverage = np.inf if is_fixed and region.leverage >= problem.budget else region.leverage
        costs = problem.penalties if problem.has_costs else None
        spreads, self.impacts = (part / self.scale for part in costs or (nothing, nothing))
        self._base = Programme(
            S=S,
            d=nothing,
            q=-pull if problem.follow is None else -(S @ problem.follow),
            c=spreads,
            h=np.array(problem.held),
            lower=region.lower,
            upper=region.upper,
            A=rows.matrix,
            least=np.concatenate([rows.least, [-np.inf, -np.inf]]),
            most=np.concatenate([rows.most, [leverage, region.turnover]]),
            # The short positions are half of |w|_1 less the budget, which is fixed.
            b=problem.short_price / self.scale / 2,
        )
        self._variance = region.risk**2 / self.scale
        self._appetite = self._top_appetite = self._independence = 1.0
        if self._seeks_return:
            self._appetite = self._variance / max(
                float(abs(start @ pull)), np.sqrt(self._variance) / 100
            )
            self._top_appetite = _BOLDEST * self._appetite
        self._weights = np.array(start)
        self._prices = np.zeros(len(self._base.most))
        self.programmes_solved = 0
        self._free = empty_set(len(start))
        self._factored_with: Array | None = None

    @cached_property
    def _admm(self) -> Admm:
        return Admm(self._base.S, self._base.A)

    def _descend(self, P: Programme, steps: int) -> float:
        if self._factored_with is None or not np.array_equal(P.d, self._factored_with):
            self._weights = self._weights.clip(P.lower, P.upper)
            refactor(P, self._weights, self._free)
            self._factored_with = P.d
        return descend(P, self._weights, self._prices, self._free, steps)

    def _minimise(self, P: Programme) -> Solution:
        self.programmes_solved += 1
        excess = UNFINISHED
        is_large = len(P.S) >= _ASSETS_WORTH_ADMM
        is_near = self._factored_with is not None
        if is_large and not is_near and (start := start_among_long(P, self._weights)) is not None:
            self._weights, is_near = start, True
        if is_large and is_near:
            excess = self._descend(P, _STEPS_BEFORE_ADMM)
        if is_large and excess == UNFINISHED:
            self._weights = self._admm.improve(P, self._weights)
            self._factored_with = None
            self._prices[:] = 0
        if excess == UNFINISHED:
            excess = self._descend(P, 1000 + 30 * len(P.S))
        if excess == UNFINISHED or not np.isfinite(self._weights).all():
            raise EstimationError(STALLED)
        found = Solution(self._weights.copy(), excess, self._prices.copy(), P)
        if excess:
            self._prices[:] = 0
        return found

    def _within_tracking_error(self, P: Programme) -> Solution:
        problem = self.problem
        if not np.isfinite(problem.region.tracking_error):
            return self._minimise(P)
        toward_benchmark = P.S @ problem.benchmark

        def attempt(share: float) -> Solution:
            pull = share * P.q - (1 - share) * toward_benchmark
            return self._minimise(P._replace(d=share * P.d, q=pull, c=share * P.c, b=share * P.b))

        variance = problem.region.tracking_error**2 / self.scale
        found, self._independence = _largest_within(
            attempt, problem.benchmark, variance, self._independence or 1.0, 1.0
        )
        return found

    def _within_risk(self, P: Programme) -> Solution:
        def attempt(appetite: float) -> Solution:
            return self._within_tracking_error(P._replace(q=appetite * P.q, c=appetite * P.c))

        first = self._appetite or self._top_appetite / _BOLDEST
        found, self._appetite = _largest_within(
            attempt, np.zeros(len(P.S)), self._variance, first, self._top_appetite
        )
        return found

    def _with_impact(self, P: Programme) -> Solution:
        """Around a trade of r^2, k |d|^1.5 is nearly 0.75 k (r |d| + d^2 / 2r), less a constant.

        Newton's step for r is then Heron's for a square root, which never overshoots below 0.
        """
        sizes = np.abs(self._weights - P.h)
        roots = np.sqrt(np.maximum(sizes, _FIRST_TRADE / len(sizes)))
        for _ in range(_MOST_TRIES):
            curvatures = 0.75 * self.impacts / roots
            near = P._replace(d=curvatures, q=P.q - curvatures * P.h, c=P.c + curvatures * roots**2)
            found = self._within_tracking_error(near)
            sizes = np.abs(found.weights - P.h)
            following = np.where(sizes > 0, (roots + sizes / roots) / 2, 0.0).clip(_NO_TRADE)
            change = np.abs(following - roots) * (following + roots + 1e-4)
            if found.excess or change[self.impacts > 0].max() < _SETTLED:
                return replace(found, programme=P)
            roots = following
        raise EstimationError(STALLED)

    def solve(self, lower: Array, upper: Array, near: Solution | None = None) -> Solution:
        if near is not None:
            self._weights = near.weights.copy()
            self._prices = np.zeros_like(near.prices) if near.excess else near.prices.copy()
        P = self._base._replace(lower=lower, upper=upper)
        problem = self.problem
        if (lower > upper).any():
            return Solution(self._weights.copy(), np.inf, 0 * self._prices, P)
        if np.isfinite(self._variance):
            return self._within_risk(P)
        solve = self._with_impact if self.impacts.any() else self._within_tracking_error
        if problem.follow is not None:
            return solve(P)
        return problem.portfolio.minimise(problem, solve, P, self._weights)

    def loss(self, weights: Array) -> float:
        """What the problem minimises. It is defined only where that is quadratic."""
        P, follow = self._base, self.problem.follow
        if self._seeks_return:
            return float(P.q @ weights)
        away = weights if follow is None else weights - follow
        costs = TradeCosts(P.c, self.impacts).of(weights - P.h) - 2 * P.b * np.minimum(weights, 0)
        return float(away @ P.S @ away / 2 + costs.sum())
