"""Options that several commands share."""

from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import click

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
    help="Override a config key, such as backtest.cost_bps=25. Repeatable.",
)
workers = _stack(
    click.option("--jobs", type=click.IntRange(1), help="Workers to use.  [default: every core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
    click.option("--quiet", is_flag=True, help="Show no progress or notices. Warnings still show."),
)
no_cache = click.option(
    "--no-cache",
    "cache",
    is_flag=True,
    callback=lambda context, option, given: not given,
    help="Neither read nor write cached fits.",
)
portfolios = click.option(
    "--portfolios", metavar="A,B,...", help="Only these portfolios.  [default: the config's]"
)
backtest = _stack(
    click.option("--out", type=PATH, metavar="DIR", help="The results folder."),
    settings,
    no_cache,
    workers,
)


def split(names: str | None) -> list[str]:
    return [name.strip() for name in (names or "").split(",") if name.strip()]


def overrides(settings: Sequence[str], out: Path | None = None) -> dict[str, Any]:
    """Unlike paths in a config, --out is relative to the working folder."""
    from fglbt.config.loading import parse_override

    found: dict[str, Any] = {}
    for key, value in [
        *map(parse_override, settings),
        *([("output", out.absolute())] if out else []),
    ]:
        found.pop(key, None)  # a repeated key takes effect where it last stands
        found[key] = value
    return found


def demo_folder() -> Path:
    return Path(str(resources.files("fglbt"))) / "demo"


def source(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """A path, or a source's keys as a config writes them: {path: book.xlsx, sheet: Now}."""
    if not (text and text.startswith("{")) or Path(text).exists():
        return text
    from fglbt.config.yaml_text import parse_yaml

    return parse_yaml(text)


def fraction(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """Such as 0.005 or 0.5%."""
    try:
        return text if text is None else float(text)
    except ValueError:
        return text  # a percentage, or a mistake that the command will name


account = _stack(
    click.option(
        "--date", help="Form the portfolio at this date's close.  [default: the last row]"
    ),
    click.option(
        "--holdings",
        callback=source,
        metavar="FILE",
        help="What you hold: an asset column, and a weight, shares or value column.",
    ),
    click.option(
        "--unknown-holdings",
        type=click.Choice(["keep", "sell"]),
        help="What to do with a holding that is not in the returns.",
    ),
    click.option(
        "--value",
        type=float,
        metavar="AMOUNT",
        help="The account's value, if the holdings do not give it.",
    ),
    click.option(
        "--prices",
        callback=source,
        metavar="FILE",
        help="A table with the columns asset and price, and optionally lot.",
    ),
)
