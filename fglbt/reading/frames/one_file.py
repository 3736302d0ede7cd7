"""Take one file or frame through the stages from bytes to numbers."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fglbt.config.places import Place
from fglbt.config.values import Source
from fglbt.errors import DataError, Remedy, listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import collecting, note, warn
from fglbt.reading.cells import vocabulary
from fglbt.reading.cells.dates import is_unix_time, parse_dates
from fglbt.reading.cells.numbers import decimal_mark
from fglbt.reading.columns.cleaning import with_one_date_column
from fglbt.reading.columns.headings import split_blocks
from fglbt.reading.columns.layout import Layout, find_layout
from fglbt.reading.columns.ohlc import check_not_fields
from fglbt.reading.columns.vendors import recognise
from fglbt.reading.columns.vendors.format import Format
from fglbt.reading.containers import read_table
from fglbt.reading.files import stem
from fglbt.reading.frames.joining import join, with_columns
from fglbt.reading.frames.other_fields import other_fields
from fglbt.reading.frames.values import pivot, read_values, without_remarks
from fglbt.reading.result import Reading, Wanted
from fglbt.reading.table import Column, Table, folded, sample

VALUE_NAMES = {
    "series": vocabulary.VALUE_NAMES,
    "sizes": ("weight", "weights", *vocabulary.SIZES, "mv", "value"),
    "volumes": (*vocabulary.MONEY_TRADED, "volume", "volumes", "turnover", "amount", "value"),
    "costs": ("cost_bps", "costbps", "bps"),
    "numbers": (
        "expected_return",
        "expectedreturn",
        "expectedreturns",
        "forecast",
        "mu",
        "alpha",
        *vocabulary.VALUE_NAMES,
    ),
}


def _settled(key: str, source: Source, found: Format, default: str) -> Any:
    declared, known = getattr(source, key), getattr(found, key)
    agree = declared == known or (declared, known) == ("excess_returns", "returns")
    if found.fixed and declared and known and not agree:
        raise DataError(
            f"{key} is {declared}, but a {found.name} file holds {known}.",
            Remedy(key, [known], f"Remove {key}, or set it to {known}."),
        )
    return declared or known or default


def _warn_of_unadjusted(field: str | None) -> None:
    risk = "Unless they are adjusted, returns miss dividends and splits."
    if field is None:
        note("columns", f"nothing says what prices these are. {risk}")
    else:
        source = f"prices come from {field}, as there is no Adj Close."
        warn("prices", f"{source} {risk} value_column picks another.")


def _events(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.dropna(how="all").dropna(axis=1, how="all")


@dataclass(frozen=True)
class _Block:
    """A table whose layout and dates are known. Any of its columns can be read as a frame."""

    layout: Layout
    days: Array
    source: Source
    found: Format
    wanted: Wanted

    def beside(self, name: str | None) -> list[Column]:
        """That field's column for each column of values, if the table has the field."""
        table, by_field = self.layout.table, self.found.fields_by_label or {}
        if name and name in by_field:
            empty = pa.chunked_array([pa.nulls(len(self.layout.dates), pa.float64())])
            return [by_field[name].get(label, empty) for label in self.layout.labels]
        if name is None or len(self.layout.values) > 1:
            return []
        return [table.columns[table.named(name, name)]]

    def frame(self, columns: list[Column]) -> pd.DataFrame:
        """The columns' numbers, by the values' dates and assets."""
        layout = replace(self.layout, values=columns)
        values = read_values(layout, self.days, self.source, self.found, self.wanted)
        return pivot(layout, self.days, values, self.wanted)

    def factors(self) -> list[Column]:
        """What multiplies the values, such as the prices beside counts of shares."""
        return self.beside(self.found.times_column)

    def values(self) -> pd.DataFrame:
        frame = self.frame(self.layout.values)
        if factors := self.factors():
            # A day without a trade has a volume of 0, and often no price.
            frame = frame.where(frame == 0, frame * self.frame(factors))
        for name, power in (self.found.adjustments or {}).items():
            if columns := self.beside(name):
                # An adjustment holds until it changes, and is blank if it never does.
                given = self.frame(columns)
                frame *= given.where(given > 0).ffill().bfill().fillna(1.0) ** power
        return self.found.finish(frame, self.field) if self.found.finish else frame

    def field(self, name: str) -> pd.DataFrame:
        """A column that only checks the values. It is empty if it cannot be read."""
        with suppress(DataError), collecting():
            return self.frame(self.beside(name))
        return self.frame(self.layout.values) * np.nan

    def delistings(self) -> pd.DataFrame | None:
        columns = self.beside(self.found.delisting_column)
        return _events(self.frame(columns)) if columns else None

    def delisted(self) -> pd.DataFrame | None:
        columns = self.beside(self.found.delisting_flag_column)
        if not (columns and self.found.delisting_marks):
            return None
        marks = self.found.delisting_marks(columns[0])
        with collecting():  # the values have said all that there is to say of these rows
            return _events(pivot(self.layout, self.days, marks, self.wanted))


