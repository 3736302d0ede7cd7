"""Tables with one row an asset, such as costs and groups."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fglbt.config.places import InMemory, Place
from fglbt.config.values import Source
from fglbt.errors import Changes, DataError, EmptyFileError, Remedy, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import collecting, note, warn
from fglbt.notices.remedies import Trial, advised_error
from fglbt.reading.cells.labels import as_label, chosen_positions, encode_labels
from fglbt.reading.cells.numbers import CellError, parse_numbers
from fglbt.reading.cells.vocabulary import ASSET_NAMES, CURRENCIES
from fglbt.reading.columns.cleaning import without_filler_columns, without_filler_rows
from fglbt.reading.columns.layout import find_asset_column
from fglbt.reading.containers import read_table
from fglbt.reading.files import places_of, read_content
from fglbt.reading.result import about, describe
from fglbt.reading.table import Table, as_text, folded, sample
from fglbt.text.encoding import to_utf8
from fglbt.text.matching import lookalikes, match_labels

Result = TypeVar("Result")
_MOST_WORDS_IN_A_NAME = 7
_DESCRIPTIONS = ("company", "name", "description", "security name", "security description")
_NEVER_IN_PERCENT = ("price", "shares", "value", "lot")


def _is_prose(label: str) -> bool:
    """Such as the legal notice under a fund's or a broker's list."""
    return len(label.split()) > _MOST_WORDS_IN_A_NAME


def _without_currency(header: str) -> str:
    """Folded, such as price for "Price USD"."""
    return folded("".join(word for word in re.split("[ _]", header) if word not in CURRENCIES))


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
        parts = [
            {folded(header), *map(folded, header.split("(")), _without_currency(header)}
            for header in self.table.names
        ]
        parts[self.asset_column] = set()
        found = (i for name in names for i, own in enumerate(parts) if folded(name) in own)
        if (column := next(found, None)) is not None:
            self.table.named(self.table.names[column], names[0])  # refuses a repeated header
        return column

    def expect(self, names: Sequence[str]) -> int:
        """The column of values."""
        if self.source.value_column:
            return self.table.named(self.source.value_column, "value_column")
        if (column := self.find(names)) is None:
            others = [name for i, name in enumerate(self.table.names) if i != self.asset_column]
            raise DataError(
                f"expected a header with the columns asset and {names[0]}.",
                Remedy("value_column", others, "Or set value_column to one of {}."),
            )
        return column

    def texts(self, column: int | None) -> Array:
        cells = [""] * len(self.labels) if column is None else as_text(self.table.columns[column])
        return np.array([str(cell) for cell in cells])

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

    def numbers(self, column: int, what: str) -> Array:
        """NaN where a cell is empty. The source's units are for weights and rates, not money."""
        table = self.table
        try:
            numbers = parse_numbers([table.columns[column]], table.separator, self.decimal)
            if numbers.bad is not None:
                raise CellError(int(numbers.bad.argmax()), "is not a plain number. Correct it")
        except CellError as error:
            label, cell = self.labels[error.position], table.columns[column][error.position]
            raise error.naming(f"the {what} of {label}, '{cell}',") from None
        is_declared = self.source.units == "percent" and what not in _NEVER_IN_PERCENT
        percent = np.full(len(self.labels), is_declared or "%" in table.names[column])
        if numbers.percent is not None:
            percent |= numbers.percent
        scaled = numbers.values * 100 if what.endswith("bps") else numbers.values / 100
        return np.where(percent, scaled, numbers.values)


def stacked_table(source: Source, headers: Sequence[str]) -> tuple[Table, str]:
    """A source's files, one under the other, and their hashes. A Series takes the first header."""
    places = [
        InMemory(place.frame.rename(headers[0]).rename_axis("asset"))
        if isinstance(place, InMemory) and isinstance(place.frame, pd.Series) and headers
        else place
        for place in places_of(source)
    ]
    tables, hashes = zip(*(read_table(p, source, headers) for p in places), strict=True)
    if any(table.folded_names != tables[0].folded_names for table in tables):
        raise DataError("its files have different columns. Give them all the same header.")
    if len(tables) == 1:
        return tables[0], hashes[0]
    columns = [
        pa.chunked_array([chunk for part in parts for chunk in as_text(part).chunks], pa.string())
        for parts in zip(*(table.columns for table in tables), strict=True)
    ]
    return replace(tables[0], columns=columns), " ".join(hashes)


