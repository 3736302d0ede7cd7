"""The sentences of a report: the answer, what was run, and what is significant."""

from calendar import month_name

import pandas as pd

from fglbt.config.sections import Months
from fglbt.errors import counted
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.report.columns import RISK, SHARPE
from fglbt.report.glossary import in_words
from fglbt.report.risk import RiskFindings
from fglbt.report.sheet import STARS_KEY, joined, number, stars, subject
from fglbt.report.view import View, holds_cash, leader, rows_of, short_title
from fglbt.results.tables import StudyTables
from fglbt.statistics.multiple_testing import FEWEST_ROWS, LEVEL

_UNTESTABLE = f"a test needs {FEWEST_ROWS} rows, resamples, and two strategies that last to the end"
_MEANS = {
    "momentum": " Expected returns are momentum: the last year without its last month.",
    "bayes_stein": " Expected returns are Bayes-Stein means.",
}
FROM_A_DATE = "report with --start {}"
_OBVIOUS_YEARS = {("week", 52), ("month", 12), ("quarter", 4)}


def risk_findings(results: StudyTables, portfolio: str) -> RiskFindings:
    net = rows_of(results.summary, portfolio)
    settings = results.settings
    return RiskFindings(net, settings.per_year, results.unit, settings.backtest.window)


def answer(results: StudyTables, portfolio: str, view: View) -> str:
    """The verdict on the portfolio's own question."""
    net = rows_of(results.summary, portfolio)
    measure = view.measure(results, portfolio)
    best = leader(net, measure)
    if best is None:
        return f"No {short_title(portfolio)} strategy could be ranked."
    if measure == "risk":
        return risk_findings(results, portfolio).verdict(
            f"{short_title(portfolio)} risk", FROM_A_DATE
        )
    if measure == "diversification":
        ratio = number(net.diversification_ratio[best])
        among = " among those shown" if len(net) < len(results.settings.methods) else ""
        return (
            f"{best} has the highest realised {short_title(portfolio)} diversification ratio"
            f"{among}, {ratio}. Its lead is not tested."
        )
    lead = (
        f"{best} has the highest {short_title(portfolio)} Sharpe ratio after costs, "
        f"{SHARPE.write(net.annual_sharpe[best])}"
    )
    if len(net) < len(results.settings.methods):
        lead += " among those shown"
    p_value = net.p_value[best]
    if pd.isna(p_value):
        is_untested = len(net) > 1 and net.p_value.isna().all()
        return f"{lead}. No difference was tested." if is_untested else f"{lead}."
    verdict = "significantly" if p_value < LEVEL else "not significantly"
    said = f"{lead}, which is {verdict} above {results.settings.inference.benchmark}'s."
    if p_value < LEVEL and len(net) > 2:
        said += " That does not show a lead over the other methods."
    return said


def in_brief(results: StudyTables, portfolio: str, view: View) -> str:
    """The answer on one line."""
    net = rows_of(results.summary, portfolio)
    measure = view.measure(results, portfolio)
    best = leader(net, measure)
    if best is None or measure == "diversification":
        return answer(results, portfolio, view)
    gloss = PORTFOLIOS[portfolio].gloss
    name = f"{short_title(portfolio)} ({gloss})" if gloss else short_title(portfolio)
    start = f"{name}: {best} has the"
    if measure == "sharpe":
        marks = stars(net.p_value[best])
        marks = marks and f" ({marks} vs {results.settings.inference.benchmark})"
        return f"{start} highest net Sharpe ratio, {SHARPE.write(net.annual_sharpe[best])}{marks}."
    findings = risk_findings(results, portfolio)
    if holds_cash(net).any():
        return findings.verdict(f"{short_title(portfolio)} risk", FROM_A_DATE)
    doubt = ", with no significant lead" if findings.has_no_lead else ""
    return f"{start} lowest risk, {RISK.write(net.annual_risk[best])}%{doubt}."


def _eligible(results: StudyTables) -> str:
    counts = results.diagnostics.assets
    if counts.empty:
        counts = results.weights.groupby(["date", "method", "portfolio"]).size()
    fewest = counts.min()
    most = counts.max()
    listed = results.manifest["data"]["assets"]
    if counts.empty or fewest == most == listed:
        return f"{listed:,} assets"
    return (
        f"{most:,} assets eligible" if fewest == most else f"{fewest:,} to {most:,} assets eligible"
    )


def _cadence(results: StudyTables) -> str:
    rebalance = results.settings.backtest.rebalance
    if isinstance(rebalance, int):
        return f"every {counted(rebalance, results.unit)}".replace("every 1 ", "every ")
    if isinstance(rebalance, Months):
        return f"each {joined(month_name[month] for month in sorted(set(rebalance.months)))}"
    return "on listed dates" if isinstance(rebalance, list) else rebalance


