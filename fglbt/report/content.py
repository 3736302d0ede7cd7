"""The tables of a report, as sheets."""

import numpy as np
import pandas as pd

from fglbt.report import statements
from fglbt.report.selection import net_returns
from fglbt.report.sheet import Sheet, number, p_text, percent, stars
from fglbt.results.folder import Results
from fglbt.statistics import metrics

PORTFOLIO_TITLES = {
    "gmv": "GMV: global minimum variance",
    "mwc": "MWC: minimum variance with a return target",
    "mrc": "MRC: highest return at a risk target",
}
FLAG = "\u2020"
_HIGHEST_BREAK_EVEN = 1000  # bps


def portfolios_of(results: Results) -> list[str]:
    return list(results.summary.portfolio.unique())


def periods_per_year(results: Results) -> float:
    return float(results.manifest["config"]["data"]["periods_per_year"])


def rows_of(frame: pd.DataFrame, portfolio: str, costs: str) -> pd.DataFrame:
    return frame[(frame.portfolio == portfolio) & (frame.costs == costs)].set_index("method")


def ranking(results: Results, portfolio: str) -> dict[str, int | None]:
    """Methods by falling net Sharpe ratio; the ruined and the idle come last, unranked."""
    net = rows_of(results.summary, portfolio, "net")
    sharpes = net.sharpe[net.ruined_on.isna()].dropna().round(9)  # equals keep the config's order
    ranked = sharpes.sort_values(ascending=False, kind="stable")
    places: dict[str, int | None] = {name: place for place, name in enumerate(ranked.index, 1)}
    return places | {name: None for name in net.index if name not in places}


def footnotes(results: Results, portfolio: str) -> dict[str, str]:
    sources = statements.strategy_notes(results, portfolio), statements.estimate_notes(results)
    notes = {
        name: "; ".join(s[name] for s in sources if name in s)
        for name in ranking(results, portfolio)
    }
    sharing = {note: ", ".join(n for n in notes if notes[n] == note) for note in notes.values()}
    return {name: f"{FLAG} {sharing[note]}: {note}." for name, note in notes.items() if note}


def footnote_lines(results: Results, portfolio: str) -> list[str]:
    return list(dict.fromkeys(footnotes(results, portfolio).values()))


def ranked_sheet(results: Results, portfolio: str) -> Sheet:
    gross, net = (rows_of(results.summary, portfolio, costs) for costs in ("gross", "net"))
    notes, rows = footnotes(results, portfolio), []
    for name, place in ranking(results, portfolio).items():
        before, after = gross.loc[name], net.loc[name]
        rows.append(
            [
                str(place or "-"),
                name + FLAG * (name in notes),
                number(after.annual_sharpe) + stars(after.p_value),
                number(before.annual_sharpe) + stars(before.p_value),
                percent(after.annual_risk),
                percent(after.annual_return),
                number(after.turnover * periods_per_year(results)),
                percent(after.cer, 0),
                percent(before.cer, 0),
            ]
        )
    headers = [
        "#",
        "Method",
        "Sharpe\nnet",
        "Sharpe\ngross",
        "Risk\nnet %/yr",
        "Return\nnet %/yr",
        "Turnover\nx/yr",
        "CER\nnet %",
        "CER\ngross %",
    ]
    return Sheet(PORTFOLIO_TITLES[portfolio], headers, rows, 2, footnote_lines(results, portfolio))


def comparison_sheet(results: Results, portfolio: str) -> Sheet | None:
    net = rows_of(results.comparison, portfolio, "net")
    if net.empty:
        return None
    rows = [
        [
            name,
            number(row.sharpe_difference * periods_per_year(results) ** 0.5),
            p_text(row.sharpe_p_value) + stars(row.sharpe_p_value),
            number(row.risk_ratio, 3),
            p_text(row.variance_p_value) + stars(row.variance_p_value),
        ]
        for name, row in net.iterrows()
    ]
    headers = [
        "Method",
        "Sharpe\ndifference",
        "Sharpe\np-value",
        "Risk\nratio",
        "Variance\np-value",
    ]
    return Sheet(
        f"{portfolio.upper()} against {net.against.iloc[0]}, after costs (two-sided, adjusted)",
        headers,
        rows,
    )


