"""The trades before shares are counted: none under the minimum, and with their costs paid for.

Each is a further problem under the same limits. Weights are shares of the wealth that is managed.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fglbt.errors import EstimationError
from fglbt.maths.arrays import Array
from fglbt.portfolios.constrained import best_weights, optimum, soft_limits
from fglbt.portfolios.intervals import pieces_of
from fglbt.portfolios.market import TradeCosts
from fglbt.portfolios.problem import Problem

_ROUNDING = 1e-12
_SMALLER_MINIMUMS = (1.0, 0.5, 0.25, 0.1)
_MOST_ROUNDS = 30
_HALVINGS = 50


def admitting(problem: Problem, weights: Array) -> Problem:
    """A limit that has given way for the target stays as wide as the target needs."""
    for limit in problem.limits:
        if limit.is_on_trades or limit.minimising(problem):
            needed = limit.needed(problem, weights)
            if needed > limit.setting(problem) * (1 + 1e-10):
                problem = limit.at(problem, needed)
    return problem


def _solved(problem: Problem, start: Array) -> Array | None:
    found = best_weights(problem, start, soft_limits(problem))
    return found and found[0]


def _between(one: Array, other: Array) -> tuple[Array, Array]:
    return np.minimum(one, other), np.maximum(one, other)


def _with_minimums(problem: Problem, wanted: Array, least: float) -> Iterator[Problem]:
    """In order of preference. The minimum gives way before any limit does."""
    held, (lower, upper) = problem.held, problem.bounds
    every = np.full(len(held), least)
    mends_a_bound = (held < lower) | (held > upper)
    if problem.follow is not None:
        yield replace(problem, min_trades=every, within=_between(held, wanted))
    yield replace(problem, min_trades=every)
    for share in _SMALLER_MINIMUMS[0 if mends_a_bound.any() else 1 :]:
        yield replace(problem, min_trades=share * every * ~mends_a_bound)


def without_small_trades(problem: Problem, wanted: Array, least: float) -> Array:
    """`wanted` is the answer without a minimum, and stands if the limits leave no other."""
    held = problem.held
    if (np.abs(wanted - held)[wanted != held] >= least).all():
        return wanted
    # Spare cash that is under the minimum is no reason to trade.
    if 0 < problem.budget - held.sum() < least:
        resting = replace(problem, budget=float(held.sum()))
        found = optimum(next(_with_minimums(resting, wanted, least)), wanted)
        if found is not None and np.array_equal(found, held):
            return found
    attempts = (_solved(attempt, wanted) for attempt in _with_minimums(problem, wanted, least))
    return next((found for found in attempts if found is not None), wanted)


def _paying_problems(
    problem: Problem, wanted: Array, least: float, room: float
) -> Iterator[Problem]:
    """Convex problems that keep the names held and traded: first by smaller trades alone."""
    sizes = np.abs(wanted - problem.held)
    minimums = np.where(sizes == 0, least, np.minimum(sizes, least)) if least else None
    near = replace(problem, follow=wanted, penalties=None, min_trades=minimums, budget=room)
    same_side = np.where(wanted < 0, -np.inf, 0.0), np.where(wanted > 0, np.inf, 0.0)
    pieces = pieces_of(near := replace(near, within=same_side))

    def within(weights: Array) -> Problem:
        bounds = pieces.bounds(np.abs(pieces.steps(weights)).argmin(axis=1))
        convex = near.with_limits(max_assets=None, min_position=None)
        return replace(convex, min_trades=None, within=bounds)

    kept = within(wanted)
    (lower, upper) = kept.bounds
    (low, high) = _between(problem.held, wanted)
    yield replace(kept, within=(np.maximum(lower, low), np.minimum(upper, high)))
    yield kept
    if not near.is_convex and (found := _solved(near, wanted)) is not None:
        yield within(found)


def paying_costs(
    problem: Problem, wanted: Array, least: float, costs: TradeCosts, room: float
) -> Array:
    """The weights nearest to `wanted` that add up, with their costs, to no more than `room`."""
    held = problem.held

    def spent(weights: Array) -> float:
        return float(costs.of(weights - held).sum())

    if wanted.sum() + spent(wanted) <= room + _ROUNDING / 100:
        return wanted
    for attempt in _paying_problems(problem, wanted, least, room - spent(wanted)):
        weights: Array | None = wanted
        for _ in range(_MOST_ROUNDS):  # smaller trades cost less, which leaves more to invest
            if weights is not None:
                weights = _solved(replace(attempt, budget=room - spent(weights)), weights)
            if weights is not None and abs(weights.sum() + spent(weights) - room) < _ROUNDING:
                return weights
    # The limits leave no room for the costs. Cash comes first, and the check names what is passed.
    without_buys = np.minimum(wanted, held)
    sold_out = np.where(problem.is_pinned, held, np.minimum(without_buys, 0.0))
    for rich, poor in ((wanted, without_buys), (without_buys, sold_out)):
        if poor.sum() + spent(poor) <= room:
            for _ in range(_HALVINGS):
                middle = (rich + poor) / 2
                rich, poor = (
                    (rich, middle) if middle.sum() + spent(middle) <= room else (middle, poor)
                )
            return poor
    raise EstimationError("selling everything would not pay the costs of the orders")
