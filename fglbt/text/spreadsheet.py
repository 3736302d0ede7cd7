"""CSV in which a name stays text when a spreadsheet opens it."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_RISKY = r"'*[-=+@\t\r]"


def guarded(text: str) -> str:
    """An apostrophe before anything that a spreadsheet would run as a formula."""
    return f"'{text}" if re.match(_RISKY, text) else text


def unguarded(text: str) -> str:
    return text[1:] if re.match(f"'{_RISKY}", text) else text


def to_csv(frame: "pd.DataFrame", index: bool = False) -> str:
    safe = frame.copy()
    for name in frame.select_dtypes(include=["object", "string", "category"]):
        safe[name] = [guarded(cell) if isinstance(cell, str) else cell for cell in frame[name]]
    return safe.rename(columns=guarded).to_csv(index=index, lineterminator="\n")
