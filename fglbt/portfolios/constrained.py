"""Portfolios under limits and costs. A weight on a bound is exactly on it, as is one untraded."""

from dataclasses import replace

import numpy as np

from fglbt.arrays import Array
from fglbt.errors import EstimationError
from fglbt.portfolios import conic
from fglbt.portfolios.closed_forms import Target
from fglbt.portfolios.equal_risk import equal_risk_weights
from fglbt.portfolios.nearest import explain
from fglbt.portfolios.problem import Problem
from fglbt.solvers import active_set
from fglbt.solvers.splitting import Programme

_DUST = 1e-6  # an interior-point solver stops about this short of a bound, at most
_ROUNDING = 1e-12
RELAXED = "selling ineligible assets took more than max_turnover, so it traded the least it could"


def _by_active_set(problem: Problem, free: Array) -> Array | None:
    limits, is_mrc = problem.limits, problem.goal.portfolio == "mrc"
    _, rows, least, most = problem.rows
    lengths = np.maximum(np.linalg.norm(rows, axis=1), _ROUNDING) ** 0.5
    # Without short positions, the leverage of a fully invested portfolio is fixed.
    leverage = limits.leverage if is_mrc or limits.lower.min() < 0 else np.inf
    programme = Programme(
        problem.covariance / problem.scale,
        problem.mean / problem.mean_scale if is_mrc else np.zeros(len(free)),
        problem.penalties / problem.scale if problem.has_costs else np.zeros(len(free)),
        np.array(problem.held),
        limits.lower,
        limits.upper,
        rows / lengths[:, None],
        least / lengths,
        most / lengths,
        np.array([leverage, problem.turnover_left]),
        problem.goal.risk**2 / problem.scale if is_mrc else 0.0,
    )
    t = programme.variance / (free @ programme.m) if is_mrc else 0.0
    weights = active_set.solve(programme, free if problem.holdings is None else problem.held, t)
    # The active set knows nothing of tracking error, so its answer stands only within that limit.
    return weights if weights is not None and problem.allows(weights, 1e-9) else None


def _without_dust(problem: Problem, weights: Array) -> Array:
    """Put each weight on the bound or holding that it nearly has, and let the rest make up."""
    limits, rough, free = problem.limits, weights, np.ones(len(weights), bool)
    for kink in (np.zeros(len(weights)), problem.held, limits.lower, limits.upper):
        near = (np.abs(rough - kink) < _DUST) & (limits.lower <= kink) & (kink <= limits.upper)
        weights, free = np.where(near, kink, weights), free & ~near
    _, rows, least, most = problem.rows
    of_trades = np.sign(weights - problem.held)
    rows = np.vstack([rows, np.sign(weights), of_trades])
    most = np.append(most, [limits.leverage, problem.turnover_left + of_trades @ problem.held])
    least, values = np.append(least, [-np.inf, -np.inf]), rows @ weights
    binding = np.minimum(values - least, most - values) < 10 * _DUST
    if free.any() and binding.any():
        misses = (values.clip(least, most) - values)[binding]
        weights[free] += np.linalg.lstsq(rows[binding][:, free], misses, rcond=1e-9)[0]
    return weights.clip(limits.lower, limits.upper)


def _only_loses(problem: Problem) -> bool:
    """MRC rightly holds cash when no position that it may take has a positive mean."""
    limits, mean = problem.limits, problem.mean
    can_gain = ((mean > 0) & (limits.upper > 0)) | ((mean < 0) & (limits.lower < 0))
    return not can_gain.any() and problem.allows(np.zeros(len(mean)))


def solve(problem: Problem, free: Array) -> Array | None:
    """The weights, or None if there are none. `free` is the portfolio without limits."""
    if problem.turnover_left < 0:
        return None
    if problem.goal.portfolio == "mrc" and _only_loses(problem):
        return np.zeros(len(free))
    if problem.goal.portfolio != "erc" and (weights := _by_active_set(problem, free)) is not None:
        return weights
    weights = conic.solve(problem)
    if weights is None or not problem.allows(weights, _DUST):
        return None
    return _without_dust(problem, weights)


def _after_a_forced_sale(problem: Problem, free: Array) -> Array | None:
    """The sale cannot wait, so the limit gives way by as little as it can."""
    if not (problem.holdings and problem.holdings.forced and np.isfinite(problem.turnover_left)):
        return None
    if (easing := conic.least_easing(problem, "max_turnover")) is None:
        return None
    limits = replace(problem.limits, turnover=problem.limits.turnover + easing + _DUST / 10)
    return solve(replace(problem, limits=limits), free)


def constrain(free: Target, problem: Problem) -> Target:
    """`free` is the closed form, which stands if it breaks no limit and no cost is weighed."""
    weights: Array | None = free.weights
    if problem.goal.portfolio == "erc":
        weights = equal_risk_weights(problem.covariance)
    elif not problem.has_costs and problem.allows(free.weights):
        return free
    assert weights is not None
    start, note = weights, ""
    if problem.has_costs or not problem.allows(start):
        weights = solve(problem, start)
    if weights is None:
        weights, note = _after_a_forced_sale(problem, start), RELAXED
    if weights is None:
        raise EstimationError(explain(problem))
    covariances = problem.covariance @ weights
    return Target(weights, float(weights @ covariances), free.fully_invested, covariances, note)
