"""A study's or a sweep's report, in each format."""

import pandas as pd

from fglbt.errors import ConfigError
from fglbt.report import caveats, content, costs, latex, notes, sweep, text
from fglbt.report.glossary import relabelled
from fglbt.report.sheet import Sheet
from fglbt.report.typesetting import JournalTitles, document, paragraph
from fglbt.report.view import View, portfolios_in
from fglbt.results.tables import StudyTables, SweepTables


def table_names(results: StudyTables | SweepTables) -> list[str]:
    if isinstance(results, SweepTables):
        return ["summary"]
    return ["summary", "subperiods", "comparison", "attribution", "costs", "capacity"]


def table_of(results: StudyTables | SweepTables, name: str) -> pd.DataFrame:
    if isinstance(results, SweepTables) or name not in ("costs", "capacity"):
        return getattr(results, name)
    if name == "capacity" and not costs.has_impact(results):
        raise ConfigError(
            "a table of capacity needs a study with data.volumes and backtest.capital."
        )
    return costs.costs_table(results) if name == "costs" else costs.capacity_table(results)


def blocks_of(results: StudyTables | SweepTables, view: View) -> list[Sheet | str]:
    results = relabelled(results)
    if isinstance(results, SweepTables):
        return sweep.text_report(results, view)
    return content.text_report(results, view)


def to_json(results: StudyTables | SweepTables, view: View) -> str:
    portfolios = portfolios_in(results.summary)
    first = {"caveats": caveats.before_the_ranking(results)}
    if isinstance(results, SweepTables):
        verdicts = {p: sweep.verdict(results, p, view.measure(results, p)) for p in portfolios}
        texts = {"verdicts": verdicts, "notes": sweep.closing_notes(results)}
        return text.to_json({"sweep": results.summary}, texts, first)
    footnotes = {portfolio: notes.footnote_lines(results, portfolio) for portfolio in portfolios}
    names = [
        name for name in table_names(results) if name != "capacity" or costs.has_impact(results)
    ]
    frames = {name: table_of(results, name) for name in names}
    return text.to_json(
        frames, {"notes": footnotes, "study_notes": notes.study_notes(results)}, first
    )


def to_latex(results: StudyTables | SweepTables, view: View) -> str:
    latex.check_columns(results, view)
    titles = JournalTitles()
    results = relabelled(results, titles.of)
    if isinstance(results, SweepTables):
        tables = latex.sweep_tables(results, view)
    else:
        tables = latex.study_tables(results, view)
    tables = [*map(paragraph, caveats.before_the_ranking(results)), *tables]
    return document(list(map(titles.restored, tables)), view.fragment)


def to_html(results: StudyTables | SweepTables, view: View) -> str:
    from fglbt.report import page

    results = relabelled(results)
    if isinstance(results, SweepTables):
        return page.sweep_page(results, view)
    return page.study_page(results, view)
