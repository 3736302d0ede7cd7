"""Markdown and JSON."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from fglbt.report.content import footnote_lines, portfolios_of
from fglbt.report.sheet import Sheet
from fglbt.results.folder import Results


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


def to_json(results: Results) -> str:
    document: dict[str, Any] = {
        name: [
            {key: _json_value(value) for key, value in row.items()}
            for row in getattr(results, name).to_dict("records")
        ]
        for name in ("summary", "subperiods", "comparison")
    }
    document["notes"] = {
        portfolio: footnote_lines(results, portfolio) for portfolio in portfolios_of(results)
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
