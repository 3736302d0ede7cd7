"""All printing. Results go to standard output; progress and warnings to standard error."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from fglbt.errors import printable
from fglbt.findings import Finding, condensed
from fglbt.report.sheet import Sheet

_WIDEST = 110
_SHOWN_ON_A_TOPIC = 2
_LOG_STEPS = 4


def _console() -> Console:
    """Nothing is read as markup, so a name such as [red]x stays text."""
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = min(console.width, _WIDEST)
    return console


def _aligned(cells: Sequence[str]) -> list[str]:
    """Pad a column so that stars do not push its digits out of line."""
    marks = [len(cell) - len(cell.rstrip("*")) for cell in cells]
    return [cell + "\xa0" * (max(marks) - count) for cell, count in zip(cells, marks, strict=True)]


def _table(sheet: Sheet, width: int) -> Table:
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1), header_style="bold"
    )
    columns = [list(column) for column in zip(*sheet.rows, strict=True)]
    columns[sheet.labels :] = map(_aligned, columns[sheet.labels :])
    needed = sum(
        max(map(len, [*header.split("\n"), *column])) + 3
        for header, column in zip(sheet.headers, columns, strict=False)
    )
    if needed - 3 > width:
        table.padding = (0, 0)
    for position, header in enumerate(sheet.headers):
        is_label = position < sheet.labels
        table.add_column(
            Text(header),
            justify="left" if is_label else "right",
            overflow="fold",
            no_wrap=not is_label,
        )
    for row in zip(*columns, strict=True):
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def show(blocks: Iterable[Sheet | str]) -> None:
    console = _console()
    for position, block in enumerate(blocks):
        if position:
            console.print()
        if isinstance(block, str):
            console.print(printable(block))
            continue
        console.print(printable(block.title), style="bold")
        with console.capture() as captured:
            console.print(_table(block, console.width))
        click.echo(captured.get().replace("\xa0", " "), nl=False)
        for note in block.notes:
            console.print(printable(note))


def notice(message: str, quiet: bool = False) -> None:
    if not quiet:
        click.echo(printable(message), err=True)


def warn(findings: Sequence[Finding]) -> None:
    for finding in condensed(findings, _SHOWN_ON_A_TOPIC):
        notice(f"Warning ({finding.topic}): {finding.message}")


@contextmanager
def progress(label: str, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a few lines in a log."""
    console = Console(stderr=True)
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=4)
    task = bar.add_task(label)

    def update(done: int, total: int) -> None:
        if quiet:
            return
        if console.is_terminal:
            bar.update(task, completed=done, total=total)
            bar.stop() if done == total else bar.start()
        elif total >= 20 and done and done * _LOG_STEPS // total > (done - 1) * _LOG_STEPS // total:
            notice(f"{label} {done}/{total}")

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def list_findings(findings: Sequence[Finding]) -> None:
    """One line each and unwrapped, so that they can be searched."""
    for finding in findings:
        click.echo(printable(f"  {finding.severity} ({finding.topic}): {finding.message}"))
