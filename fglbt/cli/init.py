from pathlib import Path

import click

from fglbt.cli import options
from fglbt.errors import ConfigError
from fglbt.results.writing import create_files


def _demo_files() -> dict[str, bytes]:
    demo = options.demo_folder()
    paths = (path for path in sorted(demo.rglob("*")) if path.is_file())
    return {str(path.relative_to(demo)): path.read_bytes() for path in paths}


def _write_own(returns: Path, folder: Path, settings: tuple[str, ...]) -> None:
    from fglbt.api.starting import starter
    from fglbt.cli import terminal
    from fglbt.notices.findings import announcing

    with terminal.reporting(), announcing():
        text = starter(returns, folder, options.overrides(settings))
        create_files(folder, {"config.yaml": text.encode()})
        terminal.emit(text)


@click.command("init")
@click.argument("folder", metavar="[DIR]", type=options.PATH, default=".")
@click.option(
    "--returns",
    type=options.PATH,
    metavar="PATH",
    help="Write a config for your own file or folder, in place of the demo.",
)
@options.settings
def command(folder: Path, returns: Path | None, settings: tuple[str, ...]) -> None:
    """Write a config.yaml, for the demo or for your own returns.

    Nothing is overwritten.
    """
    if returns:
        _write_own(returns, folder, settings)
    elif settings:
        raise ConfigError("--set goes with --returns. For the demo, edit its config.yaml.")
    else:
        create_files(folder, _demo_files())
    config = folder / "config.yaml"
    click.echo(f"Wrote {config}{'' if returns else ' and the demo data'}. Next: fglbt run {config}")
