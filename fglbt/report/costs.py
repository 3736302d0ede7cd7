"""The same trades, priced at other costs."""

import numpy as np

from fglbt.arrays import Array
from fglbt.report.sheet import Sheet, number
from fglbt.report.view import ranking, rows_of
from fglbt.results.selection import net_returns
from fglbt.results.tables import StudyTables
from fglbt.statistics import metrics
from fglbt.yearly import yearly_sharpe

_HIGHEST_BREAK_EVEN = 1000  # bps


def sharpe_by_cost(results: StudyTables, portfolio: str, costs_bps: Array) -> dict[str, Array]:
    """Annualised net Sharpe ratios of the ranked methods."""
    returns, curves = results.returns[results.returns.portfolio == portfolio], {}
    ranked = [
        name
        for name, place in ranking(rows_of(results.summary, portfolio), "sharpe").items()
        if place
    ]
    for name, rows in returns[returns.method.isin(ranked)].groupby("method", sort=False):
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
    if portfolio.endswith("_net"):
        notes.append("The trades are those chosen at the study's own cost.")
    headers = ["Method", f"Sharpe equals\n{benchmark}'s", "Sharpe\nis zero"]
    return Sheet("Break-even cost, in bps", headers, rows, 1, notes)
