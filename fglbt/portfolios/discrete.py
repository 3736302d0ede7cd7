"""A heuristic for the limits that are not convex: few names, no small position, no small trade.

Choosing a piece for each weight leaves a convex problem. A dive settles the pieces a few at a time,
and exchanges then improve on them. Every step is solved exactly under all the other limits.
In a small universe, branch and bound follows, and usually proves the answer.
"""

from dataclasses import replace

import numpy as np

from fglbt.arrays import Array
from fglbt.portfolios.branching import branch_and_bound
from fglbt.portfolios.convex import Convex, Solution
from fglbt.portfolios.exchanges import Change, Model
from fglbt.portfolios.pieces import Pieces, pieces_of

_WORTH_TAKING = 2e-4  # of the objective; less does not justify another name or a larger trade
_FEWEST_TRIES, _MOST_TRIES = 8, 40
_TRIES_TIMES_ASSETS = 2000
_MOST_NAMES_RESTARTED = 20
_MOST_SOLVES_RESTARTED = 4000
_MOST_ASSETS_BRANCHED = 64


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
        assets = assets[
            np.argsort(
                Model(found, self.convex.impacts).losses(assets, -weights[assets]), kind="stable"
            )
        ]
        return [(asset, int(is_zero[asset].argmax())) for asset in assets.tolist()]

    def _roundings(self, found: Solution, assets: Array) -> tuple[list[Change], list[Change]]:
        """A piece for each weight that is in none, the nearest first; and the first's others."""
        distances = np.abs(self.pieces.steps(found.weights)[assets])
        held = self.convex.problem.held[assets, None]
        stays = (self.pieces.low[assets] == held) & (self.pieces.high[assets] == held)
        if (least := self.convex.problem.min_trades) is not None:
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
            if barred is None and (key := choices.tobytes()) in self._seen:
                break
            if barred is None:
                self._seen.add(key)
            ranked = Model(found, self.convex.impacts).changes(self.pieces, choices, self.tries)
            allowed = (c for c in ranked if all(asset != barred for asset, _ in c))
            trials = (self._with(found, changes) for changes in allowed)
            if (better := next((t for t in trials if self.is_better(t, found)), None)) is None:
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
            untried[asset := int(names.argmax())] = False
            lower, upper = self.pieces.hull()
            lower[asset] = upper[asset] = 0
            if not (found := self.convex.solve(lower, upper, best)).excess:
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
    """`known` are weights that meet the limits, so that the answer is sure to."""
    problem, pieces = convex.problem, pieces_of(convex.problem)
    relaxed = convex.solve(*pieces.hull())
    searching = _Search(convex, pieces)
    if relaxed.excess or (best := searching.dive(relaxed)) is relaxed:
        return relaxed
    best = searching.exchange(best)
    minds_holdings = (
        problem.has_costs
        or problem.limits.given.max_participation
        or np.isfinite(problem.turnover_left)
    )
    for weights in (known, problem.held if minds_holdings else None):
        if weights is not None and (found := searching.start_from(weights)) is not None:
            found = searching.exchange(found)
            best = best if searching.is_better(best, found) or found.excess else found
    if len(best.weights) > _MOST_ASSETS_BRANCHED:
        return searching.restart(best)
    best, is_proven = branch_and_bound(convex, pieces, relaxed, best)
    return best if is_proven else searching.restart(searching.exchange(best))
