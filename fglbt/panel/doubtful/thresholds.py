"""Every number that detection rests on. docs/repair.md states them in words.

Sizes are logarithms, so that a halving and a doubling are equally large. A deviation is the
asset's usual move, after taking out the market's.
"""

from math import log
from typing import NamedTuple


class Levels(NamedTuple):
    """From where a sign of news is mild, and from where it is strong."""

    mild: float
    strong: float


class Thresholds(NamedTuple):
    # What is usual
    usual_rows: int = 60
    fewest_usual_rows: int = 15
    quietest: float = 0.004  # a deviation under this is a stale price's
    near_rows: int = 5
    longest_span: int = 25  # rows without a trade, over which a deviation grows
    crowd: int = 10  # assets, whose spread on a row says how wild it was
    calmest_stocks: float = 0.12  # a year
    # What is large
    large: float = log(1.18)
    large_deviations: float = 6
    like_a_split: float = log(1.4)
    near_halving: float = log(1.6)
    halving: float = log(1.75)
    tripling: float = log(2.75)
    quadrupling: float = log(3.5)
    huge: float = log(7.5)
    splits: tuple[float, ...] = (1.5, 2, 3, 4, 5, 6, 8, 10, 15, 20, 25, 40, 50)
    units: tuple[float, ...] = (100, 1000)
    unit_miss: float = 0.4
    # The file's own columns
    agreement: float = 0.002  # a column gives the returns if it is this near,
    agreeing: float = 0.9  # this often
    disagreement: float = 0.02
    ordinary_deviations: float = 4
    payout: float = 0.05
    # Signs of news
    miss: Levels = Levels(2.5, 4)  # deviations from a round ratio
    deviation: Levels = Levels(0.04, 0.07)  # with more, every ratio is near a round one
    before: Levels = Levels(5, 8)  # deviations, in the larger of the two moves before
    after: Levels = Levels(1.8, 2.5)  # this and the next two are multiples of the usual
    trading: Levels = Levels(2.5, 3.5)
    width: Levels = Levels(4, 8)
    span: Levels = Levels(10, 60)  # rows since the price last moved
    traded_through: float = 0.5  # of the move, which the day's range covers
    strong: int = 3  # points, where a mild sign has one
    # Signs of an error
    ordinary_trading: float = 1.5
    mostly: float = 0.75  # of the file's halvings
    # Detours
    short_detour: int = 5  # rows
    detour_deviations: float = 10  # in a detour by less than a halving
    long_detour: int = 250
    left_in_calm: float = 0.3  # of the move, after it is undone
    left_at_most: float = 0.1
    # Breaks
    break_size: float = log(1.25)
    break_share: float = 0.1
    break_fewest: int = 3
    break_spread: float = 0.1
    break_calm: float = 10  # the jumps, over the same assets' next moves
    # Daily price limits
    limits: tuple[float, ...] = (0.07, 0.1, 0.15, 0.2, 0.3)
    at_the_limit: float = 0.003
    past_the_limit: float = 0.03
    limit_rows: int = 250
    pile: int = 3  # how many more rises are at a limit than beyond it


AT = Thresholds()
