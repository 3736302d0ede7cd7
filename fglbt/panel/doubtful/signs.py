"""One table of signs, with a line for each move that is large or that the file disputes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array, row_quantiles
from fglbt.panel.doubtful.thresholds import AT

# A normal variable's median size, mean size and upper quartile of sizes, in standard deviations.
_MEDIAN, _MEAN, _QUARTILE = 0.675, 0.8, 1.15


@dataclass(frozen=True)
class Evidence:
    """What a file says beside its returns, in arrays of their shape.

    `own_returns` are by the column that they come from. `closes` are raw, as are highs and lows.
    """

    is_adjusted: bool
    may_split: bool
    is_daily: bool
    of_portfolios: bool = False
    own_returns: Mapping[str, Array] = field(default_factory=dict)
    volumes: Array | None = None  # in shares
    highs: Array | None = None
    lows: Array | None = None
    closes: Array | None = None


def _around(values: Array, moves: pd.DataFrame, first: int, last: int) -> Array:
    """For each move, its asset's values from `first` to `last` rows away; NaN beyond the data."""
    places = moves.row.to_numpy()[:, None] + np.arange(first, last + 1)
    found = values[places.clip(0, len(values) - 1), moves.column.to_numpy()[:, None]]
    return np.where((places >= 0) & (places < len(values)), found, np.nan)


def _usual(values: Array) -> Array:
    return row_quantiles(np.where(values > 0, values, np.nan), 0.5)


def _is_a_break(returns: Array, row: int, columns: Array) -> bool:
    """After a real crash, as in October 1987, the same assets go on moving."""
    moves = np.log1p(returns[row, columns])
    near = returns[row + 1 : row + 1 + AT.near_rows, columns]
    if np.isnan(near).all():
        near = returns[max(row - AT.near_rows, 0) : row, columns]
    size = np.median(np.abs(moves))
    is_unlike_a_market = moves.std() > AT.break_spread or size > AT.halving
    return bool(is_unlike_a_market and size > AT.break_calm * np.nanmedian(np.abs(near)))


def _rows(returns: Array) -> pd.DataFrame:
    """Each row's `assets`, the `market`'s move, and how many jump if the basis `breaks`."""
    assets = np.count_nonzero(~np.isnan(returns), axis=1)
    market = np.where(assets > 2, np.log1p(row_quantiles(returns, 0.5)), 0.0)
    is_far = (returns > np.expm1(AT.break_size)) | (returns < np.expm1(-AT.break_size))
    breaks, enough = 0 * assets, np.maximum(AT.break_share * assets, AT.break_fewest)
    for row in np.flatnonzero(is_far.sum(axis=1) >= enough).tolist():
        if _is_a_break(returns, row, np.flatnonzero(is_far[row] & (returns[row] > -1))):
            breaks[row], steady = is_far[row].sum(), returns[row, ~is_far[row]]
            has_a_market = assets[row] - breaks[row] > 2
            market[row] = np.log1p(np.nanmedian(steady)) if has_a_market else 0.0
    market = np.where(np.isfinite(market), market, 0.0)
    return pd.DataFrame({"assets": assets, "market": market, "breaks": breaks})


def _exchange_limits(returns: Array) -> dict[float, Array]:
    """Each daily limit that rises pile up at, with the rows that have that pile on both sides."""
    rows, columns = np.nonzero(returns > AT.limits[0] - AT.at_the_limit)
    rises, found = returns[rows, columns], {}
    for limit in AT.limits:
        at_it = np.abs(rises - limit) < AT.at_the_limit
        beyond = rises > limit + 2 * AT.at_the_limit
        surplus = pd.Series(np.bincount(rows, 1.0 * at_it - beyond, len(returns)))
        sides = (own.rolling(AT.usual_rows, 1).sum() for own in (surplus, surplus[::-1]))
        holds = pd.concat(sides, axis=1).min(axis=1).to_numpy() >= AT.pile
        if holds.any():
            found[limit] = holds
    return found


def _limit_signs(returns: Array, moves: pd.DataFrame, limits: dict[float, Array]) -> pd.DataFrame:
    """The `limit` that a fall is past, and whether the asset hits it both before and after."""
    found = pd.DataFrame({"limit": np.nan, "keeps_the_limit": False}, moves.index)
    for limit, holds in reversed(limits.items()):
        # A price that last moved some rows ago may have fallen by the limit on each of them.
        is_past = np.exp(moves.move) < (1 - limit) ** moves.span - AT.past_the_limit
        falls = moves[is_past & holds[moves.row] & ~found.keeps_the_limit]
        near = _around(returns, falls, -AT.limit_rows, AT.limit_rows)
        hits = np.abs(np.abs(near) - limit) < AT.at_the_limit
        keeps = hits[:, : AT.limit_rows].any(axis=1) & hits[:, AT.limit_rows :].any(axis=1)
        is_its_own = np.asarray(~(near > limit + 2 * AT.at_the_limit).any(axis=1))
        found.loc[falls.index[is_its_own], "limit"] = limit
        found.loc[falls.index[is_its_own], "keeps_the_limit"] = np.asarray(keeps)[is_its_own]
    return found


