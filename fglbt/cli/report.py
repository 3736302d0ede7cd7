from pathlib import Path
from typing import Any

import click

import fglbt
from fglbt.cli import options
from fglbt.errors import ConfigError


@click.command("report")
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json", "markdown", "latex", "html"]),
    default="table",
    show_default=True,
    help="html writes DIR/report.html; the others print.",
)
@click.option("--methods", metavar="A,B,...", help="Show only these methods.")
@click.option("--portfolios", metavar="A,B,...", help="Show only these portfolios.")
@click.option("--start", metavar="DATE", help="Measure from this date.")
@click.option("--end", metavar="DATE", help="Measure up to this date.")
@click.option(
    "--cost-bps", type=float, help="Reprice the trades, as if backtest.cost_bps were this."
)
@click.option(
    "--rank-by",
    type=click.Choice(["risk", "sharpe"]),
    help="[default: what the portfolio aims at]",
)
@click.option("--years", is_flag=True, help="Add the calendar years to the named periods.")
@click.option(
    "--table",
    type=click.Choice(["summary", "subperiods", "comparison", "attribution", "costs", "capacity"]),
    default="summary",
    show_default=True,
    help="The table that csv prints.",
)
@click.option(
    "--layout",
    type=click.Choice(["ranked", "paper"]),
    default="ranked",
    show_default=True,
    help="With latex: a table for each portfolio, or all side by side.",
)
@click.option("--tables", metavar="A,B,...", help="With latex: only these, such as main,risk.")
@click.option(
    "--columns", metavar="A,B,...", help="With latex: only these, such as risk,sharpe,turnover."
)
@click.option(
    "--label-prefix", default="fglbt", help="With latex: the start of each table's label."
)
@click.option("--per-period", is_flag=True, help="With latex: figures per period, not per year.")
@click.option("--fragment", is_flag=True, help="With latex: only the tables, to \\input.")
@click.option(
    "--charts", type=click.Choice(["png", "pdf"]), help="Also save every chart in DIR/charts."
)
def command(
    folder: Path,
    form: str,
    methods: str | None,
    portfolios: str | None,
    start: str | None,
    end: str | None,
    cost_bps: float | None,
    charts: str | None,
    **view: Any,
) -> None:
    """Make tables, charts or a page from a results folder."""
    from fglbt.cli import terminal
    from fglbt.report.caveats import before_the_ranking
    from fglbt.report.formats import blocks_of
    from fglbt.report.view import View
    from fglbt.results.folder import REPORT_CHARTS, REPORT_PAGE
    from fglbt.results.writing import replace_file

    results = fglbt.load_results(folder)
    if isinstance(results, fglbt.Results):
        with terminal.reporting():
            results = results.select(start=start, end=end, cost_bps=cost_bps)
    elif start or end or cost_bps is not None:
        raise ConfigError(
            "a sweep keeps no returns to measure again. Run it with data.start, data.end or "
            "backtest.cost_bps changed; its fits are cached."
        )
    results = results.select(methods=options.split(methods), portfolios=options.split(portfolios))
    view |= {name: options.split(view[name]) for name in ("tables", "columns")}
    if form == "table" and view["layout"] == "ranked" and not (view["tables"] or view["columns"]):
        terminal.show(blocks_of(results, View(view["rank_by"], view["years"])))
    elif form == "html":
        with terminal.reporting():
            replace_file(folder, REPORT_PAGE, results.report(form, **view).encode())
        click.echo(folder / REPORT_PAGE)
    else:
        terminal.emit(results.report(form, **view))
    for caveat in before_the_ranking(results) if form == "csv" else []:
        terminal.notice(f"Warning: {caveat}")
    if charts:
        from fglbt.report.style import to_bytes

        figures = results.charts(rank_by=view["rank_by"])
        with terminal.reporting():
            for name, figure in figures.items():
                replace_file(folder, f"{REPORT_CHARTS}/{name}.{charts}", to_bytes(figure, charts))
        terminal.notice(f"{len(figures)} charts are in {folder / REPORT_CHARTS}.")
