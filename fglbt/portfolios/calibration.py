"""Scale a predicted risk by the strategy's own past errors.

An optimiser leans on the errors of its estimate, so it predicts too little. With z a row's gross
return over the risk predicted for it, the scale is the root of a weighted mean of earlier z^2.
"""

from math import sqrt

import numpy as np

from fglbt.maths.arrays import Array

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
        self.half_lives = np.maximum(per_year * _YEARS, _FEWEST_ROWS).tolist()
        self.rows = 0
        self._sums, self._weights = [0.0, 0.0], [0.0, 0.0]

    @property
    def is_ready(self) -> bool:
        """Whether the history outweighs the cautious start."""
        return self.rows >= max(self.half_lives[0], _ROWS_TO_TRUST)

    def add(self, gross: Array, predicted: Array) -> None:
        """Rows in order. One without a predicted risk, as in cash, says nothing."""
        for earned, risk in zip(gross.tolist(), predicted.tolist(), strict=True):
            if risk > 0:
                for which, half_life in enumerate(self.half_lives):
                    decay, z = 0.5 ** (1 / half_life), earned / risk
                    self._sums[which] = self._sums[which] * decay + z * z
                    self._weights[which] = self._weights[which] * decay + 1
                self.rows += 1

    def scale(self, start: float) -> float:
        """`start` counts as one short half-life of rows, and fades at that rate."""
        short = self.half_lives[0]
        prior = short * 0.5 ** (self.rows / short)
        pairs = zip(self._sums, self._weights, strict=True)
        return sqrt(
            sum((total + prior * start**2) / (weight + prior) for total, weight in pairs) / 2
        )
