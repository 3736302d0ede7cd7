"""The correlations of more variables than rows, each only as exact as the graphical lasso needs."""

from itertools import pairwise

import numpy as np

from fglbt.maths.arrays import Array


class FromRows:
    """The products of `units`, whose columns have a length of 1.

    The search needs every pair, but in single precision, which takes half the time. The answer
    needs double precision, but only within the graph's connected blocks.
    """

    def __init__(self, units: Array) -> None:
        self._units, single = units, units.astype(np.float32)
        self.rough: Array = single.T @ single
        np.fill_diagonal(self.rough, 0)
        closest = np.maximum(self.rough.max(axis=1), -self.rough.min(axis=1)).argmax()
        np.fill_diagonal(self.rough, 1)
        self.largest = float(np.abs(np.delete(units[:, closest] @ units, closest)).max())

    def __len__(self) -> int:
        return len(self.rough)

    def within_blocks(self, order: Array, bounds: Array) -> Array:
        """The matrix in this order of the variables, with zeros between the blocks."""
        exact = np.zeros(self.rough.shape)
        for low, high in pairwise(bounds.tolist()):
            if high - low > 1:
                block = self._units.take(order[low:high], axis=1)
                np.matmul(block.T, block, out=exact[low:high, low:high])
        np.fill_diagonal(exact, 1)
        return exact


Correlations = Array | FromRows
