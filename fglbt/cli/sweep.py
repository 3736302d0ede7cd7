from pathlib import Path
from typing import Any

import click

import fglbt
from fglbt.cli import options
from fglbt.errors import ConfigError


def _grid(texts: tuple[str, ...]) -> dict[str, list[Any]]:
    from fglbt.config.loading import parse_override

    grid = {}
    for text in texts:
        key, equals, values = text.partition("=")
        if not equals or key.strip() in grid:
            raise ConfigError(f"--vary {text}: expected KEY=V1,V2, and each key once.")
        key, listed = parse_override(f"{key}=[{values}]", "--vary")
        grid[key] = listed
    return grid


@click.command("sweep")
@click.argument("config", type=options.PATH)
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=V1,V2",
    help="A key and its values, such as backtest.window=252,504. Repeatable.",
)
@options.backtest
def command(
    config: Path,
    vary: tuple[str, ...],
    out: Path | None,
    settings: tuple[str, ...],
    quiet: bool,
    **execution: Any,
) -> None:
    """Run a study for each combination of settings.

    All are measured on the dates that they share. Results go to results-sweep/ unless --out or the
    config names a folder.
    """
    from fglbt.cli import terminal
    from fglbt.report.formats import blocks_of
    from fglbt.report.view import View

    with terminal.reporting(quiet):
        found = fglbt.sweep(
            config, _grid(vary), overrides=options.overrides(settings, out), **execution
        )
    terminal.show(blocks_of(found, View()))
    terminal.say_what_was_done(found.manifest, quiet)
