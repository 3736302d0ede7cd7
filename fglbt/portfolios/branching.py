"""Branch and bound over the pieces, depth first, for a fixed number of solves."""

import numpy as np

from fglbt.arrays import Array
from fglbt.portfolios.convex import Convex, Solution
from fglbt.portfolios.pieces import Pieces

_MOST_SOLVES = 4000
_GAP = 0.008  # of the objective; for a variance, that is 0.4% of risk

Node = tuple[Array, Array, Array]  # lower and upper bounds, and the assets that count as held


def _bounded(node: Node, asset: int, low: float, high: float) -> Node:
    lower, upper = node[0].copy(), node[1].copy()
    lower[asset] = max(lower[asset], low)
    upper[asset] = min(upper[asset], high)
    return lower, upper, node[2] | (lower > 0) | (upper < 0)


def _branches(pieces: Pieces, node: Node, weights: Array) -> list[Node]:
    """The more promising last. There are none if the weights keep every limit."""
    lower, upper, counted = node
    if np.count_nonzero(weights) > pieces.most_held:
        asset = int(np.abs(weights * ~counted).argmax())
        held = lower, upper, counted | (np.arange(len(weights)) == asset)
        return [_bounded(node, asset, 0.0, 0.0), held]
    steps = pieces.steps(weights)
    if not (gaps := np.abs(steps).min(axis=1)).any():
        return []
    own = steps[asset := int(gaps.argmax())]
    below = pieces.high[asset, own < 0].max(initial=-np.inf)
    above = pieces.low[asset, (own > 0) & (own < np.inf)].min(initial=np.inf)
    sides = [_bounded(node, asset, -np.inf, below), _bounded(node, asset, above, np.inf)]
    return sides if above - weights[asset] < weights[asset] - below else sides[::-1]


def branch_and_bound(
    convex: Convex, pieces: Pieces, relaxed: Solution, best: Solution
) -> tuple[Solution, bool]:
    """The best solution met, and whether it is proven to be within the gap of the optimum."""
    lower, upper = pieces.hull()
    pending = [((lower, upper, (lower > 0) | (upper < 0)), relaxed)]
    last_solve = convex.programmes_solved + _MOST_SOLVES
    record = np.inf if best.excess else convex.loss(best.weights)
    while pending and convex.programmes_solved < last_solve:
        (lower, upper, counted), found = pending.pop()
        if (room := pieces.most_held - counted.sum()) < 0:
            continue
        if room == 0:
            lower, upper = np.where(counted, lower, 0.0), np.where(counted, upper, 0.0)
        if ((found.weights < lower) | (found.weights > upper)).any():
            found = convex.solve(lower, upper, found)
        if found.excess or (loss := convex.loss(found.weights)) + _GAP * abs(loss) >= record:
            continue
        branches = _branches(pieces, (lower, upper, counted), found.weights)
        pending += [(node, found) for node in branches]
        if not branches:
            best, record = found, loss
    return best, not pending
