"""What goes in the LaTeX tables of a study. Methods come to it under their journal titles."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import pandas as pd

from fglbt.report import glossary, journal, notes, size, statements
from fglbt.report.attribution import attribution_sheet
from fglbt.report.content import has_a_target, shown_periods, yes_or_no
from fglbt.report.sheet import Sheet, number, p_text, percent, sheet_of
from fglbt.report.typesetting import table
from fglbt.report.view import PORTFOLIO_TITLES, View, portfolios_in, rows_of, short_title
from fglbt.results.tables import StudyTables
from fglbt.yearly import yearly_risk

_PANELS = {"gross": "Without costs", "net": "With costs"}
_PAPERS_ORDER, _MOST_ACROSS = ("mrc", "mwc", "gmv"), 3


def label_of(portfolio: str, *kind: str) -> str:
    return "-".join(["fglbt", portfolio.replace("_", "-"), *kind])


def _rows(results: StudyTables, portfolio: str, costs: str) -> pd.DataFrame:
    tests = rows_of(results.comparison, portfolio, costs).variance_p_value
    return rows_of(results.summary, portfolio, costs).assign(variance_p_value=tests)


def _key(results: StudyTables, portfolios: list[str], view: View) -> str:
    settings, measures = results.settings, map(view.measure, portfolios)
    return journal.key(measures, settings.methods[0].name, settings.inference.benchmark)


def _measures(results: StudyTables, view: View) -> str:
    units = f"per {results.unit}" if view.per_period else "a year"
    return f"Excess return, risk, Sharpe ratio and turnover, {units}."


def _risk_target(results: StudyTables, portfolios: list[str], view: View) -> str:
    if "mrc" not in portfolios or not has_a_target(results, pd.Index(results.summary.method)).any():
        return ""
    risk = results.settings.targets.risk
    yearly = f"{percent(yearly_risk(risk, results.settings.per_year), 2)}%"
    return f" MRC's risk target is {number(risk, 4) if view.per_period else yearly}."


def _portfolio_table(results: StudyTables, portfolio: str, view: View, extra: list[str]) -> str:
    settings = results.settings
    flagged = notes.footnotes(results, portfolio)
    measure, panels = view.measure(portfolio), {}
    for costs, panel in _PANELS.items():
        rows = _rows(results, portfolio, costs)
        columns = {
            "Method": [name + (notes.FLAG if name in flagged else "") for name in rows.index],
            **journal.figures(rows, settings.per_year, measure, view),
            "Sharpe\np-value": rows.p_value.map(p_text),
            "Variance\np-value": rows.variance_p_value.map(p_text),
        }
        if measure == "risk":
            columns["In\nMCS"] = rows.in_confidence_set.astype(object).map(yes_or_no)
        panels[panel] = (sheet := sheet_of("", columns)).rows
    caption = f"{PORTFOLIO_TITLES[portfolio]}. {_measures(results, view)}"
    key = (
        f"{_key(results, [portfolio], view)} The Sharpe p-value is against "
        f"{settings.inference.benchmark}, and the variance p-value against "
        f"{settings.methods[0].name}."
    )
    if measure == "risk":
        key += " MCS is the 95% model confidence set for the lowest variance."
    lines = [statements.setting(results), key, *dict.fromkeys(flagged.values()), *extra]
    sheet = replace(sheet, title=caption + _risk_target(results, [portfolio], view), notes=lines)
    return table(sheet, label_of(portfolio), panels)


def _table_across(results: StudyTables, portfolios: list[str], view: View, extra: list[str]) -> str:
    """As in Lee and Seregina's paper."""
    panels = {}
    flagged = {portfolio: notes.footnotes(results, portfolio) for portfolio in portfolios}
    for costs, panel in _PANELS.items():
        parts = [
            journal.figures(
                _rows(results, p, costs), results.settings.per_year, view.measure(p), view
            )
            for p in portfolios
        ]
        cells = pd.concat([pd.DataFrame(part) for part in parts], axis=1).fillna("-")
        marks = [notes.FLAG * any(name in own for own in flagged.values()) for name in cells.index]
        panels[panel] = [
            [name + mark, *row]
            for (name, *row), mark in zip(cells.itertuples(), marks, strict=True)
        ]
    footnotes = [
        f"{short_title(p)}: {line}"
        for p in portfolios
        for line in dict.fromkeys(flagged[p].values())
    ]
    lines = [statements.setting(results), _key(results, portfolios, view), *footnotes, *extra]
    caption = _measures(results, view) + _risk_target(results, portfolios, view)
    sheet = Sheet(caption, ["Method", *cells.columns], [], 1, lines)
    spans = list(map(short_title, portfolios))
    return table(sheet, label_of(portfolios[0], "across"), panels, spans)


