"""One strategy's returns, with the little else that measuring them takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array

_WEEKEND, _MOST_HOLIDAYS = 2, 0.1  # rows, and the share of all rows in longer closures


@dataclass(frozen=True)
class Record:
    """By row: whether it `holds` any position, and the share `invested`.

    It is shorter than its rivals if ruin ended it. `formed` is false if it never had a portfolio.
    """

    dates: Array
    excess: Array
    risk_free: Array
    holds: Array
    invested: Array
    ruined_on: Any
    formed: bool = True

    @property
    def measured(self) -> Array:
        """Without a portfolio there is no risk to report, least of all a risk of zero."""
        return self.excess if self.formed else np.full(1, np.nan)


def is_ruin(gross: Any, net: Any, risk_free: Any) -> Any:
    return 1 + np.minimum(gross, net) + risk_free <= 0


def _in_cash(excess: Array, risk_free: Array, per_year: float) -> Array:
    """The rows in a run of zeros, or of one steady rate, that is not just a weekend or a holiday.

    One zero at the start is what pct_change().fillna(0) leaves.
    """
    total = excess + risk_free
    padded = np.pad(total, 1, constant_values=np.nan)
    is_mid_run = np.maximum(abs(total - padded[:-2]), abs(total - padded[2:])) < 1e-15
    is_steady = np.convolve(is_mid_run, np.ones(3))[1:-1] > 0  # two rounded returns can be equal
    is_idle = (excess == 0) | (total == 0) | is_steady
    runs = np.cumsum(~is_idle)
    lengths = np.bincount(runs, is_idle)[runs] * is_idle
    shortest = max(round(per_year / 12), 2)
    if (lengths > _WEEKEND).mean() > _MOST_HOLIDAYS:
        shortest = min(shortest, _WEEKEND + 1)
    return np.asarray(lengths >= np.where(runs, shortest, 2))


def record_of(excess: pd.Series, risk_free: Array, per_year: float) -> Record:
    """Of a strategy that is known only by its returns."""
    values = excess.to_numpy()
    holds = ~_in_cash(values, risk_free, per_year)
    ruins = excess.index[is_ruin(values, values, risk_free)]
    ruined_on = ruins[0] if len(ruins) else pd.NaT
    return Record(excess.index.to_numpy(), values, risk_free, holds, holds, ruined_on)
