from pathlib import Path
from typing import Any

import click

from fglbt.cli import options
from fglbt.cli.run import backtest_and_show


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
@options.backtest
def command(
    config: Path | None,
    methods: str | None,
    returns: Path | None,
    out: Path | None,
    settings: tuple[str, ...],
    **execution: Any,
) -> None:
    """Rank methods, and test each against the first.

    Data comes from CONFIG, else --returns, else ./config.yaml, else the bundled demo. Results go
    to results-compare/ unless --out is given.
    """
    from fglbt.cli import terminal
    from fglbt.config.loading import load_config, naming
    from fglbt.config.methods import resolve_methods
    from fglbt.errors import ConfigError

    source, description = _data_source(config, returns)
    terminal.notice(f"Data: {description}.")
    overrides = [
        ("output", Path("results-compare").absolute()),
        ("inference.benchmark", None),
        *options.overrides(settings, out),
    ]
    with naming(source):
        loaded = load_config(source, overrides)
    with naming(source if methods is None else "--methods"):
        chosen = resolve_methods(
            options.chosen_entries(options.split(methods), loaded.methods) or loaded.methods
        )
        if len(chosen) < 2:
            raise ConfigError("a comparison needs two or more methods, such as fgl,poet.")
    inference = loaded.inference.model_copy(
        update={"benchmark": loaded.inference.benchmark or chosen[0].name}
    )
    with naming(source):
        backtest_and_show(
            loaded.model_copy(update={"inference": inference}), chosen, True, **execution
        )
