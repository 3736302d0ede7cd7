from pathlib import Path

import click

import fglbt
from fglbt.cli import options
from fglbt.errors import ConfigError

_STUDIES = ["rates", "competitors", "heavy-tails", "weak-factors"]


def _sizes(flag: str, text: str | None) -> list[int]:
    sizes = options.split(text)
    if text is not None and not (sizes and all(size.isdecimal() for size in sizes)):
        raise ConfigError(f"{flag} cannot be '{text}'. Expected whole numbers, such as 128,256.")
    return [int(size) for size in sizes]


def _write_panel(out: Path, rows: list[int], assets: list[int], seed: int) -> None:
    from fglbt.results.writing import create_files
    from fglbt.simulation.panel import panel_files

    if len(rows) > 1 or len(assets) > 1:
        raise ConfigError("a panel takes one number for --rows and one for --assets.")
    create_files(out, panel_files((rows or [2520])[0], (assets or [500])[0], seed))
    click.echo(f"Wrote a simulated panel. Next: fglbt run {out / 'config.yaml'}")


@click.command("simulate")
@click.argument("study", type=click.Choice([*_STUDIES, "panel"]))
@click.option("--replications", type=click.IntRange(1, 1_000_000), default=100, show_default=True)
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="[default: results-STUDY; for a panel, simulated]",
)
@click.option(
    "--rows", metavar="N,N,...", help="Sample sizes.  [default: the paper's; for a panel, 2520]"
)
@click.option(
    "--assets",
    metavar="N,N,...",
    help="Numbers of assets.  [default: the paper's; for a panel, 500]",
)
@click.option("--methods", metavar="A,B,...", help="[default: the paper's]")
@click.option("--known-factors", is_flag=True, help="Tell the methods the true number of factors.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@options.workers
def command(
    study: str,
    replications: int,
    out: Path | None,
    rows: str | None,
    assets: str | None,
    methods: str | None,
    known_factors: bool,
    seed: int,
    jobs: int | None,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Simulate stock data, or run the paper's Monte Carlo studies.

    `panel` writes daily returns with volumes, listings and delistings, and a config for them.
    """
    sizes = _sizes("--rows", rows), _sizes("--assets", assets)
    if study == "panel":
        _write_panel(out or Path("simulated"), *sizes, seed)
        return
    from fglbt.cli import terminal

    folder = out or Path(f"results-{study}")
    with terminal.reporting(quiet):
        errors = fglbt.simulate(
            study,
            methods=options.split(methods),
            rows=sizes[0],
            assets=sizes[1],
            replications=replications,
            known_factors=known_factors,
            seed=seed,
            out=folder,
            jobs=jobs,
            scheduler=scheduler,
        )
    click.echo(errors.attrs["table"], nl=False)
    terminal.notice(f"errors.csv, errors.tex and the figures are in {folder}.", quiet)
