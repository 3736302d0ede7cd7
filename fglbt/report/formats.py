"""A study's or a sweep's report, in each format."""

import pandas as pd

from fglbt.config.settled import MethodEntry
from fglbt.errors import ConfigError
from fglbt.report import content, glossary, latex, notes, plain, size, sweep
from fglbt.report.labels import relabelled
from fglbt.report.sheet import Sheet
from fglbt.report.sweep_latex import sweep_tables
from fglbt.report.typesetting import Verbatim, document
from fglbt.report.verdicts import verdict
from fglbt.report.view import View, portfolios_in
from fglbt.results.tables import StudyTables, SweepTables

STORED_TABLES = ("summary", "subperiods", "comparison", "attribution")


def table_names(results: StudyTables | SweepTables) -> list[str]:
    return (
        ["summary"] if isinstance(results, SweepTables) else [*STORED_TABLES, "costs", "capacity"]
    )


def table_of(results: StudyTables | SweepTables, name: str) -> pd.DataFrame:
    if isinstance(results, SweepTables) or name not in ("costs", "capacity"):
        return getattr(results, name)
    if name == "capacity" and not size.has_impact(results):
        raise ConfigError(
            "a table of capacity needs a study with data.volumes and backtest.capital."
        )
    return size.costs_table(results) if name == "costs" else size.capacity_table(results)


def blocks_of(results: StudyTables | SweepTables, view: View) -> list[Sheet | str]:
    results = relabelled(results)
    if isinstance(results, SweepTables):
        return sweep.text_report(results, view)
    return content.text_report(results, view)


def to_json(results: StudyTables | SweepTables, view: View) -> str:
    portfolios = portfolios_in(results.summary)
    if isinstance(results, SweepTables):
        verdicts = {p: verdict(results, p, view.measure(p)) for p in portfolios}
        texts = {"verdicts": verdicts, "notes": sweep.closing_notes(results)}
        return plain.to_json({"sweep": results.summary}, texts)
    footnotes = {portfolio: notes.footnote_lines(results, portfolio) for portfolio in portfolios}
    names = [
        name for name in table_names(results) if name != "capacity" or size.has_impact(results)
    ]
    frames = {name: table_of(results, name) for name in names}
    return plain.to_json(frames, {"notes": footnotes, "study_notes": notes.study_notes(results)})


def to_latex(results: StudyTables | SweepTables, view: View) -> str:
    verbatim = Verbatim()

    def title(entry: MethodEntry) -> str:
        own = entry.wording.get("latex_label")
        return verbatim.stand_in(own) if own else glossary.title(entry)

    results = relabelled(results, title)
    if isinstance(results, SweepTables):
        tables = sweep_tables(results, view)
    else:
        tables = latex.study_tables(results, view)
    return document(list(map(verbatim.restored, tables)), view.fragment)


def to_html(results: StudyTables | SweepTables, view: View) -> str:
    from fglbt.report import page

    results = relabelled(results)
    if isinstance(results, SweepTables):
        return page.sweep_page(results, view)
    return page.study_page(results, view)
