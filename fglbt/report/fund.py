"""The tables that an investment committee reads: each strategy beside the index."""

import pandas as pd

from fglbt.maths.yearly import yearly_risk
from fglbt.report import columns as col
from fglbt.report.sheet import Sheet, number, percent, sheet_of
from fglbt.report.view import View, ranked_rows, short_title
from fglbt.results.tables import StudyTables
from fglbt.statistics import metrics, relative

_MOST_DRAWDOWNS, _FEW_STRATEGIES = 3, 4
_WHOLE_YEAR = 0.97  # of the rows that a year has
_KEY = (
    "Growth is the compound return of wealth, interest included. Active return and active risk are "
    "the mean and the volatility of the difference from {0}. Capture is the mean return as a "
    "multiple of {0}'s, over the months in which it rose or fell. Sortino's ratio is the Sharpe "
    "ratio with only losses counted as risk."
)


def _excess_returns(results: StudyTables, portfolio: str, view: View) -> pd.DataFrame | None:
    """By date: the net returns of the strategies, and last those of the parent or the index."""
    rows = results.returns[results.returns.portfolio == portfolio]
    net = ranked_rows(results, portfolio, view)
    frame = rows.pivot(index="date", columns="method", values="net")[net.index[net.risk.notna()]]
    names = {
        own.method: own.name for own in results.settings.methods if "options" not in own.options
    }
    parent = rows.groupby("date").parent.first()
    if parent.notna().all():
        name = names.get("parent", "the parent" if "parent" in frame else "parent")
        return frame.drop(columns=name, errors="ignore").assign(**{name: parent})
    if names.get("index") in frame:
        return frame[[*frame.columns.drop(names["index"]), names["index"]]]
    return None


def _figures_sheet(title: str, excess: pd.DataFrame, rates: pd.Series, per_year: float) -> Sheet:
    lines = {}
    for name in excess:
        rows = excess[name].notna().to_numpy()  # ruin ends a strategy early
        own, index, rate = (s.to_numpy()[rows] for s in (excess[name], excess.iloc[:, -1], rates))
        lines[name] = {
            "growth": metrics.growth(own + rate, per_year),
            "risk": yearly_risk(metrics.risk(own), per_year),
            "sortino": metrics.sortino(own) * per_year**0.5,
            **relative.against_parent(own, index, per_year),
            **relative.against_benchmark(own, index, rate, excess.index.to_numpy()[rows]),
        }
    table = pd.DataFrame(lines).T
    columns = {
        "Method": table.index,
        col.GROWTH.header: table.growth.map(percent),
        col.RISK.header: table.risk.map(percent),
        "Active\nreturn %": table.active_return.map(percent),
        "Active\nrisk %": table.active_risk.map(percent),
        "Beta": table.beta.map(number),
        "Capture\nup": table.up_capture.map(number),
        "Capture\ndown": table.down_capture.map(number),
        "Sortino": table.sortino.map(number),
    }
    index = excess.columns[-1]
    return sheet_of(f"{title} beside {index}, a year", columns, 1, [_KEY.format(index)])


def _years_sheet(title: str, total: pd.DataFrame, per_year: float) -> Sheet:
    years = (1 + total).groupby(total.index.year)
    returns, rows = years.prod(min_count=1) - 1, years.size()
    is_part = (rows < _WHOLE_YEAR * per_year) & rows.index.isin(rows.index[[0, -1]])
    labels = [f"{year} (part)" if part else str(year) for year, part in is_part.items()]
    lines = [[y, *map(percent, row)] for y, row in zip(labels, returns.to_numpy(), strict=True)]
    return Sheet(f"{title}: total return by calendar year, %", ["Year", *total.columns], lines)


def _drawdowns_sheet(title: str, total: pd.DataFrame) -> Sheet:
    def day(date: pd.Timestamp, otherwise: str) -> str:
        return otherwise if pd.isna(date) else str(date.date())

    count = _MOST_DRAWDOWNS if total.shape[1] <= _FEW_STRATEGIES else 1
    lines = [
        [name, percent(depth), day(peak, "the start"), day(trough, "-"), day(recovery, "not yet")]
        for name in total
        for depth, peak, trough, recovery in relative.worst_drawdowns(total[name].dropna(), count)
    ]
    headers = ["Method", "Fall\n%", "Peak", "Trough", "Recovered"]
    return Sheet(f"{title}: the worst drawdowns of wealth", headers, lines)


def sheets(results: StudyTables, portfolio: str, view: View) -> list[Sheet]:
    """None unless the study has a parent or a benchmark. All are after costs."""
    excess = _excess_returns(results, portfolio, view)
    if excess is None:
        return []
    title, per_year = short_title(portfolio), results.settings.per_year
    rates = results.returns.groupby("date").risk_free.first()[excess.index]
    total = excess.add(rates, axis=0)
    found = [
        _figures_sheet(f"Net {title}", excess, rates, per_year),
        _years_sheet(f"Net {title}", total, per_year),
        _drawdowns_sheet(f"Net {title}", total),
    ]
    return [sheet for sheet in found if sheet.rows]
