"""One window of returns, the weights on its rows, and the work that several methods can share."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array, mean_squares

Value = TypeVar("Value")
# A row of near-zero returns, such as a filled holiday, must not outweigh the others.
_SMALLEST_ROW_SIZE = 0.5  # of the median
# The spread of a few assets is mostly noise, so it is pulled toward the median.
_ASSETS_FOR_HALF_TRUST = 30


class Labels(NamedTuple):
    dates: pd.DatetimeIndex
    assets: Array


class Window:
    """Excess returns (n_rows, n_assets), oldest first and without gaps, and observed factors.

    It holds past rows only, so an estimator has no way to look ahead.
    """

    def __init__(
        self,
        returns: Array,
        factors: Mapping[str, Array] | None = None,
        labels: Labels | None = None,
    ) -> None:
        self.returns = np.ascontiguousarray(returns, dtype=np.float64).view()
        self.returns.flags.writeable = False
        self.factors = dict(factors or {})
        self.labels = labels
        self.n_rows, self.n_assets = returns.shape
        self.row_scales: Array | None = None
        self._shared: dict[Hashable, Any] = {}

    def shared(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """`compute()`, run once for each key. Callers must not modify the result."""
        if key not in self._shared:
            self._shared[key] = compute()
        return cast(Value, self._shared[key])

    def release(self) -> None:
        """Free the shared work now. It refers back to the window, so counting references won't."""
        for value in self._shared.values():
            if isinstance(value, Window):
                value.release()
        self._shared.clear()

    def centre(self, columns: Array) -> Array:
        """Demean the columns and scale the rows, as weighted least squares does."""
        if self.row_scales is None:
            return np.asarray(columns - columns.mean(axis=0))
        weights = self.row_scales**2
        centred: Array = columns - weights @ columns / weights.sum()
        centred *= self.row_scales[:, None]
        return centred

    @property
    def mean(self) -> Array:
        return self.shared("mean", lambda: self.returns.mean(axis=0))

    @property
    def centred(self) -> Array:
        return self.shared("centred", lambda: self.centre(self.returns))

    @property
    def covariance(self) -> Array:
        return self.shared("covariance", lambda: self.centred.T @ self.centred / self.n_rows)

    @property
    def gram(self) -> Array:
        """The rows' products. It has the covariance's non-zero eigenvalues, and may be smaller."""
        return self.shared("gram", lambda: self.centred @ self.centred.T / self.n_rows)

    @property
    def total_variance(self) -> float:
        return float(np.vdot(self.centred, self.centred)) / self.n_rows

    def select(self, rows: Array | slice, row_scales: Array | None = None) -> "Window":
        """Some of the rows, optionally each with a scale."""
        labels = self.labels and self.labels._replace(dates=self.labels.dates[rows])
        part = Window(
            self.returns[rows], {name: f[rows] for name, f in self.factors.items()}, labels
        )
        if row_scales is not None:
            part.row_scales = row_scales
        elif self.row_scales is not None:
            part.row_scales = self.row_scales[rows]
        return part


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
    """The sum of an unweighted window's variances, once its rows have these weights."""
    squares = window.n_assets * weights @ mean_squares(window.centred.T)
    shift = weights @ window.centred
    return float(squares - shift @ shift / weights.sum()) / window.n_rows


def reweighted(window: Window, half_life: float | None, row_scaling: bool) -> Window:
    """The window after time decay and row scaling, with the total variance of the decay alone."""

    def build() -> Window:
        rows = np.inf if half_life is None else half_life
        decay = 0.5 ** (np.arange(window.n_rows)[::-1] / rows)
        decay /= decay.mean()
        weights = decay / _row_sizes(window) ** 2 if row_scaling else decay
        weights = weights * (_total_variance(window, decay) / _total_variance(window, weights))
        return window.select(slice(None), np.sqrt(weights))

    return window.shared(("reweighted", half_life, row_scaling), build)
