"""Which assets have not traded lately, by their volumes or else by their prices."""

import numpy as np

from fglbt.errors import counted
from fglbt.maths.arrays import Array
from fglbt.panel.panel import Panel

_IDLE_DAYS = 5
_IDLE_SLOWER_ROWS = 2  # one rounded monthly return can be 0 by chance


def _rows_since(happened: Array) -> Array:
    """For each column, the number of rows after its last true one."""
    return np.where(happened.any(axis=0), happened[::-1].argmax(axis=0), len(happened))


def idle_assets(panel: Panel, row: int) -> dict[str, str]:
    """Each such asset at the row's close, with its evidence in words."""
    totals = panel.excess[: row + 1] + panel.risk_free[: row + 1, None]
    is_daily = panel.calendar.frequency.is_daily
    still = _rows_since(np.abs(totals) > 1e-12)
    is_still = still >= _IDLE_DAYS
    if not is_daily:
        is_still = (still >= _IDLE_SLOWER_ROWS) | np.isnan(totals[-1])
    found = {
        panel.assets[i]: f"no price move for {counted(still[i], 'day' if is_daily else 'period')}"
        for i in np.flatnonzero(is_still)
    }
    if panel.liquidity is None or len(panel.liquidity.given.days) < 2:
        return found
    given = panel.liquidity.given
    volumes = given.values[given.days <= panel.calendar.ends[row]]
    are_daily = np.median(np.diff(given.days).astype(int)) <= 2
    quiet, unknown = _rows_since(volumes > 0), _rows_since(~np.isnan(volumes))
    fewest, unit = (_IDLE_DAYS, "day") if are_daily else (1, "period")
    for i in np.flatnonzero((quiet >= fewest) & (unknown < quiet)):
        found[panel.assets[i]] = f"no volume for {counted(quiet[i], unit)}"
    # A pegged price can stand still while it trades.
    for i in np.flatnonzero((quiet < fewest) & (are_daily or not is_daily)):
        found.pop(panel.assets[i], None)
    return found
