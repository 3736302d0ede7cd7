"""How spread out a portfolio's weights are."""

import numpy as np

from fglbt.arrays import Array

WEIGHT_STATISTICS = ("min_weight", "max_weight", "short_share", "effective_assets")


def weight_statistics(weights: Array) -> list[float]:
    squares = float(weights @ weights)
    short_share = np.count_nonzero(weights < 0) / len(weights)
    return [weights.min(), weights.max(), short_share, 1 / squares if squares else np.nan]
