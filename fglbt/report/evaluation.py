"""The verdict and the table of `fglbt.evaluate`."""

import pandas as pd

from fglbt.errors import counted
from fglbt.report import columns as col
from fglbt.report import statements
from fglbt.report.risk import RiskFindings
from fglbt.report.sheet import Sheet, joined, sheet_of
from fglbt.report.view import holds_cash, leader, ranking
from fglbt.statistics.family import Rules


def evaluation_report(
    summary: pd.DataFrame, comparison: pd.DataFrame, rules: Rules, yearly_rate: float
) -> list[Sheet | str]:
    rows, per_year = summary.set_index("method"), rules.per_year
    best, places = leader(rows, "risk"), ranking(rows, "risk")
    rows = rows.loc[list(places)]
    findings = RiskFindings(rows, per_year, "row", rules.window)
    columns = {
        "#": [str(place or "-") for place in places.values()],
        "Strategy": rows.index,
        **col.cells([col.RISK, findings.p_column, col.GROWTH], rows, per_year),
        **col.cells([col.SHARPE, col.BENCHMARK_P, col.DRAWDOWN], rows, per_year),
    }
    benchmark = rules.benchmark
    notes = [
        f"Sharpe p-value: under 0.05, a strategy's Sharpe ratio is significantly above "
        f"{benchmark}'s. That does not show a lead over the others. {findings.p_column.key} "
        "P-values are adjusted for multiple tests. The test of risk assumes an estimation window "
        f"of {counted(rules.window, 'row')}; the argument window changes that. Growth is the "
        "compound return of wealth. Sharpe ratios are over the risk-free rate, which averages "
        f"{yearly_rate:.1%} a year."
    ]
    if ruined := list(rows.index[rows.ruined_on.notna()]):
        notes.append(f"Not ranked, after losing all wealth: {joined(ruined)}.")
    if in_cash := list(rows.index[holds_cash(rows)]):
        why = "runs of zeros, or of one steady return, count as cash"
        notes.append(f"Not ranked, as {why}: {joined(in_cash)}.")
    if idle := list(rows.index[rows.sharpe.isna()]):
        notes.append(f"Not ranked, as they never differ from cash: {joined(idle)}.")
    title = f"{counted(rows.periods.max(), 'row')}, at {per_year:g} a year, ranked by risk"
    others = comparison.set_index("method")
    remedy = "give only the rows from {}"
    blocks: list[Sheet | str | None] = [
        findings.verdict("risk", remedy) if best else "No strategy could be ranked.",
        sheet_of(title, columns, 2, notes),
        findings.sheet("Risk", "Strategy"),
        sheet_of(
            f"Against the first column, {others.against.iloc[0]} (two-sided, adjusted)",
            {"Strategy": others.index, **col.cells(col.AGAINST_FIRST, others, per_year)},
        ),
        statements.first_verdict(others, rows, benchmark, "at the 5% level"),
    ]
    return list(filter(None, blocks))
