"""The weights that a problem allows, as plain bounds and rows."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fglbt.config.values import Range
from fglbt.maths.arrays import Array


def ends(ranges: Iterable[Range]) -> tuple[Array, Array]:
    """Each range's least and most. An open end is infinite."""
    ranges = list(ranges)
    least = [-np.inf if low is None else low for low, _ in ranges]
    most = [np.inf if high is None else high for _, high in ranges]
    return np.array(least, float), np.array(most, float)


@dataclass
class Region:
    """The weights that the limits allow, in the only terms that the solvers know.

    Each of `rows` is a key, a matrix, and a range for each entry of the matrix times the weights.
    """

    lower: Array
    upper: Array
    rows: list[tuple[str, Array, list[Range]]] = field(default_factory=list)
    leverage: float = np.inf
    turnover: float = np.inf  # what is left after the forced sales
    risk: float = np.inf  # per period
    tracking_error: float = np.inf  # per period
    most_held: int | None = None
    smallest_position: float = 0.0

    def bound(self, lower: Array | float = -np.inf, upper: Array | float = np.inf) -> None:
        self.lower, self.upper = np.maximum(self.lower, lower), np.minimum(self.upper, upper)


class LinearLimits(NamedTuple):
    """Linear limits, scaled to order one: least <= matrix @ weights <= most."""

    keys: Array
    matrix: Array
    least: Array
    most: Array
