"""What went wrong or needs saying: footnotes for a strategy, and notes for the whole study."""

from collections import Counter
from typing import Any

import pandas as pd

from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.report.caveats import harmless_doubts
from fglbt.report.costs import assumption, has_impact
from fglbt.report.sheet import joined
from fglbt.report.statements import FROM_A_DATE
from fglbt.report.view import is_scaled, portfolios_in, rows_of, short_title
from fglbt.results.tables import StudyTables
from fglbt.statistics.cash import MOST_CASH

FLAG = "\u2020"
_OWN_WEIGHTS = "it gives its own weights, which follow neither this objective nor the constraints"


def _ruin(results: StudyTables, row: Any, portfolio: str, with_advice: bool) -> str:
    settings = results.settings
    figures = "end there" if settings.backtest.on_ruin == "stop" else "go on regardless"
    note = f"ruined on {row.ruined_on.date()} and not ranked; its figures {figures}"
    if (
        PORTFOLIOS[portfolio].target != "risk"
        or settings.constraints.max_leverage
        or not with_advice
    ):
        return note
    first = "Lower the risk target" if settings.targets.calibrate else "Set targets.calibrate: true"
    return f"{note}. {first}, or set constraints.max_leverage"


def _cash(results: StudyTables, row: Any, portfolio: str, with_advice: bool) -> str:
    unranked = "its risk is neither ranked nor tested"
    if pd.notna(row.waits_until):
        day = row.waits_until.date()
        remedy = f". To compare it, {FROM_A_DATE.format(day)}" if with_advice else ""
        return f"it waited in cash until {day}, so {unranked}{remedy}"
    if PORTFOLIOS[portfolio].is_fully_invested and not is_scaled(results, portfolio):
        when = ", and in cash when markets moved most" if row.invested >= 1 - MOST_CASH else ""
        return f"it was {row.invested:.0%} invested on average{when}, so {unranked}"
    return f"it was in cash more often than its rivals, so {unranked}"


def _strategy_notes(results: StudyTables, row: Any, portfolio: str) -> list[str]:
    formations = results.formations
    own = formations[(formations.portfolio == portfolio) & (formations.method == row.Index)]
    entry = next(entry for entry in results.settings.methods if entry.name == row.Index)
    kind = PORTFOLIOS[portfolio]
    is_plain_gmv = kind.has_closed_form and kind.target is None
    is_asked_more = not is_plain_gmv or results.settings.constraints.in_force
    gives_weights = entry.options.get("gives") == "weights" or "weights" in entry.options
    parts = [_OWN_WEIGHTS] if gives_weights and is_asked_more else []
    if row.failed_windows:
        reason = own.status[own.status != "ok"].mode().iloc[0].removeprefix("failed: ")
        held = "it never held a portfolio" if pd.isna(row.mean) else "it kept its holdings"
        parts.append(f"{row.failed_windows} of {len(own)} windows failed ({reason}), so {held}")
    in_cash = (own.leverage == 0).sum()
    if in_cash:
        why = ", as no position within its limits had a positive mean"
        why = "" if gives_weights else why
        parts.append(f"it held only cash in {in_cash} of {len(own)} windows{why}")
    for note, count in Counter(filter(None, own.note.tolist())).most_common():
        parts.append(f"in {count} of {len(own)} windows, {note}")
    return parts


def _estimate_notes(results: StudyTables, method: str) -> list[str]:
    rows = results.diagnostics[results.diagnostics.method == method]
    fitted = rows[rows.factors.notna()]
    counts = {
        "indefinite and cleaned": fitted.cleaned.sum(),
        "indefinite or singular, and used as it was,": (
            ~fitted.positive_definite & ~fitted.cleaned
        ).sum(),
        "unconverged": (~fitted.converged).sum(),
    }
    parts = [
        f"{state} in {count} of {len(rows)} windows" for state, count in counts.items() if count
    ]
    return [f"the estimate was {'; '.join(parts)}"] if parts else []


def footnotes(results: StudyTables, portfolio: str, with_advice: bool = True) -> dict[str, str]:
    """Each method's footnote. Methods with the same note share one line."""
    notes = {}
    for row in rows_of(results.summary, portfolio).itertuples():
        parts = _strategy_notes(results, row, portfolio) + _estimate_notes(results, row.Index)
        if pd.notna(row.ruined_on):
            parts.append(_ruin(results, row, portfolio, with_advice))
        if row.holds_cash:
            parts.append(_cash(results, row, portfolio, with_advice))
        notes[row.Index] = "; ".join(parts)
    sharing = {note: ", ".join(n for n in notes if notes[n] == note) for note in notes.values()}
    return {name: f"{FLAG} {sharing[note]}: {note}." for name, note in notes.items() if note}


def footnote_lines(results: StudyTables, portfolio: str) -> list[str]:
    return list(dict.fromkeys(footnotes(results, portfolio).values()))


def _at_the_cap(results: StudyTables, with_advice: bool) -> list[str]:
    methods: dict[str, list[str]] = {}
    for method, rows in results.diagnostics.groupby("method", sort=False):
        count = rows.factors_at_cap.sum()
        if count:
            methods.setdefault(f"{count:,} of {len(rows):,} windows", []).append(str(method))
    if not methods:
        return []
    cases = "; ".join(f"{windows} for {joined(names)}" for windows, names in methods.items())
    remedy = " To set the number, give a method the option factors." if with_advice else ""
    return [f"The number of factors was the largest allowed in {cases}.{remedy}"]


def on_the_accounts(results: StudyTables) -> list[str]:
    """What the returns and the costs rest on."""
    notes = harmless_doubts(results)
    unpriced = results.returns.groupby(["method", "portfolio"]).unpriced.sum().max()
    if unpriced:
        notes.append(
            f"Missing returns of held assets were counted as 0, on up to {unpriced:,} "
            f"asset-{results.unit}s per strategy."
        )
    for portfolio in portfolios_in(results.summary):
        if results.manifest.get("repriced") and PORTFOLIOS[portfolio].weighs_costs:
            title = short_title(portfolio)
            notes.append(f"{title} keeps the trades that it chose at the study's own cost.")
    if has_impact(results):
        notes.append(assumption(results))
    return notes


def study_notes(results: StudyTables, with_advice: bool = True) -> list[str]:
    """The notes on the whole study. A paper's readers have no use for advice."""
    return [*_at_the_cap(results, with_advice), *on_the_accounts(results)]
