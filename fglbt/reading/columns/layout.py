"""Which cells are dates, assets and values, whichever way the table lies."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from fglbt.config.values import Source
from fglbt.errors import DataError, NoDatesError, Remedy, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import note
from fglbt.reading.cells.dates import from_iso, looks_like_date, looks_like_serial
from fglbt.reading.cells.labels import as_label, check_labels, chosen_positions, encode_labels
from fglbt.reading.cells.numbers import holds_words
from fglbt.reading.cells.vocabulary import ASSET_NAMES, DATE_NAMES, VALUE_NAMES
from fglbt.reading.columns.cleaning import without_filler_columns, without_filler_rows
from fglbt.reading.containers.header_row import is_fraction
from fglbt.reading.limits import check_size
from fglbt.reading.table import Column, Table, as_text, folded, sample


@dataclass(frozen=True)
class Layout:
    """Raw cells with their roles. In a long layout `codes` gives each row's place in `labels`."""

    name: str
    table: Table
    dates: Column
    labels: list[str]
    values: list[Column]
    codes: Array | None = None
    roles: dict[str, str] = field(default_factory=dict)  # headers, by the source's key for each

    def keep_series(self, positions: list[int]) -> "Layout":
        """Some of a wide layout's columns."""
        labels, values = [self.labels[i] for i in positions], [self.values[i] for i in positions]
        return replace(self, labels=labels, values=values)

    def places(self, positions: Array) -> tuple[Array, Array]:
        """The date's and the label's place for each value, counted down each column in turn."""
        columns, rows = np.divmod(positions, len(self.values[0]))
        if self.codes is not None:
            return rows, self.codes[rows]
        return (columns, rows) if self.name == "transposed" else (rows, columns)

    def note_choices(
        self, factors: Sequence[str] = (), delistings: Sequence[str | None] = ()
    ) -> None:
        """Which columns were taken, if there was a choice. The values were scaled by `factors`."""
        names = self.table.names
        if self.name == "transposed":
            names = names[: len(names) - len(self.values)]
        elif "value_column" not in self.roles and self.name == "wide":
            return
        used = (*self.roles.values(), *factors, *delistings)
        unused = [name for name in names if name not in used]
        if not unused and not any(delistings):
            return
        taken = ", ".join(f"{key}: {name}" for key, name in self.roles.items() if name)
        taken += f", scaled by {listing(filter(None, factors))}" if any(factors) else ""
        if any(delistings):
            taken += f", and delistings from {listing(filter(None, delistings))}"
        left = f" Not taken: {listing(unused)}." if unused else ""
        note("columns", f"read with {taken}.{left}")

    def cell(self, position: int) -> str:
        """Describe the value at `position`."""
        column, row = divmod(int(position), len(self.values[0]))
        date, label = (int(place[0]) for place in self.places(np.array([position])))
        text = str(self.values[column][row].as_py()).strip()[:40]
        return f"'{text}' for {self.labels[label]} on {self.dates[date].as_py()}"


def holds_dates(column: Column, source: Source, serials: bool) -> bool:
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return True
    cells = sample(column, 20)
    dated = [
        looks_like_date(cell, source.date_format) or (serials and looks_like_serial(cell))
        for cell in cells
    ]
    return 2 * sum(dated) >= len(cells) > 0


def find_date_column(table: Table, source: Source) -> int | None:
    if source.date_column:
        return table.named(source.date_column, "date_column")
    named = [i for name in DATE_NAMES if (i := table.find([name])) is not None]
    # Tickers such as DAY and TIME exist, so a name counts only over cells that could be dates.
    for candidates, serials in ((named, False), ([0], False), (named, True)):
        for i in candidates:
            if holds_dates(table.columns[i], source, serials):
                return i
    dated = [i for i, column in enumerate(table.columns) if holds_dates(column, source, False)]
    if len(dated) > 1:
        names = [table.names[i] for i in dated]
        raise DataError("several columns hold dates.", Remedy.choice("date_column", names))
    if dated:
        return dated[0]
    unclaimed = folded(table.names[0]) not in ASSET_NAMES
    return 0 if unclaimed and holds_dates(table.columns[0], source, True) else table.find(["date"])


def find_asset_column(table: Table, source: Source, skip: int | None = None) -> int | None:
    """A wide file may have a ticker called ID or STOCK, but its cells are fractions."""
    if source.asset_column:
        return table.named(source.asset_column, "asset_column")
    for name in ASSET_NAMES:
        i = table.find([name])
        if i is not None and i != skip:
            cells = sample(table.columns[i])
            fractions = any(is_fraction(cell) and not cell.endswith(".0") for cell in cells)
            if (
                cells
                and not fractions
                and not set(cells) <= {"0", "1", "true", "false", "True", "False"}
            ):
                return i
    return None


def _own_lines(headers: list[str]) -> list[str]:
    """Each header without the lines that all share, as Economatica puts above every ticker."""
    lines = [[line.strip() for line in header.splitlines()] for header in headers]
    shared = set.intersection(*map(set, lines)) if len(lines) > 1 else set()
    own = (" ".join(line for line in parts if line not in shared) for parts in lines)
    return [as_label(rest if shared and rest else h) for rest, h in zip(own, headers, strict=True)]


