"""Which changes of piece look best, by a quadratic model around a solution.

In the model, the free weights make up for each move so that the binding limits still hold.
It only ranks the changes: each is solved exactly before it is taken.
"""

from collections.abc import Iterator

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.portfolios.intervals import Pieces
from fglbt.portfolios.target import Solution
from fglbt.solvers.programme import free_mask

Change = tuple[int, int]  # an asset and its new piece
_GIVE = 1e-3  # lets a binding limit yield a little, as it may in the exact solve
_MOST_FIRSTS = 120
_MOST_SECONDS = 240


class MoveModel:
    def __init__(self, found: Solution, impacts: Array) -> None:
        self._impacts = impacts
        self.P, self.weights = P, w = found.programme, found.weights
        prices = found.prices
        if found.excess and prices.any():  # unmet limits have prices without end
            prices = prices * (max(found.excess / _GIVE, 1.0) / np.abs(prices).max())
        self._at_zero, self._at_held = prices[-2] + P.b, prices[-1] + P.c
        self._slopes = P.S @ w + P.q + prices[:-2] @ P.A
        self._is_free = free_mask(P, w)
        free = np.flatnonzero(self._is_free)
        binding = (prices != 0) | (P.least == P.most)
        rows = np.vstack([P.A, np.sign(w), np.sign(w - P.h)])[binding]
        self._links = np.vstack([P.S[free], rows])
        system = np.hstack([self._links[:, free], np.zeros((len(self._links), len(rows)))])
        system[: len(free), len(free) :] = rows[:, free].T
        system[len(free) :, len(free) :] = -_GIVE * np.eye(len(rows))
        self._inverse = np.linalg.inv(system)
        self._places = np.cumsum(self._is_free) - 1

    def _linear(self, assets: Array, steps: Array) -> Array:
        now, held = self.weights[assets], self.P.h[assets]
        size = np.abs(now + steps) - np.abs(now)
        distance = np.abs(now + steps - held) - np.abs(now - held)
        impact = np.abs(now + steps - held) ** 1.5 - np.abs(now - held) ** 1.5
        kinks = self._at_zero * size + self._at_held[assets] * distance
        return self._slopes[assets] * steps + kinks + self._impacts[assets] * impact

    def _responses(self, assets: Array) -> tuple[Array, Array]:
        """How the free weights and the prices answer a move in each asset, and its curvature."""
        links, is_free = self._links[:, assets], self._is_free[assets]
        responses = self._inverse @ links
        curvatures = self.P.S[assets, assets] - np.einsum("ij,ij->j", links, responses)
        places = self._places[assets[is_free]]
        curvatures[is_free] = 1 / np.maximum(self._inverse[places, places], 1e-12)
        responses[:, is_free] = self._inverse[:, places] * curvatures[is_free]
        return responses, np.maximum(curvatures, 1e-12)

    def losses(self, assets: Array, steps: Array) -> Array:
        """What each move would add to the objective, alone."""
        return self._linear(assets, steps) + self._responses(assets)[1] * steps**2 / 2

    def _best_within(
        self, assets: Array, low: Array, high: Array, extra_slopes: Array, curvatures: Array
    ) -> Array:
        """The least loss of moving each resting weight by between `low` and `high`."""
        start = np.clip(0.0, low, high)
        probe = np.where(high > start, 1e-9, -1e-9)
        slopes = (self._linear(assets, start + probe) - self._linear(assets, start)) / probe
        steps = np.clip(-(slopes + extra_slopes) / curvatures, low, high)
        return self._linear(assets, steps) + steps * (extra_slopes + curvatures * steps / 2)

    def changes(self, pieces: Pieces, choices: Array, most: int) -> Iterator[list[Change]]:
        """Single changes and pairs, the most promising first. None holds too many assets."""
        w, steps = self.weights, pieces.steps(self.weights)
        options = pieces.exists & (np.arange(steps.shape[1]) != choices[:, None])
        options &= (steps != 0) | (pieces.low < pieces.high)
        assets, targets = np.nonzero(options)
        steps, is_free = steps[assets, targets], self._is_free[assets]
        low, high = (ends[assets, targets] - w[assets] for ends in (pieces.low, pieces.high))
        added = (~pieces.is_zero[assets, targets]).astype(int) - (w[assets] != 0)
        room = pieces.most_held - np.count_nonzero(w)
        responses, curvatures = self._responses(assets)
        jumps = self._linear(assets, steps) + curvatures * steps**2 / 2
        alone = np.where(is_free, jumps, self._best_within(assets, low, high, 0 * w[0], curvatures))

        # In a pair, one weight jumps to the near end of its piece, and a resting one answers it.
        order = np.argsort(alone, kind="stable")
        firsts = order[((steps != 0) & (w[assets] != 0))[order]][:_MOST_FIRSTS]
        seconds = order[~is_free[order]][:_MOST_SECONDS]
        cross = responses[:, firsts].T @ self._links[:, assets[seconds]]
        was_free = is_free[firsts, None]
        cross = np.where(was_free, cross, self.P.S[np.ix_(assets[firsts], assets[seconds])] - cross)
        stiffer = curvatures[seconds] + was_free * cross**2 / curvatures[firsts, None]
        pairs = jumps[firsts, None] + self._best_within(
            assets[seconds], low[seconds], high[seconds], cross * steps[firsts, None], stiffer
        )
        pairs[assets[firsts, None] == assets[seconds]] = np.inf
        pairs[added[firsts, None] + added[seconds] > room] = np.inf
        losses = np.append(np.where(added > room, np.inf, alone), pairs)
        best = (
            np.argpartition(losses, most)[:most] if len(losses) > most else np.arange(len(losses))
        )
        for place in best[np.lexsort((best, losses[best]))]:
            if not np.isfinite(losses[place]):
                return
            moves = [place]
            if place >= len(alone):
                first, second = divmod(place - len(alone), len(seconds))
                moves = [firsts[first], seconds[second]]
            yield [(int(assets[move]), int(targets[move])) for move in moves]
