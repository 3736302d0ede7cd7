"""A table of finished text that any format can draw, and how numbers are written in it."""

import math
from dataclasses import dataclass, field

_STARS = ((0.01, "***"), (0.05, "**"), (0.10, "*"))
STARS_KEY = "* p<0.10, ** p<0.05, *** p<0.01"


@dataclass(frozen=True)
class Sheet:
    """A header may hold newlines. The first `labels` columns are text and the rest are numbers."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int = 1
    notes: list[str] = field(default_factory=list)


def number(value: float, decimals: int = 2) -> str:
    if math.isnan(value):
        return "-"
    if abs(value) >= 1e6:
        return f"{value:.0e}".replace("e+0", "e").replace("e+", "e")
    return f"{value:z,.{0 if abs(value) >= 1000 else decimals}f}"


def percent(value: float, decimals: int = 1) -> str:
    return number(100 * value, decimals)


def stars(p_value: float) -> str:
    return next((mark for level, mark in _STARS if p_value < level), "")


def p_text(p_value: float) -> str:
    return "<0.001" if p_value < 0.001 else number(p_value, 3)
