"""Say which limit cannot be met, and the nearest value that can."""

from math import ceil, floor, log10

import numpy as np

from fglbt.portfolios.conic import least_easing
from fglbt.portfolios.problem import Problem

_TARGETS = {"mwc": "return", "mrc": "risk"}
# A limit that users choose freely is blamed before one that a mandate sets.
_ORDER = (
    "max_turnover",
    "max_tracking_error",
    "return",
    "risk",
    "max_leverage",
    "group_weights",
    "max_weight",
    "min_weight",
)


def rounded(value: float, upward: bool) -> str:
    """Four digits, rounded to the side on which the limit can be met."""
    unit = 10.0 ** (floor(log10(abs(value) or 1)) - 3)
    steps = ceil(value / unit - 1e-5) if upward else floor(value / unit + 1e-5)
    return f"{steps * unit:.4g}"


def _remedy(problem: Problem, name: str, easing: float) -> str:
    limits, goal, given = problem.limits, problem.goal, problem.limits.given
    if name == "return":
        too_high = goal.return_ > np.median(problem.mean) or not goal.exact_return
        value = goal.return_ + (-1 if too_high else 1) * easing * problem.mean_scale
        yearly = rounded(max(1 + value, 0) ** limits.per_year - 1, not too_high)
        return f"targets.return {rounded(value, not too_high)} (annual_return {yearly})"
    if name == "risk":
        value = goal.risk * (1 + easing)
        yearly = rounded(value * limits.per_year**0.5, True)
        return f"targets.risk {rounded(value, True)} (annual_risk {yearly})"
    if name == "max_tracking_error":
        value = limits.tracking_error * (1 + easing) * limits.per_year**0.5
        return f"{name} {rounded(value, True)}"
    if name == "group_weights":
        return f"{name} wider by {rounded(easing, True)} at each end"
    if name == "max_weight" and given.asset_weights:
        return f"every upper bound higher by {rounded(easing, True)}"
    if name == "min_weight" and (given.asset_weights or given.long_only):
        return f"every lower bound lower by {rounded(easing, True)}"
    if name == "min_weight":
        return f"{name} {rounded(given.floor - easing, False)}"
    return f"{name} {rounded(getattr(given, name) + easing, True)}"


def explain(problem: Problem) -> str:
    """Why an infeasible problem has no portfolio."""
    limits, target = problem.limits, _TARGETS.get(problem.goal.portfolio)
    names = [name for name in limits.given.in_force if name != "max_turnover"]
    eligible = {*names, target}
    if np.isfinite(problem.turnover_left):
        eligible.add("max_turnover")
    for name, bound in (("max_weight", limits.upper), ("min_weight", limits.lower)):
        if np.isfinite(bound).any():
            eligible.add(name)
    culprits = " with ".join([*names, f"targets.{target}"] if target else names)
    for name in (name for name in _ORDER if name in eligible):
        if easing := least_easing(problem, name):
            blamed = name if name == "max_turnover" else culprits
            return f"no portfolio meets {blamed}; the nearest is {_remedy(problem, name, easing)}"
    return f"no portfolio meets {culprits or 'max_turnover'}"
