from pathlib import Path

import click

from fglbt.cli import options
from fglbt.results.writing import create_files


@click.command("init")
@click.argument("folder", metavar="[DIR]", type=options.PATH, default=".")
def command(folder: Path) -> None:
    """Write a commented config.yaml and the demo data.

    Nothing is overwritten.
    """
    demo = options.demo_folder()
    files = {
        str(path.relative_to(demo)): path.read_bytes()
        for path in sorted(demo.rglob("*"))
        if path.is_file()
    }
    create_files(folder, files)
    click.echo(
        f"Wrote {folder / 'config.yaml'} and the demo data. "
        f"Next: fglbt run {folder / 'config.yaml'}"
    )
