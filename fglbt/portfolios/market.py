"""What a portfolio is made from on one date. Arrays run over the eligible assets."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.maths.low_rank import Covariance
from fglbt.portfolios.mandate import Mandate

# What a limit or a portfolio can declare that it needs: keys of `data`, or arguments of `optimize`.
Input = Literal[
    "expected_returns", "benchmark_weights", "groups", "factors", "volumes", "periods_per_year"
]


class TradeCosts(NamedTuple):
    """By asset: trading d costs spread |d| + impact |d|^1.5."""

    spreads: Array
    impacts: Array

    def of(self, trades: Array) -> Array:
        """`trades` has a row for each asset, and any number of columns."""
        sizes = np.abs(trades.T)
        return np.asarray((sizes * (self.spreads + self.impacts * np.sqrt(sizes))).T)


@dataclass(frozen=True)
class Market:
    """One method's view of the assets, with the limits and the costs that all methods share.

    `directions` holds the precision matrix times ones and times `mean`, as columns. The closed
    forms need no more, so there may be no `covariance`.
    `lacking` says, for an input that was given, why this date has none.
    """

    mandate: Mandate
    mean: Array
    costs: TradeCosts
    per_year: float | None
    directions: Array | None = None
    covariance: Covariance | None = None
    ridge: float = 0.0  # the share of each variance that was added to a singular covariance
    borrow_fee: float = 0.0  # a year
    days_volume: Array | float = np.inf  # in shares of wealth
    lacking: dict[Input, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Holdings:
    """The weights now held in a window's assets, and the turnover of selling all the others.

    `fastest` is the largest sale that cannot wait, in days of the asset's volume. `flow` is the
    turnover that money coming in or going out takes.
    """

    weights: Array
    forced: float = 0.0
    fastest: float = 0.0
    flow: float = 0.0
