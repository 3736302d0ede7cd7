"""A sweep's LaTeX tables: a panel for each setting, as in Ledoit and Wolf's papers."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from fglbt.report import glossary, journal, sweep, verdicts
from fglbt.report.latex import label_of
from fglbt.report.notes import FLAG
from fglbt.report.sheet import sheet_of
from fglbt.report.typesetting import table
from fglbt.report.view import PORTFOLIO_TITLES, View, portfolios_in
from fglbt.results.tables import SweepTables

_WIDEST = 72  # characters of a row that fit a journal's page


def _panel_table(tables: SweepTables, portfolio: str, view: View, lines: list[str]) -> str:
    measure = view.measure(portfolio)
    config = tables.manifest["config"]
    panels = {}
    net = verdicts.net_rows(tables, portfolio)
    has_trouble = (net.failed_windows > 0) & net.ruined_on.isna()
    for values, rows in sweep.settings_of(
        tables, net.assign(mark=has_trouble.map({True: FLAG, False: ""}))
    ):
        rows = rows.set_index("method")
        # The frequency may vary, and a sweep's table has it only in its yearly figures.
        per_year = pd.Series(((rows.annual_risk / rows.risk) ** 2).median(), rows.index)
        columns = {
            "Method": rows.index + rows.mark,
            **journal.figures(rows, per_year, measure, view),
            **journal.exposure_figures(rows),
        }
        named = zip(map(glossary.in_words, tables.keys), values, strict=True)
        title = ", ".join(f"{key}: {value}" for key, value in named)
        panels[title[0].upper() + title[1:]] = (sheet := sheet_of("", columns)).rows
        for row, day in zip(sheet.rows, rows.ruined_on, strict=True):
            if pd.notna(day):  # its figures would cover other dates than the rest
                row[:] = [f"{row[0]} (ruined in {day.year})", *["-"] * (len(row) - 1)]
    units = "per period" if view.per_period else "a year"
    caption = (
        f"{PORTFOLIO_TITLES[portfolio]}, by setting. Figures are {units} and after costs. "
        "The Sharpe ratio is the excess return over the risk."
    )
    key = journal.key([measure], config["methods"][0]["name"], config["inference"]["benchmark"])
    flags = [f"{FLAG} Some windows failed, so the holdings were kept."] if has_trouble.any() else []
    sheet = replace(sheet, title=caption, notes=[lines[0], key, *flags, *lines[1:]])
    return table(sheet, label_of(f"sweep-{portfolio}", "1"), panels)


def _seed_tables(
    tables: SweepTables, portfolio: str, view: View, lines: list[str]
) -> Iterator[str]:
    """Random subsets are shown by their mean and spread, and not one by one."""
    sheets = sweep.sheets_of(tables, portfolio, view)
    for position, part in enumerate((p for sheet in sheets for p in sheet.split(_WIDEST)), 1):
        headers = [h.replace("_", " ").capitalize() for h in part.headers[: part.labels]]
        sheet = replace(
            part,
            title=f"{part.title}.",
            headers=headers + part.headers[part.labels :],
            notes=[*part.notes, *(lines if position == 1 else [])],
        )
        yield table(sheet, label_of(f"sweep-{portfolio}", str(position)))


def sweep_tables(tables: SweepTables, view: View) -> list[str]:
    texts: list[str] = []
    for portfolio in portfolios_in(tables.summary):
        lines = [
            verdicts.verdict(tables, portfolio, view.measure(portfolio)),
            sweep.setting(tables),
        ]
        if not texts:
            lines += [glossary.legend(sweep.entries_of(tables)), *sweep.closing_notes(tables)]
        if sweep.SEED in tables.keys:
            texts += _seed_tables(tables, portfolio, view, lines)
        else:
            texts.append(_panel_table(tables, portfolio, view, lines))
    return texts
