"""Expected returns other than the sample means, and the target that moves with them."""

from math import ceil

import numpy as np

from fglbt.maths.arrays import Array


def momentum_rows(per_year: float) -> tuple[int, int]:
    """The rows in a year, and in the latest month, which is skipped."""
    return round(per_year), max(1, round(per_year / 12))


def momentum(returns: Array, per_year: float) -> Array:
    """The geometric mean of the last year without its last month (Engle, Ledoit and Wolf, 2019)."""
    year, month = momentum_rows(per_year)
    growth = np.maximum(1 + returns[-year:-month], 0.0).prod(axis=0)
    return np.asarray(growth ** (1 / (year - month)) - 1)


def bayes_stein(mean: Array, directions: Array, n_rows: int) -> tuple[Array, Array]:
    """The means shrunk toward the GMV portfolio's (Jorion, 1986), and their new directions.

    `directions` holds Theta 1 and Theta m as columns.
    """
    toward_ones, toward_mean = directions.T
    grand = toward_mean.sum() / toward_ones.sum()
    distance = max((mean - grand) @ (toward_mean - grand * toward_ones), 0.0)
    weight = (len(mean) + 2) / (len(mean) + 2 + n_rows * distance)
    toward_shrunk = (1 - weight) * toward_mean + weight * grand * toward_ones
    return (1 - weight) * mean + weight * grand, np.column_stack([toward_ones, toward_shrunk])


def top_quintile(mean: Array) -> float:
    return float(np.sort(mean)[-ceil(len(mean) / 5) :].mean())
