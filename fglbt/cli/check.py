from pathlib import Path

import click

import fglbt
from fglbt.cli import options


@click.command("check")
@click.argument("config", type=options.PATH)
@click.option(
    "--export",
    type=options.PATH,
    metavar="FILE.parquet",
    help="Save the returns as read: simple, in decimals, one column per asset.",
)
@click.option(
    "--doubtful",
    type=options.PATH,
    metavar="FILE.csv",
    help="Save the doubtful returns, to edit and give back as data.corrections.",
)
@click.option(
    "--all",
    "everything",
    is_flag=True,
    help="List every finding, not only the first few on each topic.",
)
@options.settings
def command(
    config: Path,
    export: Path | None,
    doubtful: Path | None,
    everything: bool,
    settings: tuple[str, ...],
) -> None:
    """Show how the data was understood, and what looks wrong.

    The exit status is 2 if no backtest could run.
    """
    from fglbt.api.checking import CANNOT_RUN, check_text, export_doubtful, export_returns
    from fglbt.cli import terminal

    with terminal.reporting():
        found = fglbt.check(config, overrides=options.overrides(settings))
    click.echo(check_text(found, everything, **terminal.screen()), nl=False)
    if export:
        with terminal.reporting():
            export_returns(found, export)
        terminal.notice(f"The returns are in {export}.")
    if doubtful:
        export_doubtful(found, doubtful)
        terminal.notice(f"The doubtful returns are in {doubtful}.")
    if (found.findings.topic == CANNOT_RUN).any():
        raise SystemExit(2)
