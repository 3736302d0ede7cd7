"""One self-contained HTML page, with no script and no request."""

from collections.abc import Iterable
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from fglbt.report import content, statements
from fglbt.report.charts import method_styles, panels
from fglbt.report.series import Plot, diagnostic_plots, strategy_plots
from fglbt.report.style import Style, chart_settings, to_svg
from fglbt.results.folder import Results


def _drawn(plots: Iterable[Plot], known: dict[str, Style]) -> dict[str, list[dict[str, Any]]]:
    # Matplotlib escapes the text that it puts in an SVG.
    return {
        plot.name: [
            {"title": plot.title, "svg": Markup(to_svg(figure))} for figure in panels(plot, known)
        ]
        for plot in plots
    }


def _portfolio(results: Results, portfolio: str, known: dict[str, Style]) -> dict[str, Any]:
    return {
        "name": portfolio,
        "ranked": content.ranked_sheet(results, portfolio),
        "styles": [known[name] for name in content.ranking(results, portfolio)],
        "any_ruined": content.rows_of(results.summary, portfolio, "net").ruined_on.notna().any(),
        "verdicts": [
            statements.against_benchmark(results, portfolio),
            statements.against_first(results, portfolio),
        ],
        "comparison": content.comparison_sheet(results, portfolio),
        "charts": _drawn(strategy_plots(results, portfolio), known),
        "break_even": content.break_even_sheet(results, portfolio),
        "subperiods": content.subperiod_grids(results, portfolio),
    }


def to_html(results: Results) -> str:
    environment = Environment(
        loader=PackageLoader("fglbt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    known, manifest = method_styles(results), results.manifest
    with chart_settings():
        return environment.get_template("page.html").render(
            setting=statements.setting(results),
            key=statements.key(results),
            notes=statements.study_notes(results),
            portfolios=[
                _portfolio(results, portfolio, known)
                for portfolio in content.portfolios_of(results)
            ],
            diagnostics=_drawn(diagnostic_plots(results), known),
            warnings=manifest["warnings"],
            config=yaml.safe_dump(
                manifest["config"], sort_keys=False, allow_unicode=True, default_flow_style=None
            ),
            versions=manifest["versions"],
        )
