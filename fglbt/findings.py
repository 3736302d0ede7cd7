"""Things that a user should know about the data or the run, short of an error."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A `warning` may change the answer, and `run` prints it. A `note` is for `check` alone."""

    severity: Literal["warning", "note"]
    topic: str
    message: str


def warning(topic: str, message: str) -> Finding:
    return Finding("warning", topic, message)


def note(topic: str, message: str) -> Finding:
    return Finding("note", topic, message)


def serious(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity == "warning"]


def condensed(findings: Iterable[Finding], most: int) -> list[Finding]:
    """At most `most` findings on each topic, then a count of the rest; warnings first."""
    groups: dict[tuple[str, str], list[Finding]] = {}
    for finding in dict.fromkeys(findings):
        groups.setdefault((finding.severity, finding.topic), []).append(finding)
    kept = []
    for group in sorted(groups.values(), key=lambda group: group[0].severity != "warning"):
        kept += group[:most]
        if len(group) > most:
            rest = f"{len(group) - most} more like this; `fglbt check CONFIG --all` lists them."
            kept.append(Finding(group[0].severity, group[0].topic, rest))
    return kept
