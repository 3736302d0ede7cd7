"""All printing. Results go to standard output; progress and warnings to standard error."""

import ctypes
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from fglbt.errors import printable
from fglbt.notices.findings import Finding, Listener, condensed, listening
from fglbt.report import caveats
from fglbt.report.sheet import Sheet
from fglbt.report.text import to_text

_COMPILING = (
    "Compiling solvers for this machine. This happens once for each; later runs are faster."
)
_WIDEST = 110
_SHOWN_ON_A_TOPIC = 2
_FEW_WARNINGS = 5  # with more, each topic gets one line
_STANDARD_OUTPUT, _STANDARD_ERROR = 1, 2
_LOG_STEPS = 4
_WORTH_LOGGING = 20


def screen() -> dict[str, Any]:
    """How text is laid out for standard output."""
    return {"width": min(shutil.get_terminal_size().columns, _WIDEST), "bold": sys.stdout.isatty()}


def show(blocks: Iterable[Sheet | str]) -> None:
    click.echo(to_text(blocks, **screen()), nl=False)


def emit(text: str) -> None:
    """A file or a pipe gets every character, and a terminal none that it would obey."""
    click.echo(printable(text) if sys.stdout.isatty() else text, nl=False, color=True)


def notice(message: str, quiet: bool = False) -> None:
    if not quiet:
        click.echo(printable(message), err=True)


def say_what_was_done(manifest: dict[str, Any], quiet: bool) -> None:
    fits, output = manifest["fits"], manifest["config"]["output"]
    written = f" Results are in {output}." if output else ""
    notice(
        f"{fits['computed']:,} fits computed, {fits['reused']:,} from the cache.{written}", quiet
    )


class _Printer(Listener):
    """Progress is a bar on a terminal, and a few lines in a log."""

    def __init__(self, quiet: bool) -> None:
        self.quiet, self.console = quiet, Console(stderr=True)
        columns = (
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
        )
        self.bar = Progress(*columns, console=self.console, transient=True, refresh_per_second=4)
        self.task, self.has_compiled = self.bar.add_task(""), False

    def progress(self, label: str, done: int, total: int) -> None:
        if self.quiet:
            return
        passed_a_step = done * _LOG_STEPS // total > max(done - 1, 0) * _LOG_STEPS // total
        if not self.console.is_terminal:
            if total >= _WORTH_LOGGING and passed_a_step:
                notice(f"{label} {done}/{total}")
        elif done == total:
            self.close()
        elif self.bar.live.is_started:
            self.bar.update(self.task, completed=done)
        else:
            self.bar.reset(self.task, total=total, completed=done, description=label)
            self.bar.start()

    def compiling(self) -> None:
        notice(_COMPILING, self.quiet or self.has_compiled)
        self.has_compiled = True

    def warn(self, findings: Sequence[Finding]) -> None:
        shown = condensed(findings, _SHOWN_ON_A_TOPIC)
        for finding in shown if len(shown) <= _FEW_WARNINGS else condensed(findings, 1):
            if finding.topic != caveats.TOPIC:  # the report starts with those
                notice(f"Warning ({finding.topic}): {finding.message}")

    def close(self) -> None:
        if self.bar.live.is_started:
            self.bar.stop()


@contextmanager
def reporting(quiet: bool = False) -> Iterator[None]:
    """Print the progress and the warnings of whatever runs inside."""
    printer = _Printer(quiet)
    try:
        with listening(printer):
            yield
    finally:
        printer.close()


@contextmanager
def stray_output_to_stderr() -> Iterator[None]:
    """Some versions of HiGHS print debugging lines from C, which would corrupt a CSV."""
    c_library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    original = os.dup(_STANDARD_OUTPUT)
    os.dup2(_STANDARD_ERROR, _STANDARD_OUTPUT)
    try:
        yield
    finally:
        c_library.fflush(None)
        os.dup2(original, _STANDARD_OUTPUT)
        os.close(original)
