from pathlib import Path

import click

from fglbt.cli import options

_SHOWN_ON_A_TOPIC = 10


@click.command("check")
@click.argument("config", type=options.PATH)
@click.option(
    "--export",
    type=options.PATH,
    metavar="FILE.parquet",
    help="Write the returns as understood: wide, simple, decimal.",
)
@click.option(
    "--all", "everything", is_flag=True, help="List every finding, not ten on each topic."
)
@options.settings
def command(config: Path, export: Path | None, everything: bool, settings: tuple[str, ...]) -> None:
    """Show how the data was understood, and what looks wrong."""
    from fglbt.api.checking import export_returns, inspect
    from fglbt.cli import terminal
    from fglbt.config.loading import load_config, naming
    from fglbt.config.methods import resolve_methods
    from fglbt.findings import condensed
    from fglbt.panel.panel import load_panel

    overrides = options.overrides(settings)
    with naming(config):
        loaded = load_config(config, overrides)
        methods = resolve_methods(loaded.methods)
        panel = load_panel(loaded.data)
    blocks, findings = inspect(loaded, panel, methods)
    terminal.show(blocks)
    click.echo("\nWhat looks wrong" if findings else "\nNothing looks wrong.")
    terminal.list_findings(condensed(findings, len(findings) if everything else _SHOWN_ON_A_TOPIC))
    if export:
        export_returns(loaded, panel, export)
        terminal.notice(f"The returns are in {export}.")
