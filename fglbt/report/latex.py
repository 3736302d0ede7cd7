"""The LaTeX tables of a study or a sweep, as a journal prints them.

Rows are in the config's order, and methods come here under their journal titles.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from fglbt.errors import ConfigError
from fglbt.maths.yearly import yearly_risk
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.report import columns as col
from fglbt.report import costs, glossary, notes, score, statements, sweep
from fglbt.report.columns import Column, PerYear, cells
from fglbt.report.content import attribution_sheet, has_a_target, relative_risk_sheet, shown_periods
from fglbt.report.sheet import STARS_KEY, Sheet, joined, number, percent, sheet_of, stars
from fglbt.report.typesetting import BOLD, table
from fglbt.report.view import (
    COLUMNS,
    Measure,
    View,
    holds_cash,
    portfolios_in,
    ranked,
    rows_of,
    short_title,
    title_of,
)
from fglbt.results.manifest import has_todays_test
from fglbt.results.tables import StudyTables, SweepTables

_PANELS = {"gross": "Without costs", "net": "With costs"}
_PAPERS_ORDER, _MOST_ACROSS = ("mrc", "mwc", "gmv"), 3
_NAMES = {
    "return": col.RETURN,
    "growth": col.GROWTH,
    "risk": col.RISK,
    "sharpe": col.SHARPE,
    "turnover": col.TURNOVER,
    "diversification": col.DIVERSIFICATION,
    "sharpe_p": col.BENCHMARK_P,
    "variance_p": col.VARIANCE_P,
    "best_set": col.BEST_SET,
    "leverage": col.LEVERAGE,
    "drawdown": col.DRAWDOWN,
}
_WIDEST = 72  # characters of a row that fit a journal's page


def _wanted(columns: Iterable[Column], view: View) -> list[Column]:
    """Growth is yearly, and is not in the layout of Lee and Seregina's paper."""
    chosen = [_NAMES[name] for name in view.columns]
    has_growth = not view.per_period and (view.layout == "ranked" or view.columns != COLUMNS)
    return [own for own in columns if own in chosen and (has_growth or own is not col.GROWTH)]


def check_columns(results: StudyTables | SweepTables, view: View) -> None:
    """Refuse a chosen column that these tables do not have."""
    measures = {view.measure(results, own) for own in portfolios_in(results.summary)}
    known = ["return", "risk", "sharpe", "turnover", *([] if view.per_period else ["growth"])]
    if view.layout == "ranked" and "diversification" in measures:
        known.append("diversification")
    if isinstance(results, SweepTables):
        known += ["leverage", "drawdown"]
    elif view.layout == "ranked":
        known += ["sharpe_p", "variance_p", *(["best_set"] if "risk" in measures else [])]
    absent = [name for name in view.columns if name not in known]
    if absent and view.columns != COLUMNS:
        raise ConfigError(f"these tables have no column {absent[0]}. They have {joined(known)}.")


def _figure_cells(column: Column, rows: pd.DataFrame, per_year: PerYear, view: View) -> pd.Series:
    if view.per_period and column is col.RETURN and np.max(per_year) > 100:
        return rows[column.field].map(lambda mean: number(mean, 6))  # a day's is small
    values = rows[column.field] if view.per_period else column.values(rows, per_year)
    return values.map(lambda value: column.in_full(value, view.per_period))


def _figures(
    rows: pd.DataFrame, per_year: PerYear, measure: Measure, view: View
) -> dict[str, pd.Series]:
    """Those of the main figures that the rows have and the view wants, under their headers.

    The best are in bold. Stars test `measure`, where the rows have its p-value.
    """
    shown = [c for c in (col.RETURN, col.RISK, col.SHARPE, col.TURNOVER) if c.field in rows]
    if col.GROWTH.field in rows and rows[col.GROWTH.field].notna().any():
        shown.append(col.GROWTH)
    texts = {column.field: _figure_cells(column, rows, per_year, view) for column in shown}
    for name in ("risk", "sharpe"):
        order = ranked(rows, name)
        has_rivals = len(order) > 1 if name == "risk" and holds_cash(rows).any() else len(rows) > 1
        if order and has_rivals:
            is_best = (texts[name] == texts[name][order[0]]) & rows.index.isin(order)
            texts[name] = texts[name].mask(is_best, BOLD + texts[name])
    starred, tested = ("risk", "variance_p_value") if measure == "risk" else ("sharpe", "p_value")
    if tested in rows:
        texts[starred] += rows[tested].map(stars)
    return {_header(column, view): texts[column.field] for column in _wanted(shown, view)}


def _header(column: Column, view: View) -> str:
    """The journal's header. Figures per period are fractions, so they lose their "(%)"."""
    header = column.journal_header
    return header.removesuffix("\n(%)") if view.per_period else header


