"""The figures that set a fund beside its index, and the story of its wealth."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_risk
from fglbt.statistics import metrics

AGAINST_BENCHMARK = ("beta", "up_capture", "down_capture")
AGAINST_PARENT = ("active_risk", "active_return")


def _by_month(total: Array, dates: Array) -> Array:
    if dates.dtype.kind != "M":  # rows without dates stand for themselves
        return total
    starts = np.unique(dates.astype("datetime64[M]"), return_index=True)[1]
    return np.asarray(np.multiply.reduceat(1 + total, starts) - 1)


def against_benchmark(
    excess: Array, benchmark: Array, risk_free: Array, dates: Array
) -> dict[str, float]:
    """Beta on excess returns, and the ratios of mean total returns in up and down months."""
    if len(excess) != len(benchmark) or not metrics.risk(benchmark) > 0:
        return dict.fromkeys(AGAINST_BENCHMARK, np.nan)
    centred = benchmark - benchmark.mean()
    ours, theirs = (_by_month(own + risk_free, dates) for own in (excess, benchmark))
    up, down = (
        ours[months].mean() / theirs[months].mean() if months.any() else np.nan
        for months in (theirs > 0, theirs < 0)
    )
    return {"beta": centred @ excess / (centred @ centred), "up_capture": up, "down_capture": down}


def against_parent(excess: Array, parent: Array, per_year: float) -> dict[str, float]:
    active = excess - parent
    return {
        "active_risk": yearly_risk(metrics.risk(active), per_year),
        "active_return": active.mean() * per_year,
    }


class Drawdown(NamedTuple):
    """A fall of wealth. `peak` is NaT if it is the start, and `recovery` if it is yet to come."""

    depth: float
    peak: Any
    trough: Any
    recovery: Any


def worst_drawdowns(total: pd.Series, count: int) -> list[Drawdown]:
    """The deepest of the falls between one peak and the next, from total returns by date."""
    depths = metrics.drawdown(total.to_numpy())
    dates = [pd.NaT, *total.index, pd.NaT]
    peaks = np.flatnonzero(depths <= 0)
    found = []
    for peak, recovery in zip(peaks, [*peaks[1:], len(depths)], strict=True):
        if recovery > peak + 1:
            trough = peak + depths[peak:recovery].argmax()
            found.append(Drawdown(depths[trough], dates[peak], dates[trough], dates[recovery]))
    return sorted(found, key=lambda fall: -fall.depth)[:count]
