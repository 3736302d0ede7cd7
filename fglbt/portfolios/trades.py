"""From a target and holdings to trades that can be sent."""

import numpy as np

from fglbt.arrays import Array
from fglbt.portfolios.closed_forms import Target

_ROUNDING = 1e-12


def next_weights(held: Array, columns: Array, target: Target, fraction: float) -> Array:
    """The weights after trading `fraction` of the way. Ineligible assets are sold in full."""
    weights = np.zeros(len(held))
    weights[columns] = target.weights
    if fraction < 1:
        kept = held[columns]
        if target.fully_invested and abs(1 - kept.sum()) > _ROUNDING:
            kept = kept + (1 - kept.sum()) * target.weights
        weights[columns] = kept + fraction * (target.weights - kept)
    return weights


def without_small_trades(
    held: Array, wanted: Array, least: float, lower: Array, upper: Array
) -> Array:
    """The weights after dropping each trade under `least`, with the same net amount traded.

    The side that is then too large, buys or sells, shrinks in proportion. A trade that brings a
    weight back within its bounds is never dropped or shrunk; if it is small, it grows to `least`.
    """
    trades = wanted - held
    net, forced = trades.sum(), (held < lower) | (held > upper)
    grown = (held + np.sign(trades) * least).clip(lower, upper)
    after = np.where(forced & (np.abs(trades) < least), grown, wanted)
    trades = after - held
    while (small := ~forced & (trades != 0) & (np.abs(trades) < least)).any() or abs(
        trades.sum() - net
    ) > _ROUNDING:
        trades[small] = 0
        excess = trades.sum() - net
        side = ~forced & (trades * excess > 0)
        if abs(excess) > _ROUNDING and not side.any():
            break  # what cannot be balanced is left to cash
        if abs(excess) > _ROUNDING:
            trades[side] *= max(1 - excess / trades[side].sum(), 0.0)
    return np.where(trades == after - held, after, held + trades)


def whole_shares(trades: Array, closes_out: Array, value: float, prices: Array) -> Array:
    """Rounded toward zero, so that no trade is overdone. A position is closed to the last share."""
    exact = np.divide(trades * value, prices, out=np.zeros(len(trades)), where=trades != 0)
    toward_zero = np.trunc(exact + np.sign(exact) * 1e-6)
    return np.where(closes_out, np.round(exact), toward_zero).astype(np.int64)
