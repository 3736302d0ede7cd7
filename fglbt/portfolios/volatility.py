"""Scale a fully invested portfolio to a level of risk. The rest of wealth is cash, or a loan.

The limits hold both before and after scaling, even if the level is then missed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fglbt.errors import EstimationError
from fglbt.portfolios.problem import Problem
from fglbt.portfolios.target import Breach, Target

_HALVINGS, _ROUNDS = 45, 6
_NEAR = 1e-3  # of the level
_RETREATS = (1.0, 0.9, 0.5, 0.25, 0.0)  # shares of the way from the share now invested

Solve = Callable[[Problem], Target]


def _wanted(problem: Problem, target: Target) -> float:
    """The multiple of the budget at which these weights have the risk that is asked for."""
    if not target.predicted_variance > 0:
        raise EstimationError("the estimate gives the portfolio no risk, so it cannot be scaled")
    multiple = target.scale * problem.target_volatility / target.predicted_risk
    may_borrow = np.isfinite(problem.region.leverage) and problem.budget == 1
    return multiple if may_borrow else min(multiple, 1.0)


def _furthest(problem: Problem, target: Target) -> float:
    """The multiple nearest to the wanted one at which the same weights keep the limits."""

    def is_allowed(multiple: float) -> bool:
        weights = multiple * target.weights
        is_too_small = (weights != 0) & (np.abs(weights) < problem.smallest_positions)
        return not is_too_small.any() and problem.at_scale(multiple).allows(weights)

    allowed, wanted = 1.0, _wanted(problem, target)
    if problem.is_unlimited or is_allowed(wanted):
        return wanted
    for _ in range(_HALVINGS):
        middle = (allowed + wanted) / 2
        allowed, wanted = (middle, wanted) if is_allowed(middle) else (allowed, middle)
    return allowed


def _solved_toward(problem: Problem, multiple: float, solve: Solve) -> Target:
    """The portfolio at that multiple, or as near to it as the account can trade."""
    now, failures = (problem.held.sum() or problem.budget) / problem.budget, []
    reach = max(problem.region.turnover, 0) / problem.budget
    step = float(np.clip(multiple - now, -reach, reach))
    for share in _RETREATS:
        try:
            return replace(solve(problem.at_scale(now + share * step)), scale=now + share * step)
        except EstimationError as error:
            failures.append(error)
    raise failures[-1]


def at_volatility(problem: Problem, solve: Solve) -> Target:
    """With holdings in play, the weights depend on the multiple, so the two are found in turn."""
    afresh = replace(problem, holdings=None, pinned=None)
    whole = solve(afresh)
    target = whole.times(_furthest(afresh, whole))
    if problem.holdings is not None or problem.pinned is not None:
        multiple, is_limited = target.scale, target.scale != _wanted(afresh, whole)
        for _ in range(_ROUNDS):
            target = _solved_toward(problem, multiple, solve)
            following = _wanted(problem, target)
            if is_limited or abs(following / multiple - 1) < _NEAR:
                break
            multiple = following
    breaches = target.breaches
    miss = target.predicted_risk / problem.target_volatility - 1
    if abs(miss) > 10 * _NEAR:
        is_unlevered = miss < 0 and target.scale == 1 and not np.isfinite(problem.region.leverage)
        breaches += ((Breach.UNLEVERED if is_unlevered else Breach.LEVEL, "targets.volatility"),)
    return replace(target, fully_invested=False, breaches=breaches)
