"""The tables of a study's report, as sheets."""

from dataclasses import replace

import pandas as pd

from fglbt.errors import counted
from fglbt.maths.yearly import yearly_risk
from fglbt.portfolios.kinds import PORTFOLIOS
from fglbt.report import caveats, costs, fund, glossary, notes, score, statements
from fglbt.report import columns as col
from fglbt.report.columns import cells, starred_sharpe
from fglbt.report.sheet import Sheet, number, percent, sheet_of
from fglbt.report.view import (
    MEASURE_NAMES,
    View,
    is_scaled,
    portfolios_in,
    ranked_rows,
    ranking,
    rows_of,
    short_title,
    title_of,
)
from fglbt.results.tables import StudyTables
from fglbt.statistics.attribution import ALPHA, lags_for
from fglbt.statistics.multiple_testing import FEWEST_ROWS

_SHORTEST_FOR_A_RATIO = 0.2  # of a year


def has_a_target(results: StudyTables, methods: pd.Index) -> pd.Series:
    """Which methods aim at the risk target. The baselines aim at nothing."""
    return pd.Series(methods.isin(results.diagnostics.method), methods)


def _risk_cells(
    results: StudyTables, portfolio: str, net: pd.DataFrame, with_tests: bool
) -> dict[str, pd.Series]:
    settings = results.settings
    risks = cells([col.RISK], net, settings.per_year)
    level = settings.targets.volatility if is_scaled(results, portfolio) else None
    if PORTFOLIOS[portfolio].target == "risk":
        level = yearly_risk(settings.targets.risk, settings.per_year)
    if level is not None:
        target = col.RISK.write(level)
        risks["Target\n%/yr"] = has_a_target(results, net.index).map({True: target, False: "-"})
    findings = statements.risk_findings(results, portfolio)
    if with_tests and net.risk_lead_p_value.notna().any():
        risks |= cells([findings.p_column], net, settings.per_year)
    if with_tests and findings.shows_cash:
        risks |= cells([col.INVESTED], net, settings.per_year)
    return risks


def ranked_sheet(results: StudyTables, portfolio: str, view: View) -> Sheet:
    measure, per_year = view.measure(results, portfolio), results.settings.per_year
    places = ranking(rows_of(results.summary, portfolio), measure)
    flagged = notes.footnotes(results, portfolio)
    net = ranked_rows(results, portfolio, view)
    sharpes = starred_sharpe(net, per_year)
    risks = _risk_cells(results, portfolio, net, with_tests=measure == "risk")
    if measure == "risk":
        leading = risks | sharpes
    elif measure == "diversification":
        leading = cells([col.DIVERSIFICATION], net, per_year) | risks | sharpes
    else:
        leading = sharpes | risks
    columns = {
        "#": [str(place or "-") for place in places.values()],
        "Method": [name + notes.FLAG if name in flagged else name for name in places],
        **leading,
        **cells([col.GROWTH, col.TURNOVER], net, per_year),
        col.CER.header: [col.CER.write(cer, 0) for cer in net.cer],
    }
    title = f"{title_of(results, portfolio)}, by {MEASURE_NAMES[measure]}"
    lines = list(dict.fromkeys(flagged.values()))
    if measure == "risk" and net.risk_lead_p_value.notna().any():
        lines.append(statements.risk_findings(results, portfolio).p_column.key)
    if measure == "diversification":
        lines.append(col.DIVERSIFICATION.key)
    return sheet_of(title, columns, 2, lines)


def relative_risk_sheet(results: StudyTables, portfolio: str, view: View) -> Sheet | None:
    if view.measure(results, portfolio) != "risk":
        return None
    return statements.risk_findings(results, portfolio).sheet(f"Net {short_title(portfolio)} risk")


