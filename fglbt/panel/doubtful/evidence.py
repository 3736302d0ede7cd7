"""Gather what a source says beside its returns, and find the doubtful ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk
from fglbt.panel.doubtful.rules import Doubt, find_doubts
from fglbt.panel.doubtful.signs import Evidence
from fglbt.panel.doubtful.thresholds import AT
from fglbt.panel.gaps import lifetimes
from fglbt.panel.payouts import unadjusted_splits
from fglbt.panel.returns import Returns

_MOST_SAMPLED = 100_000


def _sample(values: Array) -> Array:
    return values[:: max(1, values.size // _MOST_SAMPLED)]


def _agrees(own: Array, returns: Array) -> bool:
    own, returns = _sample(own), _sample(returns)
    both = ~np.isnan(own) & (np.abs(returns) > AT.agreement)
    return bool(both.any() and np.mean(np.abs(own - returns)[both] < AT.agreement) >= AT.agreeing)


def _for_one_day(own: pd.DataFrame, returns: Returns) -> pd.DataFrame:
    """A previous close does not speak for a gap, unless that is a short halt for a split."""
    is_priced = returns.reading.frame.notna()
    follows_a_price = is_priced.shift(fill_value=False)
    rows = range(2, AT.near_rows + 2)
    was_lately_priced = sum(is_priced.shift(n, fill_value=False) for n in rows) > 0
    is_large = (np.log1p(returns.frame).abs() > AT.large).reindex_like(is_priced).eq(True)
    return own.where(follows_a_price | (was_lately_priced & is_large))


def _own_returns(returns: Returns) -> Iterator[tuple[str, Array]]:
    """The returns that other columns imply. A column named change may be in %, or in money."""
    reading, like = returns.reading, returns.frame
    beside = reading.beside
    close = beside["close"].values if "close" in beside else reading.frame
    meanings = {
        "previous": lambda previous: [close / previous.where(previous > 0) - 1],
        "change": lambda change: [change / 100, change, change / (close - change)],
        "close": lambda close: [close / close.where(close > 0).ffill().shift() - 1],
    }
    for role, readings in meanings.items():
        for own in readings(beside[role].values) if role in beside else []:
            if _agrees(own.reindex_like(like).to_numpy(), like.to_numpy()):
                usable = own if role == "close" else _for_one_day(own, returns)
                yield beside[role].header, usable.reindex_like(like).to_numpy()
                break
    if "split" in beside:
        splits = unadjusted_splits(reading, like)
        yield beside["split"].header, (1 + like.to_numpy()) * np.exp(splits) - 1


def _look_like_stocks(returns: Returns) -> bool:
    """Coins trade on every day of the week, and currencies and bonds are calm."""
    frequency, sample = returns.calendar.frequency, np.abs(_sample(returns.frame.to_numpy()))
    typical = 1.48 * np.median(sample[sample > 0]) if (sample > 0).any() else 0.0
    are_calm = yearly_risk(typical, frequency.periods_per_year or 252) < AT.calmest_stocks
    return not (are_calm or (frequency.is_daily and frequency.working_week == "1111111"))


def _evidence(returns: Returns, asset_type: str | None) -> Evidence:
    reading, frame = returns.reading, returns.frame
    quoted = {role: own.values for role, own in reading.beside.items()}
    if quoted:  # without prices, the money traded is only compared with its own past
        is_priced = reading.kind == "prices"
        quoted.setdefault("close", reading.frame if is_priced else (1 + frame).cumprod())
    closes, volumes, highs, lows = (
        quoted[role].reindex_like(frame).to_numpy() if role in quoted else None
        for role in ("close", "volume", "high", "low")
    )
    return Evidence(
        is_adjusted=reading.adjusted or returns.has_payouts or "close" in reading.beside,
        may_split=asset_type == "stocks" or (asset_type is None and _look_like_stocks(returns)),
        is_daily=returns.calendar.frequency.is_daily,
        of_portfolios=asset_type == "portfolios",
        own_returns=dict(_own_returns(returns)) if reading.kind == "prices" else {},
        closes=closes,
        volumes=volumes,
        highs=highs,
        lows=lows,
    )


def find_in(returns: Returns, asset_type: str | None, is_delisted: Array) -> list[Doubt]:
    """The doubtful returns. An asset's last loss may be its delisting return, and is not one."""
    values, is_exempt = returns.frame.to_numpy(), is_delisted.copy()
    last, columns = lifetimes(~np.isnan(values))[1], np.arange(values.shape[1])
    is_exempt[last, columns] |= (last < len(values) - 1) & (values[last, columns] < 0)
    with np.errstate(all="ignore"):
        return find_doubts(values, _evidence(returns, asset_type), is_exempt)
