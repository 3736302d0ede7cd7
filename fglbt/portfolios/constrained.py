"""Portfolios under limits and costs. A weight on a bound is exactly on it, as is one untraded."""

import numpy as np

from fglbt.arrays import Array
from fglbt.portfolios.closed_forms import Target
from fglbt.portfolios.equal_risk import equal_risk_weights
from fglbt.portfolios.optimum import any_portfolio, least, optimum
from fglbt.portfolios.problem import Problem

_HAIR = 1e-9  # keeps a limit that gave way clear of rounding
_CLOSE_ENOUGH = 1.0001
_GAVE_WAY = "{} gave way, by the least that made a portfolio exist"
_FORCED = "selling ineligible assets took more than {}, so it traded the least it could"


def soft_limits(problem: Problem) -> list[str]:
    """Those in force that may give way, in that order."""
    given = problem.limits.given
    in_force = [key for key in given.in_force if problem.holdings or key != "max_turnover"]
    return [key for key in dict.fromkeys(given.soft or []) if key in in_force]


def _with_room_to_reinvest(problem: Problem, sale: float, start: Array) -> Problem:
    """max_participation, raised by the least, until the thinnest asset could take the sale."""
    low, volumes = problem.limits.given.max_participation, problem.days_volume
    if low is None or volumes is None:
        return problem
    loose = problem.with_limits(**dict.fromkeys(["max_turnover", *soft_limits(problem)]))

    def exists(cap: float) -> bool:
        return any_portfolio(loose.with_limits(max_participation=cap), start) is not None

    if exists(low) or not exists(high := low + sale / volumes.min()):
        return problem
    while high > _CLOSE_ENOUGH * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if exists(middle) else (middle, high)
    return problem.with_limits(max_participation=high)


def _after_a_forced_sale(problem: Problem, start: Array) -> tuple[Array, str] | None:
    """The sale cannot wait, so limits on trading give way: by at most it and its reinvestment."""
    if not problem.holdings:
        return None
    sale = problem.holdings.forced + np.abs(problem.held[problem.limits.excluded]).sum()
    if not sale:
        return None
    roomy = _with_room_to_reinvest(problem, sale, start)
    turnover = ["max_turnover"] if np.isfinite(problem.turnover_left) else []
    if (roomy is problem and not turnover) or not (
        found := best_weights(roomy, start, [*soft_limits(problem), *turnover])
    ):
        return None
    if problem.turnover(found[0]) > problem.limits.turnover + 2 * sale + _HAIR:
        return None
    keys = ["max_participation"] * (roomy is not problem) + found[1]
    return found[0], _FORCED.format(" and ".join(keys))


def _eased(problem: Problem, keys: list[str], start: Array) -> tuple[Problem, Array] | None:
    """The problem with these limits raised by the least, and weights that meet it.

    A later limit gives way only if the earlier ones are not enough.
    """
    key, earlier = keys[-1], keys[:-1]
    if earlier and (eased := _eased(problem, earlier, start)):
        return eased
    if (found := least(problem.with_limits(**dict.fromkeys(earlier)), key, start)) is None:
        return None
    value = max(found[0] * (1 + _HAIR) + _HAIR / 1000, getattr(problem.limits.given, key))
    problem = problem.with_limits(**{key: value})
    if not earlier:
        return problem, found[1]
    return _eased(problem, earlier, start) or (
        problem.with_limits(**dict.fromkeys(earlier)),
        found[1],
    )


def best_weights(problem: Problem, start: Array, soft: list[str]) -> tuple[Array, list[str]] | None:
    """The weights, and those of the `soft` limits that gave way; None if there are no weights."""
    if (weights := optimum(problem, start)) is not None:
        return weights, []
    if not soft or not (found := _eased(problem, soft, start)):
        return None
    eased, known = found
    weights = optimum(eased, known, known)
    before, after = problem.limits.given, eased.limits.given
    gave_way = [key for key in soft if getattr(after, key) != getattr(before, key)]
    return known if weights is None else weights, gave_way


def start_of(free: Target, problem: Problem) -> Array:
    """Where the solver sets out from: the answer without limits, or else the holdings."""
    if problem.goal.portfolio == "erc":
        return equal_risk_weights(problem.covariance)
    trades_little = problem.has_costs or np.isfinite(problem.turnover_left)
    return problem.held if trades_little and free.fully_invested else free.weights


def constrain(free: Target, problem: Problem) -> Target | None:
    """`free` is the closed form, which stands if it breaks no limit and no cost is weighed."""
    is_erc, note = problem.goal.portfolio == "erc", ""
    may_stand = problem.is_convex and not problem.has_costs
    if may_stand and not is_erc and problem.allows(free.weights):
        return free
    weights = start_of(free, problem)
    if not (may_stand and is_erc and problem.allows(weights)):
        if found := best_weights(problem, weights, soft_limits(problem)):
            weights = found[0]
            note = _GAVE_WAY.format(" and ".join(found[1])) if found[1] else ""
        elif forced := _after_a_forced_sale(problem, weights):
            weights, note = forced
        else:
            return None
    covariances = problem.covariance @ weights
    return Target(weights, float(weights @ covariances), free.fully_invested, covariances, note)
