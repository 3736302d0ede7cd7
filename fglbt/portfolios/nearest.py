"""Say which limit cannot be met, and the nearest value that can. That value has been tried."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil, floor, log10

import numpy as np

from fglbt.arrays import Array
from fglbt.config.values import Range
from fglbt.portfolios.constrained import soft_limits
from fglbt.portfolios.optimum import any_portfolio, least, optimum
from fglbt.portfolios.problem import Problem
from fglbt.yearly import compounded, yearly_risk

_TARGETS = {"mwc": "return", "mrc": "risk"}
_MOST_HALVINGS = 60
# If the heuristic misses at the nearest value, these shares of the way to a safe one are tried.
_RETREATS = (0.0, 1e-4, 1e-3, 0.01, 0.1, 0.3, 1.0)


def rounded(value: float, upward: bool) -> str:
    """Four digits, rounded to the side on which the limit can be met."""
    unit = 10.0 ** (floor(log10(abs(value) or 1)) - 3)
    steps = ceil(value / unit - 1e-5) if upward else floor(value / unit + 1e-5)
    return f"{steps * unit:.4g}"


@dataclass(frozen=True)
class _Dial:
    """A limit as one number: its value `now`, the value that turns it `off`, the problem at any
    value, the value that some weights need, and the words for a value."""

    key: str
    now: float
    off: float
    turned: Callable[[float], Problem]
    needed: Callable[[Array], float]
    words: Callable[[float], str]


def _plain(problem: Problem, key: str, off: float, needed: Callable[[Array], float]) -> _Dial:
    kind = int if key == "max_assets" else float
    return _Dial(
        key,
        getattr(problem.limits.given, key),
        off,
        lambda value: problem.with_limits(**{key: None if value == off else kind(value)}),
        needed,
        lambda value: f"{key} {value:g}",
    )


def _wider(span: Range, by: float) -> Range:
    low, high = span
    return None if low is None else low - by, None if high is None else high + by


def _ranges(problem: Problem, key: str) -> _Dial:
    given, rows = getattr(problem.limits.given, key), problem.rows

    def turned(by: float) -> Problem:
        if key == "net_exposure":
            return problem.with_limits(net_exposure=_wider(given, by))
        return problem.with_limits(**{key: {name: _wider(s, by) for name, s in given.items()}})

    def needed(weights: Array) -> float:
        values, own = weights, ~problem.limits.excluded
        low, high = problem.limits.own_bounds
        if key != "asset_weights":
            values, own, low, high = rows.matrix @ weights, rows.keys == key, rows.least, rows.most
        return float(np.maximum(low - values, values - high)[own].max(initial=0.0))

    def words(by: float) -> str:
        spans = [given] if key == "net_exposure" else list(given.values())
        ends = ", ".join("null" if end is None else f"{end:.6g}" for end in _wider(spans[0], by))
        return f"{key} wider by {by:g} at each end" + (f": [{ends}]" if len(spans) == 1 else "")

    return _Dial(key, 0.0, np.inf, turned, needed, words)


def _target(problem: Problem) -> _Dial:
    goal, per_year = problem.goal, problem.limits.per_year
    if goal.portfolio == "mrc":
        return _Dial(
            "risk",
            goal.risk * goal.caution,
            np.inf,
            lambda value: replace(problem, goal=replace(goal, risk=value / goal.caution)),
            lambda weights: problem.risk(weights) * goal.caution,
            lambda value: (
                f"targets.risk {value:g} "
                f"(annual_risk {rounded(yearly_risk(value, per_year), True)})"
            ),
        )

    def words(value: float) -> str:
        yearly = rounded(compounded(max(value, -1), per_year), value > goal.return_)
        return f"targets.return {value:g} (annual_return {yearly})"

    return _Dial(
        "return",
        goal.return_,
        -np.inf,
        lambda value: replace(problem, goal=replace(goal, return_=value)),
        lambda weights: float(problem.mean @ weights),
        words,
    )


def _dials(problem: Problem, names: list[str]) -> Iterator[_Dial]:
    """A limit that users choose freely is blamed before one that a mandate sets."""
    allowed = ~problem.limits.excluded
    for key in ("max_turnover", "max_tracking_error"):
        if key in names:
            yield _plain(problem, key, np.inf, lambda weights: np.nan)
    if "max_participation" in names and (volumes := problem.days_volume) is not None:
        yield _plain(
            problem,
            "max_participation",
            np.inf,
            lambda w: (np.abs(w - problem.held) / volumes)[allowed].max(),
        )
    if problem.goal.portfolio in _TARGETS:
        yield _target(problem)
    scalars: dict[str, tuple[float, Callable[[Array], float]]] = {
        "max_assets": (np.inf, lambda w: float(np.count_nonzero(w))),
        "min_position": (0.0, lambda w: np.abs(w[w != 0]).min(initial=1.0)),
        "max_leverage": (np.inf, lambda w: np.abs(w).sum()),
        "max_weight": (np.inf, lambda w: w.max()),
        "min_weight": (-np.inf, lambda w: w[allowed].min(initial=1.0)),
    }
    ranged = "factor_exposures", "net_exposure", "group_weights"
    for key in (*list(scalars)[:3], *ranged, *list(scalars)[3:], "asset_weights"):
        if key in names:
            yield _plain(problem, key, *scalars[key]) if key in scalars else _ranges(problem, key)
    if "long_only" in names:
        shorts = problem.with_limits(long_only=False, min_weight=0.0)
        dial = _plain(shorts, "min_weight", *scalars["min_weight"])
        yield replace(dial, words=lambda value: f"long_only false with min_weight {value:g}")


def _boundary(dial: _Dial, problem: Problem, start: Array) -> tuple[float, float] | None:
    """The value nearest to `now` at which a portfolio was found, and one further from it."""
    if dial.key in ("max_turnover", "max_tracking_error"):
        found = least(problem, dial.key, start)
        return None if found is None else (max(found[0], dial.now), 2 * max(found[0], dial.now))
    if (weights := any_portfolio(dial.turned(dial.off), start)) is None:
        return None
    unmet = dial.now
    met = safe = dial.needed(weights)
    for _ in range(_MOST_HALVINGS):
        middle = (met + unmet) // 2 if dial.key == "max_assets" else (met + unmet) / 2
        if middle in (met, unmet) or abs(met - unmet) < 1e-9 * abs(met):
            break
        if (nearer := any_portfolio(dial.turned(middle), weights)) is None:
            unmet = middle
        else:
            met, weights = middle, nearer
        if rounded(met, met > unmet) == rounded(unmet, met > unmet):
            break
    return met, safe


def _remedy(dial: _Dial, problem: Problem, start: Array) -> str | None:
    if (boundary := _boundary(dial, problem, start)) is None:
        return None
    met, safe = boundary
    for share in _RETREATS:
        value = float(rounded(met + share * (safe - met), upward=safe >= dial.now))
        value = ceil(value) if dial.key == "max_assets" else value
        if optimum(dial.turned(value), start) is not None:
            return dial.words(value)
    return None


def explain(problem: Problem, start: Array) -> str:
    """Why a problem has no portfolio."""
    target = _TARGETS.get(problem.goal.portfolio)
    idle = {"net_exposure"} if target != "risk" else set()
    idle |= {"max_turnover", "max_participation"} if problem.holdings is None else set()
    problem = problem.with_limits(**dict.fromkeys([*soft_limits(problem), *idle]))
    names = problem.limits.given.in_force
    *others, last = [*names, f"targets.{target}"] if target else names or ["its budget"]
    culprits = f"{', '.join(others)} with {last}" if others else last
    # The heuristic proves nothing when it fails.
    verdict = "no portfolio meets" if problem.is_convex else "no portfolio was found that meets"
    for dial in _dials(problem, names):
        if remedy := _remedy(dial, problem, start):
            return f"{verdict} {culprits}; the nearest is {remedy}"
    return f"{verdict} {culprits}, and easing any one of them is not enough"