def _main_tables(results: StudyTables, view: View) -> Iterator[str]:
    portfolios = portfolios_in(results.summary)
    entries = glossary.shown_entries(results.settings.methods, results.summary.method)
    extra = [glossary.legend(entries), *notes.study_notes(results, with_advice=False)]
    if view.layout == "ranked":
        for place, portfolio in enumerate(portfolios):
            yield _portfolio_table(results, portfolio, view, [] if place else extra)
        return
    order = list(dict.fromkeys([*(p for p in _PAPERS_ORDER if p in portfolios), *portfolios]))
    for start in range(0, len(order), _MOST_ACROSS):
        yield _table_across(
            results, order[start : start + _MOST_ACROSS], view, [] if start else extra
        )


def _weights_table(results: StudyTables) -> str:
    panels = {}
    for portfolio in portfolios_in(results.summary):
        net = rows_of(results.summary, portfolio)
        sheet = sheet_of("", {"Method": net.index, **journal.weight_figures(net)})
        panels[short_title(portfolio)] = sheet.rows
    key = (
        "The first four are means over the rebalances. The effective number of assets is 1 over "
        "the sum of squared weights. Leverage is the mean sum of absolute weights. Drawdown is the "
        "largest fall of wealth from its peak, after costs."
    )
    sheet = replace(sheet, title="Weights, leverage and drawdown.", notes=[key])
    return table(sheet, "fglbt-weights", panels)


def _period_table(results: StudyTables, portfolio: str, view: View) -> Iterator[str]:
    net, panels = rows_of(shown_periods(results, view), portfolio), {}
    for period, rows in net.groupby("period", sort=False):
        if view.per_period:
            cers = {"CER": rows.cer.map(lambda cer: number(cer, 4))}
        else:
            cers = {"CER\n(%)": rows.cer.map(percent)}
        figures = journal.figures(rows, results.settings.per_year, "sharpe", view)
        panels[str(period)] = (
            sheet := sheet_of("", {"Method": rows.index, **cers, **figures})
        ).rows
    if panels:
        caption = (
            f"{short_title(portfolio)} by period, with costs. Cumulative excess return (CER); risk "
            f"and Sharpe ratio {f'per {results.unit}' if view.per_period else 'a year'}."
        )
        key = _key(results, [portfolio], replace(view, rank_by="sharpe"))
        yield table(
            replace(sheet, title=caption, notes=[key]), label_of(portfolio, "periods"), panels
        )


def _further_tables(results: StudyTables, portfolio: str, view: View) -> Iterator[str]:
    sheets = dict(zip(("costs", "capacity"), size.sheets(results, portfolio, view), strict=False))
    if not results.attribution.empty and (found := attribution_sheet(results, portfolio, view)):
        sheets["attribution"] = found
    order = list(results.summary.method.unique())
    for kind, sheet in sheets.items():
        rows = sorted(sheet.rows, key=lambda row: order.index(row[0]))
        lines = [*sheet.notes, *([size.assumption(results)] if kind == "capacity" else [])]
        sheet = replace(sheet, title=f"{sheet.title}.", rows=rows, notes=lines)
        yield table(sheet, label_of(portfolio, kind))


def study_tables(results: StudyTables, view: View) -> list[str]:
    portfolios = portfolios_in(results.summary)
    return [
        *_main_tables(results, view),
        _weights_table(results),
        *chain.from_iterable(_period_table(results, own, view) for own in portfolios),
        *chain.from_iterable(_further_tables(results, own, view) for own in portfolios),
    ]