def _price_signs(returns: Array, moves: pd.DataFrame, market: Array) -> dict[str, Array]:
    """How the asset moves around each move. An unchanged price only says that nothing traded."""
    reach, rows = AT.usual_rows, moves.row.to_numpy()
    near = _around(returns, moves, -reach, reach)
    markets = _around(np.broadcast_to(market[:, None], returns.shape), moves, -reach, reach)
    sizes = np.where(near == 0, np.nan, np.abs(np.log1p(near) - markets))
    before, after = sizes[:, :reach], sizes[:, reach + 1 :]
    has_moved = np.asarray(~np.isnan(before[:, ::-1]))
    has_a_past = has_moved.sum(axis=1) >= AT.fewest_usual_rows
    nearby = np.hstack([before, np.where(has_a_past[:, None], np.nan, after)])
    usual = row_quantiles(np.where(nearby < AT.huge, nearby, np.nan), 0.75) / _QUARTILE
    usual = np.nan_to_num(np.maximum(usual, AT.quietest), nan=np.inf)  # then no move is large
    ages = rows - np.isnan(returns).argmin(axis=0)[moves.column]
    spans = 1 + np.where(has_moved.any(axis=1), has_moved.argmax(axis=1), ages.clip(max=reach))
    # On a day of panic, no jump is a surprise.
    distinct, places = np.unique(rows, return_inverse=True)
    spread = row_quantiles(np.abs(returns[distinct] - market[distinct, None]), 0.5)[places]
    spread = np.where((moves.assets >= AT.crowd) & (moves.breaks == 0), spread / _MEDIAN, 0.0)
    following = after[:, : AT.near_rows] / (_MEAN * usual[:, None])
    is_largest = following == np.nanmax(following, axis=1, keepdims=True, initial=0)
    return {
        "deviation": np.fmax(usual * np.sqrt(np.minimum(spans, AT.longest_span)), spread),
        "span": spans,
        "before": np.nanmax(before[:, -2:], axis=1, initial=0) / usual,
        "after": np.nanmean(following, axis=1),
        # Without the largest move, which may be the one that undoes this one.
        "aftershock": np.nanmean(np.where(is_largest, np.nan, following), axis=1),
    }


def _trading_signs(evidence: Evidence, moves: pd.DataFrame) -> dict[str, Array]:
    """The day's trading and the width of its range, over the usual; NaN where they are unknown."""
    unknown = np.full((len(moves), AT.usual_rows + 1), np.nan)
    closes, volumes, highs, lows = (
        unknown if own is None else np.abs(_around(own, moves, -AT.usual_rows, 0))
        for own in (evidence.closes, evidence.volumes, evidence.highs, evidence.lows)
    )
    # A split raises the shares traded, and a wrong high price the money. News raises both.
    traded = np.where(moves.move.to_numpy()[:, None] < 0, volumes * closes, volumes)
    usual = np.fmax(_usual(traded[:, :-1]), _usual(traded[:, -1 - AT.near_rows : -1]))
    is_sound = (lows > 0) & (lows <= 1.001 * closes) & (closes <= 1.001 * highs)
    widths = np.where(is_sound, np.log(highs / lows), np.nan)
    return {
        "trading": traded[:, -1] / usual,
        "width": widths[:, -1] / _usual(widths[:, :-1]),
        "is_traded_through": widths[:, -1] > AT.traded_through * np.abs(moves.move.to_numpy()),
    }


def _own_signs(evidence: Evidence, moves: pd.DataFrame) -> pd.DataFrame:
    """The most ordinary of the file's `own` returns that differ from the prices'."""
    found = pd.DataFrame({"own": np.nan, "own_size": np.inf, "own_column": ""}, moves.index)
    for name, returns in evidence.own_returns.items():
        own = pd.Series(returns[moves.row, moves.column], moves.index)
        size = (np.log1p(own) - moves.market).abs()
        is_better = ((own - np.expm1(moves.move)).abs() > AT.disagreement) & (size < found.own_size)
        found[is_better] = pd.DataFrame({"own": own, "own_size": size, "own_column": name})
    return found


def nearest(sizes: Array, ratios: tuple[float, ...]) -> tuple[Array, Array]:
    """The nearest of these price ratios to each size, and how far it is."""
    misses = np.abs(np.abs(sizes)[:, None] - np.log(ratios))
    return np.take(ratios, misses.argmin(axis=1)), misses.min(axis=1)


def signs_of(returns: Array, evidence: Evidence, is_open: Array) -> pd.DataFrame:
    """The table, by asset and then by row. `move` is a log return, and `jump` less the market's."""
    by_row = _rows(returns)
    market = by_row.market.to_numpy()
    limits = _exchange_limits(returns) if evidence.is_daily else {}
    is_far = returns > np.expm1(market + AT.large)[:, None]
    is_far |= returns < np.expm1(market - AT.large)[:, None]
    is_far |= returns < -min(limits, default=1) - AT.past_the_limit
    for own in evidence.own_returns.values():
        is_far |= np.abs(own - returns) > AT.disagreement
    columns, rows = np.nonzero((is_far & is_open).T)
    moves = pd.DataFrame({"row": rows, "column": columns, "move": np.log1p(returns[rows, columns])})
    if moves.empty:
        return moves
    moves = moves.join(by_row, on="row").assign(jump=lambda own: own.move - own.market)
    moves = moves.assign(**_price_signs(returns, moves, market), **_trading_signs(evidence, moves))
    ratios, misses = nearest(moves.jump.to_numpy(), AT.splits)
    moves = moves.assign(ratio=ratios, miss=misses / moves.deviation)
    return moves.join([_limit_signs(returns, moves, limits), _own_signs(evidence, moves)])
