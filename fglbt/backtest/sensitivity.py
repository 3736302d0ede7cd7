"""How much a study rests on its doubtful returns, and which of them matter most."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fglbt.backtest.plan import Plan
from fglbt.backtest.universe import Formation
from fglbt.maths.arrays import Array
from fglbt.panel.repair import CORRECTED, Repairs

_MOST_CHARTED, _ROWS_EACH_SIDE = 6, 20
_MOST_NAMED, _MOST_DOMINANT = 5, 2
_WILD = 12  # times a strategy's mean squared return
# One asset dominates a row if it makes this share of the return, and moves this many times as much
# as the typical asset.
_MOST_OF_A_ROW, _STANDS_OUT = 0.5, 5
_NEARLY_ALL = 0.9
_DAY = ["date", "gross"]


def _windows(plan: Plan) -> Iterator[Formation]:
    """Windows that half overlap, and the last."""
    last_row = -1
    for formation in plan.formations:
        if 2 * (formation.row - last_row) >= formation.n_rows or last_row < 0:
            yield formation
            last_row = formation.row
    yield plan.formations[-1]


def _shares_of_windows(plan: Plan, excess: Array, removed: Array) -> Array:
    """Windows by doubtful returns: `removed`, over the window's sum of squared returns."""
    repairs, shares = plan.panel.repairs, []
    for own in _windows(plan):
        is_inside = (repairs.rows >= own.start) & (repairs.rows <= own.row)
        is_inside &= np.isin(repairs.columns, own.columns) & (removed != 0)
        window = excess[own.start : own.row + 1, own.columns] if is_inside.any() else np.ones(1)
        shares.append(np.where(is_inside, removed, 0.0) / np.nansum(window**2))
    return np.array(shares)


def largest_variance_share(plan: Plan, is_counted: Array | bool = True) -> float:
    """The largest share of a window's variance, as given, that repair takes away."""
    repairs, (given, repaired) = plan.panel.repairs, plan.panel.readings
    cells = repairs.rows, repairs.columns
    # A study's row can compound several doubtful returns, which may cancel.
    counted = pd.Series(is_counted & (repairs.growth != 1))
    is_first = counted & (counted.groupby(list(cells)).cumsum() == 1)
    removed = np.nan_to_num(given[cells] ** 2 - repaired[cells] ** 2) * is_first.to_numpy()
    return float(_shares_of_windows(plan, given, removed).sum(axis=1).max().clip(0, 1))


def _undecided(plan: Plan) -> list[dict[str, Any]]:
    """The moves that are left alone, and are the largest shares of some window's variance."""
    repairs, excess = plan.panel.repairs, plan.panel.readings.repaired
    squares = np.nan_to_num(excess[repairs.rows, repairs.columns] ** 2) * repairs.is_left_alone
    shares = _shares_of_windows(plan, excess, squares).max(axis=0)
    lines = np.argsort(-shares, kind="stable")[:_MOST_NAMED]
    return [
        {"asset": own.asset, "date": str(own.date.date()), "return": own["return"], "share": share}
        for (_, own), share in zip(repairs.table.iloc[lines].iterrows(), shares[lines], strict=True)
        if share
    ]


def _dominant(plan: Plan, returns: pd.DataFrame, weights: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each strategy's wildest rows, where one asset's return made most of the strategy's."""
    panel, repairs = plan.panel, plan.panel.repairs
    is_left_alone = repairs.is_left_alone
    left_alone = set(zip(repairs.rows[is_left_alone], repairs.columns[is_left_alone], strict=True))
    for (method, portfolio), own in returns.groupby(["method", "portfolio"], observed=True):
        squares = (own.net - own.net.mean()) ** 2
        wildest = squares.nlargest(_MOST_DOMINANT)
        for day, gross in own.loc[wildest.index[wildest > _WILD * squares.mean()], _DAY].values:
            row = panel.dates.searchsorted(day)
            formed = [f for f in plan.formations if f.row + plan.settings.backtest.delay < row][-1]
            chosen = weights[weights.date == panel.dates[formed.row]]
            chosen = chosen[(chosen.method == method) & (chosen.portfolio == portfolio)]
            columns = pd.Index(panel.assets).get_indexer(chosen.asset)
            total = np.nan_to_num(panel.excess[formed.row + 1 : row + 1, columns].T)
            total += panel.risk_free[formed.row + 1 : row + 1]
            parts = chosen.weight.to_numpy() * (1 + total[:, :-1]).prod(axis=1) * total[:, -1]
            if not len(parts) or (parts / gross).max() < _MOST_OF_A_ROW:
                continue
            place = (parts / gross).argmax()
            is_common = np.nanmedian(np.abs(total[:, -1])) > abs(total[place, -1]) / _STANDS_OUT
            if not is_common:
                yield {
                    "method": method,
                    "portfolio": portfolio,
                    "date": str(day.date()),
                    "asset": panel.assets[columns[place]],
                    "return": float(total[place, -1]),
                    "is_doubtful": (row, columns[place]) in left_alone,
                }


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
        row, column = repairs.rows[line], repairs.columns[line]
        rows = slice(max(row - _ROWS_EACH_SIDE, 0), row + _ROWS_EACH_SIDE + 1)
        given, repaired = (own[rows, column] + panel.risk_free[rows] for own in panel.readings)
        charts.append(
            {
                "line": line,
                "dates": [str(day) for day in panel.dates[rows].date],
                "day": str(panel.dates[row].date()),
                "given": _prices(given),
                "repaired": _prices(repaired),
            }
        )
    return charts


def _are_sure(repairs: Repairs) -> bool:
    """Whether nearly all that repair changes is sure to be an error."""
    sizes = np.log(repairs.growth) ** 2
    return bool(sizes[repairs.is_sure].sum() >= _NEARLY_ALL * sizes.sum())


def data_quality(
    plan: Plan, returns: pd.DataFrame | None = None, weights: pd.DataFrame | None = None
) -> dict[str, Any]:
    """The manifest's record of the doubtful returns, and of the assets that are like cash."""
    repairs, left_alone = plan.panel.repairs, int(plan.panel.repairs.is_left_alone.sum())
    cash_like = pd.Series(
        np.concatenate([own.columns[own.is_cash_like] for own in plan.formations])
    )
    charts = _charted(plan, returns) if repairs.count and returns is not None else []
    return {
        "doubtful": repairs.count,
        "corrected": int((repairs.table.kind == CORRECTED).sum()),
        "left_alone": left_alone,
        "are_sure": _are_sure(repairs) and all(repairs.is_sure[own["line"]] for own in charts[:1]),
        "largest_variance_share": largest_variance_share(plan) if repairs.count else 0.0,
        "undecided": _undecided(plan) if left_alone else [],
        "dominant": [] if returns is None else list(_dominant(plan, returns, weights)),
        "charts": charts,
        "cash_like": [plan.panel.assets[i] for i in cash_like.value_counts().index[:_MOST_NAMED]],
    }
