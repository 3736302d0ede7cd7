"""Vectors of weights: the step from holdings to a target, and how spread out they are."""

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.portfolios.target import Target

_ROUNDING = 1e-12
WEIGHT_STATISTICS = ("min_weight", "max_weight", "short_share", "effective_assets")
ARTEFACT_SHARES = ("thin_share", "cash_like_share")  # the net weight in assets of each sort


def next_weights(held: Array, columns: Array, target: Target, fraction: float) -> Array:
    """The weights after trading `fraction` of the way. What may not be held is sold in full."""
    weights = np.zeros(len(held))
    weights[columns] = target.weights
    if fraction < 1:
        kept = held[columns] if target.excluded is None else held[columns] * ~target.excluded
        idle = 1 - kept.sum() / target.weights.sum() if target.fully_invested else 0.0
        if abs(idle) > _ROUNDING:
            kept = kept + idle * target.weights
        weights[columns] = kept + fraction * (target.weights - kept)
    return weights


def weight_statistics(weights: Array) -> list[Array]:
    """Each of `WEIGHT_STATISTICS`, for one portfolio or for a row each."""
    squares = np.square(weights).sum(axis=-1)
    effective = 1 / np.where(squares > 0, squares, np.nan)
    return [weights.min(axis=-1), weights.max(axis=-1), (weights < 0).mean(axis=-1), effective]