def setting(results: StudyTables) -> str:
    settings, dates, unit = results.settings, results.returns.date, results.unit
    rules, limits = settings.backtest, settings.constraints
    frequency = results.manifest["data"]["frequency"]
    window = "An expanding window of at least" if rules.expanding else "Window of"
    resets = "and reset to the target in between, " if rules.between_rebalances == "reset" else ""
    by_asset = " unless set by asset" if rules.asset_cost_bps else ""
    if rules.capital is not None:
        by_asset += f", plus market impact for a fund of {number(rules.capital, 0)}"
    values = {name: getattr(limits, name) for name in limits.in_force}
    named = [
        in_words(name) + (f" {value:g}" if isinstance(value, float) else "")
        for name, value in values.items()
    ]
    means = _MEANS.get(settings.means, "")
    if settings.targets.return_ == "top_quintile":
        means += " The return target is the mean forecast of the top fifth of the assets."
    if (unit, settings.per_year) not in _OBVIOUS_YEARS:
        frequency += f" ({settings.per_year:g} {unit}s a year)"
    constraints = f" Constraints: {', '.join(named)}." if named else ""
    return (
        f"{_eligible(results)}, {frequency}. Out of sample "
        f"from {dates.min().date()} to {dates.max().date()}, {counted(dates.nunique(), unit)}. "
        f"{window} {counted(rules.window, unit)}, rebalanced {_cadence(results)} "
        f"{resets}at a cost of {rules.cost_bps:g} bps{by_asset}.{constraints}{means}"
    )


def _stars_key(results: StudyTables) -> str:
    return (
        f"Stars: a higher Sharpe ratio than {results.settings.inference.benchmark} ({STARS_KEY}), "
        "not a lead over the other methods."
    )


def key(results: StudyTables) -> str:
    return (
        "Figures are yearly and after costs, unless marked gross. Growth is the compound "
        "return of wealth. Other returns are over the risk-free rate, and CER is the cumulative "
        "excess return (M: million, B: billion). "
        f"{_stars_key(results)} P-values are adjusted for testing every method."
    )


def short_key(results: StudyTables) -> str:
    return (
        f"{_stars_key(results)} CER: cumulative excess return. "
        "P-values are adjusted for multiple tests."
    )


def against_benchmark(results: StudyTables, portfolio: str) -> str:
    rows = rows_of(results.summary, portfolio)
    benchmark = results.settings.inference.benchmark
    if rows.p_value.isna().all():
        return f"No method could be tested against {benchmark}: {_UNTESTABLE}."
    winners = rows.index[rows.p_value < LEVEL]
    who = subject(winners, "has", "have") if len(winners) else "no method has"
    return (
        f"After costs, {who} a significantly higher Sharpe ratio than {benchmark} at the 5% level."
    )


def _differences(what: str, p_values: pd.Series, higher: pd.Series) -> str:
    sides = {"higher": (p_values < LEVEL) & higher, "lower": (p_values < LEVEL) & ~higher}
    found = [
        f"significantly {side} for {joined(p_values.index[chosen])}"
        for side, chosen in sides.items()
        if chosen.any()
    ]
    untested = p_values.index[p_values.isna()]
    if len(untested) == len(p_values):
        return f"no {what} could be tested"
    but = f" (not tested: {joined(untested)})" if len(untested) else ""
    if not found:
        return f"no {what} is significantly different{but}"
    return f"the {what} is {', and '.join(found)}{but}"


def _sides_disagree(rows: pd.DataFrame, net: pd.DataFrame, benchmark: str) -> bool:
    """Whether a pair is significant in only one of the two tests of Sharpe ratios."""
    first, lead = rows.against.iloc[0], rows.sharpe_difference.where(rows.sharpe_p_value < LEVEL)
    if first == benchmark:
        is_above = lead > 0
    else:
        is_above = (lead[lead.index == benchmark] < 0).rename({benchmark: first})
    one_sided = net.p_value.reindex(is_above.index).dropna()
    return bool((is_above[one_sided.index] != (one_sided < LEVEL)).any())


def against_first(results: StudyTables, portfolio: str) -> str:
    rows, net = rows_of(results.comparison, portfolio), rows_of(results.summary, portfolio)
    benchmark = results.settings.inference.benchmark
    return first_verdict(rows, net, benchmark, "after costs and at the 5% level")


def first_verdict(rows: pd.DataFrame, net: pd.DataFrame, benchmark: str, terms: str) -> str:
    """`rows` are the comparison's, and `net` the summary's."""
    if rows.empty:
        return ""
    first = rows.against.iloc[0]
    if rows.sharpe_p_value.isna().all():
        return f"No method could be tested against {first}: {_UNTESTABLE}."
    sharpe = _differences("Sharpe ratio", rows.sharpe_p_value, rows.sharpe_difference > 0)
    variance = _differences("variance", rows.variance_p_value, rows.risk_ratio > 1)
    said = f"Against {first}, {terms}, {sharpe}; {variance}."
    if _sides_disagree(rows, net, benchmark):
        said += (
            " This test of Sharpe ratios is two-sided, so it can differ from the one-sided test "
            f"against {benchmark}."
        )
    return said
