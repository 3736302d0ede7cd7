from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fglbt.cli import options

if TYPE_CHECKING:
    from fglbt.config.methods import Method
    from fglbt.config.sections import Config


def backtest_and_show(
    config: "Config",
    methods: "list[Method]",
    comparisons: bool,
    *,
    jobs: int | None,
    scheduler: str | None,
    no_cache: bool,
    quiet: bool,
) -> None:
    from fglbt.api.study import run_study
    from fglbt.backtest.engine import Execution
    from fglbt.cli import terminal
    from fglbt.report.content import text_report

    with terminal.progress("Fitting windows", quiet) as progress:
        results = run_study(
            config, methods, Execution(jobs, scheduler, not no_cache, progress), terminal.warn
        )
    terminal.show(text_report(results, comparisons=comparisons))
    fits = results.manifest["fits"]
    written = f" Results are in {config.output}." if config.output else ""
    terminal.notice(
        f"{fits['computed']:,} fits computed, {fits['reused']:,} from the cache.{written}", quiet
    )


@click.command("run")
@click.argument("config", type=options.PATH)
@options.backtest
def command(config: Path, out: Path | None, settings: tuple[str, ...], **execution: Any) -> None:
    """Backtest a config and print the tables."""
    from fglbt.config.loading import load_config, naming
    from fglbt.config.methods import resolve_methods

    overrides = options.overrides(settings, out)
    with naming(config):
        loaded = load_config(config, overrides)
        backtest_and_show(loaded, resolve_methods(loaded.methods), False, **execution)