def _wide(table: Table, date: int, source: Source) -> Layout:
    others = [i for i in range(len(table.names)) if i != date]
    named = dict(zip(others, _own_lines([table.names[i] for i in others]), strict=True))
    if source.value_column:
        others = [table.named(source.value_column, "value_column")]
        named = {others[0]: as_label(table.names[others[0]])}
    else:
        others = [others[i] for i in chosen_positions(list(named.values()), source.columns)]
    if not others:
        raise DataError(
            "it has dates but no column of values. Is the separator a comma, a semicolon or a tab?"
        )
    roles = {"date_column": table.names[date]}
    if source.value_column:
        roles["value_column"] = table.names[others[0]]
    labels, values = [named[i] for i in others], [table.columns[i] for i in others]
    check_labels(labels)
    return Layout("wide", table, table.columns[date], labels, values, roles=roles)


def find_value_column(
    table: Table, source: Source, taken: Sequence[int], names: Sequence[str]
) -> int | None:
    """None when the table has no column left that could hold the values."""
    if source.value_column:
        return table.named(source.value_column, "value_column")
    rest = [i for i in range(len(table.names)) if i not in taken]
    named = [i for i in rest if folded(table.names[i]) in names]
    candidates = named or (
        rest if len(rest) == 1 else [i for i in rest if not holds_words(table.columns[i])]
    )
    if len(candidates) > 1:
        headers = [table.names[i] for i in candidates]
        raise DataError(
            f"the values could be in {listing(headers)}.", Remedy.choice("value_column", headers)
        )
    return candidates[0] if candidates else None


def _long(
    table: Table,
    date: int,
    asset: int,
    source: Source,
    names: Sequence[str],
) -> Layout:
    labels, codes = encode_labels(table.columns[asset])
    check_size(0, 0 if source.columns else len(labels))
    if source.columns:
        table = table.keep_rows(pa.array(np.isin(codes, chosen_positions(labels, source.columns))))
        labels, codes = encode_labels(table.columns[asset])
    value = find_value_column(table, source, (date, asset), names)
    places = {"date_column": date, "asset_column": asset, "value_column": value}
    roles = {key: table.names[i] for key, i in places.items() if i is not None}
    values = [] if value is None else [table.columns[value]]
    return Layout("long", table, table.columns[date], labels, values, codes, roles=roles)


def _transposed(table: Table, dated: list[int], source: Source) -> Layout:
    described = list(range(dated[0]))
    if not described:
        raise DataError(
            "its header holds dates, but no column before them names the assets. Add one."
        )
    asset = table.named(source.asset_column, "asset_column") if source.asset_column else 0
    table = without_filler_rows(table, asset, dated=False)
    distinct, codes = encode_labels(table.columns[asset])
    values = table.columns[dated[0] :]
    chosen = chosen_positions([distinct[code] for code in codes], source.columns)
    if len(distinct) < len(codes):  # a row that is repeated exactly counts once
        rows = list(zip(codes, *(as_text(column).to_pylist() for column in values), strict=True))
        chosen = sorted({rows[i]: i for i in reversed(chosen)}.values())
    table = table.keep_rows(pa.array(np.isin(np.arange(len(codes)), chosen)))
    labels = [distinct[codes[i]] for i in chosen]
    check_labels(labels)
    dates = pa.chunked_array([table.names[dated[0] :]], pa.string())
    roles = {"asset_column": table.names[asset]}
    return Layout("transposed", table, dates, labels, table.columns[dated[0] :], roles=roles)


def find_layout(table: Table, source: Source, value_names: Sequence[str] = VALUE_NAMES) -> Layout:
    table = without_filler_columns(table)
    dated = [i for i, name in enumerate(table.names) if looks_like_date(name, source.date_format)]
    dates_down = source.date_column or holds_dates(table.columns[0], source, False)
    if len(dated) >= max(2, len(table.names) / 2) and not dates_down:
        return _transposed(table, dated, source)
    date = find_date_column(table, source)
    serials = [i for i, name in enumerate(table.names) if looks_like_serial(name)]
    may_be_across = date is None and len(serials) >= 2
    if may_be_across and (holds_words(table.columns[0]) or table.folded_names[0] in ASSET_NAMES):
        return _transposed(table, serials, source)
    if date is None:
        raise NoDatesError(
            f"no column holds dates (it has {listing(filter(None, table.names))}). "
            "Add one, or set date_column and date_format."
        )
    days = None if source.date_format else from_iso(table.columns[date])
    if days is None:
        table = without_filler_rows(table, date)
    else:  # every row has a date, so none is filler
        table = replace(table, columns=[*table.columns[:date], days, *table.columns[date + 1 :]])
    asset = find_asset_column(table, source, skip=date)
    dates = table.columns[date]
    if asset is None and len(table.names) <= 4 and len(dates.unique()) < len(dates):
        worded = [i for i, column in enumerate(table.columns) if i != date and holds_words(column)]
        asset = worded[0] if len(worded) == 1 else None
    if asset is None:
        return _wide(table, date, source)
    return _long(table, date, asset, source, value_names)
