"""Transaction costs: what they are made of, and the same trades at other costs and sizes."""

import numpy as np
import pandas as pd

from fglbt.maths.arrays import Array
from fglbt.maths.yearly import yearly_sharpe
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.report.columns import SHARPE
from fglbt.report.sheet import Sheet, number, percent, sheet_of
from fglbt.report.view import View, ranked_rows, short_title
from fglbt.results.selection import drops_own_costs, net_returns
from fglbt.results.tables import StudyTables
from fglbt.statistics import metrics
from fglbt.statistics.capacity import LARGEST_MULTIPLE, capacity, cost_split

_HIGHEST_BREAK_EVEN = 1000  # bps


def has_impact(results: StudyTables) -> bool:
    return results.settings.backtest.capital is not None


def sound_returns(results: StudyTables, portfolio: str | None = None) -> pd.DataFrame:
    """The returns of the strategies that have a Sharpe ratio, which the ruined do not."""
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
    order = ranked_rows(results, portfolio, view).index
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
    found = capacity(sound_returns(results, portfolio), settings)
    capital = settings.backtest.capital
    if found.empty or not capital:
        return None
    grid = found.pivot(index="method", columns="capital", values="annual_sharpe")
    grid = _in_rank_order(grid, results, portfolio, view)
    evens = found.groupby("method").break_even_capital.first()[grid.index]
    columns = {"Method": grid.index} | {
        number(size, 0): grid[size].map(SHARPE.write) for size in grid
    }
    columns["Break-even\nsize"] = evens.map(lambda even: _size(even, capital))
    note = (
        "Each column prices this study's trades for a fund of that size, and 0 means no impact. "
        "At the break-even size, the Sharpe ratio has fallen to "
        f"that of {settings.inference.benchmark} at the same size"
    )
    note += '; "none" means that it is behind even without impact.' if (evens == 0).any() else "."
    if PORTFOLIOS[portfolio].weighs_costs:
        note += " A larger fund would choose to trade less, which is not allowed for."
    return sheet_of(
        f"{short_title(portfolio)}: net Sharpe ratio by the fund's size", columns, 1, [note]
    )


def sheets(results: StudyTables, portfolio: str, view: View) -> list[Sheet]:
    """The split of the costs, and the capacity. Neither, if the only cost is the spread."""
    if not has_impact(results) and not results.settings.backtest.borrow_bps:
        return []
    by_size = capacity_sheet(results, portfolio, view) if has_impact(results) else None
    return list(filter(None, [costs_sheet(results, portfolio, view), by_size]))


def sharpe_by_cost(results: StudyTables, portfolio: str, costs_bps: Array) -> dict[str, Array]:
    """Each ranked method's yearly Sharpe ratio, with its trades priced at each of these costs."""
    curves = {}
    for name, rows in sound_returns(results, portfolio).groupby("method", sort=False):
        free = net_returns(rows, 0).to_numpy()
        drag = free - net_returns(rows, 1).to_numpy()
        sharpes = np.array([metrics.sharpe(free - bps * drag) for bps in costs_bps])
        curves[str(name)] = yearly_sharpe(sharpes, results.settings.per_year)
    return curves


def _crossing(costs_bps: Array, margin: Array) -> str:
    if not margin[0] > 0:
        return "none"
    if (margin > 0).all():
        return f">{_HIGHEST_BREAK_EVEN:,}"
    after = int(np.argmin(margin > 0))
    return number(float(np.interp(0, margin[[after, after - 1]], costs_bps[[after, after - 1]])), 0)


def break_even_sheet(results: StudyTables, portfolio: str) -> Sheet:
    costs_bps = np.append(0, np.geomspace(1, _HIGHEST_BREAK_EVEN, 80))
    curves = sharpe_by_cost(results, portfolio, costs_bps)
    benchmark = results.settings.inference.benchmark
    rows, notes = [], []
    for name, curve in curves.items():
        has_a_rival = benchmark in curves and name != benchmark
        even = _crossing(costs_bps, curve - curves[benchmark]) if has_a_rival else "-"
        rows.append([name, even, _crossing(costs_bps, curve)])
    if any("none" in row[1:] for row in rows):
        notes.append('"none": it is already behind at no cost.')
    if PORTFOLIOS[portfolio].weighs_costs:
        notes.append("The trades are those chosen at the study's own cost.")
    if drops_own_costs(results):
        notes.append("Here and in the chart, the assets' own costs are replaced by the one cost.")
    elif results.settings.backtest.asset_cost_bps:
        notes.append("Here and in the chart, assets that have their own cost keep it.")
    headers = ["Method", f"Sharpe equals\n{benchmark}'s", "Sharpe\nis zero"]
    return Sheet("Break-even cost, in bps", headers, rows, 1, notes)
