"""The weights that whole lots can reach, as the variables of an integer programme.

Each asset takes one of a few ranges, such as no trade, or any purchase above the minimum. One
binary variable chooses the range, and puts the weight at its point nearest to the aim. The others
count lots along segments that lead outward from there. The segments end wherever a limit or the
distance has a kink, so every convex function of one weight is linear in these variables.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fglbt.maths.arrays import Array

# Given assets and a weight for each: what each adds to one sum, or to each of several.
Addends = Callable[[Array, Array], Array]
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Lattice:
    """By asset, the weight held and a lot's, which is 0 where any fraction can be traded."""

    held: Array
    sizes: Array

    def _snap(self, assets: Array, weights: Array, whole: Callable[[Array], Array]) -> Array:
        held, sizes = self.held[assets], self.sizes[assets]
        snapped = held + sizes * whole((weights - held) / np.where(sizes > 0, sizes, 1.0))
        snapped = np.where(np.abs(snapped) < _ROUNDING, 0.0, snapped)
        untraded = np.where(np.abs(weights - held) < _ROUNDING, held, weights)
        return np.where(sizes > 0, snapped, untraded)

    def nearest(self, assets: Array, weights: Array) -> Array:
        return self._snap(assets, weights, np.round)

    def below(self, assets: Array, weights: Array) -> Array:
        return self._snap(assets, weights + _ROUNDING * (self.sizes[assets] > 0), np.floor)

    def above(self, assets: Array, weights: Array) -> Array:
        return self._snap(assets, weights - _ROUNDING * (self.sizes[assets] > 0), np.ceil)


class LotRanges(NamedTuple):
    """Each range's asset and ends. Both are on the lattice, unless it is a closed position."""

    assets: Array
    low: Array
    high: Array

    @classmethod
    def joined(cls, *parts: "LotRanges") -> "LotRanges":
        """Those that are not empty, each once."""
        table = np.unique(np.vstack([np.column_stack(part) for part in parts]), axis=0)
        assets, low, high = table[table[:, 1] <= table[:, 2]].T
        return cls(assets.astype(int), low, high)


class Variables:
    """First each range's binary, and then each segment's count of lots, or of `unit` without lots.

    `kinks` has a row for each kink and a column for each asset.
    """

    def __init__(
        self, lattice: Lattice, ranges: LotRanges, aim: Array, kinks: Array, unit: float
    ) -> None:
        self.lattice, self.ranges, self.aim = lattice, ranges, aim
        assets, low, high = ranges
        self.bases = lattice.nearest(assets, aim[assets]).clip(low, high)
        beside = [snap(assets, kinks[:, assets]) for snap in (lattice.below, lattice.above)]
        knots = np.sort(np.vstack([low, high, self.bases, *beside]).clip(low, high), axis=0).T
        self.owners, places = np.nonzero(np.diff(knots) > _ROUNDING)
        left, right = knots[self.owners, places], knots[self.owners, places + 1]
        is_upward = left >= self.bases[self.owners]
        self.starts, self.ends = np.where(is_upward, left, right), np.where(is_upward, right, left)
        sizes = lattice.sizes[assets[self.owners]]
        lengths = (right - left) / np.where(sizes > 0, sizes, unit)
        self.lengths = np.where(sizes > 0, lengths.round(), lengths)
        self.highest = np.append(np.ones(len(assets)), self.lengths)
        self.steps = np.append(np.zeros(len(assets)), sizes)
        self.is_whole = np.append(np.ones(len(assets), bool), sizes > 0)

    def change_in(self, terms: Addends) -> Array:
        """The coefficients that give a sum's change from its value at the aim."""
        assets = self.ranges.assets
        owned = assets[self.owners]
        to_the_base = terms(assets, self.bases) - terms(assets, self.aim[assets])
        slopes = (terms(owned, self.ends) - terms(owned, self.starts)) / self.lengths
        return np.concatenate([to_the_base, slopes], axis=-1)

    def one_range_each(self) -> sparse.sparray:
        """Rows that must be 1."""
        count = len(self.bases)
        entries = np.ones(count), (self.ranges.assets, np.arange(count))
        return sparse.coo_array(entries, (len(self.aim), len(self.highest)))

    def chosen_segments_only(self) -> sparse.sparray:
        """Rows that must not be positive: a range's lots, less all that its binary allows."""
        count = len(self.bases)
        totals = np.bincount(self.owners, self.lengths, count)
        places = np.append(np.arange(count), self.owners), np.arange(len(self.highest))
        return sparse.coo_array((np.append(-totals, np.ones(len(self.owners))), places))

    def weights(self, values: Array) -> Array:
        assets, low, high = self.ranges
        is_chosen, counts = values[: len(assets)] > 0.5, values[len(assets) : len(self.highest)]
        moves = np.bincount(
            self.owners, counts / self.lengths * (self.ends - self.starts), len(low)
        )
        weights = np.empty(len(self.aim))
        reached = self.lattice.nearest(assets, self.bases + moves).clip(low, high)
        weights[assets[is_chosen]] = reached[is_chosen]
        return weights
