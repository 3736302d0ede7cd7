from pathlib import Path
from typing import Any

import click

import fglbt
from fglbt.cli import options


@click.command("run")
@click.argument("config", type=options.PATH)
@options.backtest
def command(
    config: Path, out: Path | None, settings: tuple[str, ...], quiet: bool, **execution: Any
) -> None:
    """Backtest a config and print the tables."""
    from fglbt.cli import terminal
    from fglbt.report.formats import blocks_of
    from fglbt.report.view import View

    with terminal.reporting(quiet):
        results = fglbt.run(config, overrides=options.overrides(settings, out), **execution)
    terminal.show(blocks_of(results, View(comparisons=False)))
    terminal.say_what_was_done(results.manifest, quiet)
