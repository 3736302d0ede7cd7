"""The parent index: data.benchmark_weights, drifted with its assets' returns."""

from dataclasses import dataclass

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.panel.gaps import lifetimes


@dataclass(frozen=True)
class Parent:
    """`sizes` and `is_priced` are by row and asset, at each row's close.

    `missing` is each row's share of the index in assets that the returns lack.
    """

    sizes: Array
    is_priced: Array
    missing: Array

    def weights_at(self, row: int) -> Array:
        """They add up to 1, or are all 0 if the index is not known yet."""
        sizes = self.sizes[row] * self.is_priced[row]
        return np.asarray(sizes / (sizes.sum() or 1.0))

    def shares_at(self, row: int) -> Array:
        """As fractions of the whole index, with the assets that the returns lack."""
        return np.asarray(self.weights_at(row) * (1 - self.missing[row]))

    def returns(self, excess: Array, risk_free: Array) -> Array:
        """Its excess return by row, or NaN. It keeps a halted asset, and drops an ended one."""
        first, last = lifetimes(~np.isnan(excess))
        rows = np.arange(1, len(excess))[:, None]
        held = self.sizes[:-1] * ((rows >= first) & (rows <= last))
        total = np.nan_to_num(excess[1:] + risk_free[1:, None])
        with np.errstate(invalid="ignore"):
            earned = np.einsum("ij,ij->i", held, total) / held.sum(axis=1)
        return np.append(np.nan, earned - risk_free[1:])