def _stars_key(measures: Iterable[Measure], manifest: dict[str, Any], view: View) -> str:
    config = manifest["config"]
    first, benchmark = config["methods"][0]["name"], config["inference"]["benchmark"]
    test = "cosine test on log variances" if has_todays_test(manifest) else "block bootstrap"
    tests = {
        "risk": f"Stars on a risk mark one that differs from that of {first}, by a two-sided "
        f"{test}.",
        "sharpe": f"Stars on a Sharpe ratio mark one above that of {benchmark}, by a one-sided "
        "block bootstrap, and not a lead over the other methods.",
    }
    starred = dict.fromkeys("risk" if measure == "risk" else "sharpe" for measure in measures)
    best = {"risk": "the lowest risk", "sharpe": "the highest Sharpe ratio"}
    bold = [words for name, words in best.items() if name in view.columns]
    verb = "are" if len(bold) > 1 else "is"
    sentences = [f"Among the ranked methods shown, {joined(bold)} {verb} in bold."] if bold else []
    sentences += [tests[measure] for measure in starred if measure in view.columns]
    return " ".join([*sentences, f"P-values have the Romano-Wolf adjustment: {STARS_KEY}."])


def _label(view: View, *parts: str) -> str:
    return re.sub(r"[^A-Za-z0-9:.]+", "-", "-".join([view.label_prefix, *parts]))


def _panelled(
    caption: str, label: str, panels: dict[str, Sheet], lines: list[str], alias: str = ""
) -> str:
    """One table from sheets that have the same headers."""
    sheet = replace(next(iter(panels.values())), title=caption, notes=lines)
    return table(sheet, label, {title: panel.rows for title, panel in panels.items()}, alias=alias)


def _rows(results: StudyTables, portfolio: str, basis: str) -> pd.DataFrame:
    tests = rows_of(results.comparison, portfolio, basis).variance_p_value
    return rows_of(results.summary, portfolio, basis).assign(variance_p_value=tests)


def _key(results: StudyTables, portfolios: list[str], view: View) -> str:
    return _stars_key((view.measure(results, own) for own in portfolios), results.manifest, view)


def _measures(results: StudyTables, view: View) -> str:
    units = f"per {results.unit}" if view.per_period else "a year"
    words = {"return": "mean excess return", "sharpe": "Sharpe ratio"}
    shown = _wanted([_NAMES[name] for name in COLUMNS[:5]], view)
    named = [words.get(name, name) for name in COLUMNS if _NAMES[name] in shown]
    text = f"{joined(named)}, {units}." if named else ""
    return text[:1].upper() + text[1:]


def _risk_target(results: StudyTables, portfolios: list[str], view: View) -> str:
    aiming = [short_title(p) for p in portfolios if PORTFOLIOS[p].target == "risk"]
    if not aiming or not has_a_target(results, pd.Index(results.summary.method)).any():
        return ""
    risk = results.settings.targets.risk
    yearly = f"{percent(yearly_risk(risk, results.settings.per_year), 2)}%"
    return f" {aiming[0]}'s risk target is {number(risk, 4) if view.per_period else yearly}."


def _portfolio_table(results: StudyTables, portfolio: str, view: View, extra: list[str]) -> str:
    settings = results.settings
    flagged = notes.footnotes(results, portfolio, with_advice=False)
    measure, panels = view.measure(results, portfolio), {}
    tests = [col.BENCHMARK_P, col.VARIANCE_P, *([col.BEST_SET] if measure == "risk" else [])]
    if measure == "diversification":
        tests = [col.DIVERSIFICATION, *tests]
    for basis, panel in _PANELS.items():
        rows = _rows(results, portfolio, basis)
        columns = {
            "Method": [name + (notes.FLAG if name in flagged else "") for name in rows.index],
            **_figures(rows, settings.per_year, measure, view),
            **cells(_wanted(tests, view), rows, settings.per_year, journal=True),
        }
        panels[panel] = sheet_of("", columns)
    caption = f"{title_of(results, portfolio)}. {_measures(results, view)}"
    least = statements.risk_findings(results, portfolio).against
    keys = {
        col.BENCHMARK_P: f"The Sharpe p-value is against {settings.inference.benchmark}.",
        col.VARIANCE_P: f"The variance p-value is against {settings.methods[0].name}.",
        col.GROWTH: col.GROWTH.journal_key,
        col.DIVERSIFICATION: col.DIVERSIFICATION.key,
        col.BEST_SET: least
        and f"The best set is the methods that are not significantly riskier than {least} at the "
        "5% level.",
    }
    explained = [keys[column] for column in _wanted([*tests, col.GROWTH], view)]
    key = " ".join(filter(None, [_key(results, [portfolio], view), *explained]))
    lines = [statements.setting(results), key, *dict.fromkeys(flagged.values()), *extra]
    caption += _risk_target(results, [portfolio], view)
    return _panelled(caption, _label(view, portfolio), panels, lines)


