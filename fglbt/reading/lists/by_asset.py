"""Tables with one row an asset, such as costs and groups."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from fglbt.arrays import Array
from fglbt.config.places import InMemory, Place
from fglbt.config.values import Source
from fglbt.encoding import to_utf8
from fglbt.errors import DataError, EmptyFileError
from fglbt.findings import Finding
from fglbt.reading.cells.labels import as_label, encode_labels
from fglbt.reading.cells.numbers import CellError, parse_numbers
from fglbt.reading.cells.vocabulary import ASSET_NAMES
from fglbt.reading.columns.layout import find_asset_column
from fglbt.reading.columns.tidying import without_filler_columns, without_filler_rows
from fglbt.reading.containers import read_table
from fglbt.reading.files.unpacking import read_content
from fglbt.reading.result import about, describe
from fglbt.reading.table import Table, as_text, folded, sample

_GROUP_NAMES = ("group", "sector", "industry", "country", "region", "class", "category")
_MOST_WORDS_IN_A_NAME = 7


def _is_prose(label: str) -> bool:
    """Such as the legal notice under a fund's or a broker's list."""
    return len(label.split()) > _MOST_WORDS_IN_A_NAME


@dataclass(frozen=True)
class Keyed:
    """A table with a column of assets. `labels` has each row's."""

    table: Table
    asset_column: int
    labels: list[str]
    source: Source
    sha256: str

    def find(self, names: Sequence[str]) -> int | None:
        """The first of these columns. A broker's "Qty (Quantity)" goes by either name."""
        parts = [{folded(header), *map(folded, header.split("("))} for header in self.table.names]
        parts[self.asset_column] = set()
        found = (i for name in names for i, own in enumerate(parts) if folded(name) in own)
        if (column := next(found, None)) is not None:
            self.table.named(self.table.names[column], names[0])  # refuses a repeated header
        return column

    def expect(self, names: Sequence[str]) -> int:
        if (column := self.find(names)) is None:
            raise DataError(f"expected a header with the columns asset and {names[0]}.")
        return column

    def check_one_row_each(self, remedy: str = "Keep one an asset.") -> None:
        label, uses = Counter(self.labels).most_common(1)[0]
        if uses > 1:
            raise DataError(f"{label} has several rows. {remedy}")

    @cached_property
    def decimal(self) -> str | None:
        """A price such as 58.25 settles whether a count of 1,000 beside it is a thousand."""
        cells = " ".join(cell for column in self.table.columns for cell in sample(column, 500))
        marks = set(re.findall(r"(?<![\w.,])(?:\d+[.,])*?\d+([.,])\d\d?(?![\w.,])", cells))
        return self.source.decimal or (marks.pop() if len(marks) == 1 else None)

    def numbers(self, column: int, what: str, per_percent: float = 0.01) -> Array:
        """NaN where a cell is empty."""
        table = self.table
        try:
            numbers = parse_numbers([table.columns[column]], table.separator, self.decimal)
            if numbers.bad is not None:
                raise CellError(int(numbers.bad.argmax()), numbers.problem)
        except CellError as error:
            label, cell = self.labels[error.position], table.columns[column][error.position]
            cause = error if "decimal" in str(error) else "is not a plain number. Correct it"
            raise DataError(f"the {what} of {label}, '{cell}', {cause}.") from None
        percent = False if numbers.percent is None else numbers.percent
        if "%" in table.names[column]:
            percent = True
        return np.where(percent, numbers.values * per_percent, numbers.values)


def read_keyed(source: Source, headers: Sequence[str], findings: list[Finding]) -> Keyed:
    """A row that holds one of `headers` is the header. A Series takes the first for its name."""
    place = source.places[0]
    if isinstance(place, InMemory) and isinstance(place.frame, pd.Series):
        place = InMemory(place.frame.rename(headers[0]).rename_axis("asset"))
    table, sha256 = read_table(place, source, findings, headers)
    table = without_filler_columns(table)
    asset = find_asset_column(table, source) or 0
    table = without_filler_rows(table, asset, findings, dated=False)
    texts = [as_text(column).to_pylist() for column in table.columns]
    is_note = [
        _is_prose(row[asset]) and sum(map(bool, row)) == 1 for row in zip(*texts, strict=True)
    ]
    if any(is_note) and not all(is_note):
        table = table.keep_rows(pa.array(np.logical_not(is_note)))
    labels, codes = encode_labels(table.columns[asset])
    return Keyed(table, asset, [labels[code] for code in codes], source, sha256)


def filled(labels: list[str], values: Array, what: str) -> dict[str, float]:
    if not np.isfinite(values).all():
        missing = labels[np.argmin(np.isfinite(values))]
        raise DataError(f"{missing} has no {what}. Add it, or remove the row.")
    return dict(zip(labels, values.tolist(), strict=True))


def read_numbers(
    source: Source, names: Sequence[str], findings: list[Finding]
) -> tuple[dict[str, float], str]:
    """Each asset's number, from the column with one of these `names`; and the file's hash."""
    keyed, what = read_keyed(source, names, findings), names[0]
    column = keyed.expect(names)
    keyed.check_one_row_each()
    if source.units == "percent":
        values = keyed.numbers(column, what, per_percent=1.0) / 100
    else:
        values = keyed.numbers(column, what, 100.0 if what.endswith("bps") else 0.01)
    return filled(keyed.labels, values, what), keyed.sha256


def read_by_asset(
    key: str, place: Place, names: Sequence[str], findings: list[Finding]
) -> tuple[dict[str, float], str]:
    with about(describe(key, [place]), findings):
        return read_numbers(Source(path=place), names, findings)


def read_groups(place: Place, findings: list[Finding]) -> tuple[list[tuple[str, str]], str]:
    """Pairs of an asset and a group, and the file's hash. An asset may be in several groups."""
    with about(describe("data.groups", [place]), findings):
        keyed = read_keyed(Source(path=place), _GROUP_NAMES, findings)
        column = keyed.table.columns[keyed.expect(_GROUP_NAMES)]
        groups = list(map(as_label, as_text(column).to_pylist()))
        if "" in groups:
            missing = keyed.labels[groups.index("")]
            raise DataError(f"{missing} has no group. Add it, or remove the row.")
        return list(zip(keyed.labels, groups, strict=True)), keyed.sha256


def read_names(key: str, place: Place, findings: list[Finding]) -> tuple[list[str], str]:
    """A list of assets, and the file's hash. Without a header, every cell is a name."""
    source = Source(path=place)
    with about(describe(key, [place]), findings):
        try:
            table, sha256 = read_table(place, source, findings, ASSET_NAMES)
        except EmptyFileError:  # a table takes two lines, and a list may have one or none
            if not isinstance(place, Path):
                return [], ""
            content = read_content(place)
            text = to_utf8(content.data)[0].decode() if content.format == "text" else ""
            cells, sha256 = re.split(r"[\n\t,;|]", text), content.sha256
        else:
            if (column := table.find(ASSET_NAMES)) is not None and len(table.names) > 1:
                table = table.keep_columns([column])
            cells = [cell for row in (*table.above, table.names) for cell in row]
            cells += [cell for column in table.columns for cell in as_text(column).to_pylist()]
    return [as_label(name) for cell in cells if (name := cell.strip('" '))], sha256
