"""Tell a closed market from a gap in an asset: a market's assets are absent together."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.panel.gaps import inner_gaps, lifetimes, marked, runs

_LONGEST_CLOSURE = 10  # rows; a longer gap is an asset's own
_ALIKE = 0.6  # of the days that either of two assets misses, the share that both do
_NEARLY_ALL = 0.9
_MOST_TRIES = 200
_LONGEST_WITHOUT_A_HOLIDAY = 300  # rows
_SEASON, _MOST_HOLIDAYS_A_SEASON = 60, 15  # rows
_HARDLY_ANY = 0.1
_MOST_STRAYS = 0.01  # of the rows; more are the holidays of most assets' market
# In a large file, a few assets miss the same day by chance.
_DAYS_BEYOND_CHANCE = 4
_SHARE_BEYOND_CHANCE = 0.1


@dataclass(frozen=True)
class MarketDays:
    """Some of the assets' columns, and a flag for each row on which they are closed.

    Without holidays that recur, they are more likely assets that a vendor lost for a day.
    """

    members: Array
    closed: Array
    has_holidays: bool


def _groups(absent: Array, first: Array, last: Array) -> list[Array]:
    """Assets that miss much the same days, over the lives that they share."""
    missed = absent.sum(axis=0)
    dated = np.flatnonzero(absent.any(axis=1))
    absent = absent[dated]
    first = dated.searchsorted(first)
    last = dated.searchsorted(last)
    running = np.vstack([np.zeros(len(missed), np.int32), absent.cumsum(axis=0, dtype=np.int32)])
    company = absent.sum(axis=1).astype(np.float32) @ absent.astype(np.float32)
    left, groups = missed > 0, []
    for _ in range(_MOST_TRIES):
        if not left.any():
            break
        seed = int(np.argmax(np.where(left, company, -1)))
        both = absent[absent[:, seed]].sum(axis=0)
        seeds_own = running[last, seed] - running[first, seed]
        their_own = running[last[seed]] - running[first[seed]]
        alike = left & (both > 0) & (both >= _ALIKE * (seeds_own + their_own - both))
        groups.append(np.flatnonzero(alike))
        left &= ~alike
    return groups


def _by_weekday(closed: Array, alive: Array, weekdays: Array) -> tuple[Array, Array]:
    """For each day of the week: whether the market is always closed, and how often it comes."""
    missed, offered = (np.bincount(weekdays[rows], minlength=7) for rows in (closed, alive))
    return (missed == offered) & (offered > 0), offered


def _skips_a_weekday(closed: Array, alive: Array, weekdays: Array) -> bool:
    """As a stock does among coins."""
    always_closed, offered = _by_weekday(closed, alive, weekdays)
    return bool((always_closed & (offered >= 2)).any())


def _recurs(closed: Array, alive: Array) -> bool:
    """Holidays come every year, and a few stocks that a vendor lost for some days do not."""
    return bool(runs(~closed[alive])[1].max(initial=0) <= _LONGEST_WITHOUT_A_HOLIDAY)


def _is_brief(closed: Array, alive: Array, weekdays: Array) -> bool:
    """Beyond its weekend, a market is open on most days of any season. A thin stock is not."""
    always_closed, _ = _by_weekday(closed, alive, weekdays)
    holidays = closed[alive & ~always_closed[weekdays]]
    most = np.convolve(holidays, np.ones(_SEASON)).max(initial=0)
    return bool(most <= _MOST_HOLIDAYS_A_SEASON and always_closed.sum() <= 3)


def stray_rows(present: Array, is_daily: bool) -> Array:
    """The few rows that hold hardly any of the assets around them, such as a vendor's slip."""
    counts = pd.Series(present.sum(axis=1))
    before = counts.rolling(_LONGEST_CLOSURE, min_periods=1).max()
    is_thin = (counts <= _HARDLY_ANY * before).to_numpy()
    trailing = np.logical_and.accumulate(is_thin[::-1])[::-1]
    resumes = (counts.shift(-1, fill_value=0) > _HARDLY_ANY * before).to_numpy()
    inner = is_thin & resumes & is_daily
    return trailing | inner if inner.sum() <= max(1, _MOST_STRAYS * len(counts)) else trailing


def find_markets(present: Array, dates: pd.DatetimeIndex, strays: Array) -> list[MarketDays]:
    """The markets that are closed on some of the rows. Stray rows say nothing of them."""
    if strays.any():
        rows = np.flatnonzero(~strays)
        return [
            replace(market, closed=np.isin(np.arange(len(strays)), rows[market.closed]))
            for market in find_markets(present[rows], dates[rows], strays[rows])
        ]
    columns, starts, lengths = inner_gaps(present)
    short = lengths <= _LONGEST_CLOSURE
    if not short.any():
        return []
    absent = marked(present.shape, columns[short], starts[short], lengths[short])
    (first, last) = lifetimes(present)
    rows = np.arange(len(present))[:, None]
    traders = present.sum(axis=1)
    weekdays = dates.day_of_week.to_numpy()
    markets = []
    for members in _groups(absent, first, last):
        alive = ((rows >= first[members]) & (rows <= last[members])).sum(axis=1)
        missing = (~present[:, members] & (rows > first[members]) & (rows < last[members])).sum(
            axis=1
        )
        closed = absent[:, members].any(axis=1) & (missing >= _NEARLY_ALL * alive)
        if len(members) > 1:
            many = len(members) >= _SHARE_BEYOND_CHANCE * present.shape[1]
            shared = closed & (missing > 1)
            is_market = many or (shared.sum() >= _DAYS_BEYOND_CHANCE and _recurs(shared, alive > 0))
        else:  # one foreign stock shows itself by trading when all the others are closed
            is_market = (present[:, members[0]] & (traders == 1) & absent.any(axis=1)).sum() >= 2
        is_market = is_market or _skips_a_weekday(closed, alive > 0, weekdays)
        if closed.any() and is_market and _is_brief(closed, alive > 0, weekdays):
            weekends = _weekends(closed, alive > 0, weekdays)
            markets.append(MarketDays(members, closed | weekends, _recurs(closed, alive > 0)))
    return markets


def _weekends(closed: Array, alive: Array, weekdays: Array) -> Array:
    """The closed days that lead or trail a market's life, such as a last Saturday and Sunday."""
    always_closed, offered = _by_weekday(closed, alive, weekdays)
    weekend = (always_closed & (offered >= 1))[weekdays]
    beside = np.convolve(alive, np.ones(5), "full")[2:-2] > 0
    return weekend & beside & (offered.min() >= 1)
