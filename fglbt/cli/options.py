"""Options that several commands share."""

from collections.abc import Callable, Sequence
from datetime import date
from importlib import resources
from pathlib import Path
from typing import Any

import click

from fglbt.errors import ConfigError

Decorator = Callable[[Callable[..., Any]], Any]
PATH = click.Path(path_type=Path)


def _stack(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a config key, as backtest.cost_bps=25. Repeatable.",
)
workers = _stack(
    click.option("--jobs", type=click.IntRange(1), help="Threads to use.  [default: every core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
    click.option("--quiet", is_flag=True, help="Show no progress or notices. Warnings still show."),
)
no_cache = click.option("--no-cache", is_flag=True, help="Neither read nor write cached fits.")
backtest = _stack(
    click.option("--out", type=PATH, metavar="DIR", help="The results folder."),
    settings,
    no_cache,
    workers,
)


def split(names: str | None) -> list[str]:
    return [name.strip() for name in (names or "").split(",") if name.strip()]


def day(flag: str, text: str | None, last: bool) -> date | None:
    from fglbt.config.sections import parse_date

    try:
        return None if text is None else parse_date(text, last)
    except ValueError as error:
        raise ConfigError(f"{flag} cannot be '{text}': {error}.") from None


def overrides(settings: Sequence[str], out: Path | None = None) -> list[tuple[str, Any]]:
    """Unlike paths in a config, --out is relative to the working folder."""
    from fglbt.config.loading import parse_override

    return [*map(parse_override, settings), *([("output", out.absolute())] if out else [])]


def chosen_entries(names: Sequence[str], entries: Sequence[Any]) -> list[Any]:
    """A name that labels one of the config's methods keeps that entry's options."""
    labelled = {str(e.get("name") or e.get("method")): e for e in entries if isinstance(e, dict)}
    return [labelled.get(name, name) for name in names]


def demo_folder() -> Path:
    return Path(str(resources.files("fglbt"))) / "demo"