def _table_across(results: StudyTables, portfolios: list[str], view: View, extra: list[str]) -> str:
    """One table with the portfolios side by side, as in Lee and Seregina's paper."""
    panels = {}
    flagged = {
        portfolio: notes.footnotes(results, portfolio, with_advice=False)
        for portfolio in portfolios
    }
    marks = {name: notes.FLAG for own in flagged.values() for name in own}
    for basis, panel in _PANELS.items():
        parts = [
            _figures(
                _rows(results, p, basis), results.settings.per_year, view.measure(results, p), view
            )
            for p in portfolios
        ]
        grid = pd.concat([pd.DataFrame(part) for part in parts], axis=1).fillna("-")
        panels[panel] = [[name + marks.get(name, ""), *row] for name, *row in grid.itertuples()]
    footnotes = [
        f"{short_title(p)}: {line}"
        for p in portfolios
        for line in dict.fromkeys(flagged[p].values())
    ]
    lines = [statements.setting(results), _key(results, portfolios, view), *footnotes, *extra]
    caption = _measures(results, view) + _risk_target(results, portfolios, view)
    sheet = Sheet(caption, ["Method", *grid.columns], [], 1, lines)
    spans = list(map(short_title, portfolios))
    return table(sheet, _label(view, portfolios[0], "across"), panels, spans)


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


def _weights_table(results: StudyTables, view: View) -> str:
    shown, panels = [*col.WEIGHTS, col.LEVERAGE, col.DRAWDOWN], {}
    for portfolio in portfolios_in(results.summary):
        net = rows_of(results.summary, portfolio)
        figures = cells(shown, net, results.settings.per_year, journal=True)
        panels[short_title(portfolio)] = sheet_of("", {"Method": net.index, **figures})
    keys = " ".join(column.journal_key for column in shown if column.journal_key)
    key = f"The first four are means over the rebalances. {keys}"
    return _panelled("Weights, leverage and drawdown.", _label(view, "weights"), panels, [key])


def _period_table(results: StudyTables, portfolio: str, view: View) -> Iterator[str]:
    net, panels = rows_of(shown_periods(results, view), portfolio), {}
    whole = rows_of(results.summary, portfolio)
    for period, rows in net.groupby("period", sort=False):
        cers = [number(cer, 4) if view.per_period else col.CER.write(cer) for cer in rows.cer]
        rows = rows.assign(ruined_on=pd.NaT, holds_cash=whole.holds_cash)
        figures = _figures(
            rows, results.settings.per_year, "sharpe", replace(view, columns=COLUMNS)
        )
        columns = {"Method": rows.index, _header(col.CER, view): cers, **figures}
        panels[str(period)] = sheet_of("", columns)
    if panels:
        caption = (
            f"{short_title(portfolio)} by period, with costs. Cumulative excess return (CER); risk "
            f"and Sharpe ratio {f'per {results.unit}' if view.per_period else 'a year'}."
        )
        key = _key(results, [portfolio], replace(view, rank_by="sharpe", columns=COLUMNS))
        if net.sharpe.isna().any():
            key += " A very short period has no Sharpe ratio."
        yield _panelled(caption, _label(view, portfolio, "periods"), panels, [key])


def _further_tables(results: StudyTables, portfolio: str, view: View) -> Iterator[str]:
    sheets = dict(zip(("costs", "capacity"), costs.sheets(results, portfolio, view), strict=False))
    attribution = attribution_sheet(results, portfolio, view)
    if attribution and not results.attribution.empty:
        sheets["attribution"] = attribution
    if relative := relative_risk_sheet(results, portfolio, view):
        sheets["risk"] = relative
    order = list(results.summary.method.unique())
    for kind, sheet in sheets.items():
        if kind not in view.tables:
            continue
        rows = sorted(sheet.rows, key=lambda row: order.index(row[0]))
        lines = [*sheet.notes, *([costs.assumption(results)] if kind == "capacity" else [])]
        sheet = replace(sheet, title=f"{sheet.title}.", rows=rows, notes=lines)
        yield table(sheet, _label(view, portfolio, kind))


