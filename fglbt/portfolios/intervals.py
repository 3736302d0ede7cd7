"""The intervals in which each weight may lie, once small positions and small trades are barred."""

from dataclasses import dataclass

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.portfolios.problem import Problem

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Pieces:
    """The intervals, or pieces, that each weight may lie in.

    `low` and `high` have a row for each asset. A piece whose low is above its high is empty.
    Single points come first: a weight of 0, and no trade.
    """

    low: Array
    high: Array
    most_held: int

    @property
    def exists(self) -> Array:
        return self.low <= self.high

    @property
    def is_zero(self) -> Array:
        return (self.low == 0) & (self.high == 0)

    def hull(self) -> tuple[Array, Array]:
        return (
            np.where(self.exists, self.low, np.inf).min(axis=1),
            np.where(self.exists, self.high, -np.inf).max(axis=1),
        )

    def steps(self, weights: Array) -> Array:
        """The shortest move from each weight into each piece; infinite for an empty one."""
        nearest = np.minimum(np.maximum(weights[:, None], self.low), self.high)
        return np.where(self.exists, nearest - weights[:, None], np.inf)

    def locate(self, weights: Array) -> Array:
        """Each weight's piece, or -1."""
        inside = self.steps(weights) == 0
        return np.where(inside.any(axis=1), inside.argmax(axis=1), -1)

    def bounds(self, choices: Array) -> tuple[Array, Array]:
        assets = np.arange(len(choices))
        return self.low[assets, choices], self.high[assets, choices]


def _around(centre: Array, gap: Array) -> list[tuple[Array, Array]]:
    """The centre, and what lies at least `gap` to either side."""
    far = np.full(len(centre), np.inf)
    if not gap.any():
        return [(centre, centre), (-far, far)]
    return [(centre, centre), (centre + gap, far), (-far, centre - gap)]


def pieces_of(problem: Problem) -> Pieces:
    region, held, (lower, upper) = problem.region, problem.held, problem.bounds
    zero, anything = np.zeros(len(held)), [(lower, upper)]
    most_held = region.most_held or len(held)
    positions = trades = anything
    if region.most_held or region.smallest_position:
        positions = _around(zero, problem.smallest_positions)
    if problem.min_trades is not None:
        trades = _around(held, problem.min_trades)
    spans = [(*position, *trade) for position in positions for trade in trades]
    # A position that breaks a limit may be closed, however small it is.
    must_go = (np.abs(held) < region.smallest_position) | (held < lower) | (held > upper)
    may_close = must_go | (np.count_nonzero(held) > most_held)
    if problem.min_trades is not None:
        spans.insert(0, (zero, zero, np.where(may_close, -np.inf, np.inf), upper))
    low = np.column_stack([np.maximum(np.maximum(a, c), lower) for a, _, c, _ in spans])
    high = np.column_stack([np.minimum(np.minimum(b, d), upper) for _, b, _, d in spans])
    # Selling exactly the minimum can miss a bound by the last digit.
    low = np.where((low > high) & (low < high + _ROUNDING), high, low)
    touching = low == high
    low = np.where(touching, low.clip(lower[:, None], upper[:, None]), low)
    high = np.where(touching, low, high)
    used = (low <= high).any(axis=0) | (np.arange(len(spans)) == 0)
    return Pieces(low[:, used], high[:, used], most_held)
