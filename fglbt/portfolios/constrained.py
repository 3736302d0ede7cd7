"""Portfolios under limits and costs. A weight on a bound is exactly on it, as is one untraded."""

from dataclasses import replace

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.portfolios.cardinality import search
from fglbt.portfolios.convex import Convex
from fglbt.portfolios.intervals import pieces_of
from fglbt.portfolios.limits import LIMITS
from fglbt.portfolios.problem import Limit, Problem
from fglbt.portfolios.target import Breach, Target

_HAIR = 1e-9  # keeps a limit that gave way clear of rounding
_CLOSE_ENOUGH = 1.0001


def _by_tracking(problem: Problem, start: Array, known: Array | None) -> Array | None:
    """The search needs a quadratic objective, so take the pieces that track the convex answer."""
    convex = Convex(problem, start)
    relaxed = convex.solve(*problem.bounds)
    if relaxed.excess:
        return None
    tracking = optimum(replace(problem, follow=relaxed.weights), start, known)
    if tracking is None:
        return None
    pieces = pieces_of(problem)
    found = convex.solve(*pieces.bounds(pieces.locate(tracking)))
    return None if found.excess else found.weights


def optimum(problem: Problem, start: Array, known: Array | None = None) -> Array | None:
    """The best weights under the limits as they stand, or None. `known` are any that meet them."""
    if problem.is_convex:
        found = Convex(problem, start).solve(*problem.bounds)
    elif not problem.portfolio.is_quadratic and problem.follow is None:
        return _by_tracking(problem, start, known)
    else:
        found = search(Convex(problem, start), known)
    return None if found.excess else found.weights


def any_portfolio(problem: Problem, start: Array) -> Array | None:
    """The quickest proof that the limits can be met: the least variance within them."""
    return optimum(problem.following(np.zeros(len(start))), start)


def needing_least(problem: Problem, limit: Limit, start: Array) -> Array | None:
    """The weights that meet the other limits, and need the least of one that can be soft."""
    minimising = limit.minimising(problem)
    assert minimising is not None
    return optimum(minimising, problem.held if limit.is_on_trades else start)


def soft_limits(problem: Problem) -> list[Limit]:
    """The limits that the user lets give way, in the order in which they do."""
    listed = (LIMITS[key] for key in dict.fromkeys(problem.mandate.given.soft or []))
    return [limit for limit in listed if limit.applies(problem)]


def _eased(problem: Problem, soft: list[Limit], start: Array) -> tuple[Problem, Array] | None:
    """The problem with these limits raised by the least, and weights that meet it.

    A later limit gives way only if the earlier ones are not enough.
    """
    *earlier, limit = soft
    if earlier and (eased := _eased(problem, earlier, start)):
        return eased
    weights = needing_least(problem.without(earlier), limit, start)
    if weights is None:
        return None
    needed = limit.needed(problem, weights) * (1 + _HAIR) + _HAIR / 1000
    problem = limit.at(problem, max(needed, limit.setting(problem)))
    if earlier and (eased := _eased(problem, earlier, start)):
        return eased
    return problem.without(earlier), weights


def best_weights(
    problem: Problem, start: Array, soft: list[Limit]
) -> tuple[Array, list[Limit]] | None:
    """The weights, and those of the `soft` limits that gave way; None if there are no weights."""
    weights = optimum(problem, start)
    if weights is not None:
        return weights, []
    found = _eased(problem, soft, start) if soft else None
    if found is None:
        return None
    eased, known = found
    weights = optimum(eased, known, known)
    gave_way = [limit for limit in soft if limit.setting(eased) != limit.setting(problem)]
    return known if weights is None else weights, gave_way


def _raised_by_bisection(loose: Problem, limit: Limit, sale: float, start: Array) -> float | None:
    """The least setting that lets a forced sale be reinvested. None if no raise is of use."""

    def exists(value: float) -> bool:
        return any_portfolio(limit.at(loose, value), start) is not None

    low, high = limit.setting(loose), limit.most_after_sale(loose, sale)
    if exists(low) or not exists(high):
        return None
    while high > _CLOSE_ENOUGH * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if exists(middle) else (middle, high)
    return high


def _after_a_forced_sale(problem: Problem, start: Array) -> tuple[Array, list[Limit]] | None:
    """The sale cannot wait, so limits on trades give way: by at most it and its reinvestment."""
    sale = problem.forced_sales + np.abs(problem.held[problem.mandate.excluded]).sum()
    if not sale:
        return None
    on_trades = [limit for limit in problem.limits if limit.is_on_trades]
    minimised = [limit for limit in on_trades if limit.minimising(problem)]
    soft, roomy, raised = [*soft_limits(problem), *minimised], problem, []
    for limit in (limit for limit in on_trades if limit not in minimised):
        value = _raised_by_bisection(roomy.without(soft), limit, sale, start)
        if value is not None:
            roomy = limit.at(roomy, value)
            raised.append(limit)
    found = best_weights(roomy, start, soft) if raised or minimised else None
    if found is None:
        return None
    weights, gave_way = found
    for limit in minimised:
        if limit.needed(problem, weights) > limit.most_after_sale(problem, sale) + _HAIR:
            return None
    return weights, raised + gave_way


def start_of(free: Target, problem: Problem) -> Array:
    """Where the solver sets out from: the answer without limits, or else the holdings."""
    trades_little = problem.has_costs or np.isfinite(problem.region.turnover)
    may_start_held = free.fully_invested and problem.portfolio.is_quadratic
    return problem.held if trades_little and may_start_held else free.weights


def _solved(free: Target, problem: Problem) -> Target | None:
    may_stand = problem.is_convex and not (problem.has_costs or problem.short_price)
    if may_stand and problem.allows(free.weights):
        return free
    start = start_of(free, problem)
    found, cause = best_weights(problem, start, soft_limits(problem)), Breach.SOFT
    if found is None:
        found, cause = _after_a_forced_sale(problem, start), Breach.REINVESTMENT
    if found is None:
        return None
    weights, gave_way = found
    breaches = tuple((cause, limit.key) for limit in gave_way)
    return replace(problem.priced(weights, free.fully_invested), breaches=breaches)


def constrain(free: Target, problem: Problem) -> Target | None:
    """The best target within the limits. `free` is the best without them, and may be it."""
    target = _solved(free, problem)
    passed = [limit for limit in problem.limits if limit.is_passed_by_forced_sale(problem)]
    if target is None or not passed:
        return target
    return replace(target, breaches=(*target.breaches, *((Breach.SALE, one.key) for one in passed)))
