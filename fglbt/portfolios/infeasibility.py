"""Say which limit cannot be met, and the nearest value that can. That value has been tried."""

from math import ceil

import numpy as np

from fglbt.errors import listing
from fglbt.maths.arrays import Array
from fglbt.portfolios.constrained import any_portfolio, needing_least, optimum, soft_limits
from fglbt.portfolios.limits import limits_in_force, rounded
from fglbt.portfolios.problem import Limit, Problem

_MOST_HALVINGS = 60
# If the heuristic misses at the nearest value, these shares of the way to a safe one are tried.
_RETREATS = (0.0, 1e-4, 1e-3, 0.01, 0.1, 0.3, 1.0)


def _boundary(limit: Limit, problem: Problem, start: Array) -> tuple[float, float] | None:
    """The setting nearest to the user's at which a portfolio was found, and a safer one."""
    unmet = limit.setting(problem)
    if limit.minimising(problem):
        weights = needing_least(problem, limit, start)
        if weights is None:
            return None
        met = max(limit.needed(problem, weights), unmet)
        return met, 2 * met
    weights = any_portfolio(limit.at(problem, limit.off), start)
    if weights is None:
        return None
    met = safe = limit.needed(problem, weights)
    for _ in range(_MOST_HALVINGS):
        middle = (met + unmet) // 2 if limit.is_whole else (met + unmet) / 2
        if middle in (met, unmet) or abs(met - unmet) < 1e-9 * abs(met):
            break
        nearer = any_portfolio(limit.at(problem, middle), weights)
        if nearer is None:
            unmet = middle
        else:
            met, weights = middle, nearer
        if rounded(met, met > unmet) == rounded(unmet, met > unmet):
            break
    return met, safe


def _remedy(limit: Limit, problem: Problem, start: Array) -> str | None:
    boundary = _boundary(limit, problem, start)
    if boundary is None:
        return None
    met, safe = boundary
    for share in _RETREATS:
        value = float(rounded(met + share * (safe - met), upward=safe >= limit.setting(problem)))
        value = ceil(value) if limit.is_whole else value
        if optimum(limit.at(problem, value), start) is not None:
            return limit.remedy(problem, value, lambda eased: optimum(eased, start))
    return None


def _clashes(problem: Problem) -> str:
    """Words on the assets and the groups whose own bounds rule every portfolio out."""
    mandate, (lower, upper) = problem.mandate, problem.bounds
    found = [
        f"{mandate.assets[i]} must be at least {lower[i]:.4g} and at most {upper[i]:.4g}"
        for i in np.flatnonzero(lower > upper)
    ]
    if mandate.given.active_group_weights and not found:
        floors = problem.rows.least[problem.rows.keys == "active_group_weights"]
        for label, members, least in zip(
            mandate.active_labels, mandate.active_groups, floors, strict=True
        ):
            most = members[members > 0] @ upper[members > 0]
            if most < least:
                found.append(f"{label} needs {least:.4g}, but its assets can hold {most:.4g}")
    return f" ({listing(found, 3)})" if found else ""


def why_infeasible(problem: Problem, start: Array) -> str:
    problem = problem.without(soft_limits(problem))
    in_force = limits_in_force(problem.mandate.given)
    idle = [limit.key for limit in in_force if not limit.applies(problem)]
    names = [key for key in problem.mandate.given.in_force if key not in idle]
    if problem.portfolio.target:
        names.append(f"targets.{problem.portfolio.target}")
    *others, last = names or ["its budget"]
    culprits = f"{', '.join(others)} with {last}" if others else last
    if any("benchmark_weights" in limit.needs for limit in problem.limits):
        culprits += _clashes(problem)
    # The heuristic proves nothing when it fails.
    verdict = "no portfolio meets" if problem.is_convex else "no portfolio was found that meets"
    for limit in reversed(problem.limits):
        if remedy := _remedy(limit, problem, start):
            return f"{verdict} {culprits}; the nearest is {remedy}"
    return f"{verdict} {culprits}, and easing any one of them is not enough"
