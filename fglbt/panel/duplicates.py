"""Series that are the same, or the same but for rounding."""

from collections.abc import Iterator

import numpy as np

from fglbt.arrays import Array

_SCREENED_ROWS = 256
_BLOCK = 1024
_MOST_ASSETS = 20_000
_MOST_PAIRS = 1000
_FEWEST_ROWS = 20
# The squared difference over the sum of squares, or 1 less the correlation. Two share classes of
# one firm are further apart than this.
_NEAR = 0.002


def identical_groups(total: Array, present: Array) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    for column in np.flatnonzero(present.sum(axis=0) > 2):
        groups.setdefault(hash(total[:, column].round(12).tobytes()), []).append(int(column))
    return [columns for columns in groups.values() if len(columns) > 1]


def _is_near(one: Array, other: Array) -> bool:
    both = ~np.isnan(one + other)
    one, other = one[both], other[both]
    if both.sum() < _FEWEST_ROWS:
        return False
    return bool(np.var(one - other) < _NEAR * (np.var(one) + np.var(other)))


def near_pairs(total: Array) -> Iterator[tuple[int, int]]:
    """Every pair is screened on a sample of the rows, and the close ones are checked on all."""
    if total.shape[1] > _MOST_ASSETS:
        return
    sample = total[:: -(-len(total) // _SCREENED_ROWS)]
    there = (~np.isnan(sample)).astype(np.float32)
    values = np.clip(np.nan_to_num(sample), -1, 1).astype(np.float32)
    squares, checked = values**2, 0
    for start in range(0, total.shape[1], _BLOCK):
        block, later = slice(start, start + _BLOCK), slice(start, None)
        sizes = squares[:, block].T @ there[:, later] + there[:, block].T @ squares[:, later]
        distances = sizes - 2 * values[:, block].T @ values[:, later]
        overlaps = there[:, block].T @ there[:, later]
        close = np.triu((distances < 3 * _NEAR * sizes) & (overlaps >= 4), 1)
        for one, other in (start + np.argwhere(close)[: _MOST_PAIRS - checked]).tolist():
            checked += 1
            if _is_near(total[:, one], total[:, other]):
                yield one, other
