"""Strategies on real returns that are equally good by construction, to measure a test's errors.

Each is the minimum-variance portfolio of 40 stocks, from the covariance 0.8 S + 0.2 diag S.
"""

from typing import Literal

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array

Design = Literal["rows", "stocks"]
WINDOW, HOLD, STRATEGIES, STOCKS = 504, 21, 6, 40
_COVERAGE = 0.6  # of a window, on which a stock must have moved
_STALE = 5e-4  # a price that stands still loses the risk-free rate, and no more


class Market:
    """A panel of daily excess returns. A missing return counts as 0."""

    def __init__(self, excess: pd.DataFrame) -> None:
        coverage = (excess.abs() > _STALE).rolling(WINDOW).mean().shift()
        is_eligible = (coverage >= _COVERAGE) & excess.notna().shift(fill_value=False)
        first = int((is_eligible.sum(axis=1) >= STOCKS).to_numpy().argmax())
        self.starts = np.arange(first, len(excess), HOLD)
        self.is_eligible = is_eligible.to_numpy()[self.starts]
        self.returns = np.asfortranarray(excess.fillna(0.0))
        self.dates = excess.index[first:]

    def _draw(self, rebalance: int, generator: np.random.Generator) -> Array:
        return generator.permutation(np.flatnonzero(self.is_eligible[rebalance]))[:STOCKS]

    def _strategy(self, stocks: list[Array], seen: Array) -> Array:
        """Its returns, given its stocks at each rebalance and the rows that it estimates from."""
        held = []
        for start, own, is_eligible in zip(self.starts, stocks, self.is_eligible, strict=True):
            rows = self.returns[start - WINDOW : start + HOLD, own[is_eligible[own]]]
            sample = np.cov(rows[:WINDOW][seen[start - WINDOW : start]], rowvar=False)
            covariance = 0.8 * sample + 0.2 * np.diag(np.diag(sample))
            weights = np.linalg.solve(covariance, np.ones(len(sample)))
            held.append(rows[WINDOW:] @ weights / weights.sum())
        return np.concatenate(held)

    def _redrawn(self, generator: np.random.Generator) -> list[Array]:
        """New stocks once a window, at a random phase."""
        phase, stocks = generator.integers(WINDOW // HOLD), [self._draw(0, generator)]
        for rebalance in range(1, len(self.starts)):
            is_due = rebalance % (WINDOW // HOLD) == phase
            stocks.append(self._draw(rebalance, generator) if is_due else stocks[-1])
        return stocks

    def placebos(self, design: Design, generator: np.random.Generator) -> pd.DataFrame:
        """In "rows", all share the stocks, and each sees its own half of the dates.

        In "stocks", each sees every date, and draws its own stocks.
        """
        n_rows = len(self.returns)
        if design == "rows":
            shared = [self._draw(0, generator)] * len(self.starts)
            own = [(shared, generator.random(n_rows) < 0.5) for _ in range(STRATEGIES)]
        else:
            own = [(self._redrawn(generator), np.ones(n_rows, bool)) for _ in range(STRATEGIES)]
        return pd.DataFrame(np.column_stack([self._strategy(*one) for one in own]), self.dates)
