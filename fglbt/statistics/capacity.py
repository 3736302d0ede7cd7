"""What a strategy's trading cost, and what the same trades would cost a larger or smaller fund.

For the same trades, impact grows as the root of the fund's size, so no new run is needed.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from fglbt.config.settled import Settings
from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_sharpe
from fglbt.statistics import metrics

MULTIPLES = (0.0, 0.1, 1.0, 10.0, 100.0)  # of the study's size
LARGEST_MULTIPLE = 10_000.0
_KEY = ["method", "portfolio"]
_HALVINGS = 40
Curve = Callable[[float], float]


def cost_split(returns: pd.DataFrame, per_year: float) -> pd.DataFrame:
    """Each strategy's mean costs a year."""
    total = returns.gross - returns.net
    parts = {
        "spread": total - returns.impact - returns.borrow_fee,
        "impact": returns.impact,
        "borrowing": returns.borrow_fee,
        "total": total,
    }
    means = pd.DataFrame(parts).groupby([returns.method, returns.portfolio], sort=False).mean()
    return (per_year * means).round(15).reset_index()


def _sharpe(net: Array, impact: Array, per_year: float, multiple: float) -> float:
    return float(yearly_sharpe(metrics.sharpe(net + impact * (1 - multiple**0.5)), per_year))


def sharpe_curves(returns: pd.DataFrame, per_year: float) -> dict[tuple[str, str], Curve]:
    """Each strategy's net Sharpe ratio a year, by the multiple of the study's size."""
    return {
        (str(method), str(portfolio)): partial(
            _sharpe, own.net.to_numpy(), own.impact.to_numpy(), per_year
        )
        for (method, portfolio), own in returns.groupby(_KEY, sort=False)
    }


def _break_even(own: Curve, benchmark: Curve) -> float:
    """The first multiple at which the lead is gone: 0 without a lead, and infinite if it lasts."""
    low = 0.0
    for high in (0.0, *np.geomspace(1e-6, LARGEST_MULTIPLE, 51)):
        if not own(high) > benchmark(high):
            for _ in range(_HALVINGS if high else 0):
                middle = (low + high) / 2
                low, high = (middle, high) if own(middle) > benchmark(middle) else (low, middle)
            return float(high)
        low = high
    return np.inf


def _capacity_rows(returns: pd.DataFrame, settings: Settings) -> Iterator[dict[str, object]]:
    curves = sharpe_curves(returns, settings.per_year)
    capital = settings.backtest.capital or 0.0
    for (method, portfolio), curve in curves.items():
        rival = curves.get((settings.inference.benchmark, portfolio))
        even = np.nan if rival is None or rival is curve else capital * _break_even(curve, rival)
        for multiple in MULTIPLES:
            yield {
                "method": method,
                "portfolio": portfolio,
                "capital": capital * multiple,
                "annual_sharpe": curve(multiple),
                "break_even_capital": even,
                "impact_coefficient": settings.backtest.impact,
            }


def capacity(returns: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The net Sharpe ratio at several sizes, and the size at which it falls to the benchmark's."""
    columns = [*_KEY, "capital", "annual_sharpe", "break_even_capital", "impact_coefficient"]
    return pd.DataFrame(_capacity_rows(returns, settings), columns=columns)
