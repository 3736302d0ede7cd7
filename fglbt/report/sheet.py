"""A table of finished text that any format can draw, and how numbers are written in it."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

_STARS = ((0.01, "***"), (0.05, "**"), (0.10, "*"))
_LARGE = ((1e12, "T"), (1e9, "B"), (1e6, "M"))
_LONGEST_LABEL = 16
_MOST_NAMED = 5
STARS_KEY = "* p<0.10, ** p<0.05, *** p<0.01"


@dataclass(frozen=True)
class Sheet:
    """A table of text. The first `labels` columns are words, and a header may hold newlines."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int = 1
    notes: list[str] = field(default_factory=list)

    def widths(self) -> list[int]:
        """Each column's width in characters, with its stars hanging to the right of its digits."""
        widths = []
        for header, *cells in zip(self.headers, *self.rows, strict=True):
            lines = "\n".join(cells).split("\n")
            marks = max(len(line) - len(line.rstrip("*")) for line in lines)
            digits = max(len(line.rstrip("*")) for line in lines)
            widths.append(max(digits + marks, *map(len, header.split("\n"))))
        return widths

    def split(self, width: int) -> "list[Sheet]":
        """Parts that each fit the width, with the labels repeated. Long labels can wrap."""
        widths, labels = self.widths(), list(range(self.labels))
        room = width + 1 - sum(min(widths[i], _LONGEST_LABEL) + 1 for i in labels)
        groups: list[list[int]] = [[]]
        for column in range(self.labels, len(widths)):
            if groups[-1] and sum(widths[i] + 1 for i in [*groups[-1], column]) > room:
                groups.append([])
            groups[-1].append(column)
        return [
            replace(
                self,
                headers=[self.headers[i] for i in labels + group],
                rows=[[row[i] for i in labels + group] for row in self.rows],
            )
            for group in groups
        ]


def sheet_of(
    title: str, columns: Mapping[str, Iterable[str]], labels: int = 1, notes: Iterable[str] = ()
) -> Sheet:
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Sheet(title, list(columns), rows, labels, list(notes))


def joined(names: Iterable[str]) -> str:
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


def subject(names: Iterable[str], singular: str = "", plural: str = "") -> str:
    """The methods by name, or their number if they are many, with the verb that fits."""
    listed = list(names)
    who = joined(listed) if len(listed) <= _MOST_NAMED else f"{len(listed)} methods"
    return f"{who} {singular if len(listed) == 1 else plural}".rstrip()


def written(value: Any) -> str:
    """A setting as a config has it."""
    if isinstance(value, str):
        return value
    text = json.dumps(
        value, ensure_ascii=False, default=lambda v: v.item() if hasattr(v, "item") else str(v)
    )
    return text.replace('"', "")


def number(value: float, decimals: int = 2) -> str:
    """A number with no exponent, even if it is as large as a levered cumulative return."""
    if math.isnan(value):
        return "-"
    if abs(value) >= 1e15:
        return ">999T" if value > 0 else "<-999T"
    for size, letter in _LARGE:
        if abs(value) >= size:
            return f"{value / size:.{0 if abs(value) >= 100 * size else 1}f}{letter}"
    return f"{value:z,.{0 if abs(value) >= 1000 else decimals}f}"


def percent(value: float, decimals: int = 1) -> str:
    return number(100 * value, decimals)


def stars(p_value: float) -> str:
    return next((mark for level, mark in _STARS if p_value < level), "")


def p_text(p_value: float) -> str:
    """With more digits where three would round it up to a level that it is under."""
    if p_value < 0.001:
        return "<0.001"
    decimals = next(n for n in count(3) if stars(round(p_value, n)) == stars(p_value))
    return number(p_value, decimals)
