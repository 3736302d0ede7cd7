from pathlib import Path
from typing import Any

import click

import fglbt
from fglbt.cli import options


@click.command("explain")
@click.argument("config", type=options.PATH)
@options.account
@click.option("--methods", metavar="A,B,...", help="Only these methods.  [default: the config's]")
@options.portfolios
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json", "html"]),
    default="table",
    show_default=True,
    help="html writes explain.html; the others print.",
)
@click.option(
    "--out", type=options.PATH, metavar="DIR", help="Save the page, and each table as CSV."
)
@options.settings
@options.no_cache
@options.workers
def command(
    config: Path,
    methods: str | None,
    portfolios: str | None,
    form: str,
    out: Path | None,
    settings: tuple[str, ...],
    quiet: bool,
    **arguments: Any,
) -> None:
    """Show one date's graph and factors, and where the risk is."""
    from fglbt.cli import terminal
    from fglbt.report.explanation.views import short_view
    from fglbt.results.folder import EXPLANATION_PAGE
    from fglbt.results.writing import replace_file

    with terminal.reporting(quiet), terminal.stray_output_to_stderr():
        found = fglbt.explain(
            config,
            methods=options.split(methods),
            portfolios=options.split(portfolios),
            overrides=options.overrides(settings),
            out=out,
            **arguments,
        )
    page = (out or Path()) / EXPLANATION_PAGE
    if form == "json":
        terminal.emit(found.report(form))
    elif form == "html":
        if out is None:
            with terminal.reporting(quiet):
                replace_file(page.parent, page.name, found.report(form).encode())
        click.echo(page)
    else:
        terminal.show(short_view(found))
        where = f"are in {page}" if out else "come with --format html"
        terminal.notice(f"The pictures, and every method's tables, {where}.", quiet)
