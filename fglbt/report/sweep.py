"""A sweep's report: methods by settings, and whether the ranking holds."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd

from fglbt.config.settled import MethodEntry
from fglbt.errors import counted
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.report import caveats, glossary
from fglbt.report.columns import RANKED_BY, yes_or_no
from fglbt.report.notes import FLAG
from fglbt.report.sheet import Sheet, joined, subject, written
from fglbt.report.view import (
    BEST,
    MEASURE_NAMES,
    Measure,
    View,
    holds_cash,
    portfolios_in,
    ranked,
    short_title,
)
from fglbt.results.tables import SweepTables
from fglbt.statistics.multiple_testing import LEVEL

SEED = "universe.seed"
HINDSIGHT = (
    "Choosing the best setting from a sweep is hindsight: its figures flatter it, and no p-value "
    "here allows for that choice."
)
_LEADS = (
    "A lead in risk or in Sharpe ratio is significant if it holds against every other method at "
    "the 5% level."
)
TITLES = {
    "risk": "net risk, % a year",
    "sharpe": "net Sharpe ratio, yearly",
    "diversification": "diversification ratio",
}


class Outcome(NamedTuple):
    """A study's ranked methods, best first. `is_significant` is None if the lead was not tested."""

    order: tuple[str, ...]
    is_significant: bool | None


def net_rows(sweep: SweepTables, portfolio: str) -> pd.DataFrame:
    return sweep.summary[(sweep.summary.portfolio == portfolio) & (sweep.summary.costs == "net")]


def _leads(rows: pd.DataFrame, measure: Measure) -> bool | None:
    """Whether the first row is significantly ahead of every other."""
    if len(rows) < 2 or measure == "diversification":
        return None
    if measure == "sharpe":
        p_value = rows.sharpe_lead_p_value.iloc[0]
        return None if pd.isna(p_value) else bool(p_value < LEVEL)
    best, *others = rows.risk_lead_p_value
    if pd.isna(best) and pd.notna(others).all():
        return bool(max(others) < LEVEL)
    in_set = rows.in_confidence_set  # all that a sweep from an earlier release has
    if rows.risk_lead_p_value.notna().any() or in_set.isna().any() or not in_set.iloc[0]:
        return None
    return not in_set.iloc[1:].any()


def outcomes(net: pd.DataFrame, sweep: SweepTables, measure: Measure) -> list[Outcome]:
    found = []
    for _, rows in net.set_index("method").groupby(sweep.keys, sort=False):
        order = ranked(rows, measure)
        is_unopposed = measure == "risk" and len(order) == 1 and holds_cash(rows).any()
        if order and not is_unopposed:
            found.append(Outcome(tuple(order), _leads(rows.loc[order], measure)))
    return found


def _significance(found: list[Outcome]) -> str:
    tested = [outcome.is_significant for outcome in found if outcome.is_significant is not None]
    if not tested:
        return "was not tested"
    if len(found) == 1:
        return "is significant" if tested[0] else "is not significant"
    every, none = ("both", "neither") if len(found) == 2 else ("all", "none")
    count = {0: none, len(found): every}.get(sum(tested), sum(tested))
    return f"is significant in {count} of them"


def verdict(sweep: SweepTables, portfolio: str, measure: Measure) -> str:
    """Whether the same method leads in every setting."""
    net = net_rows(sweep, portfolio)
    said = _ranking_verdict(outcomes(net, sweep, measure), portfolio, measure)
    shown = set(net.method)
    if hidden := [
        entry["name"] for entry in sweep.manifest["methods"] if entry["name"] not in shown
    ]:
        said += f" That is among those shown, which leave out {subject(hidden)}."
    if measure == "risk" and (less := [name for name in hidden if name in set(net.risk_against)]):
        said += f" {subject(less, 'has', 'have')} less risk in at least one setting."
    in_cash = net[holds_cash(net)]
    if measure != "risk" or in_cash.empty:
        return said
    said += (
        f" In {counted(len(in_cash.drop_duplicates(sweep.keys)), 'setting')}, cash keeps "
        f"{subject(in_cash.method.unique())} out of the ranking."
    )
    if len(waits := in_cash.waits_until.dropna()):
        who, day = subject(in_cash.method[waits.index].unique()), waits.max().date()
        said += f" To compare {who}, run one setting as a study, and report it with --start {day}."
    return said


def _ranking_verdict(found: list[Outcome], portfolio: str, measure: Measure) -> str:
    if not found:
        return f"No {short_title(portfolio)} strategy could be ranked."
    best = f"the {BEST[measure]} {short_title(portfolio)} {MEASURE_NAMES[measure]}"
    (first, wins), *others = Counter(outcome.order[0] for outcome in found).most_common()
    lead = f"Its lead {_significance([own for own in found if own.order[0] == first])}"
    if others:
        rest = joined(f"{name} in {count}" for name, count in others)
        return (
            f"The ranking does not hold: {first} has {best} in {wins} of {len(found)} settings, "
            f"{rest}. The best method's lead {_significance(found)}."
        )
    if len(found) == 1:
        return f"There is one setting to rank, and in it {first} has {best}. {lead}."
    every = "both" if len(found) == 2 else f"all {len(found)}"
    text = f"{first} has {best} in {every} settings. {lead}."
    return f"The winner holds: {text}" if all(own.is_significant for own in found) else text