def _subperiod_cells(rows: pd.DataFrame, per_year: float) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "CER\nnet %": rows.cer.map(percent),
            "Risk\nnet %/yr": (rows.risk * per_year**0.5).map(percent),
            "Sharpe\nnet": (rows.sharpe * per_year**0.5).map(number) + rows.p_value.map(stars),
        }
    )


def subperiod_sheet(results: Results, portfolio: str, years: bool) -> Sheet | None:
    """Named periods, and with `years` the calendar years too, one row a period and method."""
    net = rows_of(results.subperiods, portfolio, "net")
    net = net if years else net[net.period.isin(results.manifest["config"]["periods"])]
    if net.empty:
        return None
    cells = _subperiod_cells(net, periods_per_year(results))
    rows = [
        [period, name, str(count), *values]
        for period, name, count, values in zip(
            net.period, net.index, net.periods, cells.to_numpy(), strict=True
        )
    ]
    return Sheet(f"{portfolio.upper()} by period", ["Period", "Method", "Rows", *cells], rows, 2)


def subperiod_grids(results: Results, portfolio: str) -> list[Sheet]:
    """A sheet for each measure, with periods down and methods across."""
    net = rows_of(results.subperiods, portfolio, "net").reset_index()
    if net.empty:
        return []
    cells, sheets = _subperiod_cells(net, periods_per_year(results)), []
    for measure in reversed(cells.columns):
        grid = net.assign(cell=cells[measure]).pivot(
            index="period", columns="method", values="cell"
        )
        grid = grid.loc[net.period.unique(), net.method.unique()].fillna("-").reset_index()
        sheets.append(
            Sheet(
                measure.replace("\n", ", "), ["Period", *grid.columns[1:]], grid.to_numpy().tolist()
            )
        )
    return sheets


def sharpe_by_cost(
    results: Results, portfolio: str, costs_bps: np.ndarray
) -> dict[str, np.ndarray]:
    """Annualised net Sharpe ratios of the ranked methods."""
    returns, curves = results.returns[results.returns.portfolio == portfolio], {}
    ranked = [name for name, place in ranking(results, portfolio).items() if place]
    for name, rows in returns[returns.method.isin(ranked)].groupby("method", sort=False):
        free = net_returns(rows, 0).to_numpy()
        drag = free - net_returns(rows, 1).to_numpy()
        curves[str(name)] = (
            np.array([metrics.sharpe(free - bps * drag) for bps in costs_bps])
            * periods_per_year(results) ** 0.5
        )
    return curves


def _crossing(costs_bps: np.ndarray, margin: np.ndarray) -> str:
    if not margin[0] > 0:
        return "none"
    if (margin > 0).all():
        return f">{_HIGHEST_BREAK_EVEN:,}"
    after = int(np.argmin(margin > 0))
    return number(float(np.interp(0, margin[[after, after - 1]], costs_bps[[after, after - 1]])), 0)


def break_even_sheet(results: Results, portfolio: str) -> Sheet:
    costs_bps = np.append(0, np.geomspace(1, _HIGHEST_BREAK_EVEN, 80))
    curves = sharpe_by_cost(results, portfolio, costs_bps)
    benchmark = results.manifest["config"]["inference"]["benchmark"]
    rows = [
        [
            name,
            _crossing(costs_bps, curve - curves[benchmark])
            if benchmark in curves and name != benchmark
            else "-",
            _crossing(costs_bps, curve),
        ]
        for name, curve in curves.items()
    ]
    notes = ['"none": it is already behind at no cost.'] * any("none" in row[1:] for row in rows)
    return Sheet(
        "Break-even cost, in bps",
        ["Method", f"Sharpe equals\n{benchmark}'s", "Sharpe\nis zero"],
        rows,
        1,
        notes,
    )


def text_report(
    results: Results, years: bool = False, comparisons: bool = False
) -> list[Sheet | str]:
    """What the terminal and Markdown show, in order."""
    blocks: list[Sheet | str | None] = [statements.setting(results)]
    for portfolio in portfolios_of(results):
        blocks.append(ranked_sheet(results, portfolio))
        if comparisons:
            blocks += [
                comparison_sheet(results, portfolio),
                statements.against_first(results, portfolio),
            ]
        blocks.append(subperiod_sheet(results, portfolio, years))
    return [
        block
        for block in [*blocks, *statements.study_notes(results), statements.key(results)]
        if block
    ]
