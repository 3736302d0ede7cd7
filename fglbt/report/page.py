"""One self-contained HTML page, with no script and no request; and tables for a notebook."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from fglbt.report import caveats, content, costs, fund, glossary, notes, score, statements, sweep
from fglbt.report.sheet import Sheet
from fglbt.report.view import View, portfolios_in, ranked_rows, short_title
from fglbt.results.tables import StudyTables, SweepTables

Charts = dict[str, list[dict[str, Any]]]


def _prose(text: str) -> Markup:
    """Messages put a command in backticks, as in `fglbt methods`. A user's own backticks stay."""
    return Markup(re.sub("`(fglbt [^`]+)`", r"<code>\1</code>", str(escape(text))))


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("fglbt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _prose
    return environment.get_template(template).render(**values)


def to_notebook(blocks: Iterable[Sheet | str]) -> str:
    return render("notebook.html", blocks=blocks)


def _charts(results: StudyTables | SweepTables, view: View) -> dict[str, Charts]:
    from fglbt.report.charts import Plot, method_styles, panels, plots_by_group
    from fglbt.report.style import chart_settings, to_svg

    def drawn(plot: Plot) -> list[dict[str, Any]]:
        # Matplotlib escapes the text that it puts in an SVG.
        return [
            {"title": plot.title, "svg": Markup(to_svg(figure))}
            for figure in islice(panels(plot, known), 1)
        ]

    known = method_styles(results, view)
    with chart_settings():
        groups = plots_by_group(results, view)
        return {
            name: {plot.name: drawn(plot) for plot in plots if plot.name != "leverage"}
            for name, plots in groups.items()
        }


def _doubtful_charts(results: StudyTables) -> list[dict[str, Any]]:
    from fglbt.report.charts import price_chart
    from fglbt.report.style import chart_settings, to_svg

    drawn = []
    for prices in results.manifest.get("quality", {}).get("charts", []):
        line = results.doubtful.iloc[prices["line"]]
        title = f"{line.asset} on {line.date.date()}"
        caption = f"{line['return']:+.1%}, repaired to {line.repaired:+.1%}: {line.evidence}."
        with chart_settings():
            svg = Markup(to_svg(price_chart(title, prices)))
        drawn.append({"title": title, "svg": svg, "caption": caption})
    return drawn


def shared_parts(manifest: dict[str, Any]) -> dict[str, Any]:
    config = manifest["config"]
    return {
        "warnings": manifest["warnings"],
        "config": yaml.safe_dump(
            config, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        "versions": manifest["versions"],
    }


def study_page(results: StudyTables, view: View) -> str:
    from fglbt.report.charts import method_styles

    charts = _charts(results, view)
    known = method_styles(results, view)
    portfolios = []
    for portfolio in portfolios_in(results.summary):
        net = ranked_rows(results, portfolio, view)
        portfolios.append(
            {
                "name": portfolio,
                "title": short_title(portfolio),
                "answer": statements.answer(results, portfolio, view),
                "ranked": content.ranked_sheet(results, portfolio, view),
                "relative": content.relative_risk_sheet(results, portfolio, view),
                "earnings": content.earnings_sheet(results, [portfolio], view),
                "styles": [known[name].as_shown for name in net.index],
                "any_ruined": net.ruined_on.notna().any(),
                "verdicts": [
                    statements.against_benchmark(results, portfolio),
                    statements.against_first(results, portfolio),
                ],
                "comparison": content.comparison_sheet(results, portfolio),
                "attribution": content.attribution_sheet(results, portfolio, view),
                "fund": fund.sheets(results, portfolio, view),
                "charts": charts[portfolio],
                "break_even": costs.break_even_sheet(results, portfolio),
                "costs": costs.sheets(results, portfolio, view),
                "years": content.years_sheet(results, portfolio, replace(view, years=True)),
                "active": [
                    chart
                    for name, drawn in charts[portfolio].items()
                    for chart in drawn
                    if name.startswith("active")
                ],
            }
        )
    return render(
        "study.html",
        setting=statements.setting(results),
        caveats=caveats.before_the_ranking(results),
        is_checked="dominant" in results.manifest.get("quality", {}),
        doubtful=_doubtful_charts(results),
        notes=notes.study_notes(results),
        key=statements.key(results),
        weights=content.weights_sheet(results, view),
        tabs=portfolios,
        score=score.sheet(results),
        methods=content.methods_sheet(results),
        diagnostics=[chart for drawn in charts["fgl"].values() for chart in drawn],
        **shared_parts(results.manifest),
    )


def sweep_page(tables: SweepTables, view: View) -> str:
    charts = _charts(tables, view)
    portfolios = [
        {
            "name": portfolio,
            "title": short_title(portfolio),
            "answer": sweep.verdict(tables, portfolio, view.measure(tables, portfolio)),
            "sheets": sweep.sheets_of(tables, portfolio, view),
            "charts": [chart for drawn in charts[portfolio].values() for chart in drawn],
        }
        for portfolio in portfolios_in(tables.summary)
    ]
    return render(
        "sweep.html",
        setting=sweep.setting(tables),
        caveats=caveats.before_the_ranking(tables),
        notes=sweep.closing_notes(tables),
        tabs=portfolios,
        methods=glossary.glossary_sheet(sweep.entries_of(tables)),
        **shared_parts(tables.manifest),
    )