def places_among(labels: list[str], assets: list[str]) -> Array:
    """Each label's place among the assets, or -1. A file may list more than the returns have."""
    places = np.array([-1 if at is None else at for at in match_labels(labels, assets)], int)
    unknown = list(dict.fromkeys(np.array(labels, object)[places < 0]))
    if (places < 0).all():
        raise DataError(
            f"none of its assets ({listing(unknown, 3)}) is in the returns "
            f"({listing(assets, 3)}). Use the same labels in both."
        )
    if alike := [f"{name} is not {asset}" for name, asset in lookalikes(unknown, assets, places)]:
        message = f"labels must match the returns', and {listing(alike, 3)}."
        warn("labels", f"{message} If they are one asset, spell them alike.")
    if unknown:
        note("labels", f"it also lists {listing(unknown)}, not in the returns.")
    return places


def _asset_column(table: Table, source: Source, assets: list[str]) -> int:
    """Among a name, a ticker and an ISIN, it is the one that the returns use."""
    usual, known = find_asset_column(table, source) or 0, set(assets)
    matches = [len(known.intersection(sample(column, 2000))) for column in table.columns]
    return usual if source.asset_column or matches[usual] else int(np.argmax(matches) or usual)


def _with_unlabelled_named(table: Table, asset: int) -> Table:
    """A fund's list has no ticker for its money fund. Such a row goes by its description."""
    labels, described = as_text(table.columns[asset]), table.find(_DESCRIPTIONS)
    if described is None or described == asset or "" not in labels.to_pylist():
        return table
    columns = list(table.columns)
    columns[asset] = pc.if_else(pc.equal(labels, ""), as_text(columns[described]), labels)
    return replace(table, columns=columns)


def read_keyed(source: Source, headers: Sequence[str], assets: list[str]) -> Keyed:
    """A row that holds one of `headers`, or the source's value_column, is the header."""
    named = [source.value_column] if source.value_column else []
    table, sha256 = stacked_table(source, [*named, *headers])
    table = without_filler_columns(table)
    asset = _asset_column(table, source, assets)
    table = without_filler_rows(_with_unlabelled_named(table, asset), asset, dated=False)
    texts = [as_text(column).to_pylist() for column in table.columns]
    is_note = [
        _is_prose(row[asset]) and sum(map(bool, row)) == 1 for row in zip(*texts, strict=True)
    ]
    if any(is_note) and not all(is_note):
        table = table.keep_rows(pa.array(np.logical_not(is_note)))
    labels, codes = encode_labels(table.columns[asset])
    if source.columns:
        table = table.keep_rows(pa.array(np.isin(codes, chosen_positions(labels, source.columns))))
        labels, codes = encode_labels(table.columns[asset])
    return Keyed(table, asset, [labels[code] for code in codes], source, sha256)


def filled(labels: list[str], values: Array, what: str) -> dict[str, float]:
    if not np.isfinite(values).all():
        missing = labels[np.argmin(np.isfinite(values))]
        raise DataError(f"{missing} has no {what}. Add it, or remove the row.")
    return dict(zip(labels, values.tolist(), strict=True))


def read_numbers(
    source: Source, names: Sequence[str], assets: list[str]
) -> tuple[dict[str, float], str]:
    """Each label's number, from the column with one of these `names`; and the file's hash.

    A fund's list repeats labels such as "-" for its cash, so those of no asset are added up.
    """
    keyed = read_keyed(source, names, assets)
    values = keyed.numbers(keyed.expect(names), names[0]).tolist()
    found = dict[str, float]()
    places = match_labels(keyed.labels, assets)
    for label, value, place in zip(keyed.labels, values, places, strict=True):
        if place is None:
            found[label] = found.get(label, 0.0) + float(np.nan_to_num(value))
        elif found.setdefault(label, value) != value and not np.isnan(value):
            raise DataError(f"{label} has several rows, which differ. Keep one an asset.")
    return filled(list(found), np.array(list(found.values())), names[0]), keyed.sha256


def read_names(key: str, place: Place) -> tuple[list[str], str]:
    """A list of assets, and the file's hash. Without a header, every cell is a name."""
    source = Source(path=place)
    with about(describe(key, [place])):
        try:
            table, sha256 = read_table(place, source, ASSET_NAMES)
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
        names = [as_label(name) for cell in cells if (name := cell.strip('" '))]
        if all(folded(name) in ASSET_NAMES for name in names):
            warn("limits", "it lists no asset.")
    return names, sha256


def read_with_advice(
    key: str, source: Source, read: Callable[[Source], Result]
) -> tuple[Result, str]:
    """`read(source)` and the source's description. An error's remedies are tried."""

    def attempt(changes: Changes) -> Trial:
        try:
            with collecting():
                read(Source.model_validate(dict(source) | changes))
        except DataError as error:
            return Trial(error)
        return Trial()

    where = describe(key, source.places)
    try:
        with about(where):
            return read(source), where
    except DataError as error:
        raise advised_error(error, attempt) from None
