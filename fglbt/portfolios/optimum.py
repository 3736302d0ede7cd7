"""The best weights under a problem's limits as they stand, and the least that a limit could be."""

from dataclasses import replace

import numpy as np

from fglbt.arrays import Array
from fglbt.portfolios.convex import Convex
from fglbt.portfolios.discrete import search
from fglbt.portfolios.pieces import pieces_of
from fglbt.portfolios.problem import Problem, TradeCosts
from fglbt.yearly import yearly_risk

# A price on trades this far above any variance leaves the variance only ties to break.
_TRADES_ABOVE_ALL = 1e4


def _equal_risk_among_few(problem: Problem, start: Array, known: Array | None) -> Array | None:
    """The barrier wants every asset, so the pieces are those that best track its free answer."""
    convex = Convex(problem, start)
    if (relaxed := convex.solve(*problem.bounds)).excess:
        return None
    if (tracking := optimum(replace(problem, follow=relaxed.weights), start, known)) is None:
        return None
    pieces = pieces_of(problem)
    found = convex.solve(*pieces.bounds(pieces.locate(tracking)))
    return None if found.excess else found.weights


def optimum(problem: Problem, start: Array, known: Array | None = None) -> Array | None:
    """None if no weights were found. `known` are any that meet the limits."""
    if problem.is_convex:
        found = Convex(problem, start).solve(*problem.bounds)
    elif problem.goal.portfolio == "erc" and problem.follow is None:
        return _equal_risk_among_few(problem, start, known)
    else:
        found = search(Convex(problem, start), known)
    return None if found.excess else found.weights


def any_portfolio(problem: Problem, start: Array) -> Array | None:
    """The quickest proof that the limits can be met: the least variance within them."""
    nothing = np.zeros(len(start))
    return optimum(replace(problem, follow=nothing, penalties=None), start)


def least(problem: Problem, key: str, start: Array) -> tuple[float, Array] | None:
    """The least max_turnover or max_tracking_error that the other limits allow, and its weights."""
    loose = problem.with_limits(**{key: None})
    nothing = np.zeros(len(start))
    if key == "max_turnover":
        price = _TRADES_ABOVE_ALL * problem.covariance.diagonal().max()
        weights = optimum(
            replace(loose, follow=nothing, penalties=TradeCosts(nothing + price, nothing)),
            problem.held,
        )
        return None if weights is None else (problem.turnover(weights), weights)
    weights = optimum(replace(loose, follow=problem.benchmark, penalties=None), start)
    if weights is None:
        return None
    return yearly_risk(problem.risk(weights - problem.benchmark), problem.limits.per_year), weights
