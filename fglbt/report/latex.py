"""What goes in the LaTeX tables of a study and of a sweep."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from fglbt.config.settled import MethodEntry
from fglbt.report import glossary, notes, size, statements, sweep
from fglbt.report.attribution import attribution_sheet
from fglbt.report.content import has_a_target, shown_periods, yes_or_no
from fglbt.report.sheet import STARS_KEY, number, p_text, percent, sheet_of, stars
from fglbt.report.typesetting import document, table
from fglbt.report.view import PORTFOLIO_TITLES, View, portfolios_in, ranking, rows_of, short_title
from fglbt.results.tables import StudyTables, SweepTables

_PANELS = {"gross": "Without costs", "net": "With costs"}
_WIDEST = 72  # characters of a row that fit a journal's page


def _titles(entries: list[MethodEntry]) -> dict[str, str]:
    return {entry.name: glossary.title(entry) for entry in entries}


def _legend(entries: list[MethodEntry]) -> str:
    return " ".join(f"{glossary.title(entry)}: {glossary.explanation(entry)}." for entry in entries)


def _figures(rows: pd.DataFrame, per_year: float, view: View) -> dict[str, pd.Series]:
    """Risk and Sharpe ratio, and the return and turnover where the rows have them."""
    if view.per_period:
        decimals = {"mean": 6 if per_year > 100 else 4, "risk": 4, "sharpe": 4, "turnover": 4}
        cells = {
            n: rows[n].map(f"{{:z.{d}f}}".format).replace("nan", "-")
            for n, d in decimals.items()
            if n in rows
        }
    else:
        scales = {
            "mean": 100 * per_year,
            "risk": 100 * per_year**0.5,
            "sharpe": per_year**0.5,
            "turnover": per_year,
        }
        cells = {
            name: (rows[name] * scale).map(number) for name, scale in scales.items() if name in rows
        }
    unit = "" if view.per_period else "\n(%)"
    headers = {
        "mean": f"Return{unit}",
        "risk": f"Risk{unit}",
        "sharpe": "Sharpe\nratio",
        "turnover": "Turnover",
    }
    cells["sharpe"] = cells["sharpe"] + rows.p_value.map(stars)
    return {headers[name]: column for name, column in cells.items()}


def _portfolio_table(
    results: StudyTables, portfolio: str, view: View, extra_notes: list[str]
) -> str:
    settings, flagged = results.settings, notes.footnotes(results, portfolio)
    order = list(ranking(rows_of(results.summary, portfolio), view.measure(portfolio)))
    titles, panels = _titles(settings.methods), {}
    for costs, panel in _PANELS.items():
        rows = rows_of(results.summary, portfolio, costs).loc[order]
        tests = rows_of(results.comparison, portfolio, costs).reindex(order)
        columns = {
            "Method": [titles[name] + (notes.FLAG if name in flagged else "") for name in order],
            **_figures(rows, settings.per_year, view),
            "Sharpe\np-value": rows.p_value.map(p_text),
            "Variance\np-value": tests.variance_p_value.map(p_text),
        }
        if view.measure(portfolio) == "risk":
            columns["In\nMCS"] = rows.in_confidence_set.astype(object).map(yes_or_no)
        panels[panel] = (sheet := sheet_of("", columns)).rows
    units = f"per {results.unit}" if view.per_period else "a year"
    measures = "Excess return, risk, Sharpe ratio and turnover"
    caption = f"{PORTFOLIO_TITLES[portfolio]}. {measures}, {units}."
    if portfolio == "mrc" and has_a_target(results, rows.index).any():
        risk = settings.targets.risk
        yearly = f"{percent(risk * settings.per_year**0.5, 2)}%"
        caption += f" The risk target is {number(risk, 4) if view.per_period else yearly}."
    key = (
        f"The Sharpe p-value tests for a higher ratio than {titles[settings.inference.benchmark]} "
        f"({STARS_KEY}), and the variance p-value for a difference from "
        f"{titles[settings.methods[0].name]}; "
        "both by a block bootstrap, with the Romano-Wolf adjustment."
    )
    if view.measure(portfolio) == "risk":
        key += " MCS is the 95% model confidence set for the lowest variance."
    lines = [statements.setting(results), key, *dict.fromkeys(flagged.values()), *extra_notes]
    return table(
        replace(sheet, title=caption, notes=lines), f"fglbt-{portfolio.replace('_', '-')}", panels
    )


def _period_table(results: StudyTables, portfolio: str, view: View) -> Iterator[str]:
    net, titles, panels = (
        rows_of(shown_periods(results, view), portfolio),
        _titles(results.settings.methods),
        {},
    )
    for period, rows in net.groupby("period", sort=False):
        cers = (
            {"CER": rows.cer.map(lambda x: number(x, 4))}
            if view.per_period
            else {"CER\n(%)": rows.cer.map(percent)}
        )
        columns = {
            "Method": rows.index.map(titles),
            **cers,
            **_figures(rows, results.settings.per_year, view),
        }
        panels[str(period)] = (sheet := sheet_of("", columns)).rows
    if panels:
        caption = (
            f"{short_title(portfolio)} by period, with costs. Cumulative excess return (CER); risk "
            f"and Sharpe ratio {f'per {results.unit}' if view.per_period else 'a year'}."
        )
        label = f"fglbt-{portfolio.replace('_', '-')}-periods"
        yield table(replace(sheet, title=caption, notes=[f"{STARS_KEY}."]), label, panels)


def _further_tables(results: StudyTables, portfolio: str, view: View) -> Iterator[str]:
    titles = _titles(results.settings.methods)
    sheets = dict(zip(("costs", "capacity"), size.sheets(results, portfolio, view), strict=False))
    if not results.attribution.empty and (found := attribution_sheet(results, portfolio, view)):
        sheets["attribution"] = found
    for kind, sheet in sheets.items():
        rows = [[titles[name], *cells] for name, *cells in sheet.rows]
        lines = [*sheet.notes, *([size.assumption(results)] if kind == "capacity" else [])]
        label = f"fglbt-{portfolio.replace('_', '-')}-{kind}"
        yield table(replace(sheet, title=f"{sheet.title}.", rows=rows, notes=lines), label)


def study_latex(results: StudyTables, view: View) -> str:
    first, *others = portfolios = portfolios_in(results.summary)
    entries = glossary.shown_entries(results.settings.methods, results.summary.method)
    tables = [
        _portfolio_table(
            results, first, view, [_legend(entries), *notes.study_notes(results, _titles(entries))]
        )
    ]
    tables += [_portfolio_table(results, portfolio, view, []) for portfolio in others]
    tables += [text for portfolio in portfolios for text in _period_table(results, portfolio, view)]
    tables += [
        text for portfolio in portfolios for text in _further_tables(results, portfolio, view)
    ]
    return document(tables, view.fragment)


def sweep_latex(tables: SweepTables, view: View) -> str:
    entries, texts = sweep.entries_of(tables), list[str]()
    readable = tables.summary.method.map(_titles(entries))
    named = replace(tables, summary=tables.summary.assign(method=readable))

    for portfolio in portfolios_in(tables.summary):
        lead = [sweep.verdict(named, portfolio, view.measure(portfolio)), sweep.setting(tables)]
        lead += [] if texts else [_legend(entries), *sweep.closing_notes(tables)]
        parts = [
            part
            for sheet in sweep.sheets_of(named, portfolio, view)
            for part in sheet.split(_WIDEST)
        ]
        for position, part in enumerate(parts, 1):
            headers = [h.replace("_", " ").capitalize() for h in part.headers[: part.labels]]
            sheet = replace(
                part,
                title=f"{part.title}.",
                headers=headers + part.headers[part.labels :],
                notes=[*part.notes, *(lead if position == 1 else [])],
            )
            texts.append(table(sheet, f"fglbt-sweep-{portfolio.replace('_', '-')}-{position}"))
    return document(texts, view.fragment)