def _read_block(table: Table, place: Place, source: Source, wanted: Wanted) -> Reading:
    """A table with one column of dates. The reading's hash is left for the caller."""
    found = recognise(with_one_date_column(table, source), source, wanted.purpose)
    kind = _settled("kind", source, found, "returns")
    units = _settled("units", source, found, "decimal")
    column = source.value_column if found.value_column is None else found.value_column
    source = source.model_copy(update={"value_column": column or None, "units": units})
    layout = find_layout(found.table, source, VALUE_NAMES[wanted.purpose])
    if not layout.values:
        raise DataError(
            f"none of its columns ({listing(table.names)}) holds values. Set value_column."
        )
    layout.note_choices(
        factors=[found.times_column or "", *(found.adjustments or {})],
        delistings=[found.delisting_column, found.delisting_flag_column],
    )
    if any(map(is_unix_time, sample(layout.dates, 1))) and not source.date_format:
        note("columns", "its dates are Unix times, and were taken in UTC.")
    unnamed = False
    if layout.name == "wide":
        if wanted.purpose == "series":
            check_not_fields(layout, source)
        layout = layout if source.columns else without_remarks(layout)
        generic = folded(layout.labels[0]) in {*vocabulary.FIELDS, *VALUE_NAMES[wanted.purpose]}
        unnamed = len(layout.labels) == 1 and (found.unnamed_series or generic)
        if found.unnamed_series and isinstance(place, Path):
            layout = replace(layout, labels=[stem(place)])
    days = parse_dates(layout.dates, source.date_format, epoch=table.epoch)
    if np.isnat(days).any():
        raise DataError("a series of values has no date. Add it, or remove the values.")

    block = _Block(layout, days, source, found, wanted)
    factors = block.factors()
    if factors and not source.decimal:  # the prices settle what a count of 27.274 means
        block = replace(block, source=source.model_copy(update={"decimal": decimal_mark(factors)}))
    frame = block.values()
    if found.to_yields and kind == "yield":
        frame = found.to_yields(frame)
    beside = other_fields(layout, days, frame, found, source.decimal) if wanted.with_fields else {}
    lists_payouts = any(role in beside for role in vocabulary.PAYOUTS)
    is_settled = found.adjusted or lists_payouts or source.dividends == "included"
    if kind == "prices" and wanted.purpose == "series" and not is_settled:
        _warn_of_unadjusted(found.field or layout.roles.get("value_column"))
    return Reading(
        frame,
        layout=f"{layout.name}, {found.name}" if found.name else layout.name,
        kind=kind,
        units=units,
        sha256="",
        vendor=found.name,
        adjusted=found.adjusted,
        unnamed=unnamed,
        delistings=block.delistings(),
        delisted=block.delisted(),
        is_money=bool(factors or found.finish),
        columns=layout.roles,
        beside=beside,
    )


def read_file(place: Place, source: Source, wanted: Wanted) -> Reading:
    table, sha256 = read_table(place, source)
    blocks = split_blocks(table, source)
    if len(blocks) == 1:
        return replace(_read_block(table, place, source, wanted), sha256=sha256)
    each = source.model_copy(update={"columns": None, "date_column": "date"})
    readings = [_read_block(block, place, each, wanted) for block in blocks]
    if any(reading.unnamed for reading in readings):
        raise DataError(
            "it has several columns of dates, but no security's name over each. Add them."
        )
    parts = {f"its block {number}": reading for number, reading in enumerate(readings, 1)}
    joined = with_columns(join(parts), source.columns)
    return replace(joined, layout="dates for each security", sha256=sha256)
