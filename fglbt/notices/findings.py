"""The one channel for warnings, notes and progress.

Any code calls `warn` or `note`. The finding goes to the innermost `collecting` block, or else to
the listener: the terminal for the command line, and `warnings.warn` for a Python program. Each
thread has its own blocks, and an executor passes its workers' findings on in task order.
"""

import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from inspect import currentframe
from typing import Literal

_WARNED_ON_A_TOPIC = 3
# `check` fits nothing, so it cannot list these.
_OF_RESULTS = (
    "caveat",
    "estimate",
    "forecast",
    "low risk",
    "ruin",
    "your code",
    "failed window",
    "holdings",
    "orders",
)


@dataclass(frozen=True)
class Finding:
    """A `warning` may change the answer, and `run` prints it. A `note` is for `check` alone."""

    severity: Literal["warning", "note"]
    topic: str
    message: str


def serious(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity == "warning"]


def condensed(findings: Iterable[Finding], most: int) -> list[Finding]:
    """At most `most` findings on each topic, the last with a count of the rest; warnings first."""
    groups: dict[tuple[str, str], list[Finding]] = {}
    for finding in dict.fromkeys(findings):
        groups.setdefault((finding.severity, finding.topic), []).append(finding)
    kept = []
    for group in sorted(groups.values(), key=lambda group: group[0].severity != "warning"):
        kept += group[:most]
        if len(group) > most:
            is_listed = group[0].topic not in _OF_RESULTS
            where = "; `fglbt check CONFIG --all` lists them" if is_listed else ""
            rest = f"({len(group) - most} more like this{where}.)"
            kept[-1] = replace(kept[-1], message=f"{kept[-1].message} {rest}")
    return kept


def _depth_of_the_caller() -> int:
    """The `stacklevel` at which a warning points to the user's own line."""
    depth, frame = 0, currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("fglbt.", "contextlib")):
        depth, frame = depth + 1, frame.f_back
    return depth


class Listener:
    """Whoever hears of warnings and progress. This one, for Python programs, shows no progress."""

    def progress(self, label: str, done: int, total: int) -> None:
        """`done` of `total` steps are finished."""

    def compiling(self) -> None:
        """A kernel is about to be compiled, which takes seconds."""

    def warn(self, findings: Sequence[Finding]) -> None:
        for finding in condensed(findings, _WARNED_ON_A_TOPIC):
            warnings.warn(f"{finding.topic}: {finding.message}", stacklevel=_depth_of_the_caller())


_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)
_COLLECTED: ContextVar[list[Finding] | None] = ContextVar("findings", default=None)


def listener() -> Listener:
    return _LISTENER.get() or Listener()


@contextmanager
def listening(new: Listener) -> Iterator[None]:
    token = _LISTENER.set(new)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def pass_on(findings: Iterable[Finding]) -> None:
    """Send findings to the innermost `collecting` block, or else their warnings to the listener."""
    collected = _COLLECTED.get()
    if collected is None:
        listener().warn(serious(findings))
    else:
        collected.extend(findings)


def warn(topic: str, message: str) -> None:
    pass_on([Finding("warning", topic, message)])


def note(topic: str, message: str) -> None:
    pass_on([Finding("note", topic, message)])


@contextmanager
def collecting() -> Iterator[list[Finding]]:
    """Keep the findings from inside in a list, each once. They go no further unless passed on."""
    findings: list[Finding] = []
    token = _COLLECTED.set(findings)
    try:
        yield findings
    finally:
        _COLLECTED.reset(token)
        findings[:] = dict.fromkeys(findings)


@contextmanager
def announcing(in_full: Collection[str] = ()) -> Iterator[list[Finding]]:
    """Collect the findings from inside, and pass them on together, so that they are condensed.

    Those on a topic that is wanted `in_full` go one by one.
    """
    with collecting() as findings:
        yield findings
    pass_on(finding for finding in findings if finding.topic not in in_full)
    for finding in findings:
        if finding.topic in in_full:
            pass_on([finding])
