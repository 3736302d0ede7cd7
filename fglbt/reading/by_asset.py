"""Files with one number an asset: holdings and costs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fglbt.config.sections import Source
from fglbt.errors import DataError
from fglbt.findings import Finding
from fglbt.reading.containers import read_table
from fglbt.reading.labels import encode_labels
from fglbt.reading.layout import find_asset_column, find_value_column
from fglbt.reading.numbers import CellError, parse_numbers
from fglbt.reading.source import about, describe
from fglbt.reading.tidy import without_filler_columns, without_filler_rows


def read_by_asset(
    key: str, path: Path, names: Sequence[str], findings: list[Finding]
) -> tuple[dict[str, float], str]:
    """Each asset's number, from the column with one of these `names`; and the file's hash."""
    source = Source(path=path)
    with about(describe(key, source), findings):
        table, sha256 = read_table(path, source, findings)
        table = without_filler_columns(table)
        asset = find_asset_column(table, source) or 0
        if table.find(names) is None:
            raise DataError(f"expected a header with the columns asset and {names[0]}.")
        table = without_filler_rows(table, asset, findings, dated=False)
        value = find_value_column(
            table, source, [asset], names[:1] if table.find(names[:1]) is not None else names
        )
        labels, codes = encode_labels(table.columns[asset])
        if len(labels) < len(codes):
            raise DataError(
                f"{labels[np.argmax(np.bincount(codes))]} has several rows. Keep one an asset."
            )
        try:
            numbers = parse_numbers([table.columns[value or 0]], table.separator)
        except CellError as error:
            raise DataError(
                f"the {names[0]} of {labels[error.position]} is not a plain number. Correct it."
            ) from None
        values = numbers.values
        if numbers.percent is not None:
            values[numbers.percent] *= 100 if names[0].endswith("bps") else 0.01
        if not np.isfinite(values).all():
            raise DataError(
                f"{labels[np.argmin(np.isfinite(values))]} has no {names[0]}. "
                "Add it, or remove the row."
            )
        return dict(zip(labels, values.tolist(), strict=True)), sha256
