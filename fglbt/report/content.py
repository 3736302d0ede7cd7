"""The tables of a study's report, as sheets."""

from dataclasses import replace

import pandas as pd

from fglbt.report import glossary, notes, size, statements
from fglbt.report.attribution import attribution_sheet
from fglbt.report.sheet import Sheet, number, p_text, percent, sheet_of, stars
from fglbt.report.view import (
    MEASURE_NAMES,
    PORTFOLIO_TITLES,
    View,
    portfolios_in,
    ranking,
    rows_of,
    short_title,
)
from fglbt.results.tables import StudyTables
from fglbt.yearly import yearly_risk, yearly_sharpe

_BIAS_KEY = (
    "Bias is realised risk divided by expected risk, so 1 is right. It is given for the model's "
    "own prediction, and for the forecast that past errors calibrate. "
    "Drawdown is the worst fall of wealth."
)


def yes_or_no(flag: object) -> str:
    return "-" if pd.isna(flag) else "yes" if flag else "no"


def _starred_sharpes(rows: pd.DataFrame) -> pd.Series:
    return rows.annual_sharpe.map(number) + rows.p_value.map(stars)


def has_a_target(results: StudyTables, methods: pd.Index) -> pd.Series:
    """The baselines aim at nothing."""
    return pd.Series(methods.isin(results.diagnostics.method), methods)


def ranked_sheet(results: StudyTables, portfolio: str, view: View) -> Sheet:
    measure, settings = view.measure(portfolio), results.settings
    places = ranking(rows_of(results.summary, portfolio), measure)
    flagged = notes.footnotes(results, portfolio)
    gross, net = (
        rows_of(results.summary, portfolio, c).loc[list(places)] for c in ("gross", "net")
    )
    sharpes = {"Sharpe\nnet": _starred_sharpes(net), "Sharpe\ngross": _starred_sharpes(gross)}
    risks = {"Risk\n%/yr": net.annual_risk.map(percent)}
    if portfolio == "mrc":
        target = percent(yearly_risk(settings.targets.risk, settings.per_year))
        risks["Target\n%/yr"] = has_a_target(results, net.index).map({True: target, False: "-"})
    if measure == "risk":
        tests = rows_of(results.comparison, portfolio)
        if net.in_confidence_set.notna().any():
            risks["Best\nset"] = net.in_confidence_set.astype(object).map(yes_or_no)
        if tests.variance_p_value.notna().any():
            against = tests.against.iloc[0]
            header = f"Variance p\nvs {against if len(against) <= 9 else 'first'}"
            risks[header] = tests.variance_p_value.reindex(net.index).map(p_text)
        leading = risks | sharpes
    else:
        leading = sharpes | risks | {"Return\n%/yr": net.annual_return.map(percent)}
    columns = {
        "#": [str(place or "-") for place in places.values()],
        "Method": [name + notes.FLAG if name in flagged else name for name in places],
        **leading,
        "Turnover\nx/yr": (net.turnover * settings.per_year).map(number),
        "CER, %\ncumulative": net.cer.map(lambda cer: percent(cer, 0)),
    }
    title = f"{PORTFOLIO_TITLES[portfolio]}, by {MEASURE_NAMES[measure]}"
    return sheet_of(title, columns, 2, dict.fromkeys(flagged.values()))


def exposure_sheet(results: StudyTables, portfolios: list[str], view: View) -> Sheet:
    parts = [rows_of(results.summary, portfolio) for portfolio in portfolios]
    net = pd.concat(
        rows.loc[list(ranking(rows, view.measure(p)))]
        for p, rows in zip(portfolios, parts, strict=True)
    )
    columns = {
        "Portfolio": net.portfolio.map(short_title),
        "Method": net.index,
        "Return\n%/yr": net.annual_return.map(percent),
        "Leverage\nmean": net.leverage.map(number),
        "Drawdown\n%": net.wealth_drawdown.map(percent),
        "Bias\nmodel": net.bias.map(number),
        "Bias\nforecast": net.forecast_bias.map(number),
    }
    if len(portfolios) == 1:
        del columns["Portfolio"]
    return sheet_of(
        "Leverage, drawdown and forecasts of risk", columns, len(columns) - 5, [_BIAS_KEY]
    )


