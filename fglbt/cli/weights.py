from pathlib import Path

import click

from fglbt.cli import options


@click.command("weights")
@click.argument("config", type=options.PATH)
@click.option("--date", help="Form the portfolio at this date's close.  [default: the last row]")
@click.option(
    "--holdings",
    type=options.PATH,
    metavar="FILE",
    help="Columns asset and weight: show the trades.",
)
@click.option("--methods", metavar="A,B,...", help="Only these methods.  [default: the config's]")
@click.option(
    "--portfolios", metavar="A,B,...", help="Only these portfolios.  [default: the config's]"
)
@click.option(
    "--format", "form", type=click.Choice(["table", "csv"]), default="table", show_default=True
)
@options.settings
@options.no_cache
@options.workers
def command(
    config: Path,
    date: str | None,
    holdings: Path | None,
    methods: str | None,
    portfolios: str | None,
    form: str,
    settings: tuple[str, ...],
    no_cache: bool,
    jobs: int | None,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Show the portfolio to hold, and the trades that reach it."""
    from fglbt.api.study import serious
    from fglbt.backtest.engine import Execution
    from fglbt.backtest.latest import advise, held_weights, row_of
    from fglbt.backtest.plan import make_plan
    from fglbt.cli import terminal
    from fglbt.config.loading import load_config, naming
    from fglbt.config.methods import resolve_methods
    from fglbt.panel.audit import audit
    from fglbt.panel.panel import load_panel
    from fglbt.reading.by_asset import read_by_asset
    from fglbt.report.advice import advice_sheets
    from fglbt.spreadsheet import to_csv

    day = options.day("--date", date, last=True)
    overrides = [*options.overrides(settings), ("inference.benchmark", None)]
    overrides += [("portfolios", options.split(portfolios))] if portfolios else []
    with naming(config):
        loaded = load_config(config, overrides)
        chosen = resolve_methods(
            options.chosen_entries(options.split(methods), loaded.methods) or loaded.methods
        )
        panel = load_panel(loaded.data)
        plan = make_plan(loaded, panel, chosen, row_of(panel, day))
    held = None
    if holdings:
        listed, _ = read_by_asset(
            "--holdings", holdings, ("weight", "weights", "holding"), plan.findings
        )
        held = held_weights(panel, listed, str(holdings))
    with terminal.progress("Fitting windows", quiet) as progress:
        advice = advise(plan, held, Execution(jobs, scheduler, not no_cache, progress))
    terminal.warn(serious([*panel.findings, *audit(panel), *plan.findings]))
    if form == "csv":
        click.echo(
            to_csv(
                advice.weights.merge(
                    advice.overview[["method", "portfolio", "predicted_risk", "leverage"]]
                )
            ),
            nl=False,
        )
    else:
        terminal.show(advice_sheets(advice.weights, advice.overview, panel.periods_per_year or 1))
