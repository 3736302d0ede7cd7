from pathlib import Path
from typing import Any

import click

from fglbt.cli import options


def _data_source(config: Path | None, returns: Path | None) -> tuple[Path | dict[str, Any], str]:
    if config:
        return config, f"{config}" + (", not --returns" if returns else "")
    if returns:
        return {"data": {"returns": str(returns)}}, str(returns)
    if Path("config.yaml").exists():
        return Path("config.yaml"), "./config.yaml"
    return options.demo_folder() / "config.yaml", "the bundled demo (30 Ken French portfolios)"


@click.command("compare")
@click.argument("config", type=options.PATH, required=False)
@click.option(
    "--methods",
    metavar="A,B,...",
    help="Each is tested against the first.  [default: the config's]",
)
@click.option(
    "--returns", type=options.PATH, metavar="FILE", help="A returns file, when there is no CONFIG."
)
@options.portfolios
@options.backtest
def command(
    config: Path | None,
    methods: str | None,
    returns: Path | None,
    portfolios: str | None,
    out: Path | None,
    settings: tuple[str, ...],
    quiet: bool,
    **execution: Any,
) -> None:
    """Rank methods, and test each against the first.

    Data comes from CONFIG, else --returns, else ./config.yaml, else the bundled demo. Results go
    to results-compare/ unless --out is given.
    """
    from fglbt.api.running import compare
    from fglbt.cli import terminal
    from fglbt.execution.options import Execution
    from fglbt.report.formats import blocks_of
    from fglbt.report.view import View

    source, description = _data_source(config, returns)
    terminal.notice(f"Data: {description}.")
    overrides = {"output": Path("results-compare").absolute()} | options.overrides(settings, out)
    if portfolios:
        overrides["portfolios"] = options.split(portfolios)
    with terminal.reporting(quiet):
        results = compare(source, options.split(methods), overrides, Execution(**execution))
    terminal.show(blocks_of(results, View()))
    terminal.say_what_was_done(results.manifest, quiet)