def entries_of(sweep: SweepTables) -> list[MethodEntry]:
    entries = [MethodEntry(**entry) for entry in sweep.manifest["methods"]]
    return glossary.shown_entries(entries, sweep.summary.method)


def figures_of(rows: pd.DataFrame, measure: Measure, view: View) -> pd.Series:
    """Each row's risk or Sharpe ratio, and NaN for the ruined."""
    column = measure if view.per_period else f"annual_{measure}"
    column = "diversification_ratio" if measure == "diversification" else column
    return rows[column].where(rows.ruined_on.isna())


def cash_mark(rows: pd.DataFrame, measure: Measure) -> str:
    """Beside a risk that cash lowers, so that it is not read as the least."""
    in_cash = rows[holds_cash(rows)]
    if measure != "risk" or in_cash.empty:
        return ""
    is_a_share = PORTFOLIOS[rows.portfolio.iloc[0]].is_fully_invested
    return f" ({in_cash.invested.mean():.0%} invested)" if is_a_share else " (in cash)"


def _cell(rows: pd.DataFrame, measure: Measure, view: View) -> str:
    values = figures_of(rows, measure, view).dropna()
    shown = partial(RANKED_BY[measure].in_full, per_period=view.per_period)
    if values.empty:
        return "ruined" if rows.ruined_on.notna().any() else "-"
    flag = FLAG if rows.failed_windows.any() or len(values) < len(rows) else ""
    spread = f" \u00b1{shown(values.std())}" if len(values) > 1 else ""
    return shown(values.mean()) + spread + flag + cash_mark(rows, measure)


def settings_of(sweep: SweepTables, net: pd.DataFrame) -> Iterator[tuple[list[str], pd.DataFrame]]:
    """Each combination of values, with all its seeds together."""
    keys = [key for key in sweep.keys if key != SEED]
    if keys:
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


def grid_sheet(sweep: SweepTables, portfolio: str, measure: Measure, view: View) -> Sheet:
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
    if any(FLAG in cell for row in rows for cell in row[len(labels) :]):
        notes.append(
            f"{FLAG} Some windows failed, or some subsets were ruined; sweep.csv has them."
        )
    title = f"net {MEASURE_NAMES[measure]}, per period" if view.per_period else TITLES[measure]
    headers = [*labels, *methods, *([] if SEED in sweep.keys else ["Best"]), "Significant\nlead"]
    return Sheet(f"{short_title(portfolio)}: {title}", headers, rows, len(labels), notes)


def wins_sheet(sweep: SweepTables, portfolio: str, measure: Measure) -> Sheet:
    net = net_rows(sweep, portfolio)
    labels = _label_headers(sweep)
    rows = []
    methods = list(net.method.unique())
    for values, part in settings_of(sweep, net):
        wins = Counter(outcome.order[0] for outcome in outcomes(part, sweep, measure))
        rows.append(
            [*values, *(f"{wins[method] / part[SEED].nunique():.0%}" for method in methods)]
        )
    title = f"share of wins, by {BEST[measure]} {MEASURE_NAMES[measure]}"
    return Sheet(f"{short_title(portfolio)}: {title}", [*labels, *methods], rows, len(labels))


def measures_of(sweep: SweepTables, portfolio: str, view: View) -> list[Measure]:
    """The measures to show. Costs hardly move risk, so the Sharpe ratio is always one."""
    return list(dict.fromkeys([view.measure(sweep, portfolio), "sharpe"]))


def sheets_of(sweep: SweepTables, portfolio: str, view: View) -> list[Sheet]:
    sheets = [
        grid_sheet(sweep, portfolio, measure, view)
        for measure in measures_of(sweep, portfolio, view)
    ]
    if SEED in sweep.keys:
        sheets.insert(1, wins_sheet(sweep, portfolio, view.measure(sweep, portfolio)))
    return sheets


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
    return [*failures, *caveats.harmless_doubts(sweep), _LEADS, HINDSIGHT]


def text_report(sweep: SweepTables, view: View) -> list[Sheet | str]:
    blocks: list[Sheet | str] = []
    for portfolio in portfolios_in(sweep.summary):
        blocks.append(verdict(sweep, portfolio, view.measure(sweep, portfolio)))
        if len(blocks) == 1:
            blocks = [*caveats.before_the_ranking(sweep), *blocks, setting(sweep)]
        blocks += sheets_of(sweep, portfolio, view)
    return [*blocks, glossary.glossary_sheet(entries_of(sweep)), *closing_notes(sweep)]
