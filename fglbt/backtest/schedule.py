"""The rows at whose close a portfolio is formed."""

import numpy as np
import pandas as pd

_CALENDAR = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


def formation_rows(
    dates: pd.DatetimeIndex, window: int, rebalance: str | int, delay: int = 0
) -> list[int]:
    """The first full window, then the last row of each period, while a row is left to hold it."""
    first, stop = window - 1, len(dates) - 1 - delay
    if first >= stop:
        return []
    if isinstance(rebalance, int):
        return list(range(first, stop, rebalance))
    ends = np.flatnonzero(np.diff(dates.to_period(_CALENDAR[rebalance]).asi8))
    return [first, *ends[(ends > first) & (ends < stop)].tolist()]
