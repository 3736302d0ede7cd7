"""What a recogniser knows of a file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from fglbt.config.values import Kind, Units
from fglbt.errors import listing
from fglbt.maths.arrays import Array
from fglbt.notices.findings import warn
from fglbt.reading.cells.vocabulary import is_currency_name
from fglbt.reading.table import Column, Table, as_text

# Reads another column, given its header, in the shape of the values.
FieldReader = Callable[[str], pd.DataFrame]


@dataclass(frozen=True)
class Format:
    """A table, and how its vendor says that it must be read.

    `codes` and `words` are the values that mean a gap. A config may overrule `kind` and `units`,
    unless they are `fixed`. An empty `value_column` says that the config's is applied already.
    """

    table: Table
    name: str = ""
    kind: Kind | None = None
    units: Units | None = None
    fixed: bool = False
    adjusted: bool = False  # for splits
    value_column: str | None = None
    field: str = ""  # what the values were called, where the table no longer says
    adjustments: Mapping[str, int] | None = None  # columns of factors, each with its power
    to_yields: Callable[[pd.DataFrame], pd.DataFrame] | None = None  # from rates as quoted
    times_column: str | None = None  # the values are multiplied by it
    finish: Callable[[pd.DataFrame, FieldReader], pd.DataFrame] | None = None  # the last step
    fields_by_label: Mapping[str, Mapping[str, Column]] | None = None  # that were not taken
    delisting_column: str | None = None
    delisting_flag_column: str | None = None
    delisting_marks: Callable[[Column], Array] | None = None  # from that column's cells
    codes: tuple[float, ...] = ()
    words: tuple[str, ...] = ()
    signed_prices: bool = False
    unnamed_series: bool = False


def warn_of_mixed_currencies(table: Table) -> None:
    for name, column in zip(table.names, table.columns, strict=True):
        if is_currency_name(name):
            currencies = sorted(set(as_text(column).unique().to_pylist()) - {"", None})
            if len(currencies) > 1:
                warn(
                    "currencies", f"its prices are in {listing(currencies)}, and none is converted."
                )
