from pathlib import Path

import click

from fglbt.cli import options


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
@click.option("--cost-bps", type=float, help="Reprice every trade at this cost.")
@click.option("--years", is_flag=True, help="Add the calendar years to the named periods.")
@click.option(
    "--table",
    type=click.Choice(["summary", "subperiods", "comparison"]),
    default="summary",
    show_default=True,
    help="The table that csv prints.",
)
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
    years: bool,
    table: str,
    fragment: bool,
    charts: str | None,
) -> None:
    """Make tables, charts or a page from a results folder."""
    from fglbt.cli import terminal
    from fglbt.report import content, latex, plain
    from fglbt.report.selection import Selection, select
    from fglbt.results.folder import REPORT_CHARTS, REPORT_PAGE, load_results
    from fglbt.results.writing import replace_file
    from fglbt.spreadsheet import to_csv

    first, last = options.day("--start", start, last=False), options.day("--end", end, last=True)
    results = select(
        load_results(folder),
        Selection(options.split(methods), options.split(portfolios), first, last, cost_bps),
    )
    if form == "table":
        terminal.show(content.text_report(results, years, comparisons=True))
    elif form == "markdown":
        click.echo(
            plain.to_markdown(content.text_report(results, years, comparisons=True)), nl=False
        )
    elif form == "csv":
        click.echo(to_csv(getattr(results, table)), nl=False)
    elif form == "json":
        click.echo(plain.to_json(results), nl=False)
    elif form == "latex":
        click.echo(latex.to_latex(results, years, fragment), nl=False)
    else:
        from fglbt.report.page import to_html

        replace_file(folder / REPORT_PAGE, to_html(results).encode())
        click.echo(folder / REPORT_PAGE)
    if charts:
        from fglbt.report.charts import save_charts

        saved = save_charts(results, folder / REPORT_CHARTS, charts)
        terminal.notice(f"{len(saved)} charts are in {folder / REPORT_CHARTS}.")
