from pathlib import Path
from typing import Any

import click

import fglbt
from fglbt.cli import options


@click.command("weights")
@click.argument("config", type=options.PATH)
@options.account
@click.option(
    "--min-trade",
    callback=options.fraction,
    default="0",
    metavar="FRACTION",
    help="Make no trade under this fraction of wealth.",
)
@click.option(
    "--cash-buffer",
    callback=options.fraction,
    metavar="FRACTION",
    help="The fraction of wealth to leave in cash. It turns on --reserve-costs.",
)
@click.option(
    "--reserve-costs", is_flag=True, help="Leave cash for the costs, even if trades are in weights."
)
@click.option(
    "--cash-flow",
    type=float,
    default=0.0,
    metavar="MONEY",
    help="Money that comes in, or goes out if negative.",
)
@click.option("--keep", metavar="A,B,...", multiple=True, help="Holdings that must not be traded.")
@click.option("--fractional", is_flag=True, help="Allow fractions of a share.")
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="Save the orders, the limits and the new holdings.",
)
@click.option("--methods", metavar="A,B,...", help="Only these methods.  [default: the config's]")
@options.portfolios
@click.option(
    "--format", "form", type=click.Choice(["table", "csv"]), default="table", show_default=True
)
@options.settings
@options.no_cache
@options.workers
def command(
    config: Path,
    methods: str | None,
    portfolios: str | None,
    keep: tuple[str, ...],
    form: str,
    settings: tuple[str, ...],
    quiet: bool,
    **arguments: Any,
) -> None:
    """Show the portfolio to hold, and the orders that reach it."""
    from fglbt.cli import terminal
    from fglbt.report.advice import advice_sheets
    from fglbt.text.spreadsheet import to_csv

    with terminal.reporting(quiet), terminal.stray_output_to_stderr():
        lines = fglbt.weights(
            config,
            methods=options.split(methods),
            portfolios=options.split(portfolios),
            keep=options.split(",".join(keep)),
            overrides=options.overrides(settings),
            **arguments,
        )
    if form == "csv":
        terminal.emit(to_csv(lines))
    else:
        terminal.show(advice_sheets(lines))
