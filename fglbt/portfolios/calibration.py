"""Scale a predicted risk by the strategy's own past errors.

An optimiser leans on the errors of its estimate, so it predicts too little. With z a row's gross
return over the risk predicted for it, the scale is the root of a weighted mean of earlier z^2.
"""

import numpy as np

from fglbt.arrays import Array

# Half the weight has a half-life of a month, and half of two years. Slower rows need more time
# than that, since the mean of a few squares is mostly noise.
_YEARS = np.array([1 / 12, 2])
_FEWEST_ROWS = np.array([6, 24])
_ROWS_TO_TRUST = 12
_MOST_CAUTION = 2.5


def cautious_start(n_assets: int, n_rows: int) -> float:
    """The scale before there is any history. Errors grow with the assets for each row."""
    return min(1 + n_assets / n_rows, _MOST_CAUTION)


class Calibration:
    def __init__(self, per_year: float) -> None:
        self.half_lives = np.maximum(per_year * _YEARS, _FEWEST_ROWS)
        self.rows = 0
        self._sums, self._weights = np.zeros(2), np.zeros(2)

    @property
    def is_ready(self) -> bool:
        """Whether the history outweighs the cautious start."""
        return self.rows >= max(self.half_lives[0], _ROWS_TO_TRUST)

    def add(self, gross: Array, predicted: Array) -> None:
        """Rows in order. One without a predicted risk, as in cash, says nothing."""
        known = predicted > 0
        squares = (gross[known] / predicted[known]) ** 2
        decay = 0.5 ** (np.arange(len(squares), -1, -1) / self.half_lives[:, None])
        self._sums = self._sums * decay[:, 0] + decay[:, 1:] @ squares
        self._weights = self._weights * decay[:, 0] + decay[:, 1:].sum(axis=1)
        self.rows += len(squares)

    def scale(self, start: float) -> float:
        """`start` counts as one short half-life of rows, and fades at that rate."""
        short = self.half_lives[0]
        weight = short * 0.5 ** (self.rows / short)
        return float(np.sqrt(np.mean((self._sums + weight * start**2) / (self._weights + weight))))
