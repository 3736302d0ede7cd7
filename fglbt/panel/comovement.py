"""Checks on how stocks move together: not at all, or so closely that one is an index."""

import numpy as np

from fglbt.errors import listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.panel.panel import Panel

_FEWEST_ASSETS, _FEWEST_ROWS = 10, 250
_WILD = 0.1  # a return is cut to this, so that a few errors do not hide the market
_LEAST_CORRELATION = 0.01  # between two stocks, on average; thin markets have 0.03 or more
_LIKE_AN_INDEX = 0.08  # of the median stock's variance that the market leaves


def _warn_if_uncorrelated(units: Array, present: Array) -> None:
    counts = present.sum(axis=1)
    products = (units.sum(axis=1) ** 2).sum() - np.einsum("ij,ij", units, units)
    correlation = products / max((counts * (counts - 1)).sum(), 1)
    if correlation < _LEAST_CORRELATION:
        warn(
            "uncorrelated",
            f"the assets are uncorrelated: their mean correlation is {correlation:z.3f}. "
            "Stocks never are, so their histories may be under the wrong dates, and every risk "
            "far too low. If these are not stocks, set data.asset_type: portfolios.",
        )


def _warn_of_indices(assets: Array, units: Array, present: Array, variances: Array) -> None:
    market = units.sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    spreads = np.einsum("i,ij->j", market**2, present) * present.sum(axis=0)
    correlations = market @ units / np.sqrt(spreads)
    left = variances * (1 - correlations**2)
    is_like_one = left < _LIKE_AN_INDEX * np.median(left)
    is_like_one &= correlations > np.median(correlations)  # which a money fund's is not
    is_named_as_one = np.char.startswith(assets, "^")
    if (is_index := (is_like_one | is_named_as_one) & ~is_named_as_one.all()).any():
        warn(
            "indices",
            f"{listing(assets[is_index].tolist())} may be an index or an index fund, and would be "
            "bought as a stock. If so, list each under constraints.exclude.",
        )


def check_comovement(panel: Panel) -> None:
    present = ~np.isnan(panel.excess)
    is_used = present.sum(axis=0) >= min(_FEWEST_ROWS, len(present) / 2)
    if panel.of_portfolios or is_used.sum() < _FEWEST_ASSETS or len(present) < _FEWEST_ROWS / 4:
        return
    wild = _WILD * np.sqrt(252 / (panel.periods_per_year or 252))
    present, moves = present[:, is_used], panel.excess[:, is_used].astype(np.float32)
    moves = np.nan_to_num(moves.clip(-wild, wild), copy=False)
    moves -= present * (moves.sum(axis=0) / present.sum(axis=0)).astype(np.float32)
    variances = np.einsum("ij,ij->j", moves, moves) / present.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):  # a flat series has no correlation
        moves *= np.where(variances > 0, variances**-0.5, 0.0)
        _warn_if_uncorrelated(moves, present)
        _warn_of_indices(np.array(panel.assets)[is_used], moves, present, variances)
