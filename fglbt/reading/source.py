"""Take a file, or a folder of them, through the stages from bytes to numbers."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.config.sections import Kind, Source, Units
from fglbt.errors import DataError, listing
from fglbt.findings import Finding, warning
from fglbt.panel.frequency import IRREGULAR, Frequency
from fglbt.reading.containers import read_table
from fglbt.reading.dates import parse_dates
from fglbt.reading.files import is_clutter
from fglbt.reading.frames import arrange, check_size
from fglbt.reading.layout import Layout, find_layout
from fglbt.reading.numbers import CellError, first_remark, parse_numbers
from fglbt.reading.vendors import FRENCH_CODES, Format, recognise

_DATA_SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".parquet",
    ".pq",
    ".feather",
    ".arrow",
    ".xlsx",
    ".xls",
    ".ods",
}
_PACKED_SUFFIXES = {".gz", ".zip", ".bz2", ".xz"}


@dataclass(frozen=True)
class Reading:
    """A source's values in decimals, and how they were understood."""

    frame: pd.DataFrame
    layout: str
    kind: Kind
    units: Units
    sha256: str
    delistings: pd.DataFrame | None = None
    frequency: Frequency = IRREGULAR


@contextmanager
def about(where: object, findings: list[Finding]) -> Iterator[None]:
    """Say which file every error and finding from inside concerns."""
    start = len(findings)
    try:
        yield
    except DataError as error:
        raise DataError(f"{where}: {error}") from None
    findings[start:] = [
        replace(found, message=f"{where}: {found.message}") for found in findings[start:]
    ]


def describe(key: str, source: Source) -> str:
    here = Path.cwd()
    return (
        f"{key} "
        f"({source.path.relative_to(here) if source.path.is_relative_to(here) else source.path})"
    )


def _settled(key: str, declared: Any, fixed: Any, default: str, vendor: str) -> Any:
    if (
        declared
        and fixed
        and declared != fixed
        and (declared, fixed) != ("excess_returns", "returns")
    ):
        raise DataError(
            f"{key} is {declared}, but a {vendor} file holds {fixed}. "
            f"Remove {key}, or set it to {fixed}."
        )
    return declared or fixed or default


def read_values(
    layout: Layout, source: Source, found: Format, percent: bool, findings: list[Finding]
) -> Array:
    """The layout's cells as decimals, with gaps for the vendor's codes."""
    try:
        numbers = parse_numbers(layout.values, layout.table.separator, source.decimal, found.words)
    except CellError as error:
        raise DataError(f"{layout.cell(error.position)} {error}.") from None
    values = numbers.values
    if found.codes:
        values[np.isin(values, found.codes)] = np.nan
    elif percent and (coded := np.isin(values, FRENCH_CODES)).any():
        message = (
            f"{layout.cell(int(np.argmax(coded)))} is Ken French's code for no data; "
            "such cells are gaps."
        )
        findings.append(warning("gaps", message))
        values[coded] = np.nan
    if percent:
        return values / 100
    if numbers.percent is not None:
        values[numbers.percent] /= 100
    return np.abs(values) if found.signed_prices else values


def _without_remarks(layout: Layout, findings: list[Finding]) -> Layout:
    remarks = [first_remark(column) for column in layout.values]
    if all(remarks):
        return layout  # the number reader will name a cell
    for label, remark in zip(layout.labels, remarks, strict=True):
        if remark:
            message = f"{label} holds only text, such as '{remark[:40]}', and was left out."
            findings.append(warning("skipped columns", message))
    return layout.keep_series([i for i, remark in enumerate(remarks) if not remark])


def _stem(path: Path) -> str:
    for suffixes in (_PACKED_SUFFIXES, _DATA_SUFFIXES):
        path = path.with_suffix("") if path.suffix.lower() in suffixes else path
    return path.name


def read_file(path: Path, source: Source, findings: list[Finding]) -> Reading:
    table, sha256 = read_table(path, source, findings)
    found = recognise(table, source, findings)
    kind = _settled("kind", source.kind, found.kind, "returns", found.name)
    units = _settled("units", source.units, found.units, "decimal", found.name)
    if found.value_column is not None:
        source = source.model_copy(update={"value_column": found.value_column or None})
    layout = find_layout(found.table, source, findings)
    if not layout.values:
        raise DataError(
            f"none of its columns ({listing(table.names)}) holds values. Set value_column."
        )
    if found.unnamed_series and layout.name == "wide":
        layout = replace(layout, labels=[_stem(path)])
    if layout.name == "wide" and not source.columns:
        layout = _without_remarks(layout, findings)
    days = parse_dates(layout.dates, source.date_format)
    if np.isnat(days).any():
        raise DataError("a series of values has no date. Add it, or remove the values.")

    def frame_of(cells: Layout) -> pd.DataFrame:
        return arrange(
            cells, days, read_values(cells, source, found, units == "percent", findings), findings
        )

    delistings = None
    if found.delisting_column and layout.name == "long":
        column = layout.table.columns[
            layout.table.named(found.delisting_column, "the delisting column")
        ]
        delistings = (
            frame_of(replace(layout, values=[column])).dropna(how="all").dropna(axis=1, how="all")
        )
    name = f"{layout.name}, {found.name}" if found.name else layout.name
    return Reading(frame_of(layout), name, kind, units, sha256, delistings)


def _read_folder(source: Source, findings: list[Finding]) -> Reading:
    paths = sorted(path for path in source.path.iterdir() if not is_clutter(path.name))
    files = [path for path in paths if path.is_file() and _stem(path) != path.name]
    if skipped := [path.name for path in paths if path not in files]:
        findings.append(
            warning("skipped files", f"not data files, so not read: {listing(skipped)}.")
        )
    if source.columns:
        if absent := sorted(set(source.columns) - set(map(_stem, files))):
            raise DataError(f"columns asks for {listing(absent)}, but no file has that name.")
        files = [path for path in files if _stem(path) in source.columns]
    if not files:
        raise DataError(
            "the folder holds no data files. Expected one file an asset, such as AAPL.csv."
        )
    readings: dict[str, Reading] = {}
    for path in files:
        with about(path.name, findings):
            reading = read_file(path, source.model_copy(update={"columns": None}), findings)
            first = next(iter(readings.values()), reading)
            if reading.frame.shape[1] > 1:
                raise DataError(
                    f"it has several series ({listing(reading.frame)}). Set value_column to one."
                )
            if _stem(path) in readings:
                raise DataError(f"another file is also for {_stem(path)}. Keep one.")
            if (reading.kind, reading.units) != (first.kind, first.units):
                raise DataError(
                    f"it holds {reading.kind} in {reading.units}, unlike {files[0].name}. "
                    "Use one format."
                )
            readings[_stem(path)] = reading
    check_size(max(len(reading.frame) for reading in readings.values()), len(readings))
    frame = pd.concat({name: r.frame.iloc[:, 0] for name, r in readings.items()}, axis=1, sort=True)
    ended = {
        name: r.delistings.iloc[:, 0]
        for name, r in readings.items()
        if r.delistings is not None and r.delistings.size
    }
    sha256 = hashlib.sha256(
        repr([(name, r.sha256) for name, r in readings.items()]).encode()
    ).hexdigest()
    delistings = pd.concat(ended, axis=1, sort=True) if ended else None
    return Reading(frame, "one file an asset", first.kind, first.units, sha256, delistings)


def read_source(source: Source, findings: list[Finding]) -> Reading:
    if source.path.is_dir():
        return _read_folder(source, findings)
    return read_file(source.path, source, findings)