def _by_strategy(
    results: StudyTables, portfolios: list[str], view: View
) -> tuple[dict[str, pd.Series], pd.DataFrame]:
    """The labels of these portfolios' net rows, and the rows."""
    net = pd.concat(ranked_rows(results, portfolio, view) for portfolio in portfolios)
    labels = {"Portfolio": net.portfolio.map(short_title), "Method": net.index}
    if len(portfolios) == 1:
        del labels["Portfolio"]
    return labels, net


def earnings_sheet(results: StudyTables, portfolios: list[str], view: View) -> Sheet:
    (labels, net), per_year = _by_strategy(results, portfolios, view), results.settings.per_year
    gross = results.summary[results.summary.costs == "gross"].set_index(["portfolio", "method"])
    gross = gross.loc[list(zip(net.portfolio, net.index, strict=True))]
    columns = {
        **labels,
        **cells([col.GROWTH, col.RETURN], net, per_year),
        **starred_sharpe(gross, per_year, "gross"),
        **cells([col.DRAWDOWN, col.MODEL_BIAS, col.FORECAST_BIAS], net, per_year),
    }
    key = f"{col.GROWTH.key} {col.DRAWDOWN.key} {col.MODEL_BIAS.key}"
    return sheet_of("Returns, drawdown and forecasts of risk", columns, len(labels), [key])


def weights_sheet(results: StudyTables, view: View) -> Sheet:
    labels, net = _by_strategy(results, portfolios_in(results.summary), view)
    columns = labels | cells([*col.WEIGHTS, col.LEVERAGE], net, results.settings.per_year)
    keys = [column.journal_key for column in (*col.WEIGHTS, col.LEVERAGE)]
    key = " ".join(filter(None, ["These are means over time.", *keys]))
    return sheet_of("Weights", columns, len(labels), [key])


def comparison_sheet(results: StudyTables, portfolio: str) -> Sheet | None:
    """Each method's tests against the first. No stars, which elsewhere mean the benchmark."""
    net = rows_of(results.comparison, portfolio)
    if net.empty:
        return None
    first = net.against.iloc[0]
    title = f"{short_title(portfolio)} against {first}, after costs (two-sided, adjusted)"
    figures = cells(col.AGAINST_FIRST, net, results.settings.per_year)
    return sheet_of(title, {"Method": net.index, **figures})


def _factor_note(results: StudyTables) -> str:
    dates = results.returns.date.drop_duplicates()
    known = int(dates.isin(results.factors.dropna().index).sum())
    rows = counted(known, results.unit)
    if known < len(dates):
        rows = f"the {rows} out of {len(dates):,} that have every factor"
    return (
        f"Alpha and the betas come from regressing net returns on the factors, over {rows}. "
        f"In brackets are t values, with Newey-West errors and {counted(lags_for(known), 'lag')}. "
        "They are not adjusted for testing several methods."
    )


def attribution_sheet(results: StudyTables, portfolio: str, view: View) -> Sheet | None:
    """Where the return came from: the benchmark, and the observed factors."""
    net = ranked_rows(results, portfolio, view)
    fitted = rows_of(results.attribution, portfolio)
    columns, keys = {}, []
    if net.information_ratio.notna().any():
        columns = cells([col.TRACKING_ERROR, col.INFORMATION_RATIO], net, results.settings.per_year)
        against = results.settings.inference.benchmark
        keys.append(f"Tracking error and the information ratio are against {against}.")
    if not fitted.empty:
        # By position, since a factor may itself be called alpha.
        for place, own in fitted.groupby(fitted.groupby("method").cumcount().to_numpy()):
            header = f"{own.factor.iloc[0]}\nbeta" if place else f"{ALPHA.title()}\n%/yr"
            own = own.reindex(net.index)
            t_values = own.t.map(lambda t: f" ({number(t, 1)})").where(own.t.notna(), "")
            columns[header] = own.beta.map(number if place else percent) + t_values
        keys.append(_factor_note(results))
    elif len(results.factors.columns):
        keys.append("There is no regression: the factors have too few rows, or are collinear.")
    if not columns:
        return None
    title = f"{short_title(portfolio)}: where the return came from, after costs"
    return sheet_of(title, {"Method": net.index, **columns}, 1, keys)