def comparison_sheet(results: StudyTables, portfolio: str) -> Sheet | None:
    """It has no stars, which elsewhere speak of Sharpe ratios against the benchmark."""
    net = rows_of(results.comparison, portfolio)
    if net.empty:
        return None
    columns = {
        "Method": net.index,
        "Sharpe\ndifference": yearly_sharpe(net.sharpe_difference, results.settings.per_year).map(
            number
        ),
        "Sharpe\np-value": net.sharpe_p_value.map(p_text),
        "Risk\nratio": net.risk_ratio.map(lambda ratio: number(ratio, 3)),
        "Variance\np-value": net.variance_p_value.map(p_text),
    }
    title = (
        f"{short_title(portfolio)} against {net.against.iloc[0]}, after costs (two-sided, adjusted)"
    )
    return sheet_of(title, columns)


def _subperiod_cells(rows: pd.DataFrame, per_year: float) -> dict[str, pd.Series]:
    return {
        "CER, %\ncumulative": rows.cer.map(percent),
        "Risk\n%/yr": yearly_risk(rows.risk, per_year).map(percent),
        "Sharpe\nnet": yearly_sharpe(rows.sharpe, per_year).map(number) + rows.p_value.map(stars),
    }


def shown_periods(results: StudyTables, view: View) -> pd.DataFrame:
    """The named periods, and on request the calendar years."""
    frame = results.subperiods
    return frame if view.years else frame[frame.period.isin(results.settings.periods)]


def subperiod_sheet(results: StudyTables, portfolio: str, view: View) -> Sheet | None:
    net = rows_of(shown_periods(results, view), portfolio)
    if net.empty:
        return None
    labels = {
        "Period": net.period,
        "Method": net.index,
        f"{results.unit.title()}s": net.periods.map(str),
    }
    cells = _subperiod_cells(net, results.settings.per_year)
    return sheet_of(f"{short_title(portfolio)} by period", labels | cells, 2)


def subperiod_grids(results: StudyTables, portfolio: str) -> list[Sheet]:
    """A sheet for each measure, with periods down and methods across."""
    net = rows_of(results.subperiods, portfolio).reset_index()
    sheets = []
    if net.empty:
        return []
    for measure, cells in reversed(_subperiod_cells(net, results.settings.per_year).items()):
        grid = net.assign(cell=cells).pivot(index="period", columns="method", values="cell")
        grid = grid.loc[net.period.unique(), net.method.unique()].fillna("-")
        rows = [[period, *row] for period, row in zip(grid.index, grid.to_numpy(), strict=True)]
        sheets.append(Sheet(measure.replace("\n", ", "), ["Period", *grid.columns], rows))
    return sheets


def methods_sheet(results: StudyTables) -> Sheet:
    return glossary.glossary_sheet(
        glossary.shown_entries(results.settings.methods, results.summary.method)
    )


def text_report(results: StudyTables, view: View) -> list[Sheet | str]:
    """What the terminal, Markdown and a notebook show, in order."""
    portfolios = portfolios_in(results.summary)
    blocks: list[Sheet | str | None] = [
        statements.answer(results, portfolios[0], view),
        statements.setting(results),
    ]
    for portfolio in portfolios:
        blocks.append(ranked_sheet(results, portfolio, view))
        if view.comparisons:
            blocks += [
                comparison_sheet(results, portfolio),
                statements.against_first(results, portfolio),
                attribution_sheet(results, portfolio, view),
            ]
        blocks += [
            *size.sheets(results, portfolio, view),
            subperiod_sheet(results, portfolio, view),
        ]
    blocks += [exposure_sheet(results, portfolios, view), methods_sheet(results)]
    return list(filter(None, [*blocks, *notes.study_notes(results), statements.key(results, view)]))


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
        statements.answer(results, first, view),
        statements.setting(results),
        replace(sheet, notes=[*sheet.notes, statements.short_key(results, first, view)]),
        "\n".join(lines),
        *notes.on_the_accounts(results),
    ]
    return list(filter(None, blocks))
