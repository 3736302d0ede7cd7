"""Tables with one value an asset: holdings, costs, prices and groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fglbt.arrays import Array
from fglbt.config.places import InMemory, Place
from fglbt.config.values import Source
from fglbt.errors import DataError
from fglbt.findings import Finding
from fglbt.reading.containers import read_table
from fglbt.reading.labels import as_label, encode_labels
from fglbt.reading.layout import find_asset_column
from fglbt.reading.numbers import CellError, parse_numbers
from fglbt.reading.reading import about, describe
from fglbt.reading.table import Table, as_text
from fglbt.reading.tidy import without_filler_columns, without_filler_rows

_GROUP_NAMES = ("group", "sector", "industry", "country", "region", "class", "category")


def _keyed(
    source: Source, names: Sequence[str], findings: list[Finding]
) -> tuple[Table, list[str], Array, int, str]:
    """The table, its labels, each row's place among them, the column of values, and the hash."""
    place = source.places[0]
    if isinstance(place, InMemory) and isinstance(place.frame, pd.Series):
        place = InMemory(place.frame.rename(names[0]).rename_axis("asset"))
    table, sha256 = read_table(place, source, findings, names)
    table = without_filler_columns(table)
    asset, value = find_asset_column(table, source) or 0, table.find(names)
    if value is None or value == asset:
        raise DataError(f"expected a header with the columns asset and {names[0]}.")
    table.named(table.names[value], names[0])
    table = without_filler_rows(table, asset, findings, dated=False)
    return table, *encode_labels(table.columns[asset]), value, sha256


def read_numbers(
    source: Source, names: Sequence[str], findings: list[Finding]
) -> tuple[dict[str, float], str]:
    """Each asset's number, from the column with one of these `names`; and the file's hash."""
    table, labels, codes, value, sha256 = _keyed(source, names, findings)
    if len(labels) < len(codes):
        repeated = labels[np.argmax(np.bincount(codes))]
        raise DataError(f"{repeated} has several rows. Keep one an asset.")
    try:
        numbers = parse_numbers([table.columns[value]], table.separator, source.decimal)
        if numbers.bad is not None:
            raise CellError(int(numbers.bad.argmax()), numbers.problem)
    except CellError as error:
        raise DataError(
            f"the {names[0]} of {labels[error.position]} is not a plain number. Correct it."
        ) from None
    values = numbers.values
    if source.units == "percent":
        values /= 100
    elif numbers.percent is not None:
        values[numbers.percent] *= 100 if names[0].endswith("bps") else 0.01
    if not np.isfinite(values).all():
        missing = labels[np.argmin(np.isfinite(values))]
        raise DataError(f"{missing} has no {names[0]}. Add it, or remove the row.")
    return dict(zip(labels, values.tolist(), strict=True)), sha256


def read_by_asset(
    key: str, place: Place, names: Sequence[str], findings: list[Finding]
) -> tuple[dict[str, float], str]:
    with about(describe(key, [place]), findings):
        return read_numbers(Source(path=place), names, findings)


def read_groups(place: Place, findings: list[Finding]) -> tuple[list[tuple[str, str]], str]:
    """Pairs of an asset and a group, and the file's hash. An asset may be in several groups."""
    with about(describe("data.groups", [place]), findings):
        table, labels, codes, value, sha256 = _keyed(Source(path=place), _GROUP_NAMES, findings)
        groups = list(map(as_label, as_text(table.columns[value]).to_pylist()))
        if "" in groups:
            missing = labels[codes[groups.index("")]]
            raise DataError(f"{missing} has no group. Add it, or remove the row.")
        return [(labels[code], group) for code, group in zip(codes, groups, strict=True)], sha256
