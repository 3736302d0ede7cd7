"""Measures of one series of excess returns, per period."""

from math import erfc

import numpy as np

from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk


def risk(returns: Array) -> float:
    return float(returns.std(ddof=1)) if len(returns) > 1 else np.nan


def sharpe(returns: Array) -> float:
    spread = risk(returns)
    return float(returns.mean() / spread) if spread > 0 else np.nan


def wealth(returns: Array) -> Array:
    """The growth of wealth. It starts at 1, before the first return."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.cumprod(np.append(1.0, 1 + returns))


def cumulative_return(returns: Array) -> float:
    return float(wealth(returns)[-1] - 1)


def drawdown(returns: Array) -> Array:
    """The share of the running peak that is lost, from 0 before the first return."""
    path = wealth(returns)
    with np.errstate(invalid="ignore"):
        return np.asarray(1 - path / np.maximum.accumulate(path))


def bias(returns: Array, expected_risk: Array) -> float:
    """The root mean square of each return over the risk expected for it. 1 is right."""
    known = expected_risk > 0
    return (
        float(np.sqrt(np.mean((returns[known] / expected_risk[known]) ** 2)))
        if known.any()
        else np.nan
    )


def monthly_risk(returns: Array, per_year: float) -> tuple[float, float]:
    """The yearly risk from overlapping months, and the p-value that it is no higher than by row.

    The test is Lo and MacKinlay's (1988) of the variance ratio, robust to changing volatility.
    Both are NaN unless a month has several rows, and there are several months.
    """
    month, n_rows = round(per_year / 12), len(returns)
    if month < 2 or n_rows < 3 * month or not (returns.min() > -1 and returns.std() > 0):
        return np.nan, np.nan
    logs = np.log1p(returns)
    centred = logs - logs.mean()
    sums, squares = np.convolve(centred, np.ones(month), "valid"), centred**2
    # Overlapping sums about their own mean vary too little, which this divisor undoes.
    of_a_month = (sums @ sums) / (len(sums) * (1 - month / n_rows))
    ratio = of_a_month / month / logs.var(ddof=1)
    variance = sum(
        (2 * (month - lag) / month) ** 2 * (squares[lag:] @ squares[:-lag])
        for lag in range(1, month)
    )
    z = (ratio - 1) * squares.sum() / np.sqrt(variance) if variance > 0 else np.nan
    return yearly_risk(float(np.sqrt(of_a_month)), per_year / month), erfc(z / 2**0.5) / 2


def growth(total: Array, per_year: float) -> float:
    """The compound return a year. Wealth that was once lost stays lost."""
    if total.min() <= -1:
        return -1.0
    with np.errstate(over="ignore"):
        return float(np.expm1(np.log1p(total).mean() * per_year))


def sortino(returns: Array) -> float:
    downside = np.sqrt(np.mean(np.minimum(returns, 0) ** 2))
    return float(returns.mean() / downside) if downside > 0 else np.nan


def diversification(returns: Array, asset_moves: Array) -> float:
    """The assets' weighted mean absolute return, over the portfolio's own."""
    own = np.abs(returns).mean()
    return float(asset_moves.mean() / own) if own > 0 else np.nan
