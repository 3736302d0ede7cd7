"""A sweep's report: methods by settings, and whether the ranking holds."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from fglbt.config.settled import MethodEntry
from fglbt.errors import counted
from fglbt.report import glossary
from fglbt.report.content import yes_or_no
from fglbt.report.notes import FLAG
from fglbt.report.series import Plot
from fglbt.report.sheet import Sheet, number, percent, written
from fglbt.report.statements import joined
from fglbt.report.verdicts import Outcome, net_rows, outcomes, verdict
from fglbt.report.view import BEST, MEASURE_NAMES, RankBy, View, portfolios_in, short_title
from fglbt.results.tables import SweepTables

SEED = "universe.seed"
HINDSIGHT = (
    "Choosing the best setting from a sweep is hindsight: its figures flatter it, and no p-value "
    "here allows for that choice."
)
_LEADS = (
    "A lead in risk is significant if the leader is alone in the 95% model confidence set, and the "
    "variance test against the first method agrees. A lead in Sharpe ratio is significant if it "
    "holds against every other method at the 5% level."
)
_TITLES = {"risk": "net risk, % a year", "sharpe": "net Sharpe ratio, yearly"}


def entries_of(sweep: SweepTables) -> list[MethodEntry]:
    entries = [MethodEntry(**entry) for entry in sweep.manifest["methods"]]
    return glossary.shown_entries(entries, sweep.summary.method)


def _figures(rows: pd.DataFrame, measure: RankBy, view: View) -> pd.Series:
    """The ruined have no figure to compare."""
    column = measure if view.per_period else f"annual_{measure}"
    return rows[column].where(rows.ruined_on.isna())


def _cell(rows: pd.DataFrame, measure: RankBy, view: View) -> str:
    values = _figures(rows, measure, view).dropna()

    def shown(value: float) -> str:
        if view.per_period:
            return number(value, 4)
        return percent(value, 2) if measure == "risk" else number(value)

    if values.empty:
        return "ruined" if rows.ruined_on.notna().any() else "-"
    flag = FLAG if rows.failed_windows.any() or len(values) < len(rows) else ""
    spread = f" \u00b1{shown(values.std())}" if len(values) > 1 else ""
    return shown(values.mean()) + spread + flag


def _winners(rows: pd.DataFrame, sweep: SweepTables, measure: RankBy) -> Counter[str]:
    return Counter(outcome.order[0] for outcome in outcomes(rows, sweep, measure))


def settings_of(sweep: SweepTables, net: pd.DataFrame) -> Iterator[tuple[list[str], pd.DataFrame]]:
    """Each combination of values, with all its seeds together."""
    if keys := [key for key in sweep.keys if key != SEED]:
        for values, rows in net.groupby(keys, sort=False):
            yield [written(value) for value in values], rows
    else:
        yield ["all"], net


def _label_headers(sweep: SweepTables) -> list[str]:
    keys = [key for key in sweep.keys if key != SEED]
    lasts = [key.rpartition(".")[2] for key in keys]
    return (lasts if len(set(lasts)) == len(lasts) else keys) or ["seeds"]


def _lead_cells(found: list[Outcome], sweep: SweepTables) -> list[str]:
    """The best method, and whether its lead is significant; over seeds, how often the lead is."""
    tested = [outcome.is_significant for outcome in found if outcome.is_significant is not None]
    if SEED in sweep.keys:
        return [f"{sum(tested)} of {len(tested)}" if tested else "-"]
    return [found[0].order[0] if found else "-", yes_or_no(tested[0] if tested else None)]


def grid_sheet(sweep: SweepTables, portfolio: str, measure: RankBy, view: View) -> Sheet:
    net = net_rows(sweep, portfolio)
    labels = _label_headers(sweep)
    notes = []
    rows = []
    methods = list(net.method.unique())
    for values, part in settings_of(sweep, net):
        cells = [_cell(part[part.method == method], measure, view) for method in methods]
        rows.append([*values, *cells, *_lead_cells(outcomes(part, sweep, measure), sweep)])
    if SEED in sweep.keys:
        notes.append(
            f"The mean over {net[SEED].nunique()} random subsets, \u00b1 the standard deviation."
        )
    if any(cell.endswith(FLAG) for row in rows for cell in row[len(labels) :]):
        notes.append(
            f"{FLAG} Some windows failed, or some subsets were ruined; sweep.csv has them."
        )
    title = f"net {MEASURE_NAMES[measure]}, per period" if view.per_period else _TITLES[measure]
    headers = [*labels, *methods, *([] if SEED in sweep.keys else ["Best"]), "Significant\nlead"]
    return Sheet(f"{short_title(portfolio)}: {title}", headers, rows, len(labels), notes)


def wins_sheet(sweep: SweepTables, portfolio: str, measure: RankBy) -> Sheet:
    net = net_rows(sweep, portfolio)
    labels = _label_headers(sweep)
    rows = []
    methods = list(net.method.unique())
    for values, part in settings_of(sweep, net):
        wins = _winners(part, sweep, measure)
        rows.append(
            [*values, *(f"{wins[method] / part[SEED].nunique():.0%}" for method in methods)]
        )
    title = f"share of wins, by {BEST[measure]} {MEASURE_NAMES[measure]}"
    return Sheet(f"{short_title(portfolio)}: {title}", [*labels, *methods], rows, len(labels))


def _measures(portfolio: str, view: View) -> list[RankBy]:
    """Costs hardly move risk, so the Sharpe ratio is always shown."""
    return ["risk", "sharpe"] if view.measure(portfolio) == "risk" else ["sharpe"]


def sheets_of(sweep: SweepTables, portfolio: str, view: View) -> list[Sheet]:
    sheets = [grid_sheet(sweep, portfolio, measure, view) for measure in _measures(portfolio, view)]
    if SEED in sweep.keys:
        sheets.insert(1, wins_sheet(sweep, portfolio, view.measure(portfolio)))
    return sheets


def plots_of(sweep: SweepTables, portfolio: str, view: View) -> Iterator[Plot]:
    """For each varied key, the mean over the other keys."""
    net = net_rows(sweep, portfolio)
    for key in sweep.keys:
        for measure in _measures(portfolio, view):
            figures = _figures(net, measure, View()) * (100 if measure == "risk" else 1)
            grouped = figures.groupby([net.method, net[key].map(written)], sort=False)
            means = grouped.agg(lambda part: part.mean(skipna=False))
            curves = {str(name): means[name] for name in net.method.unique()}
            name = "".join(c if c.isalnum() or c in "._" else "_" for c in key)
            title = _TITLES[measure].replace("net", "Net")
            yield Plot(f"{name}-{measure}", title, curves, x_label=key, kind="steps")


def setting(sweep: SweepTables) -> str:
    manifest = sweep.manifest
    first, last = manifest["dates"]
    studies = counted(manifest["studies"], "setting")
    return (
        f"{studies} of {joined(map(glossary.in_words, sweep.keys))}. All are measured from "
        f"{first} to {last}, the dates that they share, "
        "and have the same targets unless those vary."
    )


def closing_notes(sweep: SweepTables) -> list[str]:
    failures = [
        f"{case['setting']} failed: {case['reason']}" for case in sweep.manifest["failures"]
    ]
    return [*failures, _LEADS, HINDSIGHT]


def text_report(sweep: SweepTables, view: View) -> list[Sheet | str]:
    blocks: list[Sheet | str] = []
    for portfolio in portfolios_in(sweep.summary):
        blocks.append(verdict(sweep, portfolio, view.measure(portfolio)))
        blocks += [setting(sweep)] if len(blocks) == 1 else []
        blocks += sheets_of(sweep, portfolio, view)
    return [*blocks, glossary.glossary_sheet(entries_of(sweep)), *closing_notes(sweep)]
