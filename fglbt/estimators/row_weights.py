"""Time decay and row scaling: weights on a window's rows that leave its units alone."""

import numpy as np

from fglbt.arrays import Array, mean_squares
from fglbt.estimators.window import Window

# A row of near-zero returns, such as a filled holiday, must not outweigh the others.
_SMALLEST_ROW_SIZE = 0.5  # of the median
# The spread of a few assets is mostly noise, so it is pulled toward the median.
_ASSETS_FOR_HALF_TRUST = 30


def _row_sizes(window: Window) -> Array:
    """The spread across assets of each row's standardised returns, over its median."""
    standard = window.centred / np.sqrt(mean_squares(window.centred))
    standard -= standard.mean(axis=1, keepdims=True)
    sizes = np.sqrt(mean_squares(standard.T))
    typical = np.median(sizes)
    if typical < 1e-8:  # identical assets have no spread to scale by
        return np.ones(window.n_rows)
    trust = window.n_assets / (window.n_assets + _ASSETS_FOR_HALF_TRUST)
    return np.asarray(np.maximum(sizes / typical, _SMALLEST_ROW_SIZE) ** trust)


def _total_variance(window: Window, weights: Array) -> float:
    """Of an unweighted window's assets, once its rows have these weights."""
    squares = window.n_assets * weights @ mean_squares(window.centred.T)
    shift = weights @ window.centred
    return float(squares - shift @ shift / weights.sum()) / window.n_rows


def reweighted(window: Window, half_life: float | None, row_scaling: bool) -> Window:
    """The window with scaled rows. Its total variance stays the (decayed) one of the returns."""

    def build() -> Window:
        rows = half_life or np.inf
        decay = 0.5 ** (np.arange(window.n_rows)[::-1] / rows)
        decay /= decay.mean()
        weights = decay / _row_sizes(window) ** 2 if row_scaling else decay
        weights = weights * (_total_variance(window, decay) / _total_variance(window, weights))
        return window.select(slice(None), np.sqrt(weights))

    return window.shared(("reweighted", half_life, row_scaling), build)