def study_tables(results: StudyTables, view: View) -> list[str]:
    portfolios, scores = portfolios_in(results.summary), score.sheet(results)
    tables: list[str] = []
    if "main" in view.tables:
        tables += _main_tables(results, view)
    if "weights" in view.tables:
        tables.append(_weights_table(results, view))
    if "likelihood" in view.tables and scores:
        tables.append(table(replace(scores, title=f"{scores.title}."), _label(view, "likelihood")))
    if "periods" in view.tables:
        tables += chain.from_iterable(_period_table(results, own, view) for own in portfolios)
    tables += chain.from_iterable(_further_tables(results, own, view) for own in portfolios)
    if not tables:
        raise ConfigError(f"this study has no table of {joined(view.tables)}. Choose another.")
    return tables


def _sweep_labels(
    tables: SweepTables, portfolio: str, view: View, position: int
) -> tuple[str, str]:
    """The label, which names what is varied; and the alias that earlier papers refer to."""
    varied = [key.removeprefix("methods.").rpartition(".")[2] for key in tables.keys]
    own = _label(view, "sweep", portfolio, *varied, *([str(position)] if position > 1 else []))
    return own, _label(view, "sweep", portfolio, str(position))


def _sweep_table(tables: SweepTables, portfolio: str, view: View, lines: list[str]) -> str:
    """A panel for each setting, as in Ledoit and Wolf's papers."""
    measure = view.measure(tables, portfolio)
    panels = {}
    net = sweep.net_rows(tables, portfolio)
    has_trouble = (net.failed_windows > 0) & net.ruined_on.isna()
    net = net.assign(mark=has_trouble.map({True: notes.FLAG, False: ""}))
    for values, rows in sweep.settings_of(tables, net):
        rows = rows.set_index("method")
        # The frequency may vary, and a sweep's table has it only in its yearly figures.
        per_year = pd.Series(((rows.annual_risk / rows.risk) ** 2).median(), rows.index)
        in_cash = [sweep.cash_mark(rows.loc[[name]], "risk") for name in rows.index]
        columns = {
            "Method": rows.index + rows.mark + in_cash,
            **_figures(rows, per_year, measure, view),
            **cells(
                _wanted([col.DIVERSIFICATION] if measure == "diversification" else [], view),
                rows,
                per_year,
                journal=True,
            ),
            **cells(_wanted([col.LEVERAGE, col.DRAWDOWN], view), rows, per_year, journal=True),
        }
        named = zip(map(glossary.in_words, tables.keys), values, strict=True)
        title = ", ".join(f"{key}: {value}" for key, value in named)
        sheet = panels[title[0].upper() + title[1:]] = sheet_of("", columns)
        for row, day in zip(sheet.rows, rows.ruined_on, strict=True):
            if pd.notna(day):  # its figures would cover other dates than the rest
                row[:] = [f"{row[0]} (ruined in {day.year})", *["-"] * (len(row) - 1)]
    units = "per period" if view.per_period else "a year"
    caption = (
        f"{title_of(tables, portfolio)}, by setting. Figures are {units} and after costs. "
        "The Sharpe ratio is the excess return over the risk."
    )
    key = _stars_key([measure], tables.manifest, view)
    flags = (
        [f"{notes.FLAG} Some windows failed, so the holdings were kept."]
        if has_trouble.any()
        else []
    )
    lines = [lines[0], key, *flags, *lines[1:]]
    label, alias = _sweep_labels(tables, portfolio, view, 1)
    return _panelled(caption, label, panels, lines, alias)


def _seed_tables(
    tables: SweepTables, portfolio: str, view: View, lines: list[str]
) -> Iterator[str]:
    """The tables of a sweep over random subsets, which give their mean and spread."""
    sheets = sweep.sheets_of(tables, portfolio, view)
    parts = (pair for sheet in sheets for pair in enumerate(sheet.split(_WIDEST), 1))
    for position, (count, part) in enumerate(parts, 1):
        headers = [h.replace("_", " ").capitalize() for h in part.headers[: part.labels]]
        sheet = replace(
            part,
            title=f"{part.title}." if count == 1 else f"{part.title}, continued (part {count}).",
            headers=headers + part.headers[part.labels :],
            notes=[*part.notes, *(lines if position == 1 else [])],
        )
        label, alias = _sweep_labels(tables, portfolio, view, position)
        yield table(sheet, label, alias=alias)


def sweep_tables(tables: SweepTables, view: View) -> list[str]:
    texts: list[str] = []
    for portfolio in portfolios_in(tables.summary):
        lines = [
            sweep.verdict(tables, portfolio, view.measure(tables, portfolio)),
            sweep.setting(tables),
        ]
        if not texts:
            lines += [glossary.legend(sweep.entries_of(tables)), *sweep.closing_notes(tables)]
        if sweep.SEED in tables.keys:
            texts += _seed_tables(tables, portfolio, view, lines)
        else:
            texts.append(_sweep_table(tables, portfolio, view, lines))
    return texts
