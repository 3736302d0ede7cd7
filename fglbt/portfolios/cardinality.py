"""A heuristic for the limits that are not convex: few names, no small position, no small trade.

Choosing a piece for each weight leaves a convex problem. A dive settles the pieces a few at a time,
and exchanges then improve on them. Every step is solved exactly under all the other limits.
In a small universe, branch and bound follows, and usually proves the answer.
"""

from dataclasses import replace

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.portfolios.convex import Convex
from fglbt.portfolios.exchanges import Change, MoveModel
from fglbt.portfolios.intervals import Pieces, pieces_of
from fglbt.portfolios.target import Solution

_WORTH_TAKING = 2e-4  # of the objective; less does not justify another name or a larger trade
_FEWEST_TRIES, _MOST_TRIES = 8, 40
_TRIES_TIMES_ASSETS = 2000
_MOST_NAMES_RESTARTED = 20
_MOST_SOLVES_RESTARTED = 4000
_MOST_ASSETS_BRANCHED = 64
_MOST_SOLVES_BRANCHED = 4000
_GAP = 0.008  # of the objective; for a variance, that is 0.4% of risk

Node = tuple[Array, Array, Array]  # lower and upper bounds, and the assets that count as held


class _Search:
    def __init__(self, convex: Convex, pieces: Pieces) -> None:
        self.convex, self.pieces = convex, pieces
        n_assets = len(pieces.low)
        self.tries = int(np.clip(_TRIES_TIMES_ASSETS / n_assets, _FEWEST_TRIES, _MOST_TRIES))
        self._seen: set[bytes] = set()

    def is_better(self, new: Solution, old: Solution) -> bool:
        if new.excess or old.excess:
            return new.excess < old.excess * (1 - _WORTH_TAKING)
        loss = self.convex.loss(old.weights)
        return self.convex.loss(new.weights) < loss - _WORTH_TAKING * abs(loss)

    def _with(self, found: Solution, changes: list[Change]) -> Solution:
        lower = found.programme.lower.copy()
        upper = found.programme.upper.copy()
        for asset, piece in changes:
            lower[asset] = self.pieces.low[asset, piece]
            upper[asset] = self.pieces.high[asset, piece]
        return self.convex.solve(lower, upper, found)

    def _closures(self, found: Solution) -> list[Change]:
        """The positions that can be closed, the least missed first."""
        is_zero, weights, P = self.pieces.is_zero, found.weights, found.programme
        can_close = (weights != 0) & is_zero.any(axis=1) & (P.lower <= 0) & (P.upper >= 0)
        assets = np.flatnonzero(can_close)
        losses = MoveModel(found, self.convex.impacts).losses(assets, -weights[assets])
        assets = assets[np.argsort(losses, kind="stable")]
        return [(asset, int(is_zero[asset].argmax())) for asset in assets.tolist()]

    def _roundings(self, found: Solution, assets: Array) -> tuple[list[Change], list[Change]]:
        """A piece for each weight that is in none, the nearest first; and the first's others."""
        distances = np.abs(self.pieces.steps(found.weights)[assets])
        held = self.convex.problem.held[assets, None]
        stays = (self.pieces.low[assets] == held) & (self.pieces.high[assets] == held)
        least = self.convex.problem.min_trades
        if least is not None:
            # A trade under the minimum is dropped, and is enlarged only if that proves worthwhile.
            is_small = np.abs(found.weights[assets, None] - held) < least[assets, None]
            distances = np.where(stays & is_small, distances * 1e-6, distances)
        order = np.argsort(distances.min(axis=1), kind="stable")
        ranked = np.argsort(distances[order[0]], kind="stable")[1:3]
        others = [(assets[order[0]], p) for p in ranked if np.isfinite(distances[order[0], p])]
        return [(assets[i], distances[i].argmin()) for i in order], others

    def dive(self, found: Solution) -> Solution:
        while True:
            surplus = np.count_nonzero(found.weights) - self.pieces.most_held
            outside = np.flatnonzero(self.pieces.locate(found.weights) < 0)
            if surplus > 0:
                changes = self._closures(found)
                changes, others = changes[: surplus // 3 + 1], changes[1 : self.tries]
            elif len(outside):
                changes, others = self._roundings(found, outside)
                changes = changes[: len(changes) // 2 + 1]
            else:
                return found
            if not changes:
                return replace(found, excess=np.inf)
            trial = self._with(found, changes)
            while trial.excess and not found.excess and len(changes) > 1:
                changes = changes[: len(changes) // 2]
                trial = self._with(found, changes)
            for change in others if len(changes) == 1 else []:
                if trial.excess and (other := self._with(found, [change])).excess < trial.excess:
                    trial = other
            found = trial

    def exchange(self, found: Solution, barred: int | None = None) -> Solution:
        """Until no change helps. The asset `barred` keeps its piece."""
        while np.isfinite(found.excess):
            choices = self.pieces.locate(found.weights)
            lower, upper = self.pieces.bounds(choices)
            found = replace(found, programme=found.programme._replace(lower=lower, upper=upper))
            if barred is None:
                if choices.tobytes() in self._seen:
                    break
                self._seen.add(choices.tobytes())
            ranked = MoveModel(found, self.convex.impacts).changes(self.pieces, choices, self.tries)
            allowed = (c for c in ranked if all(asset != barred for asset, _ in c))
            trials = (self._with(found, changes) for changes in allowed)
            better = next((t for t in trials if self.is_better(t, found)), None)
            if better is None:
                break
            found = better
        return found

    def restart(self, best: Solution) -> Solution:
        """Among few names, a better set can be several exchanges away. So bar each name in turn."""
        if not np.isfinite(best.excess) or np.count_nonzero(best.weights) > _MOST_NAMES_RESTARTED:
            return best
        untried = np.array(self.pieces.is_zero.any(axis=1))
        last_solve = self.convex.programmes_solved + _MOST_SOLVES_RESTARTED
        while (names := untried & (best.weights != 0)).any():
            if self.convex.programmes_solved > last_solve:
                break
            asset = int(names.argmax())
            untried[asset] = False
            lower, upper = self.pieces.hull()
            lower[asset] = upper[asset] = 0
            found = self.convex.solve(lower, upper, best)
            if not found.excess:
                found = self.exchange(self.exchange(self.dive(found), asset))
                best = found if self.is_better(found, best) else best
        return best

    def start_from(self, weights: Array) -> Solution | None:
        """The pieces nearest to some weights, such as the holdings, if they are few enough."""
        choices = np.abs(self.pieces.steps(weights)).argmin(axis=1)
        closed = self.pieces.is_zero[np.arange(len(choices)), choices]
        if np.count_nonzero(~closed) > self.pieces.most_held:
            return None
        return self.convex.solve(*self.pieces.bounds(choices))


def search(convex: Convex, known: Array | None = None) -> Solution:
    """The best weights that the heuristic finds. `known` are any that meet the limits."""
    problem, pieces = convex.problem, pieces_of(convex.problem)
    relaxed = convex.solve(*pieces.hull())
    searching = _Search(convex, pieces)
    best = relaxed if relaxed.excess else searching.dive(relaxed)
    if best is relaxed:
        return relaxed
    best = searching.exchange(best)
    minds_holdings = (
        problem.has_costs
        or problem.mandate.given.max_participation
        or np.isfinite(problem.region.turnover)
    )
    for weights in (known, problem.held if minds_holdings else None):
        if weights is not None and (found := searching.start_from(weights)) is not None:
            found = searching.exchange(found)
            best = best if searching.is_better(best, found) or found.excess else found
    if len(best.weights) > _MOST_ASSETS_BRANCHED:
        return searching.restart(best)
    best, is_proven = branch_and_bound(convex, pieces, relaxed, best)
    return best if is_proven else searching.restart(searching.exchange(best))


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
    gaps = np.abs(steps).min(axis=1)
    if not gaps.any():
        return []
    asset = int(gaps.argmax())
    own = steps[asset]
    below = pieces.high[asset, own < 0].max(initial=-np.inf)
    above = pieces.low[asset, (own > 0) & (own < np.inf)].min(initial=np.inf)
    sides = [_bounded(node, asset, -np.inf, below), _bounded(node, asset, above, np.inf)]
    return sides if above - weights[asset] < weights[asset] - below else sides[::-1]


def branch_and_bound(
    convex: Convex, pieces: Pieces, relaxed: Solution, best: Solution
) -> tuple[Solution, bool]:
    """Search depth first for a fixed number of solves.

    Gives the best solution met, and whether it is proven to be within the gap of the optimum.
    """
    lower, upper = pieces.hull()
    pending = [((lower, upper, (lower > 0) | (upper < 0)), relaxed)]
    last_solve = convex.programmes_solved + _MOST_SOLVES_BRANCHED
    record = np.inf if best.excess else convex.loss(best.weights)
    while pending and convex.programmes_solved < last_solve:
        (lower, upper, counted), found = pending.pop()
        room = pieces.most_held - counted.sum()
        if room < 0:
            continue
        if room == 0:
            lower, upper = np.where(counted, lower, 0.0), np.where(counted, upper, 0.0)
        if ((found.weights < lower) | (found.weights > upper)).any():
            found = convex.solve(lower, upper, found)
        loss = np.inf if found.excess else convex.loss(found.weights)
        if loss + _GAP * abs(loss) >= record:
            continue
        branches = _branches(pieces, (lower, upper, counted), found.weights)
        pending += [(node, found) for node in branches]
        if not branches:
            best, record = found, loss
    return best, not pending
