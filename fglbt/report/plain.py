"""Markdown and JSON."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from fglbt.report.sheet import Sheet


def _escaped(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\n", " ")
    # An underscore inside a word is not emphasis, and is easier to read left alone.
    return re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _markdown_table(sheet: Sheet) -> str:
    rule = [":--" if i < sheet.labels else "--:" for i in range(len(sheet.headers))]
    header, *body = ([_escaped(cell) for cell in row] for row in [sheet.headers, *sheet.rows])
    table = "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])
    return "\n\n".join([f"### {_escaped(sheet.title)}", table, *map(_escaped, sheet.notes)])


def to_markdown(blocks: Iterable[Sheet | str]) -> str:
    return (
        "\n\n".join(_escaped(b) if isinstance(b, str) else _markdown_table(b) for b in blocks)
        + "\n"
    )


def _json_value(value: Any) -> Any:
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    return str(value.date()) if isinstance(value, pd.Timestamp) else value


def to_json(frames: Mapping[str, pd.DataFrame], texts: Mapping[str, Any]) -> str:
    records = {
        name: [
            {key: _json_value(value) for key, value in row.items()}
            for row in frame.to_dict("records")
        ]
        for name, frame in frames.items()
    }
    return json.dumps({**records, **texts}, indent=2, allow_nan=False) + "\n"
