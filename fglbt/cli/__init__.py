"""The command line. Each command imports its heavy parts when it runs, so help is instant."""

import gc
import io
import os
import sys
from typing import Any

import click

import fglbt
from fglbt.cli import (
    cache,
    check,
    compare,
    completion,
    init,
    methods,
    report,
    run,
    schema,
    simulate,
    weights,
)
from fglbt.errors import InputError, RunError, printable

_BAD_INPUT, _INTERRUPTED = 2, 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {printable(str(error))}", err=True)
            ctx.exit(_BAD_INPUT)
        except RunError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException(
                "out of memory. Use fewer --jobs, assets or methods."
            ) from None
        except KeyboardInterrupt:
            click.echo("Interrupted. Earlier results are untouched; run again to resume.", err=True)
            ctx.exit(_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(fglbt.__version__, prog_name="fglbt")
def cli() -> None:
    """Backtest Factor Graphical Lasso and its competitors, after costs.

    Start with: fglbt init && fglbt run config.yaml
    """


for _module in (
    init,
    check,
    run,
    compare,
    report,
    weights,
    simulate,
    methods,
    cache,
    schema,
    completion,
):
    cli.add_command(_module.command)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # workers use one each; spare starting more
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The libraries make many long-lived objects, and scanning them stalls every worker.
    gc.set_threshold(200_000)
    try:
        cli(prog_name="fglbt")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            os._exit(_INTERRUPTED)  # a worker inside a kernel cannot be cancelled
        raise
    finally:
        gc.freeze()