def shown_periods(results: StudyTables, view: View) -> pd.DataFrame:
    """The named periods, and on request the calendar years. A short one has no Sharpe ratio."""
    frame = results.subperiods
    frame = frame if view.years else frame[frame.period.isin(results.settings.periods)]
    is_long = frame.periods >= max(FEWEST_ROWS, _SHORTEST_FOR_A_RATIO * results.settings.per_year)
    return frame.assign(sharpe=frame.sharpe.where(is_long), p_value=frame.p_value.where(is_long))


def years_sheet(results: StudyTables, portfolio: str, view: View) -> Sheet | None:
    """Periods down, and methods across in the order of their ranking."""
    net, per_year = rows_of(shown_periods(results, view), portfolio), results.settings.per_year
    if net.empty:
        return None
    (sharpes,) = starred_sharpe(net, per_year).values()
    texts = col.RISK.cells(net, per_year) + (" / " + sharpes).where(net.sharpe.notna(), "")
    grid = (
        net.assign(cell=texts).reset_index().pivot(index="period", columns="method", values="cell")
    )
    methods = ranked_rows(results, portfolio, view).index.intersection(grid.columns, sort=False)
    grid, lengths = (
        grid.loc[net.period.unique(), methods].fillna("-"),
        net.groupby("period").periods,
    )
    rows = [[period, f"{lengths.max()[period]:,}", *row] for period, *row in grid.itertuples()]
    title = f"{short_title(portfolio)} by period: risk in % a year / Sharpe ratio"
    note = "A period that is too short for a Sharpe ratio has only its risk."
    headers = ["Period", f"{results.unit.title()}s", *methods]
    return Sheet(title, headers, rows, 1, [note] if net.sharpe.isna().any() else [])


def methods_sheet(results: StudyTables) -> Sheet:
    return glossary.glossary_sheet(
        glossary.shown_entries(results.settings.methods, results.summary.method)
    )


def text_report(results: StudyTables, view: View) -> list[Sheet | str]:
    """What the terminal, Markdown and a notebook show, in order."""
    portfolios = portfolios_in(results.summary)
    blocks: list[Sheet | str | None] = [
        *caveats.before_the_ranking(results),
        statements.answer(results, portfolios[0], view),
        statements.setting(results),
    ]
    for portfolio in portfolios:
        blocks.append(ranked_sheet(results, portfolio, view))
        if view.comparisons:
            blocks += [
                relative_risk_sheet(results, portfolio, view),
                comparison_sheet(results, portfolio),
                statements.against_first(results, portfolio),
                *fund.sheets(results, portfolio, view),
                attribution_sheet(results, portfolio, view),
            ]
        blocks += [
            *costs.sheets(results, portfolio, view),
            years_sheet(results, portfolio, view),
        ]
    blocks += [
        score.sheet(results),
        earnings_sheet(results, portfolios, view),
        weights_sheet(results, view) if view.comparisons else None,
        methods_sheet(results),
    ]
    return list(filter(None, [*blocks, *notes.study_notes(results), statements.key(results)]))


def first_screen(results: StudyTables, view: View) -> list[Sheet | str]:
    """The first portfolio's answer and table, and a line on each other portfolio."""
    first, *others = portfolios_in(results.summary)
    sheet = ranked_sheet(results, first, view)
    lines = [
        statements.in_brief(results, portfolio, view)
        + (" Its table has footnotes." if notes.footnotes(results, portfolio) else "")
        for portfolio in others
    ]
    blocks: list[Sheet | str] = [
        *caveats.before_the_ranking(results),
        statements.answer(results, first, view),
        statements.setting(results),
        replace(sheet, notes=[*sheet.notes, statements.short_key(results)]),
        "\n".join(lines),
        score.verdict(results),
        *notes.on_the_accounts(results),
    ]
    return list(filter(None, blocks))
