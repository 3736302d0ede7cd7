"""How much a study rests on its doubtful returns, and which of them matter most."""

from typing import Any

import numpy as np
import pandas as pd

from fglbt.backtest.plan import Plan
from fglbt.backtest.universe import Formation
from fglbt.maths.arrays import Array

_MOST_CHARTED, _ROWS_EACH_SIDE = 6, 20
_MOST_NAMED = 5


def _both_readings(plan: Plan, column: int) -> tuple[Array, Array]:
    """An asset's returns as given, and as repaired."""
    panel, repairs = plan.panel, plan.panel.repairs
    used = panel.as_read[panel.assets[column]].to_numpy()
    growth, own = np.ones(len(used)), repairs.columns == column
    np.multiply.at(growth, repairs.rows[own], repairs.growth[own])
    other = (1 + used) * growth - 1
    return (other, used) if plan.config.data.repair else (used, other)


def _variance_share(plan: Plan, formation: Formation, is_counted: Array | bool) -> float:
    """The share of the squared returns in a window, as given, that repair takes away."""
    panel, repairs = plan.panel, plan.panel.repairs
    inside = (repairs.rows >= formation.start) & (repairs.rows <= formation.row) & is_counted
    inside &= np.isin(repairs.columns, formation.columns) & (repairs.growth != 1)
    lines = repairs.table[inside]
    removed = float((lines["return"] ** 2 - lines.repaired**2).sum())
    if not removed > 0:
        return 0.0
    window = panel.excess[formation.start : formation.row + 1].take(formation.columns, axis=1)
    return min(removed / (np.nansum(window**2) + removed * plan.config.data.repair), 1.0)


def largest_variance_share(plan: Plan, is_counted: Array | bool = True) -> float:
    """The largest doubtful share of a window's variance, among windows that half overlap."""
    formations, last_row = [plan.formations[-1]], -1
    for formation in plan.formations:
        if 2 * (formation.row - last_row) >= formation.n_rows or last_row < 0:
            formations.append(formation)
            last_row = formation.row
    return max(_variance_share(plan, formation, is_counted) for formation in formations)


def _prices(returns: Array) -> list[float]:
    return (100 * np.cumprod(np.append(1.0, 1 + np.nan_to_num(returns[1:])))).round(3).tolist()


def _charted(plan: Plan, returns: pd.DataFrame) -> list[dict[str, Any]]:
    """The prices around the doubtful returns that move a strategy's return most."""
    panel, repairs = plan.panel, plan.panel.repairs
    effects = (returns.gross - returns.gross_other).abs().groupby(returns.date).max()
    sizes = np.abs(np.log(repairs.growth))
    shares = sizes / np.maximum(np.bincount(repairs.rows, sizes)[repairs.rows], 1e-12)
    effects = effects.reindex(panel.dates[repairs.rows]).fillna(0.0).to_numpy().round(4) * shares
    chosen: list[int] = []
    for line in np.lexsort((-sizes, -effects)):
        is_near = np.abs(repairs.rows[chosen] - repairs.rows[line]) <= _ROWS_EACH_SIDE
        is_shown = (is_near & (repairs.columns[chosen] == repairs.columns[line])).any()
        if sizes[line] and not is_shown:
            chosen.append(int(line))
        if len(chosen) == _MOST_CHARTED:
            break
    charts = []
    for line in chosen:
        row, (given, mended) = repairs.rows[line], _both_readings(plan, repairs.columns[line])
        rows = slice(max(row - _ROWS_EACH_SIDE, 0), row + _ROWS_EACH_SIDE + 1)
        charts.append(
            {
                "line": line,
                "dates": [str(day) for day in panel.dates[rows].date],
                "day": str(panel.dates[row].date()),
                "given": _prices(given[rows]),
                "repaired": _prices(mended[rows]),
            }
        )
    return charts


def data_quality(plan: Plan, returns: pd.DataFrame | None = None) -> dict[str, Any]:
    """The manifest's record of the doubtful returns, and of the assets that are like cash."""
    count = plan.panel.repairs.count
    cash_like = pd.Series(
        np.concatenate([own.columns[own.is_cash_like] for own in plan.formations])
    )
    return {
        "doubtful": count,
        "corrected": len(plan.panel.repairs.table) - count,
        "largest_variance_share": largest_variance_share(plan) if count else 0.0,
        "charts": _charted(plan, returns) if count and returns is not None else [],
        "cash_like": [plan.panel.assets[i] for i in cash_like.value_counts().index[:_MOST_NAMED]],
    }
