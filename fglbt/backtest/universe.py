"""Formations: the dates on which a portfolio is formed, and the assets that it may hold."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from fglbt.config.sections import Months, Rebalance
from fglbt.config.settled import SettledUniverse
from fglbt.maths.arrays import Array
from fglbt.panel.calendar import Calendar
from fglbt.panel.panel import Panel

THIN_BELOW = 0.6  # the share of rows on which a price moves
MUCH_OF_WEALTH = 1 / 3  # with more in thin or cash-like assets, a low risk is an artefact
_CASH_LIKE_BELOW = 0.2  # the size of its moves, over the typical asset's
_QUIETEST_STOCK = 0.06  # that size in a year; among penny stocks, a fifth is still not cash
_REBALANCES_A_YEAR = {"daily": np.inf, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}


def formation_rows(
    calendar: Calendar, rows_needed: int, rebalance: Rebalance, delay: int = 0
) -> list[int]:
    """The first row that can, then the last row of each period, while a row is left to hold it."""
    first, stop = rows_needed - 1, len(calendar) - 1 - delay
    if first >= stop:
        return []
    if isinstance(rebalance, int) or rebalance == "daily":
        return list(range(first, stop, rebalance if isinstance(rebalance, int) else 1))
    if isinstance(rebalance, list):
        ends = np.unique([calendar.last_known(day) for day in rebalance])
    elif isinstance(rebalance, Months):
        ends = np.flatnonzero(np.diff(calendar.dates.to_period("M").asi8))
        ends = ends[calendar.dates.month[ends].isin(rebalance.months)]
    else:
        code = calendar.frequency.week_code if rebalance == "weekly" else rebalance[0].upper()
        ends = np.flatnonzero(np.diff(calendar.dates.to_period(code).asi8))
    return [first, *ends[(ends > first) & (ends < stop)].tolist()]


def usual_holding(rebalance: Rebalance, per_year: float) -> int:
    """The rows for which a portfolio is held, by the rule alone, so that no later row matters."""
    if isinstance(rebalance, int):
        return rebalance
    if isinstance(rebalance, list):
        days = np.diff(sorted({day.toordinal() for day in rebalance}))
        return max(1, round(per_year * (np.median(days) if len(days) else 365) / 365))
    if isinstance(rebalance, Months):
        return max(1, round(per_year / len(set(rebalance.months))))
    return max(1, round(per_year / _REBALANCES_A_YEAR[rebalance]))


class Status(IntEnum):
    ELIGIBLE = 0
    UNAVAILABLE = 1  # not listed, not a member, padded or delisted
    YOUNG = 2
    STALE = 3
    GAPS = 4
    FLAT = 5
    NO_SIZE = 6
    NOT_CHOSEN = 7
    NO_VOLUME = 8
    INACTIVE = 9


@dataclass(frozen=True, eq=False)
class Formation:
    """A window's first and last row, the columns eligible at its close, and each one's status."""

    start: int
    row: int
    columns: Array
    statuses: Array
    is_thin: Array  # this and the next are by eligible asset
    is_cash_like: Array

    @property
    def n_rows(self) -> int:
        return self.row + 1 - self.start


def _is_flat(excess: Array, risk_free: Array) -> Array:
    """A flat price has a constant total return, though its excess return moves with the rate."""
    size = np.fmax.reduce(np.abs(excess))
    spreads = [np.fmax.reduce(r) - np.fmin.reduce(r) for r in (excess, excess + risk_free[:, None])]
    return ~(np.minimum(*spreads) > 1e-9 * size)


def _flat_columns(panel: Panel, columns: Array, start: int, stop: int) -> Array:
    # Nearly every asset moves in the last few rows, which spares reading the rest.
    for since in (max(start, stop - 4), start):
        if len(columns):
            rows = slice(since, stop)
            columns = columns[_is_flat(panel.excess[rows].take(columns, 1), panel.risk_free[rows])]
    return columns


def _lots(assets: list[str], seed: int) -> Array:
    """Each label draws one lot for good, so a subset changes only as assets come and go."""
    digests = (hashlib.sha256(f"{seed} {asset}".encode()).digest() for asset in assets)
    return np.array([int.from_bytes(digest[:7]) for digest in digests])


def _keep_highest(statuses: Array, scores: Array, count: int) -> None:
    columns = np.flatnonzero(statuses == Status.ELIGIBLE)
    statuses[columns[np.argsort(-scores[columns], kind="stable")[count:]]] = Status.NOT_CHOSEN


def _window_sums(values: Array, spans: Sequence[tuple[int, int]]) -> Iterator[Array]:
    """Each window's sums by column, from the last window's and the rows that came and went."""
    sums, summed = np.zeros(values.shape[1]), range(0)
    for start, row in spans:
        came, went = values[summed.stop : row + 1], values[summed.start : start]
        sums = sums + came.sum(axis=0, dtype=float) - went.sum(axis=0, dtype=float)
        summed = range(start, row + 1)
        yield sums


def formations(
    panel: Panel, spans: Sequence[tuple[int, int]], rules: SettledUniverse
) -> Iterator[Formation]:
    """Each window's eligible assets. `spans` are each window's first and last row, in order."""
    present = ~np.isnan(panel.excess)
    first_return = np.where(present.any(axis=0), present.argmax(axis=0), len(present))
    lots = _lots(panel.assets if rules.sample else [], rules.seed)
    sizes = np.abs(panel.excess + panel.risk_free[:, None], dtype=np.float32)
    quietest_stock = _QUIETEST_STOCK / (panel.periods_per_year or 1) ** 0.5
    moves = sizes > 1e-12
    sizes[~moves] = 0
    totals = zip(*(_window_sums(values, spans) for values in (present, moves, sizes)), strict=True)
    for (start, row), (counts, n_moves, distances) in zip(spans, totals, strict=True):
        stop = row + 1
        activity = n_moves / (stop - start)
        # Where several reasons hold, the later one is recorded.
        statuses = np.zeros(len(counts), np.int8)
        statuses[counts < max(rules.min_coverage * (stop - start) - 1e-9, 1)] = Status.GAPS
        statuses[~present[max(0, row - rules.max_stale) : stop].any(axis=0)] = Status.STALE
        statuses[first_return > start] = Status.YOUNG
        statuses[~panel.buyable[row] | (first_return > row)] = Status.UNAVAILABLE
        statuses[_flat_columns(panel, np.flatnonzero(statuses == 0), start, stop)] = Status.FLAT
        is_inactive = activity < (rules.min_active or 0) - 1e-9
        statuses[(statuses == Status.ELIGIBLE) & is_inactive] = Status.INACTIVE
        if liquidity := panel.liquidity:
            statuses[(statuses == Status.ELIGIBLE) & ~liquidity.is_traded[row]] = Status.NO_VOLUME
            is_small = liquidity.volumes[row] < (rules.min_volume or 0)
            statuses[(statuses == Status.ELIGIBLE) & is_small] = Status.NOT_CHOSEN
        if rules.largest and panel.market_caps:
            caps = panel.market_caps.at(panel.calendar.ends[row])
            statuses[(statuses == Status.ELIGIBLE) & np.isnan(caps)] = Status.NO_SIZE
            _keep_highest(statuses, caps, rules.largest)
        if rules.sample:
            _keep_highest(statuses, lots, rules.sample)
        columns = np.flatnonzero(statuses == Status.ELIGIBLE)
        usual_moves = distances[columns] / np.maximum(n_moves[columns], 1)
        typical = np.median(usual_moves) if len(columns) else 0.0
        is_cash_like = usual_moves < min(_CASH_LIKE_BELOW * typical, quietest_stock)
        is_thin = (activity[columns] < THIN_BELOW - 1e-9) & ~is_cash_like
        yield Formation(start, row, columns, statuses, is_thin, is_cash_like)
