"""The report's part on costs: what they are made of, and how they grow with the fund."""

import numpy as np
import pandas as pd

from fglbt.report.sheet import Sheet, number, percent, sheet_of
from fglbt.report.view import View, ranking, rows_of, short_title
from fglbt.results.tables import StudyTables
from fglbt.statistics.capacity import LARGEST_MULTIPLE, capacity, cost_split


def has_impact(results: StudyTables) -> bool:
    return results.settings.backtest.capital is not None


def has_several_costs(results: StudyTables) -> bool:
    return has_impact(results) or results.settings.backtest.borrow_bps > 0


def sound_returns(results: StudyTables, portfolio: str | None = None) -> pd.DataFrame:
    """A ruined strategy has no Sharpe ratio to compare."""
    net, returns = results.summary[results.summary.costs == "net"], results.returns
    sound = net[net.ruined_on.isna() & net.sharpe.notna()]
    sound = sound if portfolio is None else sound[sound.portfolio == portfolio]
    return returns.merge(sound[["method", "portfolio"]])


def costs_table(results: StudyTables) -> pd.DataFrame:
    return cost_split(results.returns, results.settings.per_year)


def capacity_table(results: StudyTables) -> pd.DataFrame:
    return capacity(sound_returns(results), results.settings)


def assumption(results: StudyTables) -> str:
    k = results.settings.backtest.impact
    return (
        f"Impact follows the square-root law with k = {k:g}, which is an assumption. With "
        f"k = {k / 2:g}, impact would halve and each break-even size would be four times as large. "
        f"With k = {2 * k:g}, impact would double and each would be a quarter."
    )


def _in_rank_order(
    frame: pd.DataFrame, results: StudyTables, portfolio: str, view: View
) -> pd.DataFrame:
    order = list(ranking(rows_of(results.summary, portfolio), view.measure(portfolio)))
    return frame.loc[[name for name in order if name in frame.index]]


def costs_sheet(results: StudyTables, portfolio: str, view: View) -> Sheet:
    split = costs_table(results)
    split = _in_rank_order(
        split[split.portfolio == portfolio].set_index("method"), results, portfolio, view
    )
    parts = ("spread", "impact", "borrowing", "total")
    columns = {name.title(): split[name].map(lambda cost: percent(cost, 2)) for name in parts}
    return sheet_of(
        f"{short_title(portfolio)}: costs, % a year", {"Method": split.index, **columns}
    )


def _size(value: float, capital: float) -> str:
    if np.isinf(value):
        return f">{number(capital * LARGEST_MULTIPLE, 0)}"
    return "none" if value == 0 else number(value, 0)


def capacity_sheet(results: StudyTables, portfolio: str, view: View) -> Sheet | None:
    settings = results.settings
    found = capacity(sound_returns(results, portfolio), results.settings)
    if found.empty or not (capital := settings.backtest.capital):
        return None
    grid = found.pivot(index="method", columns="capital", values="annual_sharpe")
    grid = _in_rank_order(grid, results, portfolio, view)
    evens = found.groupby("method").break_even_capital.first()[grid.index]
    columns = {"Method": grid.index} | {number(size, 0): grid[size].map(number) for size in grid}
    columns["Break-even\nsize"] = evens.map(lambda even: _size(even, capital))
    note = (
        "Each column prices this study's trades for a fund of that size, and 0 means no impact. "
        "At the break-even size, the Sharpe ratio has fallen to "
        f"that of {settings.inference.benchmark} at the same size"
    )
    note += '; "none" means that it is behind even without impact.' if (evens == 0).any() else "."
    if portfolio.endswith("_net"):
        note += " A sweep over backtest.capital lets each size choose its own trades."
    return sheet_of(
        f"{short_title(portfolio)}: net Sharpe ratio by the fund's size", columns, 1, [note]
    )


def sheets(results: StudyTables, portfolio: str, view: View) -> list[Sheet]:
    """None for a study whose only cost is the spread."""
    if not has_several_costs(results):
        return []
    by_size = capacity_sheet(results, portfolio, view) if has_impact(results) else None
    return [costs_sheet(results, portfolio, view), *([by_size] if by_size else [])]
